"""How much of its legs a path-following controller may be given at once, and at which speed."""

import cmath
import math
from collections.abc import Sequence

from carp_ros.drive.body import Pose
from carp_ros.drive.legs import Leg
from carp_ros.drive.limits import Limits

#: Radians of a bend that is driven through, and further radians for each metre between two bends.
#: A controller cuts anything sharper, so there the path ends and the robot turns in place.
_GENTLE, _CURL = math.radians(31), 1.0
#: Radians by which a path may turn in all. One that came back to the robot would count as driven.
_WIDEST = math.radians(100)
#: Metres before a path's end at which the controller begins to slow down.
_APPROACH = 0.6
#: Metres per second from which slowing down is left to the controller.
_SLOW = 0.3
#: Metres between the poses of a path.
_SPACING = 0.05


def stretch(point: complex, legs: Sequence[Leg], given: int, limits: Limits) -> Sequence[Leg]:
    """Return the first legs that make one path, and at least the `given` ones.

    A path carries no speed, and is driven to its end even if this process dies. So it takes in a
    slower lane only when it is time to slow down for that.
    """
    count = max(given, 1)
    while count < len(legs) and not _turns_sharply(legs[:count], legs[count]):
        speed, following = _top_speed(legs[:count], limits), legs[count].speed
        braking = (speed**2 - following**2) / (2 * limits.max_acceleration)
        if braking > 0 and _room(point, legs[:count]) > braking + _APPROACH:
            break
        count += 1
    return legs[:count]


def speed_on(point: complex, legs: Sequence[Leg], limits: Limits) -> float:
    """Return the highest speed that every leg allows, and from which the last one's end is met."""
    speed = _top_speed(legs, limits)
    room = max(_room(point, legs) - 2 * limits.latency * speed, 0.0)
    return min(speed, max(math.sqrt(2 * limits.max_acceleration * room), _SLOW))


def poses_along(point: complex, legs: Sequence[Leg]) -> list[Pose]:
    """Return close poses from the first leg's point beside the robot to the last one's end."""
    poses, start, yaw = [], legs[0].nearest(point), 0.0
    for leg in legs:
        parts = math.ceil(abs(leg.end - start) / _SPACING)
        yaw = cmath.phase(leg.direction) if leg.length else yaw
        points = (start + (leg.end - start) * i / parts for i in range(parts))
        poses += [Pose(one.real, one.imag, yaw) for one in points]
        start = leg.end
    return [*poses, Pose(start.real, start.imag, yaw)]


def _top_speed(legs: Sequence[Leg], limits: Limits) -> float:
    return min(limits.max_speed, *(leg.speed for leg in legs))


def _room(point: complex, legs: Sequence[Leg]) -> float:
    return legs[0].remaining(point) + sum(leg.length for leg in legs[1:])


def _turns_sharply(legs: Sequence[Leg], following: Leg) -> bool:
    between = 0.0
    for leg in reversed(legs):
        angle = abs(cmath.phase(following.direction / leg.direction))
        if leg.length and following.length and angle > min(_GENTLE + _CURL * between, _WIDEST):
            return True
        between += leg.length
    return False
