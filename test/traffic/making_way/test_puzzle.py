import json
import random

import pytest

from carp_ros import ErrorCode, Stop
from carp_ros.maps import parse_map
from carp_ros.model.graph import Kind
from carp_ros.protocol.messages import Progress, Request
from support import invariants
from support.core import Core
from support.drawing import draw
from support.floor import Shopfloor
from support.lanes import Lanes
from support.puzzles import can_get_through, scatter, tight_graph
from support.seeds import few_and_all_seeds


@few_and_all_seeds(300, quick=60)
def test_way_is_made_exactly_when_some_sequence_of_moves_allows_it(seeds):
    outcomes = []
    for seed in seeds:
        rng = random.Random(seed)
        graph = tight_graph(rng, rng.randint(6, 12))
        start, *others = scatter(rng, graph, rng.randint(2, 6))
        pinned = others[: rng.random() < 0.3]
        traffic = Core(graph)
        for place in (start, *others):
            release = traffic.register(place, place, 0, pinned=place in pinned)
            traffic.report(Progress(place, release.epoch, 1), 0)
        stops = rng.sample(graph.ids, rng.choice([1, 1, 2]))
        request = Request(start, stops[-1], via=tuple(map(Stop, stops[:-1])))
        granted = not traffic.request(request, 0).code
        assert granted == can_get_through(graph, start, stops, others[len(pinned) :], pinned), seed
        assert invariants.deadlocked(traffic) == invariants.plan_faults(traffic) == [], seed
        outcomes.append(granted)
    assert min(outcomes.count(True), outcomes.count(False)) > len(seeds) / 10


@pytest.mark.parametrize("seed", [1046, 1068])
def test_way_is_made_on_a_map_that_is_nearly_full(seed):
    """Few sequences of moves lead to the goal, and the first that do end in a deadlock."""
    rng = random.Random(seed)
    graph = tight_graph(rng, size := rng.randint(6, 13))
    start, *others = scatter(rng, graph, rng.randint(2, size - 2))
    lanes, goal = Lanes(graph=graph), rng.choice(graph.ids)
    for place in (start, *others):
        lanes.join(place, place)
    assert can_get_through(graph, start, [goal], others)
    assert not lanes.traffic.request(Request(start, goal), 0).code
    assert invariants.deadlocked(lanes.traffic) == invariants.plan_faults(lanes.traffic) == []


def test_vehicle_backs_out_of_a_long_dead_end_to_let_three_others_out():
    graph = draw("\n".join(["." * 41 + "H" + "." * 30 + "ABG", *[" " * 20 + "."] * 3]))
    floor = Shopfloor(graph, first="H", a="A", b="B", c="G")
    floor.go("first", "G")
    floor.finish("first", seconds=300)


def test_detour_is_preferred_to_moving_a_vehicle_that_is_only_on_the_shortest_way():
    graph = draw("""
        W.M.G.1
        .   .
        .....
    """)
    floor = Shopfloor(graph, a="W", on_way="M", on_goal="G")
    floor.go("a", "G")
    floor.finish("a")
    assert (floor.place("on_way"), floor.place("on_goal")) == ("M", "1")


def test_vehicle_is_not_moved_into_a_place_that_it_cannot_leave():
    graph = draw("""
        W...G...E
            v
            1
    """)
    floor = Shopfloor(graph, a="W", idle="G")
    floor.go("a", "G")
    floor.finish("a")
    floor.wait(5)
    assert floor.place("idle") == "E"


def test_vehicle_that_never_reported_is_not_counted_on_to_move():
    traffic = Core(draw("W...G...E"))
    traffic.register("booked", "G", 0)
    answer = traffic.request(Request("a", "G", start="W"), 0)
    assert answer.code == ErrorCode.GOAL_HELD
    assert "'booked' cannot be moved aside" in answer.message


@pytest.mark.parametrize("instead", ["upstairs", "charger", "wanted"])
def test_way_is_made_on_the_same_level_and_off_chargers_and_wanted_stations(instead):
    graph = draw("""
        W....G....F
          V 1
    """)
    near = graph.index("1")
    graph.kinds[near] = Kind.PLACE | {"upstairs": Kind.PARKING, "charger": Kind.CHARGER}.get(
        instead, 0
    )
    if instead == "upstairs":
        graph.floor.level[near] = 1
        object.__setattr__(graph.floor, "level_names", ("ground", "first"))
    floor = Shopfloor(graph, a="W", idle="G", other="V")
    if instead == "wanted":
        floor.go("other", "1", start_time=10**9)
    floor.go("a", "G")
    floor.finish("a")
    floor.wait(10)
    assert floor.place("idle") == "F"


def test_two_vehicles_go_back_to_a_fork_rather_than_one_towards_the_lift():
    ground = {"home": (0, 0), "side": (-4, 0), "bay": (0, 4), "hall": (8, 0), "door": (16, 0)}
    levels = {"L1": ground | {"cabin": (20, 0)}, "L2": {"top": (20, 0), "lobby": (24, 0)}}
    lanes = ["side home", "home bay", "home hall", "hall door", "door cabin", "top lobby"]
    site = {
        "nodes": [
            {"id": name, "x": x, "y": y, "level": level}
            for level, nodes in levels.items()
            for name, (x, y) in nodes.items()
        ],
        "lanes": [{"from": a, "to": b, "two_way": True} for a, b in map(str.split, lanes)],
        "lifts": [{"id": "lift", "nodes": ["cabin", "top"], "duration": 3}],
    }
    floor = Shopfloor(parse_map(json.dumps(site)), idle="door", next="hall")
    floor.go("next", "door")
    floor.finish("next")
    assert not any("cabin" in place for trail in floor.trails.values() for place in trail)
