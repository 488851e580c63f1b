"""A file played a step at a time, so that a test races no clock."""

from support.service import until

RATE = 256_000


class Player:
    """Lets an unpaced source run up to a time. Its ring holds about 1.5 s, and it is read 0.5 s ahead of the engine."""

    def __init__(self):
        self._limit = 0

    def attach(self, receiver):
        self.receiver, receiver.engine.pacemaker = receiver, self

    def holds_back(self, ring, position):
        return position >= self._limit - 2**17

    def wake(self):
        pass

    def play(self, seconds):
        """Returns the time that the ring has reached."""
        self._limit = int(seconds * RATE)
        engine, ingest = self.receiver.engine, self.receiver.ingest

        def rests():
            held = engine.call(lambda: self.holds_back(engine.ring, engine.position))
            return held and ingest.call(lambda: not ingest._has_room(RATE // 50))

        until(rests)
        return engine.ring.contents.head / RATE

    def get(self, route, **params):
        reply = self.http.get(f"/v1/{route}", params=params)
        assert reply.is_success, reply.text
        return reply.json()
