"""Chooses long straight lines in one direction: one for each aisle, and a few for each hall."""

import cmath
import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.grid import runs_of
from carp_ros.maps.scan.lanes.room import Sizes

#: In spacings: the least length of floor that a line must add, and the usual gap in a hall.
_LEAST_GAIN, _PITCH = 3.5, 10.0
#: A row is as good as the best if it has this share of its worth.
_AS_GOOD = 0.88
#: Walls that are further off the rows than this are left to lines of their own.
_ASKEW = math.radians(3)

#: A row, a first column and an end.
_Run = tuple[int, int, int]


class Line(NamedTuple):
    """A run of cells in a row, and which of them no earlier line serves."""

    row: int
    first: int
    end: int
    own: Mask


def _run_around(row: Mask, column: int) -> tuple[int, int]:
    """Return the first column and the end of a run. The cells at the border belong to none."""
    return column - int(row[column::-1].argmin()) + 1, column + int(row[column:].argmin())


class Rows:
    """Takes the line that serves the most floor, again and again. `field` is the room at each cell.

    `shunned` cells are best left alone, where another row does as well.
    """

    def __init__(
        self, field: NDArray[np.float32], shunned: Mask, step: float, sizes: Sizes
    ) -> None:
        self._field, self._shunned, self._step, self._sizes = field, shunned, step, sizes
        self._fits = field >= math.hypot(sizes.narrow, step / 2)
        #: What a line gains by passing a cell: more in the middle, and nothing once it is served.
        self._worth = np.minimum(field, sizes.roomy) * self._fits
        self._spacing = sizes.spacing / step
        self._lines: dict[tuple[int, int], Line] = {}

    def choose(self) -> list[Line]:
        """Return the lines, first those with room for two lanes."""
        # The strip along the wall of a hall is no aisle, and needs no line of its own.
        hall = self._sizes.wide + self._sizes.radius
        size = 2 * math.ceil(hall / self._step) + 1
        is_strip = ndimage.maximum_filter1d(self._field >= hall, size, axis=0)
        for mask in (self._field >= self._sizes.wide, self._fits):
            runs = runs_of(mask)
            runs = runs[runs[:, 2] - runs[:, 1] >= _LEAST_GAIN * self._spacing]
            queue: list[tuple[float, _Run]] = [(-self._gain(*r), tuple(r)) for r in runs.tolist()]
            queue = [entry for entry in queue if entry[0]]
            heapq.heapify(queue)
            while queue:
                promised, run = heapq.heappop(queue)
                gain = self._gain(*run)
                if gain >= -promised and not self._is_askew(*run):
                    self._fill(self._band(mask, gain, *run))
                    gain = self._gain(*run)
                if 0 < gain < -promised:
                    heapq.heappush(queue, (-gain, run))
            self._worth[is_strip] = 0
        return list(self._lines.values())

    def _gain(self, row: int, first: int, end: int) -> float:
        worth = self._worth[row, first:end]
        is_enough = np.count_nonzero(worth) >= _LEAST_GAIN * self._spacing
        return round(float(worth.sum(dtype=np.float64)), 3) if is_enough else 0.0

    def _is_askew(self, row: int, first: int, end: int) -> bool:
        """Tell whether the walls beside a run agree on a direction that is not its own."""
        field, reach = self._field, max(1, int(self._spacing / 4))
        below, above = max(row - reach, 0), min(row + reach, len(field) - 1)
        middle = slice(first + reach, end - reach)
        along = field[row, first + 2 * reach : end] - field[row, first : end - 2 * reach]
        slope = (along + 1j * (field[above, middle] - field[below, middle])) / (
            2 * reach * self._step
        )
        counts = (self._worth[row, middle] > 0) & (abs(slope) > 0.8)
        near = slope[counts & (field[row, middle] < self._sizes.roomy)]
        agreed = complex(((near / abs(near)) ** 4).sum()) / max(1, int(counts.sum()))
        return abs(agreed) > 0.55 and abs(cmath.phase(agreed)) > 4 * _ASKEW

    def _band(self, mask: Mask, gain: float, row: int, first: int, end: int) -> list[_Run]:
        """Return the runs side by side that are about as good as one, in order."""
        wanted = first + np.flatnonzero(self._worth[row, first:end])
        column = int(wanted[len(wanted) // 2])
        band = [(row, first, end)]
        for step in (-1, 1):
            other = row + step
            while 0 <= other < len(mask) and mask[other, column]:
                left, right = _run_around(mask[other], column)
                if self._gain(other, max(left, first), min(right, end)) < _AS_GOOD * gain:
                    break
                band.append((other, left, right))
                other += step
        return sorted(band)

    def _fill(self, band: list[_Run]) -> None:
        """Put one line in the middle of an aisle, or spread some from side to side of a hall."""
        width = len(band) - 1
        pitch = max(_PITCH * self._spacing, 1.5 * math.sqrt(width * self._spacing))
        gaps = math.ceil(width / pitch) if width >= 0.45 * pitch else 0
        slack = min(width, int(self._spacing))
        targets = np.linspace(slack / 2, width - slack / 2, gaps + 1) if gaps else [width / 2]
        play = int(2 * self._spacing)
        chosen = [self._pick(band, round(target), play) for target in targets]
        for row, first, end in chosen:
            # A line goes on as far as one lane fits, so two on a row may be one.
            left, right = _run_around(self._fits[row], first)
            blank = Line(row, left, right, np.zeros(right - left, dtype=np.bool_))
            line = self._lines.setdefault((row, left), blank)
            line.own[first - left : end - left] |= self._worth[row, first:end] > 0
        for row, first, end in chosen:
            reach = int(0.65 * pitch)
            for rows in (
                slice(row, row + reach),
                slice(row, row - reach if row >= reach else None, -1),
            ):
                room = self._field[rows, first:end]
                least = np.minimum.accumulate(room, axis=0)
                # Where the floor widens again behind a narrow gap, another aisle begins.
                is_same = (least >= self._sizes.wide) | (room <= least + self._sizes.radius / 2)
                seen = np.logical_and.accumulate(self._fits[rows, first:end] & is_same, axis=0)
                self._worth[rows, first:end][seen] = 0

    def _pick(self, band: list[_Run], target: int, play: int) -> _Run:
        """Return the best run near a target: off what is shunned, in line, and off the walls."""
        near = band[max(0, target - play) : target + play + 1]
        inset = int(self._spacing)
        first, end = max(run[1] for run in near) + inset, min(run[2] for run in near) - inset
        taken = {row for row, _ in self._lines}

        def rank(run: _Run) -> tuple[bool, bool, float, int]:
            room = self._field[run[0], first:end].min(initial=self._sizes.wide + self._sizes.radius)
            is_shunned = bool(self._shunned[run[0], run[1] : run[2]].any())
            return is_shunned, run[0] not in taken, -round(room, 3), abs(run[0] - band[target][0])

        return min(near, key=rank)
