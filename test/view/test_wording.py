import json

import pytest

from carp_ros import Resource, ResourceGraph, load_map
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch
from carp_ros.view.wording import Wording


@pytest.fixture
def draw(tmp_path):
    """Return the wording and the segments of a map. A node is (x, y) or (x, y, level)."""

    def load(nodes, *lanes, **more):
        listed = [
            {"id": name, "level": "ground"} | dict(zip(("x", "y", "level"), at, strict=False))
            for name, at in nodes.items()
        ]
        (path := tmp_path / "site.yaml").write_text(
            json.dumps({"nodes": listed, "lanes": lanes, **more})
        )
        graph = load_map(path)
        return Wording(Lanes(Sketch(graph))), list(graph.ids[len(nodes) :])

    return load


def lane(a, b, **keys):
    return {"from": a, "to": b, "two_way": True} | keys


@pytest.mark.parametrize("length", [1.6, 5])
@pytest.mark.parametrize(
    "ends", [("n62", "n57"), ("a~b", "c:1"), ("it's", 'a "b"\\'), ("x" * 150, "y" * 150)]
)
def test_a_segment_is_between_its_nodes_whatever_they_are_called(draw, ends, length):
    wording, segments = draw(dict(zip(ends, [(0, 0), (length, 0)], strict=True)), lane(*ends))
    between = "between {} and {}".format(*ends)
    assert {wording.name(each) for each in reversed(segments)} == {between}
    said = f"it can't go on: blocked by 'v' at {segments[0]!r}, before {ends[1]!r}"
    assert wording.reword(said) == f"it can't go on: blocked by 'v' {between}, before {ends[1]!r}"


def test_a_node_keeps_an_id_that_a_segment_would_have_had(draw):
    nodes = {"a": (0, 0), "b": (5, 0), "a~b:1": (0, 5)}
    wording, segments = draw(nodes, lane("a", "b"))
    assert "#" in segments[0] and wording.name(segments[0]) == "between a and b"
    assert (wording.at("a~b:1"), wording.reword("to 'a~b:1'")) == ("at a~b:1", "to 'a~b:1'")


def test_resources_that_a_map_lists_itself_keep_their_ids():
    graph = ResourceGraph([Resource(n, 1) for n in ("a", "a~b:1", "b")], [("a", "a~b:1")])
    assert Wording(Lanes(Sketch(graph))).name("a~b:1") == "a~b:1"


def test_parallel_lanes_and_their_segments_are_told_apart(draw):
    there, back = lane("a", "b", two_way=False), lane("b", "a", two_way=False, speed=0.5)
    wording, segments = draw({"a": (0, 0), "b": (5, 0)}, there, back)
    assert wording.name("b~a:1") == "between b and a"
    assert wording.numbered("a~b:2") == f"between a and b (2 of {len(segments) // 2})"
    assert len(set(map(wording.numbered, segments))) == len(segments)


def test_a_ride_is_in_the_lift_and_a_ramp_is_not(draw):
    nodes = {"low": (0, 0), "high": (0, 0, "upper"), "top": (1.6, 0, "upper")}
    lifts = [{"id": "goods", "nodes": ["low", "high"], "duration": 20}]
    wording, segments = draw(nodes, lane("low", "top"), lifts=lifts)
    assert [wording.at(each) for each in segments] == [
        "between low and top",
        "in the lift between low and high",
    ]


@pytest.mark.parametrize(
    ("said", "read"),
    [
        ("'a~b:2' is held by 'v'", "a spot between a and b is held by 'v'"),
        ("the goal 'a~b:2' is closed", "the goal between a and b is closed"),
        ("from 'a~b:1' to 'a~b:2'", "from a spot between a and b to a spot between a and b"),
        ("unknown 'a~b:99'; did you mean 'a~b:1'?", "unknown 'a~b:99'; did you mean 'a~b:1'?"),
    ],
)
def test_messages_stay_sentences(draw, said, read):
    wording, _ = draw({"a": (0, 0), "b": (5, 0)}, lane("a", "b"))
    assert wording.reword(said) == read
