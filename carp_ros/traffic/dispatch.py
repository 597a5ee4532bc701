"""Getting errands their routes. Whoever is in the way moves on once it is done there."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.ticks import FOREVER, to_ticks
from carp_ros.traffic.goals import choose_goal
from carp_ros.traffic.making_way.clearing import Clearing, CostlyRefusal
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle
from carp_ros.traffic.views import condition

#: Waiting errands are tried no more often than this, and after a costly failure only after that.
_PAUSE, _LONG_PAUSE = to_ticks(0.5), to_ticks(2)
_MOST_OVERTAKEN = 32


class Dispatcher:
    """An errand waits only for what is not going to move, or for a closure."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        self._clearing = Clearing(site, router)
        self._frugal = False
        self._retry_at = 0

    @contextmanager
    def frugal(self, wanted: bool) -> Iterator[None]:
        """Move nobody aside meanwhile, since looking for a way to do that can take long."""
        before, self._frugal = self._frugal, self._frugal or wanted
        try:
            yield
        finally:
            self._frugal = before

    def route(self, vehicle: Vehicle, is_patient: bool = True) -> None:
        """Route a vehicle's errand, or raise `NoRouteError` and change no route.

        Only a patient errand is planned behind vehicles that are at work where they stand.
        """
        site = self._site
        self.check_free(vehicle)
        choose_goal(site, self._router, vehicle)
        errand = vehicle.errand
        assert errand is not None
        start = site.resource_at(vehicle, vehicle.released) if vehicle.on_map else errand.entry
        site.refusals.check_reachable([start, *errand.stops])
        if self._frugal or not self._rivals(vehicle, FOREVER):
            self._plan(vehicle, is_patient)
            return
        with site.transaction(keep=False):
            self._plan(vehicle, is_patient)
            arrival, ahead = site.end(vehicle), self._rivals_ahead(vehicle)
        if not self._overtake(vehicle, ahead, arrival, is_patient):
            self._plan(vehicle, is_patient)

    def check_free(self, vehicle: Vehicle) -> None:
        """Raise `NoRouteError` for what rules an errand out, although the table may have room."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        if vehicle.frozen:
            message = f"{vehicle.agent!r} {condition(vehicle)}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        if not vehicle.on_map and errand.entry in site.closures.places:
            message = f"the start {site.graph.ids[errand.entry]!r} is closed"
            raise NoRouteError(message, ErrorCode.WAY_CLOSED)

    def wait(self, vehicle: Vehicle, refusal: NoRouteError) -> None:
        """Note why an errand has no route. It is tried again once anything has changed."""
        if str(refusal) != str(vehicle.refusal):
            self._site.changes.reasons[vehicle.agent] = None
        vehicle.refusal = refusal.with_traceback(None)
        vehicle.refused_at = self._site.changed - self._frugal

    def retry(self) -> None:
        """Try the waiting errands: those tried longest ago, then the most urgent and oldest."""
        site = self._site
        if site.now < self._retry_at:
            return
        due = [v for v in site.vehicles.values() if v.waiting and v.refused_at != site.changed]
        turn = {v: (v.refused_at, -v.errand.priority, v.errand.ticket) for v in due if v.errand}
        is_costly = any(isinstance(v.refusal, CostlyRefusal) for v in due)
        for vehicle in sorted(due, key=lambda v: turn[v][0 if is_costly else 1 :]):
            try:
                if vehicle.waiting:
                    self.route(vehicle)
            except NoRouteError as refusal:
                self.wait(vehicle, refusal)
                self._retry_at = site.now + _PAUSE
                if isinstance(refusal, CostlyRefusal):
                    self._retry_at = site.now + _LONG_PAUSE
                    break

    def jump_queue(self, vehicle: Vehicle) -> None:
        """Put a routed errand ahead of those that give way to it, if it gains by that."""
        arrival = self._site.end(vehicle)
        self._overtake(vehicle, self._rivals(vehicle, 0), arrival, is_patient=False)

    def _rivals(self, vehicle: Vehicle, arrival: int) -> list[Vehicle]:
        """Return who gives way: for a lower priority at the same goal, or for a later start."""
        site, mine = self._site, vehicle.errand
        assert mine is not None
        begins, priority = max(site.now, mine.start_time), mine.priority
        return [
            other
            for other in site.vehicles.values()
            if (its := other.errand)
            and (
                (its.priority < priority and its.goal == mine.goal)
                or (begins < its.start_time < arrival and its.priority <= priority)
            )
            and other.routed
            and other.movable
            and other.first <= other.released < other.last
        ]

    def _rivals_ahead(self, vehicle: Vehicle) -> list[Vehicle]:
        """Return the rivals that meet the routes which this transaction has changed."""
        site = self._site
        routes = (site.route(site.vehicles[agent]) for agent in site.changes.routes)
        met = set(
            site.neighbours(vehicle, {r for route in routes if route for r in route.resources})
        )
        return [other for other in self._rivals(vehicle, site.end(vehicle)) if other in met]

    def _overtake(
        self, vehicle: Vehicle, others: list[Vehicle], arrival: int, is_patient: bool
    ) -> bool:
        """Route an errand before some others, if it then beats `arrival` and all get a route."""
        site = self._site
        turns = {v: (-v.errand.priority, site.end(v)) for v in others if v.errand}
        others = sorted(turns, key=turns.__getitem__)
        with suppress(NoRouteError), site.transaction():
            if not 0 < len(others) <= _MOST_OVERTAKEN:
                return False
            for other in (*reversed(others), vehicle):
                self._router.stop(other)
                other.promised = 0
            self._plan(vehicle, is_patient)
            if site.end(vehicle) >= arrival:
                raise NoRouteError("it gains nothing")
            for other in others:
                self._plan(other)
            return True
        return False

    def _push_in(self, vehicle: Vehicle) -> bool:
        """Route a vehicle that is boxed in on open floor ahead of the few who follow it."""
        site, router = self._site, self._router
        if not (vehicle.on_map and vehicle.rests_at < 0):
            return False
        behind = site.neighbours(vehicle, [site.resource_at(vehicle, vehicle.released)])
        behind = [other for other in behind if other.routed and other.released < other.last]
        for count in sorted({min(count, len(behind)) for count in (1, 2, 4)}):
            with suppress(NoRouteError), site.transaction():
                for other in behind[:count]:
                    router.withdraw(other)
                if not all(map(router.to_goal, (vehicle, *behind[:count]))):
                    raise NoRouteError("they do not fit")
                return True
        return False

    def _plan(self, vehicle: Vehicle, is_patient: bool = True) -> None:
        if self._router.to_goal(vehicle) or self._push_in(vehicle):
            return
        if self._frugal:
            raise self._clearing.explain(vehicle, [], "is not moved aside so soon after a refusal")
        with self._site.transaction():
            self._clearing.make_way(vehicle, is_patient)
