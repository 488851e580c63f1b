"""The plan's ETag: its revision and a digest, since revisions begin again at 1 with another plan."""

import hashlib
import weakref
from collections.abc import Callable

from pydantic_core import to_json

from chanbank.service.layout.layout import Layout

_known: weakref.WeakKeyDictionary[Layout, str] = weakref.WeakKeyDictionary()


def etag_of(layout: Layout) -> str:
    """With its quotes. A restart that goes on with the same plan keeps it."""
    if layout not in _known:
        content = to_json([layout.plan.source.written(), layout.plan.tables, repr(layout.span)])
        _known[layout] = f'"{layout.revision}-{hashlib.sha256(content).hexdigest()[:16]}"'
    return _known[layout]


def matcher(if_match: str | None, running: Layout) -> Callable[[int], bool]:
    """Whether `If-Match` accepts a revision. While the service runs, a revision stands for one plan."""
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in (if_match or "*").split(",")}
    if etag_of(running).strip('"') in tags:
        tags.add(str(running.revision))
    return lambda revision: "*" in tags or str(revision) in tags
