"""The adapter's logic, judged by what simulated vehicles do."""

import json
import random
from collections import Counter

import pytest

from carp_ros import Stop, load_map
from carp_ros.maps.formats.lif_rules import load_rules
from carp_ros.nodes.vda5050.controller import Controller
from carp_ros.nodes.vda5050.state import Factsheet
from carp_ros.traffic.views.status import State
from support.seeds import each_seed
from support.vda_site import NODES, finish


def test_base_is_what_is_released_and_the_horizon_the_rest_of_the_plan(site):
    floor = site(v="w")
    floor.go("v", "e")
    finish(floor, "v")
    first, *updates = floor.orders("v")
    assert [node["sequenceId"] for node in first["nodes"]] == list(
        range(0, 2 * len(first["nodes"]), 2)
    )
    assert first["nodes"][-1]["nodeId"] == "e" and not first["nodes"][-1]["released"]
    assert 2 < sum(node["released"] for node in first["nodes"]) < 7
    assert len(updates) > 5 and floor.seconds < 14
    for before, update in zip([first, *updates], updates, strict=False):
        end = [node for node in before["nodes"] if node["released"]][-1]
        assert (update["nodes"][0]["nodeId"], update["orderId"]) == (
            end["nodeId"],
            first["orderId"],
        )


def test_taught_vehicle_gets_only_the_nodes_of_the_map_and_does_not_stop_at_them(site):
    floor = site(taught_1="r")
    floor.go("taught_1", "far")
    finish(floor, "taught_1")
    nodes = {node["nodeId"] for order in floor.orders("taught_1") for node in order["nodes"]}
    assert nodes == {"r", "w", "x", "e", "far"} and floor.seconds < 30


@pytest.mark.parametrize("agent", ["v", "taught_1"])
@pytest.mark.parametrize("runs_on", [False, True])
def test_halt_frees_nothing_until_the_vehicle_confirms_its_cancellation(site, agent, runs_on):
    floor = site(**{agent: "w"})
    floor.vehicles[agent].runs_on = runs_on
    floor.go(agent, "e")
    floor.wait(1.2)
    floor.cut_off.add(agent)
    held = floor.traffic.release(agent).waypoints
    floor.traffic.register("intruder", held[-1].resource, floor.now)
    floor.wait(1)
    assert floor.traffic.release(agent).waypoints == held
    assert floor.sent[agent][-1][1]["actions"][0]["actionType"] in ("cancelOrder", "stateRequest")
    floor.traffic.remove("intruder", floor.now)
    floor.cut_off.clear()
    finish(floor, agent)
    assert len({order["orderId"] for order in floor.orders(agent)}) == 2


def test_vehicle_stops_short_of_one_that_turns_up_on_its_base(site):
    floor = site(v="w")
    floor.go("v", "e")
    floor.wait(1)
    spot = floor.traffic.release("v").waypoints[-1]
    floor.traffic.register("intruder", spot.resource, floor.now, pinned=True)
    floor.wait(20)
    assert floor.vehicles["v"].point.real < spot.x - 0.6


def press_stop(floor, is_on):
    floor.vehicles["v"].is_emergency_stopped = is_on


def switch_mode(floor, is_on):
    floor.vehicles["v"].mode = "MANUAL" if is_on else "AUTOMATIC"
    floor.vehicles["v"].restart()


def unplug(floor, is_on):
    floor.cut_off = {"v"} if is_on else set()
    floor.controllers["v"].take_connection(not is_on)


def fail(floor, is_on):
    error = {"errorType": "driveFault", "errorLevel": "FATAL", "errorDescription": "too\nhot"}
    floor.vehicles["v"].faults = [error] * is_on


def refuse(floor, is_on):
    vehicle = floor.vehicles["v"]
    vars(vehicle).pop("_problem", None)
    if is_on:
        vehicle._problem = lambda *_: "no such node"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (press_stop, "emergency stop"),
        (switch_mode, "in manual mode"),
        (unplug, "offline"),
        (fail, "fatal error: driveFault (too hot)"),
        (refuse, "it has refused its order: orderError (no such node)"),
    ],
)
def test_fault_shows_in_words_and_the_vehicle_keeps_its_room_and_its_errand(site, fault, words):
    floor = site(v="w", other="n")
    floor.go("v", "far")
    floor.until(lambda: floor.vehicles["v"].point.real > 4.5)
    fault(floor, True)
    floor.wait(2)
    floor.go("other", "r")
    floor.wait(6)
    assert floor.status("v").reason == words
    assert floor.status("v").state in (State.STALLED, State.SILENT)
    floor.wait(30)
    fault(floor, False)
    finish(floor, "v", "other")
    assert floor.status("v").reason == ""


def test_vehicle_that_is_driven_away_by_hand_is_avoided_and_resumes_from_there(site):
    floor = site(v="w", other="n")
    floor.go("v", "far")
    floor.wait(2)
    switch_mode(floor, True)
    floor.vehicles["v"].point = 6.2 - 3.3j
    floor.wait(2)
    floor.go("other", "s")
    floor.wait(30)
    switch_mode(floor, False)
    finish(floor, "v", "other")


def test_vehicle_that_reports_every_30_seconds_is_not_silent_and_still_drives(site):
    floor = site(v="w", state_period=30)
    for _ in range(70):
        floor.wait(1)
        assert floor.status("v").state == State.IDLE
    floor.go("v", "e")
    finish(floor, "v")
    floor.cut_off.add("v")
    floor.wait(42)
    assert (floor.status("v").state, floor.status("v").reason) == (
        State.SILENT,
        "no state for over 35 s",
    )


def test_actions_are_done_once_at_their_places_even_if_the_next_errand_comes_at_once(site):
    floor = site(v="w")
    floor.go(
        "v",
        "e",
        [("w", "stopCharging"), ("x", "pick"), ("", "drop"), ("", "beep")],
        via=(Stop("x"),),
    )
    finish(floor, "v")
    floor.go("v", "p")
    floor.wait(0.5)
    assert floor.traffic.view.working() == ["v"] and "busy with drop" in floor.status("v").reason
    floor.restart_adapter()
    finish(floor, "v")
    assert floor.vehicles["v"].done == [
        ("stopCharging", 0),
        ("pick", 6),
        ("drop", 12),
        ("beep", 12),
    ]


def test_limits_of_a_factsheet_are_kept(site):
    floor = site(v="w")
    floor.controllers["v"].itinerary.factsheet = Factsheet(order_interval=2, most_nodes=4)
    floor.go("v", "e")
    finish(floor, "v")
    assert max(len(order["nodes"]) for order in floor.orders("v")) == 4
    assert len(floor.orders("v")) <= floor.seconds / 2 + 1


def test_orders_have_the_ids_orientations_and_required_actions_of_a_lif_file(site, tmp_path):
    def own(**fields):
        return [{"vehicleTypeId": "T", **fields}]

    horn = {"actionType": "horn", "requirementType": "REQUIRED", "blockingType": "SOFT"}
    horn["actionParameters"] = [{"key": "height", "value": 0}, {"key": "loud", "value": False}]
    rules = {
        "A 1": own(),
        "B": own(theta=4.0, actions=[horn, horn | {"requirementType": "OPTIONAL"}]),
    }
    nodes = [
        {"nodeId": name, "mapId": "hall", "nodePosition": {"x": 5 * i, "y": 0}}
        | {"vehicleTypeNodeProperties": rules[name]}
        for i, name in enumerate(rules)
    ]
    edge = {"edgeId": "E7", "startNodeId": "A 1", "endNodeId": "B"}
    edge["vehicleTypeEdgeProperties"] = own(vehicleOrientation=3.14, rotationAllowed=False)
    (path := tmp_path / "site.json").write_text(
        json.dumps({"layouts": [{"nodes": nodes, "edges": [edge]}]})
    )
    (tmp_path / "types.yaml").write_text("types: {T: {stops_at: nodes}}")
    floor = site(load_map(path, types=tmp_path / "types.yaml"), rules=load_rules(path), T_1="A 1")
    floor.go("T_1", "B")
    finish(floor, "T_1")
    floor.wait(2)
    (start, end), (edge,) = floor.orders("T_1")[0]["nodes"], floor.orders("T_1")[0]["edges"]
    assert (start["nodeId"], end["nodePosition"]["mapId"]) == ("A 1", "hall")
    assert end["nodePosition"]["theta"] == pytest.approx(4 - 6.2832, abs=1e-3)
    assert (edge["edgeId"], edge["orientation"], edge["rotationAllowed"]) == ("E7", 3.14, False)
    assert floor.vehicles["T_1"].done == [("horn", 5)]
    # LIF has its values as text.
    assert [one["value"] for one in end["actions"][0]["actionParameters"]] == ["0", False]


def upset(floor, rng):
    """Start or end one fault."""
    agent = rng.choice(list(floor.vehicles))
    vehicle, kind = floor.vehicles[agent], rng.randrange(7)
    if kind == 0:
        floor.restart_adapter()
    elif kind == 1 and floor.is_planner_up:
        floor.is_planner_up = False
    elif kind == 2:
        vehicle.restart()
    elif kind == 3:
        floor.cut_off ^= {agent}
    elif kind == 4:
        vehicle.is_emergency_stopped ^= True
    elif kind == 5:
        vehicle.mode = "MANUAL" if vehicle.mode == "AUTOMATIC" else "AUTOMATIC"
        vehicle.restart()
    elif not floor.is_planner_up:
        floor.restart_planner()


def run_with_faults(floor, seed):
    """Return how many errands were done. Each has an action that must be done at its goal."""
    rng, owed = random.Random(seed), {agent: Counter() for agent in floor.vehicles}
    for vehicle in floor.vehicles.values():
        vehicle.runs_on = rng.random() < 0.5
    for frame in range(1500):
        for agent in floor.vehicles:
            if floor.is_planner_up and (agent not in floor.asked or floor.has_arrived(agent)):
                here = floor.vehicles[agent].point
                goal = rng.choice([node for node in NODES if abs(floor.point(node) - here) > 1])
                kind = f"work {frame}"
                floor.go(agent, goal, [("", kind)])
                owed[agent][kind, floor.point(goal)] += 1
        if rng.random() < 0.015:
            upset(floor, rng)
        floor.step()
    floor.cut_off.clear()
    floor.restart_planner()
    for vehicle in floor.vehicles.values():
        vehicle.mode, vehicle.is_emergency_stopped = "AUTOMATIC", False
    floor.until(lambda: floor.have_arrived(*floor.vehicles), 400)
    floor.wait(30)
    for agent, vehicle in floor.vehicles.items():
        for kind, point in owed[agent]:
            assert any(kind == done and abs(at - point) < 0.2 for done, at in vehicle.done), (
                agent,
                kind,
            )
    return sum(map(len, owed.values()))


@each_seed(6, quick=2)
def test_no_restart_or_lost_message_brings_contact_or_loses_an_errand_or_action(site, seed):
    floor = site(seed=seed, loss=0.3, v="r", w="n", taught_1="p")
    assert run_with_faults(floor, seed) >= 3


def test_the_same_judge_sees_contact_if_nothing_is_ever_cancelled(site, monkeypatch):
    monkeypatch.setattr(Controller, "_must_stop", lambda *_: False)
    floor = site(v="w", other="s")
    floor.go("v", "e")
    floor.wait(1)
    floor.vehicles["other"].point = complex(floor.traffic.release("v").waypoints[-1].x, 0)
    floor.vehicles["other"].has_news = True
    with pytest.raises(AssertionError, match="touches"):
        floor.wait(10)
