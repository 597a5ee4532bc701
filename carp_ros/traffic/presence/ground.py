"""From points on the floor to resources. This knows the map, and nothing of the traffic."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.graph import ResourceGraph
from carp_ros.model.lines import NOISE, ROUNDING, Line, Point, distance, gap

Points = NDArray[np.complex128]


class Ground:
    """The links of a map with positions, as lines. A resource without links counts as one."""

    def __init__(self, graph: ResourceGraph) -> None:
        assert graph.floor is not None
        self._floor = floor = graph.floor
        #: The radius of the largest type that may use each resource.
        self._widest_on = np.max(
            [view.usable * (view.floor or floor).radius for view in graph.views], axis=0
        ).clip(NOISE)
        self._widest_of_all = float(self._widest_on.max())
        pairs = graph.links.pairs()
        lone = np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(graph)) == 0)
        links = np.vstack((pairs, np.column_stack((lone, lone)))).astype(np.intp)
        points: Points = floor.xy[:, 0] + 1j * floor.xy[:, 1]
        # Sorted by their left ends, so that a look-up reads only a strip of a large map.
        self._links = links[np.argsort(points[links].real.min(axis=1), kind="stable")]
        self._ends = points[self._links]
        self._left = self._ends.real.min(axis=1)
        self._widest = float(np.ptp(self._ends.real, axis=1).max())

    def overlapped(self, way: Line, levels: Collection[int], radius: float) -> set[int]:
        """Return what others must keep out of while a body of a radius is anywhere on a way.

        That is both ends of each link that passes it. Of a link that only leads away from it, the
        near end is enough, so a vehicle that finds itself too close can still drive off.
        """
        found: set[int] = set()
        point = self._floor.point
        for a, b, near in self._links_near(way, levels, radius + self._widest_of_all - ROUNDING):
            contact = radius + min(self._widest_on[a], self._widest_on[b]) - ROUNDING
            if near > contact:
                continue
            ends = {end: distance(point(end), way) for end in (a, b)}
            nearer = min(ends, key=ends.__getitem__)
            found.update([nearer] if ends[nearer] <= near + NOISE else ends)
            found.update(end for end in ends if ends[end] < contact)
        return found

    def links_near(self, point: Point, level: int, reach: float) -> list[tuple[int, int, float]]:
        """Return each directed link of one level within reach of a point, and its distance."""
        level_of = self._floor.level.item
        links = self._links_near((point, point), [level], reach)
        lone = [(end, end) for a, b, _ in links if level_of(a) != level_of(b) for end in (a, b)]
        stops = [(a, b, abs(self._floor.point(a) - point)) for a, b in lone]
        return [
            (a, b, near)
            for a, b, near in links + stops
            if level_of(a) == level_of(b) == level and near <= reach
        ]

    def _links_near(
        self, way: Line, levels: Collection[int], reach: float
    ) -> list[tuple[int, int, float]]:
        xs, ys = [end.real for end in way], [end.imag for end in way]
        first, last = np.searchsorted(
            self._left, [min(xs) - reach - self._widest, max(xs) + reach + ROUNDING]
        )
        links, ends = self._links[first:last], self._ends[first:last]
        near = (ends.imag.min(axis=1) <= max(ys) + reach) & (
            ends.imag.max(axis=1) >= min(ys) - reach
        )
        near &= ends.real.max(axis=1) >= min(xs) - reach
        near &= np.isin(self._floor.level[links], list(levels)).any(axis=1)
        rows = zip(links[near].tolist(), ends[near].tolist(), strict=True)
        measured = ((a, b, gap(way, (start, end))) for (a, b), (start, end) in rows)
        return [row for row in measured if row[2] <= reach]
