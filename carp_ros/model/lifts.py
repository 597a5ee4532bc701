"""Finds the lifts of a graph from its shape, since the map's message does not mark them."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from carp_ros.model.floor import Floor
from carp_ros.model.graph import Kind, ResourceGraph

#: For each link that leads into a lift, as the ids of its two resources: the node in that cabin.
LiftWays = Mapping[tuple[str, str], str]

#: Metres in x and y within which a lane between levels is a shaft, as for the map readers.
_SHAFT = 1.0
#: Metres from a lift's stop within which another node may lie in the same cabin.
_CABIN = 3.0


def ways_into_lifts(graph: ResourceGraph) -> LiftWays:
    """Return the links of all rides, and of all lanes towards a cabin.

    A map does not tell how large a cabin is. So the whole lane into it counts, and a vehicle stays
    on the node before. The ways out of a cabin are not among them, and neither are ramps.
    """
    floor = graph.floor
    if floor is None or len(floor.level_names) < 2:
        return {}
    level, lanes = floor.level, list(_lanes(graph))
    rides = [lane for lane in lanes if _is_ride(floor, lane)]
    stops = {end for ride in rides for end in (ride[0], ride[-1])}
    cabins = stops | _other_nodes_in_cabins(graph, floor, stops)
    ways: dict[tuple[int, int], int] = {}
    for lane in lanes:
        start, end = lane[0], lane[-1]
        is_within_cabin = start in cabins and end in graph.exclusions[start]
        if _is_ride(floor, lane):
            # One that is found in the far half has arrived, and must get to its stop to drive out.
            ways |= {(a, b): start for a, b in pairwise(lane) if level[a] == level[start]}
        elif end in cabins and not is_within_cabin:
            ways |= dict.fromkeys(pairwise(lane), end)
    return {(graph.ids[a], graph.ids[b]): graph.ids[cabin] for (a, b), cabin in ways.items()}


def _lanes(graph: ResourceGraph) -> Iterator[list[int]]:
    """Yield each direction of each lane, as its resources from node to node."""
    is_node = graph.having(Kind.PLACE)
    for start, first in graph.links.pairs()[is_node[graph.links.sources]].tolist():
        lane = [start, first]
        while not is_node[lane[-1]]:
            lane.append(next(onward for onward in graph.links[lane[-1]] if onward != lane[-2]))
        yield lane


def _is_ride(floor: Floor, lane: list[int]) -> bool:
    """Where levels do not line up, a lift is told by its one segment, which lies on a stop."""
    if floor.level[lane[0]] == floor.level[lane[-1]]:
        return False
    start, end = floor.point(lane[0]), floor.point(lane[-1])
    return abs(end - start) < _SHAFT or (len(lane) == 3 and floor.point(lane[1]) in (start, end))


def _other_nodes_in_cabins(graph: ResourceGraph, floor: Floor, stops: set[int]) -> set[int]:
    """Return the `through` nodes beside a stop that share its group, as Open-RMF has them.

    Only a group can make a node exclude one on another level.
    """
    found = set()
    for node in np.flatnonzero(graph.having(Kind.THROUGH)).tolist():
        excluded = stops.intersection(graph.exclusions[node])
        beside = {stop for stop in excluded if floor.level[stop] == floor.level[node]}
        is_near = any(abs(floor.point(stop) - floor.point(node)) < _CABIN for stop in beside)
        if is_near and excluded - beside:
            found.add(node)
    return found
