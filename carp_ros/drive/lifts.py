"""Keeps a vehicle out of lifts, since nobody operates them."""

import math
from collections.abc import Sequence
from itertools import pairwise

from carp_ros.model.lifts import LiftWays
from carp_ros.protocol.messages import Outcome, Release, Waypoint

#: Seconds after which a vehicle without an errand lets the planner try to move it again.
_IDLE_RETRY = 30.0


def before_lift(ways: LiftWays, steps: Sequence[Waypoint]) -> list[Waypoint]:
    """Return the steps up to the last one before a lift. The vehicle is on the first."""
    for count, (step, onward) in enumerate(pairwise(steps), 1):
        if (step.resource, onward.resource) in ways:
            return list(steps[:count])
    return list(steps)


class LiftStop:
    """Decides what a vehicle tells the planner once it stands before a lift.

    The planner cannot take a release back, so the vehicle gives up those into the lift. They may
    be left from an earlier errand. Only if it is sent into a lift again does it say that it cannot
    drive, which ends the releases until its errand changes.
    """

    def __init__(self) -> None:
        #: Why the vehicle cannot drive; empty if it can.
        self.reason = ""
        self._errand: tuple[str, str, Outcome] | None = None
        self._has_given_up = False
        self._stopped_on, self._stopped_since = "", -math.inf

    def review(self, latest: Release, place: Waypoint | None, now: float) -> None:
        """Let the vehicle try again if the planner may have another way for it by now."""
        errand = latest.request_id, latest.goal, latest.outcome
        if errand != self._errand:
            self._errand, self._has_given_up, self.reason = errand, False, ""
        was_moved = place is not None and place.duration > 0 and place.resource != self._stopped_on
        # Nothing tells a vehicle that it need no longer make way.
        is_idle = latest.outcome != Outcome.UNDER_WAY
        if was_moved or (is_idle and now - self._stopped_since > _IDLE_RETRY):
            self.reason = ""

    def must_give_up(
        self, ways: LiftWays, place: Waypoint | None, ahead: Sequence[Waypoint], now: float
    ) -> bool:
        """Tell whether a vehicle that stands on `place` must give up its releases."""
        if place is None or not ahead or (place.resource, ahead[0].resource) not in ways:
            return False
        # One that was found beside its points would only be given the same way back again.
        is_on_point = place.duration > 0
        if self._has_given_up or not is_on_point:
            cabin = ways[place.resource, ahead[0].resource]
            self.reason = (
                f"its route takes the lift at {cabin!r}, and nobody operates lifts; "
                "cancel any errand, or queue one on its own level"
            )
            self._stopped_on, self._stopped_since = place.resource, now
        self._has_given_up = True
        return is_on_point
