"""Numbers as programs hand them over: NumPy's own types, and floats that stand for fractions."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple


class _Precision(NamedTuple):
    bits: int
    typed_digits: int
    """A decimal of at most so many digits is what someone wrote."""
    slack: float
    """The rounding that is forgiven, in units of the last bit."""
    chance: float
    """A fraction is simple if about this share of all values would lie as near to one like it."""


_BY_SIZE = {2: _Precision(11, 3, 0.5, 0.02), 4: _Precision(24, 6, 0.5, 0.01), 8: _Precision(53, 12, 2, 0.001)}
_LARGEST_DENOMINATOR = 65_536
_OWN_TYPES = frozenset((str, int, float, bool, dict, list))


def meant(value: float, shortest: str = "", size: int = 8) -> Fraction:
    """A finite float as its `shortest` decimal, unless that is long and a simple fraction lies within rounding."""
    decimal, precision = Decimal(shortest or repr(value)), _BY_SIZE[size]
    if len(decimal.normalize().as_tuple().digits) > precision.typed_digits:
        rounding = math.ulp(value) * 2 ** (53 - precision.bits) * precision.slack
        most = min(math.sqrt(precision.chance / rounding), _LARGEST_DENOMINATOR)
        simple = Fraction(value).limit_denominator(max(1, int(most)))
        if most >= 1 and abs(simple - Fraction(value)) <= rounding:
            return simple
    return Fraction(decimal)


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own number, and an array as a list of them. Anything else is left as it is."""
    if type(value) in _OWN_TYPES or not hasattr(value, "dtype") or not hasattr(value, "tolist"):
        return value
    if value.ndim:
        return [plain(each) for each in value]
    if value.dtype.kind != "f":
        return value.tolist()
    size, double = value.dtype.itemsize, float(value)
    # Widened bit for bit, float32's 0.1 would be 0.10000000149.
    return float(meant(double, str(value), size)) if size < 8 and math.isfinite(double) else double


def plain_or_refuse(value: object) -> Any:
    """The `default` of json.dumps. Exact numbers go as text, which plans read exactly."""
    if isinstance(value, Fraction | Decimal):
        return str(value)
    if (converted := plain(value)) is value:
        raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")
    return converted
