"""Other people's files, where they lie beside the checkout."""

import pytest

from carp_ros.maps import read_layout
from carp_ros.maps.check import check_map
from carp_ros.maps.resources.build import build_graph
from carp_ros.maps.writer import write_layout
from support.data import public_data
from support.layouts import contents

COUNTS = [
    ("nav2/warehouse_graph.geojson", None, 96, 172),
    ("nav2/aws_graph.geojson", None, 40, 84),
    ("nav2/depot_graph.geojson", None, 34, 78),
    ("nav2/sample_graph.geojson", None, 9, 24),
    ("rmf/office.building.yaml", None, 29, 60),
    ("rmf/hotel.building.yaml", 0, 55, 104),
    ("rmf/hotel.building.yaml", 1, 20, 38),
    ("rmf/hotel.building.yaml", 2, 54, 102),
    ("rmf/airport_terminal.building.yaml", 0, 17, 34),
    ("rmf/airport_terminal.building.yaml", 1, 51, 102),
    ("rmf/airport_terminal.building.yaml", 2, 126, 278),
    ("rmf/airport_terminal.building.yaml", 4, 16, 32),
    ("rmf/campus.building.yaml", None, 145, 181),
    ("rmf/turtlebot3_world.building.yaml", None, 18, 52),
    ("rmf/turtlebot3_world_0.yaml", None, 18, 52),
    ("rmf/office_nav.yaml", None, 24, 54),
    ("opentcs/Demo-01.xml", None, 59, 75),
    ("opentcs/nena_turtlebot3.xml", None, 6, 11),
    ("opentcs/touchmii_kernel_model.xml", None, 263, 519),
    ("lif/continua_example.lif.json", None, 3, 2),
    ("lif/vdma_10_12_parallel_edges.lif.json", None, 3, 3),
    ("lif/vdma_10_13_charging.lif.json", None, 2, 2),
    ("lif/vdma_10_14_two_levels.lif.json", None, 4, 5),
    ("lif/vdma_10_17_trajectory.lif.json", None, 2, 2),
    ("schiphol/EHAM.groundnet.xml", None, 935, 1955),
    ("movingai/random-32-32-20.map", None, 819, 2540),
]


@pytest.mark.parametrize(("name", "graph", "nodes", "lanes"), COUNTS)
def test_it_loads_and_survives_a_round_trip(tmp_path, name, graph, nodes, lanes):
    layout = read_layout(public_data(name), graph=graph)
    assert (len(layout.nodes.ids), len(layout.lanes.ends)) == (nodes, lanes)
    assert len(build_graph(layout).place_ids) == nodes
    write_layout(layout, tmp_path / "ours.yaml")
    assert contents(read_layout(tmp_path / "ours.yaml")) == contents(layout)


def test_a_building_gives_the_positions_of_the_graph_that_rmf_made_of_it():
    ours, theirs = (
        sorted(read_layout(public_data(f"rmf/turtlebot3_world{end}.yaml")).nodes.xy.tolist())
        for end in (".building", "_0")
    )
    for one, other in zip(ours, theirs, strict=True):
        assert one == pytest.approx(other, abs=1e-9)


def test_the_hotels_cabins_line_up():
    layout = read_layout(public_data("rmf/hotel.building.yaml"))
    assert [len(lift.nodes) for lift in layout.lifts] == [3, 3]
    for lift in layout.lifts:
        assert layout.nodes.xy[list(lift.nodes)].std(axis=0).max() < 0.05


@pytest.mark.parametrize(
    ("name", "code", "count"),
    [
        ("opentcs/Demo-01.xml", "crossing", 4),
        ("opentcs/touchmii_kernel_model.xml", "disconnected", 5),
        ("nav2/depot_graph.geojson", "coincident-nodes", 1),
        ("nav2/depot_graph.geojson", "duplicate-id", 6),
        ("nav2/aws_graph.geojson", "self-loop", 1),
    ],
)
def test_its_known_faults_are_found(name, code, count):
    layout = read_layout(public_data(name))
    assert [found.code for found in check_map(layout, build_graph(layout))].count(code) == count
