"""Closed places and lanes. Only the links into them close, so vehicles inside can drive out."""

import numpy as np

from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, Link, ResourceGraph


class Closures:
    """The closures of one map, starting with those that the map itself has."""

    def __init__(self, graph: ResourceGraph) -> None:
        self._graph = graph
        self._is_place = graph.having(Kind.PLACE)
        self.places: set[int] = set()
        #: The first link of each closed direction of a lane.
        self.entries: set[Link] = set(graph.closed_links)

    def links(self) -> set[Link]:
        """Return every closed link."""
        pairs = self._graph.links.pairs()
        inward = pairs[np.isin(pairs[:, 1], list(self.places))]
        return self.entries | {(a, b) for a, b in inward.tolist()}

    def change(self, resource: str, to: str, one_way: bool, closed: bool) -> bool:
        """Close or reopen a place, or the lane from it to `to`. Tell whether that was news."""
        here = self._graph.index(resource)
        before = len(self.places) + len(self.entries)
        if not to:
            self.places = self.places | {here} if closed else self.places - {here}
        else:
            there = self._graph.index(to)
            entries = self._entries(here, there) | (
                set() if one_way else self._entries(there, here)
            )
            if not entries:
                ends = sorted({self._far_end(here, s) for s in self._graph.links[here]})
                known = ", ".join(repr(self._graph.ids[end]) for end in ends[:10]) or "nowhere"
                raise InputError(f"no lane leads from {resource!r} to {to!r}, only to {known}")
            self.entries = self.entries | entries if closed else self.entries - entries
        return len(self.places) + len(self.entries) != before

    def named(self) -> list[tuple[str, str]]:
        """Return each closure as (place, "") or as the two ends of one direction of a lane."""
        ids = self._graph.ids
        lanes = {(ids[a], ids[self._far_end(a, b)]) for a, b in self.entries}
        return sorted(lanes | {(ids[place], "") for place in self.places})

    def _entries(self, start: int, end: int) -> set[Link]:
        onward = self._graph.links[start]
        return {(start, s) for s in onward if end in (s, self._far_end(start, s))}

    def _far_end(self, behind: int, here: int) -> int:
        """Follow a lane's segments to the place or fork where it ends."""
        start = behind
        while not self._is_place[here] and here != start:
            onward = [s for s in self._graph.links[here] if s != behind]
            if len(onward) != 1:
                break
            behind, here = here, onward[0]
        return here
