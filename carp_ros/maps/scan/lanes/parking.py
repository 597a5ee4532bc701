"""Parking places, in short rows along walls, each on a spur of its own."""

from typing import NamedTuple

import numpy as np

from carp_ros.maps.scan.grid import Points
from carp_ros.maps.scan.lanes.network import Network, unit
from carp_ros.maps.scan.lanes.room import Room

#: In square spacings: the floor for each place.
_FLOOR_EACH = 50
_FEWEST, _MOST, _IN_A_ROW = 4, 200, 4
#: In spacings: from place to place, and the shortest and the longest spur.
_PITCH, _SPURS = 1.3, (1.15, 4.0)


class _Bay(NamedTuple):
    base: complex
    end: complex


def add_parking(lanes: Network, room: Room, area: float, shunned: Points) -> list[complex]:
    """Add as many places as suit a floor of some square metres, far apart, and return them."""
    spacing = room.sizes.spacing
    wanted = min(max(round(area / spacing**2 / _FLOOR_EACH), _FEWEST), _MOST)
    rows = [row for a, b in lanes.edges() for row in _rows_beside(room, a, b)]
    middles = np.array([row[len(row) // 2].end for row in rows], dtype=np.complex128)
    worth = np.array([len(row) ** 2 for row in rows], dtype=np.float64)
    # What stands in a building is there to be reached, and open floor is the last resort.
    worth[~room.faces_outside(middles)] /= 20
    worth[room.at(middles) > room.sizes.spacing] /= 200
    apart, places = np.full(len(rows), 1e6), list[complex]()
    for _ in rows:
        if len(places) == wanted:
            break
        best = int(np.round(worth * apart, 6).argmax())
        worth[best], before = -1, len(places)
        for bay in rows[best]:
            is_shunned = (abs(shunned - bay.end) < room.sizes.narrow + room.cell).any()
            if len(places) < wanted and not is_shunned and _is_free(lanes, room, bay):
                lanes.add(*bay)
                places.append(bay.end)
        if len(places) > before:
            apart = np.minimum(apart, abs(middles - middles[best]) + spacing)
    return places


def _rows_beside(room: Room, a: complex, b: complex) -> list[list[_Bay]]:
    """Return the rows of places beside a lane, with their backs to a wall if one is near."""
    sizes, way = room.sizes, unit(b - a)
    pitch = _PITCH * sizes.spacing
    if (count := int(abs(b - a) / pitch) - 1) < 1:
        return []
    bases = (a + b) / 2 + way * pitch * (np.arange(count) - (count - 1) / 2)
    steps = np.arange(0, _SPURS[1] * sizes.spacing, room.cell)
    rows = []
    for side in (-1j * way, 1j * way):
        fits = room.at(bases[:, None] + side * steps) >= 1.25 * sizes.narrow + room.cell
        depths = steps[np.maximum(fits.argmin(axis=1) - 1, 0)]
        depths[fits.all(axis=1)] = _PITCH * sizes.spacing
        for first in range(0, count, _IN_A_ROW):
            group = range(first, min(first + _IN_A_ROW, count))
            if usable := [i for i in group if depths[i] >= _SPURS[0] * sizes.spacing]:
                spur = side * float(depths[usable].min())
                rows.append([_Bay(complex(bases[i]), complex(bases[i]) + spur) for i in usable])
    return rows


def _is_free(lanes: Network, room: Room, bay: _Bay) -> bool:
    """Tell whether a vehicle on a spur, or on its way in, is well away from all other lanes."""
    spacing = room.sizes.spacing
    if not (feet := lanes.feet(bay.base, 0.01)) or not room.is_clear(*bay):
        return False
    own = feet[0][1]
    if any(0.01 < abs(end - bay.base) < spacing for end in own):
        return False
    if any(abs(point - bay.base) > 0.01 for point, _ in lanes.crossings(*bay)):
        return False
    inner = bay.base + unit(bay.end - bay.base) * 1.1 * spacing
    return not any(lanes.feet(point, 1.05 * spacing) for point in (inner, bay.end))
