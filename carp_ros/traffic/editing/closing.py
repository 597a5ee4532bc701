"""Carrying closures over: by name, and else by where they were on the floor."""

import cmath
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

from carp_ros.model.graph import Link
from carp_ros.traffic.closures import Closures
from carp_ros.traffic.editing.translation import Translation
from carp_ros.traffic.presence.room import Rooms
from carp_ros.traffic.site import Site
from carp_ros.traffic.storage.closed import Closed

#: Radians by which a new link may differ from a closed lane and count as part of it.
_ALONG = math.radians(45)


class Closing:
    """`tell` is given each closure that has nothing left to close, in words."""

    def __init__(
        self, site: Site, rooms: Rooms, edit: Translation, tell: Callable[[str], None]
    ) -> None:
        self._site, self._rooms, self._edit, self._tell = site, rooms, edit, tell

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
        ids = self._edit.old.ids
        for entry in closed.reopened:
            live.entries -= self._by_name(closed.courses[entry])
        for place in sorted(closed.places):
            if (found := self._place(place)) is None:
                self._tell(f"the closure of {ids[place]!r} is dropped, as that place is gone")
            else:
                live.places.add(found)
        for course in map(closed.courses.__getitem__, sorted(closed.lanes)):
            entries = self._by_name(course) or self._along(course)
            if not entries:
                lane = f"from {ids[course[0]]!r} to {ids[course[-1]]!r}"
                self._tell(f"the closure of the lane {lane} is dropped, as that lane is gone")
            live.entries |= entries
            if not closed.ahead.isdisjoint(pairwise(course)):
                live.ahead.update(link for entry in entries for link in live.lane(entry)[1:])

    def _place(self, place: int) -> int | None:
        """A segment's id says only how its lane was cut."""
        edit, floor = self._edit, self._site.graph.floor
        goes_by_name = edit.old.is_place[place] or not edit.is_drawn
        found = edit.namesake(place) if goes_by_name else None
        if found is not None or floor is None or not edit.is_drawn:
            return found
        point, level = edit.position(place)
        if level is not None and self._rooms.ground.links_near(point, level, floor.radius):
            return floor.nearest(point.real, point.imag, level)[0]
        return None if goes_by_name else edit.namesake(place)

    def _by_name(self, course: Sequence[int]) -> set[Link]:
        start, end = map(self._edit.namesake, (course[0], course[-1]))
        if start is None or end is None:
            return set()
        return self._site.closures.entries_between(start, end)

    def _along(self, course: Sequence[int]) -> set[Link]:
        """Return the lanes that have taken the place of one, as when a node has split it."""
        floor, found = self._site.graph.floor, set[Link]()
        if floor is None or not self._edit.is_drawn:
            return found
        for (start, level), (end, _) in pairwise(map(self._edit.position, course)):
            if level is None or start == end:
                continue
            reach = abs(end - start) / 2 + floor.radius
            for a, b, _ in self._rooms.ground.links_near((start + end) / 2, level, reach):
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
