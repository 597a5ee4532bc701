"""Putting an errand ahead of others that were planned before it, where that is fair."""

from collections.abc import Callable, Collection
from contextlib import suppress

from carp_ros.model.errors import NoRouteError
from carp_ros.model.ticks import to_ticks
from carp_ros.traffic.making_way.budget import Attempt
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

_MOST_OVERTAKEN = 32
#: An errand that has lost this much by letting others go first does so no more.
_MOST_CONCEDED = to_ticks(60)
#: A vehicle that is held up tries to get past this often, and one of them in each period.
_PATIENCE, _PERIOD = to_ticks(5), to_ticks(1)


class Overtaking:
    """All of them stop, and are planned again in the new order. `plan` raises if it fails."""

    def __init__(
        self, site: Site, router: Router, plan: Callable[[Vehicle, Attempt], None]
    ) -> None:
        self._site, self._router, self._plan = site, router, plan
        self._due = 0
        self._tried_at: dict[Vehicle, int] = {}

    def rivals(self, vehicle: Vehicle, arrival: int) -> list[Vehicle]:
        """Return who gives way: for a lower priority at the same goal, or for a later start."""
        site, mine = self._site, vehicle.errand
        assert mine is not None
        begins, priority = max(site.now, mine.start_time), mine.priority
        return [
            other
            for other in site.vehicles.values()
            if (its := other.errand)
            and (
                (
                    its.priority < priority
                    and its.goal == mine.goal
                    and other.steps.released < other.steps.last
                )
                or (begins < its.start_time < arrival and its.priority <= priority)
            )
            and other.routed
            and _may_give_way(other)
        ]

    def met(self, vehicle: Vehicle) -> set[Vehicle]:
        """Return the others that meet the routes which this transaction has changed."""
        site = self._site
        routes = filter(None, (site.route(site.vehicles[agent]) for agent in site.changes.routes))
        return set(site.neighbours(vehicle, {r for route in routes for r in route.resources}))

    def by_right(
        self, vehicle: Vehicle, arrival: int, among: Collection[Vehicle] | None, attempt: Attempt
    ) -> bool:
        """Route an errand before its rivals, if it then beats `arrival`."""
        others = self.rivals(vehicle, arrival if among else 0)
        others = [other for other in others if among is None or other in among]
        return self._overtake(vehicle, others, attempt, lambda end, _: end < arrival)

    def push_in(self, vehicle: Vehicle) -> bool:
        """Route a vehicle that is boxed in on open floor ahead of the few who follow it."""
        site, router = self._site, self._router
        if not (vehicle.on_map and vehicle.steps.rests_at < 0):
            return False
        behind = site.neighbours(vehicle, [site.resource_at(vehicle, vehicle.steps.released)])
        behind = [v for v in behind if v.routed and v.steps.released < v.steps.last]
        arrivals = {
            other: site.end(other) for other in behind if other.assignment.conceded < _MOST_CONCEDED
        }
        for count in sorted({min(count, len(arrivals)) for count in (1, 2, 4)}):
            few = list(arrivals)[:count]
            with suppress(NoRouteError), site.transaction():
                for other in few:
                    router.withdraw(other)
                if not all(map(router.to_goal, (vehicle, *few))):
                    raise NoRouteError("they do not fit")
                for other in few:
                    # A short errand that pushes in again and again costs more than it shows.
                    other.assignment.conceded += max(site.end(other) - arrivals[other], _PATIENCE)
                return True
        return False

    def tick(self) -> None:
        """Let one vehicle past those who only wait for another's work, or for their start time."""
        site = self._site
        if site.now < self._due:
            return
        self._due = site.now + _PERIOD
        held = (v for v in site.vehicles.values() if v.steps.held_up_by and v.steps.are_driven)
        self._tried_at = {
            v: self._tried_at.get(v, site.now) for v in held if v.routed and v.reports
        }
        for vehicle in sorted(self._tried_at, key=self._tried_at.__getitem__):
            if self._tried_at[vehicle] + _PATIENCE > site.now:
                return
            self._tried_at[vehicle] = site.now
            if others := self._waiting_ahead(vehicle):
                self._pass(vehicle, others)
                return

    def _waiting_ahead(self, vehicle: Vehicle) -> list[Vehicle]:
        site, ahead = self._site, [vehicle]
        while (cause := ahead[-1].steps.held_up_by) and len(ahead) <= _MOST_OVERTAKEN:
            other = site.vehicles.get(cause[0])
            if other is not None and other.stay.busy:
                # What it has booked for afterwards, and who waits for that, may be in the way too.
                queue = [
                    v
                    for v in self._tried_at
                    if v.steps.held_up_by and v.steps.held_up_by[0] == cause[0]
                ]
                more = [v for v in (*queue, other) if v not in ahead and _may_give_way(v)]
                return ahead[1:] + more
            if other is None or other in ahead or not _may_give_way(other):
                break
            ahead.append(other)
            if other.errand and other.errand.start_time > site.now + _PATIENCE:
                return ahead[1:]
        return []

    def _pass(self, vehicle: Vehicle, others: list[Vehicle]) -> None:
        """It must gain more than the others lose, and keeps its turn at its own goal."""
        arrival, priority = self._site.end(vehicle), _priority(vehicle)
        goals = [v.errand.goal for v in (vehicle, *others) if v.errand]
        if goals[0] in goals[1:]:
            return

        def is_fair(end: int, losses: dict[Vehicle, int]) -> bool:
            losers = [other for other, loss in losses.items() if loss > 0]
            may_lose = all(
                _priority(v) <= priority and v.assignment.conceded < _MOST_CONCEDED for v in losers
            )
            return may_lose and arrival - end > sum(map(losses.__getitem__, losers)) + _PERIOD

        self._overtake(vehicle, others, Attempt(), is_fair)

    def _overtake(
        self,
        vehicle: Vehicle,
        others: list[Vehicle],
        attempt: Attempt,
        is_better: Callable[[int, dict[Vehicle, int]], bool],
    ) -> bool:
        """`is_better` is given the vehicle's new arrival, and how much later each other's is."""
        site = self._site
        if not 0 < len(others) <= _MOST_OVERTAKEN:
            return False
        others = sorted(others, key=lambda other: (-_priority(other), site.end(other)))
        routed = (v for v in site.vehicles.values() if v.routed and v is not vehicle)
        arrivals = {other: self._arrival(other) for other in routed}
        with suppress(NoRouteError), site.transaction():
            # Twice, since the first stops still had to wait for the routes of the rest.
            for other in 2 * (vehicle, *reversed(others)):
                self._router.stop(other)
            self._plan(vehicle, attempt)
            for other in (*others, *arrivals):
                if other in arrivals and not other.routed:
                    self._plan(other, attempt._replace(is_patient=True))
            changed = [site.vehicles[agent] for agent in site.changes.routes]
            losses = {v: self._arrival(v) - arrivals[v] for v in changed if v in arrivals}
            is_sound = all(v.routed and not self._is_squeezed(v) for v in (vehicle, *losses))
            if not (is_sound and is_better(site.end(vehicle), losses)):
                raise NoRouteError("it gains too little")
            for other, loss in losses.items():
                other.assignment.conceded += max(0, loss)
            return True
        return False

    def _arrival(self, vehicle: Vehicle) -> int:
        return max(self._site.end(vehicle), vehicle.errand.start_time if vehicle.errand else 0)

    def _is_squeezed(self, vehicle: Vehicle) -> bool:
        """Tell whether a route has no time for its stay, so that those behind only seem early."""
        route = self._site.route(vehicle)
        assert route is not None
        return route.times[len(route) - route.way_out] < self._site.end(vehicle) + route.stay


def _may_give_way(vehicle: Vehicle) -> bool:
    return vehicle.movable and vehicle.on_map and not vehicle.leaving


def _priority(vehicle: Vehicle) -> int:
    return vehicle.errand.priority if vehicle.errand else 0
