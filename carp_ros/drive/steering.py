"""The speed and turn rate that keep a robot on its legs, and stop it at the end of the last."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from carp_ros.drive.legs import Leg
from carp_ros.drive.limits import Limits

#: A robot turns in place through more than this many radians, until it is off by the second.
_SHARP, _ALIGNED = math.radians(30), math.radians(4)
#: Braking is planned with this share of the limit. The rest makes up for noise and late cycles.
_BRAKING = 0.8
#: Seconds in which the last bit of a distance, or of an angle, is taken up.
_EASING, _TURN_EASING = 0.1, 0.2


class Command(NamedTuple):
    """Metres and radians per second."""

    speed: float = 0.0
    turn: float = 0.0


STOP = Command()


class Steering:
    """Chooses one command after another, each within the limits of the one before."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits

    def command(
        self, point: complex, yaw: float, legs: Sequence[Leg], last: Command, cycle: float
    ) -> Command:
        """Return the command that follows `last` after `cycle` seconds, on `legs[0]`."""
        limits, wanted = self._limits, STOP
        if not self._has_arrived(point, legs):
            error = self._heading_error(point, yaw, legs[0], last.speed)
            speed = min(self._cruise(point, legs, cycle), self._speed_through(error))
            if not last.speed and abs(error) > _ALIGNED:
                speed = 0.0
            turn = _approach(abs(error), 0, limits.max_turn_acceleration, _TURN_EASING + cycle)
            wanted = Command(speed, math.copysign(min(turn, limits.max_turn_rate), error))
        return Command(
            _toward(last.speed, wanted.speed, limits.max_acceleration * cycle),
            _toward(last.turn, wanted.turn, limits.max_turn_acceleration * cycle),
        )

    def is_through(self, point: complex, legs: Sequence[Leg], last: Command) -> bool:
        """Tell whether `legs[0]` has been driven, and braked on if it ends in a stop."""
        if self._speed_between(legs[0], legs[1]):
            return legs[0].remaining(point) <= 0
        return not last.speed and self._has_arrived(point, legs)

    def can_stop(self, point: complex, legs: Sequence[Leg], speed: float) -> bool:
        """Tell whether braking within the limit ends on the legs."""
        room = legs[0].remaining(point) + sum(leg.length for leg in legs[1:])
        return len(legs) > 1 and speed**2 <= 2 * _BRAKING * self._limits.max_acceleration * room

    def _has_arrived(self, point: complex, legs: Sequence[Leg]) -> bool:
        if len(legs) == 1:
            return True
        is_near = legs[0].remaining(point) <= self._limits.near
        return is_near and not self._speed_between(legs[0], legs[1])

    def _heading_error(self, point: complex, yaw: float, leg: Leg, speed: float) -> float:
        """Return the angle to a point of the lane that lies a second's drive ahead."""
        lookahead = max(speed, 3 * self._limits.tolerance)
        wanted = cmath.phase(leg.direction) - math.atan2(leg.local(point).imag, lookahead)
        return math.remainder(wanted - yaw, math.tau)

    def _cruise(self, point: complex, legs: Sequence[Leg], cycle: float) -> float:
        """Return the highest speed from which every bend, limit and stop ahead can be met."""
        limits = self._limits
        speed = min(limits.max_speed, legs[0].speed)
        room = max(legs[0].remaining(point), 0.0)
        for leg, following in pairwise(legs):
            there = self._speed_between(leg, following)
            speed = min(speed, _approach(room, there, limits.max_acceleration, _EASING + cycle))
            room += following.length
        return speed

    def _speed_between(self, leg: Leg, following: Leg) -> float:
        if not (leg.length and following.length):
            return 0.0
        bend = cmath.phase(following.direction / leg.direction)
        return min(following.speed, self._speed_through(bend))

    def _speed_through(self, angle: float) -> float:
        """Return the speed at which a turn by an angle uses up a third of the tolerance."""
        limits, angle = self._limits, abs(angle)
        if angle > _SHARP:
            return 0.0
        turning = 2 * math.sqrt(angle / limits.max_turn_acceleration)
        seconds = max(turning, angle / limits.max_turn_rate) / 2 + _TURN_EASING
        return limits.tolerance / 3 / (angle * seconds) if angle else math.inf


def _approach(room: float, final: float, limit: float, easing: float) -> float:
    """Return the speed that can be kept for `easing` seconds and still fall to `final` in time."""
    lead = _BRAKING * limit * easing
    return max(final, math.sqrt(lead**2 + final**2 + 2 * _BRAKING * limit * room) - lead)


def _toward(value: float, wanted: float, step: float) -> float:
    return min(max(wanted, value - step), value + step)
