"""Which outputs an unbroken stretch of the source gives. Everything that meets a gap or an end asks here."""

from chanbank.dsp.stages.geometry import Reach

FEWEST_SAMPLES = 16
"""A channel's outputs are handed on at least this many at a time, except before a gap or an end."""


def first_output(reach: Reach, start: int) -> int:
    """The first that reads nothing before source sample `start`. Before sample 0 the signal is zero, not unknown."""
    return reach.first_from(start) if start else 0


def output_limit(reach: Reach, stop: int, ended: bool = False, broken: bool = False) -> int:
    """The first that must wait for source sample `stop`. After an end the signal is zero, so only its time counts.

    If a gap has `broken` it off there, a frame is not waited for: with zeros for the rest, it gives what it can.
    """
    if ended:
        return reach.at(stop)
    limit, now = reach.sound(stop) if broken else reach.ready(stop), reach.at(stop)
    return now if now < limit else limit if limit > 0 else 0
