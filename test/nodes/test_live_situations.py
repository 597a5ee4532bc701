"""Situations of real fleets, with real processes. test/traffic has them all without ROS."""

import random
import time
from dataclasses import replace

import pytest
from builtin_interfaces.msg import Time
from rosgraph_msgs.msg import Clock

from carp_ros import ErrorCode, Stop, load_map, msg, validate
from carp_ros.monitor.score import Score
from carp_ros.nodes.common import names
from carp_ros.traffic.views.status import State
from support.data import WAREHOUSE


@pytest.fixture
def ring(tmp_path):
    path = tmp_path / "ring.yaml"
    path.write_text("""
nodes:
  - {id: west, x: -2, y: 0}
  - {id: a, x: 0, y: 0}
  - {id: b, x: 12, y: 0}
  - {id: east, x: 14, y: 0}
  - {id: c, x: 0, y: 4}
  - {id: d, x: 12, y: 4}
lanes:
  - {from: west, to: a, two_way: true}
  - {from: a, to: b, two_way: true}
  - {from: b, to: east, two_way: true}
  - {from: a, to: c, two_way: true}
  - {from: c, to: d, two_way: true}
  - {from: d, to: b, two_way: true}
""")
    return path


class SimulationClock:
    """Publishes /clock."""

    def __init__(self, ros, seconds):
        self._ros, self.seconds = ros, seconds
        self._publisher = ros.node.create_publisher(Clock, "/clock", 10)
        self._statuses = ros.listen(msg.FleetStatus, names.STATUS, names.LATEST)

    def run(self, wall_seconds, factor, each=lambda: None):
        """Run `factor` times as fast as the wall clock, and until the planner has caught up."""
        first, began = self.seconds, time.monotonic()

        def advance():
            elapsed = min(time.monotonic() - began, wall_seconds)
            self.seconds = first + factor * elapsed
            stamp = Time(sec=int(self.seconds), nanosec=int(self.seconds % 1 * 1e9))
            self._publisher.publish(Clock(clock=stamp))
            each()
            seen = self._statuses and self._statuses[-1].header.stamp == stamp
            return elapsed == wall_seconds and seen

        self._ros.until(advance)


def hold_in_the_junction(ros):
    """Stop `first` on `mid` with `second` ordered behind it. Return what resumes the former."""
    first, second = ros.vehicle("first", "west"), ros.vehicle("second", "north")
    first.request_route("east")
    steps = first.follow(timeout=30)
    while next(steps).resource != "mid":
        pass
    second.request_route("south")
    waypoints = []

    def second_stays_out():
        for waypoint in second.released():
            waypoints.append(waypoint.resource)
            second.reached(waypoint)
        assert "mid" not in waypoints

    def finish():
        for client, its_steps in ((first, steps), (second, second.follow(timeout=30))):
            for _ in its_steps:
                pass
            assert client.arrived

    return second_stays_out, finish


def test_nobody_enters_a_junction_in_which_a_vehicle_freezes_for_a_minute(ros, crossing):
    ros.planner(crossing, use_sim_time=True)
    clock = SimulationClock(ros, 100)
    clock.run(0, 0)
    second_stays_out, finish = hold_in_the_junction(ros)
    clock.run(3, 22, second_stays_out)
    table = ros.table()
    assert (table["first"].state, table["second"].waiting_for) == (State.STALLED, "first")
    finish()


def test_order_holds_when_simulation_time_is_paused_slow_fast_or_reset(ros, crossing):
    ros.planner(crossing, use_sim_time=True, silence_timeout=2)
    clock = SimulationClock(ros, 500)
    clock.run(0, 0)
    second_stays_out, finish = hold_in_the_junction(ros)
    quiet = ros.vehicle("quiet", "island")
    ros.until(
        lambda: not ros.plan("visitor", "shore", "island", dry_run=True).error_msg.count("never")
    )
    quiet.close()

    def states():
        second_stays_out()
        return {agent: row.state == State.SILENT for agent, row in ros.table().items()}

    clock.run(3, 0, second_stays_out)
    clock.run(1, 0.1, second_stays_out)
    assert states() == {"first": False, "second": False, "quiet": False}
    clock.run(3, 10, second_stays_out)
    assert states() == {"first": False, "second": False, "quiet": True}

    clock.seconds = 1
    clock.run(0.3, 1, second_stays_out)
    assert max(plan.steps[-1].exit for plan in ros.plans()) < 200
    wall = ros.plan("late", "shore", "shore", start_time=Time(sec=int(time.time())))
    assert wall.error_code == ErrorCode.WRONG_CLOCK
    assert "simulation time" in wall.error_msg
    finish()


def test_silent_vehicle_is_driven_round_then_removed_and_rejoins(ros, ring):
    ros.planner(ring, speed=8.0, lookahead=0.3, silence_timeout=2)
    other = ros.vehicle("other", "west")
    ros.call(names.SET_CLOSURE, resource="a", to="c")
    # It drives into the lane from a to b, and there it dies.
    mute = ros.vehicle("mute", "a")
    mute.request_route("east")
    assert next(w for w in mute.follow(timeout=30) if w.number == 6).resource.startswith("a~b")
    other.request_route("b")
    ros.call(names.SET_CLOSURE, resource="a", to="c", closed=False)
    mute.close()
    assert "d" in [waypoint.resource for waypoint in other.follow(timeout=30)]
    assert ros.until_row("mute", lambda row: row.state == State.SILENT).resource.startswith("a~b")

    assert ros.call(names.REMOVE_VEHICLE, agent="mute").error_code == 0
    ros.start("agv", agent="mute", start="c", goals=["d"])
    assert ros.until_row("mute", lambda row: row.errands_done).resource == "d"
    assert "d" not in [step.resource for step in other.request_route("west").steps]


def test_fleet_carries_on_after_the_planner_is_killed(ros, tmp_path):
    parameters = {"speed": 20.0, "lookahead": 1.0, "state_file": str(tmp_path / "state.db")}
    planner = ros.planner(WAREHOUSE, **parameters)
    score = Score(ros.node, radius=0.3)
    ros.start("agv", count=6)
    graph, rng = load_map(WAREHOUSE, speed=20), random.Random(8)
    for _ in range(2):
        target = score.completed + rng.randint(1, 4)
        ros.until(lambda target=target: score.completed >= target)
        closed = rng.choice(["charge_1", "charge_2"])
        assert ros.call(names.SET_CLOSURE, resource=closed).error_code == 0
        planner.kill()
        planner.wait()
        planner = ros.planner(WAREHOUSE, **parameters)
        assert validate(graph, [replace(plan, parks=False) for plan in ros.plans()], 0.5) == []
        assert "is closed" in ros.plan("new", closed, "dock_1", dry_run=True).error_msg
    for charger in ("charge_1", "charge_2"):
        # Either may be a vehicle's goal.
        assert ros.call(names.SET_CLOSURE, resource=charger, closed=False).error_code == 0
    before = {agent: row.errands_done for agent, row in ros.table().items()}
    ros.until(lambda: all(row.errands_done > before[a] for a, row in ros.table().items()), 90)
    assert (len(before), score.overloaded, score.spacing.contacts) == (6, set(), 0)
    assert "registering again" not in ros.log_file.read_text()

    assert ros.start("planner", map=str(WAREHOUSE), **parameters).wait(30) == 2
    assert "in use by another planner" in ros.log_file.read_text()


@pytest.mark.real_waits
def test_planner_without_a_state_file_lets_nobody_drive_until_all_have_registered(ros, ring):
    planner = ros.planner(ring, lookahead=0.1)
    slow, other = ros.vehicle("slow", "west"), ros.vehicle("other", "d")
    slow.request_route("east", via=[Stop("c")])
    steps = slow.follow(timeout=30)
    for resource in ("c", "a"):
        while next(steps).resource != resource:
            pass
    planner.kill()
    planner.wait()

    ros.planner(ring, settle_time=1)
    releases = ros.listen(msg.Release, names.vehicle_topic("slow", "release"), names.LATCHED)
    ros.until(lambda: releases and not releases[-1].known and "other" in ros.table())
    assert releases[-1].waypoints == []
    other.request_route("c")
    entering = ros.vehicle("entering")
    entering.request_route("b", start="b", leave_at_goal=True)
    settled = time.monotonic() + 2
    ros.until(lambda: time.monotonic() > settled)
    assert "nobody drives until" in ros.log_file.read_text()
    assert (other.released(), entering.released()) == ([], [])
    entering.remove()
    rest = [waypoint.resource for waypoint in steps]
    assert (rest[-1], "c" in rest, slow.arrived) == ("east", False, True)


def test_fixed_path_method_keeps_to_the_shortest_path(ros, ring):
    ros.planner(ring, method="fps", k=1)
    ros.plan("slow", "a", "east", via=[msg.Stop(resource="a~b:6", dwell=100.0)])
    plan = ros.plan("next", "west", "b").plan
    assert plan.steps[-1].resource == "b"
    assert "c" not in [step.resource for step in plan.steps]


def test_fleet_goes_on_when_the_planner_comes_back_on_an_edited_map(ros, crossing):
    state = {"state_file": str(ros.folder / "site.db")}
    planner = ros.planner(crossing, **state)
    ros.start("agv", agents=["a", "b"], start=["west", "island"], errands="none")
    ros.until(lambda: len(ros.table()) == 2)
    assert not ros.plan("a", "", "east", via=[msg.Stop(resource="north")]).error_code
    ros.until_row("a", lambda row: row.reached > 1)
    planner.kill()
    planner.wait()
    drawing = crossing.read_text()
    crossing.write_text(drawing.replace("x: 9", "x: 19"))
    assert ros.start("planner", map=str(crossing), **state).wait(30) == 2
    assert "has 'b' at or on its way to 'island'" in ros.log_file.read_text()
    crossing.write_text(drawing.replace("mid, x: 0, y: 0", "mid, x: 0.1, y: 0.2"))
    ros.planner(crossing, **state)
    assert ros.until_row("a", lambda row: row.errands_done, 60).resource == "east"
    assert "vehicles carried over to the edited map" in ros.log_file.read_text()
