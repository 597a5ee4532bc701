"""Nothing makes a Nav2 robot faster than its own limits, judged by a modelled body's speed."""

import math
from dataclasses import replace

import pytest

from carp_ros.drive.limits import Limits
from support.path_follower import LIMITS, Trip
from support.wheels import waypoints


def trip_of(own_speed=0.5, max_speed=Limits.max_speed, lane=2.0):
    limits = replace(LIMITS, max_speed=max_speed)
    return Trip(waypoints(range(30), speed=lane), limits=limits, own_speed=own_speed)


def top_speed(trip, seconds=5):
    """Return the body's highest speed from now on, after a moment to brake."""
    trip.wait(0.3)
    trip.track.clear()
    trip.wait(seconds)
    return pytest.approx(max(speed for _, speed in trip.track))


@pytest.mark.parametrize("own_speed", [0.15, 0.5, 2.0])
@pytest.mark.parametrize("max_speed", [0.4, Limits.max_speed, 3.0])
@pytest.mark.parametrize("lane", [0.2, 0.8])
def test_lowest_limit_counts(own_speed, max_speed, lane):
    assert top_speed(trip_of(own_speed, max_speed, lane)) == min(own_speed, max_speed, lane)


def test_braking_for_the_end_does_not_speed_a_slow_robot_up():
    trip = trip_of(own_speed=0.15)
    trip.released, trip.server.approach = 2, 0.001
    trip.finish()
    assert max(speed for _, speed in trip.track) == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("limit", "is_percentage", "speed"),
    [(0.1, False, 0.1), (50, True, 0.25), (0.9, False, 0.4), (150, True, 0.4)],
)
def test_limit_of_a_speed_filter_is_kept_until_it_is_lifted(limit, is_percentage, speed):
    trip = trip_of(lane=0.4)
    trip.wait(3)
    trip.limit_by_other(limit, is_percentage)
    assert top_speed(trip) == speed
    trip.start_server()
    trip.wait(1)
    assert top_speed(trip, 8) == speed
    trip.limit_by_other(0)
    assert top_speed(trip) == 0.4


@pytest.mark.parametrize("nonsense", [math.nan, -1.0])
def test_nonsense_lifts_no_limit(nonsense):
    trip = trip_of()
    trip.limit_by_other(0.1)
    trip.speed.on_other_limit(nonsense, False)
    assert top_speed(trip) == 0.1


@pytest.mark.parametrize(("other", "left"), [(0, 0.5), (0.3, 0.3), (0.9, 0.5)])
def test_controller_is_given_back_with_the_limit_of_the_filter(other, left):
    trip = trip_of(lane=0.2)
    trip.limit_by_other(other)
    assert top_speed(trip) == 0.2
    trip.speed.give_back()
    assert trip.server.speed == pytest.approx(left)


@pytest.mark.parametrize(("is_shared", "speed"), [(True, 0.1), (False, 0.5)])
def test_limit_from_before_the_start_stays_if_it_may_be_a_filters(is_shared, speed):
    trip = trip_of()
    trip.server.take_limit(0.1, False)
    trip.speed.is_shared = is_shared
    assert top_speed(trip) == speed


def test_robot_waits_and_says_why_while_its_own_speed_is_unknown():
    trip = trip_of()
    trip.shows_speed = False
    assert top_speed(trip) == 0
    assert "set controller_speed" in trip.pilot.problem


@pytest.mark.parametrize(("stated", "speed"), [(0.5, 0.4), (1.0, 0.2), (0.1, 0.5)])
def test_even_a_wrongly_stated_speed_does_not_raise_the_controllers_own(stated, speed):
    trip = trip_of(lane=0.4)
    trip.shows_speed = False
    trip.start_pilot(stated_speed=stated)
    assert top_speed(trip) == speed


def test_lane_limit_holds_when_the_controller_comes_back_faster():
    trip = trip_of(lane=0.4)
    trip.wait(3)
    trip.own_speed = 2.0
    trip.start_server()
    assert top_speed(trip, 8) == 0.4
