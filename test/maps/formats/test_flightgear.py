import pytest

from carp_ros import FileError, Planner, Task, load_map, validate
from carp_ros.maps.load import read_layout
from carp_ros.model.graph import Kind
from support.airfield import AIRFIELD, write_airfield
from support.data import public_data


def position(layout, node):
    return tuple(layout.nodes.xy[layout.nodes.ids.index(node)])


def test_ground_network_is_a_map_in_metres(tmp_path):
    path = write_airfield(tmp_path)
    layout = read_layout(path)
    # At this latitude a minute is 1,854.5 m northward and 1,140.2 m eastward.
    assert position(layout, "6") == pytest.approx((1140.2, 0.4 * 1854.5), abs=0.3)
    assert (len(layout.nodes.ids), len(layout.lanes.ends)) == (10, 18)
    assert layout.nodes.names == {0: "A1", 1: "A1"}
    graph = load_map(path, radius=20, speed=10)
    assert [graph.ids[i] for i in graph.having(Kind.PARKING).nonzero()[0]] == ["0", "1"]
    plan = Planner(graph).plan(Task("flight", "0", "5"))
    assert "7" not in [step.resource for step in plan.steps]
    assert validate(graph, [plan], 0.5) == []


def test_south_and_west_are_negative_and_the_date_line_is_no_gap(tmp_path):
    text = """<groundnet>
        <node index="0" lat="S16 41.0" lon="E179 59.9"/>
        <node index="1" lat="S16 41.1" lon="W179 59.9"/>
    </groundnet>"""
    layout = read_layout(write_airfield(tmp_path, text))
    assert position(layout, "1") == pytest.approx((355.5, -184.4), abs=0.3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("N52 10.100", "52.17", "line 9: 'lat' of <node> must be N or S"),
        ("N52 10.100", "E52 10.1", "line 9: 'lat' of <node> must be N or S"),
        ("N52 10.100", "N52 61", "line 9: 'lat'"),
        ("N52 10.100", "N92 10", "line 9: 'lat'"),
        ("N52 10.100", "S52 10.1", "line 9: <node> lies 11,.* km from the one at line 5"),
        ('index="2"', 'index="1"', "line 9: the node id '1' is used twice"),
        ('index="2"', "", "line 9: <node> needs 'index'"),
        ('end="9"', 'end="99"', "line 26: unknown node '99'"),
    ],
)
def test_fault_is_named_with_its_line(tmp_path, old, new, words):
    with pytest.raises(FileError, match=words):
        load_map(write_airfield(tmp_path, AIRFIELD.replace(old, new, 1)))


def test_schiphol_has_all_its_nodes_and_arcs():
    layout = read_layout(public_data("schiphol/EHAM.groundnet.xml"))
    kinds = layout.nodes.kinds
    assert (len(kinds), len(layout.lanes.ends)) == (935, 1955)
    assert [int((kinds & kind != 0).sum()) for kind in (Kind.PARKING, Kind.THROUGH)] == [199, 42]
