"""Sample encodings, to and from float."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SHORT_NAMES = {"cu8": "cu8", "cs8": "ci8", "cs16": "ci16_le", "cf32": "cf32_le"}


@dataclass(frozen=True)
class Encoding:
    """How samples are stored: value = (stored - zero) / full_scale, with I before Q."""

    name: str
    dtype: np.dtype[Any]
    real: bool = False
    full_scale: float = 1.0
    zero: float = 0.0

    @property
    def sample_bytes(self) -> int:
        return self.dtype.itemsize * (1 if self.real else 2)

    def decode(self, stored: NDArray[Any], out: NDArray[Any]) -> None:
        """Convert the bytes of len(out) samples into `out`: complex64, or float32 when real."""
        values, floats = stored.view(self.dtype), out.view(np.float32)
        if self.zero:
            np.subtract(values, self.zero, out=floats, dtype=np.result_type(self.dtype, np.float32))
        else:
            np.copyto(floats, values, casting="same_kind")
        if self.full_scale != 1:
            floats *= np.float32(1 / self.full_scale)


def encoding_named(name: str) -> Encoding:
    """Look up cu8, cs8, cs16, cf32 or any SigMF datatype. Raises ValueError for another name."""
    match = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?", _SHORT_NAMES.get(name.lower(), name.lower()))
    if not match:
        raise ValueError(f"unknown sample format {name!r}; use {', '.join(_SHORT_NAMES)} or a SigMF datatype")
    kind, bits = match[2][0], int(match[2][1:])
    dtype = np.dtype(f"{'>' if match[3] == '_be' else '<'}{kind}{bits // 8}")
    full_scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
    # The middle of an unsigned range lies between two codes; any other zero adds a DC line.
    return Encoding(name.lower(), dtype, match[1] == "r", full_scale, full_scale - 0.5 if kind == "u" else 0.0)
