"""Straight lines on a floor, which get a junction wherever they meet."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise, product

import networkx

Edge = tuple[complex, complex]

#: Metres within which two points are one.
SAME = 0.002
_ROUNDING = 1e-6


def dot(a: complex, b: complex) -> float:
    """Return the dot product of two vectors."""
    return a.real * b.real + a.imag * b.imag


def cross(a: complex, b: complex) -> float:
    """Return how far `b` points to the left of `a`, times the length of `a`."""
    return a.real * b.imag - a.imag * b.real


def unit(vector: complex) -> complex:
    """Return a vector's direction."""
    return vector / abs(vector) if vector else 1 + 0j


def is_square(vector: complex, bearing: complex) -> bool:
    """Tell whether a vector runs along a direction, or across it."""
    return abs(dot(unit(vector), bearing) * cross(unit(vector), bearing)) < 1e-6


def span_of(points: Collection[complex]) -> float:
    """Return about how far the two outermost of some points are apart."""
    first = min(points, key=lambda point: (point.real, point.imag))
    far = max(points, key=lambda point: (abs(point - first), point.real, point.imag))
    return max(abs(point - far) for point in points)


def foot_on(edge: Edge, point: complex) -> complex:
    """Return the point of an edge that is nearest to another.

    >>> foot_on((0j, 4 + 0j), 1 + 3j)
    (1+0j)
    """
    a, b = edge
    length = abs(b - a)
    far = dot(point - a, b - a) / length
    return a if far < _ROUNDING else b if far > length - _ROUNDING else a + (b - a) * (far / length)


class Network:
    """A node is its point. A one-way edge has the unit vector `way`, and any other has 0."""

    def __init__(self, bucket: float) -> None:
        self.graph: networkx.Graph[complex] = networkx.Graph()
        self._bucket = bucket
        #: Edges by where they lie, some of which may have been removed since.
        self._buckets: defaultdict[tuple[int, int], dict[Edge, None]] = defaultdict(dict)

    def edges(self) -> list[Edge]:
        """Return all edges, in an order that depends only on how they were added."""
        return list(self.graph.edges)

    def way(self, a: complex, b: complex) -> complex:
        """Return the only direction in which an edge may be driven, or 0 for both."""
        return complex(self.graph[a][b]["way"])

    def link(self, a: complex, b: complex, way: complex = 0) -> None:
        """Join two points whatever lies between, one way if `way` points along them."""
        if a == b:
            return
        way = way and unit(b - a if dot(way, b - a) > 0 else a - b)
        if self.graph.has_edge(a, b) and dot(way, self.way(a, b)) <= 0:
            way = 0
        self.graph.add_edge(a, b, way=way, length=abs(b - a))
        for key in self._keys(a, b, 0):
            if (b, a) not in self._buckets[key]:
                self._buckets[key][a, b] = None

    def unlink(self, a: complex, b: complex) -> None:
        """Remove an edge, and any node that it leaves alone."""
        self.graph.remove_edge(a, b)
        self.graph.remove_nodes_from([end for end in (a, b) if not self.graph[end]])

    def split(self, edge: Edge, point: complex) -> complex:
        """Lead an edge through a point, and return the node that is there."""
        for end in edge:
            if abs(end - point) < SAME:
                return end
        (a, b), way = edge, self.way(*edge)
        sign = dot(way, b - a)
        self.link(a, point, sign * (point - a))
        self.link(point, b, sign * (b - point))
        self.unlink(a, b)
        return point

    def add(self, a: complex, b: complex) -> None:
        """Add a two-way line, with a junction wherever it meets another."""
        a, b = self._node_at(a), self._node_at(b)
        stops = [self.split(edge, point) for point, edge in self.crossings(a, b)]
        for start, end in pairwise([a, *stops, b]):
            self.link(start, end)

    def move(self, node: complex, point: complex) -> None:
        """Move a node with its edges, maybe onto another."""
        for other in list(self.graph[node]):
            self.link(point, other, dot(self.way(node, other), other - node) * (other - point))
        self.graph.remove_node(node)

    def crossings(self, a: complex, b: complex) -> list[tuple[complex, Edge]]:
        """Return where a line meets edges, and which, in order from `a`."""
        found = []
        for c, d in self._near(a, b, SAME):
            if abs(slant := cross(b - a, d - c)) > 1e-6 * abs(b - a) * abs(d - c):
                point = a + (b - a) * (cross(c - a, d - c) / slant)
                if all(abs(foot_on(line, point) - point) < SAME / 2 for line in ((a, b), (c, d))):
                    found.append((point, (c, d)))
        return sorted(found, key=lambda hit: abs(hit[0] - a))

    def feet(self, point: complex, reach: float) -> list[tuple[complex, Edge]]:
        """Return the nearest point of each edge within reach, with the edge, nearest first."""
        found = [(foot_on(edge, point), edge) for edge in self._near(point, point, reach)]
        found = [hit for hit in found if abs(hit[0] - point) <= reach]
        return sorted(found, key=lambda hit: abs(hit[0] - point))

    def is_within(self, a: complex, b: complex, most: float) -> bool:
        """Tell whether the way between two points on edges is at most so long."""
        starts, ends = self.feet(a, SAME), self.feet(b, SAME)
        if not (starts and ends):
            return False
        if starts[0][1] == ends[0][1]:
            return True
        for start in starts[0][1]:
            reached = networkx.single_source_dijkstra_path_length(
                self.graph, start, most - abs(start - a), "length"
            )
            rest = min(reached.get(end, math.inf) + abs(end - b) for end in ends[0][1])
            if abs(start - a) + rest <= most:
                return True
        return False

    def _node_at(self, point: complex) -> complex:
        found = self.feet(point, SAME)
        return self.split(found[0][1], point) if found else point

    def _near(self, a: complex, b: complex, reach: float) -> list[Edge]:
        buckets = (self._buckets.get(key, ()) for key in self._keys(a, b, reach))
        listed = {edge: None for bucket in buckets for edge in bucket}
        live = {frozenset(edge): edge for edge in listed if self.graph.has_edge(*edge)}
        return list(live.values())

    def _keys(self, a: complex, b: complex, reach: float) -> Iterator[tuple[int, int]]:
        size = self._bucket
        count = int(abs(b - a) / size) + 1
        for p, q in pairwise(a + (b - a) * (i / count) for i in range(count + 1)):
            spans = [
                range(int((min(ends) - reach) // size), int((max(ends) + reach) // size) + 1)
                for ends in ((p.real, q.real), (p.imag, q.imag))
            ]
            yield from product(spans[0], spans[1])
