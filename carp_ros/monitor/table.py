"""The vehicle table in words, for the terminal and the widget alike."""

from collections.abc import Iterable
from typing import NamedTuple

from carp_ros.monitor.condition import UNTOLD, Condition
from carp_ros.monitor.records import records_of, state_of, with_remarks
from carp_ros.monitor.site_types import NO_TYPES, SiteTypes, type_words
from carp_ros.msg import Closure, FleetStatus, VehicleStatus
from carp_ros.protocol.messages import LOST, OFF_LANE
from carp_ros.view import palette
from carp_ros.view.wording import AS_WRITTEN, Wording

_IN_TROUBLE = ("silent", "lost", OFF_LANE, "stalled")
_UNDER_WAY = ("waiting", "moving aside", "driving")
_OFF_THE_MAP = "off the map"

#: All that `activity_of` returns, the most urgent first.
ACTIVITY_COLOURS = {
    **dict.fromkeys(_IN_TROUBLE, palette.TROUBLE),
    "no route yet": palette.HELD,
    "held": palette.HELD,
    "paused": palette.HELD,
    "waiting": palette.HELD,
    "moving aside": palette.MOVING,
    "driving": palette.MOVING,
    "working": palette.WORKING,
    "idle": palette.RESTING,
}

HEADINGS = (
    *("Vehicle", "State", "Waiting for", "Where", "Goal"),
    *("Arrival", "Delay", "At", "Note", "Type"),
)
#: The last column shows only where a site has types, and then beside the vehicle's name.
TYPE = len(HEADINGS) - 1


class Row(NamedTuple):
    """One vehicle in words: a field for each heading, and the whole as a sentence.

    Times are seconds, and None if unknown.
    """

    agent: str
    activity: str
    waiting_for: str
    waiting_where: str
    goal: str
    arrival_in: float | None
    delay: float | None
    where: str
    note: str
    type: str
    sentence: str

    def cells(self) -> tuple[str, ...]:
        """Return the text under each heading."""
        arrival = "" if self.arrival_in is None else f"in {span(max(self.arrival_in, 1))}"
        delay = f"+{span(self.delay)}" if self.delay and self.delay >= 1 else ""
        return (*self[:5], arrival, delay, self.where, self.note, self.type)


def activity_of(vehicle: VehicleStatus, status: FleetStatus, condition: Condition) -> str:
    """Return what a vehicle is doing, which its state alone does not tell."""
    state = state_of(vehicle)
    if vehicle.reason.startswith(LOST):
        return "lost"
    if state not in _IN_TROUBLE and vehicle.agent in condition.working:
        return "working"
    if state in _UNDER_WAY and condition.paused:
        return "paused"
    if state in _UNDER_WAY and condition.stoppage(status):
        return "held"
    return state


def rows_of(
    status: FleetStatus,
    types: SiteTypes = NO_TYPES,
    condition: Condition = UNTOLD,
    wording: Wording = AS_WRITTEN,
) -> list[Row]:
    """Return the table, by name."""
    fleet = {vehicle.agent: vehicle for vehicle in status.vehicles}
    rows = []
    for record in records_of(status, types):
        vehicle = fleet[record.agent]
        activity = activity_of(vehicle, status, condition)
        note = with_remarks(wording.reword(_own_reason(vehicle, condition)), vehicle, fleet)
        rows.append(
            Row(
                record.agent,
                activity,
                record.waiting_for,
                wording.name(record.waiting_at),
                wording.name(record.goal),
                record.arrival_in,
                record.delay,
                wording.name(record.resource) or _OFF_THE_MAP,
                note,
                record.type,
                _sentence(vehicle, activity, note, wording),
            )
        )
    return rows


def _own_reason(vehicle: VehicleStatus, condition: Condition) -> str:
    """Return a vehicle's reason without the parts that the site or other columns tell."""
    waits = f"waiting for {vehicle.waiting_for!r} to pass {vehicle.waiting_at!r}"
    parts = f"; {vehicle.reason}; "
    for told in (condition.hold, waits):
        parts = parts.replace(f"; {told}; ", "; ")
    return parts.removeprefix("; ").removesuffix("; ")


def _sentence(vehicle: VehicleStatus, activity: str, note: str, wording: Wording) -> str:
    where = wording.at(vehicle.resource) if vehicle.resource else _OFF_THE_MAP
    if activity == "waiting":
        activity += f" for {vehicle.waiting_for}"
        activity += f" {wording.at(vehicle.waiting_at)}" if vehicle.waiting_at else ""
    first = f"{vehicle.agent} is {where}, {activity}"
    return f"{first}: {note}" if note else first


def summary(rows: list[Row]) -> str:
    """Return how many vehicles do what."""
    doing = [row.activity for row in rows]
    counts = [f"{doing.count(each)} {each}" for each in ACTIVITY_COLOURS if each in doing]
    total = f"{len(rows)} vehicle{'' if len(rows) == 1 else 's'}"
    return f"{total}: {', '.join(reversed(counts))}" if rows else "No vehicles"


def closure_names(
    status: FleetStatus,
    types: SiteTypes = NO_TYPES,
    condition: Condition = UNTOLD,
    wording: Wording = AS_WRITTEN,
) -> dict[tuple[str, str, str | None], str]:
    """Return what can be reopened in words, by its ends and the one type it is closed to, if so."""
    listed: dict[str | None, Iterable[Closure]] = {None: status.closures}
    listed.update(types.closures.items())
    kept_out = _ends(condition.kept_out)
    return {
        (*ends, name): words if name is None else f"{words} for {type_words(name)}"
        for name, closures in listed.items()
        for ends, words in _named(_ends(closures) - kept_out, wording).items()
    }


def kept_out_line(condition: Condition) -> str:
    """Return in words what the keep-out mask closes; empty if nothing."""
    lanes = _named(_ends(condition.kept_out), AS_WRITTEN).values()
    return f"Closed by the keep-out mask: {'; '.join(lanes)}" if lanes else ""


def _ends(closures: Iterable[Closure]) -> set[tuple[str, str]]:
    return {(closure.resource, closure.to) for closure in closures}


def _named(closed: set[tuple[str, str]], wording: Wording) -> dict[tuple[str, str], str]:
    """Both directions of a lane are one."""
    name = wording.numbered
    return {
        (a, b): f"{name(a)} {'↔' if (b, a) in closed else '→'} {name(b)}" if b else name(a)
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
