"""Joins the places that a user has named to the lanes."""

import math

import numpy as np
from skimage.graph import MCP_Geometric

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.lanes.network import SAME, Edge, Network, dot, foot_on, unit
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.lanes.straighten import Straightener
from carp_ros.maps.scan.walls import along

#: In spacings: how far a lane bends along all its length, and how far a way is searched for.
_SLIGHT, _SEARCHED = 0.25, 30


class Stations:
    """A station ends a spur where there is room for one, and otherwise lies on the lanes.

    Beside a road with two lanes it is joined to both, so that vehicles can come and go either way.
    """

    def __init__(self, lanes: Network, room: Room, part: Mask, bearing: complex) -> None:
        self._lanes, self._room, self._spacing = lanes, room, room.sizes.spacing
        self._straightener = Straightener(lanes, room, bearing)
        self._part = part
        self._fixed: set[complex] = set()

    def join(self, at: complex) -> bool:
        """Make a node of a point, and tell whether that could be done."""
        ways = self._on_lane, self._between_lanes, self._beside_lane, self._by_spur, self._by_search
        corners = at + self._room.cell * np.array([0, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        if not (self._part[self._room.index(corners)].any() and any(way(at) for way in ways)):
            return False
        if at not in self._lanes.graph:
            self._lanes.move(min(self._lanes.graph, key=lambda node: abs(node - at)), at)
        self._fixed.add(at)
        spur = list(self._lanes.graph[at])
        self._cross_over(spur[0] if len(spur) == 1 else at)
        return True

    def _on_lane(self, at: complex) -> bool:
        return self._bring_lane(at, _SLIGHT * self._spacing)

    def _beside_lane(self, at: complex) -> bool:
        return self._bring_lane(at, 0.9 * self._spacing)

    def _bring_lane(self, at: complex, reach: float) -> bool:
        """Move a node of a lane within reach onto a station, or else bend that lane to it."""
        lanes, near = self._lanes, self._lanes.feet(at, reach)
        ends = dict.fromkeys(end for _, edge in near for end in edge if end not in self._fixed)
        for node in sorted(ends, key=lambda end: abs(end - at)):
            is_near = abs(node - at) < max(reach, 0.6 * self._spacing)
            if is_near and all(self._is_free(far, at, (far, node)) for far in lanes.graph[node]):
                if node != at:
                    lanes.move(node, at)
                return True
        return any(
            self._bend(edge, foot, at, span * self._spacing)
            for foot, edge in near
            if foot not in edge
            for span in ((math.inf, 1.5) if abs(at - foot) < _SLIGHT * self._spacing else (1.5,))
        )

    def _bend(self, edge: Edge, foot: complex, at: complex, reach: float) -> bool:
        """Lead a lane through a point, and leave it where it is from about some reach on."""
        a, b = (
            foot + unit(end - foot) * reach if abs(end - foot) > 2 * reach else end for end in edge
        )
        if not (self._is_free(a, at, edge) and self._is_free(b, at, edge)):
            return False
        self._lanes.split(edge, a)
        self._lanes.split((a, edge[1]), b)
        self._lanes.split((a, b), at)
        return True

    def _is_free(self, start: complex, end: complex, spared: tuple[complex, ...]) -> bool:
        """Tell whether a line is clear of walls, and of lanes but those at some nodes."""
        met = self._lanes.crossings(start, end)
        is_alone = not any(set(edge).isdisjoint(spared) for _, edge in met)
        return is_alone and self._room.is_clear(start, end)

    def _between_lanes(self, at: complex) -> bool:
        """Join a station in the middle of a road to both its lanes, which stay as they are."""
        near = self._one_way_near(at)
        for foot, edge in near[:1]:
            for other, opposite in near[1:]:
                if self._are_opposite(edge, opposite) and dot(foot - at, other - at) < 0:
                    return self._spur(at, foot, edge) and self._spur(at, other, opposite)
        return False

    def _cross_over(self, node: complex) -> None:
        """Join a node on one lane of a road to the other lane, unless it already is."""
        graph = self._lanes.graph
        own = [(node, far) for far in graph[node] if self._lanes.way(node, far)]
        for foot, edge in self._one_way_near(node):
            if node not in edge and any(self._are_opposite(edge, lane) for lane in own):
                if not any(end in graph[node] for end in edge):
                    self._spur(node, foot, edge)
                return

    def _one_way_near(self, point: complex) -> list[tuple[complex, Edge]]:
        near = self._lanes.feet(point, 2 * self._room.sizes.half + _SLIGHT * self._spacing + SAME)
        return [(foot, edge) for foot, edge in near if self._lanes.way(*edge)]

    def _are_opposite(self, one: Edge, other: Edge) -> bool:
        return dot(self._lanes.way(*one), self._lanes.way(*other)) < -0.8

    def _by_spur(self, at: complex) -> bool:
        for reach in (4, 16, 64):
            near = self._lanes.feet(at, reach * self._spacing)
            if any(self._spur(at, foot, edge) for foot, edge in near):
                return True
        return False

    def _spur(self, at: complex, foot: complex, edge: Edge) -> bool:
        """Join a point to an edge, by preference not right beside a node."""
        graph = self._lanes.graph
        ends = [end for end in edge if abs(end - foot) < self._spacing]
        # A vehicle at the end of another spur would stand in the way.
        if any(end in self._fixed and len(graph[end]) == 1 for end in ends):
            return False
        for base in (*sorted(ends, key=lambda end: abs(end - foot)), foot):
            spared = (at, base) if base in edge else (at, *edge)
            if self._is_free(base, at, spared) and not self._grazes_station(base, at):
                self._lanes.link(
                    self._lanes.split(edge, base) if graph.has_edge(*edge) else base, at
                )
                return True
        return False

    def _grazes_station(self, start: complex, end: complex) -> bool:
        reach = abs(end - start) + self._spacing
        near = {node for _, edge in self._lanes.feet(end, reach) for node in edge} & self._fixed
        feet = ((foot_on((start, end), at), at) for at in near if start != end)
        return any(foot not in (start, end) and abs(foot - at) < self._spacing for foot, at in feet)

    def _by_search(self, at: complex) -> bool:
        """Search the floor around a station that sees no lane."""
        room, reach = self._room, _SEARCHED * self._spacing
        if not (near := self._lanes.feet(at, reach)):
            return False
        box = at + reach * (1 + 1j) * np.arange(-1, 2)
        (bottom, row, top), (left, column, right) = room.index(box)
        field = room.field[bottom : top + 1, left : right + 1].astype(np.float64)
        toll = room.sizes.wide / np.maximum(field, room.cell)
        costs = np.where(field >= room.sizes.narrow, 1 + toll, -1)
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
