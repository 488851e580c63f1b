"""A cursor: where in a run one reply ended, as the text that a client hands back."""

import re
from typing import NamedTuple

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.service.streaming.ring import Ring

NOW = "now"


class StaleCursorError(ChanbankError):
    """It is from another run of the source."""

    field = "since"

    def __init__(self) -> None:
        super().__init__(f"the source was retuned or restarted after that cursor; begin again with since={NOW}")


class Cursor(NamedTuple):
    run: int
    sample: int
    serial: int = 0
    """Tells apart the clients for whom measurements are being kept. With 0, none are."""

    def __str__(self) -> str:
        return "-".join(f"{number:x}" for number in self)


def read_cursor(text: str, ring: Ring) -> Cursor:
    if text == NOW:
        return Cursor(ring.run, ring.contents.head)
    if not re.fullmatch(r"[0-9a-f]{1,16}(-[0-9a-f]{1,16}){2}", text):
        raise PlanError(f"must be the `cursor` of an earlier reply, or `{NOW}`", "since")
    cursor = Cursor(*(int(part, 16) for part in text.split("-")))
    if cursor.run != ring.run or cursor.sample > ring.contents.head:
        raise StaleCursorError
    return cursor
