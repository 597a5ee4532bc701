"""The goals `any:parking` and `any:charger`."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from carp_ros.model.errors import ErrorCode, NoRouteError, UnknownResourceError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.traffic.protocol import ANY_CHARGER, ANY_PARKING
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle

_KINDS = {ANY_PARKING: Kind.PARKING, ANY_CHARGER: Kind.CHARGER}
_NAMES = {kind: name for name, kind in _KINDS.items()}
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


def choose_goal(
    site: Site,
    router: Router,
    vehicle: Vehicle,
    refused: Sequence[int] = (),
    leaving: Collection[Vehicle] = (),
) -> int:
    """Return an errand's goal. For any of a kind, set the free one that is reached soonest.

    No route was found to the `refused` ones. The places of those `leaving` count as free.
    """
    errand = vehicle.errand
    assert errand is not None
    if not errand.any_of:
        return errand.goal
    site.protect(vehicle)
    kind, graph = Kind(errand.any_of), site.graph
    others = [other for other in site.vehicles.values() if other is not vehicle]
    ends = {
        (o.agent, site.resource_at(o, o.last))
        for o in others
        if o.last >= o.first and o not in leaving
    }
    ends |= {(o.agent, o.errand.goal) for o in others if o.errand and o.goal_id in graph}
    free = graph.having(kind)
    for end, count in Counter(end for _, end in ends).items():
        free[end] &= count < graph.capacities[end]
        free[graph.exclusions[end]] = False
    free[[*site.closures.places, *refused]] = False
    vehicle.goal_id = _NAMES[kind]
    with site.lifted(vehicle) as route:
        origin = router.origin(
            vehicle, route, vehicle.released - vehicle.first + 1, errand.start_time
        )
        stops = [*errand.via] or [(origin.resource, 0)]
        way = site.search.visit(origin, stops, None, free.view(np.uint8))
    if way is None or leaving:
        way = site.refusals.no_traffic.visit(origin, stops, None, free.view(np.uint8))
    if way is None:
        places = set(np.flatnonzero(graph.having(kind)).tolist())
        reachable = site.refusals.all_open.reached_from(stops[-1][0])
        if not reachable[list(places)].any():
            start = graph.ids[stops[-1][0]]
            raise NoRouteError(f"no way leads from {start!r} to any {_WORDS[kind]} on this map")
        reach = " that can be reached" if refused else ""
        holders = sorted({agent for agent, end in ends if end in places})
        raise NoRouteError(f"no {_WORDS[kind]} is free{reach}", ErrorCode.GOAL_HELD, holders)
    vehicle.errand = replace(errand, goal=way.resources[-1])
    vehicle.goal_id = graph.ids[way.resources[-1]]
    return vehicle.errand.goal
