"""The stored form of routes and answers, and the fingerprint of a map.

Before format version 3 a route lacks `behind`, and in version 1 its way out too.
"""

import hashlib
import json
from typing import Any

import numpy as np

from carp_ros.model.errors import ErrorCode
from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.route import Route
from carp_ros.traffic.answers import Answer, LivePlan, PlanStatus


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
