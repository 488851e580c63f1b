"""`from` and `to` in a query: an interval of UTC."""

import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query

from chanbank.config.errors import PlanError
from chanbank.drivers.files import times

_LATEST = 2**63 - 1
_FORMS = "a time such as 2026-03-01T14:00:00Z, or nanoseconds since 1970"
_TEXT = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)(?:[T ](?P<time>\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(?P<zone>Z|[-+ ]\d\d:\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_SECONDS_OR_MILLISECONDS = range(10**8, 10**16)


@dataclass(frozen=True)
class Period:
    """Nanoseconds of UTC, from `start_ns` up to but not including `stop_ns`. None is open-ended."""

    start_ns: int | None = None
    stop_ns: int | None = None


def moment(text: str, field: str) -> int:
    """RFC 3339, where a missing zone is UTC and a missing time midnight, or nanoseconds as in `time_ns`."""
    if re.fullmatch("[0-9]{1,19}", text) and int(text) <= _LATEST:
        if int(text) in _SECONDS_OR_MILLISECONDS:
            raise PlanError("is too small for nanoseconds since 1970; for seconds, add nine zeros", field)
        return int(text)
    if found := _TEXT.fullmatch(text):
        # A + that was not percent-encoded arrives as a space.
        whole = f"{found['day']}T{found['time'] or '00:00'}{(found['zone'] or 'Z').replace(' ', '+')}"
        if (time_ns := times.from_iso(whole)) is not None:
            return time_ns
        # Before anything was recorded. A later year tells a real day from a wrong one.
        if found["day"] < "1970-01-02" and times.from_iso(f"{2000 + int(whole[:4]) % 4}{whole[4:]}"):
            return 0
    raise PlanError(f"must be {_FORMS}, before the year 2262", field)


async def _period(
    start: Annotated[str | None, Query(alias="from", description=f"From this on: {_FORMS}.")] = None,
    stop: Annotated[str | None, Query(alias="to", description="Up to this, in the same forms.")] = None,
) -> Period:
    start_ns, stop_ns = (None if text is None else moment(text, key) for key, text in (("from", start), ("to", stop)))
    if start_ns is not None and stop_ns is not None and stop_ns < start_ns:
        raise PlanError("is before `from`", "to")
    return Period(start_ns, stop_ns)


During = Annotated[Period, Depends(_period)]
