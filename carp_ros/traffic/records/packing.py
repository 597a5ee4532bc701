"""The stored form of vehicles, routes and answers: format version 4.

Field names here are part of the format. They stay as they are when the classes change. Version 3
lacks a body's `old_way` and an errand's `passing`. Version 2 also lacks a route's `behind` and a
vehicle's `layer`. Version 1 also lacks a vehicle's `body`, a route's way out and an errand's later
fields. All of those take their defaults.
"""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from carp_ros.model.errors import ErrorCode
from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import Outcome
from carp_ros.traffic.answers import Answer, LivePlan, PlanStatus
from carp_ros.traffic.vehicle import (
    ANY_START,
    Approach,
    Contact,
    Driver,
    Errand,
    Hold,
    OldWay,
    Role,
    Stage,
    Vehicle,
)

_VEHICLE_FIELDS = (
    *("epoch", "revision", "registration", "first", "released", "last", "reached", "reached_at"),
    *("gate", "halt_before", "leaving", "routed", "request_id", "goal_id", "outcome", "promised"),
    *("pinned", "busy", "reports", "silent", "frozen", "is_displaced", "errands_done"),
    "layer",
)
_ERRAND_FIELDS = (
    "goal",
    "via",
    "parks",
    "start_time",
    "entry",
    "ticket",
    "asked_at",
    "epoch",
    "revision",
    "priority",
    "any_of",
    "passing",
)
_DRIVER_FIELDS = (
    "key",
    "alias",
    "since",
    "before",
    "tolerance",
    "reach",
    "is_virtual",
    "start",
    "pins",
)


def fingerprint(graph: ResourceGraph) -> str:
    """Return a digest of all that the safety of stored releases depends on.

    Durations, speed limits and parking flags are left out: they may change between runs.
    """
    digest = hashlib.sha256(json.dumps(graph.ids).encode())
    arrays = [graph.capacities, graph.links.pairs(), graph.exclusions.pairs()]
    if graph.floor is not None:
        arrays += [np.rint(graph.floor.xy * 1000), graph.floor.level]
    if len(graph.views) > 1:
        types = [(view.vehicle.name, view.vehicle.u_turns) for view in graph.views]
        digest.update(json.dumps(types).encode())
        arrays += [graph.excluded_cells.pairs(), *(view.links.pairs() for view in graph.views)]
    for array in arrays:
        digest.update(f"|{array.size}|".encode() + array.astype("<i8").tobytes())
    return digest.hexdigest()


def pack(header: Any, route: Route | None = None) -> bytes:
    """Return a line of JSON, followed by a route's resources and times in binary."""
    if route is None:
        return json.dumps([header, None]).encode()
    shape = [len(route), route.stops, route.held, route.parks, route.frozen]
    shape += [route.way_out, route.stay, route.behind]
    numbers = np.array(route.resources, "<i4").tobytes() + np.array(route.times, "<i8").tobytes()
    return json.dumps([header, shape]).encode() + b"\n" + numbers


def unpack(data: bytes) -> tuple[Any, Route | None]:
    """Undo `pack`."""
    line, _, numbers = data.partition(b"\n")
    header, shape = json.loads(line)
    if shape is None:
        return header, None
    length, stops, *rest = shape
    resources = np.frombuffer(numbers, "<i4", length).tolist()
    times = np.frombuffer(numbers, "<i8", length + 1, offset=4 * length).tolist()
    return header, Route(resources, times, tuple(map(tuple, stops)), *rest)


def pack_vehicle(vehicle: Vehicle) -> bytes:
    """Return the stored form of a vehicle."""
    fields = {name: getattr(vehicle, name) for name in _VEHICLE_FIELDS}
    fields["broken_down"] = vehicle.hold == Hold.BROKEN_DOWN
    if vehicle.errand is not None:
        fields["errand"] = {name: getattr(vehicle.errand, name) for name in _ERRAND_FIELDS}
    approach = vehicle.approach
    fields["body"] = {
        "role": vehicle.role,
        "driver": [getattr(vehicle.driver, name) for name in _DRIVER_FIELDS],
        "approach": approach
        and [_xy(approach.point), approach.level, approach.resource, approach.former],
        "stray": _xy(vehicle.stray),
        "outdated": _xy(vehicle.outdated),
        "beside": vehicle.beside,
    }
    if old := vehicle.old_way:
        steps = [(name, _xy(point), level) for name, point, level in old.steps]
        fields["body"]["old_way"] = [steps, old.radius, old.is_whole, _xy(old.behind)]
    return pack(fields)


def _xy(point: complex | None) -> tuple[float, float] | None:
    return None if point is None else (point.real, point.imag)


def unpack_vehicle(agent: str, owner: int, data: bytes) -> Vehicle:
    """Undo `pack_vehicle`."""
    fields, _ = unpack(data)
    fields["outcome"] = Outcome(fields["outcome"])
    if errand := fields.get("errand"):
        errand["passing"] = tuple(errand.get("passing", ()))
        fields["errand"] = Errand(**errand | {"via": tuple(map(tuple, errand["via"]))})
    is_routed, is_leaving = fields.pop("routed"), fields.pop("leaving")
    fields["stage"] = Stage(1 + max(is_routed, 2 * is_leaving) if errand else 0)
    fields["contact"] = Contact(fields.pop("reports") + 2 * fields.pop("silent"))
    is_frozen, is_broken = fields.pop("frozen"), fields.pop("broken_down")
    fields["hold"] = Hold(is_frozen * (1 + is_broken))
    fields["driver"] = Driver(start=ANY_START)
    if body := fields.pop("body", None):
        fields["role"], fields["beside"] = Role(body["role"]), tuple(body["beside"])
        fields["driver"] = Driver(**dict(zip(_DRIVER_FIELDS, body["driver"], strict=True)))
        for name in ("stray", "outdated"):
            fields[name] = None if body[name] is None else complex(*body[name])
        if body["approach"]:
            xy, level, resource, former = body["approach"]
            old = _old_way(*body["old_way"]) if "old_way" in body else None
            fields["approach"] = Approach(complex(*xy), level, resource, tuple(former), old)
    return Vehicle(agent, owner, **fields, busy_since=fields["reached_at"])


def _old_way(steps: list[Any], radius: float, is_whole: bool, behind: list[float] | None) -> OldWay:
    way = tuple((name, complex(*xy), level) for name, xy, level in steps)
    return OldWay(way, radius, is_whole, None if behind is None else complex(*behind))


def unfinished(route: Route, stored_first: int, vehicle: Vehicle) -> Route:
    """Bring a route that was stored from step `stored_first` up to a vehicle's progress."""
    done = vehicle.first - stored_first
    if done < 0 or len(route) - route.way_out - done != vehicle.last - vehicle.first + 1:
        raise ValueError(f"the route of {vehicle.agent!r} does not match its progress")
    stops = tuple((step - done, dwell) for step, dwell in route.stops if step >= done)
    held = vehicle.released - vehicle.first + 1
    return replace(route.tail(done), stops=stops, held=held)


def pack_answer(key: tuple[str, str], answer: Answer) -> bytes:
    """Return the stored form of the answer to an agent's request id."""
    plan = answer.plan
    about = plan and [plan.agent, plan.revision, plan.status, plan.first_step, plan.goal]
    header = [*key, answer.code, answer.message, answer.waiting, about]
    return pack(header, plan.route if plan else None)


def unpack_answer(data: bytes) -> tuple[tuple[str, str], Answer]:
    """Undo `pack_answer`."""
    (agent, request_id, code, message, waiting, about), route = unpack(data)
    plan = None
    if about is not None:
        driver, revision, status, first_step, goal = about
        plan = LivePlan(driver, revision, PlanStatus(status), route, first_step, goal)
    return (agent, request_id), Answer(ErrorCode(code), message, plan, waiting)
