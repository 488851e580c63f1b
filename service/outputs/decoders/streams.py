"""A decoder that reads a channel from its standard input."""

import collections
import math
import time
from fractions import Fraction
from typing import NamedTuple

from chanbank.service.outputs.decoders.commands import DecoderCommand
from chanbank.service.outputs.decoders.counts import DecoderCounts
from chanbank.service.outputs.decoders.feed import RETRY_SECONDS, DecoderCommons, DecoderFeed, FeedState, Portion
from chanbank.service.outputs.decoders.job import DecoderJob

_KEPT_SECONDS, _MOST_KEPT_BYTES = 5, 2**25
_READ_AHEAD_BYTES = 2**18
_PIPE_SECONDS, _WIDEST_PIPE = 0.1, 2**19
_FIRST_BACKOFF, _LONGEST_BACKOFF, _STEADY_SECONDS = 0.5, 60, 30
_DEATHS_WAITED_FOR = 3
"""In a row. After that a file goes on without it, or one broken decoder would hold up every other for ever."""
_LIVE_GRACE_SECONDS, _FILE_GRACE_SECONDS = 3, 60


class _Ration(NamedTuple):
    data: bytes
    center: float
    words: list[str]
    """The command that is to get it. Each process has a list of its own, even where two are equal."""


class StreamFeed(DecoderFeed):
    def __init__(self, command: DecoderCommand, channel: str, around: DecoderCommons, counts: DecoderCounts) -> None:
        super().__init__(command, channel, around, counts)
        self._queue: collections.deque[_Ration] = collections.deque()
        self._queued = self._bytes_per_second = 0
        self._tuning: tuple[Fraction, float] | None = None
        self._words: list[str] = []
        """For the newest samples. It is empty after an end."""
        self._job_words: list[str] = []
        self._unwritten = memoryview(b"")
        """The rest of a ration that was begun. It is never dropped, so the program gets whole samples."""
        self._written = 0
        self._centers: collections.deque[tuple[int, float]] = collections.deque()
        """The byte of the program's input at which each begins."""
        self._complete = False
        """The job has been sent all that was meant for it."""
        self._failures = 0
        self._started_at = self._start_after = self._progress_at = -math.inf
        self._grace = _LIVE_GRACE_SECONDS if around.live else _FILE_GRACE_SECONDS

    @property
    def holds_up(self) -> bool:
        return self._waited_for and self._queued > _READ_AHEAD_BYTES

    @property
    def idle(self) -> bool:
        return not (self.job or self._queue)

    @property
    def state(self) -> FeedState:
        state = super().state
        return "restarting" if state == "waiting" and self._failures else state

    @property
    def _waited_for(self) -> bool:
        return not self._around.live and bool(self.job or self._failures <= _DEATHS_WAITED_FOR)

    def center_now(self) -> float:
        """That of the last sample that the program has read."""
        if len(self._centers) > 1 and self.job:
            read = self._written - self.job.input.unread()
            while len(self._centers) > 1 and self._centers[1][0] < read:
                self._centers.popleft()
        return self._centers[0][1]

    def end(self) -> None:
        super().end()
        self._tuning, self._words = None, []

    def _accept(self, portion: Portion, data: bytes, joined: bool) -> None:
        if (tuning := (portion.rate, portion.center)) != self._tuning:
            self._tuning, words = tuning, self.command.words(self.channel, *tuning)
            self._words = self._words if words == self._words else words
            self._bytes_per_second = math.ceil(portion.rate) * self._encoding.sample_bytes
        if not self._waited_for:
            while self._queued > min(_MOST_KEPT_BYTES, _KEPT_SECONDS * self._bytes_per_second):
                self._lose(len(self._next().data))
        self._queue.append(_Ration(data, portion.center, self._words))
        self._queued += len(data)

    def _next(self) -> _Ration:
        self._queued -= len(self._queue[0].data)
        return self._queue.popleft()

    def _lose(self, size: int) -> None:
        self.counts.lost_samples += math.ceil(size / self._encoding.sample_bytes)

    def _advance(self, now: float) -> float:
        if not self.job and self._queue:
            if not self.wanted or (self._ended and self._failures > _DEATHS_WAITED_FOR):
                while self._queue:
                    self._lose(len(self._next().data))
            elif now < self._start_after or not self._around.launcher.has_room:
                return max(self._start_after, now + RETRY_SECONDS)
            elif not self._begin(now):
                return self._start_after
        if not self.job:
            return math.inf
        if self.job.input.open:
            self._write(self.job, now)
        return self._limit(self.job)

    def _begin(self, now: float) -> bool:
        _, center, self._job_words = self._queue[0]
        self.counts.restarts += self._started_at > -math.inf
        self._centers = collections.deque([(0, center)])
        self._written, self._complete, self._started_at, self._progress_at = 0, False, now, now
        if job := self._start(self._job_words):
            job.input.widen(min(_WIDEST_PIPE, round(_PIPE_SECONDS * self._bytes_per_second)))
        else:
            self._back_off(now)
        return bool(job)

    def _write(self, job: DecoderJob, now: float) -> None:
        while self._unwritten or (self._queue and self._queue[0].words is self._job_words):
            if not self._unwritten:
                data, center, _ = self._next()
                self._unwritten = memoryview(data)
                if center != self._centers[-1][1]:
                    self._centers.append((self._written, center))
                    self.center_now()
            try:
                taken = job.input.write(self._unwritten)
            except BrokenPipeError:
                self._cut_off(job)
                self._progress_at = now
                return
            self._unwritten, self._written = self._unwritten[taken:], self._written + taken
            self._progress_at = now if taken else self._progress_at
            if self._unwritten:
                break
        job.input.watch(bool(self._unwritten))
        if not self._unwritten and self._words is not self._job_words:
            self._complete, self._progress_at = True, now
            job.input.close()

    def _limit(self, job: DecoderJob) -> float:
        """A program is killed only if it is in the way. At the end of a file it may take as long as it likes."""
        replaced = self._words is not self._job_words and (self._words or not self.wanted or self._superseded())
        deaf = not (job.input.open or self._complete)
        if not (replaced or deaf):
            return job.limit(math.inf, "")
        lateness = "closed its input" if deaf else "did not end with its input" if self._complete else "did not read"
        return job.limit(self._progress_at + self._grace, lateness)

    def _superseded(self) -> bool:
        return bool(self._queue) and self._queue[-1].words is not self._job_words

    def _cut_off(self, job: DecoderJob) -> None:
        self._lose(len(self._unwritten) + job.input.unread())
        self._unwritten = memoryview(b"")
        self._centers = collections.deque([(0, self.center_now())])
        job.input.close()

    def _conclude(self, job: DecoderJob, now: float) -> None:
        self._cut_off(job)
        if job.trouble or not self._complete:
            self._report_death(job.trouble or "exited with status 0")
        if self._complete:
            self._failures = 0
        elif self._words is self._job_words or self._ended:
            self._back_off(now)
        else:
            while self._queue and self._queue[0].words is self._job_words:
                self._lose(len(self._next().data))

    def _back_off(self, now: float) -> None:
        self._failures = 1 if now - self._started_at > _STEADY_SECONDS else self._failures + 1
        # From after the death's report, which is later than `now`.
        self._start_after = time.monotonic() + min(_LONGEST_BACKOFF, _FIRST_BACKOFF * 2 ** min(16, self._failures - 1))
