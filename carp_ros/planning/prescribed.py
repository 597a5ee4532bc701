"""A path that the user prescribes: checking it, and saying why it has no schedule."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from carp_ros.model.checks import check_name
from carp_ros.model.errors import ErrorCode, InputError, NoRouteError
from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.fixed_path import Course
from carp_ros.planning.origin import Origin
from carp_ros.planning.refusals import listed
from carp_ros.planning.route import Dwell
from carp_ros.planning.table import ReservationTable


def prescribed_course(
    graph: ResourceGraph, names: Iterable[str], start: int, goal: int, via: Sequence[Dwell]
) -> Course:
    """Return a path of ids as a course, if it leads from `start` by the stops to `goal`."""
    path = _indices(graph, names)
    for verb, role, found, wanted in [
        ("begins", "start", path[0], start),
        ("ends", "goal", path[-1], goal),
    ]:
        if found != wanted:
            raise InputError(
                f"the path {verb} on {graph.ids[found]!r}, not on the {role} {graph.ids[wanted]!r}"
            )
    for step, (a, b) in enumerate(pairwise(path), 1):
        _check_link(graph, a, b, step)
    for step in range(1, len(path) - 1) if graph.minds_heading else ():
        if not graph.turns.allows(*path[step - 1 : step + 2]):
            here = graph.ids[path[step]]
            raise InputError(f"path[{step}]: {graph.vehicle.label} cannot double back on {here!r}")
    stops, step = [], 0
    for resource, dwell in via:
        if resource not in path[step:]:
            order = " after the stop before it" if resource in path else ""
            raise InputError(f"the path does not pass the via stop {graph.ids[resource]!r}{order}")
        step = path.index(resource, step)
        stops.append((step, dwell))
    return Course.of(int(graph.durations[path].sum()) + sum(dwell for _, dwell in via), path, stops)


def _indices(graph: ResourceGraph, names: Iterable[str]) -> list[int]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"the path must be a list of resource ids, not {type(names).__name__}")
    path = []
    for step, name in enumerate(names):
        check_name(name, f"path[{step}]")
        path.append(graph.index(name, f"path[{step}]"))
    if not path:
        raise InputError("the path is empty; it must list every resource from start to goal")
    return path


def _check_link(graph: ResourceGraph, a: int, b: int, step: int) -> None:
    here, there = graph.ids[a], graph.ids[b]
    if a == b:
        raise InputError(f"path[{step}] repeats {here!r}; to stay there, give the task a via stop")
    if b not in graph.links[a] and b in graph.whole.links[a]:
        cause = f"{graph.vehicle.label} may not go from {here!r} to {there!r}"
        raise InputError(f"path[{step}]: {cause}")
    if b not in graph.links[a]:
        raise InputError(
            f"path[{step}]: no link leads from {here!r} to {there!r}; "
            f"{here!r} leads to {listed(graph.successors(here)) or 'nothing'}"
        )
    if (a, b) in graph.closed_links:
        message = f"path[{step}]: the link from {here!r} to {there!r} is closed"
        raise InputError(message, ErrorCode.WAY_CLOSED)


def explain_blocked(
    table: ReservationTable,
    graph: ResourceGraph,
    origin: Origin,
    course: Course,
    name_of: Callable[[int], str],
) -> NoRouteError:
    """Return the error for a course that has no schedule. `name_of` turns an owner into words."""
    path = [origin.resource, *(resource for resource, _ in course.targets)]
    suspects = [
        (path[0], "the start", ErrorCode.START_HELD),
        (path[-1], "the goal", ErrorCode.GOAL_HELD),
        *((resource, "the path's resource", ErrorCode.WAY_BLOCKED) for resource in path),
    ]
    for resource, role, code in suspects:
        if not table.can_park(resource, graph.layer):
            names = [name_of(owner) for owner in table.keepers(resource, graph.layer)]
            message = f"{role} {graph.ids[resource]!r} is held by {listed(names)}"
            return NoRouteError(message, code, names)
    names = [name_of(owner) for owner in dict.fromkeys(table.visitors(path[0], graph.layer))]
    message = f"the path is not free before {listed(names)} must pass {graph.ids[path[0]]!r}"
    return NoRouteError(message, ErrorCode.WAY_BLOCKED, names)
