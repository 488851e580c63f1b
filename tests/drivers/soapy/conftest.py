import contextlib

import numpy as np
import pytest

from chanbank.config.source import SourceSettings
from chanbank.drivers.soapy.device import Device, parse_args
from chanbank.drivers.soapy.source import SoapySource
from support.radio import fake_args, use_fake_radio


class Radio:
    """A source on the fake radio, with a second handle that asks the driver what was done to it."""

    def __init__(self, args, stack, **fields):
        self.written = {"kind": "soapy", "args": args, **fields}
        self.source = SoapySource(SourceSettings.parse(self.written))
        stack.callback(self.source.close)

    def settings(self, **changes):
        return SourceSettings.parse(self.written | changes)

    def change(self, **changes):
        self.source.configure(self.settings(**changes))
        self.written |= changes

    def ask(self, key):
        with contextlib.closing(Device(parse_args(self.written["args"]))) as device:
            return device.text("readSetting", key)

    def calls(self):
        return self.ask("calls").split()

    def reads(self, total, size=5000):
        """Each read that gave samples, with them, until there are `total`."""
        results = []
        while total > 0:
            out = np.full(min(size, total), np.nan, np.float32 if self.source.span.real else np.complex64)
            read = self.source.read(out)
            assert read.count or not read.lost
            assert np.isnan(out[read.count :]).all()
            if read.count:
                results.append((read, out[: read.count]))
            total -= read.count
        return results

    def take(self, total):
        results = self.reads(total)
        assert not any(read.lost for read, _ in results)
        return np.concatenate([samples for _, samples in results])

    def tone(self, total=20_000):
        """The radio frequency and amplitude of the one tone that every one of the next samples must hold."""
        samples = self.take(total).astype(complex)
        steps = np.angle(samples[1:] * samples[:-1].conj())
        assert np.ptp(steps) < 0.1
        span = self.source.span
        return float(span.center + span.rate * steps.mean() / (2 * np.pi)), np.abs(samples).mean()


@pytest.fixture
def open_radio():
    """open_radio({"pace": 0}, rate="2M"): the fake's arguments, or whole device arguments; then source settings."""
    use_fake_radio()
    with contextlib.ExitStack() as stack:
        yield lambda args=(), **fields: Radio(
            args if isinstance(args, str) else fake_args(**dict(args)), stack, **fields
        )
