"""Read a radio's samples, gathering the driver's short reads and stopping at each loss."""

import contextlib
import ctypes
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import SourceError
from chanbank.config.source import SourceSettings
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.capabilities import ask
from chanbank.drivers.soapy.device import Calls, Device, DriverError, last_error
from chanbank.drivers.soapy.formats import choose_encodings
from chanbank.drivers.soapy.library import RECEIVE, decoded, library
from chanbank.drivers.soapy.losses import LossFinder
from chanbank.drivers.source import READ_TIMEOUT, Read

GATHER_SECONDS = 0.005
"""After its first samples, a read goes on gathering short packets for this long."""
_TIMEOUT_MICROSECONDS = 300_000
"""Every call waits this long. SoapyBladeRF throws away what it has when one times out, and takes 0 as for ever."""
SETTLE_SECONDS = 0.02
"""After a retune, at least this much signal is thrown away."""
_IDLE_SECONDS = 0.002
_LARGEST_PACKET = 2**22
_YEAR_2020_NS, _YEAR_2200_NS = 1_577_836_800 * 10**9, 7_258_118_400 * 10**9

_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_HAS_TIME, _END_ABRUPT = 4, 8
_HOST_COUNT = "sw_ticks"


class Stream:
    """One channel's samples. The driver's stream is set up by `open`, and runs from `start`."""

    encoding: Encoding

    def __init__(self, device: Device, channel: Calls, settings: SourceSettings, zeros: Mapping[str, float]) -> None:
        self._device, self._channel, self._zeros = device, channel, zeros
        self._number, self._real, self._args = int(settings.channel), settings.real, settings.stream_args
        self._handle: int | None = None
        self.running = False
        self._stamped = False
        self._waited = False
        """The driver has been read since it was started."""
        self._warned: set[str] = set()
        self._packet = 1
        self._losses = LossFinder(1)
        self._buffer = np.empty(0, np.uint8)
        # The buffer's samples from _head to _tail are yet to be delivered, and _loss lies before them.
        self._head = self._tail = 0
        self._loss = (0, False)
        self._failure: SourceError | None = None

    def open(self) -> None:
        encodings, fault = choose_encodings(self._channel, self._real, self._zeros)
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
        self._losses = LossFinder(rate)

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
        self.running, self._waited = True, False
        # A driver that counts on the host knows no more than we do, and SoapyRTLSDR's counts bytes for samples.
        self._stamped = ask("", self._device.text, "getTimeSource") != _HOST_COUNT

    def close(self) -> None:
        """Release the driver's stream, and with it the queues of the driver and of SoapyRemote."""
        if self._handle is None:
            return
        if self.running and not self._waited:
            # librtlsdr misses a stop that comes before its thread has begun, and the driver then waits for ever.
            self._discard()
        with contextlib.suppress(DriverError):
            if self.running:
                self._device.call("deactivateStream", self._handle, 0, 0)
        with contextlib.suppress(DriverError):
            self._device.call("closeStream", self._handle)
        self._losses.interrupt()
        self._handle, self.running, self._failure = None, False, None
        self._head, self._tail, self._loss = 0, 0, (0, False)

    def drain(self) -> None:
        """Throw away what was queued beyond the driver's reach, in the radio or on the way from it."""
        began, discarded = time.monotonic(), 0.0
        while True:
            asked_at = time.monotonic()
            count = self._discard()
            now, seconds = time.monotonic(), max(0, count) / self._losses.rate
            discarded += seconds
            # Queued samples come much faster than they were taken.
            emptied = now > began + SETTLE_SECONDS and now > asked_at + seconds / 2
            if count == _OVERFLOW and now < began + READ_TIMEOUT:
                continue
            if count <= 0 or (discarded >= SETTLE_SECONDS and (emptied or now > began + READ_TIMEOUT)):
                return

    def read(self, out: NDArray[Any]) -> Read:
        if out.dtype != (np.float32 if self._real else np.complex64) or out.ndim != 1 or not out.flags.c_contiguous:
            raise ValueError("a read needs a contiguous row of complex64, or of float32 on a real source")
        if not len(out):
            return Read()
        end, next_loss = self._tail, None
        # Waiting for another packet would hold up the end of the last one.
        if self._head == self._tail and not self._failure:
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

    def _discard(self) -> int:
        packet = np.empty(self._packet * self.encoding.sample_bytes, np.uint8)
        target, flags, stamp = ctypes.c_void_p(packet.ctypes.data), ctypes.c_int(), ctypes.c_longlong()
        arguments = ctypes.byref(target), self._packet, ctypes.byref(flags), ctypes.byref(stamp), _TIMEOUT_MICROSECONDS
        self._waited = True
        return int(library().SoapySDRDevice_readStream(self._device.handle, self._handle, *arguments))

    def _fill(self, wanted: int) -> tuple[int, tuple[int, bool] | None]:
        """Read towards `wanted` samples. Gives where the unbroken ones end, and the loss that follows them."""
        losses, size = self._losses, self.encoding.sample_bytes
        gathered = int(losses.rate * GATHER_SECONDS)
        # Never less than a packet, since SoapyRemote stamps only the start of one. Never much
        # more, since some drivers wait for all that is asked of them.
        request = max(self._packet, min(wanted, gathered))
        if len(self._buffer) < (wanted + request) * size:
            self._buffer = np.empty((wanted + request) * size, np.uint8)
        base, filled = self._buffer.ctypes.data, 0
        target, flags, stamp = ctypes.c_void_p(), ctypes.c_int(), ctypes.c_longlong()
        fixed = self._device.handle, self._handle, ctypes.byref(target), request
        arguments = *fixed, ctypes.byref(flags), ctypes.byref(stamp), _TIMEOUT_MICROSECONDS
        read_stream, clock, gaps = library().SoapySDRDevice_readStream, time.monotonic, log.sequence_gaps()
        now = clock()
        deadline = now + READ_TIMEOUT
        end, next_loss, stamp_flag = None, None, _HAS_TIME * self._stamped
        gaps.clear()
        while filled < wanted and now < deadline:
            target.value, flags.value = base + filled * size, 0
            count = read_stream(*arguments)
            now = clock()
            if 0 < count <= request:
                if gaps:
                    gaps.clear()
                    losses.suspected = True
                marks = flags.value
                loss = losses.account(count, stamp.value if marks & stamp_flag else None, now)
                if marks & _END_ABRUPT:
                    losses.suspected = True
                if not filled:
                    deadline, self._loss = now + GATHER_SECONDS, loss or (0, False)
                    losses.observe(now)
                elif loss:
                    end, next_loss = filled, loss
                filled += count
                if next_loss or count > gathered:
                    break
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
        self._head, self._tail, self._waited = 0, filled, True
        return filled if end is None else end, next_loss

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
