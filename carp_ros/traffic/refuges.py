"""Where a vehicle without a goal may be left standing."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.origin import Origin
from carp_ros.planning.route import Route
from carp_ros.planning.search import Search
from carp_ros.traffic.site import Site

Mask = NDArray[np.bool_]

_WORTH_A_DETOUR = to_ticks(10)


def shadow(graph: ResourceGraph, resources: Iterable[int]) -> set[int]:
    """Return the resources and all that exclude them."""
    found = set(resources)
    if graph.exclusions.targets.size:
        found.update(*[graph.exclusions[resource] for resource in found])
    return found


class Refuges:
    """Masks of resources to stand on, as the site is at this moment."""

    def __init__(self, site: Site) -> None:
        self._site = site
        graph = site.graph
        self.anywhere = np.ones(len(graph), dtype=np.bool_)
        #: Proper places that are open, and that no waiting errand wants.
        self.places = graph.having(Kind.PLACE) & ~graph.having(Kind.THROUGH)
        wanted = [v.errand.goal for v in site.vehicles.values() if v.errand and not v.routed]
        self.places[[*site.closures.places, *shadow(graph, wanted)]] = False
        self.parking = self.places & graph.having(Kind.PARKING)

    def way_to_stop(self, origin: Origin) -> Route | None:
        """Return the way to a place to stay: off the junctions if that is near, else any."""
        search, junctions = self._site.search, self._site.graph.junctions
        way = self.nearest(search, origin, self.places)
        if way is not None and junctions[way.resources[-1]]:
            aside = self.nearest(search, origin, self.places & ~junctions)
            if aside is not None and aside.end - way.end <= _WORTH_A_DETOUR:
                return aside
        return way or self.nearest(search, origin, self.anywhere)

    def nearest(self, search: Search, origin: Origin, allowed: Mask) -> Route | None:
        """Return the way to the nearest allowed resource that is no trap."""
        if not allowed.any():
            return None
        way: Route | None = search.to_nearest(origin, allowed)
        roads, start = self._site.refusals.all_open, origin.resource
        if way is None or roads.travel_time(way.resources[-1], start) is not None:
            return way
        returnable = roads.reaching(start)
        if returnable[roads.successors(start)].any():
            way = search.to_nearest(origin, allowed & returnable)
        return way
