"""The power of many channels at once."""

from typing import Any

from chanbank.dsp.kernels.compiling import kernel


@kernel("void(c8[:, :], f8[:, ::1])")
def mean_and_peak(samples: Any, out: Any) -> None:
    for row in range(samples.shape[0]):
        total = peak = 0.0
        for value in samples[row]:
            power = float(value.real) ** 2 + float(value.imag) ** 2
            total, peak = total + power, max(peak, power)
        out[row, 0], out[row, 1] = total / samples.shape[1], peak
