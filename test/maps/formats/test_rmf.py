import math
import sys

import networkx
import pytest

from carp_ros import FileError, load_map
from carp_ros.maps import read_layout
from carp_ros.maps.resources.build import build_graph
from carp_ros.model.graph import Kind
from support.layouts import contents, lanes_for, lanes_of, nodes_with, types_file, warned

# L2 is drawn at twice the size of L1, a quarter turn round, and shifted.
BUILDING = """\
name: Plant
levels:
  L1:
    elevation: 0
    fiducials: [[0, 0, f], [100, 0, g]]
    measurements: [[0, 1, {distance: [3, 9]}], [1, 0, {distance: [3, 11]}]]
    doors: [[0, 1, {name: [1, gate]}]]
    vertices:
      - [0, 0, 0, ""]
      - [100, 0, 0, ""]
      - [10, 20, 0, 007, {is_charger: [4, true], is_parking_spot: [4, true]}]
      - [50, 20, 0, "", {mutex: [1, neck], is_passthrough_point: [4, true]}]
      - [90, 20, 0, ""]
    lanes:
      - [2, 3, {bidirectional: [4, true], graph_idx: [2, 1], speed_limit: [3, 0.5]}]
      - [3, 4, {bidirectional: [4, true], graph_idx: [2, 1], speed_limit: [3, 0], mutex: [1, neck]}]
      - [0, 1, {bidirectional: [4, false], graph_idx: [2, 4], orientation: [1, forward]}]
  L2:
    elevation: 5
    fiducials: [[500, 200, g], [500, 0, f]]
    vertices:
      - [460, 180, 0, ""]
      - [460, 20, 0, 007]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 1]}]
lifts:
  goods: {x: 90, y: 20, yaw: 0.5, width: 2, depth: 2, level_doors: {L1: [d], L2: [d]}}
"""
NAV_GRAPH = """\
building_name: Plant
levels:
  L1:
    vertices:
      - [0, 0, {name: dock, is_charger: true, spawn_robot_name: r1}]
      - [4, 0, {name: '', lift: goods}]
      - [4, 0.5, {lift: goods}]
    lanes:
      - [0, 1, {speed_limit: 0.4, door_name: gate}]
      - [1, 0, {speed_limit: 0, mutex: neck}]
  L2:
    vertices: [[4, 0, {lift: goods}], [8, 0, {name: L1_1}]]
    lanes: [[0, 1, {}], [1, 0, {dock_name: bay}]]
"""


def flat(system, one, other, parameters=""):
    return f"""
        name: Yard
        coordinate_system: {system}
        parameters: {{{parameters}}}
        levels:
          L1:
            vertices: [[{one}, 0, origin], [{other}, 0, b]]
            lanes: [[0, 1, {{}}]]
    """


def test_a_building_is_scaled_flipped_and_aligned(save):
    layout = read_layout(save(BUILDING))
    assert layout.nodes.ids == ["007", "L1_3", "L1_4", "L2_0", "L2_1"]
    assert layout.nodes.xy.ravel() == pytest.approx([1, -2, 5, -2, 9, -2, 9, -2, 1, -2])
    assert (layout.name, layout.level_names, layout.nodes.names) == (
        "Plant",
        ("L1", "L2"),
        {4: "007"},
    )
    assert nodes_with(layout, Kind.PARKING) == nodes_with(layout, Kind.CHARGER) == ["007"]
    assert nodes_with(layout, Kind.THROUGH) == ["L1_3", "L1_4", "L2_0"]
    assert (lanes_of(layout)["L1_3", "007"], lanes_of(layout)["L1_3", "L1_4"]) == (0.5, math.inf)
    for words in ("graph 1 of 1, 4", "'007' is used twice", "'gate'", "'goods'", "passthrough"):
        assert words in warned(layout)


def test_a_lift_joins_levels_and_nobody_waits_in_its_doors(save):
    graph = load_map(save(BUILDING))
    assert networkx.is_strongly_connected(graph.to_networkx())
    assert {"L1_4", "L2_0", "L1_3~L1_4:1", "L2_0~L2_1:1"} <= set(graph.excluded("L1_4~L2_0:1"))
    assert graph.excluded("L1_3") == [name for name in graph.ids if name.startswith("L1_3~")]


@pytest.mark.parametrize(
    "change", [(", L2: [d]", ""), ("yaw:", "highest_floor: L1, yaw:"), ("x: 90", "x: 102")]
)
def test_a_lift_stops_only_where_it_has_a_door_and_a_vertex(save, change):
    assert read_layout(save(BUILDING.replace(*change))).lifts == ()


def test_another_fleets_graph(save):
    layout = read_layout(save(BUILDING), graph=4)
    assert list(lanes_of(layout)) == [("L1_0", "L1_1")]
    assert "must face" in warned(layout)
    with pytest.raises(FileError, match="there is no graph 0; the building has 1, 4"):
        read_layout(save(BUILDING), graph=0)


def test_missing_measurements_and_fiducials_get_warnings(save):
    layout = read_layout(
        save(BUILDING.replace("measurements", "walls").replace("200, g", "200, h"))
    )
    assert layout.nodes.xy[0].tolist() == [10, -20]
    assert "a pixel counts as a metre" in warned(layout)
    assert "'L2' shares no two fiducials" in warned(layout)


def test_cartesian_metres_are_taken_as_written(save):
    layout = read_layout(save(flat("cartesian_meters", "1, 2", "3, 4")))
    assert (layout.nodes.xy.tolist(), layout.warnings) == ([[1, 2], [3, 4]], ())


def test_longitude_and_latitude_are_projected_with_east_as_x(save):
    pytest.importorskip("pyproj")
    text = flat("wgs84", "9, 0", "9.001, 0", "generate_crs: [1, 'EPSG:32632']")
    expected = [500_000, 0, 500_000 + 0.9996 * 111.3195, 0]
    assert read_layout(save(text)).nodes.xy.ravel() == pytest.approx(expected, abs=1e-3)
    assert "x and y swapped" in warned(read_layout(save(text)))
    # With the northing first, as in Singapore, Open-RMF agrees.
    assert "swapped" not in warned(
        read_layout(save(text.replace("32632", "3414").replace("9", "103")))
    )
    for code in ("EPSG:4326", "EPSG:1", "+proj=utm +zone=32"):
        with pytest.raises(FileError, match="must be a projection in metres"):
            read_layout(save(text.replace("EPSG:32632", code)))


def test_without_a_projection_distances_are_still_right(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    layout = read_layout(
        save(flat("wgs84", "9, 60", "9.001, 60.001", "generate_crs: [1, 'EPSG:32632']"))
    )
    assert layout.nodes.xy.ravel() == pytest.approx([0, 0, 55.800, 111.412], abs=1e-3)
    assert "pyproj" in warned(layout)


def test_web_mercator_counts_from_its_origin_vertex(save):
    pytest.importorskip("pyproj")
    text = flat("web_mercator", "192, 64", "192.001, 63.999", "generate_crs: [1, 'EPSG:3857']")
    assert read_layout(save(text)).nodes.xy.ravel() == pytest.approx(
        [0, 0, 156.543, 156.543], abs=1e-3
    )


def test_a_navigation_graph(save):
    layout, graph = read_layout(save(NAV_GRAPH)), load_map(save(NAV_GRAPH))
    assert layout.nodes.ids == ["dock", "L1_1_", "L1_2", "L2_0", "L1_1"]
    assert (lanes_of(layout)["dock", "L1_1_"], lanes_of(layout)["L1_1_", "dock"]) == (0.4, math.inf)
    assert nodes_with(layout, Kind.CHARGER) == ["dock"]
    assert {mutex.name: mutex.lanes for mutex in layout.mutexes}["neck"] == [1]
    assert networkx.has_path(graph.to_networkx(), "dock", "L1_1")
    assert "L1_2" in graph.excluded("L1_1_~L2_0:1")
    assert "doors are not operated" in warned(layout)
    assert "docking" in warned(layout)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BUILDING.replace("[3, 4, {", "[3, 5, {"), "line 16: a lane refers to vertex 5"),
        (BUILDING.replace("[3, 4, {", "[3, -1, {"), "line 16: 'to' of a lane must be"),
        (BUILDING.replace("[3, 0.5]", "[3, -1]"), "line 15: 'speed_limit' of a lane must be"),
        (BUILDING.replace("[50, 20", "[.nan, 20"), "line 12: 'x' of a vertex must be"),
        (BUILDING.replace("is_charger", "is_chargr"), "line 11: .*did you mean 'is_charger'"),
        (BUILDING.replace("[[0, 1, {dist", "[[0, 0, {dist"), "line 6: .*lie apart"),
        (BUILDING.replace("[3, 9]", "[3, 99999999]").replace("[90, 20", "[9e7, 20"), "not within"),
        (BUILDING.replace("yaw:", "lowest_floor: B1, yaw:"), "line 27: unknown level 'B1'"),
        (BUILDING + "reference_level_name: L3", "line 28: unknown level 'L3'"),
        (BUILDING + "coordinate_system: wgs48", "did you mean 'wgs84'"),
        (flat("wgs84", "1, 200", "3, 4"), "no place on Earth"),
        (BUILDING.replace("lanes", "walls"), "the building has no lanes"),
        (NAV_GRAPH.replace("[[0, 1, {}]", "[[0, 2, {}]"), "line 13: .*has only 2"),
        ("levels: [a]", "must have keys and values"),
    ],
    ids=lambda value: value[:30],
)
def test_broken_files_name_the_place(save, text, message):
    with pytest.raises(FileError, match=message):
        read_layout(save(text))


def test_with_a_types_file_all_graphs_share_one_layout(save):
    path = save(BUILDING + "graphs: {4: {name: cleaner, default_lane_width: 1}}")
    layout = read_layout(path, types=types_file("amr: {graph: 1}, cleaner: {radius: 0.5}"))
    assert lanes_for(layout, "amr") == lanes_of(read_layout(path, graph=1))
    assert lanes_for(layout, "cleaner") == lanes_of(read_layout(path, graph=4))
    assert layout.nodes.types[layout.nodes.ids.index("007")] == {"amr"}
    assert {"other-graphs", "unknown-type"}.isdisjoint(found.code for found in layout.warnings)


def test_types_that_do_not_match_the_graphs(save):
    types = types_file("amr: {radius: 0.5}")
    layout = read_layout(save(BUILDING), types=types)
    assert "the type 'amr' names no 'graph', so it takes '1'" in warned(layout)
    assert "the type 'graph_4' is not in" in warned(layout)
    assert list(lanes_for(layout, "graph_4")) == [("L1_0", "L1_1")]
    with pytest.raises(FileError, match=r"takes the graph '2', but .* has '1', '4'"):
        read_layout(save(BUILDING), types=types_file("amr: {graph: 2}"))


def test_a_picked_graph_is_for_all_types(save):
    layout = read_layout(save(BUILDING), graph=4, types=types_file("amr: {graph: 1}"))
    assert contents(layout) == contents(read_layout(save(BUILDING), graph=4))
    assert "graph 4 was picked for all" in warned(layout)


def test_graphs_with_their_own_vertices_in_a_cabin_share_the_lift(save):
    level = """{
        vertices: [[0, 0, 0, ""], [9, -0.9, 0, ""], [0, 4, 0, ""], [9, 0.9, 0, ""]],
        lanes: [[0, 1, {bidirectional: [4, true]}],
                [2, 3, {bidirectional: [4, true], graph_idx: [2, 1]}]]}"""
    lift = "{x: 9, y: 0, width: 2, depth: 2, level_doors: {A: [d], B: [d]}}"
    text = f"coordinate_system: cartesian_meters\nlevels: {{A: {level}, B: {level}}}\n"
    types = types_file("amr: {graph: 0}, cart: {graph: 1}")
    layout = read_layout(save(f"{text}lifts: {{goods: {lift}}}"), types=types)
    graph = build_graph(layout, listed=types.types)
    amr, cart = (graph.view_named(name).to_networkx() for name in ("amr", "cart"))
    assert networkx.has_path(amr, "A_0", "B_0") and networkx.has_path(cart, "A_2", "B_2")
    assert not networkx.has_path(amr, "A_0", "B_2")
    assert {"A_3", "B_3", "A_3~B_3:1"} <= set(graph.excluded("A_1~B_1:1"))
