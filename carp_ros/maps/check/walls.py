"""Lanes and nodes that are too close to what an occupancy map shows."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from carp_ros.maps.layout import Finding, Floats, Indices, Layout, coordinates
from carp_ros.maps.resources.chains import drawn_lines
from carp_ros.maps.resources.mixed import usable_lanes, usable_nodes
from carp_ros.maps.scan.floor import find_specks, seen_floor, speckle_warning, touched
from carp_ros.maps.scan.grid import FREE, KEPT_OUT, OCCUPIED, Points
from carp_ros.maps.scan.picture import Scan
from carp_ros.maps.scan.walls import Walls
from carp_ros.model.adjacency import expand
from carp_ros.model.graph import ResourceGraph

_NAMES = {OCCUPIED: "a wall", KEPT_OUT: "a keep-out zone"}
#: Metres by which a body may seem to overlap, through rounding.
_ROUNDING = 0.0005
_POINTS_AT_ONCE = 1_000_000


def find_walls(layout: Layout, graph: ResourceGraph, scan: Scan, level: int) -> Iterator[Finding]:
    """Yield each lane of a level on which its largest vehicle would touch what is not floor."""
    assert layout.nodes.xy is not None
    is_free = scan.cells == FREE
    specks = find_specks(scan, seen_floor(scan)) & ~is_free
    walls, noise = Walls(is_free | specks, scan.resolution), scan.centres(specks)
    lines, ends, radii = _pieces(layout, layout.nodes.xy, graph, level)
    worst: dict[tuple[int, int], tuple[float, float, complex]] = {}
    passed = np.zeros(len(noise), dtype=np.bool_)
    for piece, points in _samples(scan, scan.from_map(lines)):
        gaps = walls.distance(points, float(radii.max()) + scan.resolution)
        close = np.flatnonzero((gaps < radii[piece] - _ROUNDING) | (gaps == 0))
        close = close[np.argsort(gaps[close], kind="stable")]
        for i in close[np.unique(piece[close], return_index=True)[1]].tolist():
            a, b = sorted(ends[piece[i]].tolist())
            found = float(gaps[i]), float(radii[piece[i]]), complex(points[i])
            worst[a, b] = min(worst.get((a, b), found), found, key=lambda one: one[0] - one[1])
        passed |= touched(noise, points, float(radii.max()), scan.resolution)
    for (a, b), (gap, radius, point) in sorted(worst.items()):
        spot = complex(scan.to_map(np.array(point)))
        at, ids = (spot.real, spot.imag, layout.level_names[level]), layout.nodes.ids
        what = f"the lane between {ids[a]!r} and {ids[b]!r}" if a != b else f"the node {ids[a]!r}"
        how = f"is {gap:.2f} m from" if gap else "runs into"
        message = f"{what} {how} {_obstacle(scan, point, gap)}{coordinates(at)}"
        nodes = tuple(dict.fromkeys((ids[a], ids[b])))
        yield Finding("warning", "wall", f"{message}, and the radius is {radius:g} m", nodes, at)
    if passed.any():
        cause = speckle_warning(scan.to_map(noise[passed]))
        yield Finding("warning", "speckle", scan.header.top.source.locate(cause, None))


def _pieces(
    layout: Layout, xy: Floats, graph: ResourceGraph, level: int
) -> tuple[Points, Indices, Floats]:
    """Return the straight pieces of lanes, and lone nodes, each with its nodes and its radius."""
    types = [view.vehicle for view in graph.views]
    is_here, ends = layout.nodes.level == level, layout.lanes.ends
    radii = np.max([usable_lanes(layout, one) * one.radius for one in types], axis=0)
    is_flat = is_here[ends].all(axis=1)
    lone = np.setdiff1d(np.flatnonzero(is_here), ends[is_flat])
    curves = {lane: line for lane, line in drawn_lines(layout, xy).items() if is_flat[lane]}
    is_flat[list(curves)] = False
    bent = [lane for lane, line in curves.items() for _ in line[1:]]
    bends = np.array([pair for line in curves.values() for pair in pairwise(line)]).reshape(
        -1, 2, 2
    )
    lone_radii = np.max([usable_nodes(layout, one)[lone] * one.radius for one in types], axis=0)
    pairs = np.concatenate((ends[is_flat], np.column_stack((lone, lone))))
    return (
        np.concatenate((xy[pairs], bends)) @ np.array([1, 1j]),
        np.concatenate((pairs, ends[bent])),
        np.concatenate((radii[is_flat], lone_radii, radii[bent])),
    )


def _samples(scan: Scan, lines: Points) -> Iterator[tuple[Indices, Points]]:
    """Yield close points along all lines, some at a time, with the line of each."""
    way = lines[:, 1] - lines[:, 0]
    # A line that is longer than the picture leaves it, which any two points show.
    steps = (
        np.minimum(2 * abs(way) / scan.resolution, 2 * sum(scan.cells.shape)).astype(np.int64) + 1
    )
    batch = np.cumsum(steps) // _POINTS_AT_ONCE
    for number in np.unique(batch).tolist():
        chosen = np.flatnonzero(batch == number)
        line, step = expand(steps[chosen] + 1)
        line = chosen[line]
        yield line, lines[line, 0] + way[line] * (step / steps[line])


def _obstacle(scan: Scan, point: complex, gap: float) -> str:
    """Name what is nearest to a point."""
    reach, at = int(gap / scan.resolution) + 2, point / scan.resolution
    height, width = scan.cells.shape
    if not (0 <= at.real < width and 0 <= at.imag < height):
        return "the edge of the picture"
    bottom, left = max(int(at.imag) - reach, 0), max(int(at.real) - reach, 0)
    cells = scan.cells[bottom : int(at.imag) + reach + 1, left : int(at.real) + reach + 1]
    rows, columns = np.nonzero(cells != FREE)
    if not len(rows):
        return "the edge of the picture"
    nearest = abs(columns + left + 0.5 + 1j * (rows + bottom + 0.5) - at).argmin()
    return _NAMES.get(int(cells[rows[nearest], columns[nearest]]), "unknown space")
