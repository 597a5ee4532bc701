import pytest

from carp_ros.maps import drawn_graph
from carp_ros.traffic.places.density import Density
from support.core import Core


def grid(side, spacing=1, more=None):
    nodes = {f"{x},{y}": (spacing * x, spacing * y) for x in range(side) for y in range(side)}
    rows = [[f"{x},{y}" for x in range(side)] for y in range(side)]
    lanes = [*rows, *zip(*rows, strict=True), *(("0,0", name) for name in more or {})]
    return drawn_graph(nodes | (more or {}), lanes)


@pytest.mark.parametrize(
    ("graph", "vehicles", "density"),
    [
        (grid(20), 23, Density.SPARSE),
        (grid(20), 24, Density.DENSE),
        (grid(20), 60, Density.CROWDED),
        (grid(20, more={"bay": (-4, 0)}), 24, Density.DENSE),
        (grid(60), 24, Density.SPARSE),
        (grid(8, spacing=3), 24, Density.SPARSE),
    ],
)
def test_density_goes_by_the_cells_of_a_grid_whatever_its_spurs(graph, vehicles, density):
    traffic = Core(graph)
    for place in graph.place_ids[:vehicles]:
        traffic.register(place, place, 0)
    assert traffic.site.density == density
