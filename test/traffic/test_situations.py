"""What goes wrong in real fleets. test_live_situations.py runs some over real processes."""

import random

import pytest

from carp_ros import ErrorCode, Stop
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.storage.store import Store
from carp_ros.traffic.views.status import State
from support import invariants
from support.core import Core
from support.drawing import draw
from support.floor import Shopfloor

CROSSING = """
        N
        .
        .
    W...J...E
        .
        .
        S
"""
RING = """
    W..A.....B..E
       .     .
       C.....D
"""


@pytest.mark.parametrize("bay", [1, 3, 7])
def test_vehicles_swap_the_ends_of_a_corridor_by_its_bay(bay):
    floor = Shopfloor(draw("W.......E\n" + " " * bay + "B"), a="W", b="E")
    floor.go("a", "E")
    floor.go("b", "W")
    floor.finish("a", "b")
    assert (floor.place("a"), floor.place("b")) == ("E", "W")


def test_swap_without_a_bay_is_refused_and_names_the_blocker():
    floor = Shopfloor(draw("W.......E"), a="W", b="E")
    answer = floor.ask(Request("a", "E"))
    assert answer.code == ErrorCode.WAY_BLOCKED
    assert "'b' has no room to move aside" in answer.message


def test_two_hundred_errands_in_a_corridor_with_six_bays_all_finish():
    graph = draw("""
        A C E
        .....
        B D F
    """)
    floor = Shopfloor(graph, a="A", b="B", c="C", d="D", e="E")
    rng, asked = random.Random(2), 0
    while asked < 200:
        for agent, vehicle in floor.vehicles.items():
            if vehicle.outcome != Outcome.UNDER_WAY and asked < 200:
                floor.go(agent, rng.choice("ABCDEF"), wait=True)
                asked += 1
        floor.step()
        floor.until(lambda: any(map(floor.has_arrived, floor.vehicles)), seconds=60)
    floor.finish(*floor.vehicles)
    assert sum(status.errands_done for status in floor.table()) == 200


def test_of_two_requests_for_one_crossing_one_waits_for_one_crossing():
    floor = Shopfloor(draw(CROSSING.replace("W...J...E", " W..J..E")), a="W", b="N")
    first, second = floor.go("a", "E").plan.route, floor.go("b", "S").plan.route
    assert to_seconds(first.end - floor.now) == 7
    assert to_seconds(second.end - first.end) == 1 + floor.traffic.site.options.clearance
    floor.finish("a", "b")
    assert floor.seconds < 9


def test_nobody_enters_a_junction_in_which_a_vehicle_has_frozen():
    floor = Shopfloor(draw(CROSSING), a="N", b="W")
    floor.go("a", "S")
    floor.go("b", "E")
    floor.until_at("a", "J")
    floor.vehicles["a"].body.stall(60)
    floor.wait(59)
    assert "J" not in floor.trails["b"]
    assert (floor.status("a").state, floor.status("b").waiting_for) == (State.STALLED, "a")
    floor.finish("a", "b")


@pytest.mark.parametrize("as_via_stop", [True, False])
def test_overlong_work_at_a_dead_end_keeps_the_next_vehicle_outside(as_via_stop):
    graph = draw("""
        W...J...E
            .
            .
            S
    """)
    floor = Shopfloor(graph, a="W", b="E")
    if as_via_stop:
        floor.go("a", "W", via=(Stop("S", 10),))
    else:
        floor.go("a", "S")
    floor.go("b", "S", wait=True)
    floor.until_at("a", "4,2")
    floor.vehicles["a"].follower.busy = True
    floor.wait(100)
    assert floor.place("a") == "S"
    assert "J" not in floor.trails["b"]
    floor.vehicles["a"].follower.busy = False
    if not as_via_stop:
        floor.go("a", "W")
    floor.finish("a", "b", seconds=25)


@pytest.mark.parametrize("idle_at", ["G", "M"])
def test_idle_vehicle_is_moved_to_parking_unless_it_is_pinned(idle_at):
    graph = draw("""
        W...M...G
          .  N
          .
          1
    """)
    floor = Shopfloor(graph, a="W", idle=idle_at)
    floor.traffic.pin("idle", True)
    refusal = floor.ask(Request("a", "G"))
    assert refusal.code == (ErrorCode.GOAL_HELD if idle_at == "G" else ErrorCode.WAY_BLOCKED)
    assert "'idle' is pinned" in refusal.message
    floor.traffic.pin("idle", False)
    floor.go("a", "G")
    floor.finish("a")
    assert floor.place("idle") == "1"


def test_silent_vehicle_blocks_its_lane_until_removed_and_can_rejoin():
    floor = Shopfloor(draw(RING), mute="A", b="W")
    floor.go("mute", "E")
    floor.go("b", "B")
    floor.until_at("mute", "5,0")
    floor.vehicles["mute"].dead = True
    floor.wait(6)
    assert floor.status("mute").state == State.SILENT
    assert floor.route("mute") == ["5,0", "6,0", "7,0", "8,0"]
    floor.finish("b")
    assert "D" in floor.trails["b"]

    floor.traffic.remove("mute", floor.now)
    floor.add("mute", "C")
    floor.go("b", "W")
    assert "6,0" in floor.route("b")
    floor.go("mute", "D")
    floor.finish("b", "mute")


def test_vehicles_stop_while_the_planner_is_down_and_all_finish_after(tmp_path):
    graph = draw(CROSSING)
    store = Store(tmp_path / "state.db")
    floor = Shopfloor(graph, store=store, a="W", b="N")
    floor.go("a", "E")
    floor.go("b", "S")
    floor.wait(0.5)
    store.close()
    last_released = {agent: v.follower.ahead[-1].resource for agent, v in floor.vehicles.items()}
    for _ in range(100):
        floor.now += to_ticks(0.1)
        for vehicle in floor.vehicles.values():
            follower = vehicle.follower
            follower.reach(*vehicle.body.drive(follower.place, follower.ahead, floor.seconds))
    assert {agent: floor.place(agent) for agent in floor.vehicles} == last_released
    store = Store(tmp_path / "state.db")
    floor.traffic = Core(graph, store=store)
    assert invariants.released_conflicts(floor.traffic) == []
    floor.finish("a", "b")
    store.close()


@pytest.mark.parametrize("jump", [0, 0.001, 50, 1e6, -100])
def test_passing_order_holds_whatever_the_clock_does(jump):
    floor = Shopfloor(draw(CROSSING), a="N", b="W")
    floor.go("a", "S")
    floor.go("b", "E")
    floor.until_at("a", "J")
    for _ in range(100):
        floor.now += to_ticks(jump)
        floor.traffic.tick(floor.now, listened=0)
        floor.traffic.flush()
        floor.check_plans()
        assert "J" not in [point.resource for point in floor.traffic.release("b").waypoints]
    assert State.SILENT not in [status.state for status in floor.table()]
    floor.now = floor.traffic.site.now
    floor.finish("a", "b")


def test_vehicle_detours_round_a_lane_that_closes_ahead():
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E")
    floor.traffic.set_closure("A", floor.now, to="B")
    floor.finish("a")
    assert "D" in floor.trails["a"]
    assert "4,0" not in floor.trails["a"]


def test_vehicle_drives_out_of_a_lane_that_closes_under_it():
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E")
    floor.until_at("a", "5,0")
    floor.traffic.set_closure("A", floor.now, to="B")
    floor.finish("a")
    floor.go("a", "W")
    assert "D" in floor.route("a")


def test_vehicle_waits_with_a_reason_at_a_closure_and_goes_on_when_it_reopens():
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E")
    floor.traffic.set_closure("B", floor.now)
    floor.wait(30)
    assert floor.status("a").state == State.NO_ROUTE
    assert "is closed" in floor.vehicles["a"].follower.latest.reason
    floor.traffic.set_closure("B", floor.now, closed=False)
    floor.finish("a", seconds=15)


def test_routes_that_never_meet_take_their_solo_time():
    floor = Shopfloor(draw("A.......B\n\nC.......D"), a="A", c="C")
    began = floor.now
    for agent, goal in ("aB", "cD"):
        assert to_seconds(floor.go(agent, goal).plan.route.end - began) == 9
    floor.until(lambda: (floor.place("a"), floor.place("c")) == ("B", "D"))
    # Eight metres at 1 m/s, after the one frame in which the release arrives.
    assert to_seconds(floor.now - began) == pytest.approx(8.1)


def test_impossible_request_changes_nothing_and_the_next_succeeds():
    floor = Shopfloor(draw("A...B...C  Z"), a="A", b="C")
    floor.go("a", "B")
    floor.wait(1)
    before = [floor.traffic.plan(agent) for agent in "ab"]
    for goal, code in (("Z", ErrorCode.UNREACHABLE), ("C", ErrorCode.WAY_BLOCKED)):
        assert floor.ask(Request("a", goal)).code == code
        assert [floor.traffic.plan(agent) for agent in "ab"] == before
    floor.go("a", "A")
    floor.finish("a")


@pytest.mark.parametrize("gives_up_releases", [True, False])
def test_vehicle_backs_out_of_a_lane_that_closes_in_front_of_it(gives_up_releases, tmp_path):
    graph = draw(RING.replace(".....", "........").replace(".     .", ".        ."))
    store = Store(tmp_path / "state.db")
    floor = Shopfloor(graph, store=store, a="W")
    floor.go("a", "E")
    floor.until_at("a", "4,0")
    floor.traffic.set_closure("B", floor.now, to="A")
    floor.traffic.flush()
    store.close()
    store = Store(tmp_path / "state.db")
    floor.traffic = Core(graph, store=store)
    if gives_up_releases:
        floor.vehicles["a"].follower.stop_at("4,0")
        floor.vehicles["a"].body.put(4, 0, "")
    floor.finish("a")
    assert "9,0" not in floor.trails["a"]
    floor.traffic.set_closure("A", floor.now, to="B", closed=False)
    assert not floor.traffic.site.ways[0].roads.closed
    store.close()
