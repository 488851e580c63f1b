"""What to say of an unknown key: one that is near it, or the table where it belongs."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel

Model = TypeVar("Model", bound=type[BaseModel])

_ROOTS: dict[type[BaseModel], str] = {}
# Keys that share only such an ending have nothing to do with each other.
_UNIT = re.compile(r"_(db|dbfs|seconds|secs?|s|ms|us|[kmg]?hz|bytes|file|dir)$")
_SYNONYMS = {
    "center": ("freq", "frequency", "fc"),
    "bandwidth": ("bw", "width"),
    "rate": ("samplerate", "fs"),
    "spacing": ("step",),
    "label": ("name", "description"),
    "kind": ("type",),
    "args": ("driver", "device"),
    "mode": ("modulation", "demod"),
    "path": ("file", "filename"),
}
_ALIKE = 0.8
_MOST_HOMES = 3


def found_at(place: str) -> Callable[[Model], Model]:
    """Mark a table that users write at this dotted path, so that hints can point into it."""

    def mark(table: Model) -> Model:
        _ROOTS[table] = place
        return table

    return mark


def key_hint(key: str, table: type[BaseModel]) -> str:
    """Empty if nothing is near."""
    key = re.sub(r"[\s.-]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", key.strip()).lower())
    others = _other_tables(table)
    known, foreign = list(table.model_fields), [each for other in others.values() for each in other.model_fields]
    near = _misspelt(key, known) or next((name for name in known if key in _SYNONYMS.get(name, ())), None)
    moved = key if key in foreign and key not in (*known, *_SYNONYMS.get(near or "", ())) else None
    if not near and not moved:
        near = _related(key, known)
        moved = None if near else _misspelt(key, foreign)
    hints = [f"the nearest known key is {near!r}"] if near else []
    if moved:
        hints.append(f"{moved!r} belongs {_homes(moved, table, others)}")
    return ", and ".join(hints)


def _misspelt(key: str, known: Iterable[str]) -> str | None:
    """The same word but for a slip or a unit."""
    names, stem = list(known), _UNIT.sub("", key)
    if key in names:
        return key
    swapped = {stem[:at] + stem[at + 1] + stem[at] + stem[at + 2 :] for at in range(len(stem) - 1)}
    scores = {}
    for name in names:
        own = _UNIT.sub("", name)
        one_wrong = len(own) == len(stem) > 3 and sum(map(str.__ne__, own, stem)) == 1
        # A slip in the unit leaves it on the key.
        ending_wrong = key.startswith(own) and _likeness(key, name) >= _ALIKE
        if own in swapped or one_wrong or ending_wrong or _likeness(stem, own) >= _ALIKE:
            scores[name] = _likeness(key, name)
    return max(scores, key=scores.__getitem__, default=None)


def _related(key: str, known: Iterable[str]) -> str | None:
    """Another word for it, a part of it, or it with a word more: `freq`, `atten`, `sample_rate`."""
    stem, scores = _UNIT.sub("", key), {}
    for name in known:
        own = _UNIT.sub("", name)
        words, own_words = set(stem.split("_")), set(own.split("_"))
        cut_short = len(stem) > 3 and own.startswith(stem)
        if stem in _SYNONYMS.get(name, ()) or cut_short or words < own_words or own_words < words:
            scores[name] = (stem in _SYNONYMS.get(name, ()), _likeness(key, name))
    return max(scores, key=scores.__getitem__, default=None)


def _likeness(one: str, other: str) -> float:
    return difflib.SequenceMatcher(None, one, other).ratio()


def _homes(key: str, table: type[BaseModel], others: dict[str, type[BaseModel]]) -> str:
    """A table inside this one is the likeliest to be meant."""
    inner = [place for place, other in _tables(table, "") if place and key in other.model_fields]
    if inner and table not in _ROOTS:
        return f"in its table {' or '.join(f'`{place}`' for place in inner[:_MOST_HOMES])}"
    places = [place for place, other in others.items() if key in other.model_fields]
    if "" in places:
        return "at the top of the plan"
    places.sort(key=lambda place: (place.startswith("["), place.count(".")))
    return "in " + " or ".join(f"[{place}]" for place in places[:_MOST_HOMES])


def _other_tables(table: type[BaseModel]) -> dict[str, type[BaseModel]]:
    found = (each for root, place in _ROOTS.items() for each in _tables(root, place))
    return {place: other for place, other in found if other is not table}


def _tables(kind: Any, place: str) -> Iterator[tuple[str, type[BaseModel]]]:
    """Every table within a type, by its dotted path."""
    if get_origin(kind) is dict:
        yield from _tables(get_args(kind)[1], f"{place}.NAME")
    elif get_origin(kind):
        for part in get_args(kind):
            yield from _tables(part, f"[{place}]" if get_origin(kind) is list else place)
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        yield place, kind
        for name, field in kind.model_fields.items():
            yield from _tables(field.annotation, f"{place}.{name}".lstrip("."))
