"""The part of the status that tells of events and of the outputs beside ZeroMQ."""

from chanbank.service.layout.summary import Reply
from chanbank.service.receiver import Receiver


class EventFigures(Reply):
    newest_id: int
    """Give it as `Last-Event-ID` for all that happens from now on."""
    counts: dict[str, int]
    """Since the start, by kind."""
    readers: int
    """Of `/v1/events`."""
    missed: int
    """Events that those readers were told they had missed."""


class MqttFigures(Reply):
    connected: bool
    trouble: str | None
    """Why it is not connected."""
    connections: int
    published: int
    """Events that the broker has confirmed."""
    waiting: int
    dropped: int
    """Events that were no longer kept when their turn came, or that the broker would not take."""


class SurveyFigures(Reply):
    seen: float | None
    """The share of the source's time that was observed since the start, from 0 to 1. Null before any has passed."""
    seen_seconds: float
    missed_seconds: float
    """The source lost them, or the survey gave way."""
    bursts: int
    """Found since the start, open ones included."""
    capture: bool
    """Whether the plan has bursts kept as files."""
    captured: int
    skipped: int
    """Bursts that `capture` gave no file."""
    trouble: str | None
    """Why nothing is being found, or kept."""


class OutputFigures(Reply):
    events: EventFigures
    mqtt: MqttFigures | None
    """Null without `[server.mqtt]`."""
    survey: SurveyFigures | None
    """Null without `[server.survey]`."""


def figures_of(receiver: Receiver) -> OutputFigures:
    bus, readers, mqtt = receiver.events, receiver.readers, None
    if sender := receiver.mqtt:
        trouble = sender.trouble
        mqtt = MqttFigures(
            connected=not trouble,
            trouble=trouble,
            connections=sender.connections,
            published=sender.published,
            waiting=sender.waiting,
            dropped=sender.dropped,
        )
    events = EventFigures(newest_id=bus.newest, counts=dict(bus.counts), readers=readers.count, missed=readers.missed)
    return OutputFigures(events=events, mqtt=mqtt, survey=_of_survey(receiver))


def _of_survey(receiver: Receiver) -> SurveyFigures | None:
    if not (surveyor := receiver.surveyor):
        return None
    seen, missed, capturer = surveyor.seen_seconds, surveyor.missed_seconds, surveyor.capturer
    return SurveyFigures(
        seen=seen / (seen + missed) if seen or missed else None,
        seen_seconds=seen,
        missed_seconds=missed,
        bursts=surveyor.bursts,
        capture=surveyor.captures,
        captured=capturer.captured if capturer else 0,
        skipped=surveyor.skipped,
        trouble=surveyor.trouble,
    )
