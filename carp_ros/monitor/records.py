"""Each vehicle as programs read it, in JSON and in diagnostics. These values never change."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from carp_ros.monitor.site_types import NO_TYPES, SiteTypes
from carp_ros.msg import FleetStatus, VehicleStatus
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.protocol.messages import OFF_LANE

_STATES = {
    VehicleStatus.IDLE: "idle",
    VehicleStatus.DRIVING: "driving",
    VehicleStatus.NO_ROUTE: "no route yet",
    VehicleStatus.MOVING_ASIDE: "moving aside",
    VehicleStatus.STALLED: "stalled",
    VehicleStatus.SILENT: "silent",
}

_STUCK = (VehicleStatus.STALLED, VehicleStatus.SILENT)


class Record(NamedTuple):
    """One vehicle, with resources by their ids. Times are seconds, and None if unknown."""

    agent: str
    state: str
    waiting_for: str
    waiting_at: str
    goal: str
    arrival_in: float | None
    delay: float | None
    resource: str
    reason: str
    type: str


def state_of(vehicle: VehicleStatus) -> str:
    """Return a vehicle's state. One that has a route but must give way is `waiting`."""
    under_way = vehicle.state in (VehicleStatus.DRIVING, VehicleStatus.MOVING_ASIDE)
    if vehicle.state == VehicleStatus.STALLED and vehicle.reason.startswith(OFF_LANE):
        return OFF_LANE
    return "waiting" if under_way and vehicle.waiting_for else _STATES[vehicle.state]


def records_of(status: FleetStatus, types: SiteTypes = NO_TYPES) -> list[Record]:
    """Return the fleet, by name."""
    now = seconds_of(status.header.stamp)
    fleet = {vehicle.agent: vehicle for vehicle in status.vehicles}
    records = []
    for agent in sorted(fleet, key=natural):
        vehicle = fleet[agent]
        state, arrival = state_of(vehicle), seconds_of(vehicle.arrival)
        records.append(
            Record(
                agent,
                state,
                vehicle.waiting_for,
                vehicle.waiting_at,
                vehicle.goal,
                max(0.0, arrival - now) if arrival else None,
                vehicle.delay if arrival else None,
                vehicle.resource,
                with_remarks("" if state == "waiting" else vehicle.reason, vehicle, fleet),
                types.name_of(agent),
            )
        )
    return records


def with_remarks(reason: str, vehicle: VehicleStatus, fleet: Mapping[str, VehicleStatus]) -> str:
    """Add to a reason what the other fields leave unsaid: above all, who heads the queue."""
    notes = [reason]
    head, seen = vehicle, {vehicle.agent}
    while head.state not in _STUCK and head.waiting_for in fleet and head.waiting_for not in seen:
        head = fleet[head.waiting_for]
        seen.add(head.agent)
    if head is not vehicle and head.state in _STUCK:
        if f"{head.agent!r} is {state_of(head)}" not in reason:
            notes.append(f"held up by {head.agent}, which is {state_of(head)}")
    elif len(seen) > 2:
        notes.append(f"in a queue behind {head.agent}")
    notes.append("pinned" if vehicle.pinned else "")
    return "; ".join(filter(None, notes))


@functools.lru_cache(maxsize=1 << 16)
def natural(name: str) -> tuple[str | int, ...]:
    """Return a sort key that puts agv_2 before agv_10."""
    parts = re.split(r"([0-9]+)", name)
    return tuple(int(part) if i % 2 else part.casefold() for i, part in enumerate(parts))
