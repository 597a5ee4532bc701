"""Live traffic at one instant, as a fleet to be planned around the other vehicles' routes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.ticks import FOREVER
from carp_ros.planning.fleet.budget import Budget
from carp_ros.planning.fleet.query import Query
from carp_ros.planning.fleet.solver import Solver
from carp_ros.planning.origin import Footing
from carp_ros.planning.roads import DEFAULT_CACHE_BYTES, Roads
from carp_ros.planning.route import Route
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: The share of the usual repair effort for a fit, during which no step is released.
_FIT_EFFORT = 0.05


@dataclass(frozen=True)
class Draft:
    """Routes from each vehicle's origin on, and why the others have none. Keys are agents."""

    routes: dict[str, Route] = field(default_factory=dict)
    errors: dict[str, NoRouteError] = field(default_factory=dict)
    queries: dict[str, Query] = field(default_factory=dict)
    #: With the distance tables that planning has filled.
    roads: Sequence[Roads] = ()


class Snapshot:
    """Vehicles with new errands, and everyone else's routes. It shares nothing that changes."""

    def __init__(
        self,
        traffic: Traffic,
        vehicles: Sequence[Vehicle],
        priorities: Mapping[str, int],
        due: int = 0,
    ) -> None:
        """Vehicles at rest are planned to set off no earlier than `due`."""
        site = traffic.site
        self._graph, self._closed = site.graph, [ways.roads.closed for ways in site.ways]
        self._clearance = site.table.clearance
        self._options = site.options
        self._queries: list[Query] = []
        self._errors: dict[str, NoRouteError] = {}
        for vehicle in vehicles:
            try:
                traffic.dispatcher.check_free(vehicle)
                self._queries.append(_query(traffic, vehicle, priorities[vehicle.agent], due))
            except NoRouteError as error:
                self._errors[vehicle.agent] = error
        inside = {query.agent for query in self._queries}
        others = (v for v in site.vehicles.values() if v.agent not in inside)
        self._traffic = {v.agent: (v.layer, route) for v in others if (route := site.route(v))}
        for vehicle in site.vehicles.values():
            if vehicle.position.beside:
                self._traffic[f"{vehicle.agent} (beside its lane)"] = (
                    vehicle.layer,
                    Route.standing(vehicle.position.beside),
                )

    def solve(self, seed: int, budget: Budget | None) -> Draft:
        """Plan from nothing."""
        roads = self._roads()
        solver = self._solver(roads, seed)
        solver.plan()
        if budget is not None:
            solver.improve(budget)
        return self._draft(solver, roads)

    def fit(self, earlier: Draft, seed: int) -> Draft:
        """Plan, keeping what can be kept of a draft from an earlier snapshot."""
        roads, hints = earlier.roads, {}
        if [own.closed for own in roads] != self._closed:
            roads = self._roads()
        else:
            for owner, query in enumerate(self._queries):
                route = earlier.routes.get(query.agent)
                if route and (hint := self._carry_over(route, earlier.queries[query.agent], query)):
                    hints[owner] = hint
        solver = self._solver(roads, seed)
        solver.plan(hints, _FIT_EFFORT)
        return self._draft(solver, roads)

    def _roads(self) -> list[Roads]:
        share = DEFAULT_CACHE_BYTES // len(self._closed)
        return [Roads(view, self._closed[view.layer], share) for view in self._graph.views]

    def _solver(self, roads: Sequence[Roads], seed: int) -> Solver:
        method, k = self._options.method, self._options.k
        return Solver(
            roads, self._clearance, self._queries, self._traffic, method=method, k=k, seed=seed
        )

    def _carry_over(self, route: Route, then: Query, now: Query) -> Route | None:
        """Return a route from where a vehicle now is, moved to when it can now go on."""
        if now.kept is None or then.kept is None:
            same = now.kept is then.kept and now.origin.resource == then.origin.resource
            return route.tail(0, now.origin.enter - then.origin.enter) if same else None
        if now.origin.resource not in route.resources:
            return None
        step = route.resources.index(now.origin.resource)
        if route.before(step) != now.origin.behind and not self._graph.views[now.layer].is_plain:
            return None
        if step == 0:
            return route.tail(0, self._ready(now) - self._ready(then))
        if route.stops and route.stops[0][0] <= step:
            return None
        return route.tail(step, self._ready(now) - route.times[step + 1])

    def _ready(self, query: Query) -> int:
        duration: int = self._graph.views[query.layer].durations.item(query.origin.resource)
        return max(query.origin.ready, query.origin.enter + duration)

    def _draft(self, solver: Solver, roads: Sequence[Roads]) -> Draft:
        agents = [query.agent for query in self._queries]
        routes = {agent: route for i, agent in enumerate(agents) if (route := solver.route(i))}
        errors = self._errors | {agents[i]: error for i, error in solver.errors.items()}
        return Draft(routes, errors, dict(zip(agents, self._queries, strict=True)), roads)


def _query(traffic: Traffic, vehicle: Vehicle, priority: int, due: int) -> Query:
    site, errand = traffic.site, vehicle.errand
    assert errand is not None
    if vehicle.position.beside:
        raise NoRouteError("it is on its way back to its lane", ErrorCode.VEHICLE_UNAVAILABLE)
    keep = vehicle.steps.held
    driving = vehicle.on_map and vehicle.steps.reached < vehicle.steps.last
    start_time = errand.start_time if driving else max(errand.start_time, due)
    with site.lifted(vehicle) as route:
        origin = traffic.router.origin(vehicle, route, keep, start_time)
        windows = site.table.free_windows(origin.resource, vehicle.layer)
    if route and keep:
        if windows and windows[0][0] == -FOREVER and windows[0][1] >= origin.ready:
            # Others of the batch may count on its leaving.
            origin = origin._replace(footing=Footing.STANDING)
        elif origin.footing != Footing.SETTLED:
            message = f"it cannot wait on {site.graph.ids[origin.resource]!r}, where others pass"
            raise NoRouteError(message, ErrorCode.WAY_BLOCKED)
    kept = route.head(keep) if route and keep else None
    return Query(
        vehicle.agent, origin, errand.goal, errand.via, errand.parks, priority, kept, vehicle.layer
    )
