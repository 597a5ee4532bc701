"""Joins the places that a user has named to the lanes."""

import numpy as np
from skimage.graph import MCP_Geometric

from carp_ros.maps.scan.network import Edge, Network
from carp_ros.maps.scan.room import Room
from carp_ros.maps.scan.straighten import Straightener
from carp_ros.maps.scan.walls import along


class Stations:
    """A station ends a spur where there is room for one, and otherwise lies on a lane."""

    def __init__(self, lanes: Network, room: Room, bearing: complex) -> None:
        self._lanes, self._room, self._spacing = lanes, room, room.sizes.spacing
        self._straightener = Straightener(lanes, room, bearing)
        self._fixed: set[complex] = set()

    def join(self, at: complex) -> bool:
        """Make a node of a point, and tell whether that could be done."""
        is_joined = self._on_lane(at) or self._by_spur(at) or self._round_corners(at)
        self._fixed.add(at)
        return is_joined and at in self._lanes.graph

    def _on_lane(self, at: complex) -> bool:
        """Move a node that is too close for a spur onto the station, or else bend a lane to it."""
        lanes, graph = self._lanes, self._lanes.graph
        near = lanes.feet(at, 0.9 * self._spacing)
        ends = dict.fromkeys(end for _, edge in near for end in edge if end not in self._fixed)
        for node in sorted(ends, key=lambda end: abs(end - at)):
            if abs(node - at) < self._spacing and all(
                self._is_free(far, at, node) for far in graph[node]
            ):
                if node != at:
                    lanes.move(node, at)
                return True
        for foot, (a, b) in near:
            if foot not in (a, b) and self._is_free(a, at, b) and self._is_free(b, at, a):
                lanes.split((a, b), at)
                return True
        return False

    def _is_free(self, start: complex, end: complex, spared: complex) -> bool:
        """Tell whether a line is clear of walls, and of lanes but those at two nodes."""
        met = self._lanes.crossings(start, end)
        is_alone = all(start in edge or spared in edge for _, edge in met)
        return is_alone and self._room.is_clear(start, end)

    def _by_spur(self, at: complex) -> bool:
        reach = 4 * self._spacing
        for _ in range(5):
            for foot, edge in self._lanes.feet(at, reach):
                # Not by way of another station, where a vehicle would stand in the way.
                for base in self._bases(foot, edge):
                    if self._room.is_clear(base, at) and not self._is_spur(edge):
                        self._lanes.add(base, at)
                        return True
            reach *= 2
        return False

    def _is_spur(self, edge: Edge) -> bool:
        graph = self._lanes.graph
        return len(graph) > 2 and any(end in self._fixed and len(graph[end]) == 1 for end in edge)

    def _bases(self, foot: complex, edge: Edge) -> list[complex]:
        """Return where a spur may leave a lane: by preference not right beside a node."""
        ends = [end for end in edge if abs(end - foot) < self._spacing and end not in self._fixed]
        return [*sorted(ends, key=lambda end: abs(end - foot)), foot]

    def _round_corners(self, at: complex) -> bool:
        """Search the floor around a station that sees no lane."""
        room, reach = self._room, 30 * self._spacing
        if not (near := self._lanes.feet(at, reach)):
            return False
        (bottom, row, top), (left, column, right) = room.index(
            at + reach * (1 + 1j) * np.arange(-1, 2)
        )
        field = room.field[bottom : top + 1, left : right + 1].astype(np.float64)
        costs = np.where(
            field >= room.sizes.narrow, 1 + room.sizes.wide / np.maximum(field, 0.01), -1
        )
        costs[row - bottom, column - left] = 1
        rows, columns = room.index(np.concatenate([along(*edge, room.cell) for _, edge in near]))
        inside = (rows >= bottom) & (rows <= top) & (columns >= left) & (columns <= right)
        ends = np.column_stack((rows - bottom, columns - left))[inside]
        search = MCP_Geometric(costs)
        total, _ = search.find_costs([(row - bottom, column - left)], ends, find_all_ends=False)
        if not np.isfinite(reached := total[tuple(ends.T)]).any():
            return False
        cells = np.array(search.traceback(tuple(ends[reached.argmin()])))
        way = (cells[:, 1] + left + 1j * (cells[:, 0] + bottom)) * room.cell
        way[0] = at
        return self._straightener.lead(way)
