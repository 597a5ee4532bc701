"""The main roads: lines along and across the building, less the parts that nobody needs."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.grid import Points
from carp_ros.maps.scan.lanes.network import Network, unit
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.lanes.rows import Line, Rows
from carp_ros.maps.scan.walls import along

#: A larger floor is looked at in coarser steps. What that misses is left to the passages.
_MOST_CELLS = 4_000_000
#: A stretch that serves nothing stays if the way round it is this many times as long: one by
#: itself, and one that continues a road.
_DETOURS = (3.0, 1.4)


class _Stretch(NamedTuple):
    """A piece of a line between two stops, and whether it ends without meeting another line."""

    a: complex
    b: complex
    #: How many times as long the way round it may be, if it is left out; 0 if it is needed.
    detour: float
    loose_ends: int


def draw_roads(room: Room, part: Mask, bearing: complex, shunned: Points) -> Network:
    """Return the middle lines of the roads in one part of a floor. They may not all be joined."""
    view, spacing = _View(room, part, bearing), room.sizes.spacing
    field, marks = view.field, view.near(shunned, room.sizes.wide)
    rows = Rows(field, marks, view.step, room.sizes).choose()
    columns = Rows(field.T.copy(), marks.T.copy(), view.step, room.sizes).choose()
    stretches = [*view.cut(rows, columns, False), *view.cut(columns, rows, True)]
    network = Network(6 * spacing)
    inner = [one for one in stretches if not one.loose_ends and room.is_clear(one.a, one.b)]
    for a, b, detour, _ in sorted(
        inner, key=lambda one: (one.detour, round(abs(one.b - one.a), 3))
    ):
        if not (detour and network.is_within(a, b, detour * abs(b - a) + 2 * spacing)):
            network.link(a, b)
    for a, b, detour, loose_ends in stretches:
        if loose_ends and not detour:
            b = _stop_short(room, a, b)
            a = _stop_short(room, b, a) if loose_ends == 2 else a
            others = (foot for foot, edge in network.feet(b, 4 * spacing) if a not in edge)
            is_near = any(room.is_clear(b, foot) for foot in others)
            is_aisle = abs(b - a) > spacing and room.is_clear(a, b) and _keeps_middle(room, a, b)
            if is_aisle and not is_near:
                network.add(a, b)
    return network


def _stop_short(room: Room, start: complex, end: complex) -> complex:
    """Return the last point of a dead end that has about as much room as the way to it."""
    points = along(start, end, room.cell)
    around = room.at(points)
    wanted = min(float(np.median(around)) - room.cell, room.sizes.wide + room.sizes.radius)
    return complex(points[np.flatnonzero(around >= wanted)[-1]])


def _keeps_middle(room: Room, a: complex, b: complex) -> bool:
    """Tell whether a line runs along its aisle, and not from wall to wall of one that bends."""
    points, aside = along(a, b, room.cell), 0.5j * room.sizes.spacing * unit(b - a)
    around = room.at(points)
    better = np.maximum(room.at(points + aside), room.at(points - aside)) - around
    is_off = (better > 0.6 * abs(aside)) & (around < room.sizes.wide + abs(aside))
    return bool(np.mean(is_off & (abs(around - np.median(around)) > 1.5 * room.cell)) < 0.25)


class _View:
    """The room in one part of a floor, on a grid that is square to the building."""

    def __init__(self, room: Room, part: Mask, bearing: complex) -> None:
        self._bearing, self._spacing = bearing, room.sizes.spacing
        rows = np.flatnonzero(part.any(axis=1))
        ends = part[rows].argmax(axis=1), part.shape[1] - 1 - part[rows, ::-1].argmax(axis=1)
        hull = np.concatenate([columns + 1j * rows for columns in ends]) / bearing
        width, height = np.ptp(hull.real), np.ptp(hull.imag)
        stride = max(1.0, math.sqrt(width * height / _MOST_CELLS))
        self.step = stride * room.cell
        low = complex(math.floor(hull.real.min()), math.floor(hull.imag.min())) - 2 * stride * (
            1 + 1j
        )
        self._origin = low * bearing * room.cell
        turn, start = bearing * stride, low * bearing
        self.field = ndimage.affine_transform(
            room.field * part,
            [[turn.real, turn.imag], [-turn.imag, turn.real]],
            (start.imag, start.real),
            (int(height / stride) + 6, int(width / stride) + 6),
            order=1,
        )

    def near(self, points: Points, reach: float) -> Mask:
        """Return the cells within reach of some points, along either axis."""
        cells = (points - self._origin) / self._bearing / self.step
        rows, columns = np.rint([cells.imag, cells.real]).astype(np.int64)
        marks = np.zeros(self.field.shape, dtype=np.bool_)
        on = (rows >= 0) & (rows < marks.shape[0]) & (columns >= 0) & (columns < marks.shape[1])
        marks[rows[on], columns[on]] = True
        size = 2 * math.ceil(reach / self.step) + 1
        return np.asarray(ndimage.maximum_filter(marks, size)) if on.any() else marks

    def cut(self, lines: list[Line], others: list[Line], is_across: bool) -> Iterator[_Stretch]:
        """Yield the stretches of some lines between those that cross them, a loose end last."""
        at, firsts, ends = np.array([o[:3] for o in others], dtype=np.int64).reshape(-1, 3).T
        for row, first, end, own in lines:
            met = set(at[(firsts <= row) & (row < ends) & (first <= at) & (at < end)].tolist())
            spans, spacing = (
                list(pairwise(sorted({first, end - 1, *met}))),
                self._spacing / self.step,
            )
            serves = [
                own[p - first : q - first].sum() >= min((q - p) / 2, 2 * spacing) for p, q in spans
            ]
            for i, (p, q) in enumerate(spans):
                beside = sum(serves[max(i - 1, 0) : i + 2])
                is_needed = serves[i] or (beside == 2 and q - p < 10 * spacing)
                detour = 0 if is_needed else _DETOURS[min(beside, 1)]
                stops = (p, q) if p in met else (q, p)
                cells = [complex(row, i) if is_across else complex(i, row) for i in stops]
                a, b = (self._origin + cell * self.step * self._bearing for cell in cells)
                yield _Stretch(a, b, detour, (p not in met) + (q not in met))
