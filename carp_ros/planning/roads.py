# cython: infer_types=True
"""The open links of a graph, and exact travel times over them when there is no traffic.

Compiled with Cython; roads.pxd declares the C types.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports.carp_ros.planning.structs import FOREVER, Ticks, copy_ints
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from numpy.typing import NDArray

from carp_ros.model.adjacency import Adjacency
from carp_ros.model.graph import Link, ResourceGraph

DEFAULT_CACHE_BYTES = 160 << 20

# Tables hold 32-bit counts of the durations' common divisor. A longer time is stored as FAR,
# which keeps the search's estimate a consistent lower bound.
UNKNOWN = cython.declare(cython.uint, 0xFFFFFFFF)
FAR = cython.declare(cython.uint, 0xFFFFFFFE)


class Links:
    """The links of resource `r` lead to `ends[begins[r]:begins[r + 1]]`."""

    begins: vector[cython.int]
    ends: vector[cython.int]

    def __init__(self, adjacency: Adjacency) -> None:
        copy_ints(adjacency.offsets, cython.address(self.begins))
        copy_ints(adjacency.targets, cython.address(self.ends))


class Distances:
    """Travel times to one goal, found by a backward search that goes only as far as is asked.

    Time is spent in resources, not on links, so a value is final as soon as it is first written.
    """

    known: vector[cython.uint]
    exact: vector[Ticks]
    ring: vector[cython.int]
    next_ring: vector[cython.int]
    frontier: priority_queue[pair[Ticks, cython.int]]

    def __init__(self, roads: Roads, goal: cython.int) -> None:
        self.back = roads.back
        self.units = roads.units
        self.unit = roads.unit
        self.uniform = roads.uniform
        self.radius = 0
        self.known.assign(len(roads.graph), UNKNOWN)
        self.known.at(goal)
        self.known[goal] = 0
        self.ring.push_back(goal)
        self.frontier.push(pair[Ticks, cython.int](-self.units[goal], goal))

    def after(self, resource: cython.int) -> Ticks:
        """Return the least time from exiting a resource to exiting the goal, or FOREVER."""
        if self.known[resource] == UNKNOWN:
            if self.uniform:
                self.grow_rings(resource)
            else:
                self.grow_frontier(resource)
            if self.known[resource] == UNKNOWN:
                return FOREVER
        return self.known[resource] * self.unit

    def grow_rings(self, resource: cython.int) -> None:
        """Breadth-first search, for graphs whose resources all take the same time."""
        known, begins, ends = self.known.data(), self.back.begins.data(), self.back.ends.data()
        while known[resource] == UNKNOWN and not self.ring.empty():
            self.radius += 1
            radius: cython.uint = self.radius
            for here in self.ring:
                for link in range(begins[here], begins[here + 1]):
                    if known[ends[link]] == UNKNOWN:
                        known[ends[link]] = radius
                        self.next_ring.push_back(ends[link])
            self.ring.swap(self.next_ring)
            self.next_ring.clear()

    def grow_frontier(self, resource: cython.int) -> None:
        """Dijkstra's algorithm."""
        known, begins, ends = self.known.data(), self.back.begins.data(), self.back.ends.data()
        while known[resource] == UNKNOWN and not self.frontier.empty():
            self.radius, here = -self.frontier.top().first, self.frontier.top().second
            self.frontier.pop()
            for link in range(begins[here], begins[here + 1]):
                there = ends[link]
                if known[there] == UNKNOWN:
                    known[there] = self.radius if self.radius < FAR else FAR
                    if not self.exact.empty():
                        self.exact[there] = self.radius
                    through: Ticks = self.radius + self.units[there]
                    self.frontier.push(pair[Ticks, cython.int](-through, there))


class Roads:
    """A graph less its closed links, with the latest distance tables cached up to a size."""

    def __init__(
        self,
        graph: ResourceGraph,
        closed: Iterable[Link] | None = None,
        cache_bytes: int = DEFAULT_CACHE_BYTES,
    ) -> None:
        self.graph = graph
        self.closed = graph.closed_links if closed is None else frozenset(closed)
        size = len(graph)
        pairs = graph.links.pairs().astype(np.int64)
        if self.closed:
            shut = [a * size + b for a, b in self.closed]
            pairs = pairs[~np.isin(pairs[:, 0] * size + pairs[:, 1], shut)]
        self.ahead = Links(Adjacency(size, pairs) if self.closed else graph.links)
        self.back = Links(Adjacency(size, pairs[:, ::-1]))
        self.unit = int(np.gcd.reduce(graph.durations))
        self.units = graph.durations // self.unit
        self.uniform = bool((self.units == 1).all())
        self.cache: OrderedDict[int, Any] = OrderedDict()
        self.cache_size = max(1, cache_bytes // (4 * size + 512))

    def distances(self, goal: cython.int) -> Distances:
        """Return the distance table of a goal."""
        table: Distances = self.cache.pop(goal, None)
        if table is None:
            if len(self.cache) >= self.cache_size:
                self.cache.popitem(last=False)
            table = Distances(self, goal)
            self.misses += 1
        self.cache[goal] = table
        return table

    def travel_time(self, start: cython.int, goal: cython.int) -> int | None:
        """Return the least time from exiting `start` to exiting `goal`; None without a way."""
        table = self.distances(goal)
        table.known.at(start)
        time: Ticks = table.after(start)
        if time == FOREVER:
            return None
        if table.known[start] == FAR:
            # Only the latest such goal has a table in full width, so the cache keeps its bound.
            if self.wide is None or self.wide.known[goal] != 0:
                self.wide = Distances(self, goal)
                self.wide.exact.resize(table.known.size())
            self.wide.after(start)
            time = self.wide.exact[start] * self.unit
        return int(time)

    def reaching(self, goal: cython.int) -> NDArray[np.bool_]:
        """Return a mask of the resources from which a way leads to `goal`."""
        return self.covered(self.distances(goal))

    def reached_from(self, start: cython.int) -> NDArray[np.bool_]:
        """Return a mask of the resources to which a way leads from `start`."""
        table = Distances(self, start)
        table.back = self.ahead
        return self.covered(table)

    def covered(self, table: Distances) -> NDArray[np.bool_]:
        mask = np.empty(table.known.size(), dtype=np.uint8)
        marks: cython.uchar[::1] = mask
        for resource in range(table.known.size()):
            marks[resource] = table.after(resource) < FOREVER
        return mask.view(np.bool_)

    def successors(self, resource: cython.int) -> list[int]:
        """Return the resources that open links lead to."""
        links = range(self.ahead.begins.at(resource), self.ahead.begins.at(resource + 1))
        return [self.ahead.ends[link] for link in links]
