"""What a vehicle is told: its plan, and its releases."""

from dataclasses import replace

from carp_ros.model.graph import Kind
from carp_ros.model.ticks import to_seconds
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import Release, Waypoint
from carp_ros.traffic.answers import LivePlan, PlanStatus
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.position import CREEP
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.reasons import reason_of, with_start


def live_plan(site: Site, vehicle: Vehicle) -> LivePlan:
    """Return a vehicle's plan."""
    active = vehicle.errand is not None or vehicle.steps.reached < vehicle.steps.last
    return LivePlan(
        vehicle.agent,
        vehicle.revision,
        PlanStatus.ACTIVE if active else PlanStatus.FINISHED,
        _shown(site, vehicle),
        vehicle.steps.first,
        vehicle.assignment.goal_id if vehicle.errand else "",
    )


def _shown(site: Site, vehicle: Vehicle) -> Route | None:
    """Return a route as far as its goal."""
    route = site.route(vehicle)
    if route is None or not (route.stay or vehicle.lingers):
        return route
    head = route.head(len(route) - route.way_out)
    return replace(head, times=[*head.times[:-1], site.end(vehicle)])


def release(site: Site, vehicle: Vehicle) -> Release:
    """Return all that a vehicle may drive."""
    view = site.view(vehicle)
    ids, floor = view.ids, view.floor
    waypoints: list[Waypoint] = []
    before = -1
    for number, resource in enumerate(site.timetable.released(vehicle.owner), vehicle.steps.first):
        x, y, level, speed = 0.0, 0.0, "", 0.0
        if floor is not None:
            x, y, level = floor.locate(resource)
            if not waypoints or not _is_lift_ride(site, waypoints[-1], before, x, y, level):
                speed = floor.speed_limits.get((before, resource), floor.speed)
        duration = to_seconds(view.durations.item(resource))
        waypoints.append(Waypoint(number, ids[resource], x, y, level, speed, duration))
        before = resource
    if approach := vehicle.position.approach:
        x, y, level = approach.point.real, approach.point.imag, ""
        if floor is not None:
            level = floor.level_names[approach.level]
            waypoints[:1] = [p._replace(speed=min(p.speed, CREEP)) for p in waypoints[:1]]
        found = Waypoint(vehicle.steps.first - 1, ids[approach.resource], x, y, level, 0.0, 0.0)
        waypoints.insert(0, found)
    return Release(
        vehicle.agent,
        vehicle.epoch,
        True,
        tuple(waypoints),
        vehicle.steps.last,
        vehicle.leaving,
        vehicle.steps.halt_before,
        vehicle.assignment.request_id,
        vehicle.assignment.goal_id,
        vehicle.assignment.outcome,
        with_start(site, vehicle, reason_of(site, vehicle)),
        _stops_left(site, vehicle),
        revision=vehicle.revision,
    )


def _is_lift_ride(site: Site, last: Waypoint, at: int, x: float, y: float, level: str) -> bool:
    in_place = last.x == x and last.y == y
    return last.level != level or (in_place and bool(site.graph.kinds[at] & Kind.THROUGH))


def _stops_left(site: Site, vehicle: Vehicle) -> int:
    """Count the stops that are not released yet, or not reached, or still dwelt at."""
    if vehicle.errand is None:
        return 0
    left = len(vehicle.errand.via)
    for index in range(vehicle.steps.held):
        _, _, dwell, stops = site.timetable.step(vehicle.owner, index)
        is_ahead = vehicle.steps.first + index > vehicle.steps.reached
        if stops and (is_ahead or site.now < vehicle.steps.reached_at + dwell):
            left += stops
    return left
