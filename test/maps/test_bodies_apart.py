"""Simulated fleets on awkward drawings, judged from the poses of their bodies."""

import math
import random
from itertools import combinations

import pytest

from carp_ros import InputError
from carp_ros.maps import drawn_graph, parse_map
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.sim.fleet import SimulatedFleet
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.sim.workload import Workload
from carp_ros.traffic.options import TrafficOptions
from support.core import Core
from support.layouts import random_site
from support.seeds import each_seed


def closest(poses):
    pairs = combinations([pose for pose in poses if pose], 2)
    return min((math.dist(a[:2], b[:2]) for a, b in pairs if a.level == b.level), default=math.inf)


def simulate(graph, seed, vehicles):
    """Return the score of a run with stalls, and the least distance between its bodies."""
    gaps = []
    simulation = Simulation(graph, Scenario(vehicles, 120, seed, delay_rate=0.02))
    site = simulation.fleet.service._traffic.site
    began_safely = site.deadlocks.is_safe(
        vehicle.steps.rests_at for vehicle in site.vehicles.values()
    )
    score = simulation.run(lambda _, poses: gaps.append(closest(poses.values())))
    assert score.stuck == 0 or not began_safely
    return score, min(gaps)


def fleet_size(graph, seed):
    """A vehicle for every four places, if they can all stand at once."""
    count = max(2, len(graph.place_ids) // 4)
    try:
        Workload(graph).starts(count, seed)
    except InputError:
        return 2
    return count


@each_seed(14, quick=4)
def test_bodies_never_touch_on_random_drawings(seed):
    rng = random.Random(seed)
    radius = rng.choice([0.2, 0.3, 0.45])
    graph = parse_map(random_site(rng), radius=radius)
    score, gap = simulate(graph, seed, fleet_size(graph, seed))
    assert gap >= 2 * radius - 1e-6
    assert score.seconds["driving"] > 5 or seed == 5  # That has no safe place for five.


def test_the_same_drawings_do_bring_bodies_together_without_exclusions():
    graphs = (parse_map(random_site(random.Random(seed)), radius=0) for seed in range(5))
    assert any(simulate(graph, 0, 4)[1] < 0.4 for graph in graphs)


def drive(graph, errands):
    """Return when the last vehicle arrives, and the least distance on the way."""
    fleet, gap = SimulatedFleet(Core(graph, TrafficOptions())), math.inf
    vehicles = [fleet.add(start, start) for start in errands]
    for start, goal in errands.items():
        assert not fleet.ask(Request(start, goal)).code
    for frame in range(1000):
        fleet.step()
        gap = min(gap, closest([vehicle.body.pose for vehicle in vehicles]))
        if all(vehicle.outcome == Outcome.ARRIVED for vehicle in vehicles):
            return frame / 10, gap
    raise AssertionError("the vehicles did not arrive")


@pytest.mark.parametrize(("radius", "side_by_side"), [(0.3, True), (0.5, False)])
def test_parallel_lanes_80_cm_apart_carry_two_small_vehicles_or_one_large(radius, side_by_side):
    nodes = {"a": (0, 0), "b": (10, 0), "c": (10, 0.8), "d": (0, 0.8)}
    nodes |= {"A": (0, -3), "B": (10, -3), "C": (10, 3.8), "D": (0, 3.8)}
    graph = drawn_graph(nodes, one_way=["A a b B", "C c d D"], radius=radius)
    alone, _ = drive(graph, {"A": "B"})
    together, gap = drive(graph, {"A": "B", "C": "D"})
    if side_by_side:
        assert (together, gap) == pytest.approx((alone, 0.8), abs=0.11)
    else:
        assert together >= alone + 10
        assert gap >= 1


def test_two_vehicles_share_one_long_lane():
    graph = drawn_graph({"a": (0, 0), "b": (3, 0), "c": (40, 0), "d": (43, 0)}, ["a b c d"])
    assert drive(graph, {"b": "d", "a": "c"})[0] == pytest.approx(
        drive(graph, {"b": "d"})[0], abs=0.5
    )
