"""Applies commands to one site, stores the result, and only then tells anyone of it."""

import contextlib
from collections.abc import Callable, Sequence

from carp_ros.model.errors import CarpError, ErrorCode, StorageError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.ticks import to_ticks
from carp_ros.service.layer import Layer
from carp_ros.storage.store import Store
from carp_ros.traffic.commands import Command, Effect, Result, Tick
from carp_ros.traffic.control import News, Traffic
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.records.journal import EarlierReading, Journal
from carp_ros.traffic.views.view import View

#: For so long after an internal error nothing is released. If a vehicle's report was its cause, the
#: next one comes within that time, and the site stays held.
_WARY = to_ticks(5)
#: Layers that answer each other's events more often than this within one commit are in a loop.
_MOST_ROUNDS = 100

_UNSTORED = "the planner cannot write its state file"
_ROLLED_BACK = "the planner has met an internal error, and gone back to its state file"
_BROKEN = "the planner has met an internal error, and must be restarted"


class InternalError(Exception):
    """A command or a commit has failed halfway. The service has dealt with what it left."""


class Service:
    """The planner node and the simulator both drive this. Times are ticks, and never go back.

    `apply` takes one command from start to end. Many commands share one write by `stage` and then
    `commit`; tell nobody of their answers before that has returned.

    After an internal error the site may be half changed, and that is never stored or released.
    The service goes back to the state file. If it cannot, it holds the site for good.
    """

    def __init__(
        self,
        graph: ResourceGraph,
        options: TrafficOptions | None = None,
        store: Store | None = None,
        *,
        layers: Sequence[Layer] = (),
        first_epoch: int = 0,
        earlier_reading: EarlierReading | None = None,
    ) -> None:
        """Raises `StorageError` if the state file does not fit the map."""
        self._store, self._layers = store, layers
        self._journal = Journal(store, graph, earlier_reading) if store else None
        #: Each is called with the news of each commit.
        self.listeners: list[Callable[[News], None]] = []
        #: Why the last write failed; empty if it did not. Memory is then ahead of the file.
        self.storage_error = ""
        self._is_broken = False
        #: How much longer the site is held for an internal error, as of `_calm_since`.
        self._wary_for = self._calm_since = 0
        #: The effects of the commands since the last write.
        self._staged: set[Effect] = set()
        #: How many of the events since the last commit the layers have had.
        self._events_told = 0
        self._start(Traffic(graph, options, first_epoch))
        #: None unless the map has been edited, and then what an operator should check.
        self.edit_notes = self._traffic.edit_notes

    @property
    def view(self) -> View:
        """The traffic as it is now. A rollback replaces the view, so do not keep it."""
        return self._traffic.view

    @property
    def internal_error(self) -> str:
        """Why the site is held after an internal error; empty if it is not."""
        if self._is_broken:
            return _BROKEN
        return _ROLLED_BACK if self._wary_for > 0 else ""

    def apply(self, command: Command[Result], now: int) -> Result:
        """Apply a command, commit it, and return its answer or raise its refusal."""
        try:
            result = self.stage(command, now)
        except StorageError:
            raise
        except CarpError:
            # A refused registration may still have shown where a body is.
            with contextlib.suppress(StorageError):
                self.commit()
            raise
        self.commit()
        self._refuse_if_broken()
        return result

    def stage(self, command: Command[Result], now: int) -> Result:
        """Apply a command, and leave it to the next commit."""
        effect = command.effect
        if effect is not Effect.STANDS:
            self._refuse_if_broken()
        if self._store is not None and Effect.STANDS in self._staged:
            self._commit_what_stands(effect)
        self._staged.add(effect)
        try:
            result = command.apply(self._traffic, now)
        except Exception as error:
            if isinstance(error, CarpError) and command.may_be_refused:
                raise
            raise self._recover(error, is_undone=command.undoes_itself) from error
        if self._wary_for > 0 and isinstance(command, Tick):
            self._grow_calm(command.listened, now)
        return result

    def commit(self) -> None:
        """Release what is due, store all changes, and tell the listeners.

        If storing fails, `StorageError` is raised. What must stand then stays in force, and is told
        by the first commit that succeeds.
        """
        try:
            if not self._is_broken:
                self._advance()
                self._write()
        except StorageError as error:
            self.storage_error = str(error)
            if Effect.IS_UNDONE in self._staged and Effect.STANDS not in self._staged:
                self._roll_back(keeps_what_was_heard=True)
            self._staged = {Effect.STANDS}
            self._show_fault()
            raise
        except Exception as error:
            raise self._recover(error, is_undone=False) from error
        self._staged.clear()
        self._events_told = 0
        news = self._traffic.take_news()
        for listener in self.listeners:
            listener(news)

    def set_settling(self, is_settling: bool) -> None:
        """Say whether vehicles may be on the floor that have yet to be heard. It holds the site."""
        self._traffic.doubt.settling = is_settling

    def _start(self, traffic: Traffic) -> None:
        if self._journal is not None:
            traffic.load(self._journal)
        if self._store is not None and self._store.is_stale:
            traffic.doubt.lose_all()
        for layer in self._layers:
            layer.load(self._store.records if self._store else {})
        self._traffic = traffic
        self._staged = {Effect.STANDS} if traffic.site.changes.vehicles else set()
        self._events_told = 0

    def _commit_what_stands(self, upcoming: Effect) -> None:
        """Keep it from being lost with a command that is undone, or that fails halfway again."""
        if upcoming is Effect.IS_UNDONE:
            self.commit()
        elif self._wary_for > 0:
            with contextlib.suppress(StorageError):
                self.commit()

    def _advance(self) -> None:
        traffic = self._traffic
        traffic.advance()
        if not self._layers:
            return
        events, has_applied = traffic.site.changes.events, False

        def apply(command: Command[Result]) -> Result:
            nonlocal has_applied
            has_applied = True
            return command.apply(traffic, traffic.view.now)

        for _ in range(_MOST_ROUNDS):
            new, self._events_told, has_applied = events[self._events_told :], len(events), False
            for layer in self._layers:
                layer.react(new, traffic.view, apply)
            if not has_applied:
                return
            traffic.advance()
        raise RuntimeError("the layers keep applying commands")

    def _write(self) -> None:
        if self._store is not None and self._journal is not None:
            site, answers = self._traffic.site, self._traffic.remembered.new
            others = [write for layer in self._layers for write in layer.writes()]
            always = bool(others or self.storage_error)
            if writes := self._journal.writes(site, answers, always):
                self._store.write([*writes, *others])
                self._journal.note_stored(site, answers)
        for layer in self._layers:
            layer.note_stored()
        if self.storage_error:
            self.storage_error = ""
            self._show_fault()

    def _roll_back(self, keeps_what_was_heard: bool) -> None:
        """Start again from the state file. No epoch that was given out is given out again."""
        old = self._traffic
        self._start(Traffic(old.site.graph, old.site.options, old.site.counters["epoch"]))
        self._traffic.set_time(old.site.now)
        self._traffic.doubt.settling = old.doubt.settling
        if keeps_what_was_heard:
            self._traffic.keep_what_was_heard(old)

    def _recover(self, error: Exception, is_undone: bool) -> InternalError:
        """Deal with a site that may be half changed, and return the error to raise."""
        if not (is_undone or self._is_broken):
            # After a failed write, the file lacks closures and poses that must not be forgotten.
            self._is_broken = self._store is None or bool(self.storage_error)
            if not self._is_broken:
                self._wary_for, self._calm_since = _WARY, self.view.now
                try:
                    self._roll_back(keeps_what_was_heard=False)
                except Exception:
                    self._is_broken = True
            self._show_fault()
        return InternalError(repr(error))

    def _grow_calm(self, listened: int | None, now: int) -> None:
        self._wary_for -= now - self._calm_since if listened is None else listened
        self._calm_since = now
        self._show_fault()

    def _show_fault(self) -> None:
        self._traffic.set_fault(self.internal_error or (_UNSTORED if self.storage_error else ""))

    def _refuse_if_broken(self) -> None:
        if self._is_broken:
            raise CarpError(_BROKEN, ErrorCode.INTERNAL_ERROR)
