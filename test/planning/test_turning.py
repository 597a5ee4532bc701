"""Routes count turning, braking and starting, and are the earliest that do."""

import cmath
import heapq
import json
import math
import random
from itertools import count

import pytest

from carp_ros import InputError, NoRouteError, Planner, Stop, Task, load_map, plan_fleet, validate
from carp_ros.maps import drawn_graph, parse_map
from carp_ros.model.vehicle_type import VehicleType

#: A second for each quarter turn, and one for each start and each stop.
TURN_RATE, ACCELERATION = math.pi / 2, 0.5
STAIRS = {f"s{i}": ((i + 1) // 2, i // 2) for i in range(13)}


def visited(plan):
    return [step.resource for step in plan.steps]


def stairs(**vehicle):
    nodes = STAIRS | {"corner": (-1, 6), "start": (-1, 0)}
    return drawn_graph(nodes, [["start", *STAIRS], "start corner s12"], **vehicle)


def test_staircase_is_taken_only_by_a_vehicle_that_turns_at_once():
    task = Task("a", "s0", "s12")
    assert "s6" in visited(Planner(stairs()).plan(task))
    assert "corner" in visited(Planner(stairs(turn_rate=1.0)).plan(task))
    assert "corner" in visited(Planner(stairs(acceleration=0.5)).plan(task))


@pytest.mark.parametrize(
    ("end", "via", "lost"),
    [
        ((20, 0), [], 2),
        ((20, 0), [Stop("b")], 2),
        ((20, 0), [Stop("b", 3)], 2 + 2 + 3),
        ((10 + 10 * math.cos(0.5), 10 * math.sin(0.5)), [], 2),
        ((10, 10), [], 2 + 2 + 1),
        ((10, 10), [Stop("b", 3)], 2 + 2 + 1 + 3),
    ],
)
def test_what_stops_and_bends_cost(end, via, lost):
    nodes = {"a": (0, 0), "b": (10, 0), "c": end}
    slow = drawn_graph(nodes, ["a b c"], acceleration=ACCELERATION, turn_rate=TURN_RATE)
    at_once = Planner(drawn_graph(nodes, ["a b c"])).plan(Task("v", "a", "c")).cost
    task = Task("v", "a", "c", via=via)
    assert Planner(slow).plan(task).cost == pytest.approx(at_once + lost)
    assert Planner(slow, method="fps").plan(task).cost == pytest.approx(at_once + lost)
    result = plan_fleet(slow, [task])
    assert result.joint_cost == result.lower_bound.joint_cost == pytest.approx(at_once + lost)


def test_short_run_between_two_stops_is_not_driven_at_full_speed():
    nodes = {"a": (0, 0), "b": (0.5, 0)}
    at_once, slow = (
        Planner(drawn_graph(nodes, ["a b"], radius=0.1, acceleration=rate)).plan(
            Task("v", "a", "b")
        )
        for rate in (0, 0.5)
    )
    assert slow.cost - at_once.cost == pytest.approx(2 * math.sqrt(0.5 / 0.5) - 0.5)


def test_vehicle_without_u_turns_goes_round_or_to_a_dead_end_or_is_told_why_not():
    nodes = {"a": (0, 0), "b": (3, 0), "c": (6, 0), "d": (6, 3), "e": (9, 0)}
    types = [VehicleType("tug", u_turns=False)]
    there_and_back = Task("tug_1", "a", "a", via=[Stop("b")])
    loop = drawn_graph(nodes, ["a b c"], ["c d e c"], types=types)
    assert "d" in visited(Planner(loop).plan(there_and_back))
    assert "d" in visited(Planner(loop, method="fps").plan(there_and_back))
    assert "c" not in visited(Planner(loop).plan(Task("other", "a", "a", via=[Stop("b")])))
    assert "c" in visited(Planner(drawn_graph(nodes, ["a b c"], types=types)).plan(there_and_back))
    with pytest.raises(NoRouteError, match="needs a U-turn, which the type 'tug' cannot make"):
        Planner(drawn_graph(nodes, ["a b c"], ["c d e d"], types=types)).plan(there_and_back)
    with pytest.raises(InputError, match=r"path\[1\]: the type 'tug' cannot double back"):
        Planner(loop).plan_along(Task("tug_1", "a", "a"), ["a", "a~b:1", "a"])


@pytest.mark.parametrize("rate", [-1, math.nan, math.inf, "fast"])
def test_impossible_rate_is_refused(rate):
    with pytest.raises(InputError, match="the turn rate must be from"):
        load_map("no file is read", turn_rate=rate)


def random_grid(rng):
    """Return cells 2 m apart with whole seconds to cross them, for three types."""
    cells = {(x, y) for x in range(4) for y in range(3)} - {(rng.randrange(4), rng.randrange(3))}
    resources = [
        {"id": f"{x}{y}", "x": 2 * x, "y": 2 * y, "duration": rng.randint(1, 3)}
        | {"capacity": rng.choice([1, 1, 1, 2])}
        | ({"types": ["any", "tug"]} if rng.random() < 0.1 else {})
        for x, y in sorted(cells)
    ]
    links = [
        [f"{x}{y}", f"{a}{b}"]
        for x, y in sorted(cells)
        for a, b in sorted(cells)
        if abs(x - a) + abs(y - b) == 1 and rng.random() < 0.9
    ]
    slow = {"acceleration": ACCELERATION, "turn_rate": TURN_RATE}
    types = [
        VehicleType("any", 0.3, **slow),
        VehicleType("tug", 0.3, u_turns=False, turn_rate=rng.choice([0, TURN_RATE])),
        VehicleType("wide", 1.8, acceleration=ACCELERATION),
    ]
    return parse_map(json.dumps({"resources": resources, "successors": links}), types=types)


def brute_force(graph, plans, task):
    """Try every whole second. It shares only the map with the planner."""
    view = graph.view_of(task.agent)
    kind, point = view.vehicle, lambda name: complex(2 * int(name[0]), 2 * int(name[1]))
    halt = int(bool(kind.acceleration))
    horizon = int(max([0] + [plan.steps[-1].exit for plan in plans])) + 2

    def is_free(here, time):
        inside = 0
        for plan in plans:
            reach = kind.radius + graph.view_of(plan.agent).vehicle.radius
            near = {s.resource for s in plan.steps if s.enter <= time < s.exit + 1}
            inside += here in near
            if any(0 < abs(point(here) - point(there)) < reach for there in near):
                return False
        return inside < graph.resource(here).capacity

    def stays(here, since, until):
        return all(is_free(here, time) for time in range(since, min(until, horizon)))

    def duration(here):
        return int(graph.resource(here).duration)

    # When it is ready, where, from where, whether it rests, and how many stops it has made.
    order, seen = count(), set()
    queue = [
        (time + duration(task.start), next(order), task.start, None, True, 0)
        for time in range(int(task.start_time), max(horizon, int(task.start_time)) + 1)
        if stays(task.start, time, time + duration(task.start))
    ]
    while queue:
        time, _, *state = heapq.heappop(queue)
        here, behind, rests, made = state
        if (key := (min(time, horizon + 9), *state)) in seen:
            continue
        seen.add(key)

        def stay(seconds, *state, here=here, time=time):
            if stays(here, time, time + seconds):
                heapq.heappush(queue, (time + seconds, next(order), here, *state))

        if made == len(task.via) and here == task.goal and rests and stays(here, time, time + 1):
            return time
        stay(1, behind, rests, made)
        stay(0 if rests else halt, behind, True, made)
        for stop in task.via[made : made + 1]:
            if stop.resource == here and (rests or not stop.dwell):
                stay(int(stop.dwell), behind, rests, made + 1)
        onward = view.successors(here)
        for there in onward:
            if there == behind and not kind.u_turns and len(onward) > 1:
                continue
            way = point(there) - point(here)
            bend = abs(cmath.phase(way / (point(here) - point(behind)))) if behind else 0
            lead = halt + (round(bend / kind.turn_rate) if kind.turn_rate else 0)
            enter = time + (lead if rests else halt + lead if bend else 0)
            ready = enter + duration(there)
            if stays(here, time, enter + 1) and stays(there, enter - lead, ready):
                heapq.heappush(queue, (ready, next(order), there, here, False, made))
    return None


def test_routes_of_three_types_are_as_early_as_brute_force_finds():
    planned = delayed = 0
    for seed in range(20):
        rng = random.Random(seed)
        graph = random_grid(rng)
        planner, tasks = Planner(graph, clearance=1, ends="transit"), []
        for i in range(7):
            via = [Stop(rng.choice(graph.ids), rng.randint(0, 2))] * (rng.random() < 0.3)
            agent = f"{rng.choice(['any', 'tug', 'wide'])}_{i}"
            task = Task(agent, *rng.choices(graph.ids, k=2), rng.randint(0, 8), via)
            expected = brute_force(graph, planner.plans, task)
            try:
                end = planner.plan(task).steps[-1].exit
            except NoRouteError:
                end = None
            assert end == expected, (seed, task)
            if end is not None:
                tasks.append(task)
                planned, delayed = planned + 1, delayed + (end > brute_force(graph, [], task))
        assert validate(graph, planner.plans, 1, tasks) == []
    assert planned > 90 and delayed > 30
