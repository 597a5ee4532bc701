"""Planning a whole fleet offline."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Literal, get_args

from carp_ros.model.errors import InputError, NoRouteError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Task
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.planning.planner import DEFAULT_CLEARANCE, Ends, check_options, resolve
from carp_ros.planning.refusals import Refusals
from carp_ros.planning.result import Failure, FleetResult, Measures
from carp_ros.planning.roads import Roads
from carp_ros.planning.route import Route
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable

Order = Literal["auto", "given"]

_MOST_PROMOTIONS = 3


def plan_fleet(
    graph: ResourceGraph,
    tasks: Iterable[Task],
    *,
    clearance: float = DEFAULT_CLEARANCE,
    ends: Ends = "park",
    order: Order = "auto",
) -> FleetResult:
    """Plan every task, in the given order or in one chosen to keep the joint cost low."""
    check_options(clearance, ends)
    if order not in get_args(Order):
        raise InputError(f"order must be 'auto' or 'given', not {order!r}")
    tasks = list(tasks)
    for agent, count in Counter(task.agent for task in tasks).items():
        if count > 1:
            raise InputError(f"the agent {agent!r} has {count} tasks")
    return _Fleet(graph, tasks, to_ticks(clearance), ends == "park").plan(order)


class _Fleet:
    """One fleet's planning. A vehicle's owner number is the index of its task."""

    def __init__(self, graph: ResourceGraph, tasks: list[Task], clearance: int, parks: bool):
        self._graph, self._tasks, self._parks = graph, tasks, parks
        self._trips = [resolve(graph, task, parks) for task in tasks]
        self._table = ReservationTable(graph, clearance)
        self._search = Search(self._table, Roads(graph))
        self._refusals = Refusals(self._table, self._search.roads, lambda i: tasks[i].agent)
        self._routes: dict[int, Route] = {}
        self._errors: dict[int, NoRouteError] = {}
        #: Vehicles that keep their start until they are planned, since others boxed them in.
        self._shielded: set[int] = set()

    def plan(self, order: Order) -> FleetResult:
        solo = [self._solo_time(owner) for owner in range(len(self._tasks))]
        queue = [owner for owner in range(len(solo)) if owner not in self._errors]
        if order == "auto":
            queue.sort(key=lambda owner: (-self._tasks[owner].priority, solo[owner]))
        promotions: Counter[int] = Counter()
        while (stuck := self._attempt(queue)) is not None:
            owner, error = stuck
            if order == "auto" and promotions[owner] < _MOST_PROMOTIONS and owner != queue[0]:
                promotions[owner] += 1
                queue.remove(owner)
                queue.insert(0, owner)
            elif owner not in self._shielded:
                self._shielded.add(owner)
            else:
                queue.remove(owner)
                self._errors[owner] = error
        return self._result(solo)

    def _solo_time(self, owner: int) -> int:
        origin, goal, via = self._trips[owner]
        places = [origin.resource, *(stop for stop, _ in via), goal]
        try:
            self._refusals.check_reachable(places)
        except NoRouteError as error:
            self._errors[owner] = error
            return 0
        driving = sum(self._search.roads.travel_time(*leg) for leg in pairwise(places))
        return int(self._graph.durations[places[0]] + driving + sum(dwell for _, dwell in via))

    def _attempt(self, queue: list[int]) -> tuple[int, NoRouteError] | None:
        """Plan the queue from an empty table, up to the first vehicle that finds no route."""
        self._routes.clear()
        for owner, (origin, _, _) in enumerate(self._trips if self._parks else ()):
            times = [origin.enter, origin.enter + int(self._graph.durations[origin.resource])]
            stays = owner in self._errors or owner in self._shielded
            self._table.commit(owner, Route([origin.resource], times, held=1, parks=stays))
        for owner in queue:
            origin, goal, via = self._trips[owner]
            self._table.remove(owner)
            route = self._search.to_goal(origin, goal, via, self._parks)
            if route is None:
                return owner, self._refusals.explain(origin, [*(stop for stop, _ in via), goal])
            self._table.commit(owner, route)
            self._routes[owner] = route
        return None

    def _result(self, solo: list[int]) -> FleetResult:
        plans, spans = [], []
        for owner, route in sorted(self._routes.items()):
            task = self._tasks[owner]
            plans.append(route.to_plan(self._graph, task.agent, task.start_time))
            spans.append((task.start_time, task.start_time + to_seconds(solo[owner])))
        failed = [
            Failure(self._tasks[owner].agent, str(error), error.code)
            for owner, error in sorted(self._errors.items())
        ]
        return FleetResult(tuple(plans), tuple(failed), Measures.of(spans))
