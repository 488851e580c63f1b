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


class OutputFigures(Reply):
    events: EventFigures
    mqtt: MqttFigures | None
    """Null without `[server.mqtt]`."""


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
    return OutputFigures(events=events, mqtt=mqtt)
