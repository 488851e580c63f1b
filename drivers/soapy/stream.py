"""Read a radio's samples, gathering the driver's short reads and stopping at each loss."""

import contextlib
import ctypes
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import SourceError
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.device import Calls, Device, DriverError, last_error
from chanbank.drivers.soapy.formats import choose_encodings
from chanbank.drivers.soapy.library import RECEIVE, decoded, library
from chanbank.drivers.soapy.losses import Losses
from chanbank.drivers.source import READ_TIMEOUT, Read

GATHER_SECONDS = 0.005
"""After its first samples, a read waits this long for more."""
SETTLE_SECONDS = 0.02
"""After a retune, at least this much signal is thrown away."""
_IDLE_SECONDS = 0.002
_LARGEST_PACKET = 2**22
_YEAR_2020_NS, _YEAR_2200_NS = 1_577_836_800 * 10**9, 7_258_118_400 * 10**9

_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_HAS_TIME, _END_ABRUPT = 4, 8


class Stream:
    """One channel's samples. The driver's stream is set up by `open`, and runs from `start` or the first read."""

    encoding: Encoding

    def __init__(self, device: Device, channel: Calls, number: int, real: bool, args: Mapping[str, str]) -> None:
        self._device, self._channel, self._number, self._real, self._args = device, channel, number, real, args
        self._handle: int | None = None
        self.running = False
        self._warned: set[str] = set()
        self._packet = 1
        self._losses = Losses(1)
        self._buffer = np.empty(0, np.uint8)
        # The buffer's samples from _head to _tail are yet to be delivered, and _loss lies before them.
        self._head = self._tail = 0
        self._loss = (0, False)
        self._failure: SourceError | None = None

    def open(self) -> None:
        encodings, fault = choose_encodings(self._channel, self._real)
        refusals = []
        for encoding in encodings:
            try:
                self._handle = self._set_up(encoding.name)
                break
            except DriverError as error:
                refusals.append(f"{encoding.name}: {error}")
        else:
            raise SourceError(f"the radio will not set up a stream ({refusals[0]})")
        self.encoding = encoding
        self._packet = min(max(1, self._device.call("getStreamMTU", self._handle)), _LARGEST_PACKET)
        if refusals:
            fault = f"the driver will not set up a format that it offers ({refusals[0]})"
        if fault and fault not in self._warned:
            self._warned.add(fault)
            log.logger.warning("%s; reading %s with a full scale of %g", fault, encoding.name, encoding.full_scale)

    def begin_run(self, rate: float) -> None:
        """Count samples afresh: what follows has no place in time relative to what came before."""
        self._losses = Losses(rate)

    @property
    def start_time_ns(self) -> int | None:
        """The device's time of the run's first sample, if that looks like UTC. Most count from power-on."""
        stamp = self._losses.first_stamp
        return stamp if stamp is not None and _YEAR_2020_NS < stamp < _YEAR_2200_NS else None

    def start(self) -> None:
        if self._handle is None:
            raise SourceError("the radio's stream is closed")
        try:
            code = self._device.call("activateStream", self._handle, 0, 0, 0)
        except DriverError as error:
            raise SourceError(f"the radio will not start streaming: {error}") from None
        if code:
            raise SourceError(f"the radio will not start streaming: {_code_name(code)}")
        self.running = True

    def close(self) -> None:
        """Release the driver's stream, and with it the queues of the driver and of SoapyRemote."""
        if self._handle is None:
            return
        with contextlib.suppress(DriverError):
            if self.running:
                self._device.call("deactivateStream", self._handle, 0, 0)
        with contextlib.suppress(DriverError):
            self._device.call("closeStream", self._handle)
        self._losses.interrupt(self._tail - self._head + self._loss[0])
        self._handle, self.running, self._failure = None, False, None
        self._head, self._tail, self._loss = 0, 0, (0, False)

    def drain(self) -> None:
        """Throw away what was queued beyond the driver's reach, in the radio or on the way from it."""
        packet = np.empty(self._packet * self.encoding.sample_bytes, np.uint8)
        target, flags, stamp = ctypes.c_void_p(packet.ctypes.data), ctypes.c_int(), ctypes.c_longlong()
        arguments = ctypes.byref(target), self._packet, ctypes.byref(flags), ctypes.byref(stamp), 0
        time.sleep(SETTLE_SECONDS)
        deadline = time.monotonic() + READ_TIMEOUT
        while time.monotonic() < deadline:
            flags.value = 0
            result = library().SoapySDRDevice_readStream(self._device.handle, self._handle, *arguments)
            if result <= 0 and result != _OVERFLOW:
                break

    def read(self, out: NDArray[Any]) -> Read:
        if out.dtype != (np.float32 if self._real else np.complex64) or out.ndim != 1 or not out.flags.c_contiguous:
            raise ValueError("a read needs a contiguous row of complex64, or of float32 on a real source")
        if not self.running:
            self.start()
        if not len(out):
            return Read()
        end, next_loss = self._tail, None
        if self._tail - self._head < len(out) and not self._failure:
            end, next_loss = self._fill(len(out))
        count, size = min(len(out), end - self._head), self.encoding.sample_bytes
        if not count:
            failure, self._failure = self._failure, None
            if failure:
                raise failure
            return Read()
        self.encoding.decode(self._buffer[self._head * size : (self._head + count) * size], out[:count])
        self._head += count
        loss, self._loss = self._loss, next_loss or (0, False)
        return Read(count, *loss)

    def _fill(self, wanted: int) -> tuple[int, tuple[int, bool] | None]:
        """Read towards `wanted` samples. Gives where the unbroken ones end, and the loss that follows them."""
        losses, size = self._losses, self.encoding.sample_bytes
        # Never less than a packet, since SoapyRemote stamps only the start of one. Never much
        # more, since some drivers wait for all that is asked of them.
        request = max(self._packet, min(wanted, int(losses.rate * GATHER_SECONDS)))
        self._make_room(wanted + request)
        base, filled = self._buffer.ctypes.data, self._tail
        target, flags, stamp = ctypes.c_void_p(), ctypes.c_int(), ctypes.c_longlong()
        fixed = self._device.handle, self._handle, ctypes.byref(target), request
        arguments = *fixed, ctypes.byref(flags), ctypes.byref(stamp)
        read_stream, clock, gaps = library().SoapySDRDevice_readStream, time.monotonic, log.sequence_gaps()
        now = clock()
        deadline = now + READ_TIMEOUT
        patience = now + GATHER_SECONDS if filled else deadline
        end, next_loss = None, None
        gaps.clear()
        while filled < wanted and now < deadline:
            target.value, flags.value = base + filled * size, 0
            count = read_stream(*arguments, int((patience - now) * 1e6) if now < patience else 0)
            now = clock()
            if 0 < count <= request:
                if gaps:
                    gaps.clear()
                    losses.suspected = True
                marks = flags.value
                loss = losses.account(count, stamp.value if marks & _HAS_TIME else None, now)
                if marks & _END_ABRUPT:
                    losses.suspected = True
                if not filled:
                    patience, self._loss = min(deadline, now + GATHER_SECONDS), loss or (0, False)
                    losses.observe(now)
                elif loss:
                    end, next_loss = filled, loss
                    filled += count
                    break
                filled += count
                continue
            if count in (_OVERFLOW, _CORRUPTION):
                repeated, losses.suspected = losses.suspected, True
                if not repeated and not filled:
                    continue
            elif count not in (0, _TIMEOUT):
                self._failure = _read_failure(count)
                break
            if filled:
                break
            # Some drivers return at once when they have nothing, whatever the timeout.
            time.sleep(min(_IDLE_SECONDS, max(0.0, deadline - now)))
            now = clock()
        losses.observe(now)
        self._tail = filled
        return filled if end is None else end, next_loss

    def _make_room(self, samples: int) -> None:
        """Move the undelivered samples to the start of a buffer that holds `samples`."""
        size = self.encoding.sample_bytes
        held = self._buffer[self._head * size : self._tail * size]
        if len(self._buffer) < samples * size:
            self._buffer = np.empty(samples * size, np.uint8)
        self._buffer[: len(held)] = held
        self._head, self._tail = 0, self._tail - self._head

    def _set_up(self, name: str) -> int:
        handle = self._device.call("setupStream", RECEIVE, name, ctypes.c_size_t(self._number), 1, self._args)
        if not handle:
            raise DriverError("the driver gave no stream")
        return int(handle)


def _read_failure(result: int) -> SourceError:
    if result > 0:
        return SourceError("reading the radio failed: the driver returned more samples than were asked for")
    return SourceError(f"reading the radio failed: {last_error() or _code_name(result)}")


def _code_name(code: int) -> str:
    return decoded(library().SoapySDR_errToStr(code)).lower().replace("_", " ")
