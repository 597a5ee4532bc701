"""What an operator sees: the vehicle table, and the load of each resource."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

from carp_ros.model.lines import Point
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.reasons import reason_of, with_start

#: A vehicle that is this late on one step is shown as stalled.
_STALL = to_ticks(3)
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
    """One row of the vehicle table, as in `msg/VehicleStatus`. Times are ticks."""

    agent: str
    state: State
    pinned: bool = False
    resource: str = ""
    #: Where it is, if that is not on the resource's point.
    point: Point | None = None
    reached: int = 0
    released: int = 0
    goal: str = ""
    arrival: int | None = None
    delay: int = 0
    errands_done: int = 0
    waiting_for: str = ""
    waiting_at: str = ""
    reason: str = ""


def loads(site: Site) -> dict[int, list[str]]:
    """Return the occupants of each resource in use: it is released to them and not finished."""
    occupants = defaultdict(list)
    for vehicle in site.vehicles.values():
        for resource in dict.fromkeys(site.timetable.released(vehicle.owner)):
            occupants[resource].append(vehicle.agent)
    # Bodies beside one resource need not be near each other, so they never count as an overload.
    for vehicle in site.vehicles.values():
        for resource in vehicle.position.beside:
            if not occupants[resource]:
                occupants[resource].append(vehicle.agent)
    return occupants


def status(site: Site, vehicle: Vehicle, overdue: int, hold: str) -> Status:
    """Return what an operator wants to know about a vehicle that is `overdue` on its step."""
    waiting_for, waiting_at = "", None
    if vehicle.steps.held_up_by and vehicle.steps.are_driven:
        waiting_for, waiting_at = vehicle.steps.held_up_by
    elif vehicle.waiting and vehicle.assignment.refusal and vehicle.assignment.refusal.blockers:
        waiting_for = vehicle.assignment.refusal.blockers[0]
        other = site.vehicles.get(waiting_for)
        if other is not None and other.steps.last >= other.steps.first:
            waiting_at = site.resource_at(
                other, other.steps.first if other.frozen else other.steps.last
            )
    if overdue > _STALL and vehicle.reports:
        overdue = 0 if vehicle.stay.busy else overdue - _untimed_turn(site, vehicle)
    state = _state(vehicle, overdue)
    reason = reason_of(site, vehicle)
    if state == State.SILENT and vehicle.role == Role.DRIVEN:
        reason = f"no report for {to_seconds(vehicle.connection.quiet):.0f} s"
    elif state == State.STALLED and not (vehicle.steps.halt_before or vehicle.is_adrift):
        reason = f"no progress for {to_seconds(vehicle.health.still):.0f} s"
    elif hold and state == State.NO_ROUTE and reason:
        reason = with_start(site, vehicle, f"{hold}; {reason}")
    elif not vehicle.is_adrift:
        reason = with_start(site, vehicle, hold or reason)
    if notice := vehicle.health.notice:
        is_cause = vehicle.health.is_unable and not vehicle.is_adrift
        reason = notice if is_cause or not reason else f"{reason}; {notice}"
    assignment, ids = vehicle.assignment, site.graph.ids
    arrival = site.end(vehicle) if vehicle.routed else None
    return Status(
        agent=vehicle.agent,
        state=state,
        pinned=vehicle.stay.pinned,
        resource=resource_of(site, vehicle),
        point=_point_of(vehicle),
        reached=vehicle.steps.reached,
        released=vehicle.steps.released,
        goal=assignment.goal_id if vehicle.errand else "",
        arrival=arrival,
        delay=0 if arrival is None else max(0, arrival - assignment.promised),
        errands_done=assignment.errands_done,
        waiting_for=waiting_for,
        waiting_at="" if waiting_at is None else ids[waiting_at],
        reason=reason,
    )


def resource_of(site: Site, vehicle: Vehicle) -> str:
    """Return the resource that a vehicle last reached, or is nearest to; empty off the map."""
    if vehicle.steps.reached >= vehicle.steps.first:
        return site.graph.ids[site.resource_at(vehicle, vehicle.steps.first)]
    approach = vehicle.position.approach
    return site.graph.ids[approach.resource] if approach else ""


def _point_of(vehicle: Vehicle) -> Point | None:
    position = vehicle.position
    if position.stray is None and position.approach:
        return position.approach.point
    return position.stray


def _untimed_turn(site: Site, vehicle: Vehicle) -> int:
    """Return what to allow for turning to the next step, where the type has no turn rate."""
    view = site.view(vehicle)
    if (
        view.floor is None
        or view.vehicle.turn_rate
        or not vehicle.steps.first <= vehicle.steps.reached < vehicle.steps.released
    ):
        return 0
    (here, behind) = site.stance_at(vehicle, vehicle.steps.first)
    ahead = site.resource_at(vehicle, vehicle.steps.first + 1)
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
    return State.MOVING_ASIDE if vehicle.steps.reached < vehicle.steps.last else State.IDLE
