"""An airport in the paper's terms: taxiways and intersections as resources, gates and runways."""

import math
from dataclasses import dataclass

import networkx
import numpy as np

from carp_ros.maps.generators import INTERSECTION_LENGTH, Road, road_graph
from carp_ros.maps.layout import Floats, Layout
from carp_ros.model.errors import FileError
from carp_ros.model.graph import Kind, ResourceGraph

#: Metres that a runway's nodes lie from its centre line at most, and that the longest runway has.
_HALF_WIDTH = 40.0
_LONGEST_RUNWAY = 5500.0
_MOST_RUNWAY_NODES = 400
_SHORTEST_ROAD = 1.0


@dataclass(frozen=True)
class Airport:
    """A ground network. Each runway is the ids of its entries and exits."""

    graph: ResourceGraph
    gates: list[str]
    runways: list[list[str]]


def build_airport(layout: Layout) -> Airport:
    """Turn a FlightGear ground network into an airport."""
    ids, xy = layout.nodes.ids, layout.nodes.xy
    assert xy is not None
    gates = np.flatnonzero(layout.nodes.kinds & int(Kind.PARKING)).tolist()
    on_runway = np.flatnonzero(layout.nodes.kinds & int(Kind.THROUGH)).tolist()
    if not gates or not 0 < len(on_runway) <= _MOST_RUNWAY_NODES:
        raise FileError(
            f"{layout.source}: the experiment needs a <Parking> and 1 to {_MOST_RUNWAY_NODES} "
            f'nodes with isOnRunway="1"; the file has {len(gates)} and {len(on_runway)}'
        )
    nodes, roads = _taxiways(layout, xy, {*gates, *on_runway})
    return Airport(
        road_graph([ids[node] for node in nodes], roads),
        [ids[gate] for gate in gates],
        [[ids[on_runway[i]] for i in runway] for runway in group_runways(xy[on_runway])],
    )


def _taxiways(layout: Layout, xy: Floats, ends: set[int]) -> tuple[list[int], list[Road]]:
    """Return the nodes that are more than a bend, and the roads between them."""
    arcs: networkx.DiGraph[int] = networkx.DiGraph()
    arcs.add_nodes_from(range(len(xy)))
    arcs.add_edges_from((a, b) for a, b in layout.lanes.ends.tolist() if a != b)
    nodes = [node for node in arcs if node in ends or not _is_bend(arcs, node)]
    index = {node: i for i, node in enumerate(nodes)}
    roads = []
    for start, first in arcs.out_edges(nodes):
        before, here, length = start, first, math.dist(xy[start], xy[first])
        while here not in index:
            before, here = here, next(node for node in arcs[here] if node != before)
            length += math.dist(xy[before], xy[here])
        two_way = arcs.has_edge(first, start)
        # A two-way road is walked from both ends.
        if not two_way or (start, first) < (here, before):
            length = max(length - INTERSECTION_LENGTH, _SHORTEST_ROAD)
            roads.append(Road(index[start], index[here], length, two_way))
    return nodes, roads


def _is_bend(arcs: "networkx.DiGraph[int]", node: int) -> bool:
    ahead, behind = set(arcs.successors(node)), set(arcs.predecessors(node))
    return len(ahead | behind) == 2 and (ahead == behind or len(ahead) == len(behind) == 1)


def group_runways(xy: Floats) -> list[list[int]]:
    """Group points by the runway that they lie on, since the file only says that they lie on one.

    Take the strip between two points that holds the most points, and repeat with the rest. A point
    in line with two runways then goes to the one that has the nearest other point.
    """
    left, strips = np.arange(len(xy)), []
    while len(left):
        strip = max((_best_strip(xy[left] - point) for point in xy[left]), key=len)
        strips.append(left[strip].tolist())
        left = np.delete(left, strip)
    runways: list[list[int]] = [[] for _ in strips]
    for own, strip in enumerate(strips):
        for point in strip:
            fitting = [i for i, other in enumerate(strips) if _in_line(xy[other], xy[point])]
            gaps = {
                i: min((math.dist(xy[point], xy[p]) for p in strips[i] if p != point), default=0.0)
                for i in [own, *fitting]
            }
            runways[min(gaps, key=gaps.__getitem__)].append(point)
    return [sorted(runway) for runway in runways if runway]


def _best_strip(offsets: Floats) -> list[int]:
    """Return the points in the fullest strip from the origin to one of them."""
    lengths = np.hypot(*offsets.T)
    x, y = (offsets / np.maximum(lengths, 1e-9)[:, None]).T
    along, across = np.column_stack((x, y)) @ offsets.T, np.column_stack((-y, x)) @ offsets.T
    inside = (abs(across) <= _HALF_WIDTH) & (along >= -1) & (along <= lengths[:, None] + 1)
    inside[(lengths < 1) | (lengths > _LONGEST_RUNWAY)] = lengths < 1
    return list(np.flatnonzero(inside[inside.sum(axis=1).argmax()]).tolist())


def _in_line(strip: Floats, point: Floats) -> bool:
    middle = strip.mean(axis=0)
    across = np.linalg.svd(strip - middle)[2][1]
    return len(strip) > 1 and bool(abs((point - middle) @ across) <= _HALF_WIDTH)
