"""The zones of a keep-out mask, at the mask's own resolution, and how far points are from them."""

import numpy as np

from carp_ros.maps.layout import Floats, Mask
from carp_ros.maps.scan.floor import find_specks, seen_floor
from carp_ros.maps.scan.grid import OCCUPIED, Grid, Points, box_around
from carp_ros.maps.scan.header import Header
from carp_ros.maps.scan.picture import read_mask, read_scan
from carp_ros.maps.scan.walls import Walls
from carp_ros.model.errors import FileError


class Zones:
    """The barred cells of a grid, of which there must be some. All around the grid is open."""

    def __init__(self, grid: Grid, barred: Mask) -> None:
        box = box_around(barred)
        self._grid, self.cell = grid.cropped(box), grid.resolution
        self._from_outside = Walls(~barred[box], self.cell, is_open_beyond=True)
        self._from_inside = Walls(barred[box], self.cell)

    def distance(self, points: Points, most: float) -> Floats:
        """Return how far points of the map are from a zone, up to `most`; 0 within one."""
        return self._from_outside.distance(self._grid.from_map(points), most)

    def signed_distance(self, points: Points, most: float) -> Floats:
        """Like `distance`, but within a zone it is negative, by how deep the point lies."""
        found = self.distance(points, most)
        inside = found == 0
        found[inside] = -self._from_inside.distance(self._grid.from_map(points[inside]), np.inf)
        return found


def read_zones(header: Header) -> Zones | None:
    """Return the zones of the mask that an occupancy map names, if it has any."""
    mask = read_mask(header, is_quiet=True)  # Reading the scan logs the warnings.
    barred = mask.cells == OCCUPIED
    barred[barred] = ~_is_noise(header, mask.to_map(mask.centres(barred)))
    return Zones(mask, barred) if barred.any() else None


def _is_noise(header: Header, points: Points) -> Mask:
    """Tell which points lie on specks of the scan that lanes may be drawn over.

    A mask is often painted on a copy of the scan, and then has its speckle too.
    """
    is_noise = np.zeros(len(points), dtype=np.bool_)
    try:
        scan = read_scan(header)
    except FileError:
        return is_noise  # The mask holds without the scan's picture.
    specks = find_specks(scan, seen_floor(scan))
    on, rows, columns = scan.cells_at(points)
    is_noise[on] = specks[rows, columns]
    return is_noise
