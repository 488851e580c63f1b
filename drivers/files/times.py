"""UTC as nanoseconds since 1970, to and from the forms that files use."""

import re
from datetime import UTC, datetime, timedelta

SECOND = 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def plausible(time_ns: int) -> int | None:
    """Writers leave zero for "unknown", and the wire holds 63 bits."""
    return time_ns if 0 < time_ns < 2**63 else None


def from_fields(year: int, month: int, day: int, hour: int, minute: int, second: int, milli: int = 0) -> int | None:
    try:
        return _nanoseconds(datetime(year, month, day, hour, minute, second, milli * 1000, UTC), 0)
    except ValueError:
        return None


def from_iso(text: str) -> int | None:
    """Read ISO 8601 to the nanosecond. A time with no zone is UTC."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        return None
    beyond_micro = re.search(r"[.,][0-9]{6}([0-9]{1,3})", text)
    return _nanoseconds(
        moment.replace(tzinfo=moment.tzinfo or UTC), int(beyond_micro[1].ljust(3, "0")) if beyond_micro else 0
    )


def to_iso(time_ns: int) -> str:
    seconds, rest = divmod(time_ns, SECOND)
    fraction = f"{rest:09d}".removesuffix("000")
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{fraction}Z"


def _nanoseconds(moment: datetime, extra: int) -> int | None:
    return plausible((moment - _EPOCH) // timedelta(microseconds=1) * 1000 + extra)
