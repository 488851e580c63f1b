"""A comparison and its target, as text and as JSON."""

import datetime
import json
import math
import os
import platform
import re
import statistics
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Result:
    """`ours` over `theirs` is held to `at_least`, `at_most` or both. With neither, it is only reported."""

    title: str
    ours: float
    peer: str
    theirs: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""
    sound: bool = True
    """False if samples were lost while it was measured, which misses the target whatever the ratio."""
    ratios: tuple[float, ...] = ()
    """Of each turn, if there were turns."""

    @classmethod
    def of_turns(cls, title, ours, peer, theirs, unit, **more):
        """From each side's figures, turn by turn. A side that has only one figure may give it bare."""
        ours, theirs = (side.tolist() for side in np.broadcast_arrays(ours, theirs))
        ratios = tuple(mine / other for mine, other in zip(ours, theirs, strict=True))
        return cls(title, statistics.median(ours), peer, statistics.median(theirs), unit, ratios=ratios, **more)

    @property
    def ratio(self):
        return statistics.median(self.ratios) if self.ratios else self.ours / self.theirs

    @property
    def range(self):
        return (min(self.ratios), max(self.ratios)) if self.ratios else None

    @property
    def target(self):
        if self.at_least and self.at_most:
            return f"{show_ratio(self.at_least)} to {show_ratio(self.at_most)}"
        if self.at_least:
            return f"at least {show_ratio(self.at_least)}"
        return f"at most {show_ratio(self.at_most)}" if self.at_most else ""

    @property
    def margin(self):
        """How many times better than the target it is, or than the nearer end of one that has two."""
        above = self.ratio / self.at_least if self.at_least else math.inf
        below = self.at_most / self.ratio if self.at_most and self.ratio > 0 else math.inf
        return min(above, below)

    @property
    def met(self):
        return self.sound and self.margin >= 1 if self.target else None

    def __str__(self):
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        figures = f"{show(self.ours)} {self.unit} against {show(self.theirs)} ({self.peer})"
        spread = f" ({' to '.join(map(show_ratio, self.range))})" if len(self.ratios) > 1 else ""
        ratio = f"ratio {show_ratio(self.ratio)}{spread}" + (f", target {self.target}" if self.target else "")
        return "\n".join([f"  {verdict:<7}{self.title}: {figures}; {ratio}", *[" " * 11 + self.note] * bool(self.note)])


def show(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def show_ratio(ratio):
    return f"1/{show(1 / ratio)}" if 0 < ratio < 0.1 else show(ratio)


def processor():
    model = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}"


def save(path, found, **more):
    rows = [
        {"benchmark": name, **asdict(result), "ratio": result.ratio, "range": result.range, "met": result.met}
        for name, results in found.items()
        for result in results
    ]
    date = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    head = {"date": date, "processor": processor(), "python": platform.python_version()}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(head | more | {"results": rows}, indent=2) + "\n")
