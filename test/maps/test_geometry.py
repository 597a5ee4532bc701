import math
import random
from itertools import combinations

import numpy as np
import pytest

from carp_ros.maps import drawn_graph, parse_map
from carp_ros.model.errors import FileError


def point_gap(p, a, b):
    along = b - a
    share = ((p - a) / along).real if along else 0
    return abs(p - a - along * min(1, max(0, share)))


def gap(a, b, c, d):
    """The distance between the segments ab and cd, whose ends are complex numbers."""

    def side(p, q, r):
        area = ((q - p).conjugate() * (r - p)).imag
        return 0 if abs(area) < 1e-9 else math.copysign(1, area)

    if side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0:
        return 0
    return min(point_gap(a, c, d), point_gap(b, c, d), point_gap(c, a, b), point_gap(d, a, b))


def close_holdings(graph, reach):
    """Yield by brute force what two vehicles may hold apart while they come within reach."""
    at = [complex(x, y) for x, y in graph.floor.xy.tolist()]
    level = graph.floor.level.tolist()
    holdings = {(i, i) for i in range(len(graph))}
    holdings |= {(min(link), max(link)) for link in graph.links.pairs().tolist()}
    for (a, b), (c, d) in combinations(sorted(holdings), 2):
        if abs(at[a] - at[c]) > abs(at[a] - at[b]) + abs(at[c] - at[d]) + reach:
            continue
        meet = {level[a], level[b]} & {level[c], level[d]}
        if meet and not {a, b} & {c, d} and gap(at[a], at[b], at[c], at[d]) < reach:
            yield {(min(p, q), max(p, q)) for p in (a, b) for q in (c, d)}


def excluded_pairs(graph):
    return {(a, b) for a, b in graph.exclusions.pairs().tolist() if a < b}


def random_map(rng, as_written):
    """Crossings come by themselves; near copies make forks, twins and close lanes."""
    points = [(rng.uniform(-4, 4), rng.uniform(-4, 4)) for _ in range(6)]
    lanes = [tuple(rng.sample(range(6), 2)) for _ in range(5)]
    for a, b in lanes[:4]:
        shift = rng.choice([0, 0, 0.1, 0.4, 0.6, 0.8]), rng.choice([0, 0.2, 0.6])
        points += [(points[i][0] + shift[0], points[i][1] + shift[1]) for i in (a, b)]
        lanes.append((rng.choice([a, len(points) - 2]), len(points) - 1))
    digits, origin, levels = rng.choice([0, 1, 6]), rng.choice([0, 5e5]), rng.choice(["0", "001"])
    nodes = ", ".join(
        f"{{id: {i}, x: {origin + round(x, digits)}, y: {round(y, digits)}, "
        f"level: {rng.choice(levels)}{', duration: 1' * as_written}}}"
        for i, (x, y) in enumerate(points)
    )
    if as_written:
        return f"resources: [{nodes}]\nsuccessors: {[list(lane) for lane in lanes]}"
    rows = ", ".join(
        f"{{from: {a}, to: {b}, two_way: {rng.random() < 0.5}, speed: {rng.choice([1, 1, 0.2])}}}"
        for a, b in lanes
    )
    return f"nodes: [{nodes}]\nlanes: [{rows}]"


@pytest.mark.parametrize("seed", range(200))
def test_bodies_never_touch_and_nothing_else_is_excluded(seed):
    rng = random.Random(seed)
    radius = rng.choice([0.05, 0.2, 0.3, 0.5, 0.9])
    graph = parse_map(random_map(rng, as_written=seed % 4 == 0), radius=radius)
    excluded = excluded_pairs(graph)
    for options in close_holdings(graph, 2 * radius - 1e-12):
        assert options & excluded
    assert excluded <= set().union(*close_holdings(graph, 2 * radius + 2e-6))


@pytest.mark.parametrize(("radius", "side_by_side"), [(0.3, True), (0.4, True), (0.5, False)])
def test_parallel_lanes_80_cm_apart(radius, side_by_side):
    nodes = {"a": (0, 0), "b": (10, 0), "c": (0, 0.8), "d": (10, 0.8)}
    graph = drawn_graph(nodes, one_way=["a b", "c d"], radius=radius)
    xs = graph.floor.xy[:, 0]
    abreast = {(a, b) for a, b in combinations(range(len(graph)), 2) if xs[a] == xs[b]}
    assert excluded_pairs(graph) == (set() if side_by_side else abreast)


def test_lanes_a_rounding_error_too_close_exclude_each_other():
    assert 0.7 - 0.4 < 0.3
    graph = drawn_graph({"a": (0, 0.4), "b": (0, 0.7)}, radius=0.15)
    assert graph.excluded("a") == ["b"]


def test_a_node_beside_a_link_excludes_only_its_nearer_end():
    graph = drawn_graph({"a": (0, 0), "b": (1.3, 0), "p": (0.7, 0.5)}, ["a b"])
    assert graph.excluded("p") == ["b"]


def test_crossing_links_exclude_only_their_nearest_ends():
    nodes = {"a": (-0.2, 0), "b": (0.5, 0), "c": (0, -0.5), "d": (0, 0.2)}
    graph = drawn_graph(nodes, ["a b", "c d"], radius=0.05)
    assert excluded_pairs(graph) == {(graph.index("a"), graph.index("d"))}


def test_a_plain_junction_needs_no_exclusions():
    nodes = {"o": (0, 0), "n": (0, 5), "e": (1.4, 0), "s": (0, -0.7), "w": (-30, 0)}
    assert not excluded_pairs(drawn_graph(nodes, ["n o s", "w o e"]))


@pytest.mark.parametrize(("radius", "count"), [(0.5, 0), (0.51, 4), (0.75, 8), (1.01, 12)])
def test_large_bodies_on_a_grid(radius, count):
    graph = parse_map("type octile\nheight 5\nwidth 5\nmap\n" + ".....\n" * 5, radius=radius)
    assert len(graph.excluded("2,2")) == count


def test_thousands_of_nodes_on_one_spot_are_refused():
    with pytest.raises(FileError, match="check units and radius"):
        drawn_graph(dict.fromkeys(map(str, range(10_000)), (0, 0)))


def test_work_done_in_chunks_misses_nothing():
    count = 60_000
    nodes = {"a": (0, 0), "b": (count, 0), "c": (0, 0.5), "d": (count, 0.5)}
    graph = drawn_graph(nodes, one_way=["a b", "c d"])
    assert (np.diff(graph.exclusions.offsets) == 1).all()
