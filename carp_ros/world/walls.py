"""The walls of an occupancy map, raised as boxes."""

import logging
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.floor import find_specks, seen_floor
from carp_ros.maps.scan.grid import OCCUPIED, runs_of
from carp_ros.maps.scan.header import load_header
from carp_ros.maps.scan.picture import read_scan
from carp_ros.model.errors import InputError
from carp_ros.world import sdf

_HEIGHT = 1.0
_PLASTER: sdf.Colour = (0.75, 0.74, 0.7)
_MANY_BOXES, _MOST_BOXES = 5000, 100_000


def add_walls(world: Element, path: str) -> None:
    """Add the occupied cells of a map, but for the specks that lanes may pass over."""
    scan = read_scan(load_header(path, is_quiet=True))
    solid = (scan.cells == OCCUPIED) & ~find_specks(scan, seen_floor(scan))
    boxes = list(_rectangles(solid))
    if len(boxes) > _MOST_BOXES:
        cause = f"its walls take {len(boxes):,} boxes, and the limit is {_MOST_BOXES:,}"
        raise InputError(f"{path}: {cause}; crop the picture or scale it down")
    if len(boxes) > _MANY_BOXES:
        log = logging.getLogger("carp_ros")
        log.warning("%s: the walls take %s boxes, which may slow Gazebo", path, f"{len(boxes):,}")
    link = sdf.add(sdf.add(world, "model", {"static": "true"}, name="walls"), "link", name="walls")
    for i, (low, high) in enumerate(boxes):
        middle = complex(scan.to_map(np.array((low + high) / 2 * scan.resolution)))
        size = (high - low) * scan.resolution
        at = sdf.pose(middle.real, middle.imag, _HEIGHT / 2, scan.yaw)
        shape = sdf.box(size.real, size.imag, _HEIGHT)
        sdf.add(link, "collision", {"pose": at, "geometry": shape}, name=f"wall_{i}")
        sdf.visual(link, f"wall_{i}_face", at, shape, _PLASTER)


def _rectangles(mask: Mask) -> Iterator[tuple[complex, complex]]:
    """Yield the corners of rectangles that cover just a mask, each as large as it can be."""
    left = mask.copy()
    for row, first, end in runs_of(mask).tolist():
        for _, start, stop in runs_of(left[row : row + 1, first:end]).tolist():
            columns, top = slice(first + start, first + stop), row + 1
            while top < len(mask) and mask[top, columns].all():
                top += 1
            left[row:top, columns] = False
            yield complex(columns.start, row), complex(columns.stop, top)
