"""An occupancy map as cells, and where they lie."""

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from carp_ros.maps.layout import Indices, Mask

Points = NDArray[np.complex128]

#: As in a `nav_msgs/OccupancyGrid`. Its values between these are more or less likely obstacles.
FREE, OCCUPIED, UNKNOWN = 0, 100, -1
#: Floor that a mask bars. RViz shows it in grey.
KEPT_OUT = 50


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in rows from the bottom up. `origin` is the outer corner of the first."""

    cells: NDArray[np.int8]
    resolution: float
    origin: complex
    yaw: float

    def to_map(self, points: Points) -> Points:
        """Return where points lie that are given in metres along the rows and the columns."""
        return np.asarray(self.origin + points * cmath.rect(1, self.yaw))

    def from_map(self, points: Points) -> Points:
        """Undo `to_map`."""
        return np.asarray((points - self.origin) * cmath.rect(1, -self.yaw))

    def cells_at(self, points: Points) -> tuple[Mask, Indices, Indices]:
        """Tell which points of the map lie on the grid, and return the row and column of those."""
        there, (height, width) = self.from_map(points), self.cells.shape
        rows, columns = np.floor(np.array([there.imag, there.real]) / self.resolution)
        on = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return on, rows[on].astype(np.int64), columns[on].astype(np.int64)

    def cropped(self, box: tuple[slice, slice]) -> "Grid":
        """Return some rows and columns, where they are."""
        corner = self.to_map(np.array(complex(box[1].start, box[0].start) * self.resolution))
        return Grid(self.cells[box], self.resolution, complex(corner), self.yaw)

    def corners(self) -> Points:
        """Return the four corners on the map."""
        height, width = self.cells.shape
        return self.to_map(np.array([0, width, 1j * height, width + 1j * height]) * self.resolution)

    def centres(self, mask: Mask) -> Points:
        """Return the centres of some cells, along the rows and the columns."""
        rows, columns = np.nonzero(mask)
        return np.asarray((columns + 0.5 + 1j * (rows + 0.5)) * self.resolution)


def box_around(mask: Mask) -> tuple[slice, slice]:
    """Return the rows and columns that hold all of a mask, which must not be empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)


def runs_of(mask: Mask) -> NDArray[np.int64]:
    """Return the row, the first column and the end of each unbroken run in the rows of a mask.

    >>> runs_of(np.array([[True, False, True, True]])).tolist()
    [[0, 0, 1], [0, 2, 4]]
    """
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return np.column_stack((rows[::2], columns[::2], columns[1::2]))


def as_rows(points: Points) -> NDArray[np.float64]:
    """Return points as rows of x and y."""
    return np.column_stack((points.real, points.imag))
