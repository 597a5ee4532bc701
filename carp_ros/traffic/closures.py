"""Closed places and lanes. The links into them close, and vehicles inside can drive out."""

from collections.abc import Iterable

import numpy as np

from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, Link, ResourceGraph


class Closures:
    """The closures of one map, starting with the closed `entries` of some lanes."""

    def __init__(self, graph: ResourceGraph, entries: Iterable[Link] = ()) -> None:
        self._graph = graph
        self._is_place = graph.having(Kind.PLACE)
        self.places: set[int] = set()
        #: The first link of each closed direction of a lane.
        self.entries: set[Link] = set(entries)
        #: The further links of those directions out of which vehicles must back.
        self.ahead: set[Link] = set()

    def links(self) -> set[Link]:
        """Return every closed link."""
        if not self.places:
            return self.entries | self.ahead
        pairs = self._graph.links.pairs()
        inward = pairs[np.isin(pairs[:, 1], list(self.places))]
        return self.entries | self.ahead | {(a, b) for a, b in inward.tolist()}

    def change(
        self, resource: str, to: str, one_way: bool, closed: bool, driven: Iterable[Link] = ()
    ) -> bool:
        """Close or reopen a place, or the lane from it to `to`. Tell whether that was news.

        `driven` are links that vehicles are on, or about to be. Whatever closes a two-way lane may
        lie ahead of them, so they go back the way that they came.
        """
        here = self._graph.index(resource)
        before = len(self.places) + len(self.entries)
        if not to:
            self.places = self.places | {here} if closed else self.places - {here}
        else:
            there = self._graph.index(to)
            entries = self.entries_between(here, there) | (
                set() if one_way else self.entries_between(there, here)
            )
            if not entries:
                ends = sorted({self._far_end(here, s) for s in self._graph.links[here]})
                known = ", ".join(repr(self._graph.ids[end]) for end in ends[:10]) or "nowhere"
                raise InputError(f"no lane leads from {resource!r} to {to!r}, only to {known}")
            changed = entries - self.entries if closed else entries & self.entries
            self.entries = self.entries ^ changed
            if closed:
                self._turn_back(changed, set(driven))
            else:
                self.ahead = self.ahead.difference(*map(self.lane, changed))
        return len(self.places) + len(self.entries) != before

    def named(self) -> list[tuple[str, str]]:
        """Return each closure as (place, "") or as the two ends of one direction of a lane."""
        ids = self._graph.ids
        lanes = {(ids[a], ids[self._far_end(a, b)]) for a, b in self.entries}
        return sorted(lanes | {(ids[place], "") for place in self.places})

    def _turn_back(self, entries: set[Link], driven: set[Link]) -> None:
        for entry in sorted(entries):
            lane = self.lane(entry)
            back = {(b, a) for a, b in lane}
            is_two_way = all(b in self._graph.links[a] for a, b in back)
            if is_two_way and not driven.isdisjoint(lane) and back.isdisjoint(driven | self.ahead):
                self.ahead = self.ahead.union(lane[1:])

    def entries_between(self, start: int, end: int) -> set[Link]:
        """Return the first link of each lane from one resource to another."""
        onward = self._graph.links[start]
        return {(start, s) for s in onward if end in (s, self._far_end(start, s))}

    def _far_end(self, behind: int, here: int) -> int:
        return self.lane((behind, here))[-1][1]

    def lane(self, entry: Link) -> list[Link]:
        """Follow a lane's segments to the place or fork where it ends."""
        lane, (behind, here) = [entry], entry
        while not self._is_place[here] and here != entry[0]:
            onward = [s for s in self._graph.links[here] if s != behind]
            if len(onward) != 1:
                break
            behind, here = here, onward[0]
            lane.append((behind, here))
        return lane
