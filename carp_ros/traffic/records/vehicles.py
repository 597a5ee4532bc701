"""The stored form of a vehicle: format version 4.

The keys here are part of the format, and stay as they are when the classes change. Version 3 lacks
a body's `old_way` and an errand's `passing`. Version 2 also lacks the `layer`. Version 1 also lacks
the `body`, `is_displaced` and an errand's later fields. All of those take their defaults.
"""

from dataclasses import replace
from typing import Any

from carp_ros.model.lines import Point
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import Outcome
from carp_ros.traffic.records.packing import pack, unpack
from carp_ros.traffic.vehicle.assignment import Assignment, Errand, Stage
from carp_ros.traffic.vehicle.connection import Connection, Contact, Identity, Role
from carp_ros.traffic.vehicle.fitness import Health, Mobility, Stay
from carp_ros.traffic.vehicle.position import Approach, OldWay, Position
from carp_ros.traffic.vehicle.progress import Steps
from carp_ros.traffic.vehicle.vehicle import Vehicle

Fields = dict[str, Any]

_STEP_KEYS = ("first", "released", "last", "reached", "reached_at", "halt_before")
_ERRAND_KEYS = (
    *("goal", "via", "parks", "start_time", "entry", "ticket", "asked_at"),
    *("epoch", "revision", "priority", "any_of", "passing"),
)
#: The format has one text for a driver's key. These begin it, or stand for an unknown start.
_NO_KEY, _UNPROVEN, _UNKNOWN_START = "\n", "\t", "\n"


def pack_vehicle(vehicle: Vehicle) -> bytes:
    """Return the stored form of a vehicle."""
    assignment, stay = vehicle.assignment, vehicle.stay
    fields = {key: getattr(vehicle.steps, key) for key in _STEP_KEYS} | {
        "epoch": vehicle.epoch,
        "revision": vehicle.revision,
        "layer": vehicle.layer,
        "registration": vehicle.connection.registration,
        "reports": vehicle.reports,
        "silent": vehicle.silent,
        "frozen": vehicle.frozen,
        "broken_down": vehicle.health.mobility == Mobility.BROKEN_DOWN,
        "routed": vehicle.routed,
        "leaving": vehicle.leaving,
        "gate": assignment.start_step,
        "request_id": assignment.request_id,
        "goal_id": assignment.goal_id,
        "outcome": assignment.outcome,
        "promised": assignment.promised,
        "errands_done": assignment.errands_done,
        "pinned": stay.pinned,
        "busy": stay.busy,
        "is_displaced": stay.is_displaced,
        "body": _pack_body(vehicle.connection, vehicle.position),
    }
    if vehicle.errand is not None:
        fields["errand"] = {key: getattr(vehicle.errand, key) for key in _ERRAND_KEYS}
    return pack(fields)


def unpack_vehicle(agent: str, owner: int, data: bytes) -> Vehicle:
    """Undo `pack_vehicle`."""
    fields, _ = unpack(data)
    body = fields.get("body")
    connection = Connection(
        role=Role(body["role"]) if body else Role.DRIVEN,
        driver=_unpack_driver(body["driver"]) if body else Identity(start=None),
        registration=fields["registration"],
        contact=Contact.of(fields["reports"], fields["silent"]),
    )
    stay = Stay(
        pinned=fields["pinned"],
        busy=fields["busy"],
        busy_since=fields["reached_at"],
        is_displaced=fields.get("is_displaced", False),
    )
    return Vehicle(
        agent,
        owner,
        fields["epoch"],
        fields["revision"],
        fields.get("layer", 0),
        connection=connection,
        position=_unpack_position(body) if body else Position(),
        steps=Steps(**{key: fields[key] for key in _STEP_KEYS}),
        assignment=_unpack_assignment(fields),
        health=Health(_unpack_mobility(fields)),
        stay=stay,
    )


def unfinished(route: Route, stored_first: int, vehicle: Vehicle) -> Route:
    """Bring a route that was stored from step `stored_first` up to a vehicle's progress."""
    done = vehicle.steps.first - stored_first
    left_in_route = len(route) - route.way_out - done
    left_in_plan = vehicle.steps.last - vehicle.steps.first + 1
    if done < 0 or left_in_route != left_in_plan:
        raise ValueError(f"the route of {vehicle.agent!r} does not match its progress")
    stops = tuple((step - done, dwell) for step, dwell in route.stops if step >= done)
    held = vehicle.steps.held
    return replace(route.tail(done), stops=stops, held=held)


def _pack_body(connection: Connection, position: Position) -> Fields:
    body: Fields = {
        "role": connection.role,
        "driver": _pack_driver(connection.driver),
        "approach": None,
        "stray": _xy(position.stray),
        "outdated": _xy(position.outdated),
        "beside": position.beside,
    }
    if approach := position.approach:
        body["approach"] = [_xy(approach.point), approach.level, approach.resource, approach.former]
        if old := approach.old_way:
            steps = [(name, _xy(point), level) for name, point, level in old.steps]
            body["old_way"] = [steps, old.radius, old.is_whole, _xy(old.behind)]
    return body


def _unpack_position(body: Fields) -> Position:
    approach = old_way = None
    if "old_way" in body:
        steps, radius, is_whole, behind = body["old_way"]
        way = tuple((name, complex(*xy), level) for name, xy, level in steps)
        old_way = OldWay(way, radius, is_whole, _point(behind))
    if body["approach"]:
        xy, level, resource, former = body["approach"]
        approach = Approach(complex(*xy), level, resource, tuple(former), old_way)
    return Position(
        approach, _point(body["stray"]), _point(body["outdated"]), tuple(body["beside"])
    )


def _pack_driver(driver: Identity) -> list[Any]:
    key = _NO_KEY + driver.registered_at if driver.registered_at else driver.key
    return [
        _UNPROVEN + key if driver.is_unproven else key,
        driver.alias,
        driver.since,
        driver.before,
        driver.tolerance,
        driver.reach,
        driver.is_virtual,
        _UNKNOWN_START if driver.start is None else driver.start,
        driver.pins,
    ]


def _unpack_driver(values: list[Any]) -> Identity:
    text, alias, since, before, tolerance, reach, is_virtual, start, pins = values
    key, _, registered_at = text.removeprefix(_UNPROVEN).partition(_NO_KEY)
    return Identity(
        key=key,
        registered_at=registered_at,
        is_unproven=text.startswith(_UNPROVEN),
        alias=alias,
        since=since,
        before=before,
        tolerance=tolerance,
        reach=reach,
        is_virtual=is_virtual,
        start=None if start == _UNKNOWN_START else start,
        pins=pins,
    )


def _unpack_assignment(fields: Fields) -> Assignment:
    errand, stage = None, Stage.IDLE
    if stored := fields.get("errand"):
        via, passing = tuple(map(tuple, stored["via"])), tuple(stored.get("passing", ()))
        errand = Errand(**stored | {"via": via, "passing": passing})
        if fields["leaving"]:
            stage = Stage.LEAVING
        else:
            stage = Stage.ROUTED if fields["routed"] else Stage.WAITING
    return Assignment(
        stage=stage,
        errand=errand,
        request_id=fields["request_id"],
        goal_id=fields["goal_id"],
        outcome=Outcome(fields["outcome"]),
        start_step=fields["gate"],
        promised=fields["promised"],
        errands_done=fields["errands_done"],
    )


def _unpack_mobility(fields: Fields) -> Mobility:
    if not fields["frozen"]:
        return Mobility.MOBILE
    return Mobility.BROKEN_DOWN if fields["broken_down"] else Mobility.FROZEN


def _xy(point: Point | None) -> tuple[float, float] | None:
    return None if point is None else (point.real, point.imag)


def _point(xy: list[float] | None) -> Point | None:
    return None if xy is None else complex(*xy)
