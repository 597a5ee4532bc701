"""Vehicles of several types in live traffic, and estimates that their bodies keep."""

import json
import math
import random
import statistics
from itertools import pairwise

import pytest

from carp_ros import ErrorCode, InputError, NoRouteError, load_map
from carp_ros.maps import drawn_graph, parse_map
from carp_ros.model.ticks import to_seconds
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.protocol.messages import AT_POSE, Request
from carp_ros.sim.inertial_body import InertialBody
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.traffic.batches.batch import BatchRequest
from carp_ros.traffic.views.status import State
from support.data import ROOT
from support.floor import Shopfloor
from support.lanes import Lanes

SMALL, LARGE = VehicleType("small", 0.3, 1.0), VehicleType("large", 0.9, 0.5)
TUGGER, AGV = VehicleType("tug", u_turns=False), VehicleType("agv", stops_at_nodes=True)
#: Two lanes 1 m apart, each with a wide end.
SIDE_BY_SIDE = {"a": (0, 3), "a1": (3, 1), "a2": (13, 1), "A": (16, 3)}
SIDE_BY_SIDE |= {"b": (16, -2), "b1": (13, 0), "b2": (3, 0), "B": (0, -2)}
LINE = {name: (6 * i, 0) for i, name in enumerate("abcd")}


def site(nodes, lanes, types, **more):
    """`nodes` have a point and further keys. A lane is two ids, and the types that may use it."""
    nodes = [{"id": name, "x": x, "y": y, **dict(rest)} for name, (x, y, *rest) in nodes.items()]
    lanes = [
        {"from": a, "to": b, "two_way": True} | ({"types": own} if own else {})
        for a, b, *own in map(str.split, lanes)
    ]
    return parse_map(json.dumps({"nodes": nodes, "lanes": lanes, **more}), types=types)


def seconds_to_pass(one, other):
    graph = drawn_graph(SIDE_BY_SIDE, one_way=["a a1 a2 A", "b b1 b2 B"], types=[SMALL, LARGE])
    floor = Shopfloor(graph, **{one: "a", other: "b"})
    floor.go(one, "A")
    floor.go(other, "B")
    floor.finish(other)
    return floor.seconds


def test_two_small_vehicles_pass_where_a_large_one_does_not():
    assert seconds_to_pass("small_1", "small_2") < 18
    assert seconds_to_pass("large_1", "small_2") > 35


def test_each_type_has_its_own_speed_and_lanes():
    nodes = {"a": (0, 0), "b": (10, 0), "c": (5, 8), "d": (20, 0)}
    graph = site(nodes, ["a b small", "a c", "c b", "b d small"], [SMALL, LARGE])
    for agent, by_c, speed in (("small_1", False, 1), ("large_1", True, 0.5), ("other", True, 1)):
        floor = Shopfloor(graph, **{agent: "a"})
        floor.go(agent, "b")
        floor.finish(agent)
        assert ("c" in floor.trails[agent]) == by_c
        assert floor.seconds == pytest.approx((18.87 if by_c else 10) / speed, abs=0.4)
    answer = floor.ask(Request("other", "d", wait=True))
    assert answer.code == ErrorCode.UNREACHABLE
    assert "the lanes that a vehicle without a type may use" in answer.message


def test_lane_is_closed_for_one_type_and_opened_again():
    graph = site({"a": (0, 0), "b": (10, 0), "c": (5, 8)}, ["a b", "a c", "c b"], [SMALL, LARGE])
    floor = Shopfloor(graph, large_1="a")
    floor.traffic.set_closure("a", floor.now, "b", only_for="small")
    assert "c" not in [graph.ids[r] for r in floor.go("large_1", "b").plan.route.resources]
    floor.traffic.cancel("large_1", floor.now)
    floor.traffic.set_closure("a", floor.now, "b", only_for="large")
    floor.traffic.set_closure("a", floor.now, "b", closed=False)
    floor.go("large_1", "b")
    assert "c" in floor.route("large_1")
    floor.traffic.set_closure("a", floor.now, "b", closed=False, only_for="large")
    floor.finish("large_1")
    floor.go("large_1", "a")
    assert "c" not in floor.route("large_1")
    with pytest.raises(InputError, match="unknown type 'lorry'; the site has '', 'small', 'large'"):
        floor.traffic.set_closure("a", floor.now, only_for="lorry")


def test_type_without_lifts_is_neither_sent_nor_moved_to_another_level():
    nodes = {"a": (0, 0), "hub": (4, 0), "bay": (4, 30), "in": (7, 0)}
    nodes |= {"up": (7, 0, ("level", "2")), "top": (4, 0, ("level", "2"), ("parking", True))}
    lifts = [{"id": "lift", "nodes": ["in", "up"], "duration": 2}]
    types = [VehicleType("low", lifts=False)]
    graph = site(nodes, ["a hub", "hub bay", "hub in", "up top"], types, lifts=lifts)
    floor = Shopfloor(graph, low_1="in", other="a")
    assert floor.ask(Request("low_1", "top")).code == ErrorCode.UNREACHABLE
    floor.go("other", "top")
    floor.finish("other")
    assert not {"up", "top"} & set(floor.trails["low_1"])


def test_vehicle_that_knows_only_nodes_is_released_from_node_to_node_and_in_time():
    lanes = Lanes(graph=drawn_graph(LINE, ["a b c d"], types=[AGV]))
    lanes.join("agv_1", "a")
    assert "stops only at nodes" in lanes.traffic.request(Request("agv_1", "a~b:2"), 0).message
    lanes.go("agv_1", "d")
    for node, following in pairwise("bcd"):
        assert lanes.released("agv_1")[-1] == node
        lanes.wait(5, "agv_1")
        assert lanes.released("agv_1")[-1] == following
        assert lanes.status("agv_1").state == State.DRIVING
        lanes.wait(1, "agv_1")
        waypoints = lanes.traffic.release("agv_1").waypoints
        lanes.say("agv_1", next(point.number for point in waypoints if point.resource == node))


def test_vehicle_that_knows_only_nodes_waits_on_one_and_is_cancelled_to_one():
    nodes = LINE | {"n": (9, 4), "s": (9, -4)}
    floor = Shopfloor(drawn_graph(nodes, ["a b c d", "n s"], types=[AGV]), agv_1="a", other="n")
    floor.vehicles["other"].body.stall(12)
    floor.go("other", "s")
    floor.go("agv_1", "d")
    floor.wait(10)
    assert floor.place("agv_1") == "b" and floor.vehicles["agv_1"].follower.at_rest
    floor.until_at("agv_1", "b~c:1")
    floor.traffic.cancel("agv_1", floor.now)
    floor.wait(15)
    assert floor.place("agv_1") == "c"


def test_tugger_keeps_its_heading_from_one_errand_to_the_next_and_after_a_halt():
    floor = Shopfloor(drawn_graph(LINE, ["a b c d"], types=[TUGGER]), tug_1="a")
    floor.go("tug_1", "b")
    floor.finish("tug_1")
    floor.vehicles["tug_1"].follower.stop_at("b")
    floor.wait(2)
    floor.go("tug_1", "a")
    assert "d" in floor.route("tug_1")


@pytest.mark.parametrize(("yaw", "goes_round"), [(0.1, True), (math.pi, False), (math.nan, False)])
def test_tugger_that_is_put_down_sets_off_the_way_that_it_faces(yaw, goes_round):
    lanes = Lanes(graph=drawn_graph(LINE, ["a b c d"], types=[TUGGER]))
    lanes.join("tug_1", "b")
    lanes.say("tug_1", point=6 + 0j, yaw=yaw)
    lanes.go("tug_1", "a")
    assert (lanes.graph.index("d") in lanes.traffic.plan("tug_1").route.resources) == goes_round


def test_two_tuggers_never_end_up_facing_each_other():
    nodes = LINE | {"bay": (6, 5)}
    floor = Shopfloor(
        drawn_graph(nodes, ["a b c d", "b bay"], types=[TUGGER]), tug_1="a", tug_2="d"
    )
    for goals in (("b", "c"), ("d", "a"), ("c", "b"), ("a", "d")):
        for agent, goal in zip(("tug_1", "tug_2"), goals, strict=True):
            floor.go(agent, goal, wait=True)
        floor.finish("tug_1", "tug_2", seconds=300)
        floor.wait(5)


def test_tugger_that_has_left_its_start_for_good_shuts_nobody_into_a_bay():
    nodes = {"in": (-5, 0), "a": (0, 0), "b": (6, 0), "c": (3, 5), "bay": (12, 0)}
    graph = drawn_graph(nodes, ["b bay"], ["in a b c a"], types=[TUGGER])
    floor = Shopfloor(graph, tug_1="in", other="bay")
    floor.go("tug_1", "b~bay:3", wait=True)
    floor.finish("tug_1")
    floor.go("other", "a", wait=True)
    floor.finish("other")


def test_breakdown_leaves_no_two_tuggers_facing_each_other():
    nodes = LINE | {"bay": (12, 4), "far": (30, 0)}
    graph = drawn_graph(nodes, ["a b c d far", "c bay"], types=[TUGGER])
    floor = Shopfloor(graph, tug_1="a", tug_2="far")
    floor.go("tug_1", "bay")
    floor.go("tug_2", "b")
    floor.vehicles["tug_1"].dead = True
    floor.wait(60)
    floor.vehicles["tug_1"].dead = False
    floor.finish("tug_1", "tug_2", seconds=300)


def test_tuggers_get_away_from_where_they_were_put_down_although_they_never_come_back_so():
    nodes = {"a": (0, 0), "m": (6, 0), "b": (12, 0), "s": (15, 0), "c": (12, 10), "d": (0, 10)}
    graph = drawn_graph(
        nodes | {"q": (-5, 10)}, ["a m b s", "c d a", "d q"], ["b c"], types=[TUGGER]
    )
    lanes = Lanes(graph=graph)
    for agent, place, goal in (("tug_1", "m", "d"), ("tug_2", "b", "c")):
        lanes.join(agent, place)
        lanes.say(agent, point=complex(*nodes[place]), yaw=math.pi)
        lanes.go(agent, goal)
    for _ in range(60):
        lanes.wait(1, "tug_1", "tug_2")
        for agent in lanes.agents:
            lanes.drive(agent)
    assert [lanes.status(agent).errands_done for agent in lanes.agents] == [1, 1]


def test_tugger_that_enters_the_map_does_not_park_nose_to_nose_with_another():
    nodes = {name: (5 * i, 0) for i, name in enumerate("ajbckd")} | {"p": (5, 5), "q": (20, 5)}
    floor = Shopfloor(drawn_graph(nodes, ["a j b c k d", "j p", "k q"], types=[TUGGER]), tug_1="a")
    floor.go("tug_1", "b")
    floor.finish("tug_1")
    floor.go("tug_2", "c", start="d", wait=True)
    floor.wait(60)
    floor.go("tug_1", "a", wait=True)
    floor.finish("tug_1", "tug_2")


def test_tugger_that_stops_between_two_points_goes_on_forwards_unless_it_is_turned_round():
    lanes = Lanes(graph=drawn_graph(LINE, ["a b c d"], types=[TUGGER]))
    lanes.join("tug_1", "a")
    lanes.go("tug_1", "b")
    lanes.say("tug_1", stopped_at=AT_POSE, point=1.1 + 0j)
    assert lanes.traffic.release("tug_1").waypoints[1].x > 1.1
    for _ in range(3):
        lanes.drive("tug_1")
        lanes.wait(1, "tug_1")
    for yaw in (0, math.pi):
        lanes.say("tug_1", point=6 + 0j, yaw=yaw)
    lanes.go("tug_1", "a")
    assert lanes.graph.index("c") not in lanes.traffic.plan("tug_1").route.resources


def test_vehicle_is_not_led_back_onto_a_lane_that_it_may_not_use():
    lanes = Lanes(graph=site(LINE, ["a b small", "b c"], [SMALL, LARGE]))
    lanes.join("small_1", 3 + 0.7j)
    lanes.join("large_1", 3 - 0.7j)
    lanes.wait(2, "small_1", "large_1")
    assert len(lanes.released("large_1")) == 1


def test_vehicle_that_knows_only_nodes_shares_none():
    lanes = Lanes(graph=site({"a": (0, 0, ("capacity", 2)), "b": (6, 0)}, ["a b"], [AGV]))
    lanes.join("agv_1", "a")
    with pytest.raises(NoRouteError, match="is held by 'agv_1'"):
        lanes.join("other", "a")


def test_batch_of_mixed_types_is_planned_with_each_one_s_size():
    graph = drawn_graph(SIDE_BY_SIDE, one_way=["a a1 a2 A", "b b1 b2 B"], types=[SMALL, LARGE])
    floor = Shopfloor(graph, large_1="a", small_1="b")
    requests = (Request("large_1", "A"), 0), (Request("small_1", "B"), 0)
    batch = floor.traffic.begin_batch(BatchRequest(requests), floor.now)
    batch.solve()
    assert not floor.traffic.commit_batch(batch, floor.now).code
    floor.until(lambda: (floor.place("large_1"), floor.place("small_1")) == ("A", "B"))
    assert floor.spacing.least_gap >= 0


def test_robot_is_held_to_the_radius_of_its_own_type():
    lanes = Lanes(graph=drawn_graph(LINE, ["a b c d"], types=[SMALL, LARGE]))
    lanes.join("large_1", "a", radius=0.8)
    with pytest.raises(InputError, match=r"the radius of the type 'small' is 0\.3 m"):
        lanes.join("small_1", "d", radius=0.8)


@pytest.mark.parametrize(("stray", "is_halted"), [("small_1", False), ("large_1", True)])
def test_body_beside_the_lanes_takes_the_room_of_its_own_size(stray, is_halted):
    nodes = LINE | {"bay": (3, 5), "far": (9, 5)}
    lanes = Lanes(graph=site(nodes, ["a b small", "bay far"], [SMALL, LARGE]))
    lanes.join("small_2", "a")
    lanes.go("small_2", "b")
    lanes.join(stray, 2 + 1j)
    assert bool(lanes.traffic.release("small_2").halt_before) == is_halted


def estimates(floor, agent, goals):
    """Return the time that each errand took, as a share of its first estimate."""
    shares = []
    for goal in goals:
        began = floor.now
        promised = floor.go(agent, goal).plan.route.end
        floor.until(lambda: floor.status(agent).state != State.DRIVING)
        assert floor.has_arrived(agent)
        shares.append((floor.now - began) / (promised - began))
    return shares


def test_first_estimate_holds_for_a_body_that_turns_and_brakes_slowly():
    nodes = {"a": (0, 0), "b": (10, 0), "c": (10, 3), "d": (13, 3), "e": (13, 13)}
    graph = drawn_graph(nodes, ["a b c d e"], acceleration=0.3, turn_rate=0.4)
    assert estimates(Shopfloor(graph, v="a"), "v", "eace") == pytest.approx([1] * 4, abs=0.04)


def test_estimates_follow_a_loaded_vehicle_and_recover():
    floor = Shopfloor(drawn_graph(LINE, ["a b c d"]), v="a")
    body = floor.vehicles["v"].body
    drive = body.drive
    body.drive = lambda place, ahead, now: drive(place, [p._replace(speed=0.5) for p in ahead], now)
    first, second = estimates(floor, "v", "da")
    assert first > 1.8 and second == pytest.approx(1, abs=0.1)
    body.drive = drive
    assert estimates(floor, "v", "da")[1] == pytest.approx(1, abs=0.06)


def test_one_stall_does_not_change_later_estimates():
    floor = Shopfloor(drawn_graph(LINE, ["a b c d"]), v="a")
    floor.go("v", "d")
    floor.until_at("v", "c~d:5")
    floor.vehicles["v"].body.stall(20)
    floor.finish("v")
    assert estimates(floor, "v", "a") == pytest.approx([1], abs=0.06)


def test_robot_that_turns_round_is_not_stalled_although_the_planner_has_no_turn_rate():
    floor = Shopfloor(drawn_graph(LINE, ["a b c d"]), v="a")
    body = InertialBody(VehicleType(acceleration=0.5, turn_rate=0.6), 0, random.Random(0))
    floor.vehicles["v"].body = body
    estimates(floor, "v", "bab")
    floor.go("v", "d")
    floor.until_at("v", "c")
    body.stall(10)
    floor.wait(5)
    assert floor.status("v").state == State.STALLED


def test_busy_robot_with_released_steps_is_neither_stalled_nor_broken_down():
    floor = Shopfloor(drawn_graph(LINE, ["a b c d"]), v="a")
    floor.go("v", "d")
    floor.until_at("v", "b")
    floor.vehicles["v"].body.stall(100)
    floor.vehicles["v"].follower.busy = True
    floor.wait(90)
    assert floor.status("v").state == State.DRIVING


def test_simulated_bodies_keep_their_limits_and_the_fleet_its_estimates():
    graph = load_map(ROOT / "config" / "warehouse.yaml", acceleration=0.5, turn_rate=0.8)
    run, trails, shares = Simulation(graph, Scenario(12, 200)), {}, {}
    traffic = run.fleet.service._traffic

    def observe(seconds, poses):
        for agent, pose in poses.items():
            trails.setdefault(agent, []).append(pose)
            vehicle = traffic.site.vehicles[agent]
            if errand := vehicle.errand:
                taken = seconds - to_seconds(errand.asked_at)
                shares[errand.ticket] = taken / to_seconds(
                    vehicle.assignment.promised - errand.asked_at
                )
        assert seconds % 1 or State.STALLED not in [row.state for row in traffic.view.statuses()]

    score = run.run(observe)
    assert (score.contacts, score.stuck) == (0, 0)
    assert statistics.median(list(shares.values())[:-12]) == pytest.approx(1, abs=0.05)
    for trail in trails.values():
        speeds = [math.dist(a[:2], b[:2]) * 10 for a, b in pairwise(trail)]
        assert max(abs(b - a) for a, b in pairwise(speeds)) * 10 < 0.5 * 1.3
        standing = [(a, b) for a, b in pairwise(trail[20:]) if a[:2] == b[:2]]
        assert 0 < max(abs(math.remainder(b.yaw - a.yaw, math.tau)) for a, b in standing) < 0.0801
