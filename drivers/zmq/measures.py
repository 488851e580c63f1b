"""Receiving what the service measures on channels, without their samples: `power` and `activity`."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Literal, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq import wire
from chanbank.drivers.zmq.curve import KeyFile
from chanbank.drivers.zmq.receiving import BaseSubscription, Item, checked, foreign
from chanbank.drivers.zmq.wire import Flag


@dataclass(frozen=True)
class ChannelPower:
    """The levels of one bank's or tuner's channels over one block of their samples."""

    channel: str
    """The bank's or the tuner's name."""
    index: int
    """Of the block's first sample."""
    rate: float
    center: float
    """Of the lowest channel."""
    mean_db: NDArray[np.float32]
    """In dB of full scale, for each channel from the lowest. Empty at the end."""
    peak_db: NDArray[np.float32]
    time_ns: int
    run: int
    revision: int
    flags: int

    @property
    def ended(self) -> bool:
        return bool(self.flags & Flag.ENDED)


@dataclass(frozen=True)
class ActivityEvent:
    """A channel's squelch has opened or closed."""

    channel: str
    event: Literal["open", "close"]
    center: float
    index: int
    """Where the signal began or ended."""
    time_ns: int
    reason: Literal["quiet", "noise", "changed"] | None
    """Why it closed."""
    power_db: float | None
    """The highest since it opened. Like `floor_db`, it is None if the channel changed or ended."""
    floor_db: float | None


class _MeasureSubscription(BaseSubscription[Item]):
    """Its topics name whole banks and tuners."""

    _families: tuple[str, ...]

    def __init__(
        self,
        endpoints: Iterable[str],
        channels: Iterable[str],
        timeout: SupportsFloat | None,
        follow: bool,
        keys: tuple[KeyFile | None, KeyFile | None],
    ) -> None:
        self._asked = checked(channels)
        self._revisions: dict[str, tuple[int, int]] = {}
        for channel in sorted(self._asked):
            if channel.startswith(wire.PRIVATE):
                raise ValueError("a tuner of your own is not measured; name a bank or a tuner of the plan")
            if "/" in channel and wire.ACTIVITY not in self._families:
                raise ValueError(f"power comes for a whole bank; name {channel.partition('/')[0]!r}, not {channel!r}")
        names = {channel.partition("/")[0] for channel in self._asked}
        super().__init__(endpoints, names, self._families, timeout, follow, keys)

    def _holds(self, name: str, header: wire.Header) -> bool:
        """Take note of a `power` message. A renumbered bank's old ids end after the new began, which is not its end."""
        run, revision = self._revisions.get(name, (None, 0))
        if header.flags & Flag.ENDED and run == header.run and header.revision < revision:
            return False
        self._revisions[name] = header.run, header.revision
        self._note(name, bool(header.flags & Flag.ENDED))
        return True


class PowerSubscription(_MeasureSubscription[ChannelPower]):
    _families, _silence = (wire.POWER,), "no levels came"

    def _item(self, family: str, channel: str, header: wire.Header, payload: memoryview) -> ChannelPower | None:
        if len(payload) % 8:
            raise foreign()
        if not self._holds(channel, header):
            return None
        mean, peak = np.frombuffer(payload, "<f4").reshape(-1, 2).T.copy()
        stream = header.time_ns, header.run, header.revision, header.flags
        return ChannelPower(channel, header.first, header.rate, header.center, mean, peak, *stream)


class ActivitySubscription(_MeasureSubscription[ActivityEvent]):
    # Only `power` tells of a channel's end.
    _families, _silence = (wire.ACTIVITY, wire.POWER), "no squelch opened or closed"

    def _item(self, family: str, channel: str, header: wire.Header, payload: memoryview) -> ActivityEvent | None:
        if family == wire.POWER:
            self._holds(channel, header)
            return None
        try:
            told = json.loads(bytes(payload))
            event = ActivityEvent(*(told.get(field.name) for field in fields(ActivityEvent)))
            return None if self._asked.isdisjoint(("", channel, event.channel)) else event
        except (ValueError, AttributeError, TypeError, RecursionError):
            raise foreign() from None
