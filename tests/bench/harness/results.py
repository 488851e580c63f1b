"""A comparison and its target, as text and as JSON."""

import datetime
import json
import math
import os
import platform
import re
from dataclasses import asdict, dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    """`ours` over `theirs` is held to `at_least` or `at_most`. With neither, it is only reported."""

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

    @property
    def ratio(self):
        return self.ours / self.theirs

    @property
    def target(self):
        if self.at_least:
            return f"at least {show_ratio(self.at_least)}"
        return f"at most {show_ratio(self.at_most)}" if self.at_most else ""

    @property
    def margin(self):
        """How many times better than the target it is."""
        if self.at_least:
            return self.ratio / self.at_least
        return self.at_most / self.ratio if self.ratio > 0 else math.inf

    @property
    def met(self):
        return self.sound and self.margin >= 1 if self.target else None

    def __str__(self):
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        figures = f"{show(self.ours)} {self.unit} against {show(self.theirs)} ({self.peer})"
        ratio = f"ratio {show_ratio(self.ratio)}" + (f", target {self.target}" if self.target else "")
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
        {"benchmark": name, **asdict(result), "ratio": result.ratio, "met": result.met}
        for name, results in found.items()
        for result in results
    ]
    date = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    head = {"date": date, "processor": processor(), "python": platform.python_version()}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(head | more | {"results": rows}, indent=2) + "\n")
