"""No fleet locks up, by an exhaustive search from where the vehicles stand."""

import cmath
import json
import random
from collections import Counter
from itertools import combinations

import networkx
import pytest

from carp_ros import Resource, ResourceGraph
from carp_ros.maps import drawn_graph, parse_map
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Outcome, Progress, Request
from carp_ros.sim.fleet import SimulatedFleet
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.traffic.places.deadlocks import Deadlocks
from support.core import Core
from support.puzzles import can_get_through, fits, scatter
from support.seeds import few_and_all_seeds


def trap_graph(rng):
    """Return one-way loops that share resources, with dead ends and exclusions."""
    digraph = networkx.DiGraph()
    networkx.add_cycle(digraph, range(rng.randint(3, 5)))
    for _ in range(rng.randint(1, 2)):
        a, b = rng.choices(sorted(digraph), k=2)
        networkx.add_path(digraph, [a, *range(len(digraph), len(digraph) + rng.randint(2, 3)), b])
    for _ in range(rng.randint(0, 2)):
        networkx.add_cycle(digraph, [rng.choice(sorted(digraph)), len(digraph)])
    names = [f"r{i}" for i in sorted(digraph)]
    exclusions = [rng.sample(names, 2) for _ in range(rng.randint(1, 3))]
    links = [(names[a], names[b]) for a, b in sorted(digraph.edges)]
    return ResourceGraph([Resource(name, 1) for name in names], links, exclusions)


def trap_drawing(rng):
    """Return a drawn ring with a chord, dead ends, a lane close beside it, and a mutex group."""
    count, nodes, lanes = rng.randint(3, 5), [], []

    def node(point):
        nodes.append({"id": str(len(nodes)), "x": round(point.real, 2), "y": round(point.imag, 2)})
        return len(nodes) - 1

    def lane(a, b, chance):
        lanes.append({"from": str(a), "to": str(b), "two_way": rng.random() < chance})

    ring = [cmath.rect(rng.uniform(0.9, 1.5), cmath.tau * i / count) for i in range(count)]
    for i, point in enumerate(ring):
        lane(node(point), (i + 1) % count, 0.2)
    for _ in range(rng.randint(1, 2)):
        a, b = rng.sample(range(count), 2)
        aside = node(ring[a] * rng.uniform(1.3, 2) * cmath.rect(1, rng.uniform(-0.7, 0.7)))
        lane(a, aside, 0)
        lane(aside, rng.choice([a, b, (a + 1) % count]), 0)
    if rng.random() < 0.5:
        for member in rng.sample(nodes, 2):
            member["mutex"] = "door"
    lanes = list({(lane["from"], lane["to"]): lane for lane in lanes}.values())
    return parse_map(json.dumps({"nodes": nodes, "lanes": lanes}))


def moves_from(graph, start):
    """Return every arrangement that single steps lead to, and those steps."""
    moves, queue = networkx.DiGraph(), [start]
    moves.add_node(start)
    for places in queue:
        for i, here in enumerate(places):
            for there in graph.successors(here):
                if fits(graph, there, [*places[:i], *places[i + 1 :]]):
                    after = (*places[:i], there, *places[i + 1 :])
                    queue += [] if after in moves else [after]
                    moves.add_edge(places, after)
    return moves


def drive(seed, make):
    """Return how often the fleet could have locked up and did, and the errands' fates."""
    rng = random.Random(seed)
    graph = make(rng)
    start = tuple(scatter(rng, graph, rng.randint(2, 3)))
    moves = moves_from(graph, start)
    sound = max(networkx.strongly_connected_components(moves), key=lambda part: start in part)
    goals = [sorted({places[i] for places in sound}) for i in range(len(start))]
    if min(map(len, goals)) < len(graph):
        return Counter()
    counts = Counter(traps=len(sound) < len(moves))
    fleet = SimulatedFleet(Core(graph), seed, delay_rate=0.02)
    vehicles = [fleet.add(f"v{i}", place) for i, place in enumerate(start)]
    asked_at = [0] * len(vehicles)
    while fleet.now < to_ticks(300):
        for i, vehicle in enumerate(vehicles):
            if not vehicle.request_id or vehicle.outcome == Outcome.ARRIVED:
                assert not fleet.ask(Request(f"v{i}", rng.choice(goals[i]), wait=True)).code
                counts["errands"] += 1
                asked_at[i] = fleet.now
        fleet.step()
        if tuple(vehicle.place for vehicle in vehicles) not in sound:
            return counts + Counter(locked=1)
        if fleet.now - min(asked_at) > to_ticks(200):
            return counts + Counter(starved=1)
    return counts


@pytest.mark.parametrize("make", [trap_graph, trap_drawing])
@few_and_all_seeds(60, quick=12)
def test_every_vehicle_can_always_still_get_everywhere_and_no_errand_starves(make, seeds):
    results = {seed: drive(seed, make) for seed in seeds}
    assert not {seed: c for seed, c in results.items() if c["locked"] or c["starved"]}
    total = sum(results.values(), Counter())
    assert total["traps"] >= len(seeds) / 12 and total["errands"] > 500 * len(seeds) / 60


@pytest.mark.parametrize("make", [trap_graph, trap_drawing])
def test_the_same_fleets_do_lock_up_if_routes_may_end_anywhere(monkeypatch, make):
    monkeypatch.setattr(Deadlocks, "is_no_worse", lambda *_: True)
    assert any(drive(seed, make)["locked"] for seed in range(60))


def test_arrangement_that_is_called_safe_can_get_to_every_clear_one():
    checked = 0
    for seed in range(150):
        rng = random.Random(seed)
        graph = trap_graph(rng)
        start = tuple(scatter(rng, graph, rng.randint(2, 3)))
        clear = [name for name in graph.ids if not graph.excluded(name)]
        if Core(graph).site.deadlocks.is_safe(map(graph.index, start)) and clear:
            wanted = set(map(frozenset, combinations(clear, len(start))))
            assert wanted and wanted <= set(map(frozenset, moves_from(graph, start))), seed
            checked += not set(start) <= set(clear)
    assert checked > 20


def test_station_that_is_served_from_two_sides_keeps_both_vehicles_working():
    nodes = {"hub": (0, 0), "n": (0, 3), "e": (8, 0), "a": (7.8, 3), "b": (8, 2.8)}
    graph = drawn_graph(nodes, one_way=["hub n a hub", "hub e b hub"])
    for seed in range(4):
        score = Simulation(graph, Scenario(2, 200, seed)).run()
        assert (score.stuck, score.refused) == (0, 0)
        assert score.errands_per_hour > score.free_flow_errands_per_hour / 2


def test_errand_is_still_done_by_a_fleet_that_is_as_good_as_walled_in():
    links = [
        (f"r{a}", f"r{b}") for a, b in ["01", "04", "12", "14", "23", "30", "32", "34", "40", "41"]
    ]
    resources = [Resource(f"r{i}", 1) for i in range(5)]
    graph = ResourceGraph(resources, links, [("r2", "r0"), ("r2", "r4")])
    traffic = Core(graph)
    for place in ("r1", "r3", "r4"):
        traffic.report(Progress(place, traffic.register(place, place, 0).epoch, 1), 0)
    assert can_get_through(graph, "r3", ["r4"], ["r1", "r4"])
    assert not traffic.request(Request("r3", "r4"), 0).code
