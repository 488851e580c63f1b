"""Laying the plan out again when the upstream moves. It has a thread of its own, since filters take time to design."""

import logging

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.resolve import Span
from chanbank.drivers.upstream.source import UpstreamSource
from chanbank.service.control.control import Control
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.engine import Engine

log = logging.getLogger(__name__)
_RETRY_SECONDS = 1


class Follower(Loop):
    def __init__(self, source: UpstreamSource, control: Control, engine: Engine) -> None:
        super().__init__("follower of the upstream", source.watch.answered)
        self._source, self._control, self._engine = source, control, engine
        self._unfit: tuple[Span, int] | None = None
        self._reason: str | None = None

    def trouble(self) -> str | None:
        if not self._source.has_moved():
            return None
        return self._reason or "the upstream has changed, and the plan is being laid out again"

    def _step(self) -> None:
        attempt = self._source.latest.span, self._engine.layout.revision
        if not self._source.has_moved():
            self._unfit = self._reason = None
        elif attempt != self._unfit:
            self._follow(attempt)
        self._wait(_RETRY_SECONDS if self._reason else None)

    def _follow(self, attempt: tuple[Span, int]) -> None:
        try:
            span = self._control.change(lambda _: None).span
        except (ChanbankError, MemoryError) as error:
            # Other faults, such as a full disk, may pass by themselves.
            self._unfit = attempt if isinstance(error, PlanError) else None
            reason = (
                f"the upstream has changed, and the plan cannot follow: {str(error) or 'there is not enough memory'}"
            )
            if reason != self._reason and not self._stopping:
                log.warning("%s", reason)
            self._reason = reason
        else:
            log.info("following the upstream to a new run or tuning, %s", span)
            self._unfit = self._reason = None
