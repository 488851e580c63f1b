"""Bursts as a channel list, with one row for each transmitter."""

import logging
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chanbank.config.resolve import Span
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.survey.ladder import rung_for

log = logging.getLogger(__name__)
_MOST_WIDTH_RATIO = 4


@dataclass(frozen=True)
class _Sender:
    center: int
    bandwidth: float
    bursts: Sequence[Burst]


def channel_list(bursts: Sequence[Burst], span: Span, resolution: float) -> bytes:
    """Each row's width and rate are those of a capture, so what decodes from one decodes from the other."""
    lines = ["Name,Frequency (Hz),Bandwidth (Hz),Rate,Bursts,Seconds,Peak dB"]
    senders = sorted(map(_sender, _gathered(bursts, resolution)), key=lambda each: each.center)
    if below := sum(sender.center < 0 for sender in senders):
        log.warning("a channel list cannot hold the %d transmitter(s) below 0 Hz; give the true --center", below)
    for sender in senders[below:]:
        low, high = span.bands[0]
        center = min(max(sender.center, math.ceil(low)), math.floor(high))
        width, rate = rung_for(sender.bandwidth, resolution, high - low, span.rate)
        seconds = sum(burst.stop - burst.start for burst in sender.bursts) / float(span.rate)
        lines.append(
            f"{center / 1000:.0f}kHz,{center},{math.floor(width)},{math.ceil(rate)},"
            f"{len(sender.bursts)},{seconds:.3f},{max(burst.power_db for burst in sender.bursts):.1f}"
        )
    return "".join(f"{line}\n" for line in lines).encode()


def _gathered(bursts: Sequence[Burst], resolution: float) -> list[list[Burst]]:
    """The clearest burst stands for a transmitter. Another joins it if it has about its centre and its width."""
    groups: list[list[Burst]] = []
    centers, widths = np.zeros(len(bursts)), np.zeros(len(bursts))
    for burst in sorted(bursts, key=lambda burst: -burst.snr_db):
        count, width = len(groups), max(burst.bandwidth, resolution)
        wider, narrower = np.maximum(widths[:count], width), np.minimum(widths[:count], width)
        apart = np.abs(centers[:count] - burst.center)
        alike = (apart <= np.maximum(wider / 2, resolution)) & (wider <= _MOST_WIDTH_RATIO * narrower)
        if alike.any():
            groups[int(np.argmin(np.where(alike, apart, np.inf)))].append(burst)
        else:
            centers[count], widths[count] = burst.center, width
            groups.append([burst])
    return groups


def _sender(bursts: Sequence[Burst]) -> _Sender:
    center = round(statistics.median(burst.center for burst in bursts))
    return _Sender(center, max(2 * abs(burst.center - center) + burst.bandwidth for burst in bursts), bursts)
