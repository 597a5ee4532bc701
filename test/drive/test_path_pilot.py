"""The pilot of a Nav2 robot, judged by where a modelled body gets to."""

import cmath
import math
import random
from dataclasses import replace
from itertools import combinations

import pytest

from carp_ros.maps.load import load_map
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import AT_POSE, Outcome, Request
from support.core import Core
from support.data import ROOT
from support.path_follower import CYCLE, LIMITS, Robot, Trip
from support.wheels import course, waypoints

STRAIGHT = waypoints(range(9))


def cruising(route=STRAIGHT, **options):
    trip = Trip(route, **options)
    trip.until(lambda: trip.base.point.real > 2.3)
    assert trip.base.speed == pytest.approx(LIMITS.max_speed)
    return trip


def rolled_on(trip, seconds=4):
    """Return how far the body goes from now, and make sure that it then stands."""
    since = trip.base.point
    trip.wait(seconds)
    assert trip.base.speed == 0
    return abs(trip.base.point - since)


def assert_arrives(trip):
    trip.finish()
    end = trip.route[trip.released - 1]
    assert abs(trip.base.point - complex(end.x, end.y)) < 0.06
    assert (trip.base.command, trip.pilot.problem) == ((0, 0), "")


@pytest.mark.parametrize("seed", range(16))
def test_body_keeps_to_what_it_holds_whatever_the_bends_and_the_network(seed):
    rng = random.Random(seed)
    points, heading = [0j], 0.0
    for _ in range(10):
        bend = rng.choice((0, 0, 0, 10, 20, 30, 45, 90, 90, 135, 180))
        heading += math.radians(bend) * rng.choice((-1, 1))
        points.append(points[-1] + cmath.rect(rng.choice((0, 0.05, 0.3, 0.7, 1.1, 1.1)), heading))
    route = [w._replace(speed=rng.choice((0.2, 2, 2, 2))) for w in waypoints(points)]
    trip = Trip(route, seed=seed, delay=rng.choice((0.02, 0.3)), loss=rng.choice((0, 0.2)))
    trip.released = 1
    while trip.released < len(route):
        trip.released = min(trip.released + rng.randint(1, 4), len(route))
        trip.wait(rng.uniform(0, 4))
    trip.finish()
    assert trip.worst <= LIMITS.tolerance
    assert abs(trip.base.point - points[-1]) <= LIMITS.tolerance


def test_path_is_extended_without_slowing_down():
    trip = Trip(STRAIGHT, delay=0.1)
    while trip.reached < 7:
        trip.released = min(trip.reached + 3, len(STRAIGHT))
        trip.cycle()
    assert {round(speed, 6) for point, speed in trip.track if point.real > 0.3} == {0.6}
    assert len(trip.paths) == 6


@pytest.mark.parametrize("bends", [[180], [90, 90, 90], [30] * 11])
def test_route_that_ends_where_it_begins_is_driven(bends):
    points = course(bends, 1)
    trip = Trip(waypoints(points))
    assert_arrives(trip)
    assert max(min(abs(at - point) for at, _ in trip.track) for point in points) < 0.1


@pytest.mark.parametrize("dies_at", [math.inf, 1.0, 2.5, 3.5])
def test_slow_lane_is_driven_slowly_even_if_the_pilot_dies(dies_at):
    trip = Trip([w._replace(speed=0.2) if w.x == 5 else w for w in STRAIGHT])
    trip.until(lambda: trip.base.point.real > dies_at or trip.reached == len(STRAIGHT))
    for _ in range(600):
        trip.roll()
        trip.track.append((trip.base.point, trip.base.speed))
    assert [speed for at, speed in trip.track if 4 < at.real < 4.95 and speed > 0.2001] == []
    assert trip.base.point.real > 3.9
    if dies_at == math.inf:
        assert min(speed for at, speed in trip.track if 1 < at.real < 7) == pytest.approx(0.2)
        fast = [speed for at, speed in trip.track if 1 < at.real < 3 or 5.2 < at.real < 7]
        assert min(fast) == pytest.approx(0.6)


def test_fast_robot_is_slowed_and_stopped_for_its_end_although_its_controller_would_not():
    trip = Trip(waypoints(range(9), speed=2), limits=replace(LIMITS, max_speed=1.5))
    trip.server.approach, trip.server.goal_tolerance = 0.001, 0.0
    assert_arrives(trip)
    assert max(speed for _, speed in trip.track) == pytest.approx(1.5)
    assert trip.worst < 0.06


@pytest.mark.parametrize("seed", range(8))
def test_robot_stops_within_a_release_that_has_shrunk_although_messages_are_lost(seed):
    trip = cruising(seed=seed, delay=0.2, loss=0.3)
    trip.released = 4
    assert_arrives(trip)
    assert max(point.real for point, _ in trip.track) < 3.05


@pytest.mark.parametrize("seed", range(6))
def test_goal_that_arrives_after_its_cancel_is_cancelled_too(seed):
    trip = Trip(STRAIGHT[:1], seed=seed)
    trip.finish()
    trip.route, trip.released, trip.delay = STRAIGHT, len(STRAIGHT), 1.4
    trip.until(lambda: trip.paths)
    trip.released, trip.delay = 1, 0.02
    trip.finish()
    assert trip.server.goal is None
    assert (rolled_on(trip), trip.worst < LIMITS.tolerance) == (0, True)


def test_localisation_that_restarts_at_its_origin_is_not_believed():
    trip = cruising()
    trip.has_pose, since = False, trip.base.point
    for _ in range(200):
        trip.pilot.measure(trip.time, 0, 99, 0)
        trip.cycle()
    assert abs(trip.base.point - since) < 0.15
    assert (trip.pilot.was_reset, trip.pilot.is_elsewhere, trip.reached) == (True, False, 3)
    trip.has_pose = True
    assert_arrives(trip)


def test_release_that_shrinks_beyond_the_next_corner_does_not_halt_the_robot():
    trip = cruising(waypoints(course([90], 5)))
    trip.released -= 2
    trip.wait(1)
    assert trip.base.point.real > 2.85
    assert_arrives(trip)


def test_robot_that_leaves_its_tolerance_is_stopped_and_reported_once_it_stands():
    trip = cruising()
    trip.base.point += 0.2j
    trip.cycle()
    assert (trip.pilot.is_astray, trip.pilot.is_elsewhere) == (True, False)
    assert rolled_on(trip) < 0.15
    assert trip.pilot.is_elsewhere and "off its lane" in trip.pilot.problem


def test_robot_halts_while_its_pose_is_stale():
    trip = cruising()
    trip.has_pose = False
    assert rolled_on(trip) < 0.45
    assert (trip.pilot.pose, trip.standing) == (None, False)
    trip.has_pose = True
    assert_arrives(trip)


def test_obstacle_is_a_delay():
    trip = cruising()
    trip.server.is_blocked = True
    trip.wait(1)
    for _ in range(200):
        trip.cycle()
        assert (trip.pilot.problem, trip.reached, trip.base.speed) == ("an obstacle", 3, 0)
    assert len(trip.paths) < 14
    trip.server.is_blocked = False
    assert_arrives(trip)


def test_base_is_stopped_when_its_controller_dies_and_goes_on_with_the_next():
    trip = cruising()
    trip.server = None
    assert rolled_on(trip) < 0.45
    assert "does not confirm a stop" in trip.pilot.problem
    trip.start_server()
    trip.server.is_active = False
    assert rolled_on(trip) == 0
    assert "rejects" in trip.pilot.problem
    trip.server.is_active = True
    assert_arrives(trip)


def test_nothing_is_freed_while_a_frozen_controller_may_still_drive_on():
    trip = cruising()
    trip.server.is_frozen, trip.released = True, 3
    assert rolled_on(trip, 10) < 0.15
    assert not (trip.standing or trip.pilot.is_still or trip.pilot.is_elsewhere)
    trip.server.is_frozen = False
    assert rolled_on(trip) < 0.05
    assert trip.pilot.is_elsewhere


def test_path_of_an_earlier_run_or_of_another_program_is_cancelled():
    trip = cruising()
    trip.start_pilot()
    since = trip.base.point
    while trip.cycle() or not trip.pilot.is_still:
        trip.released = trip.reached
    assert (trip.base.speed, abs(trip.base.point - since) < 0.2) == (0, True)

    trip = Trip(STRAIGHT[:1])
    trip.finish()
    trip.server.take_goal(("someone", 1), [0.05 * i for i in range(50)])
    trip.wait(0.2)
    assert "another program" in trip.pilot.problem
    assert rolled_on(trip) < 0.05


def test_controller_that_ends_its_paths_too_early_is_named_and_not_believed():
    trip = Trip(STRAIGHT[:3])
    trip.server.goal_tolerance = 0.25
    trip.wait(15)
    assert (trip.reached, trip.standing) == (2, False)
    assert "xy_goal_tolerance" in trip.pilot.problem
    assert len(trip.paths) < 15


def misfortune(robot, rng):
    """Begin one fault, and return what ends it."""
    kind, server = rng.randrange(6), robot.server
    if kind == 0:
        robot.server = None
        return robot.start_server
    if kind == 1:
        robot.pilot = None
        return robot.start_pilot
    if kind == 2:
        robot.has_pose = False
        return lambda: setattr(robot, "has_pose", True)
    flag = ("is_frozen", "is_blocked", "is_active")[kind - 3]
    setattr(server, flag, not getattr(server, flag))
    return lambda: setattr(server, flag, not getattr(server, flag))


@pytest.mark.parametrize("seed", range(4))
def test_fleet_does_its_errands_without_contact_while_every_part_fails(seed):
    """Bodies of 0.3 m, with 0.1 m of tolerance, cross from bay to bay and back."""
    rng, graph = random.Random(seed), load_map(ROOT / "examples" / "site.yaml", radius=0.4)
    traffic, robots, followers = Core(graph), {}, {}
    goals = {"west": ["east", "w"], "north": ["south", "n"], "east": ["west", "e"]}
    for name in goals:
        robots[name] = Robot(graph.floor.point(graph.index(name)), seed, delay=0.15, loss=0.1)
        followers[name] = Follower(name, name, traffic.register(name, name, 0).epoch)
    asked, faults, closest, now, count = dict.fromkeys(goals, ""), {}, math.inf, 0.0, 0
    while any(goals.values()) or any(
        f.outcome(asked[n]) != Outcome.ARRIVED for n, f in followers.items()
    ):
        now += CYCLE
        assert now < 400, [robot.pilot and robot.pilot.problem for robot in robots.values()]
        for name, robot in robots.items():
            follower = followers[name]
            if name in faults and now > faults[name][0]:
                faults.pop(name)[1]()
            elif name not in faults and robot.base.speed and rng.random() < 0.01:
                faults[name], count = (now + rng.uniform(0.2, 4), misfortune(robot, rng)), count + 1
            if robot.pilot is None:
                robot.roll()
                continue
            if robot.pilot.is_elsewhere:
                follower.stop_at(AT_POSE)
            follower.reach(*robot.drive(follower.place, follower.ahead))
            pose = robot.pilot.pose
            traffic.report(follower.progress(pose and complex(pose.x, pose.y)), to_ticks(now))
            if goals[name] and (
                not asked[name] or follower.outcome(asked[name]) == Outcome.ARRIVED
            ):
                asked[name] = goal = goals[name].pop(0)
                traffic.request(Request(name, goal, request_id=goal, wait=True), to_ticks(now))
        traffic.tick(to_ticks(now))
        traffic.flush()
        for name, follower in followers.items():
            if robots[name].pilot:
                follower.take(traffic.release(name, follower.epoch))
        for a, b in combinations(robots.values(), 2):
            closest = min(closest, abs(a.base.point - b.base.point))
    assert count > 5
    assert 0.6 < closest < 2.5
