"""The goals `any:parking` and `any:charger`."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from carp_ros.model.errors import ErrorCode, NoRouteError, UnknownResourceError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.planning.route import Route
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from carp_ros.protocol.messages import ANY_CHARGER, ANY_PARKING
from carp_ros.traffic.places.ways import Ways
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

_KINDS = {ANY_PARKING: Kind.PARKING, ANY_CHARGER: Kind.CHARGER}
_WORDS = {Kind.PARKING: "parking place", Kind.CHARGER: "charger"}


def read_goal(graph: ResourceGraph, name: str) -> tuple[int, int]:
    """Return a goal's resource and 0, or else one resource of the kind that it names, and that."""
    if name in graph or name not in _KINDS:
        return graph.stop(name, "goal"), 0
    kind = _KINDS[name]
    places = np.flatnonzero(graph.having(kind))
    if not places.size:
        raise UnknownResourceError(f"the goal {name!r} needs a {_WORDS[kind]}; the map has none")
    return int(places[0]), int(kind)


def choose_goal(
    site: Site, router: Router, vehicle: Vehicle, leaving: Collection[Vehicle] = ()
) -> int:
    """Return an errand's goal. For any of a kind, set the free one that is reached soonest.

    The places of those `leaving` count as free. Call in a transaction.
    """
    errand = vehicle.errand
    assert errand is not None
    if not errand.any_of:
        return errand.goal
    kind, graph, ways = Kind(errand.any_of), site.graph, site.ways[vehicle.layer]
    others = [other for other in site.vehicles.values() if other is not vehicle]
    standing = [
        other for other in others if other.steps.last >= other.steps.first and other not in leaving
    ]
    ends = {(other, site.resource_at(other, other.steps.last)) for other in standing}
    ends |= {(o, o.errand.goal) for o in others if o.errand and o.assignment.goal_id in graph}
    places = graph.having(kind)
    free = places.copy()
    for end, count in Counter(end for _, end in ends).items():
        free[end] &= count < graph.capacities[end]
    for other, end in ends:
        free[site.view(other).against[vehicle.layer][end]] = False
    if (is_open := free & ~np.isin(np.arange(len(graph)), list(ways.closed_places))).any():
        free = is_open
    keep = vehicle.steps.held
    with site.lifted(vehicle) as route:
        origin = router.origin(vehicle, route, keep, errand.start_time)
        stops = [*errand.via] or [(origin.resource, 0)]
        searches = _searches(site, ways, standing, not leaving) if free.any() else ()
        way = next(
            filter(None, (s.visit(origin, stops, None, free.view(np.uint8)) for s in searches)),
            None,
        )
    if way is None:
        if not ways.refusals.all_open.reached_from(stops[-1][0])[places].any():
            start = graph.ids[stops[-1][0]]
            raise NoRouteError(
                f"no way leads from {start!r} to any {_WORDS[kind]} {ways.refusals.scope}"
            )
        holders = sorted({other.agent for other, end in ends if places[end]})
        raise NoRouteError(f"no {_WORDS[kind]} is free", ErrorCode.GOAL_HELD, holders)
    site.touch(vehicle)
    vehicle.assignment.errand = replace(errand, goal=way.resources[-1])
    vehicle.assignment.goal_id = graph.ids[way.resources[-1]]
    return way.resources[-1]


def _searches(
    site: Site, ways: Ways, standing: list[Vehicle], with_traffic: bool
) -> Iterator[Search]:
    """Yield searches with ever less in the way. The last only serve to name a refusal's cause."""
    if with_traffic:
        yield ways.search
    table = ReservationTable(site.graph, 0)
    for vehicle in standing:
        if not vehicle.movable and vehicle.steps.rests_at >= 0:
            table.assign(vehicle.owner, vehicle.layer)
            table.commit(
                vehicle.owner, Route.standing([vehicle.steps.rests_at, *vehicle.position.beside])
            )
    yield Search(table, ways.roads)
    yield ways.refusals.no_traffic
    yield Search(ways.refusals.no_traffic.table, ways.refusals.all_open)
