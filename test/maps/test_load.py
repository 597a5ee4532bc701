import gc
import json

import networkx
import pytest

from carp_ros.maps import load_map, load_tasks, read_layout
from carp_ros.model.errors import FileError
from carp_ros.model.graph import Kind, Resource
from support.data import WAREHOUSE, public_data

DRAWN = """\
nodes:
  - {id: 007, x: 0, y: 0, parking: true}
  - {id: Süd, x: 2.5, y: 0}
  - id: no
    x: 2.5
    y: 1
lanes:
  - {from: 007, to: Süd, two_way: true}
  - {from: Süd, to: no}
"""
GRID = "type octile\nheight 2\nwidth 3\nmap\n.@G\n..T\n"


def feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def route_graph(*extra, **metadata):
    features = [
        feature("MultiLineString", [], id=1, startid=1, endid=2.0, metadata=metadata),
        feature("Point", [0, 0], id=1, frame="site", metadata={"name": "Süd"}),
        feature("Point", [1, 0, 0], id=2),
        *extra,
    ]
    return json.dumps({"features": features}, indent="\t", ensure_ascii=False)


def contents(graph):
    arrays = graph.durations, graph.kinds, graph.links.pairs(), graph.floor.xy
    return graph.ids, [array.tolist() for array in arrays]


def test_drawn_ids_are_text_as_typed(save):
    graph = load_map(save(DRAWN))
    assert graph.place_ids == ["007", "Süd", "no"]
    assert graph.floor.locate(graph.index("no")) == (2.5, 1, "")
    assert graph.having(Kind.PARKING).nonzero()[0].tolist() == [0]
    assert gc.isenabled()


def test_the_drawn_form_keeps_everything(save):
    path = save("""
        version: 1
        name: Plant 2
        frame: site
        nodes:
          - &bay {id: 1.10, x: 0, y: 0, level: 倉庫, name: Bay, charger: yes, capacity: 3}
          - {<<: *bay, id: b, x: "5,5", name: ""}
        lanes: [{from: 1.10, to: b, name: ramp, length: 7}]
    """)
    layout, graph = read_layout(path), load_map(path)
    assert (layout.name, layout.nodes.names) == ("Plant 2", {0: "Bay"})
    assert (layout.lanes.names, layout.lanes.length.tolist()) == ({0: "ramp"}, [7])
    assert (graph.floor.frame, graph.floor.locate(1)) == ("site", (5.5, 0, "倉庫"))
    assert graph.resource("1.10").capacity == 3
    assert graph.having(Kind.CHARGER).sum() == 2


def test_the_paper_form_is_taken_as_written(save):
    graph = load_map(
        save("""
            resources:
              - {id: r1, duration: 2}
              - {id: r2, duration: 0.1, capacity: 3, parking: true}
              - {id: r3, duration: 1}
            successors: [[r1, r2], [r2, r3]]
            exclusions: [[r1, r3]]
        """),
        speed=5,
    )
    assert graph.ids == ("r1", "r2", "r3")
    assert graph.resource("r2") == Resource("r2", 0.1, 3)
    assert (graph.successors("r2"), graph.excluded("r3"), graph.floor) == (["r3"], ["r1"], None)
    assert graph.having(Kind.PARKING).tolist() == [False, True, False]


def test_a_grid_has_one_second_cells(save):
    graph = load_map(save(GRID), speed=3)
    assert graph.place_ids == ["0,0", "2,0", "0,1", "1,1"]
    assert graph.resource("1,1") == Resource("1,1", 1)
    assert (graph.successors("0,1"), graph.successors("2,0")) == (["0,0", "1,1"], [])
    assert graph.floor.locate(1) == (2, 0, "")


@pytest.mark.parametrize(
    ("metadata", "limits"),
    [({"speed_limit": 0}, []), ({"speed_limit": 40}, [0.8]), ({"abs_speed_limit": 0.5}, [0.5])],
)
def test_nav2_edges_are_directed_and_limited(save, metadata, limits):
    graph = load_map(save(route_graph(**metadata)), speed=2)
    assert (graph.successors("1"), graph.successors("2"), graph.floor.frame) == (["2"], [], "site")
    assert list(graph.floor.speed_limits.values()) == limits


def test_warnings_are_logged_and_kept(save, caplog):
    loop = feature("LineString", [], id=1, startid=2, endid=2, cost=5)
    again = feature("LineString", [], id=3, startid=1, endid=2)
    layout = read_layout(save(route_graph(loop, again, feature("Polygon", []), speed_limit=0.85)))
    assert sorted(finding.code for finding in layout.warnings) == [
        "duplicate-id",
        "ignored-feature",
        "not-honoured",
        "repeated-lane",
        "self-loop",
        "suspicious-units",
    ]
    assert caplog.messages == [finding.message for finding in layout.warnings]


def test_a_long_run_of_warnings_is_kept_whole_and_logged_briefly(save, caplog):
    layout = read_layout(save(DRAWN + "  - {from: no, to: no}\n" * 25))
    assert [(found.nodes, found.at) for found in layout.warnings] == [(("no",), (2.5, 1, ""))] * 25
    assert len(caplog.messages) == 11
    assert "15 more warnings" in caplog.messages[-1]


def test_a_lane_stated_shorter_than_the_straight_line_gets_a_warning(save):
    layout = read_layout(save(DRAWN.replace("two_way", "length: 1, two_way")))
    assert [finding.code for finding in layout.warnings] == ["not-honoured"]


SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blanks": lambda text: ("\n" + text.replace("\n", " \t\n\t\n")).encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("text", [DRAWN, GRID, route_graph()], ids=["drawn", "grid", "nav2"])
def test_files_as_people_save_them(save, text, way):
    assert contents(load_map(save(SAVED[way](text)))) == contents(load_map(save(text)))


ONE = "resources: [{id: a, duration: 1}]\n"
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
BROKEN = [
    (DRAWN.replace("parking", "parkng"), "line 2: .*unknown key 'parkng'; did you mean 'parking'"),
    (DRAWN.replace("lanes", "lane"), "line 7: .*did you mean 'lanes'"),
    (DRAWN.replace("nodes", "node"), "line 1: .*did you mean 'nodes'"),
    (DRAWN.replace("y: 1", "x: 1"), "line 6: the key 'x' appears twice"),
    (DRAWN.replace("    y: 1\n", ""), "line 4: a node needs 'y'"),
    (DRAWN.replace("to: no", "to: noo"), "line 9: unknown node 'noo'; did you mean 'no'"),
    (DRAWN.replace("id: no", "id: 007"), r"line 4: .*'007' is used twice \(also at line 2\)"),
    (DRAWN.replace("id: no", "id: ' '"), "line 4: 'id' of a node is empty"),
    (DRAWN.replace("id: no", "id: " + "n" * 257), "line 4: .*the limit is 256"),
    (DRAWN.replace("id: no", "id: [no]"), "line 4: .*must be text, not a list"),
    (DRAWN.replace("y: 1", "y: nan"), "line 6: 'y' of a node must be a number"),
    (DRAWN.replace("y: 1", "y: .inf"), "line 6: 'y' of a node must be a number"),
    (DRAWN.replace("y: 1", "y: 1,500"), "line 6: .*ambiguous: write 1.500 or 1500"),
    (DRAWN.replace("2.5,", "2,5,"), "line 3: .*write decimals with a point"),
    (DRAWN.replace("to: no", "to: no, speed: -1"), "line 9: 'speed' of a lane must be"),
    (DRAWN.replace("parking: true", "capacity: 1.5"), "line 2: .*whole number"),
    (DRAWN.replace("parking: true", "parking: maybe"), "line 2: .*true or false"),
    (DRAWN.replace("    y: 1", "\ty: 1"), "line 6: .*not tabs"),
    (DRAWN.replace("y: 1", "y: \x07"), "line 6: .*control character"),
    (DRAWN + "---\n" + DRAWN, "line 11: a second YAML document"),
    (DRAWN + "lifts: [{id: l, nodes: [no, 007]}]", "line 10: .*a level of its own"),
    ("version: 2\nnodes: []\nnew: 1", "line 1: the file has version 2.*upgrade"),
    ("version: 2\nnew: 1", "version 2"),
    ("nodes: []", "no nodes"),
    (ONE.replace("1}", "0}"), "line 1: 'duration' of a resource must be"),
    (ONE + "successors:\n- [a, a, a]", "line 3: a successor is a pair"),
    (ONE + "exclusions:\n- [a, b]", "line 3: unknown resource 'b'"),
    (ONE.replace("}", "}, {id: b, duration: 1, x: 0, y: 0}"), "every resource or for none"),
    (GRID.replace("..T", ".."), "line 6: the row has 2 cells"),
    (GRID.replace("T\n", "?\n"), "line 6: unknown terrain '\\?'"),
    (GRID.replace("height 2", "height 1000000"), "has 2 rows"),
    (GRID.replace("width 3\n", ""), "line 3: expected 'height N' and 'width N'"),
    (route_graph(feature("LineString", [], id=5)), "line 49: .*needs 'startid'"),
    (route_graph(feature("LineString", [], id=5)).replace("\n", ""), "entry 4 of 'features'"),
    (route_graph(speed_limt=50), "unknown key 'speed_limt'; did you mean 'speed_limit'"),
    (DRAWN.replace("to: no", "to: no, shape: [1, 2]"), "a point of a shape must be a list"),
    (DRAWN.replace("to: no", "to: no, shape: [[1,5, 2]]"), "line 9: .*is a pair"),
    ("<html/>", "line 1: XML with the root <html> is not a map"),
    (route_graph(feature("Point", [0, float("nan")], id=5)), "line 52: .*must be a number"),
    (route_graph(feature("Point", [0, 0], id=5, frame="odom")), "frames 'site' and 'odom'"),
    ('{"features": []}', "needs 'features' with Point geometry"),
    ('{"features": [],\n"features": []}', "line 2: the key 'features' appears twice"),
    ('{"features":\n[', "line 2: not valid JSON"),
    ("tasks: []", "holds tasks, not a map"),
    ("image: a.pgm\nresolution: 0.05", "'origin' needs three numbers"),
    ("hello", "not a map in a known format"),
    (DRAWN.encode() + b"# \xe9", "line 10: the encoding is mixed"),
    (DRAWN.replace("id: no", "id:\xa0no"), "no-break space"),
    (DRAWN.replace("Süd", "Склад").encode("cp1251"), "line 3: the encoding is unknown"),
    (DRAWN.encode("gbk"), "line 3: the encoding is unknown"),
    ("// a comment", "line 1: not valid JSON"),
    (" \n", "the file is empty"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "this is a picture; give the YAML file"),
    (b"\x7fELF\x02\x01\x01\0\0\0\0\xff", "not a text file"),
    ("nodes: " + "[" * 1_000_000, "nested deeper than the limit"),
    ("- " * 100_000, "nested deeper than the limit"),
    ('{"a": "]\\"]", "b":' * 100_000, "nested deeper than the limit"),
    ("nodes: &a [*a]", "no finished anchor"),
    (ALIASES, "aliases expand to more than the limit"),
    (b"[" + b"," * 15_000_001, "limit of 15,000,000 values"),
]


@pytest.mark.parametrize(("text", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_broken_maps_name_file_place_and_cause(save, text, message):
    path = save(text)
    with pytest.raises(FileError, match=message) as caught:
        load_map(path)
    assert str(caught.value).startswith(str(path))


def test_unreadable_and_oversized_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(FileError, match="cannot read the file"):
            load_map(path)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**28)
    with pytest.raises(FileError, match="larger than the limit"):
        load_map(tmp_path / "huge")


def test_a_second_graph_cannot_be_picked_from_a_map_with_one(save):
    with pytest.raises(FileError, match="there is no graph 2"):
        load_map(save(DRAWN), graph=2)


def test_the_demo_warehouse(caplog):
    graph = load_map(WAREHOUSE)
    assert {"dock_1", "pick_a1", "park_1"} <= set(graph.place_ids)
    assert (graph.having(Kind.PARKING).sum(), graph.having(Kind.CHARGER).sum()) == (16, 4)
    assert networkx.is_strongly_connected(graph.to_networkx())
    assert not caplog.messages


def test_a_public_benchmark():
    graph = load_map(public_data("movingai/random-32-32-20.map"))
    tasks = load_tasks(public_data("movingai/random-32-32-20-random-1.scen"), graph)
    assert (len(graph), len(tasks), tasks[0].start, tasks[0].goal) == (819, 409, "5,16", "31,24")


def test_a_nav2_id_written_with_an_exponent(save):
    assert load_map(save(route_graph().replace("2.0", "2.0E+00"))).successors("1") == ["2"]
