import random
from itertools import islice

import networkx
import pytest

from carp_ros import ResourceGraph
from carp_ros.planning.roads import Roads
from carp_ros.planning.shortest_paths import ShortestPaths
from support.oracle import random_graph


def by_networkx(graph, closed, start, goal, count):
    digraph = networkx.DiGraph()
    digraph.add_nodes_from(range(len(graph)))
    for a, b in graph.links.pairs().tolist():
        if (a, b) not in closed:
            digraph.add_edge(a, b, weight=int(graph.durations[b]))
    if not networkx.has_path(digraph, start, goal):
        return []
    paths = islice(networkx.shortest_simple_paths(digraph, start, goal, "weight"), count)
    return [(networkx.path_weight(digraph, path, "weight"), tuple(path)) for path in paths]


@pytest.mark.parametrize("slowness", [1, 2000], ids=["seconds", "beyond 32 bits of ticks"])
def test_paths_are_those_of_networkx_on_the_open_links(slowness):
    sizes = set()
    for seed in range(150):
        rng = random.Random(seed)
        graph = random_graph(rng, rng.randint(4, 20))
        if slowness > 1:
            durations = graph.durations * slowness + range(len(graph))
            graph = ResourceGraph.from_arrays(graph.ids, durations, 1, graph.links.pairs())
        closed = {tuple(link) for link in graph.links.pairs().tolist() if rng.random() < 0.1}
        start, goal = rng.randrange(len(graph)), rng.randrange(len(graph))
        found = list(islice(ShortestPaths(Roads(graph, closed)).between(start, goal), 25))
        wanted = by_networkx(graph, closed, start, goal, 25)
        assert [time for time, _ in found] == [time for time, _ in wanted], seed
        assert len(set(found)) == len(found)
        # Paths of equal length may come in any order, so the last length may be cut differently.
        cut = wanted[-1][0] if len(wanted) == 25 else None
        assert {p for p in found if p[0] != cut} == {p for p in wanted if p[0] != cut}, seed
        sizes.add(len(found))
    assert {0, 1, 2, 25} <= sizes


def test_very_long_travel_times_stay_exact_as_goals_alternate():
    hour = 3_600_000_001
    links = [(a, b) for a in range(5) for b in range(5) if abs(a - b) == 1]
    roads = Roads(ResourceGraph.from_arrays("ABCDE", [hour] * 4 + [hour + 1], 1, links))
    times = [roads.travel_time(*trip) for trip in [(0, 4), (2, 4), (4, 0), (1, 4)]]
    assert times == [4 * hour + 1, 2 * hour + 1, 4 * hour, 3 * hour + 1]
