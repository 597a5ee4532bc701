"""A map as lines and points, ready for any toolkit to draw."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from carp_ros.maps.scan.backdrop import backdrop_of
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.view.arrange import Floats, arrange
from carp_ros.view.underlay import Underlay

Indices = NDArray[np.int64]

#: The size of a vehicle where the map gives none, as a share of a link's length.
_NOMINAL_RADIUS = 0.16


class Sketch:
    """The geometry of a graph. One without positions is laid out, and is then `schematic`."""

    def __init__(self, graph: ResourceGraph, walls_level: int = 0) -> None:
        self.graph, self._walls_level = graph, walls_level
        floor = graph.floor
        self.schematic = floor is None
        self.xy = floor.xy if floor else arrange(graph)
        self.level = floor.level if floor else np.zeros(len(graph), dtype=np.int32)
        self.level_names = floor.level_names if floor else ("",)
        self.is_place = graph.having(Kind.PLACE)
        links = graph.links.pairs().astype(np.int64)
        keys = links[:, 0] * len(graph) + links[:, 1]
        two_way = np.isin(keys, links[:, 1] * len(graph) + links[:, 0])
        kept = ~two_way | (links[:, 0] < links[:, 1])
        #: Each linked pair of resources once; a one-way pair in its direction.
        self.edges: Indices = links[kept]
        self.one_way: NDArray[np.bool_] = ~two_way[kept]
        #: How many edges meet at each resource.
        self.degree = np.bincount(self.edges.ravel(), minlength=len(graph))
        lengths = np.linalg.norm(np.diff(self.xy[self.edges], axis=1)[:, 0], axis=1)
        #: The usual length of a link.
        self.pitch = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        self.radius = (floor.radius if floor else 0.0) or _NOMINAL_RADIUS * self.pitch
        self._largest = max((view.vehicle.radius for view in graph.views[1:]), default=0.0)

    def radius_of(self, agent: str) -> float:
        """Return the radius at which a vehicle is drawn."""
        vehicle = self.graph.view_of(agent).vehicle
        return (vehicle.radius if vehicle.name and not self.schematic else 0.0) or self.radius

    @cached_property
    def walls(self) -> Underlay | None:
        """The picture under the lanes: that which the map names, unless another is put here."""
        backdrop = backdrop_of(self.graph.floor)
        return Underlay(**vars(backdrop)) if backdrop else None

    def walls_on(self, level: int | None) -> Underlay | None:
        """Return the picture under a level's lanes, if there is one."""
        return self.walls if level in (None, self._walls_level) else None

    @cached_property
    def is_grid(self) -> bool:
        """Whether the places are mere cells, too many and too alike to mark one by one."""
        return bool(not self.schematic and self.is_place.all() and len(self.edges) > 200)

    def bounds(
        self, level: int | None = None, radius: float = 0.0
    ) -> tuple[float, float, float, float]:
        """Return left, bottom, right and top of a level, or of all, with room for any vehicle.

        `radius` is that of one which the graph does not know.
        """
        points = self.xy if level is None else self.xy[self.level == level]
        points = points if len(points) else self.xy
        largest = 0.0 if self.schematic else max(radius, self._largest)
        margin = max(2 * self.radius, 1.2 * largest, 0.03 * float(np.ptp(points, axis=0).max()))
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        if walls := self.walls_on(level):
            # Stray beams may reach far beyond the building.
            corners, reach = walls.frame(), max(12 * self.radius, 3 * margin)
            low = np.clip(corners.min(axis=0) - self.radius, low - reach, low)
            high = np.clip(corners.max(axis=0) + self.radius, high, high + reach)
        (left, bottom), (right, top) = low, high
        return float(left), float(bottom), float(right), float(top)

    def edges_on(self, level: int) -> NDArray[np.bool_]:
        """Return a mask of the edges that touch a level."""
        return np.asarray((self.level[self.edges] == level).any(axis=1))

    def places_on(self, level: int, kind: Kind = Kind.PLACE) -> Indices:
        """Return the resources of a kind on a level."""
        return np.flatnonzero(self.graph.having(kind) & (self.level == level))

    def strokes(self, level: int) -> Floats:
        """Return a level's edges as lines, shape (n, 2, 2), with straight runs joined."""
        return join(self.xy[self.edges[self.edges_on(level)]])

    def arrows(self, level: int) -> Floats:
        """Return a chevron, shape (n, 3, 2), soon after the start of each one-way lane."""
        edges = self.edges[self.edges_on(level) & self.one_way]
        lines = self.xy[edges[self.is_place[edges[:, 0]]]]
        along = lines[:, 1] - lines[:, 0]
        length = np.linalg.norm(along, axis=1, keepdims=True)
        real = length[:, 0] > 0
        along = along[real] / length[real] * 0.45 * self.radius
        tip = lines[real, 0] + 0.75 * (lines[real, 1] - lines[real, 0])
        across = along[:, ::-1] * (-1, 1)
        return np.stack((tip - along + across, tip, tip - along - across), axis=1)

    def corners(self, route: Indices) -> list[int]:
        """Return a route without the resources that it drives straight through."""
        if len(route) < 3:
            return list(route.tolist())
        moves = np.diff(self.xy[route], axis=0)
        heading = np.arctan2(moves[:, 1], moves[:, 0])
        climbs = np.diff(self.level[route]) != 0
        turns = (np.abs(np.diff(heading)) > 1e-3) | climbs[1:] | climbs[:-1]
        return list(route[np.concatenate(([True], turns, [True]))].tolist())


def join(lines: Floats) -> Floats:
    """Return lines, shape (n, 2, 2), with each straight run as one."""
    lines = lines[(lines[:, 0] != lines[:, 1]).any(axis=1)]
    if not len(lines):
        return np.asarray(lines)
    dx, dy = np.round(lines[:, 1] - lines[:, 0], 9).T
    backward = (dx < 0) | ((dx == 0) & (dy < 0))
    lines[backward] = lines[backward, ::-1]
    along = lines[:, 1] - lines[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    x, y = lines[:, 0].T
    track = np.round([along[:, 1], x * along[:, 1] - y * along[:, 0]], 5)
    order = np.lexsort((x * along[:, 0] + y * along[:, 1], *track))
    lines, track = lines[order], track[:, order]
    goes_on = (lines[1:, 0] == lines[:-1, 1]).all(axis=1) & ~np.diff(track).any(axis=0)
    first, last = np.append(True, ~goes_on), np.append(~goes_on, True)
    return np.stack((lines[first, 0], lines[last, 1]), axis=1)
