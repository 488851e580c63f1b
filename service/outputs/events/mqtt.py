"""Every event to an MQTT broker. It reads the bus as any reader does, so it has no queue of its own to grow."""

import collections
import logging
import re
import secrets
import time
from typing import Any

import zmq

from chanbank.config.mqtt import MqttSettings
from chanbank.service.control.wishes import Wishes
from chanbank.service.outputs.events.broker import BrokerError, BrokerLink, read_password, read_trust
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.runtime.events import MISSED, Entry, EventBus, Selection, notice
from chanbank.service.streaming.engine import Engine

log = logging.getLogger(__name__)
FLUSH_SECONDS = 0.5
_WINDOW, _WINDOW_BYTES = 128, 2**20
_FIRST_DELAY_SECONDS, _LONGEST_DELAY_SECONDS = 0.25, 8
_MOST_TRIES = 3
_WARNING_SECONDS = 60
_UNFIT_FOR_TOPIC = re.compile(r"[^\w/@.,-]", re.ASCII)


class MqttSender(Outlet):
    def __init__(self, settings: MqttSettings, events: EventBus, engine: Engine, wishes: Wishes) -> None:
        if (password := read_password(settings)) and password != password.strip():
            log.warning("the password in server.mqtt.password_file begins or ends with a space, which is sent too")
        self._tls = read_trust(settings)
        super().__init__("sender to MQTT", engine, wishes)
        self._settings, self._events, self._position = settings, events, events.origin
        # Random, since a broker drops the older of two clients with one id. 23 characters suit every broker.
        self._identity = f"chanbank{secrets.token_hex(8)[:15]}"
        self.trouble: str | None = "it has not connected yet"
        self.connections = self.published = self._dropped = 0
        self._link: BrokerLink | None = None
        self._greeting: int | None = None
        self._window: collections.deque[Entry] = collections.deque()
        """Taken from the bus, and not yet confirmed."""
        self._tickets: collections.deque[int] = collections.deque()
        """Of those in the window that this link has sent."""
        self._tries = 0
        """Connections that broke while the window's first was on its way."""
        self._delay, self._retry_at = _FIRST_DELAY_SECONDS, 0.0
        self._warn_at = 0.0

    @property
    def waiting(self) -> int:
        return len(self._window) + self._events.backlog(self._position)[0]

    @property
    def dropped(self) -> int:
        return self._dropped + self._events.backlog(self._position)[1]

    def announcements(self) -> list[str]:
        return [f"events go to MQTT, under {self._settings.topic}/"]

    def _patience(self) -> int:
        return 1000 if self._link else max(0, round(1000 * (self._retry_at - time.monotonic())))

    def _attend(self, ready: dict[Any, int]) -> None:
        if not self._link and time.monotonic() < self._retry_at:
            return
        try:
            self._link = link = self._link or BrokerLink(self._settings, self._identity, self._tls)
            link.exchange()
        except BrokerError as error:
            self._hang_up(str(error))
            return
        if link.accepted and self.trouble:
            self._greet(link)
        if not self.trouble:
            self._settle(link)
            self._send(link)
        self._poller.register(link.descriptor, zmq.POLLIN | (zmq.POLLOUT if link.has_output else 0))

    def _greet(self, link: BrokerLink) -> None:
        if self._greeting is None:
            self._greeting = link.say("online")
        elif link.redeem(self._greeting):
            log.info("connected to the MQTT broker")
            self.connections += 1
            self.trouble, self._delay = None, _FIRST_DELAY_SECONDS

    def _settle(self, link: BrokerLink) -> None:
        while self._tickets and link.redeem(self._tickets[0]):
            self._tickets.popleft()
            self.published += self._window.popleft().kind != MISSED
            self._tries = 0

    def _send(self, link: BrokerLink) -> None:
        room = _WINDOW_BYTES - sum(len(entry.text) for entry in self._window)
        if room > 0 and len(self._window) < _WINDOW:
            entries, self._position = self._events.read(self._position, Selection(), _WINDOW - len(self._window), room)
            self._window += entries
            if missed := sum(entry.missed for entry in entries):
                self._dropped += missed
                self._warn_of_drops()
            if not self._events.closed:
                self._events.call_after(self._position, self.wake)
        # After a break, one goes alone, to learn whether it was the cause.
        while len(self._tickets) < (1 if self._tries else len(self._window)):
            entry = self._window[len(self._tickets)]
            channel = f"/{_UNFIT_FOR_TOPIC.sub('_', entry.channel)}" if entry.channel else ""
            self._tickets.append(link.publish(f"{self._settings.topic}/{entry.kind}{channel}", entry.text))

    def _warn_of_drops(self) -> None:
        if (now := time.monotonic()) >= self._warn_at:
            self._warn_at = now + _WARNING_SECONDS
            log.warning("events were dropped before the MQTT broker could take them: %d so far", self.dropped)

    def _hang_up(self, reason: str) -> None:
        if reason != self.trouble:
            log.warning("no connection to the MQTT broker: %s; it will be tried again", reason)
        if link := self._link:
            self._settle(link)
            self._poller.register(link.descriptor, 0)
            link.close()
        self._tries += bool(self._tickets)
        if self._tries >= _MOST_TRIES:
            self._give_up_first()
        self._tickets.clear()
        self._link, self._greeting, self.trouble = None, None, reason
        self._retry_at = time.monotonic() + self._delay
        self._delay = min(2 * self._delay, _LONGEST_DELAY_SECONDS)

    def _give_up_first(self) -> None:
        """A broker's only way to refuse a message, as one too large, is to hang up. It must not block the rest."""
        entry, self._tries = self._window.popleft(), 0
        log.warning("the MQTT broker hangs up on an event of %d bytes, which is dropped", len(entry.text))
        if entry.kind != MISSED:
            self._dropped += 1
            self._window.appendleft(notice(entry.id, 1))

    def _finish(self) -> None:
        deadline, self._retry_at = time.monotonic() + FLUSH_SECONDS, 0
        farewell = None
        while (left := deadline - time.monotonic()) > 0 and (self._link or (self.waiting and not self._retry_at)):
            if self._link and farewell is not None and self._link.redeem(farewell):
                self._link.close(politely=True)
                break
            if self._link and farewell is None and not (self.trouble or self.waiting):
                farewell = self._link.say("offline")
            self._listen(min(10, round(1000 * left)))
        if self._link:
            self._link.close()
        if self.waiting:
            log.warning("%d events may not have reached the MQTT broker", self.waiting)
        super()._finish()
