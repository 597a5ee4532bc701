"""The planner's time model against the pilot, on wheels that are not the ideal ones."""

import math

import pytest

from carp_ros.drive.limits import Limits
from carp_ros.drive.timing import effective_timing
from carp_ros.model.errors import InputError
from support.wheels import MANOEUVRES, Run, course, planned_time, waypoints

ROBOTS = [
    Limits(),
    Limits(max_speed=0.5, tolerance=0.05),
    Limits(max_speed=2.0, max_acceleration=1.5, tolerance=0.15),
    Limits(max_acceleration=0.4, max_turn_rate=0.6, max_turn_acceleration=1.0),
]


def driven_and_planned(limits, bends, length):
    run = Run(waypoints(course(bends, length), limits.max_speed), limits, noise=0.003)
    run.finish()
    return run.time, planned_time(bends, length, limits)


@pytest.mark.parametrize("limits", ROBOTS)
@pytest.mark.parametrize("name", ["straight", "errand"])
def test_route_takes_as_long_as_the_planner_thinks(limits, name):
    driven, planned = driven_and_planned(limits, *MANOEUVRES[name])
    assert driven == pytest.approx(planned, rel=0.06)


@pytest.mark.parametrize("limits", [*ROBOTS, Limits(max_speed=0.3, tolerance=0.15)])
def test_reversal_is_never_late_enough_to_look_like_a_stall(limits):
    driven, planned = driven_and_planned(limits, [180], 5)
    assert driven - planned < 1.5


@pytest.mark.parametrize("speed", [1e-6, 100])
def test_extreme_speeds_have_a_timing(speed):
    assert all(0 < value < math.inf for value in effective_timing(Limits(max_speed=speed)))


def test_limits_that_keep_to_no_lane_are_refused():
    with pytest.raises(InputError, match="cannot follow a lane"):
        effective_timing(Limits(latency=0.01, max_speed=50, max_acceleration=100, tolerance=1e-9))
