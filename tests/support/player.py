"""A file played a step at a time, so that a test races no clock."""

from chanbank.service.layout.sizes import read_ahead
from support.service import until

RATE = 256_000


class Player:
    """Lets an unpaced source run up to a time. It is read somewhat ahead of the engine."""

    def __init__(self, rate=RATE):
        self.rate, self._limit = rate, 0

    def attach(self, receiver):
        self.receiver, receiver.engine.pacemaker = receiver, self

    def holds_back(self, ring, position):
        return position >= self._limit - read_ahead(self.rate // 50)

    def wake(self):
        pass

    def play(self, seconds):
        """Returns the time that the ring has reached."""
        self._limit = int(seconds * self.rate)
        engine, ingest = self.receiver.engine, self.receiver.ingest

        def rests():
            held = engine.call(lambda: self.holds_back(engine.ring, engine.position))
            return held and ingest.call(lambda: not ingest._has_room(self.rate // 50))

        until(rests)
        return engine.ring.contents.head / self.rate

    def get(self, route, **params):
        reply = self.http.get(f"/v1/{route}", params=params)
        assert reply.is_success, reply.text
        return reply.json()
