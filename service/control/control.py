"""The one queue for changes: of the plan, of private tuners and of demand. Each is whole, or it did not happen."""

import contextlib
import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from chanbank.config.errors import ChanbankError
from chanbank.config.plan import Tuner
from chanbank.service.control.drafts import Draft, plan_change, private_change, resketch
from chanbank.service.control.edits import Edit
from chanbank.service.control.state import SavedState, changes_between
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.coverage import Coverage
from chanbank.service.layout.layout import Layout
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.batches import Sink
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.handover import Handover
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.program import Program

_LONG_FILTER_TAPS = 2**16
_MOST_NAMED_CHANGES = 100

Proposal = Callable[[Layout], Draft | None]
"""Prices a change to the running layout, and designs nothing. It raises a refusal, or gives None for no change."""


class Control(Loop):
    """The preparing thread. It builds each program, and the engine only swaps it in."""

    def __init__(
        self,
        ingest: Ingest,
        engine: Engine,
        sinks: Sequence[Sink],
        wishes: Wishes,
        state: SavedState | None,
        events: EventBus,
    ) -> None:
        super().__init__("preparer of changes", wishes.new_demand)
        self._ingest, self._engine, self._sinks, self._wishes, self._state = ingest, engine, sinks, wishes, state
        self._events = events
        # However many changes come at once, few threads compete with the stream for the GIL and for memory.
        self._pricing, self._long_design = threading.Lock(), threading.Lock()
        self._coverage = Coverage()
        self._coverage.check(engine.layout, ingest.source.passband())
        wishes.demand_changed()

    def change(
        self, edit: Edit, accepts: Callable[[int], bool] = lambda _: True, dry_run: bool = False, force: bool = False
    ) -> Layout:
        """Apply `edit` if `accepts` the present revision. Returns once the result is saved and in force."""
        return self._make(functools.partial(plan_change, self._ingest, edit, accepts, force), dry_run)

    def set_private(self, name: str, tuner: Tuner | None) -> None:
        self._make(functools.partial(private_change, self._ingest, name, tuner))

    def _make(self, proposal: Proposal, dry_run: bool = False) -> Layout:
        """The caller prices and designs, and only then joins the queue, so that nobody waits behind a design."""
        with self._pricing:
            draft = proposal(self._engine.layout)
        while draft:
            slow = draft.design_work() > _LONG_FILTER_TAPS
            with self._long_design if slow else contextlib.nullcontext():
                draft.design()
            if dry_run:
                return replace(draft.layout, revision=draft.base.revision)
            outcome = self.call(functools.partial(self._take_turn, proposal, draft))
            if isinstance(outcome, Layout):
                return outcome
            draft = outcome
        return self._engine.layout

    def _take_turn(self, proposal: Proposal, designed: Draft) -> Layout | Draft:
        """If the plan has moved on meanwhile and the change now needs other filters, it goes back to its caller."""
        running = self._engine.layout
        draft = designed if designed.base is running else proposal(running)
        if not draft:
            return running
        if draft.design_work():
            return draft
        draft.design()
        self._commit(draft, running)
        self._coverage.check(self._engine.layout, self._ingest.source.passband())
        if self._engine.layout.revision != running.revision:
            self._wishes.try_again()
            changed = changes_between(running.plan, self._engine.layout.plan)[:_MOST_NAMED_CHANGES]
            self._events.emit("plan_changed", revision=self._engine.layout.revision, changed=changed)
        return self._engine.layout

    def _step(self) -> None:
        if self._engine.demand == self._engine.demand_met:
            self._wait()
        else:
            self._hand_over(self._prepare(self._engine.layout))

    def _commit(self, draft: Draft, running: Layout) -> None:
        """Prepare, save, retune the radio, hand over. A failure undoes what came before it."""
        layout = draft.layout
        prepared = self._prepare(layout)
        with contextlib.ExitStack() as undo:
            if self._state and layout.revision != running.revision:
                self._save(self._state, layout, running)
                undo.callback(self._or_exit, "the saved state", self._state.save, running.plan, running.revision)
            if draft.retunes:
                self._ingest.configure(layout.plan.source, layout.span, layout.look_back)
                undo.callback(self._or_exit, "the source", self._return_to, running)
            if self._ingest.ring.span != layout.span:
                # The radio chose another rate or centre than it was asked for.
                chosen = resketch(self._ingest, layout.plan, self._ingest.ring.span, running)
                layout = replace(draft, layout=chosen).design()
                prepared = self._prepare(layout)
            self._ingest.make_room(layout.look_back)
            self._hand_over(prepared)
            undo.pop_all()

    def _prepare(self, layout: Layout) -> tuple[Handover, int]:
        engine, demand = self._engine, self._engine.demand
        same_run = layout.span == engine.ring.span and self._ingest.ring is engine.ring
        ended = engine.ended and same_run and not self._ingest.source.has_moved()
        old = engine.places.program
        return Handover(old, Program(layout, self._sinks, old, ended)), demand

    def _save(self, state: SavedState, layout: Layout, running: Layout) -> None:
        try:
            state.save(layout.plan, layout.revision)
        except ChanbankError:
            # The file may have been replaced before the disk failed.
            with contextlib.suppress(ChanbankError):
                state.save(running.plan, running.revision)
            raise

    def _return_to(self, running: Layout) -> None:
        self._ingest.configure(running.plan.source, running.span, running.look_back)
        if self._ingest.ring.span != running.span:
            raise ChanbankError(f"it covers {self._ingest.ring.span}")
        self._hand_over(self._prepare(running))

    def _hand_over(self, prepared: tuple[Handover, int]) -> None:
        self._or_exit("the engine", self._engine.swap, *prepared)

    def _or_exit(self, what: str, action: Callable[..., None], *arguments: object) -> None:
        """After a failure here nobody can say what is in force, so only a restart can help."""
        try:
            action(*arguments)
        except Exception as error:
            if self._stopping:
                raise
            failure = ChanbankError(f"a change was left half done, as {what} failed: {error!r}")
            self.fail(failure)
            raise failure from None
