"""One-way aisles for a crowded grid, on which vehicles that meet head-on hold up all the rest."""

import numpy as np

from carp_ros.model.graph import Link, ResourceGraph
from carp_ros.planning.roads import Roads
from carp_ros.traffic.places.terrain import Mask

_LEAST_SHARE = 0.25


def against_the_flow(graph: ResourceGraph, floor: Mask) -> set[Link]:
    """Return the links to avoid, so that the rows of aisles alternate, and so do the columns.

    An aisle is two or more cells in a line with no floor on either side. None is made one-way where
    that would cut a part of the floor off, nor on a floor that has few.
    """
    if graph.floor is None or not floor.any():
        return set()
    xy, pairs = np.rint(graph.floor.xy * 1000).astype(np.int64), graph.links.pairs()
    a, b = pairs.T
    degree = np.diff(graph.links.offsets)
    avoided = np.zeros(len(pairs), dtype=np.bool_)
    cells = 0
    for along, across in ((0, 1), (1, 0)):
        straight = xy[a, across] == xy[b, across]
        narrow = floor & (degree == 2) & (np.bincount(a[straight], minlength=len(graph)) == 2)
        aisle = np.zeros(len(graph), dtype=np.bool_)
        aisle[a[narrow[a] & narrow[b]]] = True
        cells += int(aisle.sum())
        rank = np.searchsorted(np.unique(xy[aisle, across]), xy[a, across])
        avoided |= (aisle[a] | aisle[b]) & ((xy[b, along] > xy[a, along]) == (rank % 2 == 1))
    if cells < _LEAST_SHARE * floor.sum():
        return set()
    roads = Roads(graph, map(tuple, pairs[avoided].tolist()), cache_bytes=0)
    middle = int(np.argmax(degree * floor))
    joined = roads.reaching(middle) & roads.reached_from(middle)
    return set(map(tuple, pairs[avoided & joined[a] & joined[b]].tolist()))
