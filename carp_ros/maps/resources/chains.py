"""Cuts lanes into chains of segments, and shares each lane's travel time among its resources."""

from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from carp_ros.maps.curves import length_of, simplify, subdivide
from carp_ros.maps.layout import Floats, Indices, Layout, Mask, Point
from carp_ros.model.errors import InputError
from carp_ros.model.floor import least_spacing
from carp_ros.model.limits import MAX_RESOURCES

#: Long lanes are cut this much wider than they must be: convoys barely notice, searches do.
_USUAL_SPACING = 1.25
#: Seconds by which a short lane may delay the other traffic through its nodes.
_TOLERATED_DELAY = 0.5
_LEAST_NODE_SECONDS = 0.02
#: Metres by which the straight way between two segments may stray from a curved lane.
_CURVE_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Chains:
    """Runs of segments between two nodes, as columns. Opposite lanes that are alike share one."""

    a: Indices
    b: Indices
    two_way: Mask
    #: Whether the way from `a`, and the way from `b`, is locked. Shape (n, 2).
    locked: Mask
    speed: Floats
    seconds: Floats
    #: How many segments lie between the nodes; with none they are linked directly.
    segments: Indices
    #: For each lane of the layout its chain, or -1 for a self-loop.
    of_lane: Indices
    #: For each lift, the chains of its rides.
    of_lift: list[Indices]
    #: The points of the segments of each curved chain.
    curves: dict[int, list[Point]]


def cut_lanes(layout: Layout, xy: Floats, radii: Floats, speed: float) -> Chains:
    """Return the chains of a drawn layout's lanes and lift rides. Each lane has a radius."""
    lanes = layout.lanes
    lines = drawn_lines(layout, xy)
    drawn, limit, seconds = _measure(layout, xy, lines, speed)
    rows, back, of_lane = _pair_up(layout, limit, seconds)
    a, b = lanes.ends[rows].T
    radius = np.zeros(len(rows))
    np.maximum.at(radius, of_lane[of_lane >= 0], radii[of_lane >= 0])
    segments = _count_segments(drawn[rows], radius)
    curves = {}
    if segments.sum() <= MAX_RESOURCES:
        for chain in np.flatnonzero(np.isin(rows, list(lines))).tolist():
            if points := _cut_curve(lines[rows[chain]], radius[chain]):
                curves[chain], segments[chain] = points, len(points)
    # Time and mutex groups need a resource to carry them, or they would spill onto the nodes.
    needs_own = _slows_others(len(xy), a, b, drawn[rows], seconds[rows])
    guarded = of_lane[[lane for mutex in layout.mutexes for lane in mutex.lanes]]
    needs_own[guarded[guarded >= 0]] = True
    locked = np.column_stack((lanes.locked[rows], lanes.locked[back] & (back >= 0)))
    segments = np.maximum(segments, needs_own)
    columns = a, b, back >= 0, locked, limit[rows], seconds[rows], segments
    chains = Chains(*columns, of_lane, [], curves)
    chains = _with_lifts(chains, layout, speed)
    _check_size(layout, chains)
    return chains


def driven_at(chains: Chains, layout: Layout, xy: Floats, lanes: Mask, speed: float) -> Chains:
    """Return the same chains with the times of a vehicle that has a speed, and only some lanes."""
    _, limit, seconds = _measure(layout, xy, drawn_lines(layout, xy), speed)
    # As among repeated lanes, the slowest open one counts.
    own = np.full(len(chains.a), speed), chains.seconds.copy()
    lanes = lanes & (chains.of_lane >= 0)
    for among in (lanes, lanes & ~layout.lanes.locked):
        chain = chains.of_lane[among]
        own[0][chain], own[1][chain] = speed, 0
        np.minimum.at(own[0], chain, limit[among])
        np.maximum.at(own[1], chain, seconds[among])
    return replace(chains, speed=own[0], seconds=own[1])


def _measure(
    layout: Layout, xy: Floats, lines: dict[int, list[Point]], speed: float
) -> tuple[Floats, Floats, Floats]:
    """Return each lane's drawn length, speed limit and seconds."""
    lanes = layout.lanes
    drawn = np.hypot(*(xy[lanes.ends[:, 1]] - xy[lanes.ends[:, 0]]).T)
    drawn[list(lines)] = [length_of(line) for line in lines.values()]
    limit = np.minimum(lanes.speed, speed * (lanes.speed_percent / 100))
    return drawn, limit, np.maximum(lanes.length, drawn) / limit


def drawn_lines(layout: Layout, xy: Floats) -> dict[int, list[Point]]:
    """Return all points of each curved lane, those of its nodes included."""
    shapes = layout.lanes.shapes
    ends = xy[layout.lanes.ends[list(shapes)]].tolist()
    return {
        lane: [(a[0], a[1]), *shape, (b[0], b[1])]
        for (lane, shape), (a, b) in zip(shapes.items(), ends, strict=True)
    }


def _cut_curve(line: list[Point], radius: float) -> list[Point]:
    """Return a segment at every bend, and between bends as many as a straight lane would have."""
    bends, spacing = simplify(line, _CURVE_TOLERANCE), least_spacing(radius) * _USUAL_SPACING
    if len(bends) == 2:
        return []
    points = []
    for first, last in pairwise(bends):
        stretch = line[first : last + 1]
        points += [*subdivide(stretch, max(1, int(length_of(stretch) / spacing))), line[last]]
    return points[:-1]


def _pair_up(layout: Layout, limit: Floats, seconds: Floats) -> tuple[Indices, Indices, Indices]:
    """Return each chain's lane and opposite lane (or -1), and each lane's chain."""
    start, end = layout.lanes.ends.T
    size = len(layout.nodes.ids)
    # Of repeated lanes the slowest open one counts, so that every stated limit is kept.
    order = np.lexsort((limit, -seconds, layout.lanes.locked, start * size + end))
    order = order[start[order] != end[order]]
    keys, first = np.unique((start * size + end)[order], return_index=True)
    rows = order[first]
    reverse = end[rows] * size + start[rows]
    at = np.minimum(np.searchsorted(keys, reverse), len(keys) - 1)
    shared = (keys[at] == reverse) & (limit[rows[at]] == limit[rows])
    shared &= seconds[rows[at]] == seconds[rows]
    shapes = layout.lanes.shapes
    curved = np.isin(rows, list(shapes))
    for i in np.flatnonzero(shared & (curved | curved[at])).tolist():
        shared[i] = shapes.get(rows[i], ()) == shapes.get(rows[at[i]], ())[::-1]
    leads = ~shared | (start[rows] < end[rows])
    chain = np.cumsum(leads) - 1
    of_lane = np.full(len(start), -1)
    of_lane[order] = np.where(leads, chain, chain[at])[
        np.searchsorted(keys, (start * size + end)[order])
    ]
    return rows[leads], np.where(shared, rows[at], -1)[leads], of_lane


def _count_segments(length: Floats, radius: Floats) -> Indices:
    radii, which = np.unique(radius, return_inverse=True)
    fitting = length / np.array([*map(least_spacing, radii)])[which]
    links = np.minimum(np.floor(fitting + 1e-9), np.round(fitting / _USUAL_SPACING))
    return np.asarray(np.maximum(links, 1).astype(np.int64) - 1)


def _slows_others(size: int, a: Indices, b: Indices, length: Floats, seconds: Floats) -> Mask:
    """Tell which lanes are much slower than the fastest lane at one of their nodes."""
    fastest = np.zeros(size)
    for end in (a, b):
        np.maximum.at(fastest, end, length / np.maximum(seconds, 1e-9))
    unhindered = length / np.maximum(np.maximum(fastest[a], fastest[b]), 1e-9)
    return np.asarray(seconds > unhindered + _TOLERATED_DELAY)


def _with_lifts(chains: Chains, layout: Layout, speed: float) -> Chains:
    """Add a two-way chain of one segment, the ride, between every two stops of a lift."""
    rides: list[tuple[int, int, float]] = []
    of_lift = []
    for lift in layout.lifts:
        first = len(rides)
        rides += [(a, b, lift.duration) for a, b in combinations(lift.nodes, 2)]
        of_lift.append(len(chains.a) + np.arange(first, len(rides)))
        if len(rides) > MAX_RESOURCES:
            raise InputError(f"the lifts need more than the limit of {MAX_RESOURCES:,} resources")
    a, b, seconds = np.array(rides, dtype=float).reshape(-1, 3).T
    count = len(rides)
    return Chains(
        np.append(chains.a, a.astype(np.int64)),
        np.append(chains.b, b.astype(np.int64)),
        np.append(chains.two_way, np.ones(count, dtype=bool)),
        np.concatenate((chains.locked, np.zeros((count, 2), dtype=bool))),
        np.append(chains.speed, np.full(count, speed)),
        np.append(chains.seconds, seconds),
        np.append(chains.segments, np.ones(count, dtype=np.int64)),
        chains.of_lane,
        of_lift,
        chains.curves,
    )


def _check_size(layout: Layout, chains: Chains) -> None:
    ids = layout.nodes.ids
    total = len(ids) + int(chains.segments.sum())
    if total > MAX_RESOURCES:
        longest = int(chains.segments.argmax())
        raise InputError(
            f"the map needs {total:,} resources and the limit is {MAX_RESOURCES:,}; the lane from "
            f"{ids[chains.a[longest]]!r} to {ids[chains.b[longest]]!r} alone takes "
            f"{chains.segments[longest]:,}. Are the coordinates in metres?"
        )


def share_time(size: int, chains: Chains, usual: float) -> tuple[Floats, Floats]:
    """Return the seconds of each node, and of one segment of each chain.

    Half of a node's time counts toward the lane before it and half toward the lane after it, and
    the segments take the rest. `usual` is the most that a node takes unless a direct link needs
    more, so that a crawl along one lane is booked on that lane.
    """
    per_link = chains.seconds / (chains.segments + 1)
    direct = chains.segments == 0
    quickest, needed = np.full(size, usual), np.full(size, -1.0)
    for end in (chains.a, chains.b):
        np.minimum.at(quickest, end[~direct], per_link[~direct])
        np.maximum.at(needed, end[direct], per_link[direct])
    node = np.maximum(np.where(needed >= 0, needed, quickest), _LEAST_NODE_SECONDS)
    rest = chains.seconds - (node[chains.a] + node[chains.b]) / 2
    return node, np.maximum(rest / np.maximum(chains.segments, 1), per_link / 4)
