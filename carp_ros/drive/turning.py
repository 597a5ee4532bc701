"""How far a robot gets while it turns as fast as it can, and so how fast it may take a bend."""

import cmath
import math
from typing import NamedTuple

from carp_ros.drive.legs import Leg
from carp_ros.drive.limits import Limits

#: Radians. A robot stops for a sharper bend, and turns in place until it is off by no more.
SHARPEST = math.radians(125)
#: Seconds in which the last bit of an angle is taken up, and radians that make that bit.
EASING, _EASED = 0.1, 0.1
#: The share of the tolerance by which a bend is cut.
_CUT = 0.4
#: Radians that count as no bend.
_STRAIGHT = 1e-3


class Bend(NamedTuple):
    """How to get from one leg to the next."""

    #: The highest speed; zero where the robot has to stop.
    speed: float
    #: The turn begins so many seconds' drive before the corner.
    lead: float = 0.0


def bend_between(leg: Leg, following: Leg, limits: Limits) -> Bend:
    """Return the fastest curve that cuts a corner by no more than its share of the tolerance."""
    if not (leg.length and following.length):
        return Bend(0.0)
    angle = abs(cmath.phase(following.direction / leg.direction))
    if angle > SHARPEST:
        return Bend(0.0)
    speed = min(leg.speed, following.speed, limits.max_speed)
    if angle < _STRAIGHT:
        return Bend(speed)
    lead = drift(angle, 0.0, limits) / math.sin(angle)
    cut = drift(angle / 2, _peak_rate(angle, 0.0, limits), limits)
    # The next bend may be near, and needs its part of the leg between.
    room = min(leg.length, following.length) / (1 + math.sin(angle / 2))
    return Bend(min(speed, _CUT * limits.tolerance / cut, room / lead), lead)


def drift(angle: float, rate: float, limits: Limits) -> float:
    """Return how far a robot at 1 m/s moves across a lane while it turns to the lane's direction.

    It is off by `angle`, and already turns the right way at `rate`.
    """
    if not angle:
        return 0.0
    peak = _peak_rate(angle, rate, limits)
    spinning_up = max(peak - rate, 0.0) ** 2 / (2 * limits.max_turn_acceleration * peak)
    easing = EASING * min(angle, _EASED)
    return (1 - math.cos(angle)) / peak + math.sin(angle) * spinning_up + easing


def _peak_rate(angle: float, rate: float, limits: Limits) -> float:
    return min(limits.max_turn_rate, math.sqrt(limits.max_turn_acceleration * angle + rate**2 / 2))
