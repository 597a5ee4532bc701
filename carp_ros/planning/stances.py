"""All the ways in which one type of vehicle can stand, and the single moves between them."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.graph import Kind, Link, ResourceGraph
from carp_ros.planning.route import Stance


class Stances:
    """State `r` is the resource `r` with every way on open. Further states rule some ways out.

    A vehicle that stops only at nodes drives a whole lane in one move. What a keep-out mask closes
    is no move.
    """

    def __init__(self, view: ResourceGraph) -> None:
        self._view = view
        size, links = len(view), view.links
        #: The state that each link leads into, and the resource of each state.
        self._after = links.targets.astype(np.int64)
        self.resources = np.arange(size)
        #: For each move: the state that it leaves, and its first and last link.
        self.sources, self._first = links.sources.astype(np.int64), np.arange(len(links.targets))
        if view.minds_heading:
            self._add_headings()
        self._last = self._to_nodes() if view.vehicle.stops_at_nodes else self._first
        if view.masked_links:
            is_open = ~self.closed_moves(view.masked_links)
            self.sources, self._first = self.sources[is_open], self._first[is_open]
            self._last = self._last[is_open]
        #: For each move: the state that it reaches, from where, and the first resource on its way.
        self.targets = self._after[self._last]
        self.behinds, self.gates = links.sources[self._last], links.targets[self._first]
        self._has_way_in = np.bincount(self.targets, minlength=len(self.resources)) > 0

    def state(self, stance: Stance) -> int:
        """Return the state of a vehicle."""
        resource, behind = stance
        links = self._view.links
        if behind < 0 or not self._view.minds_heading or resource not in links[behind]:
            return resource
        return int(self._after[links.offsets[behind] + links[behind].index(resource)])

    def like(self, state: int) -> list[int]:
        """Return a state, or if no move leads into it, all those of its resource."""
        return [state] if self._has_way_in[state] else self.on(int(self.resources[state]))

    def on(self, resource: int) -> list[int]:
        """Return all states of a resource."""
        if not self._view.minds_heading:
            return [resource]
        return list(np.flatnonzero(self.resources == resource).tolist())

    def closed_moves(self, closed: Collection[Link]) -> NDArray[np.bool_]:
        """Return a mask of the moves that begin or end on some links."""
        size, links = len(self._view), self._view.links
        keys = links.sources.astype(np.int64) * size + links.targets
        is_closed = np.isin(keys, [a * size + b for a, b in closed])
        return np.asarray(is_closed[self._first] | is_closed[self._last])

    def _add_headings(self) -> None:
        links, turns = self._view.links, self._view.turns
        bound = np.unique(turns.before[~turns.is_allowed])
        self._after[bound] = len(self.resources) + np.arange(len(bound))
        self.resources = np.concatenate((self.resources, links.targets[bound]))
        own = turns.is_allowed & np.isin(turns.before, bound)
        self.sources = np.concatenate((self.sources, self._after[turns.before[own]]))
        self._first = np.concatenate((self._first, turns.after[own]))

    def _to_nodes(self) -> NDArray[np.int64]:
        links, turns = self._view.links, self._view.turns
        goes_on = links.targets[turns.after] != links.sources[turns.before]
        goes_on &= ~self._view.having(Kind.PLACE)[links.targets[turns.before]]
        onward = np.arange(len(links.targets))
        onward[turns.before[goes_on]] = turns.after[goes_on]
        for _ in range(len(onward).bit_length()):
            onward = onward[onward]
        return onward[self._first]
