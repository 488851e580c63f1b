"""Sample encodings, to and from float."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_COMMON = np.dtype(np.int16), np.dtype(np.int8), np.dtype(np.uint8)
_NAME = re.compile(r"(?P<domain>[cr])(?P<value>f32|f64|[isu](?:8|16|32)|[is]24)(?P<order>_le|_be)?(?P<qi>_qi)?")


@dataclass(frozen=True)
class Encoding:
    """How samples are stored: value = (stored - zero) / full_scale, with I before Q."""

    name: str
    dtype: np.dtype[Any]
    real: bool = False
    full_scale: float = 1.0
    zero: float = 0.0
    packed: bool = False
    """Each value takes three bytes, in the byte order of `dtype`."""
    q_first: bool = False

    @property
    def sample_bytes(self) -> int:
        return (3 if self.packed else self.dtype.itemsize) * (1 if self.real else 2)

    @property
    def native(self) -> bool:
        """The stored bytes are the samples as they stand."""
        return self.dtype == np.float32 and self.full_scale == 1 and not self.zero and not self.q_first

    def decode(self, stored: NDArray[Any], out: NDArray[Any], compiled: bool = True) -> None:
        """Convert the bytes of len(out) samples into `out`: complex64, or float32 when real."""
        values, floats = self._unpack(stored) if self.packed else stored.view(self.dtype), out.view(np.float32)
        common = self.dtype in _COMMON and not self.q_first
        if compiled and common and values.shape == floats.shape and values.flags.c_contiguous:
            # Imported here, because subscribers only encode, and do without numba.
            from chanbank.dsp.kernels.converting import convert

            convert(
                values.view(np.uint8), values.itemsize, self.dtype.kind == "i", self.zero, 1 / self.full_scale, floats
            )
            return
        if self.q_first:
            self._shift(values[1::2], floats[::2])
            self._shift(values[::2], floats[1::2])
        else:
            self._shift(values, floats)
        if self.full_scale != 1:
            floats *= np.float32(1 / self.full_scale)

    def encode(self, samples: NDArray[Any], gain: float = 1.0) -> tuple[NDArray[Any], int]:
        """The stored values of `samples` times `gain`, I and Q interleaved, and how many samples were clipped.

        An amplitude of 1 lands on the highest integer, and NaN on zero. Floats are never clipped, and may
        share their memory with `samples`.
        """
        if self.packed:
            raise ValueError(f"{self.name} can only be read")
        values = np.ascontiguousarray(samples, np.float32 if self.real else np.complex64).view(np.float32)
        if self.q_first:
            values = values.reshape(-1, 2)[:, ::-1].reshape(values.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.dtype.kind == "f":
                return (values if gain == 1 else values * np.float32(gain)).astype(self.dtype, copy=False), 0
            limits = np.iinfo(self.dtype)
            peak = min(self.full_scale, limits.max - self.zero)
            codes = np.multiply(values, gain * peak, dtype=np.result_type(self.dtype, np.float32))
            if self.zero:
                codes += self.zero
        np.rint(codes, out=codes)
        clipped = 0
        # NaN fails both comparisons, so it takes the slow path too.
        if codes.size and not (limits.min <= codes.min() and codes.max() <= limits.max):
            beyond = (codes < limits.min) | (codes > limits.max)
            clipped = int(np.count_nonzero(beyond if self.real else beyond[..., ::2] | beyond[..., 1::2]))
            codes[np.isnan(codes)] = round(self.zero)
            np.clip(codes, limits.min, limits.max, out=codes)
        return codes.astype(self.dtype), clipped

    def _shift(self, values: NDArray[Any], floats: NDArray[np.float32]) -> None:
        if self.zero:
            np.subtract(values, self.zero, out=floats, dtype=np.result_type(self.dtype, np.float32))
        elif self.dtype.itemsize == 8:
            with np.errstate(over="ignore", invalid="ignore"):
                np.copyto(floats, values, casting="same_kind")
        else:
            np.copyto(floats, values, casting="same_kind")

    def _unpack(self, stored: NDArray[Any]) -> NDArray[np.int32]:
        triples, order = stored.view(np.uint8).reshape(-1, 3), self.dtype.str[0]
        top, rest = (triples[:, 2], triples[:, :2]) if order == "<" else (triples[:, 0], triples[:, 1:])
        values: NDArray[np.int32] = top.view(np.int8).astype(np.int32)
        values <<= 16
        values |= rest.view(f"{order}u2")[:, 0]
        return values


def encoding_named(name: str) -> Encoding:
    """Look up cu8, cs8, cs16, cf32 or any SigMF datatype. Raises ValueError for another name.

    Beyond SigMF, `s` stands for `i`, `i24` is three bytes a value, and `_qi` at the end puts Q before I.
    """
    match = _NAME.fullmatch(name.lower())
    if not match or (match["qi"] and match["domain"] == "r"):
        raise ValueError(f"unknown sample format {name[:80]!r}; use cu8, cs8, cs16, cf32 or a SigMF datatype")
    kind, bits = match["value"][0].replace("s", "i"), int(match["value"][1:])
    dtype = np.dtype(f"{'>' if match['order'] == '_be' else '<'}{kind}{4 if bits == 24 else bits // 8}")
    full_scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
    # The middle of an unsigned range lies between two codes; any other zero adds a DC line.
    zero = full_scale - 0.5 if kind == "u" else 0.0
    return Encoding(name.lower(), dtype, match["domain"] == "r", full_scale, zero, bits == 24, bool(match["qi"]))
