"""Offline planning, one vehicle after another."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, get_args

from carp_ros.model.checks import check_name, check_seconds, suggestion
from carp_ros.model.errors import ErrorCode, InputError, NoRouteError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Task
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.fixed_path import Method, RouteFinder, route_finder, schedule
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.prescribed import explain_blocked, prescribed_course
from carp_ros.planning.refusals import Refusals
from carp_ros.planning.roads import DEFAULT_CACHE_BYTES, Roads
from carp_ros.planning.route import Dwell, Route
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable

Ends = Literal["park", "transit"]

DEFAULT_CLEARANCE = 0.5


def check_options(clearance: float, ends: Ends) -> None:
    """Refuse a clearance or a kind of ends that the model does not have."""
    check_seconds(clearance, "clearance")
    if ends not in get_args(Ends):
        raise InputError(f"ends must be 'park' or 'transit', not {ends!r}")


def resolve(graph: ResourceGraph, task: Task, parks: bool) -> tuple[Origin, int, list[Dwell]]:
    """Return a task as the search takes it: origin, goal and via stops. `graph` is its view."""
    footing = Footing.STANDING if parks else Footing.ENTERING
    origin = Origin(graph.index(task.start, "start"), footing, to_ticks(task.start_time))
    via = [(graph.stop(stop.resource, "via stop"), to_ticks(stop.dwell)) for stop in task.via]
    return origin, graph.stop(task.goal, "goal"), via


class Planner:
    """Gives each vehicle the earliest plan that conflicts with no plan committed before it.

    With `ends="park"` a vehicle stands on its start until it leaves, and keeps its goal. With
    `"transit"` it waits off the map until its start is free, and is gone after its goal. A
    resource stays taken for `clearance` seconds after a vehicle's exit. With `method="fps"` a
    vehicle keeps to one of its `k` shortest paths, and gives way only by waiting.

    >>> from carp_ros import Resource
    >>> graph = ResourceGraph([Resource("a", 2), Resource("b", 2)], [("a", "b")])
    >>> planner = Planner(graph, clearance=0.5, ends="transit")
    >>> planner.plan(Task("first", "a", "b")).cost, planner.plan(Task("second", "a", "b")).cost
    (4.0, 6.5)
    """

    def __init__(
        self,
        graph: ResourceGraph,
        *,
        clearance: float = DEFAULT_CLEARANCE,
        ends: Ends = "park",
        method: Method = "carp",
        k: int = 1,
    ) -> None:
        check_options(clearance, ends)
        self._graph = graph
        self._parks = ends == "park"
        self._table = ReservationTable(graph, to_ticks(clearance))
        share = DEFAULT_CACHE_BYTES // len(graph.views)
        self._searches = [Search(self._table, Roads(view, None, share)) for view in graph.views]
        self._finders = [route_finder(search, method, k) for search in self._searches]
        self._refusals = [Refusals(self._table, s.roads, self._name_of) for s in self._searches]
        self._owners: dict[str, int] = {}
        self._spare_owners: list[int] = []
        self._plans: dict[str, Plan] = {}

    @property
    def plans(self) -> list[Plan]:
        """The committed plans."""
        return list(self._plans.values())

    def plan(self, task: Task, *, commit: bool = True) -> Plan:
        """Return the earliest plan for a task, and commit it in place of the vehicle's last.

        Raises `UnknownResourceError` or `NoRouteError`, and then changes nothing.
        """
        view = self._graph.view_of(task.agent)
        origin, goal, via = resolve(view, task, self._parks)
        route = self._find(self._finders, task.agent, origin, goal, via, self._parks)
        plan = route.to_plan(self._graph, task.agent, task.start_time)
        if commit:
            self._commit(plan, route)
        return plan

    def plan_along(self, task: Task, path: Iterable[str], *, commit: bool = True) -> Plan:
        """Like `plan`, but keep to `path`: the id of every resource from the start to the goal.

        The path may visit a resource again. A via stop is made at the first chance after the stop
        before it. Raises `InputError` if the task cannot be driven along the path on an empty map.
        """
        view = self._graph.view_of(task.agent)
        origin, goal, via = resolve(view, task, self._parks)
        course = prescribed_course(view, path, origin.resource, goal, via)
        with self._set_aside(task.agent):
            route = schedule(self._searches[view.layer], origin, [course], self._parks)
            if route is None:
                raise explain_blocked(self._table, view, origin, course, self._name_of)
        plan = route.to_plan(self._graph, task.agent, task.start_time)
        if commit:
            self._commit(plan, route)
        return plan

    def place(self, agent: str, resource: str) -> None:
        """Stand a vehicle on a resource for good, so that plans go round it until it has one."""
        check_name(agent, "the agent name")
        place = self._graph.index(resource)
        origin = Origin(place, Footing.STANDING, 0)
        route = self._find(self._searches, agent, origin, place, [], True)
        if len(route) > 1:
            message = f"{agent!r} cannot stay on {resource!r}: other plans pass there"
            raise NoRouteError(message, ErrorCode.START_HELD)
        self._commit(route.to_plan(self._graph, agent, 0.0), route)

    def remove(self, agent: str) -> None:
        """Free all that a vehicle has reserved."""
        if agent not in self._owners:
            message = f"unknown vehicle {agent!r}{suggestion(agent, self._owners)}"
            raise InputError(message, ErrorCode.UNKNOWN_VEHICLE)
        owner = self._owners.pop(agent)
        self._table.remove(owner)
        self._spare_owners.append(owner)
        del self._plans[agent]

    def _find(
        self,
        finders: Sequence[RouteFinder],
        agent: str,
        origin: Origin,
        goal: int,
        via: list[Dwell],
        parks: bool,
    ) -> Route:
        layer = self._graph.view_of(agent).layer
        with self._set_aside(agent):
            route = finders[layer].to_goal(origin, goal, via, parks)
            if route is None:
                raise self._refusals[layer].explain(origin, [*(stop for stop, _ in via), goal])
            return route

    @contextmanager
    def _set_aside(self, agent: str) -> Iterator[None]:
        """Take a vehicle's reservations out of the table for a while."""
        owner = self._owners.get(agent)
        earlier = None if owner is None else self._table.route(owner)
        if earlier is not None:
            self._table.remove(owner)
        try:
            yield
        finally:
            if earlier is not None:
                self._table.commit(owner, earlier)

    def _commit(self, plan: Plan, route: Route) -> None:
        if plan.agent not in self._owners:
            spare = self._spare_owners
            self._owners[plan.agent] = spare.pop() if spare else len(self._owners)
            self._table.assign(self._owners[plan.agent], self._graph.view_of(plan.agent).layer)
        self._table.commit(self._owners[plan.agent], route)
        self._plans[plan.agent] = plan

    def _name_of(self, owner: int) -> str:
        return next(agent for agent, its in self._owners.items() if its == owner)
