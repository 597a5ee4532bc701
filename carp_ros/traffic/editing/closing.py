"""Carrying closures over. Each covers what has its names now, and what lies where it was."""

import cmath
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

from carp_ros.model.graph import Link
from carp_ros.traffic.closures import Closures
from carp_ros.traffic.editing.translation import Translation
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.records.closed import Closed
from carp_ros.traffic.site import Site

#: Radians by which a new link may differ from a closed lane and count as part of it.
_ALONG = math.radians(45)


class Closing:
    """`tell` is given each closure that no longer goes by its own names, in words."""

    def __init__(
        self, site: Site, occupancy: Occupancy, edit: Translation, tell: Callable[[str], None]
    ) -> None:
        self._site, self._occupancy, self._edit, self._tell = site, occupancy, edit, tell

    def carry(self, closures: Sequence[Closed]) -> None:
        """Close what was closed to all, and to each type."""
        site, (common, *by_type) = self._site, closures
        self._carry(common, site.closures)
        layers = {view.vehicle.name: view.layer for view in site.graph.views}
        for closed, (name, _) in zip(by_type, self._edit.old.types, strict=True):
            if name in layers:
                self._carry(closed, site.type_closures[layers[name]])
            elif closed.places or closed.lanes:
                self._tell(f"the closures for the type {name!r} are dropped, as that is gone")
        site.changes.closures = True
        site.rebuild_roads()

    def _carry(self, closed: Closed, live: Closures) -> None:
        old, new = self._edit.old.ids, self._site.graph.ids
        for entry in closed.reopened:
            live.entries -= self._by_name(closed.courses[entry])
        for place in sorted(closed.places):
            found = self._places(place)
            live.places |= found
            self._compare(repr(old[place]), {repr(new[resource]) for resource in found})
        for first in sorted(closed.lanes):
            course = closed.courses[first]
            entries = self._lanes(course)
            if not closed.ahead.isdisjoint(pairwise(course)):
                live.ahead.update(link for entry in entries for link in live.lane(entry)[1:])
            if first in closed.one_way:
                entries |= self._lanes(course[::-1])
            live.entries |= entries
            lanes = {_lane(new[a], new[live.lane((a, b))[-1][1]]) for a, b in entries}
            self._compare(_lane(old[course[0]], old[course[-1]]), lanes)

    def _compare(self, before: str, now: set[str]) -> None:
        if not now:
            self._tell(f"the closure of {before} is dropped, as that is gone")
        elif now != {before}:
            self._tell(f"the closure of {before} now covers {', '.join(sorted(now))}")

    def _places(self, place: int) -> set[int]:
        """A segment's id says only how its lane was cut, so it counts last."""
        edit, floor = self._edit, self._site.graph.floor
        found = set() if (named := edit.namesake(place)) is None else {named}
        if floor is None or not edit.is_drawn or (found and edit.shift(place) <= floor.radius):
            return found
        point, level = edit.position(place)
        if level is None or not self._occupancy.ground.links_near(point, level, floor.radius):
            return found
        there = floor.nearest(point.real, point.imag, level)[0]
        return {there, *(found if edit.old.is_place[place] else ())}

    def _lanes(self, course: Sequence[int]) -> set[Link]:
        return (self._by_name(course) or self._parts(course)) | self._along(course)

    def _parts(self, course: Sequence[int]) -> set[Link]:
        """Return the fewest lanes that join the ends of one by way of new nodes alone."""
        site, (start, end) = self._site, map(self._edit.namesake, (course[0], course[-1]))
        ways: dict[int, set[Link]] = {} if start is None or end is None else {start: set()}
        queue = list(ways)
        for node in queue:
            for entry in ((node, onward) for onward in site.graph.links[node]):
                far = site.closures.lane(entry)[-1][1]
                if far == end:
                    return {*ways[node], entry}
                if far not in ways and site.graph.ids[far] not in self._old_ids:
                    ways[far] = {*ways[node], entry}
                    queue.append(far)
        return set()

    @cached_property
    def _old_ids(self) -> set[str]:
        return set(self._edit.old.ids)

    def _by_name(self, course: Sequence[int]) -> set[Link]:
        start, end = map(self._edit.namesake, (course[0], course[-1]))
        if start is None or end is None:
            return set()
        return self._site.closures.entries_between(start, end)

    def _along(self, course: Sequence[int]) -> set[Link]:
        """Return the lanes that lie where one did, and lead the same way."""
        floor, found = self._site.graph.floor, set[Link]()
        if floor is None or not self._edit.is_drawn:
            return found
        for (start, level), (end, _) in pairwise(map(self._edit.position, course)):
            if level is None or start == end:
                continue
            reach = abs(end - start) / 2 + floor.radius
            for a, b, _ in self._occupancy.ground.links_near((start + end) / 2, level, reach):
                # In these coordinates the old link leads from 0 to 1.
                near, far = ((floor.point(r) - start) / (end - start) for r in (a, b))
                is_beside = abs((near + far).imag) / 2 * abs(end - start) <= floor.radius
                overlap = min(far.real, 1) - max(near.real, 0)
                is_along = abs(cmath.phase(far - near)) < _ALONG
                if is_beside and is_along and overlap >= min(far.real - near.real, 1) / 2 > 0:
                    found.add(self._entry_of.get((a, b), (a, b)))
        return found

    @cached_property
    def _entry_of(self) -> dict[Link, Link]:
        site = self._site
        pairs = site.graph.links.pairs()
        entries = map(tuple, pairs[site.is_node[pairs[:, 0]]].tolist())
        return {link: entry for entry in entries for link in site.closures.lane(entry)}


def _lane(start: str, end: str) -> str:
    return f"the lane from {start!r} to {end!r}"
