"""The stages of planning a fleet: checks, a first answer, and improvement."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.plan import Step
from carp_ros.planning.fixed_path import Method, route_finder
from carp_ros.planning.fleet.blockers import Blockers
from carp_ros.planning.fleet.bookings import Bookings
from carp_ros.planning.fleet.budget import Budget
from carp_ros.planning.fleet.improver import Improver
from carp_ros.planning.fleet.lockstep import Lockstep
from carp_ros.planning.fleet.query import Query
from carp_ros.planning.fleet.repair import Repair
from carp_ros.planning.fleet.sequence import plan_in_sequence
from carp_ros.planning.origin import Footing
from carp_ros.planning.refusals import Refusals, listed
from carp_ros.planning.roads import Roads
from carp_ros.planning.route import Route
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable

# Effort is counted in expansions, of which a core does some five million a second.

#: What repair may spend on a first answer: this much, and more for each vehicle.
_REPAIR_EFFORT, _REPAIR_EFFORT_EACH = 3_000_000, 25_000
#: How often one vehicle may evict others: for a first answer, and with time to improve.
_PATIENCE, _LONG_PATIENCE = 60, 5000
#: Attempts to win back what an urgent vehicle has lost in repair.
_INSISTENCE = 10
#: A first answer is polished if it is this far above the lower bound, for this much effort.
_POLISH_ABOVE, _POLISH_EFFORT = 0.1, 150_000
#: In typical steps: how much worse a group may get, on average, at the start of a round.
_HEAT = 1.0
#: Effort between two looks at the budget.
_SLICE = 30_000


class Solver:
    """Plans queries around other `traffic`, by agent. A query's index is its owner number.

    `roads` has an entry for each layer, and `traffic` a layer with each route.

    After each public method, the routes are free of conflicts, and every vehicle without one has
    an entry in `errors` and keeps its origin for good.
    """

    def __init__(
        self,
        roads: Sequence[Roads],
        clearance: int,
        queries: Sequence[Query],
        traffic: Mapping[str, tuple[int, Route]] | None = None,
        *,
        method: Method = "carp",
        k: int = 1,
        seed: int = 0,
    ) -> None:
        traffic = traffic or {}
        self._queries, self._graph = queries, roads[0].graph
        self._names = [*(query.agent for query in queries), *traffic]
        self._table = table = ReservationTable(self._graph, clearance)
        for owner, (layer, route) in enumerate(traffic.values(), len(queries)):
            table.assign(owner, layer)
            table.commit(owner, route)
        self._refusals = [Refusals(table, own, self._names.__getitem__) for own in roads]
        searches = [Search(table, own) for own in roads]
        finders = [route_finder(search, method, k) for search in searches]
        self._bookings = Bookings(searches, finders, queries, seed)
        self._blockers = Blockers(self._bookings)
        self._pace = _typical(self._graph.durations)
        self._repair = Repair(
            self._bookings, self._blockers, queries, self._pace, seed, method == "carp"
        )
        #: When each trip would end on an empty map, unless no way leads there.
        self.solo_ends: list[int | None] = [self._bookings.solo_end(i) for i in range(len(queries))]
        self.errors: dict[int, NoRouteError] = {}
        self.iterations = 0
        self._seed = seed
        self._open_floor = method == "carp" and not traffic

    def route(self, owner: int) -> Route | None:
        """Return a vehicle's route from its origin on, if it has one."""
        route = self._table.route(owner) if self._bookings.is_planned(owner) else None
        return route.tail(route.held - 1) if route and route.held > 1 else route

    def steps(self, owner: int) -> tuple[Step, ...]:
        """Return the steps of a vehicle that has a route."""
        steps: tuple[Step, ...] = self._bookings.steps(owner, self._graph.ids)
        return steps

    def plan_as_given(self) -> None:
        """Plan in the order of the queries."""
        order = self._screen(range(len(self._queries)))
        starts = [query.origin.resource for query in self._queries]
        self._repair.stranded = plan_in_sequence(self._bookings, order, starts)
        self._explain()

    def plan(self, hints: Mapping[int, Route] | None = None, effort: float = 1.0) -> None:
        """Plan the urgent first, and among equals those who can be done first.

        A vehicle takes its route from `hints` instead, where that is still free. `effort`
        scales how long repair may go on.
        """
        queries, ends = self._queries, self.solo_ends
        ranked = sorted(range(len(queries)), key=lambda i: (-queries[i].priority, ends[i] or 0))
        order = hopeful = self._share_goals(self._screen(ranked))
        if hints:
            order = [i for i in order if not (i in hints and self._bookings.adopt(i, hints[i]))]
        most = effort * (_REPAIR_EFFORT + _REPAIR_EFFORT_EACH * len(queries))
        self._repair.run(order, _PATIENCE, lambda: self._effort() < most)
        out_of_order = order if hints else list(self._repair.displaced)
        if not all(map(self._bookings.is_planned, hopeful)) and self._plan_in_lockstep(hopeful):
            out_of_order = hopeful
        self._make_amends(out_of_order)
        self._polish()
        self._explain()

    def improve(self, budget: Budget) -> None:
        """Find routes for more vehicles, and then lower the joint cost."""
        if self._repair.stranded:
            self._rescue(self._half_of(budget))
        improver = Improver(self._bookings, self._blockers, self._pace, _HEAT)
        first = self.iterations
        while improver.delay and budget.used(self.iterations) < 1:
            improver.run(budget.iterations - first, _SLICE)
            self.iterations = first + improver.iterations
        improver.finish()
        self._explain()

    def _effort(self) -> int:
        return int(self._bookings.expansions() + self._blockers.expansions)

    def _screen(self, order: Sequence[int]) -> list[int]:
        """Refuse the queries that no order can serve, and return the others."""
        bookings = self._bookings
        for owner in order:
            if self.solo_ends[owner] is None:
                query = self._queries[owner]
                self.errors[owner] = self._refusals[query.layer].explain(query.origin, query.stops)
            elif self._queries[owner].kept is None and not bookings.foothold_fits(owner):
                self.errors[owner] = self._overlap(owner)
        for owner in self.errors:
            bookings.stand(owner, True)
        return [owner for owner in order if owner not in self.errors]

    def _share_goals(self, order: Sequence[int]) -> list[int]:
        """Strand those for whose goals earlier queries leave no room, and return the others."""
        graph = self._graph
        cells = graph.whole.excluded_cells
        parked: Counter[int] = Counter()
        shut: set[int] = set()
        served = []
        for owner in order:
            query = self._queries[owner]
            cell = query.layer * len(graph) + query.goal
            if not query.parks:
                served.append(owner)
            elif cell in shut or parked[query.goal] >= graph.capacities[query.goal]:
                self._repair.strand(owner)
            else:
                parked[query.goal] += 1
                shut.update(cells[cell] if cells.targets.size else ())
                served.append(owner)
        return served

    def _overlap(self, owner: int) -> NoRouteError:
        start = self._queries[owner].origin.resource
        names = [
            self._names[other] for other in self._bookings.visitors(owner, start) if other != owner
        ]
        message = f"the start {self._graph.ids[start]!r} overlaps that of {listed(names)}"
        return NoRouteError(message, ErrorCode.START_HELD, names)

    def _plan_in_lockstep(self, owners: Sequence[int]) -> bool:
        """Replace all routes by ones that serve every one of `owners`, if that can be done."""
        bookings, queries, moving = self._bookings, [self._queries[i] for i in owners], set(owners)
        walls = {query.origin.resource for i, query in enumerate(self._queries) if i not in moving}
        starts, goals = (
            {query.origin.resource for query in queries},
            {query.goal for query in queries},
        )
        apart = len(starts - walls) == len(goals - walls) == len(queries)
        plain = all(query.parks and not query.via and query.kept is None for query in queries)
        plain &= all(query.origin.footing == Footing.STANDING for query in queries)
        roads = bookings.roads(owners[0])
        plain &= all(query.layer == roads.graph.layer for query in self._queries)
        is_tied = roads.graph.minds_heading or roads.graph.exclusions.targets.size
        if is_tied or not (apart and plain and self._open_floor):
            return False
        routes = Lockstep(roads, queries, walls, self._seed).solve(self._table.clearance)
        if routes is None:
            return False
        self._repair.stranded = sorted(set(range(len(self._queries))) - moving - set(self.errors))
        for owner in range(len(self._queries)):
            bookings.stand(owner, owner not in moving)
        for owner, route in zip(owners, routes, strict=True):
            bookings.restore(owner, route)
        # Each can now keep its route or find an earlier one, so none of these searches fails.
        for owner in owners:
            bookings.withdraw(owner)
            bookings.plan(owner)
        return True

    def _make_amends(self, owners: Sequence[int]) -> None:
        """Let urgent vehicles that were planned after less urgent ones take back what they can."""
        lowest = min((query.priority for query in self._queries), default=0)
        urgent = [owner for owner in owners if self._queries[owner].priority > lowest]
        if urgent:
            improver = Improver(self._bookings, self._blockers, self._pace)
            for owner in sorted(urgent, key=lambda owner: -self._queries[owner].priority):
                for _ in range(_INSISTENCE):
                    improver.insist(owner)

    def _polish(self) -> None:
        """Undo the worst of a crowded first answer, which the first few iterations do cheaply."""
        driving = sum(
            end - query.origin.enter
            for query, end in zip(self._queries, self.solo_ends, strict=True)
            if end is not None
        )
        improver = Improver(self._bookings, self._blockers, self._pace)
        if improver.delay > _POLISH_ABOVE * driving:
            improver.run(len(self._queries), _POLISH_EFFORT)

    def _half_of(self, budget: Budget) -> Callable[[], bool]:
        def go_on() -> bool:
            if budget.used(self.iterations) >= 0.5:
                return False
            self.iterations += 1
            return True

        return go_on

    def _rescue(self, go_on: Callable[[], bool]) -> None:
        """Repair for longer, and go back to the present routes unless that strands fewer."""
        bookings, repair = self._bookings, self._repair
        stranded, repair.stranded = repair.stranded, []
        routes = {i: route for i in range(len(self._queries)) if (route := self.route(i))}
        repair.displaced.clear()
        hopeful = [i for i in self._share_goals([*routes, *stranded]) if i not in routes]
        for owner in hopeful:
            bookings.stand(owner, False)
        repair.run(hopeful, _LONG_PATIENCE, go_on)
        if self._harm(repair.stranded) < self._harm(stranded):
            for owner in stranded:
                del self.errors[owner]
            self._make_amends([*stranded, *repair.displaced])
            return
        repair.stranded = stranded
        for owner in (*routes, *stranded):
            bookings.stand(owner, owner not in routes)
        for owner, route in routes.items():
            bookings.restore(owner, route)

    def _harm(self, stranded: Sequence[int]) -> list[int]:
        """Return the priorities of stranded vehicles, in a form that compares: less is better."""
        return sorted((self._queries[owner].priority for owner in stranded), reverse=True)

    def _explain(self) -> None:
        for owner in self._repair.stranded:
            query, foothold = self._queries[owner], self._table.route(owner)
            self._table.remove(owner)
            self.errors[owner] = self._refusals[query.layer].explain(query.origin, query.stops)
            if foothold is not None:
                self._table.commit(owner, foothold)


def _typical(durations: NDArray[np.int64]) -> int:
    """Return the median of a sample."""
    sample = sorted(durations[:: 1 + len(durations) // 200].tolist())
    return int(sample[len(sample) // 2])
