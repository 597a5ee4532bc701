"""Gives a road two one-way lanes where it has room, for vehicles that keep to the right.

Where such roads meet, their lanes form a small ring, on which a vehicle can take any of them.
Where there is no room for a ring, the lanes run together into one node.
"""

import cmath
from collections.abc import Iterator
from itertools import combinations, pairwise

import networkx
import numpy as np

from carp_ros.maps.scan.grid import runs_of
from carp_ros.maps.scan.lanes.network import Edge, Network, cross, dot, foot_on, span_of, unit
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.lanes.tidy import join_straights
from carp_ros.maps.scan.walls import along

#: In spacings: the least span of roads with two lanes, and of a part of an edge that is one.
_LEAST_ROAD, _LEAST_PART = 7.5, 10.0
#: In spacings: a shorter dead end keeps one lane.
_LEAST_DEAD_END = 6.0
#: Roads whose directions differ by less than this sine run straight on.
_STRAIGHT = 0.35
#: Roads that fork at a smaller angle than that of this cosine would overlap with two lanes.
_SHARP = 0.75


class _Junction:
    """Where each road's lanes leave and arrive, by its far end, and the ways between those."""

    def __init__(self) -> None:
        self.leaves: dict[complex, complex] = {}
        self.arrives: dict[complex, complex] = {}
        self.ways: list[Edge] = []


def widen(roads: Network, room: Room) -> Network:
    """Return the lanes of some roads."""
    return _Widening(roads, room).lanes()


class _Widening:
    def __init__(self, roads: Network, room: Room) -> None:
        self._roads, self._graph, self._room, self._sizes = roads, roads.graph, room, room.sizes
        for edge in roads.edges():
            self._split_at_necks(*edge)
        self._wide: networkx.Graph[complex] = networkx.Graph()
        self._wide.add_edges_from(
            edge for edge in roads.edges() if room.is_clear(*edge, room.sizes.wide)
        )
        for node in self._graph:
            self._wide.remove_edges_from(self._single_near(node))
        #: The nodes that have no room for a ring.
        self._pinched: set[complex] = set()

    def lanes(self) -> Network:
        """Give up rings, and then second lanes, until all that is left fits."""
        junctions: dict[complex, _Junction] = {}
        due = list(self._graph)
        while due := list(dict.fromkeys(due + self._drop_short_roads())):
            junctions |= {node: self._junction(node) for node in due}
            checked, due = dict.fromkeys(due), []
            for node in checked:
                if not self._is_sound(junctions[node]):
                    due += self._give_way(node)
            for a, b in [] if due else list(self._graph.edges):
                is_new = a not in due and b not in due
                if is_new and not self._fits(a, b, junctions):
                    due += self._give_way(a, b)
        lanes = Network(6 * self._sizes.spacing)
        for node, junction in junctions.items():
            onward = [
                (start, junctions[far].arrives[node]) for far, start in junction.leaves.items()
            ]
            for a, b in junction.ways + onward:
                lanes.link(a, b, b - a)
        join_straights(lanes)
        return lanes

    def _single_near(self, node: complex) -> Iterator[Edge]:
        """Yield the roads that keep one lane: a short dead end, a sharp fork, a close passer."""
        arms, sizes = list(self._graph[node]), self._sizes
        if len(arms) == 1 and abs(arms[0] - node) < _LEAST_DEAD_END * sizes.spacing:
            yield node, arms[0]
        for a, b in combinations(arms, 2):
            if dot(unit(a - node), unit(b - node)) > _SHARP:
                yield from ((node, a), (node, b))
        for foot, edge in self._roads.feet(node, 2 * (sizes.half + sizes.radius)):
            if foot not in edge and node not in edge:
                yield edge

    def _split_at_necks(self, a: complex, b: complex) -> None:
        """Set the long wide parts of an edge apart from the rest."""
        points, spacing = along(a, b, self._room.cell), self._sizes.spacing
        is_wide = self._room.at(points) >= self._sizes.wide + self._room.cell
        inset = int(1.5 * spacing / self._room.cell)
        for _, first, end in runs_of(is_wide[None]).tolist():
            if (end - first) * self._room.cell >= _LEAST_PART * spacing:
                cuts = [first + inset] * (first > 0) + [end - 1 - inset] * (end < len(points))
                for cut in points[np.array(cuts, dtype=np.int64)].tolist():
                    a = self._roads.split((a, b), cut)

    def _drop_short_roads(self) -> list[complex]:
        """Take the second lane from each lone stretch that is too short for it to help."""
        changed = []
        for nodes in list(networkx.connected_components(self._wide)):
            if span_of(nodes) < _LEAST_ROAD * self._sizes.spacing:
                changed += sorted(nodes, key=lambda node: (node.real, node.imag))
                self._wide.remove_nodes_from(nodes)
        return changed

    def _give_way(self, *nodes: complex) -> list[complex]:
        """Make one of the nodes simpler, and return all that this changes."""
        edges = list(self._wide.edges([node for node in nodes if node in self._wide]))
        if own := [edge for edge in edges if set(edge) == set(nodes)]:
            edges = own
        elif ringed := [node for node, _ in edges if node not in self._pinched]:
            self._pinched.add(ringed[0])
            return ringed[:1]
        if not edges:
            return []
        shortest = min(edges, key=lambda edge: round(abs(edge[1] - edge[0]), 3))
        self._wide.remove_edge(*shortest)
        self._pinched.difference_update(shortest)
        return list(shortest)

    def _is_sound(self, junction: _Junction) -> bool:
        """Tell whether vehicles on a junction's nodes are clear of its other ways, and of walls."""
        nodes = dict.fromkeys([*junction.leaves.values(), *junction.arrives.values()])
        least = 2 * self._sizes.radius
        return (
            all(abs(a - b) >= least for a, b in combinations(nodes, 2))
            and all(
                abs(foot_on(way, node) - node) >= 0.6 * least
                for way in junction.ways
                for node in nodes
                if node not in way
            )
            and all(self._room.is_clear(*way) for way in junction.ways)
        )

    def _fits(self, a: complex, b: complex, junctions: dict[complex, _Junction]) -> bool:
        """Tell whether a road's lanes are clear, and left with enough length by its junctions."""
        for near, far in ((a, b), (b, a)):
            start, end = junctions[near].leaves[far], junctions[far].arrives[near]
            least = min(0.95 * self._sizes.spacing, abs(b - a)) - 1e-6
            if dot(end - start, unit(far - near)) < least:
                return False
            # Within the road's own length, its room has been checked.
            overhang = min(dot(start - near, far - near), dot(end - far, near - far)) < 0
            is_askew = abs(cross(unit(far - near), unit(end - start))) > 1e-6
            if (overhang or is_askew) and not self._room.is_clear(start, end):
                return False
        return True

    def _junction(self, node: complex) -> _Junction:
        junction, sizes = _Junction(), self._sizes
        arms = sorted(self._graph[node], key=lambda far: cmath.phase(far - node))
        halves = [sizes.half * self._wide.has_edge(node, far) for far in arms]
        ways = [unit(far - node) for far in arms]
        if node in self._pinched or not any(halves):
            for far, way, half in zip(arms, ways, halves, strict=True):
                start = node + way * (1.3 * sizes.spacing if half else 0)
                junction.leaves[far] = leaves = start - 1j * way * half
                junction.arrives[far] = arrives = start + 1j * way * half
                junction.ways += [(node, leaves), (arrives, node)] * bool(half)
            return junction
        ring = self._ring(node, ways, halves)
        for i, far in enumerate(arms):
            junction.leaves[far], junction.arrives[far] = ring[2 * i], ring[2 * i + 1]
        is_bend = len(arms) == 2 and all(halves) and not self._is_loop_start(node)
        steps = list(pairwise([*ring, ring[0]]))
        junction.ways = [(a, b) for a, b in (steps[1::2] if is_bend else steps) if a != b]
        return junction

    def _is_loop_start(self, node: complex) -> bool:
        """Roads that are all one loop need a place where vehicles can turn round."""
        graph = self._graph
        return node == next(iter(graph)) and all(len(graph[other]) == 2 for other in graph)

    def _ring(self, node: complex, ways: list[complex], halves: list[float]) -> list[complex]:
        """Return where each road's lanes leave and arrive, anticlockwise."""
        count, sizes = len(ways), self._sizes
        # How far out each lane meets the one beside it; None where they run straight on.
        out: list[float | None] = [None] * (2 * count)
        for i in range(count):
            j = (i + 1) % count
            slant = cross(ways[i], ways[j])
            is_corner = slant > _STRAIGHT or (slant > 0 and dot(ways[i], ways[j]) > 0)
            is_mitre = halves[i] == halves[j] and (count == 2 or slant < -_STRAIGHT)
            if (halves[i] or halves[j]) and (is_corner or is_mitre) and abs(slant) > 1e-6:
                apart = -1j * (ways[j] * halves[j] + ways[i] * halves[i])
                out[2 * i + 1], out[2 * j] = (
                    cross(apart, ways[j]) / slant,
                    cross(apart, ways[i]) / slant,
                )
        ring: list[complex] = []
        for i, (way, half) in enumerate(zip(ways, halves, strict=True)):
            known = [far for far in out[2 * i : 2 * i + 2] if far is not None]
            usual = max(known, default=0.0 if half else 1.1 * sizes.spacing)
            for side, far in zip((-1j, 1j), out[2 * i : 2 * i + 2], strict=True):
                ring.append(
                    node + way * ((far if half and far is not None else usual) + side * half)
                )
        # Two lanes that meet must do so in one point, however the sums were rounded.
        for i in range(2 * count):
            for j in range(i):
                if abs(ring[i] - ring[j]) < 0.4 * sizes.half:
                    ring[i] = ring[j]
        return ring
