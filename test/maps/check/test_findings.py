import json
import random

import networkx
import pytest

from carp_ros.maps import read_layout
from carp_ros.maps.check import check_map, connections
from carp_ros.maps.resources.build import build_graph, site_vehicle
from support.layouts import random_site
from support.seeds import each_seed


@pytest.fixture
def check(save):
    """Return the findings of a code on a map, where "a-b" is a two-way lane and "a>b" one-way."""

    def run(code, points, ways, radius=0.3, **extra):
        nodes = [{"id": n, "x": x, "y": y, **extra.get(n, {})} for n, (x, y) in points.items()]
        lanes = [
            {"from": way[0], "to": way[2], "two_way": way[1] == "-", **extra.get(way[::2], {})}
            for way in ways.split()
        ]
        layout = read_layout(save(json.dumps({"nodes": nodes, "lanes": lanes})))
        return [
            f
            for f in check_map(layout, build_graph(layout, site_vehicle(radius)))
            if f.code == code
        ]

    return run


ROW = {name: (3 * i, i % 2) for i, name in enumerate("abcdefgh")}
SQUARE = {"a": (0, 0), "b": (4, 0), "c": (4, 4), "d": (0, 4)}


def test_parts_that_cannot_be_reached_or_left(check):
    site = ROW, "a>b b-c c-d d>e e>f g-h"
    assert [f.nodes for f in check("unreachable", *site)] == [("a",)]
    assert [f.nodes for f in check("disconnected", *site)] == [("g", "h")]
    [trap] = check("no-way-back", *site)
    assert "'e' at (12.00, 0.00) and 1 node with it ('f') cannot be left" in trap.message


def test_a_locked_lane_leads_nowhere(check):
    found = check("disconnected", SQUARE, "a-b b-c c-d", cd={"locked": True})
    assert [f.nodes for f in found] == [("d",)]


def test_a_crossing_is_named_once_with_its_spot(check):
    [found] = check("crossing", SQUARE, "a-c b>d d>b a-b")
    assert (found.nodes, found.at) == (("a", "c", "b", "d"), (2, 2, ""))
    assert not check("crossing", SQUARE, "a-c b-d", b={"level": "2"}, d={"level": "2"})
    assert not check("crossing", SQUARE, "a-c b-d", ac={"shape": [[6, -2]]})
    assert check("crossing", SQUARE, "a-b c-d", ab={"shape": [[2, 6]]})


def test_a_lane_that_ends_on_another_is_no_junction(check):
    site = SQUARE | {"t": (2, -0.01)}, "a-b d-t"
    assert [f.nodes for f in check("node-on-lane", *site)] == [("t", "a", "b")]
    assert not check("crossing", *site)


def test_nodes_on_one_spot(check):
    points = SQUARE | {"e": (4, 4), "f": (3.99, 4), "g": (4, 4)}
    [found] = check("coincident-nodes", points, "a-c", g={"level": "2"})
    assert (found.nodes, found.at) == (("c", "e", "f"), (4, 4, ""))
    assert not check("node-on-lane", points, "a-c")


@pytest.mark.parametrize(
    ("scale", "speed", "count"), [(1, 1, 0), (1000, 1, 1), (1e-5, 1, 1), (1, 800, 1)]
)
def test_suspicious_units(check, scale, speed, count):
    points = {name: (x * scale, y * scale) for name, (x, y) in SQUARE.items()}
    assert len(check("suspicious-units", points, "a-b b-c", ab={"speed": speed})) == count


def test_parking_in_the_only_way_is_a_warning(check):
    found = check("cut-place", SQUARE, "a-b b-c c-d", c={"parking": True})
    assert [(f.severity, f.nodes) for f in found] == [("warning", ("c",)), ("info", ("b",))]
    assert not check("cut-place", SQUARE, "a-b b-c c-d d-a")
    assert len(check("cut-place", SQUARE, "a>b b>c c>d d>a")) == 4


def test_a_bay_too_near_the_aisle_cuts_it(check, monkeypatch):
    site = {"a": (0, 0), "b": (9, 0), "p": (4, 0.8)}, "a-b a-p"
    assert [f.nodes for f in check("cut-place", *site)] == [("a",)]
    assert (
        "'p' at (4.00, 0.80) cuts the map in two, since"
        in check("cut-place", *site, 0.5)[1].message
    )
    monkeypatch.setattr(connections, "_MOST_WORK", -1)
    assert check("not-checked", *site, 0.5)


def cuts_by_brute_force(graph):
    roads, places = graph.to_networkx(), set(graph.place_ids)
    parts = [part & places for part in networkx.strongly_connected_components(roads)]
    main = max(parts, key=lambda part: (len(part), -min(map(graph.index, part), default=0)))
    for place in main:
        for blocked in ({place}, {place, *graph.excluded(place)}):
            parts = networkx.strongly_connected_components(roads.subgraph(set(roads) - blocked))
            if main - blocked and not any(main - blocked <= part for part in parts):
                yield place


@each_seed(60, quick=12)
def test_cut_places_match_brute_force(save, seed):
    rng = random.Random(seed)
    site = json.loads(random_site(rng))
    site["lifts"] = []
    for _ in range(rng.randrange(8)):
        a, b = rng.sample(site["nodes"], 2)
        site["lanes"].append({"from": a["id"], "to": b["id"]})
    layout = read_layout(save(json.dumps(site)))
    graph = build_graph(layout, site_vehicle(rng.choice([0, 0.3])))
    found = {f.nodes[0] for f in check_map(layout, graph) if f.code == "cut-place"}
    assert found == set(cuts_by_brute_force(graph))
