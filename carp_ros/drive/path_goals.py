"""Keeps a path-following controller on the one path that is wanted, whatever the network does.

Only the controller's own words count, and time alone proves nothing. Its feedback shows that it
drives, and for whom. That it does not drive is known once our last goal has ended, and a cancel
after that has found nothing.

A cancel can overtake a goal, but a goal cannot: DDS keeps the order of one client's requests, and
the controller drives one goal at a time. So if the fate of a goal is unknown, an empty path is sent
after it. That moves nothing, and once it has ended, no earlier goal can still arrive or run.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Protocol

from carp_ros.drive.body import Pose

#: Seconds without feedback after which a controller that drove is taken to have died.
_SILENCE = 0.5
#: Seconds in which a goal must be answered, one from rest begun, and a cancelled one ended.
_PATIENCE = 1.5
#: Seconds between two requests to cancel, and between two tries of a path that has failed.
_CANCEL_AGAIN, _TRY_AGAIN = 0.1, 1.0
#: Seconds for which the base is told to stop, since a dead controller no longer does that.
_BRAKING = 1.0


class Controller(Protocol):
    """The requests. Each may be lost or late, and so may its answer. Numbers rise from 1."""

    @property
    def absence(self) -> str:
        """What is missing for a request to arrive; empty if nothing is."""

    def send(self, number: int, path: Sequence[Pose]) -> None:
        """Ask for a path to be followed in place of any other. Paths never overtake each other."""

    def cancel(self, number: int) -> None:
        """Ask for all goals to be cancelled, whoever has sent them."""


class _Fate(Enum):
    """What is known of the last goal that was sent."""

    UNANSWERED = auto()
    ACCEPTED = auto()
    #: It has a result, or was rejected.
    ENDED = auto()


class PathGoals:
    """Is in one of three states: clearing the controller, quiet, or with a goal open."""

    def __init__(self, controller: Controller, clock: Callable[[], float]) -> None:
        """`clock` gives steady seconds."""
        self._controller, self._clock = controller, clock
        #: Why the last goal has failed. The owner empties it.
        self.failure = ""
        #: The controller says that it has driven the last path to its end.
        self.has_arrived = False
        #: The numbers of the last request, of the last goal, and of the open goal or else 0.
        self._number = self._last = self._open = 0
        #: No goal up to this number may be driven, and only a later cancel shows that none is.
        self._void = 0
        # An earlier run of this program may have left a goal behind, or on its way.
        self._fate, self._fate_at = _Fate.UNANSWERED, -math.inf
        self._is_clearing, self._clearing_since = True, clock()
        self._heard_at = self._cancelled_at = self._failed_at = self._halted_at = -math.inf
        self._feedback_due = math.inf

    @property
    def is_open(self) -> bool:
        """A path is being followed, or about to be."""
        return bool(self._open)

    @property
    def is_quiet(self) -> bool:
        """The controller is known not to drive."""
        return not (self._open or self._is_clearing)

    @property
    def is_heard(self) -> bool:
        """The controller has just said that it drives."""
        return self._clock() - self._heard_at < _SILENCE

    @property
    def must_brake(self) -> bool:
        """A path was broken off a moment ago."""
        return not self._open and self._clock() - self._halted_at < _BRAKING

    @property
    def can_send(self) -> bool:
        """A path may be sent now. Each waits for the answer to the one before."""
        is_busy = self._is_clearing or self._fate is _Fate.UNANSWERED or self._controller.absence
        return not is_busy and self._clock() - self._failed_at >= _TRY_AGAIN

    @property
    def obstruction(self) -> str:
        """Why a path is not followed; empty if nothing is known against it."""
        is_deaf = self._is_clearing and self._clock() - self._clearing_since > _PATIENCE
        deafness = "Nav2's controller does not confirm a stop" if is_deaf else ""
        return self._controller.absence or deafness or self.failure

    def follow(self, path: Sequence[Pose]) -> None:
        """Send a path. While a goal is open, the new path must go on from that one."""
        if not self._open:
            self._feedback_due = self._clock() + _PATIENCE
        self._send(path)
        self._open, self.has_arrived = self._last, False

    def halt(self) -> None:
        """Break off the open goal, if there is one."""
        self.has_arrived = False
        if self._open:
            self._clear()

    def fail(self, why: str) -> None:
        """Halt, and pause before the next try."""
        self.failure, self._failed_at = why, self._clock()
        self.halt()

    def step(self) -> None:
        """Notice silence, and go on clearing. Call it in every cycle."""
        now = self._clock()
        is_overdue = self._fate is not _Fate.ENDED and now - self._fate_at > _PATIENCE
        lacks_answer = is_overdue and self._fate is _Fate.UNANSWERED
        if self._open and (lacks_answer or now > self._feedback_due):
            self.fail("Nav2's controller has fallen silent")
        if not self._is_clearing:
            return
        if now - self._cancelled_at >= _CANCEL_AGAIN:
            self._number, self._cancelled_at = self._number + 1, now
            self._controller.cancel(self._number)
        has_had_time = self._fate is _Fate.UNANSWERED or now - self._clearing_since > _PATIENCE
        if is_overdue and has_had_time and not self._controller.absence:
            self._send([])

    def on_answer(self, number: int, is_accepted: bool) -> None:
        """Take the answer to a goal."""
        if number != self._last or self._fate is not _Fate.UNANSWERED:
            return
        if is_accepted:
            self._fate, self._fate_at = _Fate.ACCEPTED, self._clock()
        else:
            self.on_result(
                number, "Nav2's controller rejects the path, as it does until it is activated"
            )

    def on_feedback(self, number: int | None) -> None:
        """Take the sign that a goal is being driven. Its number is None if it is not ours."""
        self._heard_at = now = self._clock()
        if number is None:
            self.fail("another program has given Nav2's controller a path, which is cancelled")
        if number is None or number <= self._void:
            self._clear()
        elif number == self._open or self._feedback_due < now + _SILENCE:
            self._feedback_due = now + _SILENCE

    def on_result(self, number: int, failure: str) -> None:
        """Take the end of a goal. One that was replaced ends as aborted, which is no fault."""
        if number != self._last:
            return
        self._fate = _Fate.ENDED
        if not self._open:
            self._void = self._number
        elif failure:
            self.fail(failure)
        else:
            self._open, self.has_arrived = 0, True

    def on_cancelled(self, number: int, has_found_goals: bool) -> None:
        """Take the answer to a cancel. A goal that is slowly braking is not found, but heard."""
        is_silent = self._clock() - self._heard_at > 2 * _CANCEL_AGAIN
        if self._fate is _Fate.ENDED and number > self._void and is_silent and not has_found_goals:
            self._is_clearing = False

    def _send(self, path: Sequence[Pose]) -> None:
        self._last = self._number = self._number + 1
        self._fate, self._fate_at = _Fate.UNANSWERED, self._clock()
        self._controller.send(self._last, path)

    def _clear(self) -> None:
        self._halted_at = self._clock()
        if not self._is_clearing:
            self._is_clearing, self._clearing_since = True, self._halted_at
        self._open, self._void = 0, self._number
