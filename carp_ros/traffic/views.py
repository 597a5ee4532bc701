"""Read-only views of the site, for vehicles and for monitors."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum

from carp_ros.model.graph import Kind
from carp_ros.model.lines import Point
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import NOT_YET, OFF_LANE, Release, Waypoint
from carp_ros.traffic.answers import LivePlan, PlanStatus
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Role, Vehicle

#: A vehicle that is this late on one step is shown as stalled.
_STALL = to_ticks(3)
#: Metres per second on the way back to a lane.
_CREEP = 0.2
#: Radians per second at which a healthy vehicle turns, at least.
_SLOW_TURN = 0.6


class State(IntEnum):
    """What a vehicle is doing. The values are the constants of `msg/VehicleStatus`."""

    IDLE = 0
    DRIVING = 1
    NO_ROUTE = 2
    MOVING_ASIDE = 3
    STALLED = 4
    SILENT = 5


@dataclass(frozen=True)
class Status:
    """One row of the vehicle table. Resources are indices and times are ticks."""

    vehicle: Vehicle
    state: State
    resource: int | None
    arrival: int | None
    waiting_for: str
    waiting_at: int | None
    reason: str
    #: Where it is, if that is not on a resource's point.
    point: Point | None


def live_plan(site: Site, vehicle: Vehicle) -> LivePlan:
    """Return a vehicle's plan."""
    active = vehicle.errand is not None or vehicle.reached < vehicle.last
    return LivePlan(
        vehicle.agent,
        vehicle.revision,
        PlanStatus.ACTIVE if active else PlanStatus.FINISHED,
        _shown(site, vehicle),
        vehicle.first,
        vehicle.goal_id if vehicle.errand else "",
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
    for number, resource in enumerate(site.timetable.released(vehicle.owner), vehicle.first):
        x, y, level, speed = 0.0, 0.0, "", 0.0
        if floor is not None:
            x, y, level = floor.locate(resource)
            if not waypoints or not _is_lift_ride(site, waypoints[-1], before, x, y, level):
                speed = floor.speed_limits.get((before, resource), floor.speed)
        duration = to_seconds(view.durations.item(resource))
        waypoints.append(Waypoint(number, ids[resource], x, y, level, speed, duration))
        before = resource
    if approach := vehicle.approach:
        x, y, level = approach.point.real, approach.point.imag, ""
        if floor is not None:
            level = floor.level_names[approach.level]
            waypoints[:1] = [p._replace(speed=min(p.speed, _CREEP)) for p in waypoints[:1]]
        found = Waypoint(vehicle.first - 1, ids[approach.resource], x, y, level, 0.0, 0.0)
        waypoints.insert(0, found)
    return Release(
        vehicle.agent,
        vehicle.epoch,
        True,
        tuple(waypoints),
        vehicle.last,
        vehicle.leaving,
        vehicle.halt_before,
        vehicle.request_id,
        vehicle.goal_id,
        vehicle.outcome,
        with_start(site, vehicle, _reason(site, vehicle)),
        _stops_left(site, vehicle),
        revision=vehicle.revision,
    )


def with_start(site: Site, vehicle: Vehicle, reason: str) -> str:
    """Return a reason for a release, which always tells if the errand is to begin later."""
    is_early = vehicle.errand is not None and site.now < vehicle.errand.start_time
    return "; ".join(filter(None, (reason, NOT_YET))) if is_early else reason


def approach_time(site: Site, vehicle: Vehicle) -> int:
    """Return how long a vehicle needs from where it was found to its first step, with turning."""
    floor, approach = site.view(vehicle).floor, vehicle.approach
    if floor is None or approach is None or not vehicle.on_map:
        return 0
    way = abs(floor.point(site.resource_at(vehicle, vehicle.first)) - approach.point)
    return to_ticks(way / min(floor.speed, _CREEP)) + _STALL


def _is_lift_ride(site: Site, last: Waypoint, at: int, x: float, y: float, level: str) -> bool:
    in_place = last.x == x and last.y == y
    return last.level != level or (in_place and bool(site.graph.kinds[at] & Kind.THROUGH))


def _stops_left(site: Site, vehicle: Vehicle) -> int:
    """Count the stops that are not released yet, or not reached, or still dwelt at."""
    if vehicle.errand is None:
        return 0
    left = len(vehicle.errand.via)
    for index in range(vehicle.released - vehicle.first + 1):
        _, _, dwell, stops = site.timetable.step(vehicle.owner, index)
        if stops and (
            vehicle.first + index > vehicle.reached or site.now < vehicle.reached_at + dwell
        ):
            left += stops
    return left


def loads(site: Site) -> dict[int, list[str]]:
    """Return the occupants of each resource in use: it is released to them and not finished."""
    occupants = defaultdict(list)
    for vehicle in site.vehicles.values():
        for resource in dict.fromkeys(site.timetable.released(vehicle.owner)):
            occupants[resource].append(vehicle.agent)
    # Bodies beside one resource need not be near each other, so they never count as an overload.
    for vehicle in site.vehicles.values():
        for resource in vehicle.beside:
            if not occupants[resource]:
                occupants[resource].append(vehicle.agent)
    return occupants


def status(site: Site, vehicle: Vehicle, overdue: int, hold: str) -> Status:
    """Return what an operator wants to know about a vehicle that is `overdue` on its step."""
    waiting_for, waiting_at = "", None
    if vehicle.held_up_by and vehicle.reached == vehicle.released:
        waiting_for, waiting_at = vehicle.held_up_by
    elif vehicle.waiting and vehicle.refusal and vehicle.refusal.blockers:
        waiting_for = vehicle.refusal.blockers[0]
        other = site.vehicles.get(waiting_for)
        if other is not None and other.last >= other.first:
            waiting_at = site.resource_at(other, other.first if other.frozen else other.last)
    if overdue > _STALL and vehicle.reports:
        overdue = 0 if vehicle.busy else overdue - _untimed_turn(site, vehicle)
    state = _state(vehicle, overdue)
    reason = _reason(site, vehicle)
    if state == State.SILENT and vehicle.role == Role.DRIVEN:
        reason = f"no report for {to_seconds(vehicle.quiet):.0f} s"
    elif state == State.STALLED and not (vehicle.halt_before or vehicle.is_adrift):
        reason = f"no progress for {to_seconds(vehicle.still):.0f} s"
    elif not vehicle.is_adrift:
        reason = with_start(site, vehicle, hold or reason)
    if vehicle.notice:
        is_cause = vehicle.is_unable and not vehicle.is_adrift
        reason = vehicle.notice if is_cause else "; ".join(filter(None, (reason, vehicle.notice)))
    resource, point = None, vehicle.stray
    if vehicle.reached >= vehicle.first:
        resource = site.resource_at(vehicle, vehicle.first)
    elif vehicle.approach:
        resource = vehicle.approach.resource
    if point is None and vehicle.approach:
        point = vehicle.approach.point
    return Status(
        vehicle,
        state,
        resource,
        site.end(vehicle) if vehicle.routed else None,
        waiting_for,
        waiting_at,
        reason,
        point,
    )


def _untimed_turn(site: Site, vehicle: Vehicle) -> int:
    """Return what to allow for turning to the next step, where the type has no turn rate."""
    view = site.view(vehicle)
    if (
        view.floor is None
        or view.vehicle.turn_rate
        or not vehicle.first <= vehicle.reached < vehicle.released
    ):
        return 0
    (here, behind), ahead = (
        site.stance_at(vehicle, vehicle.first),
        site.resource_at(vehicle, vehicle.first + 1),
    )
    point = view.floor.point
    way_in, way_on = point(here) - point(behind), point(ahead) - point(here)
    angle = abs(cmath.phase(way_on / way_in)) if behind >= 0 and way_in else math.pi
    return to_ticks(angle / _SLOW_TURN)


def _state(vehicle: Vehicle, overdue: int) -> State:
    if vehicle.silent or (not vehicle.reports and overdue > _STALL):
        return State.SILENT
    if vehicle.frozen or overdue > _STALL:
        return State.STALLED
    if vehicle.errand:
        return State.DRIVING if vehicle.routed else State.NO_ROUTE
    return State.MOVING_ASIDE if vehicle.reached < vehicle.last else State.IDLE


def condition(vehicle: Vehicle) -> str:
    """Say why a vehicle cannot be moved; empty if it can."""
    causes = (
        (vehicle.driver.alias, f"is a body that was refused the name {vehicle.driver.alias!r}"),
        (vehicle.role == Role.LOST, "has yet to say where it stands"),
        (vehicle.silent, "is silent"),
        (vehicle.is_adrift, f"is {OFF_LANE}"),
        (vehicle.halt_before, "has been told to halt"),
        (vehicle.is_unable, f"cannot drive: {vehicle.notice}"),
        (vehicle.frozen, "makes no progress"),
        (vehicle.pinned, "is pinned"),
        (vehicle.approach, "is on its way back to its lane"),
        (vehicle.busy, "is busy"),
        (not vehicle.reports, "cannot be moved aside, as it has never reported progress"),
    )
    return next((words for applies, words in causes if applies), "")


def _adrift(site: Site, vehicle: Vehicle) -> str:
    if vehicle.role == Role.TWIN:
        return f"it {condition(vehicle)}; see its log, or take it off and remove it"
    if vehicle.role == Role.LOST and vehicle.old_way:
        return "the map was edited where it is; it goes on once its driver has stopped and rejoined"
    if vehicle.role == Role.LOST:
        return "the planner has lost track of it; it must register again, or be removed"
    if vehicle.role == Role.LEFT:
        return "it has left the map, but its pose is still on the lanes"
    if vehicle.stray is not None:
        return f"{OFF_LANE} at ({vehicle.stray.real:.1f}, {vehicle.stray.imag:.1f})"
    if vehicle.held_up_by:
        return f"{OFF_LANE}, and {vehicle.held_up_by[0]!r} keeps it from returning; one must move"
    return f"{OFF_LANE}, and too far from any to return by itself; move it by hand"


def _reason(site: Site, vehicle: Vehicle) -> str:
    if vehicle.is_adrift:
        return _adrift(site, vehicle)
    if vehicle.halt_before:
        return "another vehicle has turned up on its released steps"
    if vehicle.waiting and vehicle.refusal:
        return str(vehicle.refusal)
    if vehicle.held_up_by and vehicle.reached == vehicle.released:
        agent, resource = vehicle.held_up_by
        return f"waiting for {agent!r} to pass {site.graph.ids[resource]!r}"
    return ""
