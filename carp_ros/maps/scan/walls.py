"""Exact distances to the cells that are not floor."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from skimage.measure import points_in_poly

from carp_ros.maps.layout import Floats, Mask
from carp_ros.maps.scan.grid import Points, as_rows


def open_corners(floor: Mask, is_open_beyond: bool = False) -> tuple[Mask, Mask]:
    """Return the corners between cells that have only floor around them, and those with some."""
    padded = np.pad(floor, 1, constant_values=is_open_beyond)
    a, b, c, d = padded[:-1, :-1], padded[:-1, 1:], padded[1:, :-1], padded[1:, 1:]
    return a & b & c & d, a | b | c | d


def along(a: complex, b: complex, step: float) -> Points:
    """Return points from one end of a line to the other, at most `step` apart."""
    count = int(abs(b - a) / step) + 1
    return np.asarray(a + np.arange(count + 1) * ((b - a) / count))


class Walls:
    """The outline of a floor whose first cell has its corner at 0.

    All beyond the picture counts as wall, or with `is_open_beyond` as floor.
    """

    def __init__(self, floor: Mask, cell: float, is_open_beyond: bool = False) -> None:
        self._floor, self._cell, self._is_open_beyond = floor, cell, is_open_beyond
        inner, touched = open_corners(floor, is_open_beyond)
        rows, columns = np.nonzero(touched & ~inner)
        #: The corners of cells on the outline.
        self.points: Points = np.asarray((columns + 1j * rows) * cell, dtype=np.complex128)
        self._tree = KDTree(as_rows(self.points), balanced_tree=False, compact_nodes=False)

    def distance(self, points: Points, most: float) -> Floats:
        """Return how far each point is from the nearest cell that is no floor, up to `most`."""
        found, index = self._tree.query(as_rows(points), distance_upper_bound=most + self._cell)
        near = np.flatnonzero(np.isfinite(found))
        # The nearest spot is that corner, or on a side of a cell that ends in it.
        corner, point = self.points[index[near]], points[near]
        offset = point - corner
        for side, across in ((offset.real, 1j * offset.imag), (1j * offset.imag, offset.real)):
            beyond = corner + side - across / np.maximum(abs(across), 1e-12) * self._cell / 2
            faces = (abs(side) < self._cell) & ~self._is_floor(beyond) & (across != 0)
            found[near[faces]] = np.minimum(found[near[faces]], abs(across[faces]))
        return np.where(self._is_floor(points), np.minimum(found, most), 0.0)

    def within(self, polygon: Sequence[complex]) -> float:
        """Return the metres of outline that lie in a polygon."""
        corners = np.array(polygon)
        middle = complex(corners.mean())
        found = self._tree.query_ball_point((middle.real, middle.imag), abs(corners - middle).max())
        near = self.points[np.array(found, dtype=np.int64)]
        return float(points_in_poly(as_rows(near), as_rows(corners)).sum() * self._cell)

    def _is_floor(self, points: Points) -> Mask:
        height, width = self._floor.shape
        rows, columns = np.floor(points.imag / self._cell), np.floor(points.real / self._cell)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        is_floor = np.full(inside.shape, self._is_open_beyond)
        is_floor[inside] = self._floor[rows[inside].astype(int), columns[inside].astype(int)]
        return is_floor
