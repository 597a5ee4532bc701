"""Seeded infrastructures as in ter Mors et al.: each intersection and each road is a resource."""

import math
import random
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.ticks import to_ticks

#: From the paper: 40 km/h in m/s, and the metres of the median resource.
SPEED = 40 / 3.6
MEDIAN_LENGTH = 150.0
#: Not in the paper: the metres across an intersection, and those of road that a vehicle needs.
INTERSECTION_LENGTH = 20.0
VEHICLE_SPACING = 50.0


class Road(NamedTuple):
    """A road between two intersections, by index, with its length in metres."""

    start: int
    end: int
    length: float
    two_way: bool = True


def road_graph(intersections: Sequence[str], roads: Iterable[Road]) -> ResourceGraph:
    """Return the intersections as places that hold one vehicle, and after them the roads."""
    ids, links = list(intersections), []
    lengths, capacities = [INTERSECTION_LENGTH] * len(ids), [1] * len(ids)
    for number, road in enumerate(roads):
        links += [(road.start, len(ids)), (len(ids), road.end)]
        if road.two_way:
            links += [(road.end, len(ids)), (len(ids), road.start)]
        ids.append(f"road {number}")
        lengths.append(road.length)
        capacities.append(max(1, int(road.length / VEHICLE_SPACING + 1e-9)))
    kinds = [int(Kind.PLACE) * (i < len(intersections)) for i in range(len(ids))]
    durations = [max(1, to_ticks(length / SPEED)) for length in lengths]
    return ResourceGraph.from_arrays(ids, durations, capacities, links, kinds=kinds)


def random_graph(seed: int | str, nodes: int = 180, edges: int = 300) -> ResourceGraph:
    """Return a random spanning tree with further random roads, between random points of a square.

    >>> len(random_graph(seed=1))
    480
    """
    if not nodes < edges <= nodes * (nodes - 1) // 2:
        raise InputError(f"{nodes} nodes need more than {nodes} edges, and at most one for a pair")
    rng = random.Random(seed)
    points = [(rng.random(), rng.random()) for _ in range(nodes)]
    pairs = {(rng.randrange(node), node) for node in range(1, nodes)}
    while len(pairs) < edges:
        a, b = sorted(rng.sample(range(nodes), 2))
        pairs.add((a, b))
    return _scaled(nodes, [Road(a, b, math.dist(points[a], points[b])) for a, b in sorted(pairs)])


def lattice(seed: int | str, columns: int = 13, rows: int = 12) -> ResourceGraph:
    """Return a grid of roads whose lengths vary at random, the longest thrice the shortest.

    >>> len(lattice(seed=1))
    443
    """
    if min(columns, rows) < 3:
        raise InputError(f"a lattice needs at least 3 columns and 3 rows, not {columns} and {rows}")
    rng = random.Random(seed)
    nodes = columns * rows
    pairs = [(node, node + 1) for node in range(nodes) if (node + 1) % columns]
    pairs += [(node, node + columns) for node in range(nodes - columns)]
    return _scaled(nodes, [Road(a, b, rng.uniform(1, 3)) for a, b in pairs])


def _scaled(nodes: int, roads: list[Road]) -> ResourceGraph:
    """Stretch the roads until the median of all resources, intersections too, has its length."""
    scale = MEDIAN_LENGTH / statistics.median([0.0] * nodes + [road.length for road in roads])
    stretched = [road._replace(length=road.length * scale) for road in roads]
    return road_graph([f"n{node}" for node in range(nodes)], stretched)
