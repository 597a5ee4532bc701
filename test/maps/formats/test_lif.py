import json
import math

import pytest

from carp_ros import FileError, load_map
from carp_ros.maps import read_layout
from carp_ros.maps.resources.build import build_graph
from carp_ros.model.graph import Kind
from support.layouts import contents, lanes_for, lanes_of, nodes_with, types_file, warned


def node(name, x, y, map_id="ground", types="A", **rules):
    listed = [{"vehicleTypeId": kind, **rules} for kind in types]
    position = {"x": x, "y": y}
    return {
        "nodeId": name,
        "mapId": map_id,
        "nodePosition": position,
        "vehicleTypeNodeProperties": listed,
    }


def edge(start, end, types="A", **rules):
    listed = [{"vehicleTypeId": kind, **rules} for kind in types]
    ends = {"startNodeId": start, "endNodeId": end}
    return {"edgeId": f"{start}-{end}", **ends, "vehicleTypeEdgeProperties": listed}


def lif(*layouts):
    return json.dumps({"layouts": layouts}, indent=1)


def curved(controls, knots=(0, 0, 0, 1, 1, 1), degree=2):
    points = [dict(zip(("x", "y", "weight"), point, strict=False)) for point in controls]
    curve = {"degree": degree, "knotVector": knots, "controlPoints": points}
    nodes = [node("a", 4, 0), node("b", 0, 4)]
    return lif({"nodes": nodes, "edges": [edge("a", "b", trajectory=curve)]})


SITE = {
    "nodes": [node("a", 0, 0, actions=[{"actionType": "startCharging"}]), node("b", 5, 0)],
    "edges": [edge("a", "b", maxSpeed=0.5), edge("b", "a")],
    "stations": [{"stationId": "s", "stationName": "Dock", "interactionNodeIds": ["b"]}],
}
ARC = [(4, 0), (4, 4, math.sqrt(0.5)), (0, 4)]


def test_a_layout(save):
    layout = read_layout(save(lif(SITE)))
    assert lanes_of(layout) == {("a", "b"): 0.5, ("b", "a"): math.inf}
    assert (nodes_with(layout, Kind.CHARGER), layout.nodes.names) == (["a"], {1: "Dock"})
    assert (layout.lanes.names, layout.warnings) == ({0: "a-b", 1: "b-a"}, ())


def test_version_2_reads_the_same(save):
    text = json.dumps({"origins": [{"originId": "o", "layouts": [SITE]}]})
    robots = '"mobileRobotTypes": [{"manufacturer": "M", "seriesName": "S"}]'
    text = text.replace('"vehicleTypeId": "A"', robots).replace("vehicleType", "mobileRobotType")
    layout = read_layout(save(text.replace("maxSpeed", "maximumSpeed")))
    assert contents(layout) == contents(read_layout(save(lif(SITE))))


@pytest.mark.parametrize(
    ("ids", "maps", "levels"),
    [
        ("01", "mm", ("0", "1")),
        ("00", "mn", ("0",)),
        (["", ""], "mn", ("m", "n")),
        (["0", ""], "mm", ("0",)),
    ],
)
def test_layouts_share_a_level_unless_they_say_otherwise(save, ids, maps, levels):
    layouts = [{"layoutLevelId": ids[i], "nodes": [node(str(i), 0, 0, maps[i])]} for i in (0, 1)]
    assert read_layout(save(lif(*layouts))).level_names == levels


def test_edges_between_levels_hold_one_vehicle(save):
    low = {"nodes": [node("a", 0, 0)], "edges": [edge("a", "b")]}
    high = {"nodes": [node("b", 0, 0, "upper")], "edges": [edge("b", "a")]}
    assert load_map(save(lif(low, high))).excluded("a") == ["b", "a~b:1"]


def test_vehicle_types_are_merged_unless_one_is_picked(save):
    both = edge("a", "b", "AB", maxSpeed=2)
    both["vehicleTypeEdgeProperties"][1]["maxSpeed"] = 0.5
    nodes = [node("a", 0, 0, types="AB"), node("b", 3, 0, types="AB"), node("c", 6, 0, types="B")]
    path = save(lif({"nodes": nodes, "edges": [both, edge("b", "c", "AB"), edge("b", "a", "B")]}))
    assert lanes_of(read_layout(path))["a", "b"] == 0.5
    assert "'0: A', '1: B'" in warned(read_layout(path))
    assert lanes_of(read_layout(path, graph=0)) == {("a", "b"): 2}
    assert len(lanes_of(read_layout(path, graph=1))) == 3
    with pytest.raises(FileError, match="there is no graph 2"):
        read_layout(path, graph=2)


@pytest.mark.parametrize(
    ("controls", "fitted"),
    [(ARC, False), (ARC[::-1], False), ([(1, 0), (1, 1, ARC[1][2]), (0, 1)], True)],
)
def test_a_trajectory_is_driven_along_its_curve(save, controls, fitted):
    path = save(curved(controls))
    graph = load_map(path)
    assert [math.hypot(*point) for point in graph.floor.xy] == pytest.approx(
        [4] * len(graph), abs=0.006
    )
    seconds = (graph.durations.sum() - graph.durations[:2].sum() / 2) / 1e6
    assert seconds == pytest.approx(2 * math.pi, abs=0.01)
    assert ("scaled to fit" in warned(read_layout(path))) == fitted


def test_a_curve_of_several_spans(save):
    text = curved([(4, 0), (8, 0), (8, 4), (0, 4)], knots=(0, 0, 0, 0.5, 1, 1, 1))
    shape = read_layout(save(text)).lanes.shapes[0]
    assert max(shape) == pytest.approx((8, 2), abs=0.1)
    text = curved([(4, 0), (8, 0), (8, 4), (0, 4)], knots=(0, 0, 0.2, 0.5, 1, 1), degree=1)
    assert read_layout(save(text)).lanes.shapes == {0: ((8, 0), (8, 4))}


@pytest.mark.parametrize("knots", [(0, 1), (0, 0, 1, 0, 1, 1), (0,) * 6])
def test_an_impossible_trajectory_leaves_the_edge_straight(save, knots):
    layout = read_layout(save(curved(ARC, knots)))
    assert not layout.lanes.shapes
    assert "no valid NURBS" in warned(layout)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"loadRestriction": {"loaded": False}}, "load restrictions"),
        ({"rotationAtEndNodeAllowed": "CW"}, "turning"),
        ({"maxHeight": 2}, "height"),
        ({"actions": [{"requirementType": "REQUIRED"}]}, "required actions"),
        ({"maxSpeed": 0}, "close the edge"),
    ],
)
def test_what_is_not_honoured_gets_a_warning(save, rules, words):
    assert words in warned(read_layout(save(lif(SITE | {"edges": [edge("a", "b", **rules)]}))))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges": [edge("a", "c")]}, "line 38: unknown node 'c'"),
        ({"edges": [edge("a", "b", maxSpeed=-1)]}, "line 43: 'maxSpeed' .* must be a number"),
        ({"edges": [edge("a", "b", maxspeed=1)]}, "did you mean 'maxSpeed'"),
        ({"nodes": [node("a", math.inf, 0)]}, "line 8: 'x' .* must be a number"),
        ({"stations": [{"interactionNodeIds": ["z"]}]}, "unknown node 'z'"),
    ],
)
def test_broken_files_name_the_place(save, change, message):
    with pytest.raises(FileError, match=message):
        read_layout(save(lif(SITE | change)))


def two_fleets(slow=0.5):
    both = edge("a", "b", "AB", maxSpeed=2)
    both["vehicleTypeEdgeProperties"][1]["maxSpeed"] = slow
    nodes = [node("a", 0, 0, types="AB"), node("b", 9, 0, types="AB"), node("c", 18, 0, types="B")]
    return lif({"nodes": nodes, "edges": [both, edge("b", "c", "AB"), edge("b", "a", "B")]})


def test_with_a_types_file_each_type_keeps_its_own_ways_and_limits(save):
    types = types_file("A: {speed: 3}, big: {speed: 3, graph: B}, small: {graph: B}")
    layout = read_layout(save(two_fleets()), types=types)
    assert layout.warnings == () and layout.nodes.types[2] == {"big", "small"}
    assert lanes_for(layout, "big") == lanes_of(read_layout(save(two_fleets()), graph=1))
    graph = build_graph(layout, listed=types.types)
    fast, slow = (graph.view_named(name) for name in ("A", "big"))
    assert fast.usable[:3].tolist() == [True, True, False] and slow.usable.all()
    assert [set(view.floor.speed_limits.values()) for view in (fast, slow)] == [{2}, {0.5}]


def test_a_limit_of_zero_bars_only_its_own_type(save):
    layout = read_layout(save(two_fleets(0)), types=types_file("A: {speed: 3}, B: {speed: 3}"))
    assert ("a", "b") in lanes_for(layout, "A") and ("a", "b") not in lanes_for(layout, "B")
    assert not layout.lanes.locked.any()


def test_types_that_do_not_match_those_of_the_file(save):
    path = save(two_fleets())
    assert "the type 'B' is not in" in warned(read_layout(path, types=types_file("A: {speed: 3}")))
    swapped = read_layout(path, types=types_file("A: {graph: B}"))
    assert swapped.nodes.types[2] == {"A"} and lanes_for(swapped, "graph_A")["a", "b"] == 2
    with pytest.raises(FileError, match=r"line 1: the type 'b' needs a 'graph'.* mean 'B'"):
        read_layout(path, types=types_file("b: {speed: 3}"))
    with pytest.raises(FileError, match=r"line 1: the type 'A' takes the graph 'C', but"):
        read_layout(path, types=types_file("A: {graph: C}"))


def test_one_vehicle_type_or_a_picked_one_is_for_all_types(save):
    types = types_file("amr: {speed: 3}")
    for text, graph in ((lif(SITE), None), (two_fleets(), 1)):
        layout = read_layout(save(text), graph=graph, types=types)
        assert contents(layout) == contents(read_layout(save(text), graph=graph))
