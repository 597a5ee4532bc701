"""The pilot of a robot that steers itself along the paths that it is given."""

import math
from collections.abc import Sequence

from carp_ros.drive.body import Motion
from carp_ros.drive.legs import Leg
from carp_ros.drive.limits import Limits
from carp_ros.drive.path_goals import PathGoals
from carp_ros.drive.path_speed import PathSpeed
from carp_ros.drive.pilot import Pilot
from carp_ros.drive.steering import Command, Steering
from carp_ros.drive.stretch import poses_along, speed_on, stretch
from carp_ros.protocol.messages import Waypoint

#: The share of the tolerance by which the controller may end a path short.
_SHORT = 0.8
#: Metres that a robot must get on for a failure to be over.
_ONWARD = 0.1


class _Handover(Steering):
    """Answers the pilot's questions by the legs that the controller has been given."""

    def __init__(self, limits: Limits, goals: PathGoals) -> None:
        super().__init__(limits)
        self._goals = goals
        #: The legs of the last path, from the one that the robot is on.
        self.given: list[tuple[complex, complex, float]] = []

    def is_through(self, point: complex, legs: Sequence[Leg], last: Command) -> bool:
        leg, limits = legs[0], self._limits
        has_ended = self._goals.has_arrived and _key(leg) in self.given
        slack = _SHORT * limits.tolerance if has_ended else limits.near
        return not leg.length or leg.remaining(point) <= slack

    def can_stop(self, point: complex, legs: Sequence[Leg], speed: float) -> bool:
        return list(map(_key, legs[: len(self.given)])) == self.given


class PathPilot(Pilot):
    """Keeps the pilot's rules for lanes, faults and progress, and gives paths in place of commands.

    Every path lies on released legs, so the robot stays on them even if this process dies. To take
    any of them back is a halt: a shorter path might never arrive, and the old one would go on.
    """

    def __init__(
        self, limits: Limits, origin: tuple[complex, float], goals: PathGoals, speed: PathSpeed
    ) -> None:
        super().__init__(limits, origin)
        self._goals, self._speed = goals, speed
        self._steering = self._handover = _Handover(limits, goals)
        #: What the controller must keep to, in m/s; 0 before the first path.
        self._speed_limit = 0.0
        self._failed_at: complex | None = None
        #: The last time at which the controller may have given a command.
        self._commanded_at = -math.inf

    @property
    def is_still(self) -> bool:
        """The robot stands, its controller will not move it, and no command has yet to show."""
        fix = self._reckoning.fix
        has_shown = fix is not None and fix.time >= self._commanded_at + self._limits.latency
        return self._goals.is_quiet and has_shown and super().is_still

    def stop(self) -> None:
        """Halt."""
        if self._goals.is_open:
            rolling = self._speed_limit / self._limits.max_acceleration
            self._resume_at = self._now + self._limits.latency + rolling
        self._goals.halt()
        self._handover.given = []

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Send or cancel a path if that is due, and return how far the robot has got."""
        self._still_at = -math.inf if self.is_still else math.inf
        reached, is_standing = super().drive(place, ahead, now)
        goals = self._goals
        goals.step()
        if goals.is_open:
            self._speed.keep_to(self._speed_limit)
        # The clock may have been set back.
        self._commanded_at = min(self._commanded_at, now) if goals.is_quiet else now
        self.problem = self.problem or goals.obstruction
        return Motion(reached, is_standing and goals.is_quiet)

    def _steer(self, point: complex, yaw: float, legs: list[Leg], cycle: float) -> None:
        goals, handover, ahead = self._goals, self._handover, legs[self._lead : -1]
        given = handover.given
        given = given[given.index(_key(ahead[0])) :] if ahead and _key(ahead[0]) in given else []
        if given and goals.has_arrived:
            goals.fail(
                f"Nav2 ends its path {abs(given[-1][1] - point):.2f} m short; "
                "set xy_goal_tolerance to at most half the tolerance"
            )
        self._forget_failure(point, bool(ahead))
        if not ahead:
            goals.halt()
        elif self._now >= self._resume_at:
            path = stretch(point, ahead, len(given), self._limits)
            self._speed_limit = speed_on(point, path, self._limits)
            is_due = len(path) > len(given) or not goals.is_open
            if self._speed.obstruction:
                self.problem = self.problem or goals.obstruction or self._speed.obstruction
            elif is_due and goals.can_send:
                given = list(map(_key, path))
                self._speed.keep_to(self._speed_limit, is_new_path=True)
                goals.follow(poses_along(point, path))
        handover.given = given

    def _forget_failure(self, point: complex, has_a_way: bool) -> None:
        """A path that is taken may fail again at once, so only getting on ends a failure."""
        goals = self._goals
        if self._failed_at is None or not goals.is_open:
            self._failed_at = point
        if goals.is_quiet if not has_a_way else abs(point - self._failed_at) > _ONWARD:
            goals.failure = ""


def _key(leg: Leg) -> tuple[complex, complex, float]:
    return leg.start, leg.end, leg.speed
