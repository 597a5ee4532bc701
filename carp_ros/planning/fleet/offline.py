"""Planning a whole fleet offline."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Literal, get_args

from carp_ros.model.checks import check_seconds
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Task
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.planning.fixed_path import Method, check_method
from carp_ros.planning.fleet.budget import ENDLESS, Budget
from carp_ros.planning.fleet.query import Query
from carp_ros.planning.fleet.result import Failure, FleetResult, Measures
from carp_ros.planning.fleet.solver import Solver
from carp_ros.planning.planner import DEFAULT_CLEARANCE, Ends, check_options, resolve
from carp_ros.planning.roads import Roads

Order = Literal["auto", "given"]

_DISTANCE_CACHE_BYTES = 256 << 20


def plan_fleet(
    graph: ResourceGraph,
    tasks: Iterable[Task],
    *,
    clearance: float = DEFAULT_CLEARANCE,
    ends: Ends = "park",
    order: Order = "auto",
    method: Method = "carp",
    k: int = 1,
    improve: float = 0.0,
    iterations: int | None = None,
    seed: int = 0,
) -> FleetResult:
    """Plan every task, in the given order or in one chosen to keep the joint cost low.

    The first answer is then improved until `improve` seconds after the call, or for a number of
    `iterations`, whichever ends first. Without `improve`, a seed always gives the same plans.

    >>> from carp_ros import Resource
    >>> graph = ResourceGraph([Resource("a", 1), Resource("b", 5)], [("a", "b")])
    >>> tasks = [Task("far", "a", "b"), Task("near", "a", "a")]
    >>> plan_fleet(graph, tasks, clearance=0, ends="transit", iterations=100).joint_cost
    8.0
    """
    budget = _budget(improve, iterations)
    check_options(clearance, ends)
    check_method(method, k)
    _check_whole(seed, "seed")
    if order not in get_args(Order):
        raise InputError(f"order must be 'auto' or 'given', not {order!r}")
    tasks = list(tasks)
    queries = _queries(graph, tasks, ends == "park")
    share = _DISTANCE_CACHE_BYTES // len(graph.views)
    roads = [Roads(view, cache_bytes=share) for view in graph.views]
    solver = Solver(roads, to_ticks(clearance), queries, method=method, k=k, seed=int(seed))
    if order == "given":
        solver.plan_as_given()
    else:
        solver.plan()
    if budget is not None:
        solver.improve(budget)
    return _result(tasks, ends == "park", solver)


def _check_whole(value: int, what: str) -> None:
    if not isinstance(value, Integral) or not 0 <= int(value) < 2**63:
        raise InputError(f"{what} must be a whole number from 0 to 2**63 - 1, not {value!r}")


def _budget(seconds: float, iterations: int | None) -> Budget | None:
    check_seconds(seconds, "improve")
    if iterations is not None:
        _check_whole(iterations, "iterations")
    if not seconds:
        return Budget(int(iterations)) if iterations else None
    began = time.monotonic()
    most = ENDLESS if iterations is None else int(iterations)
    return Budget(most, lambda: (time.monotonic() - began) / seconds)


def _queries(graph: ResourceGraph, tasks: Sequence[Task], parks: bool) -> list[Query]:
    for agent, count in Counter(task.agent for task in tasks).items():
        if count > 1:
            raise InputError(f"the agent {agent!r} has {count} tasks")
    queries = []
    for task in tasks:
        view = graph.view_of(task.agent)
        trip = resolve(view, task, parks)
        queries.append(Query(task.agent, *trip, parks, task.priority, layer=view.layer))
    return queries


def _result(tasks: Sequence[Task], parks: bool, solver: Solver) -> FleetResult:
    plans, spans = [], []
    for owner, task in enumerate(tasks):
        if owner not in solver.errors:
            plans.append(Plan(task.agent, solver.steps(owner), task.start_time, parks))
            spans.append((task.start_time, to_seconds(solver.solo_ends[owner] or 0)))
    failed = [
        Failure(tasks[owner].agent, str(error), error.code)
        for owner, error in sorted(solver.errors.items())
    ]
    return FleetResult(tuple(plans), tuple(failed), Measures.of(spans), solver.iterations)
