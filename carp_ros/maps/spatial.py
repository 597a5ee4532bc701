"""A grid hash that finds the line segments lying near each other, in time linear in the map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carp_ros.maps.layout import Floats, Indices
from carp_ros.model.adjacency import expand
from carp_ros.model.errors import InputError

_CHUNK = 200_000
_MAX_PIECES = 10_000_000
_MAX_PAIRS_AT_LEAST = 30_000_000
_MAX_PAIRS_PER_ENTRY = 20
_ROUNDING = 1e-5
TOO_CROWDED = "too many nodes and lanes lie within reach of one vehicle; check units and radius"


class Cells(NamedTuple):
    """Which items touch which cells, sorted by cell."""

    keys: Indices
    items: Indices


def point_cells(points: Floats, level: Indices, size: float) -> Cells:
    """File each point under its cell."""
    x, y = np.floor(points / size).astype(np.int64).T
    return _sorted_cells(x, y, level, np.arange(len(points)))


def segment_cells(start: Floats, end: Floats, level: Indices, size: float, margin: float) -> Cells:
    """File each segment under every cell that comes within `margin` of it."""
    # A long diagonal's bounding box would cover far more cells than the line does.
    pieces = 1 + (np.hypot(*(end - start).T) / (2 * size)).astype(np.int64)
    if pieces.sum() > _MAX_PIECES:
        raise InputError("some links are far longer than all others; check the coordinates")
    item, number = expand(pieces)
    corner, span = [], []
    for axis in (0, 1):
        step = ((end[:, axis] - start[:, axis]) / pieces)[item]
        low = start[:, axis][item] + step * number + np.minimum(step, 0) - margin - _ROUNDING
        high = low + np.abs(step) + 2 * (margin + _ROUNDING)
        corner.append(np.floor(low / size).astype(np.int64))
        span.append(np.floor(high / size).astype(np.int64) - corner[-1] + 1)
    piece, cell = expand(span[0] * span[1])
    down, across = np.divmod(cell, span[0][piece])
    item = item[piece]
    return _sorted_cells(corner[0][piece] + across, corner[1][piece] + down, level[item], item)


def _sorted_cells(x: Indices, y: Indices, level: Indices, items: Indices) -> Cells:
    # Cells far apart may share a key. That costs a comparison and hides nothing.
    keys = (level << 42) | ((y & 0x1FFFFF) << 21) | (x & 0x1FFFFF)
    order = np.argsort(keys)
    return Cells(keys[order], items[order])


def pairs_between(one: Cells, other: Cells) -> Iterator[tuple[Indices, Indices]]:
    """Yield, in chunks, the items of `one` and `other` that share a cell. Pairs may repeat."""
    first = np.searchsorted(other.keys, one.keys, "left")
    return _pairs(one, other, first, np.searchsorted(other.keys, one.keys, "right") - first)


def pairs_within(cells: Cells) -> Iterator[tuple[Indices, Indices]]:
    """Yield, in chunks, the items that share a cell. Pairs may repeat."""
    first = np.arange(1, len(cells.keys) + 1)
    return _pairs(cells, cells, first, np.searchsorted(cells.keys, cells.keys, "right") - first)


def _pairs(
    one: Cells, other: Cells, first: Indices, counts: Indices
) -> Iterator[tuple[Indices, Indices]]:
    total = int(counts.sum())
    if total > max(_MAX_PAIRS_AT_LEAST, _MAX_PAIRS_PER_ENTRY * len(counts)):
        raise InputError(TOO_CROWDED)
    cuts = np.searchsorted(np.cumsum(counts), np.arange(_CHUNK, total, _CHUNK)).tolist()
    for begin, stop in zip([0, *cuts], [*cuts, len(counts)], strict=True):
        entry, offset = expand(counts[begin:stop])
        entry += begin
        yield one.items[entry], other.items[first[entry] + offset]
