"""The stored form of the closures."""

from typing import Any, NamedTuple

from carp_ros.model.graph import Link, ResourceGraph
from carp_ros.traffic.closures import Closures
from carp_ros.traffic.records import packing
from carp_ros.traffic.site import Site


class Closed(NamedTuple):
    """What is closed to all or to one type. A lane is given by its first link.

    Lanes are changes to the map's own closures, so that edits to those count.
    """

    places: set[int]
    lanes: set[Link]
    reopened: set[Link]
    ahead: set[Link]
    #: The resources of those lanes, from node to node. Files before version 4 lack them.
    courses: dict[Link, list[int]]
    #: Those of the lanes that have none in the other direction.
    one_way: set[Link]

    def apply(self, closures: Closures) -> None:
        """Put this into force, on the map for which it was stored."""
        closures.places, closures.ahead = self.places, self.ahead
        closures.entries = (closures.entries | self.lanes) - self.reopened


def pack(site: Site) -> bytes:
    """Return the record of all closures but those of a keep-out mask."""
    common, own = site.closures, site.graph.closed_links - site.graph.masked_links
    links = [sorted(part) for part in (common.entries - own, own - common.entries, common.ahead)]
    by_type = [(sorted(c.places), sorted(c.entries), sorted(c.ahead)) for c in site.type_closures]
    entries = (common.entries ^ own).union(*(c.entries for c in site.type_closures))
    return packing.pack([sorted(common.places), *links, by_type, *_courses(common, entries)])


def completed(stored: list[Closed], graph: ResourceGraph) -> list[Closed]:
    """Add what files before version 4 lack, given the map for which they were written."""
    entries = set[Link]().union(*(closed.lanes | closed.reopened for closed in stored))
    lanes, one_way = _courses(Closures(graph), entries)
    courses = {(lane[0], lane[1]): lane for lane in lanes}
    rows = [closed._replace(courses=courses, one_way=_links(one_way)) for closed in stored]
    nothing = Closed(set(), set(), set(), set(), {}, set())
    return rows + [nothing] * (1 + len(graph.views) - len(rows))


def _courses(closures: Closures, entries: set[Link]) -> tuple[list[list[int]], list[list[int]]]:
    """Return the resources of some lanes, and the first links of those that are one-way."""
    courses = [[entry[0], *(b for _, b in closures.lane(entry))] for entry in sorted(entries)]
    one_way = [lane[:2] for lane in courses if not closures.entries_between(lane[-1], lane[0])]
    return courses, one_way


def unpack(data: bytes) -> list[Closed]:
    """Return what is closed to all, and then what is to each layer."""
    lists: list[Any] = [*packing.unpack(data)[0], [], [], [], []]
    *common, by_type, lanes, one_way = lists[:7]
    courses = {(lane[0], lane[1]): lane for lane in lanes}
    rows = [common, *((places, closed, [], ahead) for places, closed, ahead in by_type)]
    return [
        Closed(set(places), _links(shut), _links(opened), _links(ahead), courses, _links(one_way))
        for places, shut, opened, ahead in rows
    ]


def _links(pairs: list[list[int]]) -> set[Link]:
    return {(a, b) for a, b in pairs}
