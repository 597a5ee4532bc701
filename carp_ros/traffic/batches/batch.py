"""Batches: many errands that are planned together, and committed together or not at all.

A batch is solved on a snapshot, which may take seconds and happen in another thread. Traffic goes
on meanwhile, so those routes are only hints. At commit time the batch is planned again on the
table as it then is, and each vehicle takes its hint if that is still free.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from carp_ros.model.checks import check_name, check_seconds
from carp_ros.model.errors import CarpError, ErrorCode, InputError, NoRouteError
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.fleet.budget import Budget
from carp_ros.planning.fleet.result import Failure
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import Request
from carp_ros.traffic.answers import BatchAnswer
from carp_ros.traffic.batches.snapshot import Draft, Snapshot
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.routing.goals import choose_goal
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.plans import live_plan

MAX_BATCH = 1000
MAX_IMPROVE = 60

# These bound how long a commit keeps releases waiting.
_MOST_FITS = 3
_MOST_ALONE = 32


@dataclass(frozen=True)
class BatchRequest:
    """A request for many routes, as in `srv/PlanFleet`."""

    #: Each request with its priority.
    requests: tuple[tuple[Request, int], ...]
    #: Seconds until the commit is expected.
    improve: float = 0.0
    seed: int = 0
    dry_run: bool = False
    request_id: str = ""


class _Refused(Exception):
    """Rolls a batch's transaction back."""

    def __init__(self, errors: Iterable[tuple[str, CarpError]]) -> None:
        self.answer = BatchAnswer(failures=tuple(Failure(a, str(e), e.code) for a, e in errors))


def check_batch_size(size: int) -> None:
    """Refuse a batch that is empty or too large."""
    if not 0 < size <= MAX_BATCH:
        raise InputError(f"a batch needs 1 to {MAX_BATCH:,} requests, not {size:,}")


class Batch:
    """One batch's way from request to answer: construct it, `solve`, then `commit`."""

    def __init__(self, traffic: Traffic, request: BatchRequest, now: int) -> None:
        """Take the snapshot, or raise `InputError` if the request is wrong as a whole."""
        check_batch_size(len(request.requests))
        check_seconds(request.improve, "improve", MAX_IMPROVE)
        if request.request_id:
            check_name(request.request_id, "the request_id")
        self._traffic, self._request = traffic, request
        self._remembered = bool(request.request_id) and not request.dry_run
        self._priorities = {one.agent: priority for one, priority in request.requests}
        self._snapshot: Snapshot | None = None
        self._draft = Draft()
        traffic.set_time(now)
        self._first: BatchAnswer | None = None
        if self._remembered:
            self._first = traffic.remembered.batch(request.request_id) or self._still_running()
        self._refusal: BatchAnswer | None = None
        if self._first is None:
            self._take_snapshot()

    @property
    def dry_run(self) -> bool:
        """Committing it changes nothing."""
        return self._request.dry_run

    def solve(self, budget: Budget | None = None) -> None:
        """Plan on the snapshot. This touches nothing of the traffic, so any thread may call it."""
        if self._snapshot is not None:
            self._draft = self._snapshot.solve(self._request.seed, budget)

    def commit(self, traffic: Traffic, now: int) -> BatchAnswer:
        """Fit the batch into the traffic as it is now. A refusal changes nothing."""
        self._traffic = traffic  # A rollback may have replaced the one that it began with.
        traffic.set_time(now)
        if self._first is not None:
            return self._first
        answer = self._refusal or self._attempt()
        if self._remembered:
            self._traffic.remembered.keep_batch(self._request.request_id, answer)
        return answer

    def _take_snapshot(self) -> None:
        traffic = self._traffic
        try:
            with traffic.site.transaction(keep=False):
                vehicles = self._assign()
                due = traffic.site.now + to_ticks(self._request.improve)
                self._snapshot = Snapshot(traffic, vehicles, self._priorities, due)
        except _Refused as refused:
            self._refusal = refused.answer

    def _attempt(self) -> BatchAnswer:
        site, dry_run = self._traffic.site, self._request.dry_run
        try:
            with site.transaction(keep=not dry_run):
                vehicles = self._assign()
                if errors := self._route(vehicles):
                    raise _Refused((a, errors[a]) for a in self._priorities if a in errors)
                plans = [live_plan(site, vehicle) for vehicle in vehicles]
        except _Refused as refused:
            return refused.answer
        return BatchAnswer(tuple(replace(plan, revision=0) if dry_run else plan for plan in plans))

    def _assign(self) -> list[Vehicle]:
        """Give each vehicle its errand, or refuse with all that is wrong."""
        errands, batch = self._traffic.errands, self._request
        counts = Counter(request.agent for request, _ in batch.requests)
        vehicles, errors = [], {}
        for agent in counts:
            errands.catch_up(agent)
        for request, priority in batch.requests:
            request = replace(request, request_id=batch.request_id, dry_run=batch.dry_run)
            try:
                if counts[request.agent] > 1:
                    raise InputError(f"the batch has {counts[request.agent]} requests for it")
                errand = replace(errands.check(request), priority=priority)
                vehicles.append(errands.assign(request, errand))
            except CarpError as error:
                errors[request.agent] = error
        leaving = set(vehicles)
        for vehicle in sorted(vehicles, key=lambda v: -self._priorities[v.agent]):
            try:
                choose_goal(self._traffic.site, self._traffic.router, vehicle, leaving)
            except CarpError as error:
                errors[vehicle.agent] = error
        if errors:
            raise _Refused(errors.items())
        return vehicles

    def _route(self, vehicles: list[Vehicle]) -> dict[str, NoRouteError]:
        """Route all, or return a reason for each that is left.

        Those that the batch's own planning cannot serve go alone, as single requests do, which can
        move idle vehicles aside.
        """
        errors = dict(self._draft.errors)
        lowest = min(self._priorities.values())
        if len(errors) <= _MOST_ALONE:
            urgent = [
                v for v in vehicles if v.agent in errors and self._priorities[v.agent] > lowest
            ]
            self._route_alone(urgent, errors)
            self._route_together(vehicles, errors)
        if len(errors) <= _MOST_ALONE:
            for _ in range(_MOST_FITS):
                if not self._route_alone([v for v in vehicles if not v.routed], errors):
                    break
        return errors

    def _route_together(self, vehicles: list[Vehicle], errors: dict[str, NoRouteError]) -> None:
        for _ in range(_MOST_FITS):
            left = [v for v in vehicles if not v.routed and v.agent not in errors]
            snapshot = Snapshot(self._traffic, left, self._priorities)
            fitted = snapshot.fit(self._draft, self._request.seed)
            if not (failed := fitted.errors or self._ending_in_deadlock(left, fitted)):
                for vehicle in left:
                    self._book(vehicle, fitted.routes[vehicle.agent])
                self._overtake(left)
                return
            # Others were planned as if these had stopped, but they keep their old routes.
            errors.update(failed)

    def _ending_in_deadlock(self, vehicles: list[Vehicle], draft: Draft) -> dict[str, NoRouteError]:
        """Return the vehicles that need a way out, if all cannot safely stay at their goals."""
        site = self._traffic.site
        parking = filter(site.must_avoid_deadlock, vehicles)
        ends = {v: draft.routes[v.agent].stance for v in parking}
        if site.may_rest(ends):
            return {}
        error = NoRouteError("its goal would leave vehicles in a deadlock", ErrorCode.WAY_BLOCKED)
        clear = site.ways[0].terrain.clear & site.graph.is_uniform
        return {v.agent: error for v, (goal, _) in ends.items() if not clear[goal]}

    def _overtake(self, vehicles: list[Vehicle]) -> None:
        """Let priorities count against those that were already queuing for the same goals."""
        site = self._traffic.site
        goals = Counter(v.errand.goal for v in site.vehicles.values() if v.errand)
        for vehicle in vehicles:
            if vehicle.errand and goals[vehicle.errand.goal] > 1:
                self._traffic.dispatcher.jump_queue(vehicle)

    def _book(self, vehicle: Vehicle, tail: Route) -> None:
        router = self._traffic.router
        router.extend(vehicle, vehicle.steps.released, lambda _: tail)
        vehicle.assignment.find_route(vehicle.steps.released + 1, self._traffic.site.end(vehicle))

    def _route_alone(self, vehicles: list[Vehicle], errors: dict[str, NoRouteError]) -> bool:
        """Tell whether any of the vehicles gets a route."""
        for vehicle in sorted(vehicles, key=lambda v: -self._priorities[v.agent]):
            try:
                self._traffic.dispatcher.route(vehicle, is_patient=False, is_rationed=True)
                errors.pop(vehicle.agent, None)
            except NoRouteError as error:
                errors[vehicle.agent] = error
        return any(vehicle.routed for vehicle in vehicles)

    def _still_running(self) -> BatchAnswer | None:
        """Recognise a batch by its vehicles, once its answer is too old to be kept."""
        known = self._traffic.site.vehicles
        vehicles = [known[agent] for agent in self._priorities if agent in known]
        same = all(
            vehicle.assignment.request_id == self._request.request_id for vehicle in vehicles
        )
        if not same or len(vehicles) < len(self._priorities):
            return None
        return BatchAnswer(tuple(live_plan(self._traffic.site, vehicle) for vehicle in vehicles))
