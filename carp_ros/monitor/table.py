"""The vehicle table in words, for the terminal and the widget alike."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from carp_ros.monitor.site_types import NO_TYPES, SiteTypes, type_words
from carp_ros.msg import Closure, FleetStatus, VehicleStatus
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.protocol.messages import OFF_LANE
from carp_ros.view import palette

_STATES = {
    VehicleStatus.IDLE: "idle",
    VehicleStatus.DRIVING: "driving",
    VehicleStatus.NO_ROUTE: "no route yet",
    VehicleStatus.MOVING_ASIDE: "moving aside",
    VehicleStatus.STALLED: "stalled",
    VehicleStatus.SILENT: "silent",
}

_STUCK = (VehicleStatus.STALLED, VehicleStatus.SILENT)

#: Every state that `state_of` returns, the most urgent first.
STATE_COLOURS = {
    "silent": palette.TROUBLE,
    OFF_LANE: palette.TROUBLE,
    "stalled": palette.TROUBLE,
    "no route yet": palette.HELD,
    "waiting": palette.HELD,
    "moving aside": palette.MOVING,
    "driving": palette.MOVING,
    "idle": palette.RESTING,
}

HEADINGS = (
    *("Vehicle", "State", "Waiting for", "Where", "Goal"),
    *("Arrival", "Delay", "At", "Note", "Type"),
)
#: The last column shows only where a site has types, and then beside the vehicle's name.
TYPE = len(HEADINGS) - 1


class Row(NamedTuple):
    """One vehicle, with a field for each heading. Times are seconds, and None if unknown."""

    agent: str
    state: str
    waiting_for: str
    waiting_at: str
    goal: str
    arrival_in: float | None
    delay: float | None
    resource: str
    reason: str
    type: str = ""

    def cells(self) -> tuple[str, ...]:
        """Return the row as text."""
        arrival = "" if self.arrival_in is None else f"in {span(max(self.arrival_in, 1))}"
        delay = f"+{span(self.delay)}" if self.delay and self.delay >= 1 else ""
        return (*self[:5], arrival, delay, self.resource or "off the map", self.reason, self.type)

    def sentence(self) -> str:
        """Return why the vehicle is where it is."""
        waits = f"waiting for {self.waiting_for}" if self.waiting_for else ""
        waits += f" at {self.waiting_at}" if self.waiting_at else ""
        where = f"at {self.resource}" if self.resource else "off the map"
        first = f"{self.agent} is {where}, {waits if self.state == 'waiting' else self.state}"
        return f"{first}: {self.reason}" if self.reason else first


def state_of(vehicle: VehicleStatus) -> str:
    """Return what a vehicle is doing. One that has a route but must give way is `waiting`."""
    under_way = vehicle.state in (VehicleStatus.DRIVING, VehicleStatus.MOVING_ASIDE)
    if vehicle.state == VehicleStatus.STALLED and vehicle.reason.startswith(OFF_LANE):
        return OFF_LANE
    return "waiting" if under_way and vehicle.waiting_for else _STATES[vehicle.state]


def rows_of(status: FleetStatus, types: SiteTypes = NO_TYPES) -> list[Row]:
    """Return the table, by name."""
    now = seconds_of(status.header.stamp)
    fleet = {vehicle.agent: vehicle for vehicle in status.vehicles}
    rows = []
    for agent in sorted(fleet, key=natural):
        vehicle = fleet[agent]
        arrival = seconds_of(vehicle.arrival)
        rows.append(
            Row(
                agent,
                state_of(vehicle),
                vehicle.waiting_for,
                vehicle.waiting_at,
                vehicle.goal,
                max(0.0, arrival - now) if arrival else None,
                vehicle.delay if arrival else None,
                vehicle.resource,
                _note(vehicle, fleet),
                types.name_of(agent),
            )
        )
    return rows


def summary(rows: list[Row]) -> str:
    """Return how many vehicles are in each state."""
    states = [row.state for row in rows]
    counts = [f"{states.count(state)} {state}" for state in STATE_COLOURS if state in states]
    total = f"{len(rows)} vehicle{'' if len(rows) == 1 else 's'}"
    return f"{total}: {', '.join(reversed(counts))}" if rows else "No vehicles"


def closure_names(
    status: FleetStatus, types: SiteTypes = NO_TYPES
) -> dict[tuple[str, str, str | None], str]:
    """Return the closures in words, by their ends and the one type that they hold for, if so."""
    listed: dict[str | None, Iterable[Closure]] = {None: status.closures}
    listed.update(types.closures.items())
    return {
        (*ends, name): words if name is None else f"{words} for {type_words(name)}"
        for name, closures in listed.items()
        for ends, words in _named(closures).items()
    }


def _named(closures: Iterable[Closure]) -> dict[tuple[str, str], str]:
    """Both directions of a lane are one."""
    closed = {(closure.resource, closure.to) for closure in closures}
    return {
        (a, b): f"{a} {'↔' if (b, a) in closed else '→'} {b}" if b else a
        for a, b in sorted(closed)
        if a <= b or (b, a) not in closed
    }


def span(seconds: float) -> str:
    """Return a length of time as people say it.

    >>> span(4.4), span(99.7), span(4000)
    ('4 s', '1 min 40 s', '1 h 06 min')
    """
    whole = round(seconds)
    if whole < 100:
        return f"{whole} s"
    if whole < 3600:
        return f"{whole // 60} min {whole % 60:02} s"
    return f"{whole // 3600} h {whole % 3600 // 60:02} min"


@functools.lru_cache(maxsize=1 << 16)
def natural(name: str) -> tuple[str | int, ...]:
    """Return a sort key that puts agv_2 before agv_10."""
    parts = re.split(r"([0-9]+)", name)
    return tuple(int(part) if i % 2 else part.casefold() for i, part in enumerate(parts))


def _note(vehicle: VehicleStatus, fleet: Mapping[str, VehicleStatus]) -> str:
    """Return what the other columns leave unsaid: above all, who heads the queue."""
    notes = [] if state_of(vehicle) == "waiting" else [vehicle.reason]
    head, seen = vehicle, {vehicle.agent}
    while head.state not in _STUCK and head.waiting_for in fleet and head.waiting_for not in seen:
        head = fleet[head.waiting_for]
        seen.add(head.agent)
    if head is not vehicle and head.state in _STUCK:
        notes.append(f"held up by {head.agent}, which is {state_of(head)}")
    elif len(seen) > 2:
        notes.append(f"in a queue behind {head.agent}")
    notes.append("pinned" if vehicle.pinned else "")
    return "; ".join(filter(None, notes))
