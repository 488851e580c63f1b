"""`chanbank tap --file`: a recording in place of a service's channel."""

import contextlib
import dataclasses
import math
import sys
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan, Tuner
from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz
from chanbank.drivers.files.containers import is_pipe
from chanbank.drivers.files.source import FileSource
from chanbank.dsp.kernels.arrays import Samples, aligned, sample_type
from chanbank.service.cli.tap import piping
from chanbank.service.cli.tapping.output import Form, TapWriter
from chanbank.service.layout.channelizer import Channelizer
from chanbank.service.layout.layout import lay_out

_BLOCK_SAMPLES = 2**17
# rtl_433 has a fixed least level. This leaves a weak burst above that, and its noise below.
_PEAK, _LEAST_PEAK = 0.5, 1e-20
_PASSBAND_SHARE = Fraction(9, 10)
_NAME = "tap"


def tap_file(
    path: str, center: Fraction | None, rate: Fraction | None, bandwidth: Fraction | None, form: Form, fill: bool
) -> None:
    """What is not given is the recording's own. If nothing is, its samples pass unfiltered."""
    if is_pipe(path):
        raise PlanError("must be a file, not a pipe", "--file")
    settings = SourceSettings.parse({"kind": "file", "path": path}, "source")
    with contextlib.closing(FileSource(settings)) as source, piping():
        span, tuner = source.span, None
        rate = rate or span.rate
        if span.real and center is None:
            raise PlanError(f"is required, since {source.recording.name} is real", "--center")
        if center is not None or bandwidth or rate != span.rate:
            width = bandwidth or _PASSBAND_SHARE * min(rate, span.rate)
            fields = {"center": span.center if center is None else center, "rate": rate, "bandwidth": width}
            tuner = Tuner.parse({key: str(value) for key, value in fields.items()})
        if form.gain_db is None and not form.demodulation:
            # One gain for all of it, where a live channel's must step down as a burst begins.
            levels = (np.abs(samples) for _, samples in _blocks(source, tuner))
            peak = max(float(each.max(initial=0, where=np.isfinite(each))) for each in levels)
            form = dataclasses.replace(form, gain_db=20 * math.log10(_PEAK / max(peak, _LEAST_PEAK)))
        output = TapWriter(sys.stdout.buffer, form, float(rate))
        for lost, samples in _blocks(source, tuner):
            output.fill(lost * fill)
            output.write(samples)
        output.finish()


def _blocks(source: FileSource, tuner: Tuner | None) -> Iterator[tuple[int, Samples]]:
    """From the file's start, each with the number of samples that are missing before it."""
    span = source.span
    channelizer = Channelizer._of(lay_out(Plan(tuners={_NAME: tuner}), span), 1) if tuner else None
    size = int(_BLOCK_SAMPLES / max(1.0, float(hertz(tuner.rate) / span.rate))) if tuner else _BLOCK_SAMPLES
    block = aligned((size,), sample_type(span.real))
    source.rewind()
    while True:
        read = source.read(block)
        lost = read.lost
        if channelizer and lost:
            before, last = channelizer._indices()[_NAME], channelizer._skip(lost)[_NAME]
            yield 0, last
            lost = channelizer._indices()[_NAME] - before - len(last)
        yield lost, channelizer.process(block[: read.count])[_NAME] if channelizer else block[: read.count]
        if read.ended:
            break
    if channelizer:
        yield 0, channelizer.flush()[_NAME]
