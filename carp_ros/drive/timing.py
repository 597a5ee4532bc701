"""The `acceleration` and `turn_rate` with which the planner's times come true for a piloted robot.

The planner counts `speed / acceleration` for each stop and start, and `angle / turn_rate` on top
at each sharp bend. The pilot rounds corners and turns while it brakes, so its limits are not those
numbers. They are found by timing it on ideal wheels.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from carp_ros.drive.limits import Limits
from carp_ros.drive.pilot import Pilot
from carp_ros.drive.steering import STOP
from carp_ros.model.errors import InputError
from carp_ros.protocol.messages import Waypoint

_CYCLE = 0.05
#: One turn rate cannot fit every angle. It fits the sum of so many right angles and one reversal.
_CORNERS = 4
#: Seconds. A reversal is never thought quicker than it is by more, or it would look like a stall.
_SHORTFALL = 0.75
_MOST_CYCLES = 200_000
#: Metres per second. A slower robot is timed at this speed, since its trial would take long.
_SLOWEST = 0.1


class Timing(NamedTuple):
    """The planner's parameters of the same names, in m/s^2 and rad/s."""

    acceleration: float
    turn_rate: float


def effective_timing(limits: Limits) -> Timing:
    """Return what the planner must be told about a robot with these limits.

    >>> effective_timing(Limits())
    Timing(acceleration=0.909, turn_rate=2.51)
    """
    limits = replace(limits, max_speed=max(limits.max_speed, _SLOWEST))
    speed = limits.max_speed
    side = speed**2 / limits.max_acceleration + speed + 5 * limits.tolerance
    stop = _time_lost(limits, [0, side])
    corner = _time_lost(limits, [0, side, side + side * 1j]) - stop
    reversal = _time_lost(limits, [0, side, 0]) - stop
    half_turn = (_CORNERS * (corner - stop) + reversal - stop) / (_CORNERS / 2 + 1)
    turn_rate = math.pi / max(half_turn, reversal - stop - _SHORTFALL, _CYCLE)
    return Timing(float(f"{speed / max(stop, _CYCLE):.3g}"), float(f"{turn_rate:.3g}"))


def _time_lost(limits: Limits, points: Sequence[complex]) -> float:
    """Return how much longer a route takes from rest to rest than it would at full speed."""
    speed = limits.max_speed
    route = [Waypoint(i + 1, "", p.real, p.imag, "", speed, 0.0) for i, p in enumerate(points)]
    pilot, sent = Pilot(limits), deque([STOP] * round(limits.latency / _CYCLE))
    point, yaw, now, reached = 0j, 0.0, 0.0, 1
    for _ in range(_MOST_CYCLES):
        pilot.measure(now, point.real, point.imag, yaw)
        reached = pilot.drive(route[reached - 1], route[reached:], now).reached
        if reached == len(route):
            return now - sum(abs(b - a) for a, b in pairwise(points)) / speed
        if pilot.is_astray:
            break
        sent.append(pilot.command)
        command = sent.popleft()
        point += cmath.rect(command.speed * _CYCLE, yaw + command.turn * _CYCLE / 2)
        yaw, now = yaw + command.turn * _CYCLE, now + _CYCLE
    raise InputError(f"a robot with these limits cannot follow a lane: {limits}")
