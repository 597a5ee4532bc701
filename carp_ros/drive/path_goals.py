"""Keeps a path-following controller on the one path that is wanted, whatever the network does.

Only the controller's own words count. Its feedback shows that it drives, and for whom. That it
does not drive is known once it has found nothing to cancel.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

from carp_ros.drive.body import Pose

#: Seconds without feedback after which a controller that drove is taken to have died.
_SILENCE = 0.5
#: Seconds in which a goal must be answered, and in which one from rest must be begun.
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
        """Ask for a path to be followed in place of any other."""

    def cancel(self, number: int) -> None:
        """Ask for all goals to be cancelled, whoever has sent them."""


class PathGoals:
    """Is in one of three states: clearing the controller, quiet, or with a goal open."""

    def __init__(self, controller: Controller, clock: Callable[[], float]) -> None:
        """`clock` gives steady seconds."""
        self._controller, self._clock = controller, clock
        #: Why the last goal has failed. The owner empties it.
        self.failure = ""
        #: The controller says that it has driven the last path to its end.
        self.has_arrived = False
        #: The numbers of the last request, and of the open goal or else 0.
        self._number = self._open = 0
        #: No goal up to this number may be driven, and only a later cancel shows that none is.
        self._void = 0
        # An earlier run of this program may have left a goal behind.
        self._is_clearing = True
        #: The goal that has not been answered yet, and when it was sent.
        self._unanswered: tuple[int, float] | None = None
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
        """With only one goal in flight, none can overtake another."""
        is_busy = self._is_clearing or self._unanswered or self._controller.absence
        return not is_busy and self._clock() - self._failed_at >= _TRY_AGAIN

    @property
    def obstruction(self) -> str:
        """Why a path is not followed; empty if nothing is known against it."""
        is_deaf = self._is_clearing and self._clock() - self._halted_at > _PATIENCE
        deafness = "Nav2's controller does not confirm a stop" if is_deaf else ""
        return self._controller.absence or deafness or self.failure

    def follow(self, path: Sequence[Pose]) -> None:
        """Send a path. While a goal is open, the new path must go on from that one."""
        now = self._clock()
        if not self._open:
            self._feedback_due = now + _PATIENCE
        self._open = self._number = self._number + 1
        self._unanswered, self.has_arrived = (self._open, now), False
        self._controller.send(self._open, path)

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
        """Notice silence, and go on cancelling. Call it in every cycle."""
        now = self._clock()
        is_overdue = self._unanswered is not None and now - self._unanswered[1] > _PATIENCE
        if is_overdue:
            self._unanswered = None
        if self._open and (is_overdue or now > self._feedback_due):
            self.fail("Nav2's controller has fallen silent")
        if self._is_clearing and now - self._cancelled_at >= _CANCEL_AGAIN:
            self._number, self._cancelled_at = self._number + 1, now
            self._controller.cancel(self._number)

    def on_answer(self, number: int, is_accepted: bool) -> None:
        """Take the answer to a goal."""
        if self._unanswered and self._unanswered[0] == number:
            self._unanswered = None
        if number == self._open and not is_accepted:
            self.fail("Nav2's controller rejects the path, as it does until it is activated")
        elif number <= self._void and is_accepted:
            self._clear()  # It may have arrived after the cancel.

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
        if number == self._open and failure:
            self.fail(failure)
        elif number == self._open:
            self._open, self._unanswered, self.has_arrived = 0, None, True

    def on_cancelled(self, number: int, has_found_goals: bool) -> None:
        """Take the answer to a cancel. A goal that is slowly braking is not found, but heard."""
        is_silent = self._clock() - self._heard_at > 2 * _CANCEL_AGAIN
        if number > self._void and is_silent and not (has_found_goals or self._unanswered):
            self._is_clearing = False

    def _clear(self) -> None:
        self._open, self._void, self._is_clearing = 0, self._number, True
        self._halted_at = self._clock()
