import json

import pytest

from carp_ros import FileError, load_map
from carp_ros.maps import read_layout
from carp_ros.maps.vehicle_types import load_types, read_types
from carp_ros.maps.writer import layout_text
from carp_ros.model.vehicle_type import VehicleType
from support.data import ROOT, WAREHOUSE
from support.layouts import contents, warned

SITE = VehicleType("", 0.4, 2.0)
ROAD = """\
nodes:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 4, y: 0, types: [amr, "no", "a, b"]}
lanes:
  - {from: a, to: b, two_way: true, speed: 0.5, types: amr}
  - {from: a, to: b, types: ["no"]}
  - {from: b, to: a, types: ["a, b"]}
"""


def test_every_key_is_read(save):
    text = """
        types:
          amr: {speed: "1,4", acceleration: none, turn_rate: null, agents: ~}
          007:
            radius: 0.7
            acceleration: 0.5
            turn_rate: 0.8
            u_turns: no
            stops_at: Nodes
            lifts: false
            agents: tug*
            graph: 2
    """
    assert load_types(save(text), SITE) == [
        VehicleType("amr", 0.4, 1.4),
        VehicleType("007", 0.7, 2.0, 0.5, 0.8, False, True, False, ("tug*",), "2"),
    ]


def test_stored_file_of_format_1_keeps_its_meaning():
    assert load_types(ROOT / "test" / "maps" / "types_v1.yaml", SITE) == [
        VehicleType("amr", 0.4, 2.0),
        VehicleType("tugger", 0.7, 1.2, 0.5, 0.8, False, True, False, ("tug*", "T-[0-9]?"), "2"),
    ]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("amr: {radius: 1}", "the key 'amr' appears twice"),
        ("AMR: {radius: 1}", "repeats 'amr'"),
        ('"": {radius: 1}', "the name of a type is empty"),
        ('"b\\tc": {radius: 1}', "control character"),
        ('"b ": {radius: 1}', "ends with a space"),
        ("tug*: {radius: 1}", "is a pattern"),
        ("b" * 250 + ": {radius: 1}", "the limit is 240"),
        ("b:", "the type 'b' is empty"),
        ("b: null", "the type 'b' is empty"),
        ("b: {}", "the type 'b' is empty"),
        ("b: [radius: 1]", "the type 'b' is a list"),
        ("b: 0.5", "the type 'b' is '0.5'"),
        ("b: {raduis: 1}", "did you mean 'radius'"),
        *((f"b: {{radius: {r}}}", "must be a number from 0.001") for r in (0, -1, "", "null", 700)),
        ("b: {speed: .inf}", "'speed' of the type 'b' must be a number"),
        ("b: {acceleration: 0}", "none stands for at once"),
        ("b: {turn_rate: [1]}", "'turn_rate' of the type 'b' must be a number"),
        ("b: {u_turns: never}", "true or false"),
        ("b: {stops_at: node}", "'anywhere' or 'nodes'"),
        ("b: {agents: []}", "name a pattern"),
        ('b: {agents: [""]}', "'agents' of the type 'b' is empty"),
        ('b: {agents: "x*, y*"}', "write a list"),
        ("b: {agents: [r*]}", "'r*' of the type 'b' is also that of 'amr'"),
        ("b: {agents: [amr_*]}", "is also that of 'amr'"),
        ("b: {graph: [1]}", "must be text"),
    ],
)
def test_a_wrong_type_is_named_with_its_line(save, entry, words):
    path = save(f"types:\n  amr: {{agents: [r*]}}\n  {entry}\n")
    with pytest.raises(FileError) as error:
        load_types(path, SITE)
    assert str(error.value).startswith(f"{path}, line 3: ") and words in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROAD, "line 1: this is a map"),
        ("<model/>", "line 1: this is a map"),
        ("types:", "line 1: 'types' lists no type"),
        ("# none yet\nversion: 1", "line 2: 'types' lists no type"),
        ("types: [amr]", "line 1: 'types' is a list"),
        ("- amr", "line 1: a types file has 'types'"),
        ("amr: {radius: 1}", "line 1: 'types' is missing"),
        ("types:\namr: {radius: 1}", "line 2: the file has the unknown key 'amr'"),
        ("version: 2\nfleets: {a: {}}", "upgrade carp_ros"),
        ("types:\n" + "".join(f"  t{n}: {{radius: 1}}\n" for n in range(17)), "line 18: a site"),
    ],
)
def test_a_wrong_file_is_named_with_its_line(save, text, words):
    with pytest.raises(FileError, match=words):
        load_types(save(text), SITE)


def test_a_types_file_is_no_map():
    with pytest.raises(FileError, match="give it as --types"):
        load_map(ROOT / "config" / "types.yaml")


@pytest.mark.parametrize("nobody", ["[]", "", "null", '""'])
@pytest.mark.parametrize(("old", "line"), [('[amr, "no", "a, b"]', 3), ('["no"]', 6)])
def test_an_empty_list_of_types_does_not_open_the_way_to_all(save, old, line, nobody):
    with pytest.raises(FileError, match=rf"line {line}: 'types' of a \w+ is empty"):
        read_layout(save(ROAD.replace(old, nobody)))


def test_a_map_that_names_too_many_types_is_told_where(save):
    nodes = [{"id": f"n{n}", "x": n, "y": 0, "types": f"t{n}"} for n in range(17)]
    with pytest.raises(FileError, match=r"line \d+: .* 't16' is one too many"):
        read_layout(save(json.dumps({"nodes": nodes}, indent=1)))


def test_a_type_that_only_the_map_names_gets_a_warning(save, tmp_path, caplog):
    (types := tmp_path / "types.yaml").write_text("types: {amr: {radius: 1}, No: {radius: 2}}")
    graph = load_map(save(ROAD), radius=0.4, types=types)
    assert graph.view_of("no_1").vehicle.radius == 0.4
    assert len(caplog.messages) == 2
    assert caplog.messages[1].endswith(
        f"line 3: the type 'no' is not in {types}, so it has the site's radius of 0.4 m; "
        "did you mean 'No'?"
    )


def test_a_graph_that_counts_for_nothing_gets_a_warning(save):
    types = read_types(save("types: {amr: {graph: 1}, other: {graph: 1}}"), SITE)
    warnings = warned(read_layout(save(ROAD), types=types))
    assert "'graph' of the type 'other' is ignored" in warnings and "'amr' is ig" not in warnings


def test_a_lane_may_be_there_once_for_each_type(save):
    assert read_layout(save(ROAD)).warnings == ()
    for more in (
        "types: [amr, x]",
        "speed: 1",
        "types: x, locked: true",
        "types: x, shape: [[2, 1]]",
    ):
        assert "repeated" in warned(read_layout(save(f"{ROAD}  - {{from: a, to: b, {more}}}")))


def test_types_are_written_and_read_back(save):
    layout = read_layout(save(ROAD))
    assert layout.nodes.types == {1: {"amr", "no", "a, b"}} and len(layout.lanes.types) == 4
    assert contents(read_layout(save(layout_text(layout)))) == contents(layout)


def test_the_example_suits_the_demo_warehouse(caplog):
    graph = load_map(WAREHOUSE, types=ROOT / "config" / "types.yaml")
    assert graph.view_of("tug7").vehicle.name == "tugger" and not caplog.messages
