"""What the shape of a map says about where vehicles may wait, stand and end their routes."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.adjacency import Adjacency
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.lifts import ways_into_lifts
from carp_ros.planning.roads import Roads

Mask = NDArray[np.bool_]

_MOST_ZONES = 8
#: The share of a grid's resources, its dead ends aside, that may be segments of lanes.
_MOST_IN_LANES = 0.1


def shadow(view: ResourceGraph, resources: Iterable[int], layer: int = 0) -> set[int]:
    """Return some resources, and all else that a view's vehicle on them keeps a layer out of."""
    found, excluded = set(resources), view.against[layer]
    if excluded.targets.size:
        found.update(*[excluded[resource] for resource in found])
    return found


class Terrain:
    """Masks of resources, for the vehicle of a view. Closures play no part, since they pass.

    A keep-out mask does not pass, so the links that it closes count as absent.
    """

    def __init__(self, graph: ResourceGraph) -> None:
        self.graph = graph
        size, pairs = len(graph), graph.whole.links.pairs()
        self._neighbours = Adjacency(size, np.concatenate((pairs, pairs[:, ::-1])))
        self._roads = Roads(graph, closed=graph.masked_links, cache_bytes=0)
        self.links = graph.links
        if graph.masked_links:
            own = graph.links.pairs()
            is_open = [(a, b) not in graph.masked_links for a, b in own.tolist()]
            self.links = Adjacency(size, own[is_open])
        self._zones: list[tuple[Mask, Mask | None]] = []
        self.is_two_way = self._neighbours.targets.size == len(pairs)
        self.places = graph.having(Kind.PLACE) & ~graph.having(Kind.THROUGH)
        #: A vehicle that stands there keeps nobody from any other resource.
        self.clear: Mask = np.diff(graph.exclusions.offsets) == 0
        #: Only one-way links and exclusions together allow a move that cannot be undone.
        self.has_traps = not (self.is_two_way or self.clear.all())
        meets_lanes = self._any(self._neighbours, ~graph.having(Kind.PLACE))
        #: Junctions of a grid, which have a way round them.
        self.squares = graph.junctions & ~meets_lanes
        #: The ends of spurs, where a standing vehicle is in nobody's way.
        self.bays = self.places & (np.diff(self._neighbours.offsets) == 1)
        self.bays &= ~self._any(graph.exclusions, graph.junctions)
        #: Where a waiting vehicle also holds up those who go another way.
        self.crossings = graph.having(Kind.THROUGH) | ~self.clear | (graph.junctions & meets_lanes)

    @cached_property
    def open_floor(self) -> Mask:
        """Where a route may end without a place to stay: a two-way grid, less its dead ends.

        A map is a grid if its spurs and a few lanes are all that it has besides.
        """
        nowhere = np.zeros(len(self.graph), dtype=np.bool_)
        if not (self.is_two_way and self.squares.any() and self.graph.whole.is_uniform):
            return nowhere
        degrees = np.diff(self._neighbours.offsets)
        ends = np.flatnonzero(degrees == 1).tolist()
        for end in ends:
            for neighbour in self._neighbours[end]:
                degrees[neighbour] -= 1
                if degrees[neighbour] == 1:
                    ends.append(neighbour)
        has_way_round = degrees > 1
        has_way_round[ends] = False
        in_lanes = has_way_round & ~self.graph.having(Kind.PLACE)
        if in_lanes.sum() > _MOST_IN_LANES * has_way_round.sum():
            return nowhere
        return np.asarray(self.places & self.clear & has_way_round)

    @cached_property
    def towards_lifts(self) -> Mask:
        """The lifts, and the lanes into them. Drivers that take no lifts stop before those."""
        mask = np.zeros(len(self.graph), dtype=np.bool_)
        mask[[self.graph.index(end) for _, end in ways_into_lifts(self.graph.whole)]] = True
        return mask

    def leading_back(self, start: int) -> Mask | None:
        """Return the resources with a way back to `start`; None if no move, or any, loses it."""
        for zone, mask in self._zones:
            if zone[start]:
                return mask
        onward, back = self._roads.reached_from(start), self._roads.reaching(start)
        zone = onward & back
        matters = zone.sum() > 1 and (onward & ~back).any()
        self._zones = [*self._zones[-_MOST_ZONES:], (zone, back if matters else None)]
        return self._zones[-1][1]

    def leading_to(self, start: int, goal: int) -> Mask | None:
        """Return the resources with a way to `goal`; None if no move from `start` can lose it."""
        if self._is_connected:
            return None
        mask: Mask = self._roads.reaching(goal)
        return mask if mask[start] else None

    @cached_property
    def leads_to_clear(self) -> Mask:
        """The resources from which a lone vehicle can get to a clear one."""
        back = Adjacency(len(self.graph), self.links.pairs()[:, ::-1])
        mask = self.clear.copy()
        found = np.flatnonzero(self.clear & self._any(back, ~self.clear)).tolist()
        for resource in found:
            new = [before for before in back[resource] if not mask[before]]
            mask[new] = True
            found += new
        return mask

    @cached_property
    def _is_connected(self) -> bool:
        usable = self.graph.usable
        first = int(usable.argmax())
        return bool((self._roads.reaching(first) & self._roads.reached_from(first))[usable].all())

    @staticmethod
    def _any(related: Adjacency, mask: Mask) -> Mask:
        """Return the resources that are related to any of a mask."""
        found = np.zeros(len(mask), dtype=np.bool_)
        found[related.sources[mask[related.targets]]] = True
        return found
