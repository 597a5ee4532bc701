"""Getting errands their routes. Whoever is in the way moves on once it is done there."""

from collections.abc import Iterator
from contextlib import contextmanager

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.ticks import FOREVER, to_ticks
from carp_ros.traffic.making_way.clearing import Clearing, CostlyRefusal
from carp_ros.traffic.making_way.overtaking import Overtaking
from carp_ros.traffic.routing.goals import choose_goal
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.reasons import condition

#: Waiting errands rest for this long after a failure, and for that long after a costly one.
_PAUSE, _LONG_PAUSE = to_ticks(0.4), to_ticks(1.9)
#: Ticks of rest for each move that a mixed fleet's search has tried. One takes about a tick.
_REST_PER_MOVE = 3


class Dispatcher:
    """An errand waits only for what is not going to move, or for a closure."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        self._clearing = Clearing(site, router)
        self._overtaking = Overtaking(site, router, self._plan)
        self._frugal = False
        #: A rest counts from the next tick, so that even a slow machine gets to hear the vehicles.
        self._retry_at = self._rest = 0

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
        site, errand = self._site, vehicle.errand
        assert errand is not None
        self.check_free(vehicle)
        refusals, start, behind = site.ways[vehicle.layer].refusals, errand.entry, -1
        if vehicle.on_map:
            start, behind = site.stance_at(vehicle, vehicle.steps.released)
        stops = [start, *errand.stops[:-1]]
        if errand.any_of:
            refusals.check_reachable(stops, behind)
        with site.transaction():
            refusals.check_reachable([*stops, choose_goal(site, self._router, vehicle)], behind)
            self._route(vehicle, is_patient)

    def check_free(self, vehicle: Vehicle) -> None:
        """Raise `NoRouteError` for what rules an errand out, although the table may have room."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        if vehicle.frozen:
            message = f"{vehicle.agent!r} {condition(vehicle)}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        if not vehicle.on_map and errand.entry in site.ways[vehicle.layer].closed_places:
            message = f"the start {site.graph.ids[errand.entry]!r} is closed"
            raise NoRouteError(message, ErrorCode.WAY_CLOSED)

    def wait(self, vehicle: Vehicle, refusal: NoRouteError) -> None:
        """Note why an errand has no route. It is tried again once anything has changed."""
        if str(refusal) != str(vehicle.assignment.refusal):
            self._site.changes.reasons[vehicle.agent] = None
        vehicle.assignment.refusal = refusal.with_traceback(None)
        vehicle.assignment.refused_at = self._site.changed - self._frugal

    def let_pass(self) -> None:
        """Let a vehicle past those who only stand and wait, if that is due."""
        self._overtaking.tick()

    def retry(self) -> None:
        """Try the waiting errands: those tried longest ago, then the most urgent and oldest."""
        site = self._site
        if self._rest:
            self._retry_at, self._rest = site.now + self._rest, 0
        if site.now < self._retry_at:
            return
        due = [v for v in site.vehicles.values() if v.waiting and self._is_due(v)]
        turn = {
            v: (v.assignment.refused_at, -v.errand.priority, v.errand.ticket)
            for v in due
            if v.errand
        }
        is_costly = any(isinstance(v.assignment.refusal, CostlyRefusal) for v in due)
        began = self._moves_tried() if due else 0
        for vehicle in sorted(due, key=lambda v: turn[v][0 if is_costly else 1 :]):
            try:
                if vehicle.waiting:
                    self.route(vehicle)
            except NoRouteError as refusal:
                self.wait(vehicle, refusal)
                self._rest = _LONG_PAUSE if isinstance(refusal, CostlyRefusal) else _PAUSE
            earned = _REST_PER_MOVE * (self._moves_tried() - began)
            if earned > _PAUSE or self._rest > _PAUSE:
                self._rest = max(self._rest, earned)
                break

    def _moves_tried(self) -> int:
        returns = self._site.returns
        return int(returns.steps.expansions) if returns else 0

    def _is_due(self, vehicle: Vehicle) -> bool:
        is_open = vehicle.errand is not None and vehicle.errand.any_of != 0
        return is_open or vehicle.assignment.refused_at != self._site.changed

    def jump_queue(self, vehicle: Vehicle) -> None:
        """Put a routed errand ahead of those of a lower priority at its goal, if it gains."""
        self._overtaking.by_right(vehicle, self._site.end(vehicle), None, is_patient=False)

    def _route(self, vehicle: Vehicle, is_patient: bool) -> None:
        site, overtaking = self._site, self._overtaking
        if not self._frugal and overtaking.rivals(vehicle, FOREVER):
            with site.transaction(keep=False):
                self._plan(vehicle, is_patient)
                arrival, met = site.end(vehicle), overtaking.met(vehicle)
            if overtaking.by_right(vehicle, arrival, met, is_patient):
                return
        self._plan(vehicle, is_patient)

    def _plan(self, vehicle: Vehicle, is_patient: bool) -> None:
        if self._router.to_goal(vehicle) or self._overtaking.push_in(vehicle):
            return
        if self._frugal:
            raise self._clearing.explain(vehicle, [], "is not moved aside so soon after a refusal")
        with self._site.transaction():
            self._clearing.make_way(vehicle, is_patient)
