import json
import random

import networkx
import numpy as np
import pytest

from carp_ros.maps import read_layout
from carp_ros.maps.check import check_map
from carp_ros.maps.resources.build import build_graph
from carp_ros.planning.stances import Stances
from support.layouts import random_site, types_file

SIZES = "amr: {radius: 0.3}, big: {radius: 0.9}"
SQUARE = {"a": (0, 0), "b": (10, 0), "c": (10, 10), "d": (0, 10)}


@pytest.fixture
def check(save):
    """A lane is `a-b` or one-way `a>b`, and then any more keys. Nodes named p... are parking."""

    def findings(code, points, lanes, types=SIZES):
        nodes = [
            dict(zip(("x", "y", "level"), at, strict=False), id=name, parking=name[0] == "p")
            for name, at in points.items()
        ]
        listed = [(lane, {}) if isinstance(lane, str) else lane for lane in lanes]
        lanes = [{"from": w[0], "to": w[2], "two_way": w[1] == "-", **more} for w, more in listed]
        file = types_file(types)
        layout = read_layout(save(json.dumps({"nodes": nodes, "lanes": lanes})), types=file)
        found = check_map(layout, build_graph(layout, listed=file.types))
        return [finding for finding in found if finding.code == code]

    return findings


def test_what_holds_for_all_types_is_said_once(check):
    (found,) = check("no-way-back", SQUARE, ["a-b", "b-c", "c>d"])
    assert found.message.startswith("'d' at") and found.types == ()


def test_a_type_that_gets_in_but_not_out(check):
    lanes = ["a-b", "b-c", "c>d", ("d>a", {"types": "amr"})]
    (found,) = check("no-way-back", SQUARE, lanes)
    assert found.message.startswith("for 'big' and vehicles without a type, 'd' at")
    assert (found.severity, found.types) == ("warning", ("", "big"))
    lanes[-1] = ("d>a", {"types": ["amr", "big"]})
    assert [found.severity for found in check("no-way-back", SQUARE, lanes)] == ["info"]


def test_nodes_that_a_type_is_kept_from_are_no_slip(check):
    lanes = ["a-b", "b-c", ("c-d", {"types": "amr"})]
    assert check("disconnected", SQUARE, lanes) == []
    (found,) = check("barred", SQUARE, lanes)
    assert (found.severity, found.nodes, found.types) == ("info", ("d",), ("", "big"))
    lanes = [(lane, {"types": "amr"}) for lane in ("a-b", "b-c", "c-d")]
    assert check("barred", SQUARE, lanes)[0].message == "'big' may use no lane"


def test_a_type_without_lifts_is_judged_on_each_level(check):
    points = {"a": (0, 0, "1"), "b": (5, 0, "1"), "c": (5, 0, "2"), "d": (0, 0, "2")}
    types = "amr: {radius: 0.3}, big: {lifts: false}"
    assert check("disconnected", points, ["a-b", "b-c", "c-d"], types) == []
    (found,) = check("no-way-back", points, ["a-b", "b-c", "c>d", "d>a"], types)
    assert (found.nodes, found.types) == (("d",), ("big",))


def test_a_spur_whose_way_on_is_locked_traps_a_type_without_u_turns(check):
    points = SQUARE | {"e": (15, 0), "f": (20, 0)}
    ring, types = ["a>b", "b>c", "c>d", "d>a", "b-e"], "tug: {u_turns: false}"
    assert check("no-way-back", points, [*ring, "e-f"], types) == []
    (found,) = check("no-way-back", points, [*ring, ("e-f", {"locked": True})], types)
    assert (found.nodes, found.types) == (("e",), ("tug",))
    assert found.message.endswith("without a U-turn")


@pytest.mark.parametrize("seed", range(40))
def test_what_lacks_u_turns_is_what_the_planner_cannot_tour(save, seed):
    site, file = json.loads(random_site(random.Random(seed))), types_file("tug: {u_turns: false}")
    for lane in site["lanes"]:
        lane["shape"] = []
    layout = read_layout(save(json.dumps(site)))
    graph = build_graph(layout, listed=file.types)
    stances, ids = Stances(graph.view_named("tug")), layout.nodes.ids
    moves = networkx.DiGraph(np.column_stack((stances.sources, stances.targets)).tolist())
    tours = [
        {graph.ids[resource] for resource in stances.resources[list(part)]}.intersection(ids)
        for part in networkx.strongly_connected_components(moves)
    ]
    codes = ("unreachable", "no-way-back", "disconnected")
    lost = {name for f in check_map(layout, graph) if f.code in codes for name in f.nodes}
    assert set(ids) - lost in tours


@pytest.mark.parametrize(
    ("gap", "words"),
    [
        (0.5, "any two that use them"),
        (1.0, "'amr' beside 'big', 'big' beside 'big'"),
        (1.2, "'big' beside 'big'"),
        (1.8, None),
    ],
)
def test_lanes_side_by_side_are_too_close_for_some_pairs(check, gap, words):
    points = SQUARE | {"c": (10, gap), "d": (0, gap)}
    found = check("too-close", points, ["a>b", "b>c", "c>d", "d>a"])
    assert [f.message.partition("too close for ")[2] for f in found] == [words] * bool(words)


def test_only_types_that_use_two_lanes_can_be_too_close_on_them(check):
    points, small = SQUARE | {"c": (10, 1), "d": (0, 1)}, {"types": "amr"}
    assert check("too-close", points, [("a-b", small), ("c-d", small)]) == []
    (found,) = check("too-close", points, [("a-b", small), "c-d"])
    assert found.message.endswith("1.00 m apart at (5.00, 0.50), too close for 'amr' beside 'big'")


def test_a_parked_vehicle_blocks_by_its_own_size_and_that_of_those_who_pass(check):
    def parked(depth):
        points = {"a": (0, 0), "b": (6, 0), "c": (12, 0), "p": (6, depth)}
        found = check("cut-place", points, ["a-b", "b-c", "b-p"])
        return [each for each in found if each.severity == "warning"]

    assert parked(2) == []
    (found,) = parked(1.5)
    assert found.message.startswith("one of 'big' parked on the parking or charging place 'p'")
    assert "cuts the map in two for 'big', since it also blocks 'b'" in found.message
    assert parked(0.5)[0].message.startswith("a vehicle parked on") and not parked(0.5)[0].types


def test_lanes_of_different_types_need_no_junction(check):
    def severities(types):
        lanes = [("a-c", {"types": "amr"}), ("b-d", {"types": types})]
        return [found.severity for found in check("crossing", SQUARE, lanes)]

    assert (severities("big"), severities(["amr", "big"])) == (["info"], ["warning"])
