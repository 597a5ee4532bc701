"""Putting an errand ahead of others that were planned before it, where that is fair."""

from collections.abc import Callable, Collection
from contextlib import suppress

from carp_ros.model.errors import NoRouteError
from carp_ros.model.ticks import to_ticks
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle

_MOST_OVERTAKEN = 32
#: A vehicle that is held up tries to get past this often, and one of them in each period.
_PATIENCE, _PERIOD = to_ticks(5), to_ticks(1)


class Overtaking:
    """All of them stop, and are planned again in the new order. `plan` raises if it fails."""

    def __init__(self, site: Site, router: Router, plan: Callable[[Vehicle, bool], None]) -> None:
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
                (its.priority < priority and its.goal == mine.goal and other.released < other.last)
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
        self, vehicle: Vehicle, arrival: int, among: Collection[Vehicle] | None, is_patient: bool
    ) -> bool:
        """Route an errand before its rivals, if it then beats `arrival`."""
        others = self.rivals(vehicle, arrival if among else 0)
        others = [other for other in others if among is None or other in among]
        return self._overtake(vehicle, others, is_patient, lambda end, _: end < arrival)

    def tick(self) -> None:
        """Let one vehicle past those who only wait for another's work, or for their start time."""
        site = self._site
        if site.now < self._due:
            return
        self._due = site.now + _PERIOD
        held = (v for v in site.vehicles.values() if v.held_up_by and v.reached == v.released)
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
        while (cause := ahead[-1].held_up_by) and len(ahead) <= _MOST_OVERTAKEN:
            other = site.vehicles.get(cause[0])
            if other is not None and other.busy:
                return ahead[1:]
            if other is None or other in ahead or not _may_give_way(other):
                break
            ahead.append(other)
            if other.errand and other.errand.start_time > site.now + _PATIENCE:
                return ahead[1:]
        return []

    def _pass(self, vehicle: Vehicle, others: list[Vehicle]) -> None:
        """It must gain more than the others lose, so a queue for one goal keeps its order."""
        arrival, priority = self._site.end(vehicle), _priority(vehicle)

        def is_fair(end: int, losses: dict[Vehicle, int]) -> bool:
            spares = all(loss <= 0 or _priority(v) <= priority for v, loss in losses.items())
            return (
                spares and arrival - end > sum(max(0, loss) for loss in losses.values()) + _PERIOD
            )

        self._overtake(vehicle, others, True, is_fair)

    def _overtake(
        self,
        vehicle: Vehicle,
        others: list[Vehicle],
        is_patient: bool,
        is_better: Callable[[int, dict[Vehicle, int]], bool],
    ) -> bool:
        """`is_better` is given the vehicle's new arrival, and how much later each other's is."""
        site = self._site
        if not 0 < len(others) <= _MOST_OVERTAKEN:
            return False
        others = sorted(others, key=lambda other: (-_priority(other), site.end(other)))
        arrivals = {
            v: max(site.end(v), v.errand.start_time) for v in others if v.errand and v.routed
        }
        with suppress(NoRouteError), site.transaction():
            for other in (vehicle, *reversed(others)):
                self._router.stop(other)
            self._plan(vehicle, is_patient)
            for other in arrivals:
                if not other.routed:
                    self._plan(other, True)
            losses = {other: site.end(other) - before for other, before in arrivals.items()}
            if not is_better(site.end(vehicle), losses):
                raise NoRouteError("it gains too little")
            return True
        return False


def _may_give_way(vehicle: Vehicle) -> bool:
    return vehicle.movable and vehicle.on_map and not vehicle.leaving


def _priority(vehicle: Vehicle) -> int:
    return vehicle.errand.priority if vehicle.errand else 0
