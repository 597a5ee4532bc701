"""The speed and turn rate that keep a robot on its legs, and stop it at the end of the last."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from carp_ros.drive import turning
from carp_ros.drive.legs import Leg
from carp_ros.drive.limits import Limits

#: Braking is planned with this share of the limit. The rest makes up for noise and late cycles.
_BRAKING = 0.9
#: Seconds in which the last bit of a distance is taken up.
_EASING = 0.05
#: The share of the tolerance by which a turn may end beside the lane.
_SLACK = 0.2
#: Radians. On its lane, a robot that is off by more turns in place.
_ACROSS = math.radians(45)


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
            speed, error = self._line_up(point, yaw, legs[0], last)
            turn = _approach(abs(error), 0, limits.max_turn_acceleration, turning.EASING + cycle)
            wanted = Command(
                min(speed, self._cruise(point, legs, cycle)),
                math.copysign(min(turn, limits.max_turn_rate), error),
            )
        return Command(
            _toward(last.speed, wanted.speed, limits.max_acceleration * cycle),
            _toward(last.turn, wanted.turn, limits.max_turn_acceleration * cycle),
        )

    def is_through(self, point: complex, legs: Sequence[Leg], last: Command) -> bool:
        """Tell whether to steer by `legs[1]`: its turn is due, or the stop before it made."""
        bend = turning.bend_between(legs[0], legs[1], self._limits)
        remaining = legs[0].remaining(point)
        if bend.speed:
            return remaining <= min(last.speed, bend.speed) * bend.lead
        # A robot that has stopped a little short does not start again for that.
        return remaining <= 2 * self._limits.near and not last.speed

    def can_stop(self, point: complex, legs: Sequence[Leg], speed: float) -> bool:
        """Tell whether braking within the limit ends on the legs."""
        room = legs[0].remaining(point) + sum(leg.length for leg in legs[1:])
        return len(legs) > 1 and speed**2 <= 2 * _BRAKING * self._limits.max_acceleration * room

    def _has_arrived(self, point: complex, legs: Sequence[Leg]) -> bool:
        if len(legs) == 1:
            return True
        is_near = legs[0].remaining(point) <= self._limits.near
        return is_near and not turning.bend_between(legs[0], legs[1], self._limits).speed

    def _line_up(self, point: complex, yaw: float, leg: Leg, last: Command) -> tuple[float, float]:
        """Return the highest speed at which the turn onto a leg ends on it, and the angle to turn.

        The robot aims at the lane a second's drive ahead of where that turn will end.
        """
        limits, aside = self._limits, leg.local(point).imag
        angle = math.remainder(cmath.phase(leg.direction) - yaw, math.tau)
        if abs(angle) > turning.SHARPEST:
            return 0.0, angle
        side, slack = math.copysign(1, angle), _SLACK * limits.tolerance
        drift = turning.drift(abs(angle), side * last.turn, limits)
        room = max(side * aside + slack, slack / 2)
        speed = room / drift if drift else math.inf
        if abs(angle) > _ACROSS and side * aside < slack:
            speed = 0.0
        aside -= side * drift * last.speed
        return speed, angle - math.atan2(aside, max(last.speed, 3 * limits.tolerance))

    def _cruise(self, point: complex, legs: Sequence[Leg], cycle: float) -> float:
        """Return the highest speed from which every bend, limit and stop ahead can be met."""
        limits = self._limits
        speed = min(limits.max_speed, legs[0].speed)
        room = max(legs[0].remaining(point), 0.0)
        for leg, following in pairwise(legs):
            there, lead = turning.bend_between(leg, following, limits)
            before = max(room - there * lead, 0.0)
            speed = min(speed, _approach(before, there, limits.max_acceleration, _EASING + cycle))
            room += following.length
        return speed


def _approach(room: float, final: float, limit: float, easing: float) -> float:
    """Return the speed that can be kept for `easing` seconds and still fall to `final` in time."""
    lead = _BRAKING * limit * easing
    return max(final, math.sqrt(lead**2 + final**2 + 2 * _BRAKING * limit * room) - lead)


def _toward(value: float, wanted: float, step: float) -> float:
    return min(max(wanted, value - step), value + step)
