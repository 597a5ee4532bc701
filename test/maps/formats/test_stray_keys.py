import json

import pytest

from carp_ros import FileError
from carp_ros.maps import read_layout
from support.layouts import lanes_of, warned

RMF = """
building_name: shed
levels:
  L1:
    vertices: [[0, 0, {name: a, %s}], [5, 0, {name: b}]]
    lanes: [[0, 1, {%s}], %s]
"""
TCS = """<model><point name="a" positionX="0" positionY="0"/>
<point name="b" positionX="5000" positionY="0"/>
<path name="p" sourcePoint="a" destinationPoint="b" maxVelocity="1000" %s/></model>"""


def nav2(beside=None, **properties):
    def feature(kind, coordinates, **own):
        return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": own}

    edge = feature("LineString", [], **{"id": 9, "startid": 1, "endid": 2} | properties)
    points = [feature("Point", [0, 0], id=1), feature("Point", [5, 0], id=2)]
    return json.dumps({"features": [*points, edge | (beside or {})]})


def lif(**keys):
    nodes = [{"nodeId": name, "nodePosition": {"x": x, "y": 0}} for x, name in enumerate("ab")]
    edge = {"edgeId": "e", "startNodeId": "a", "endNodeId": "b", **keys}
    return json.dumps({"layouts": [{"nodes": nodes, "edges": [edge]}]})


@pytest.mark.parametrize("key", ["bidirectional", "is_bidirectional"])
@pytest.mark.parametrize("back", ["", "[1, 0, {}]"])
def test_a_bidirectional_lane_of_a_navigation_graph_is_two(save, key, back):
    layout = read_layout(save(RMF % ("", f"{key}: true", back)))
    assert (set(lanes_of(layout)), layout.warnings) == ({("a", "b"), ("b", "a")}, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RMF % ("speed_limit: 0.2", "", ""), "'speed_limit' is not read in a vertex: 'a'"),
        (RMF % ("", "two_way: true", ""), "'two_way' is not read in a lane: 'a to b'"),
        (nav2(bidirectional=True), "'bidirectional' is not read in an edge"),
        (nav2(oneway="no"), "'oneway' is not read"),
        (nav2(speed_limit=50), "'speed_limit' counts only in an edge's 'metadata': '9'"),
        (nav2(metadata={"maxSpeed": 1}), "'maxSpeed' is not read in 'metadata'"),
        (lif(maxSpeed=0.3), "'maxSpeed' is not read in an edge: 'e'"),
        (TCS % 'twoWay="true"', "'twoWay' is not read in <path>: 'p'"),
    ],
)
def test_a_rule_in_a_place_where_it_does_not_count_gets_a_warning(save, text, words):
    assert words in warned(read_layout(save(text)))


@pytest.mark.parametrize(
    "text",
    [nav2(bidirectional=False, oneway=True, colour="red"), lif(maxSpeed=None), TCS % 'locked="no"'],
)
def test_keys_that_change_nothing_get_none(save, text):
    assert read_layout(save(text)).warnings == ()


def test_an_id_beside_the_properties_is_told_where_it_belongs(save):
    with pytest.raises(FileError, match=r"'startid' of an edge .* belongs .* in its 'properties'"):
        read_layout(save(nav2({"startid": 1}, startid=None)))
