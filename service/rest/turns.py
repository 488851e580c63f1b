"""Requests take turns, so that however many come, few threads compete with the stream for the GIL."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from fastapi import Depends, HTTPException

MOST_WAITING = 128


class _Turns:
    def __init__(self, what: str, at_once: int) -> None:
        self._what, self._slots, self._present = what, asyncio.Semaphore(at_once), 0

    async def __call__(self) -> AsyncIterator[None]:
        if self._present >= MOST_WAITING:
            raise HTTPException(429, f"the limit is {MOST_WAITING} {self._what} at a time", {"Retry-After": "1"})
        self._present += 1
        try:
            async with self._slots:
                yield
        finally:
            self._present -= 1


def turn(what: str, at_once: int) -> Any:
    """A dependency that holds one of `at_once` places while the route's function runs."""
    return Depends(_Turns(what, at_once), scope="function")


CHANGING = turn("changes", 16)
"""They are priced and made one at a time all the same. Only the design of their filters overlaps."""
MEASURING = turn("measurements", 2)
