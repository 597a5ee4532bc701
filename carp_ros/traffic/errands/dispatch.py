"""Getting errands their routes. Whoever is in the way moves on once it is done there."""

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.ticks import FOREVER, to_ticks
from carp_ros.traffic.making_way.budget import LONG_SEARCH, SHORT_SEARCH, Attempt, Budget
from carp_ros.traffic.making_way.clearing import Clearing
from carp_ros.traffic.making_way.overtaking import Overtaking
from carp_ros.traffic.routing.goals import choose_goal
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.assignment import NEVER
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.reasons import condition

#: The time between two rounds of the waiting errands, unless the first has served them all.
_PERIOD = to_ticks(0.4)
#: For so long, a request whose long search has failed counts against its agent.
_MEMORY = to_ticks(30)


class CostlyRefusal(NoRouteError):
    """A refusal after a long search for a way, or after one that the budget has cut short."""

    def __init__(self, refusal: NoRouteError, is_cut_short: bool) -> None:
        cause = "; the planner has no time for a longer search just now"
        words = f"{refusal}{cause}" if is_cut_short else str(refusal)
        super().__init__(words, refusal.code, refusal.blockers)
        self.is_cut_short = is_cut_short


class Dispatcher:
    """An errand waits only for what is not going to move, or for a closure."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        self._clearing = Clearing(site, router)
        self._overtaking = Overtaking(site, router, self._plan)
        #: Each has its own, so that neither a flood of requests nor a hopeless errand starves the
        #: other kind.
        self._for_requests, self._for_retries = Budget(), Budget()
        self._failed_at: dict[str, int] = {}
        #: When the next round is due. None: a period after the next tick, so that even a slow
        #: machine gets to hear the vehicles between two rounds.
        self._round_at: int | None = 0

    def route(self, vehicle: Vehicle, is_patient: bool, is_rationed: bool) -> None:
        """Route a new errand, or raise `NoRouteError` and change no route.

        The request of one known vehicle always gets a long search, unless its last has just failed.
        One that `is_rationed`, such as a dry run, gets it only while the budget has credit.
        """
        now = self._site.now
        self._failed_at = {a: at for a, at in self._failed_at.items() if now - at < _MEMORY}
        needs_credit = is_rationed or vehicle.agent in self._failed_at
        is_short = needs_credit and not self._for_requests.has_credit(now)
        attempt = Attempt(is_patient, SHORT_SEARCH if is_short else LONG_SEARCH)
        try:
            self._try(vehicle, attempt, self._for_requests)
        except CostlyRefusal:
            self._failed_at[vehicle.agent] = now
            raise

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
        assignment = vehicle.assignment
        if str(refusal) != str(assignment.refusal):
            self._site.changes.reasons[vehicle.agent] = None
        is_cut_short = isinstance(refusal, CostlyRefusal) and refusal.is_cut_short
        assignment.refusal = refusal.with_traceback(None)
        assignment.refused_at = NEVER if is_cut_short else self._site.changed

    def let_pass(self) -> None:
        """Let a vehicle past those who only stand and wait, if that is due."""
        self._overtaking.tick()

    def retry(self) -> None:
        """Try the waiting errands, if a round is due. It ends once it has taken long."""
        site = self._site
        if self._round_at is None:
            self._round_at = site.now + _PERIOD
        if site.now < self._round_at:
            return
        due = [v for v in site.vehicles.values() if v.waiting and self._is_due(v)]
        # Where not all get a long search, they must take turns.
        due.sort(key=_least_recently_tried if any(map(_is_costly, due)) else _most_urgent)
        work_before = self._clearing.work_done if due else 0
        for vehicle in due:
            has_credit = self._for_retries.has_credit(site.now)
            if vehicle.waiting and (has_credit or not _is_costly(vehicle)):
                self._try_again(vehicle, Attempt(work=LONG_SEARCH if has_credit else SHORT_SEARCH))
            if self._clearing.work_done - work_before >= LONG_SEARCH:
                self._round_at = None
                break

    def jump_queue(self, vehicle: Vehicle) -> None:
        """Put a routed errand ahead of those of a lower priority at its goal, if it gains."""
        self._overtaking.by_right(vehicle, self._site.end(vehicle), None, Attempt(is_patient=False))

    def _is_due(self, vehicle: Vehicle) -> bool:
        is_open = vehicle.errand is not None and vehicle.errand.any_of != 0
        return is_open or vehicle.assignment.refused_at != self._site.changed

    def _try_again(self, vehicle: Vehicle, attempt: Attempt) -> None:
        try:
            self._try(vehicle, attempt, self._for_retries)
        except NoRouteError as refusal:
            self.wait(vehicle, refusal)
            self._round_at = None

    def _try(self, vehicle: Vehicle, attempt: Attempt, budget: Budget) -> None:
        """Route an errand, and charge a long search that fails to a budget."""
        work_before = self._clearing.work_done
        try:
            self._route(vehicle, attempt)
        except NoRouteError as refusal:
            work = self._clearing.work_done - work_before
            if work <= SHORT_SEARCH:
                raise
            is_cut_short = attempt.work < LONG_SEARCH
            if not is_cut_short:
                budget.charge(work, self._site.now)
            raise CostlyRefusal(refusal, is_cut_short) from None

    def _route(self, vehicle: Vehicle, attempt: Attempt) -> None:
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
            if not self._go_first(vehicle, attempt):
                self._plan(vehicle, attempt)

    def _go_first(self, vehicle: Vehicle, attempt: Attempt) -> bool:
        """Route an errand ahead of any that must give way to it, if it gains by that."""
        site, overtaking = self._site, self._overtaking
        if not overtaking.rivals(vehicle, FOREVER):
            return False
        with site.transaction(keep=False):
            self._plan(vehicle, attempt)
            arrival, met = site.end(vehicle), overtaking.met(vehicle)
        return overtaking.by_right(vehicle, arrival, met, attempt)

    def _plan(self, vehicle: Vehicle, attempt: Attempt) -> None:
        if not (self._router.to_goal(vehicle) or self._overtaking.push_in(vehicle)):
            with self._site.transaction():
                self._clearing.make_way(vehicle, attempt)


def _is_costly(vehicle: Vehicle) -> bool:
    return isinstance(vehicle.assignment.refusal, CostlyRefusal)


def _most_urgent(vehicle: Vehicle) -> tuple[int, ...]:
    assert vehicle.errand is not None
    return -vehicle.errand.priority, vehicle.errand.ticket


def _least_recently_tried(vehicle: Vehicle) -> tuple[int, ...]:
    return vehicle.assignment.refused_at, *_most_urgent(vehicle)
