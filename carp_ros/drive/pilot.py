"""Drives what is released, reports how far the measured pose has got, and halts on any fault."""

import math
from collections.abc import Sequence
from itertools import takewhile

from carp_ros.drive.body import Motion, Pose
from carp_ros.drive.legs import Leg, distance, legs_of
from carp_ros.drive.limits import Limits
from carp_ros.drive.reckoning import Fix, Reckoning
from carp_ros.drive.steering import STOP, Steering
from carp_ros.protocol.messages import Waypoint

#: Metres per second while the robot is held.
_CREEP = 0.2
#: Seconds. A cycle that comes later than this must not make the speed leap.
_LONGEST_CYCLE = 0.2
#: Seconds without a move after which a robot stands, and after which one that was taken far from
#: its lane has been left there.
_RESTING, _SETTLING = 0.5, 3.0


class Pilot:
    """A `Body` that takes measurements and gives `command`.

    It steers by the predicted pose, and checks and reports by the measured one. A halt is a zero
    command at once; all other commands keep to the acceleration limits. It never drives outside
    its waypoints: the way back to a lane comes from the planner, as waypoints too.
    """

    def __init__(self, limits: Limits, origin: tuple[complex, float] = (0j, 0.0)) -> None:
        """`origin` is the point and yaw that the odometry gives after a reset."""
        self._origin = origin
        self.command = STOP
        #: Why the robot does not drive as released; empty if it does.
        self.problem = ""
        self._limits, self._steering = limits, Steering(limits)
        self._level = ""
        self._begin(-math.inf)

    def _begin(self, now: float) -> None:
        self._reckoning = Reckoning(self._limits, self._origin)
        self._now = now
        #: When the last command other than a stop will have died away.
        self._still_at = -math.inf
        #: After a halt, the robot rolls out before it drives again.
        self._resume_at = -math.inf
        #: The waypoint last reported and those that were ahead of it.
        self._route: list[Waypoint] = []
        #: How many legs of the route the steering is through with.
        self._lead = 0
        #: Withdrawn legs that the robot may still be on.
        self._withdrawn: list[Leg] = []
        #: Where it last moved while off its legs, and for how long it must stand there.
        self._lost_at: Fix | None = None
        self._settling = _SETTLING

    @property
    def pose(self) -> Pose | None:
        """The measured pose; None while there is none to be trusted."""
        fix = self._reckoning.fix
        if fix is None or self._reckoning.fault(self._now):
            return None
        return Pose(fix.point.real, fix.point.imag, fix.yaw, self._level)

    @property
    def is_still(self) -> bool:
        """Fresh odometry shows that the robot stands."""
        return not self._reckoning.fault(self._now) and self._reckoning.still_for >= _RESTING

    @property
    def is_at_origin(self) -> bool:
        """The pose is the one that the odometry gives after a reset."""
        return self._reckoning.is_at_origin

    @property
    def was_reset(self) -> bool:
        """The odometry has leapt to its origin, so its pose is not to be believed."""
        return self._reckoning.was_reset

    @property
    def is_astray(self) -> bool:
        """The robot is not on its waypoints."""
        return self._lost_at is not None

    @property
    def is_elsewhere(self) -> bool:
        """The robot has come to rest away from its waypoints, and its odometry can be believed."""
        if self._lost_at is None or self._reckoning.was_reset or self._now < self._resume_at:
            return False
        return self.is_still and self._now - self._lost_at.time >= self._settling

    def measure(self, time: float, x: float, y: float, yaw: float) -> None:
        """Take a pose in the map frame."""
        self._reckoning.measure(Fix(time, complex(x, y), yaw))

    def stop(self) -> None:
        """Halt."""
        limits = self._limits
        if self.command != STOP:
            rolling = max(
                self.command.speed / limits.max_acceleration,
                abs(self.command.turn) / limits.max_turn_acceleration,
            )
            self._still_at = self._resume_at = self._now + limits.latency + rolling
        self.command = STOP

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Choose the next command, and return how far the robot has got."""
        if now < self._now:
            # The clock was reset, so all times are void. So may the robot's place be.
            self._begin(now)
            self.stop()
        cycle, self._now = min(now - self._now, _LONGEST_CYCLE), now
        self.problem = self._reckoning.fault(now)
        if place is None or not place.number:
            self.stop()
            self._route, self._lost_at, self._reckoning.was_reset = [], None, False
            motion = Motion(0, True)
        elif self.problem:
            self.stop()
            self._lost_at = None
            motion = Motion(place.number, False)
        else:
            motion = self._follow(place, ahead, cycle)
        if self.command != STOP:
            self._still_at = now + self._limits.latency + cycle
        self._reckoning.note(now, self.command)
        return motion

    def _follow(self, place: Waypoint, ahead: Sequence[Waypoint], cycle: float) -> Motion:
        fix = self._reckoning.fix
        assert fix is not None
        self._level = place.level
        route = [place, *takewhile(lambda waypoint: waypoint.speed > 0, ahead)]
        if len(route) <= len(ahead):
            self.problem = (
                f"it cannot drive to {ahead[len(route) - 1].resource!r}: "
                "this robot takes no lifts and changes no levels"
            )
        legs = legs_of(route)
        point, yaw = self._reckoning.predict(self._now)
        self._take_route(route, legs, point)
        self._keep_to_lane(legs, point, fix)
        if self._lost_at is None:
            self._steer(point, yaw, legs, cycle)
            return self._report(legs, fix)
        return Motion(place.number, False)

    def _take_route(self, route: list[Waypoint], legs: list[Leg], point: complex) -> None:
        """Notice waypoints that were taken back, and halt if it is too late to brake for that."""
        former, self._route = self._route, route
        if not former:
            self._lead = 0
        elif route[: len(former)] != former:
            self._withdrawn += legs_of(former)
            self._lead = min(self._lead, len(route) - 1) if route[0] == former[0] else 0
            in_time = self._steering.can_stop(point, legs[self._lead :], self.command.speed)
            if not in_time:
                self.stop()

    def _keep_to_lane(self, legs: list[Leg], point: complex, fix: Fix) -> None:
        """Move on to the leg that the robot is on. If it is on none, halt."""
        limits, lead = self._limits, self._lead
        while lead < len(legs) - 1 and self._steering.is_through(point, legs[lead:], self.command):
            lead += 1
        # Steering is through with its legs by a prediction. At rest, the measurement must agree.
        is_done = lead == len(legs) - 1 and self._has_stopped(fix)
        expected = legs[lead if is_done else 0 : lead + 1]
        if distance(expected, fix.point) <= limits.tolerance:
            self._lead, self._lost_at, self._reckoning.was_reset = lead, None, False
            if self._now >= self._resume_at:
                self._withdrawn = []
            return
        self.stop()
        self._lead = 0
        if self._lost_at is None or abs(fix.point - self._lost_at.point) > limits.tolerance / 2:
            self._lost_at = fix
        off = distance(expected + self._withdrawn, fix.point)
        self._settling = _SETTLING if off > limits.reach else _RESTING
        if self._reckoning.was_reset:
            self.problem = (
                "it is off its lane, and its odometry has leapt to its origin as after a reset; "
                "localise it, or if it really stands there, remove the vehicle"
            )
        elif off > limits.tolerance:
            self.problem = f"it is {off:.1f} m off its lane"

    def _steer(self, point: complex, yaw: float, legs: list[Leg], cycle: float) -> None:
        if self._now < self._resume_at:
            return
        behind, (leg, *ahead) = legs[: self._lead], legs[self._lead :]
        # A turn begins before its corner, where the limit of the leg before still holds.
        unfinished = [one for one in behind if one.remaining(point) > self._limits.near]
        speed = min(one.speed for one in [*unfinished, leg])
        if self._reckoning.held and ahead:
            # It must not shoot off at full speed when it comes free.
            self.problem = "it does not move although it is told to"
            speed = min(speed, _CREEP)
        legs = [Leg(leg.start, leg.end, speed), *ahead]
        self.command = self._steering.command(point, yaw, legs, self.command, cycle)

    def _report(self, legs: list[Leg], fix: Fix) -> Motion:
        """Report the last waypoint from which on the legs alone cover the measured pose."""
        tolerance, last = self._limits.tolerance, len(legs) - 1
        is_still = self._has_stopped(fix)
        reached = 0
        for i in range(1, self._lead + 1):
            # The end is reported at rest, so that work at a goal begins with that very report.
            is_past = is_still if i == last else self._has_rounded(legs[i - 1], legs[i], fix.point)
            if is_past and distance([legs[i]], fix.point) <= tolerance:
                reached = i
        self._route, self._lead = self._route[reached:], self._lead - reached
        return Motion(self._route[0].number, is_still and reached == last)

    def _has_stopped(self, fix: Fix) -> bool:
        return self.command == STOP and fix.time >= self._still_at

    def _has_rounded(self, before: Leg, leg: Leg, point: complex) -> bool:
        """Inside a corner, the leg before is needed until the next one is well within reach."""
        half = self._limits.tolerance / 2
        is_nearer = distance([leg], point) <= max(distance([before], point), half)
        return is_nearer and leg.local(point).real >= -half
