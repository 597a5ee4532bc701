"""The goals `any:parking` and `any:charger`."""

from collections import Counter
from dataclasses import replace

import numpy as np

from carp_ros.model.errors import ErrorCode, NoRouteError, UnknownResourceError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.traffic.protocol import ANY_CHARGER, ANY_PARKING
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle

_KINDS = {ANY_PARKING: Kind.PARKING, ANY_CHARGER: Kind.CHARGER}
_WORDS = {Kind.PARKING: "parking place", Kind.CHARGER: "charger"}


def read_goal(graph: ResourceGraph, name: str) -> tuple[int, int]:
    """Return a goal's resource and 0, or else one resource of the kind that it names, and that."""
    if name in graph or name not in _KINDS:
        return graph.index(name, "goal"), 0
    kind = _KINDS[name]
    places = np.flatnonzero(graph.having(kind))
    if not places.size:
        raise UnknownResourceError(f"the goal {name!r} needs a {_WORDS[kind]}; the map has none")
    return int(places[0]), int(kind)


def choose_goal(site: Site, router: Router, vehicle: Vehicle) -> None:
    """Give an errand to any place of a kind the free one that is reached soonest."""
    errand = vehicle.errand
    if errand is None or not errand.any_of:
        return
    kind, graph = Kind(errand.any_of), site.graph
    others = [other for other in site.vehicles.values() if other is not vehicle]
    ends = {(o.agent, site.resource_at(o, o.last)) for o in others if o.last >= o.first}
    ends |= {(o.agent, o.errand.goal) for o in others if o.errand and o.goal_id in graph}
    free = graph.having(kind)
    for end, count in Counter(end for _, end in ends).items():
        free[end] &= count < graph.capacities[end]
        free[graph.exclusions[end]] = False
    free[list(site.closures.places)] = False
    with site.lifted(vehicle) as route:
        origin = router.origin(
            vehicle, route, vehicle.released - vehicle.first + 1, errand.start_time
        )
        stops = [*errand.via] or [(origin.resource, 0)]
        way = site.search.visit(origin, stops, None, free.view(np.uint8))
    way = way or site.refusals.no_traffic.visit(origin, stops, None, free.view(np.uint8))
    if way is None:
        places = set(np.flatnonzero(graph.having(kind)).tolist())
        reachable = site.refusals.all_open.reached_from(stops[-1][0])
        if not reachable[list(places)].any():
            start = graph.ids[stops[-1][0]]
            raise NoRouteError(f"no way leads from {start!r} to any {_WORDS[kind]} on this map")
        holders = sorted({agent for agent, end in ends if end in places})
        raise NoRouteError(f"no {_WORDS[kind]} is free", ErrorCode.GOAL_HELD, holders)
    site.touch(vehicle)
    vehicle.errand = replace(errand, goal=way.resources[-1])
    vehicle.goal_id = graph.ids[way.resources[-1]]
