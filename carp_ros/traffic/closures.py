"""Closed places and lanes. The links into them close, and vehicles inside can drive out."""

from collections.abc import Iterable

import numpy as np

from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, Link, ResourceGraph

_REMEDY = "to open it, change the mask and restart the planner"


class Closures:
    """The closures of one map, starting with the closed `entries` of some lanes.

    Links among those that a keep-out mask closes are held apart, so that nothing reopens them and
    they are never stored.
    """

    def __init__(self, graph: ResourceGraph, entries: Iterable[Link] = ()) -> None:
        self._graph = graph
        self._is_place = graph.having(Kind.PLACE)
        self.places: set[int] = set()
        closed = set(entries)
        self._masked = closed & graph.masked_links
        #: The first link of each closed direction of a lane.
        self.entries: set[Link] = closed - self._masked
        #: The further links of those directions out of which vehicles must back.
        self.ahead: set[Link] = set()

    def links(self) -> set[Link]:
        """Return every closed link."""
        lanes = self.entries | self.ahead | self._masked
        if not self.places:
            return lanes
        pairs = self._graph.links.pairs()
        inward = pairs[np.isin(pairs[:, 1], list(self.places))]
        return lanes | {(a, b) for a, b in inward.tolist()}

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
            if not closed and here not in self.places:
                self._refuse_masked_place(here)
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
            if not closed:
                self._refuse_masked_lanes(entries)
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
        entries = self.entries | (self._masked & self._graph.kept_out)
        return sorted([*self.named_lanes(entries), *((ids[place], "") for place in self.places)])

    def named_lanes(self, entries: Iterable[Link]) -> list[tuple[str, str]]:
        """Return the two ends of the lanes that begin with some links."""
        ids = self._graph.ids
        return sorted({(ids[a], ids[self._far_end(a, b)]) for a, b in entries})

    def _refuse_masked_place(self, place: int) -> None:
        graph = self._graph
        inward = {(a, place) for a in graph.links.sources[graph.links.targets == place].tolist()}
        if inward and inward <= graph.masked_links:
            raise InputError(
                f"the keep-out mask closes every lane to {graph.ids[place]!r}; {_REMEDY}"
            )

    def _refuse_masked_lanes(self, entries: set[Link]) -> None:
        if not (masked := entries & self._graph.masked_links):
            return
        ids, (a, b) = self._graph.ids, min(masked)
        lane = f"the lane from {ids[a]!r} to {ids[self._far_end(a, b)]!r}"
        other = "; the other direction can be reopened by itself" if entries - masked else ""
        raise InputError(f"the keep-out mask closes {lane}; {_REMEDY}{other}")

    def _turn_back(self, entries: set[Link], driven: set[Link]) -> None:
        for entry in sorted(entries):
            lane = self.lane(entry)
            back = {(b, a) for a, b in lane}
            is_two_way = all(b in self._graph.links[a] for a, b in back)
            can_back = is_two_way and back.isdisjoint(self._graph.masked_links)
            if can_back and not driven.isdisjoint(lane) and back.isdisjoint(driven | self.ahead):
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
