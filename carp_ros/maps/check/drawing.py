"""Slips in the drawing: lanes that cross, nodes on one spot or on a lane, and wrong units."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carp_ros.maps.layout import Finding, Floats, Indices, Layout, Point, coordinates, some
from carp_ros.maps.resources.chains import drawn_lines
from carp_ros.maps.resources.geometry import straddles
from carp_ros.maps.spatial import pairs_between, pairs_within, point_cells, segment_cells

#: Metres within which two things count as on the same spot.
SAME_SPOT = 0.05
#: The usual lane is from this short to this long, in metres; and the fastest limit, in m/s.
_SHORTEST, _LONGEST, _FASTEST = 0.1, 100.0, 30.0
_SLOWEST = 0.01


class Pieces(NamedTuple):
    """The straight pieces of all lanes. Points are the nodes, and after them the bends."""

    xy: Floats
    a: Indices
    b: Indices
    #: Shape (n, 2): the nodes of each piece's lane.
    ends: Indices
    level: Indices


def find_odd_units(layout: Layout) -> Iterator[Finding]:
    """Yield what suggests other units than metres and metres per second."""
    xy, lanes = layout.nodes.xy, layout.lanes
    if xy is None or layout.nodes.durations is not None:
        return
    lengths = np.hypot(*(xy[lanes.ends[:, 0]] - xy[lanes.ends[:, 1]]).T)
    if len(real := np.flatnonzero(lengths)):
        lane = int(real[np.argsort(lengths[real])[len(real) // 2]])
        if not _SHORTEST <= lengths[lane] <= _LONGEST:
            guess = (
                "millimetres, centimetres or pixels" if lengths[lane] > 1 else "degrees, or scaled"
            )
            problem = f"the typical lane is {lengths[lane]:,.6g} m long"
            yield _odd_lane(layout, lane, problem, f"are the coordinates {guess}?")
    too_fast = (lanes.speed > _FASTEST) & (lanes.speed < np.inf)
    for odd in map(np.flatnonzero, (too_fast, lanes.speed < _SLOWEST)):
        if len(odd):
            problem = f"{len(odd):,} of the lanes have a limit like {lanes.speed[odd[0]]:g} m/s"
            yield _odd_lane(layout, int(odd[0]), problem, "is the unit right?")


def _odd_lane(layout: Layout, lane: int, problem: str, question: str) -> Finding:
    a, b = layout.lanes.ends[lane].tolist()
    ids, at = (layout.nodes.ids[a], layout.nodes.ids[b]), layout.locate(a)
    message = f"{problem}, as from {ids[0]!r}{coordinates(at)} to {ids[1]!r}; {question}"
    return Finding("warning", "suspicious-units", message, ids, at)


def find_overlaps(layout: Layout) -> Iterator[Finding]:
    """Yield what lies on one spot of one level without being joined there."""
    xy = layout.nodes.xy
    if xy is None or layout.separation:
        return
    pieces = pieces_of(layout, xy)
    lengths = np.hypot(*(pieces.xy[pieces.a] - pieces.xy[pieces.b]).T)
    cell = max(float(np.median(lengths)) if len(lengths) else 0.0, 4 * SAME_SPOT)
    yield from _coincident(layout, xy)
    yield from _nodes_on_lanes(layout, xy, pieces, cell)
    yield from _crossings(layout, pieces, cell)


def pieces_of(layout: Layout, xy: Floats) -> Pieces:
    """Opposite and repeated lanes count once, and lanes between levels not at all."""
    ends, level = layout.lanes.ends, layout.nodes.level
    flat = (level[ends[:, 0]] == level[ends[:, 1]]) & (ends[:, 0] != ends[:, 1])
    bends: list[Point] = []
    curved: list[tuple[int, int, int, int]] = []
    drawn: set[tuple[Point, ...]] = set()
    for lane, line in drawn_lines(layout, xy).items():
        a, b = ends[lane].tolist()
        if flat[lane] and drawn.isdisjoint((tuple(line), tuple(line[::-1]))):
            drawn.add(tuple(line))
            points = [a, *range(len(xy) + len(bends), len(xy) + len(bends) + len(line) - 2), b]
            curved += [(p, q, min(a, b), max(a, b)) for p, q in pairwise(points)]
            bends += line[1:-1]
        flat[lane] = False
    straight = np.unique(np.sort(ends[flat], axis=1), axis=0)
    rows = np.concatenate((np.tile(straight, 2), np.array(curved, dtype=np.int64).reshape(-1, 4)))
    all_xy = np.concatenate((xy, np.array(bends).reshape(-1, 2)))
    return Pieces(all_xy, rows[:, 0], rows[:, 1], rows[:, 2:], level[rows[:, 2]])


def _coincident(layout: Layout, xy: Floats) -> Iterator[Finding]:
    level = layout.nodes.level
    spots = (
        point_cells(xy, level, 4 * SAME_SPOT),
        segment_cells(xy, xy, level, 4 * SAME_SPOT, SAME_SPOT),
    )
    first = np.arange(len(xy))
    for one, other in pairs_between(*spots):
        near = np.hypot(*(xy[one] - xy[other]).T) < SAME_SPOT
        np.minimum.at(first, one[near], other[near])
    groups: dict[int, list[int]] = {}
    for node in np.flatnonzero(first != np.arange(len(xy))).tolist():
        groups.setdefault(int(first[node]), []).append(node)
    for node, others in groups.items():
        ids, at = tuple(layout.nodes.ids[i] for i in (node, *others)), layout.locate(node)
        message = f"the nodes {some(ids)} lie on one spot{coordinates(at)}"
        yield Finding("warning", "coincident-nodes", message, ids, at)


def _nodes_on_lanes(layout: Layout, xy: Floats, pieces: Pieces, cell: float) -> Iterator[Finding]:
    start, end = pieces.xy[pieces.a], pieces.xy[pieces.b]
    lines = segment_cells(start, end, pieces.level, cell, SAME_SPOT)
    found: set[tuple[int, int, int]] = set()
    for node, piece in pairs_between(point_cells(xy, layout.nodes.level, cell), lines):
        along, offset = end[piece] - start[piece], xy[node] - start[piece]
        share = (offset * along).sum(axis=1) / np.maximum((along * along).sum(axis=1), 1e-30)
        on = np.hypot(*(offset - np.clip(share, 0, 1)[:, None] * along).T) < SAME_SPOT
        for column in pieces.ends[piece].T:
            on &= np.hypot(*(xy[node] - xy[column]).T) >= SAME_SPOT
        found.update(map(tuple, np.column_stack((node[on], pieces.ends[piece[on]])).tolist()))
    for nodes in sorted(found):
        ids, at = tuple(layout.nodes.ids[i] for i in nodes), layout.locate(nodes[0])
        lane = f"the lane between {ids[1]!r} and {ids[2]!r}"
        message = f"{ids[0]!r}{coordinates(at)} lies on {lane}, which passes it without a junction"
        yield Finding("warning", "node-on-lane", message, ids, at)


def _crossings(layout: Layout, pieces: Pieces, cell: float) -> Iterator[Finding]:
    xy = pieces.xy
    found: dict[tuple[int, ...], tuple[float, float]] = {}
    for one, other in pairs_within(
        segment_cells(xy[pieces.a], xy[pieces.b], pieces.level, cell, 0)
    ):
        one, other = np.minimum(one, other), np.maximum(one, other)
        a, b, c, d = pieces.a[one], pieces.b[one], pieces.a[other], pieces.b[other]
        cross = straddles(xy, a, b, c, d) & straddles(xy, c, d, a, b)
        nodes = np.column_stack((pieces.ends[one[cross]], pieces.ends[other[cross]]))
        spots = _meeting(*(xy[end[cross]] for end in (a, b, c, d)))
        # Where a lane ends on another, the node is what is reported.
        apart = (np.linalg.norm(xy[nodes] - spots[:, None], axis=2) >= SAME_SPOT).all(axis=1)
        # Curves that fork from one node may touch for a while.
        apart &= (nodes[:, :2, None] != nodes[:, None, 2:]).all(axis=(1, 2))
        found.update(zip(map(tuple, nodes[apart].tolist()), spots[apart].tolist(), strict=True))
    for key, (x, y) in sorted(found.items()):
        ids = tuple(layout.nodes.ids[i] for i in key)
        at = x, y, layout.level_names[layout.nodes.level[key[0]]]
        lanes = f"the lanes between {ids[0]!r} and {ids[1]!r} and between {ids[2]!r} and {ids[3]!r}"
        message = f"{lanes} cross{coordinates(at)} without a junction"
        yield Finding("warning", "crossing", message, ids, at)


def _meeting(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    normal = (d - c)[:, ::-1] * (1, -1)
    share = ((c - a) * normal).sum(axis=1) / ((b - a) * normal).sum(axis=1)
    return np.asarray(a + share[:, None] * (b - a))
