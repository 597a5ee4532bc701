import cmath
import math
import random
from itertools import pairwise

import pytest

from carp_ros.drive.limits import Limits
from carp_ros.drive.steering import STOP
from support.wheels import Run, waypoints

STRAIGHT = waypoints(range(11))
BENDS = [0, 0, 0, 0, 3, 10, 20, 29, 31, 45, 90, 90, 135, 180]


def random_run(seed):
    """A winding route, for a robot that differs from what the pilot is told about it."""
    rng = random.Random(seed)
    points, heading = [0j], 0.0
    for _ in range(12):
        heading += math.radians(rng.choice(BENDS)) * rng.choice((-1, 1))
        points.append(points[-1] + cmath.rect(rng.choice((0, 0.05, 0.3, 0.7, 1.1, 1.1)), heading))
    route = [w._replace(speed=rng.choice((0.3, 2, 2, 2, 2))) for w in waypoints(points)]
    limits = Limits(
        max_speed=rng.uniform(0.3, 2),
        max_acceleration=rng.uniform(0.3, 2),
        max_turn_rate=rng.uniform(0.5, 2),
        max_turn_acceleration=rng.uniform(1, 4),
        tolerance=rng.uniform(0.08, 0.2),
        latency=rng.uniform(0.05, 0.3),
    )
    latency = limits.latency + rng.uniform(-0.05, 0.05)
    run = Run(route, limits, seed, 0.005, latency, rng.uniform(0, 0.15), rng.uniform(-3, 3))
    run.gain, run.pull = rng.uniform(0.95, 1.05), rng.uniform(-0.02, 0.02)
    run.released = 1
    while run.released < len(route):
        run.released = min(run.released + rng.randint(1, 5), len(route))
        run.wait(rng.uniform(0, 4))
    run.finish()
    return run


def assert_within_limits(run):
    limits = run.limits
    for (then, speed, turn), (now, next_speed, next_turn) in pairwise(run.commands):
        assert 0 <= next_speed <= limits.max_speed
        assert abs(next_turn) <= limits.max_turn_rate
        assert abs(next_speed - speed) <= limits.max_acceleration * (now - then) + 1e-9
        assert abs(next_turn - turn) <= limits.max_turn_acceleration * (now - then) + 1e-9


def cruising():
    run = Run(STRAIGHT)
    run.until(lambda: run.point.real > 3.3)
    assert run.speed == 1
    return run


@pytest.mark.parametrize("seed", range(20))
def test_robot_keeps_to_its_limits_and_to_what_it_holds(seed):
    run = random_run(seed)
    assert run.worst <= run.limits.tolerance
    assert_within_limits(run)


def test_robot_does_not_slow_on_a_straight_run_that_is_released_as_it_goes():
    run = Run(STRAIGHT, noise=0.005)
    while run.point.real < 9:
        run.released = min(run.reached + 3, len(STRAIGHT))
        run.cycle()
        assert run.speed == 1 or not 1 < run.point.real < 9
    run.finish()
    assert 9.95 < run.point.real <= 10


def test_robot_has_slowed_when_it_enters_a_slow_lane():
    run = Run([w._replace(speed=0.25 if w.x > 4 else 1.0) for w in STRAIGHT])
    run.until(lambda: run.point.real >= 4)
    assert run.speed == pytest.approx(0.25, abs=0.01)


def test_robot_stops_and_turns_in_place_at_a_reversal():
    run = Run(waypoints([0, 2, 0]))
    run.until(lambda: abs(run.yaw) > 0.1)
    turned_at = run.point
    run.until(lambda: abs(run.yaw) > 2.2)
    assert run.point == turned_at
    run.finish()
    assert run.worst < 0.04
    assert abs(run.point) < 0.03


@pytest.mark.parametrize("tolerance", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("degrees", [45, 90, -90])
def test_robot_rounds_a_corner_without_a_stop(degrees, tolerance):
    end = 2 + cmath.rect(2, math.radians(degrees))
    run = Run(waypoints([0, 2, end]), Limits(tolerance=tolerance))
    run.until(lambda: run.speed)
    while abs(run.point - end) > 0.5:
        run.cycle()
        assert run.speed > 0
    run.finish()
    assert run.worst < 0.6 * tolerance
    assert_within_limits(run)


@pytest.mark.parametrize("degrees", [5, 15, 30])
def test_robot_keeps_its_speed_through_a_gentle_bend(degrees):
    run = Run(waypoints([0, 3, 3 + cmath.rect(3, math.radians(degrees))]))
    run.until(lambda: run.point.real > 1)
    while run.point.real < 4.5:
        run.cycle()
        assert run.speed > 0.9


def test_robot_keeps_to_a_slow_lane_until_its_corner():
    route = waypoints([0, 2, 4 + 1j])
    run = Run([route[0], route[1]._replace(speed=0.5), route[2]])
    while run.point.real < 1.95:
        run.cycle()
        assert run.speed <= 0.5


@pytest.mark.parametrize("released_at", [1.5, 1.7, 1.8, 1.9, 1.95, 1.98])
def test_robot_takes_a_corner_that_is_released_while_it_brakes(released_at):
    run = Run(waypoints([0, 2, 2 + 2j]), noise=0.003)
    run.released = 2
    run.until(lambda: run.point.real > released_at or run.standing)
    run.released = 3
    run.finish()
    assert run.worst < 0.06
    assert_within_limits(run)


@pytest.mark.parametrize("latency", [0.02, 0.04, 0.06])
def test_robot_that_is_quicker_than_its_latency_stops_only_once(latency):
    run = Run(STRAIGHT, latency=latency)
    run.finish()
    is_moving = [speed > 0 for _, speed, _ in run.commands]
    assert sum(was and not is_now for was, is_now in pairwise(is_moving)) == 1
    assert 9.95 < run.point.real <= 10


def test_robot_brakes_within_limits_for_waypoints_withdrawn_in_time():
    run = cruising()
    run.released = 6
    run.finish()
    assert 4.95 < run.point.real <= 5
    assert_within_limits(run)


@pytest.mark.parametrize("left", [0, 1])
def test_robot_halts_and_stays_when_waypoints_are_withdrawn_too_late(left):
    run = cruising()
    run.until(lambda: run.point.real > 3.7)
    run.released = run.reached + left
    run.cycle()
    assert run.pilot.command == STOP
    assert not run.standing
    began = len(run.commands)
    run.until(lambda: run.pilot.is_elsewhere, seconds=2)
    assert all(command[1:] == STOP for command in run.commands[began:])


def test_robot_halts_on_stale_odometry_and_goes_on_with_fresh():
    run = cruising()
    run.odometry, reached = False, run.reached
    run.wait(0.6)
    assert (run.pilot.command, run.pilot.pose) == (STOP, None)
    assert "stale" in run.pilot.problem
    run.wait(5)
    assert run.reached == reached
    run.odometry = True
    run.finish()
    assert run.worst < 0.05


def test_robot_that_goes_blind_just_before_the_end_still_stops_there():
    run = Run(STRAIGHT)
    run.until(lambda: run.point.real > 9.6)
    run.odometry = False
    run.wait(3)
    assert run.point.real <= 10
    assert run.reached == 10


def stopped_off_the_end(offset):
    """Return a robot whose last command has been given, and that has slipped since."""
    run = Run(STRAIGHT)
    run.until(lambda: run.point.real > 9.9 and run.pilot.command == STOP)
    run.cycle()
    run.point = 10 + offset
    run.wait(5)
    return run


@pytest.mark.parametrize("offset", [-0.12, -0.5, -0.09 + 0.07j])
def test_robot_that_stops_short_of_the_end_drives_up_to_it(offset):
    run = stopped_off_the_end(offset)
    assert (run.reached, run.standing, run.pilot.problem) == (11, True, "")
    assert abs(run.point - 10) <= run.limits.tolerance


def test_robot_that_stops_beside_the_end_counts_as_elsewhere_and_says_so():
    run = stopped_off_the_end(-0.038 + 0.097j)
    assert (run.reached, run.pilot.is_elsewhere) == (10, True)
    assert run.pilot.problem == "it is 0.1 m off its lane"


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e308])
@pytest.mark.parametrize("field", range(4))
def test_robot_halts_on_odometry_that_is_not_finite(field, bad):
    run = cruising()
    run.odometry, values = False, [run.time, 3.3, 0.0, 0.0]
    values[field] = bad
    run.pilot.measure(*values)
    run.cycle()
    assert run.pilot.command == STOP
    assert "finite" in run.pilot.problem
    run.odometry = True
    run.finish()


@pytest.mark.parametrize("stamp", [1.8e9, -1.8e9])
def test_odometry_on_another_clock_is_named(stamp):
    run = Run(STRAIGHT)
    run.odometry = False
    run.pilot.measure(stamp, 0, 0, 0)
    run.cycle()
    assert run.pilot.command == STOP
    assert "use_sim_time" in run.pilot.problem


def test_robot_halts_when_the_clock_goes_back():
    run = cruising()
    run.time = 0.0
    run.cycle()
    assert run.pilot.command == STOP
    run.finish()
    assert run.worst < 0.05


@pytest.mark.parametrize(("leap", "seconds"), [(0.2j, 2), (1j, 4), (20, 4), (-2, 4)])
def test_robot_off_its_lane_halts_and_counts_as_elsewhere_until_it_is_put_back(leap, seconds):
    run = cruising()
    run.point += leap
    run.cycle()
    began, reached = len(run.commands) - 1, run.reached
    assert run.pilot.is_astray and not run.pilot.is_elsewhere
    run.until(lambda: run.pilot.is_elsewhere, seconds)
    assert all(command[1:] == STOP for command in run.commands[began:])
    assert "off its lane" in run.pilot.problem
    assert (run.reached, run.standing) == (reached, False)
    run.point -= leap
    run.finish()


def test_odometry_that_leaps_to_its_origin_is_not_believed():
    run = cruising()
    run.held, was_at, run.point, run.yaw = True, run.point, 0j, 0.0
    run.wait(10)
    assert "after a reset" in run.pilot.problem and not run.pilot.is_elsewhere
    run.held, run.point = False, was_at
    run.finish()


def test_robot_driven_away_by_hand_counts_as_elsewhere_once_it_stands():
    run = cruising()
    for _ in range(100):
        run.point += 0.04j
        run.cycle()
        assert not run.pilot.is_elsewhere
    run.until(lambda: run.pilot.is_elsewhere, seconds=4)


def test_held_robot_reports_nothing_and_comes_free_slowly():
    run = cruising()
    run.held, reached = True, run.reached
    run.wait(20)
    assert run.reached == reached
    assert run.pilot.command.speed <= 0.2
    assert "does not move" in run.pilot.problem
    run.held = False
    run.finish()
    assert_within_limits(run)
    assert run.pilot.problem == ""


def test_robot_stops_before_a_lift_and_says_so():
    route = [*waypoints([0, 1]), STRAIGHT[2]._replace(x=1.0, level="upstairs", speed=0.0)]
    run = Run(route)
    run.wait(10)
    assert (run.reached, run.standing) == (2, True)
    assert "cannot drive to 'w2'" in run.pilot.problem


@pytest.mark.parametrize("place", [None, STRAIGHT[0]._replace(number=0)])
def test_robot_stands_until_the_planner_has_confirmed_its_place(place):
    run = cruising()
    assert run.pilot.drive(place, STRAIGHT[5:], run.time + 0.05) == (0, True)
    assert run.pilot.command == STOP
