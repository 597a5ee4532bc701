import networkx
import numpy as np
import pytest

from carp_ros import InputError
from carp_ros.maps.generators import Road, lattice, random_graph, road_graph


@pytest.mark.parametrize(
    ("generate", "nodes", "roads"), [(random_graph, 180, 300), (lattice, 156, 287)]
)
@pytest.mark.parametrize("seed", [0, 1])
def test_generated_map_is_as_the_paper_describes(generate, nodes, roads, seed):
    graph = generate(seed)
    assert (len(graph.place_ids), len(graph)) == (nodes, nodes + roads)
    assert len({tuple(graph.successors(road)) for road in graph.ids[nodes:]}) == roads
    assert networkx.is_strongly_connected(graph.to_networkx())
    assert np.median(graph.durations) / 1e6 == pytest.approx(150 / (40 / 3.6))
    assert len(set(graph.durations[nodes:].tolist())) > roads / 2
    assert graph.durations.tolist() == generate(seed).durations.tolist()
    assert graph.durations.tolist() != generate(seed + 1).durations.tolist()


def test_road_holds_a_vehicle_for_each_fifty_metres_and_may_be_one_way():
    graph = road_graph(["a", "b"], [Road(0, 1, 160), Road(1, 0, 10, two_way=False)])
    assert graph.capacities.tolist() == [1, 1, 3, 1]
    assert graph.resource("road 0").duration == 14.4
    assert (graph.successors("road 0"), graph.successors("road 1")) == (["a", "b"], ["a"])


def test_impossible_sizes_are_refused():
    with pytest.raises(InputError, match="at most one for a pair"):
        random_graph(0, nodes=5, edges=11)
    with pytest.raises(InputError, match="at least 3 columns"):
        lattice(0, columns=1)
