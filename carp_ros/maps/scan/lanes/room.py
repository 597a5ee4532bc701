"""How much room there is at each spot of a floor, and the sizes that follow from the radius."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from carp_ros.maps.layout import Floats, Mask
from carp_ros.maps.scan.floor import TOUCHING
from carp_ros.maps.scan.grid import Points
from carp_ros.maps.scan.walls import Walls, along, open_corners
from carp_ros.model.floor import least_spacing

#: Cells are split until a radius spans this many, as long as the floor stays this small.
_CELLS_PER_RADIUS, _MOST_SPLIT_CELLS = 8, 4_000_000


@dataclass(frozen=True)
class Sizes:
    """In metres."""

    radius: float
    #: From a lane to a wall, at least. It covers what sampling and rounding can hide.
    narrow: float
    #: Between places that must not exclude each other.
    spacing: float
    #: From the middle of a road to each of its two lanes.
    half: float

    @property
    def wide(self) -> float:
        """From the middle of a road with two lanes to a wall, at least."""
        return self.narrow + self.half + 0.1 * self.radius

    @property
    def roomy(self) -> float:
        """From the middle of a road to a wall, with parking between them."""
        return self.wide + 1.8 * self.spacing


class Room:
    """The distance to the walls, at the corners of a floor's cells."""

    def __init__(self, floor: Mask, resolution: float, radius: float) -> None:
        wanted = math.ceil(resolution * _CELLS_PER_RADIUS / max(radius, 0.01))
        split = max(1, min(wanted, math.isqrt(_MOST_SPLIT_CELLS // floor.size)))
        floor = floor.repeat(split, axis=0).repeat(split, axis=1)
        self.cell = cell = resolution / split
        spacing = max(least_spacing(radius), 4 * cell)
        narrow = math.hypot(radius, cell / 2) + 0.002
        self.sizes = Sizes(
            radius, max(narrow, cell), spacing, max(1.25 * radius, spacing / 2 + 0.05)
        )
        #: The row and the column of the nearest wall.
        self.nearest: NDArray[np.int32] = ndimage.distance_transform_edt(
            open_corners(floor)[0], return_distances=False, return_indices=True
        )
        rows, columns = np.indices(self.nearest.shape[1:], dtype=np.float32, sparse=True)
        self.field: NDArray[np.float32] = np.hypot(
            self.nearest[0].astype(np.float32) - rows, self.nearest[1].astype(np.float32) - columns
        ) * np.float32(cell)
        self.walls = Walls(floor, cell)
        self._clear: dict[tuple[complex, complex, float], bool] = {}

    def parts(self) -> NDArray[np.int32]:
        """Number the parts within which a vehicle can drive, with 0 for where it cannot be."""
        return np.asarray(ndimage.label(self.field >= self.sizes.narrow, TOUCHING)[0])

    def faces_outside(self, points: Points) -> Mask:
        """Tell which points are nearest to the building itself, and not to what stands in it."""
        solids, _ = ndimage.label(self.field == 0, TOUCHING)
        rows, columns = (nearest[self.index(points)] for nearest in self.nearest)
        return np.asarray(solids[rows, columns] == solids[0, 0])

    def index(self, points: Points) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the row and the column of the corner nearest to each point."""
        height, width = self.field.shape
        rows = np.minimum(np.maximum(points.imag / self.cell + 0.5, 0), height - 1)
        columns = np.minimum(np.maximum(points.real / self.cell + 0.5, 0), width - 1)
        return rows.astype(np.int64), columns.astype(np.int64)

    def at(self, points: Points) -> Floats:
        """Return the room at some points, to within a cell."""
        return np.asarray(self.field[self.index(points)])

    def around(self, point: complex) -> float:
        """Like `at`, for one point."""
        return float(self.at(np.array([point]))[0])

    def is_clear(self, a: complex, b: complex, by: float | None = None) -> bool:
        """Tell whether a line keeps a distance from the walls; by default that of a lane."""
        by = self.sizes.narrow if by is None else by
        if (known := self._clear.get((a, b, by))) is None:
            known = self._clear[a, b, by] = self._clear[b, a, by] = self._is_clear(a, b, by)
        return known

    def _is_clear(self, a: complex, b: complex, by: float) -> bool:
        points = along(a, b, self.cell)
        spare = self.at(points) - by
        if (least := spare.min()) >= self.cell or least < -self.cell:
            return bool(least > 0)
        return bool(self.walls.distance(points[spare < self.cell], by).min() >= by - 1e-9)
