"""The ridge of a floor: the points midway between walls. Every way that a vehicle fits has one."""

from typing import NamedTuple

import numpy as np

from carp_ros.maps.layout import Floats, Indices, Mask
from carp_ros.maps.scan.grid import Points
from carp_ros.maps.scan.lanes.room import Room


class Ridge(NamedTuple):
    """Points with the room at each, and the pairs `a`, `b` of those that touch."""

    points: Points
    around: Floats
    a: Indices
    b: Indices


def find_ridge(room: Room, part: Mask) -> Ridge:
    """Return the ridge of one part of a floor.

    It lies where the nearest wall jumps by most of a vehicle's width, so rough walls grow no twigs.
    Thinning the floor itself would take a pass for each cell of a hall's width.
    """
    jump = (1.5 * room.sizes.narrow / room.cell) ** 2
    band = np.zeros_like(part)
    for one, other in ((np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1])):
        rows, columns = (nearest[one] - nearest[other] for nearest in room.nearest)
        jumps = rows.astype(np.float32) ** 2 + columns.astype(np.float32) ** 2 > jump
        is_higher = room.field[one] > room.field[other]
        band[one] |= jumps & is_higher
        band[other] |= jumps & ~is_higher
    band &= part
    band.flat[np.argmax(room.field * part)] = True
    cells, width = np.flatnonzero(band), part.shape[1]

    def index(step: int) -> Indices:
        found = np.minimum(np.searchsorted(cells, cells + step), len(cells) - 1)
        return np.where(cells[found] == cells + step, found, -1)

    left, right, up = index(-1), index(1), index(width)
    # A slanting pair counts only where no two straight ones join it.
    slants = [
        np.where((up < 0) & (side < 0), index(width + i), -1)
        for side, i in ((left, -1), (right, 1))
    ]
    a, b = np.tile(np.arange(len(cells)), 4), np.concatenate((right, up, *slants))
    points = (cells % width + 1j * (cells // width)) * room.cell
    return Ridge(points, room.field.flat[cells].astype(np.float64), a[b >= 0], b[b >= 0])
