"""Lanes that lie too close for some types of vehicle to pass each other."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from carp_ros.maps.check.drawing import SAME_SPOT, Pieces, pieces_of
from carp_ros.maps.check.fleet import Fleet
from carp_ros.maps.layout import Finding, Floats, Indices, Layout, Mask, coordinates
from carp_ros.maps.resources.geometry import straddles
from carp_ros.maps.resources.mixed import usable_lanes
from carp_ros.maps.spatial import pairs_within, segment_cells
from carp_ros.model.spacing import TOLERANCE

#: The nodes of two lanes.
_Pair = tuple[int, ...]


def find_close_lanes(layout: Layout, fleet: Fleet) -> Iterator[Finding]:
    """Yield the lanes of a mixed site on which vehicles take turns, although they do not meet."""
    xy = layout.nodes.xy
    if len(fleet.views) == 1 or xy is None or layout.separation:
        return
    types = {n: fleet.views[n].vehicle for n in fleet.nodes if n or not fleet.is_listed}
    reach = 2 * max((one.radius for one in types.values()), default=0.0)
    if not reach:
        return
    ends = np.sort(layout.lanes.ends, axis=1)
    lanes = {
        n: set(map(tuple, ends[usable_lanes(layout, one)].tolist())) for n, one in types.items()
    }
    for key, (gap, x, y) in sorted(_gaps(pieces_of(layout, xy), reach).items()):
        one, other = ({n for n in types if lane in lanes[n]} for lane in (key[:2], key[2:]))
        meeting = [
            (a, b)
            for a, b in combinations_with_replacement(types, 2)
            if (a in one and b in other) or (b in one and a in other)
        ]
        close = [(a, b) for a, b in meeting if gap < types[a].radius + types[b].radius - TOLERANCE]
        if not close:
            continue
        is_all = close == meeting and len(close) > 1
        pairs = (f"{fleet.words([a])} beside {fleet.words([b])}" for a, b in close)
        ids = tuple(layout.nodes.ids[node] for node in key)
        at = x, y, layout.level_names[layout.nodes.level[key[0]]]
        message = (
            f"the lanes between {ids[0]!r} and {ids[1]!r} and between {ids[2]!r} and {ids[3]!r} "
            f"are {gap:.2f} m apart{coordinates(at)}, too close for "
            f"{'any two that use them' if is_all else ', '.join(pairs)}"
        )
        names = () if is_all else fleet.names({layer for pair in close for layer in pair})
        yield Finding("info", "too-close", message, ids, at, names)


def _gaps(pieces: Pieces, reach: float) -> dict[_Pair, tuple[float, float, float]]:
    """Return the least gap and its middle, for lanes that pass within `reach` and do not meet."""
    xy, size = pieces.xy, len(pieces.xy)
    start, end = xy[pieces.a], xy[pieces.b]
    if not len(start):
        return {}
    cell = max(float(np.median(np.hypot(*(end - start).T))), reach)
    joined = np.concatenate((pieces.ends @ (size, 1), pieces.ends @ (1, size)))
    gaps: dict[_Pair, tuple[float, float, float]] = {}
    meeting: set[_Pair] = set()
    for first, second in pairs_within(segment_cells(start, end, pieces.level, cell, reach / 2)):
        keys = np.unique(np.concatenate((first * len(start) + second, second * len(start) + first)))
        one, other = np.divmod(keys, len(start))
        apart = (pieces.ends[one, :, None] != pieces.ends[other, None, :]).all(axis=(1, 2))
        one, other = one[apart], other[apart]
        a, b, c, d = pieces.a[one], pieces.b[one], pieces.a[other], pieces.b[other]
        crosses = straddles(xy, a, b, c, d) & straddles(xy, c, d, a, b)
        meeting.update(_pairs(pieces, one[crosses], other[crosses]))
        for point, node in (((xy[a] + xy[b]) / 2, None), (xy[a], a), (xy[b], b)):
            foot, is_beside = _foot(point, xy[c], xy[d])
            if node is not None:
                # Two lanes are always close where a short third one joins them.
                is_joined = np.isin(node[:, None] * size + pieces.ends[other], joined)
                is_beside = ~(is_joined[:, 0] | is_joined[:, 1])
            gap = np.hypot(*(point - foot).T)
            near = is_beside & (gap < reach)
            rows = np.column_stack((gap, (point + foot) / 2))[near].tolist()
            for pair, (width, x, y) in zip(
                _pairs(pieces, one[near], other[near]), rows, strict=True
            ):
                if pair not in gaps or width < gaps[pair][0] - TOLERANCE:
                    gaps[pair] = width, x, y
    return {pair: gap for pair, gap in gaps.items() if pair not in meeting and gap[0] >= SAME_SPOT}


def _foot(point: Floats, start: Floats, end: Floats) -> tuple[Floats, Mask]:
    """Return the nearest point of each line, and whether that lies between its ends."""
    along = end - start
    share = ((point - start) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30)
    return start + share.clip(0, 1)[:, None] * along, (share > TOLERANCE) & (share < 1 - TOLERANCE)


def _pairs(pieces: Pieces, one: Indices, other: Indices) -> list[_Pair]:
    lanes = zip(pieces.ends[one].tolist(), pieces.ends[other].tolist(), strict=True)
    return [(*min(a, b), *max(a, b)) for a, b in lanes]
