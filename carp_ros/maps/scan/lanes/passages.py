"""Finds what the roads leave out: doors, bent or slanting aisles, rooms and dead ends.

A lane through a gap passes through the largest disc that fits there. So a point of the ridge is
served if a lane comes into its disc, and each way along the rest of the ridge is a candidate.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.grid import as_rows, runs_of
from carp_ros.maps.scan.lanes.network import SAME, Network
from carp_ros.maps.scan.lanes.ridge import find_ridge
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.lanes.straighten import Straightener
from carp_ros.maps.scan.walls import along

#: A passage is worth a lane if the way round it is this many times as long. Across open floor,
#: where the roads have been spread with more care, it takes more.
_DETOUR, _OPEN_DETOUR = 2.3, 4.0
#: In spacings: a way that stays narrow for this long is an aisle, and gets a lane in any case.
_AISLE = 1.8
#: In spacings: how far a dead end must lead on.
_DEPTH = 1.0
_MOST_ROUNDS = 40


class Passages:
    """Adds to a network in rounds, since each new lane changes what else is needed."""

    def __init__(self, network: Network, room: Room, part: Mask, bearing: complex) -> None:
        self._network, self._room, self._sizes = network, room, room.sizes
        self._straightener = Straightener(network, room, bearing)
        self._ridge = ridge = find_ridge(room, part)
        size, lengths = len(ridge.points), abs(ridge.points[ridge.a] - ridge.points[ridge.b])
        self._links = csr_matrix((lengths, (ridge.a, ridge.b)), shape=(size, size))
        self._reach = ridge.around - 0.6 * room.sizes.narrow
        #: The nearest point of a lane to each point, and how far that is.
        self._foot, self._gap = ridge.points.copy(), np.full(size, np.inf)
        self._seen: set[tuple[complex, complex]] = set()
        self._tried: set[tuple[int, int]] = set()
        #: The points of all passages that lead from one lane to another.
        self._spare: set[int] = set()

    def add(self) -> None:
        """Add every passage that is worth a lane, and then the dead ends."""
        for _ in range(_MOST_ROUNDS):
            self._survey()
            if not (self._join() or self._lead_in()):
                return

    def _survey(self) -> None:
        """Find the way along the ridge from each point to the nearest that is served."""
        points = self._ridge.points
        if new := [edge for edge in self._network.edges() if edge not in self._seen]:
            self._seen.update(new)
            step = self._sizes.narrow / 2
            samples = np.concatenate([along(a, b, step) for a, b in new])
            tree = KDTree(as_rows(samples), balanced_tree=False, compact_nodes=False)
            gap, index = tree.query(as_rows(points), distance_upper_bound=self._reach.max())
            nearer = gap < self._gap
            self._gap[nearer], self._foot[nearer] = gap[nearer], samples[index[nearer]]
        self._served = self._gap <= self._reach
        starts = np.flatnonzero(self._served) if self._seen else [self._ridge.around.argmax()]
        self._far, self._before, self._source = dijkstra(
            self._links, directed=False, indices=starts, return_predecessors=True, min_only=True
        )

    def _way(self, point: int) -> list[int]:
        way = [point]
        while (point := self._before.item(point)) >= 0:
            way.append(point)
        return way

    def _meetings(self) -> Iterator[tuple[int, int]]:
        """Yield the pairs of points whose ways lead to different lanes, shortest first."""
        a, b, before = self._ridge.a, self._ridge.b, self._before
        meets = np.isfinite(self._far[a]) & (before[a] != b) & (before[b] != a)
        is_apart = abs(self._foot[a] - self._foot[b]) > self._sizes.narrow
        meets &= is_apart | ~(self._served[a] & self._served[b])
        a, b = a[meets], b[meets]
        length = sum(self._far[end] + self._gap[self._source[end]] for end in (a, b))
        order = np.argsort(np.round(length, 3), kind="stable")
        yield from zip(a[order].tolist(), b[order].tolist(), strict=True)

    def _join(self) -> bool:
        has_added, spacing = False, self._sizes.spacing
        for pair in self._meetings():
            if pair in self._tried:
                continue
            one, other = map(self._way, pair)
            way = one[::-1] + other
            if self._is_stale(way):
                continue
            if shared := len(set(one) & set(other)):
                # A loop. Once one side of it has a lane, the other is a passage like any.
                is_round = (len(way) - 2 * shared) * self._room.cell > 6 * self._sizes.narrow
                is_worth, way = is_round, one
            else:
                ends = [self._lane_near(point) for point in (way[0], way[-1])]
                points = [ends[0], *self._ridge.points[way].tolist(), ends[1]]
                length = sum(abs(q - p) for p, q in pairwise(points))
                is_open = self._ridge.around[way].min() > self._sizes.roomy
                detour = 1.2 if any(map(self._is_dead_end, ends)) else _DETOUR
                most = (_OPEN_DETOUR if is_open else detour) * length + spacing
                is_worth = self._is_aisle(way) or not self._network.is_within(
                    ends[0], ends[1], most
                )
                self._spare.update(way)
            self._tried.add(pair)
            if is_worth and self._draw(way, is_through=not shared):
                has_added = True
        return has_added

    def _is_aisle(self, way: list[int]) -> bool:
        """Tell whether a way stays narrow for a while, as a gap between posts does not."""
        around = self._ridge.around[way][~self._served[way]]
        least = around.min(initial=np.inf)
        runs = runs_of(around[None] <= max(1.1 * least + self._room.cell, 2 * self._sizes.narrow))
        longest = (runs[:, 2] - runs[:, 1]).max(initial=0) * self._room.cell
        return bool(longest >= max(_AISLE * self._sizes.spacing, 2 * least))

    def _is_dead_end(self, point: complex) -> bool:
        graph, reach = self._network.graph, self._sizes.spacing
        ends = (end for _, edge in self._network.feet(point, SAME) for end in edge)
        return any(len(graph[end]) == 1 and abs(end - point) < reach for end in ends)

    def _lead_in(self) -> bool:
        """Add the dead end that leads furthest on from each served point.

        On the way into a mere corner the room shrinks faster than the way grows.
        """
        left = np.flatnonzero(~self._served & np.isfinite(self._far))
        score = (self._far + 2 * self._ridge.around).tolist()
        lowest, before, source = score.copy(), self._before.tolist(), self._source.tolist()
        best: dict[int, tuple[float, int]] = {}
        for point in left[np.argsort(self._far[left], kind="stable")].tolist():
            if before[point] >= 0:
                lowest[point] = min(lowest[point], lowest[before[point]])
            depth = round(score[point] - lowest[point], 3) if self._seen else self._far[point]
            if depth > best.get(source[point], (_DEPTH * self._sizes.spacing,))[0]:
                best[source[point]] = depth, point
        has_added = False
        for _, point in sorted(best.values(), reverse=True):
            if (point, point) in self._tried or self._is_beside_lane(point):
                continue
            if not self._is_stale(way := self._way(point)):
                self._tried.add((point, point))
                has_added |= self._draw(way, is_through=False)
        return has_added

    def _is_beside_lane(self, point: int) -> bool:
        """Tell whether a point is a step from a lane, on a passage that was not worth one."""
        at = complex(self._ridge.points[point])
        feet = self._network.feet(at, 4 * self._sizes.spacing) if point in self._spare else []
        return any(self._room.is_clear(at, foot) for foot, _ in feet)

    def _lane_near(self, point: int) -> complex:
        at = complex(self._ridge.points[point])
        return self._network.feet(at, float(self._gap[point]) + self._sizes.narrow)[0][0]

    def _is_stale(self, way: list[int]) -> bool:
        """Tell whether a lane of this round serves a part of a way, which the next will know."""
        for point in way[:: max(1, int(self._sizes.narrow / self._room.cell))]:
            at, reach = complex(self._ridge.points[point]), float(self._reach[point])
            if not self._served[point] and self._network.feet(at, reach - self._sizes.narrow / 4):
                return True
        return False

    def _draw(self, way: list[int], is_through: bool) -> bool:
        points = self._ridge.points[way]
        return self._straightener.draw(
            points, starts_on_lane=is_through, ends_on_lane=bool(self._seen)
        )
