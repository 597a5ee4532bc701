"""A loop of lanes for a floor that is open, but too small for roads that form one."""

from itertools import pairwise

import networkx
import numpy as np

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.lanes.network import Edge, Network
from carp_ros.maps.scan.lanes.room import Room

#: A floor that is more than this many times as long as wide is an aisle.
_OBLONG = 3.0


def add_loop(roads: Network, room: Room, part: Mask, bearing: complex) -> list[Edge]:
    """Put a rectangle in place of the roads where there is most room, and return its sides."""
    sizes, field = room.sizes, room.field * part
    if networkx.cycle_basis(roads.graph):
        return []
    most = float(field.max())
    inset = min(max(most - sizes.spacing, 1.25 * sizes.narrow), sizes.roomy)
    is_small = part.sum() * room.cell**2 < (6 * sizes.spacing) ** 2
    if most - inset < 0.6 * sizes.spacing or (most < sizes.roomy and not is_small):
        return []
    rows, columns = np.nonzero(field >= most - room.cell)
    tops = (columns + 1j * rows) * room.cell
    middle = complex(tops[np.round(abs(tops - tops.mean()), 6).argmin()])
    reach = _grow(room, middle, bearing, inset)
    shorter, longer = sorted((reach[0] + reach[2], reach[1] + reach[3]))
    if shorter < sizes.spacing or longer + 2 * inset > _OBLONG * (shorter + 2 * inset):
        return []
    sides = _sides(middle, bearing, reach)
    for a, b in roads.edges():
        if room.is_clear(a, middle) or room.is_clear(b, middle):
            roads.unlink(a, b)
    for a, b in sides:
        roads.add(a, b)
    return sides


def _grow(room: Room, middle: complex, bearing: complex, inset: float) -> list[float]:
    """Return how far a rectangle can reach from a point to each side, anticlockwise."""
    reach, growing = [0.0] * 4, [0, 1, 2, 3]
    while growing:
        side = growing.pop(0)
        wider = [far + room.sizes.spacing / 8 * (i == side) for i, far in enumerate(reach)]
        if room.is_clear(*_sides(middle, bearing, wider)[side], inset):
            reach = wider
            growing.append(side)
    return reach


def _sides(middle: complex, bearing: complex, reach: list[float]) -> list[Edge]:
    right, up, left, down = reach
    corners = (right, -down), (right, up), (-left, up), (-left, -down), (right, -down)
    return list(pairwise(middle + complex(*corner) * bearing for corner in corners))
