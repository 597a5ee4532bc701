"""The picture of a map's walls, small enough to draw under its lanes or to publish."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from carp_ros.maps.layout import WalledFloor
from carp_ros.maps.scan.grid import UNKNOWN, Grid, box_around
from carp_ros.maps.scan.header import load_header
from carp_ros.model.errors import FileError
from carp_ros.model.floor import Floor

_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Backdrop(Grid):
    """Cells, and the file of the picture that they came from, if they did."""

    image: str = ""


def backdrop_of(floor: Floor | None) -> Backdrop | None:
    """Return the walls that a floor's map names. Traffic does without, so a fault only warns."""
    if not isinstance(floor, WalledFloor):
        return None
    from carp_ros.maps.scan.picture import read_scan

    try:
        scan = read_scan(load_header(floor.walls, is_quiet=True))
    except FileError as error:
        logging.getLogger("carp_ros").warning("the walls are not shown: %s", error)
        return None
    if not (known := scan.cells != UNKNOWN).any():
        return None
    part = scan.cropped(box_around(known))
    step = math.ceil(math.sqrt(part.cells.size / _MOST_CELLS))
    cells = part.cells
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    return Backdrop(cells, part.resolution * step, part.origin, part.yaw, str(scan.header.image))
