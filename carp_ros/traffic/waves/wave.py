"""Waves: many errands that are planned together, and committed together or not at all.

A wave is solved on a snapshot, which may take seconds and happen in another thread. Traffic goes
on meanwhile, so those routes are only hints. At commit time the wave is planned again on the
table as it then is, and each vehicle takes its hint if that is still free.
"""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count

from carp_ros.model.checks import check_name, check_seconds
from carp_ros.model.errors import CarpError, ErrorCode, InputError, NoRouteError
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.fleet.budget import Budget
from carp_ros.planning.fleet.result import Failure
from carp_ros.planning.refusals import listed
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import Request
from carp_ros.traffic.answers import Answer, LivePlan
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.making_way.clearing import CostlyRefusal
from carp_ros.traffic.routing.goals import choose_goal
from carp_ros.traffic.vehicle import Vehicle
from carp_ros.traffic.views import live_plan
from carp_ros.traffic.waves.snapshot import Draft, Snapshot

MAX_WAVE = 1000
MAX_IMPROVE = 60

# These bound how long a commit keeps releases waiting.
_MOST_FITS = 3
_MOST_ALONE = 32
_MOST_COSTLY = 4


@dataclass(frozen=True)
class WaveRequest:
    """A request for many routes, as in `srv/PlanFleet`."""

    #: Each request with its priority.
    requests: tuple[tuple[Request, int], ...]
    #: Seconds until the commit is expected.
    improve: float = 0.0
    seed: int = 0
    dry_run: bool = False
    request_id: str = ""


@dataclass(frozen=True)
class WaveAnswer:
    """Either a plan for each request, or failures."""

    plans: tuple[LivePlan, ...] = ()
    failures: tuple[Failure, ...] = ()

    @property
    def code(self) -> ErrorCode:
        """The code of the first failure."""
        return self.failures[0].code if self.failures else ErrorCode.OK

    @property
    def message(self) -> str:
        """The refusal in words."""
        if not self.failures:
            return ""
        first, names = self.failures[0], [failure.agent for failure in self.failures]
        return f"nothing is committed: no plan for {listed(names)}; {first.agent!r}: {first.reason}"


class _Refused(Exception):
    """Rolls a wave's transaction back."""

    def __init__(self, errors: Iterable[tuple[str, CarpError]]) -> None:
        self.answer = WaveAnswer(failures=tuple(Failure(a, str(e), e.code) for a, e in errors))


def check_wave_size(size: int) -> None:
    """Refuse a wave that is empty or too large."""
    if not 0 < size <= MAX_WAVE:
        raise InputError(f"a wave needs 1 to {MAX_WAVE:,} requests, not {size:,}")


class Wave:
    """One wave's way from request to answer: construct it, `solve`, then `commit` and flush."""

    def __init__(self, traffic: Traffic, request: WaveRequest, now: int) -> None:
        """Take the snapshot, or raise `InputError` if the request is wrong as a whole."""
        check_wave_size(len(request.requests))
        check_seconds(request.improve, "improve", MAX_IMPROVE)
        if request.request_id:
            check_name(request.request_id, "the request_id")
        self._traffic, self._request = traffic, request
        self._remembered = bool(request.request_id) and not request.dry_run
        self._priorities = {one.agent: priority for one, priority in request.requests}
        self._snapshot: Snapshot | None = None
        self._draft = Draft()
        self._costly_refusals = 0
        traffic.set_time(now)
        self._first = self._recall() if self._remembered else None
        self._refusal: WaveAnswer | None = None
        if self._first is None:
            self._take_snapshot()

    def solve(self, budget: Budget | None = None) -> None:
        """Plan on the snapshot. This touches nothing of the traffic, so any thread may call it."""
        if self._snapshot is not None:
            self._draft = self._snapshot.solve(self._request.seed, budget)

    def commit(self, now: int) -> WaveAnswer:
        """Fit the wave into the traffic as it is now. A refusal changes nothing."""
        self._traffic.set_time(now)
        if self._first is not None:
            return self._first
        if not self._request.dry_run:
            self._traffic.begin_request()
        answer = self._refusal or self._attempt()
        if self._remembered:
            self._remember(answer)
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

    def _attempt(self) -> WaveAnswer:
        site, dry_run = self._traffic.site, self._request.dry_run
        try:
            with site.transaction(keep=not dry_run):
                vehicles = self._assign()
                if errors := self._route(vehicles):
                    raise _Refused((a, errors[a]) for a in self._priorities if a in errors)
                plans = [live_plan(site, vehicle) for vehicle in vehicles]
        except _Refused as refused:
            return refused.answer
        return WaveAnswer(tuple(replace(plan, revision=0) if dry_run else plan for plan in plans))

    def _assign(self) -> list[Vehicle]:
        """Give each vehicle its errand, or refuse with all that is wrong."""
        errands, wave = self._traffic.errands, self._request
        counts = Counter(request.agent for request, _ in wave.requests)
        vehicles, errors = [], {}
        for agent in counts:
            errands.catch_up(agent)
        for request, priority in wave.requests:
            request = replace(request, request_id=wave.request_id, dry_run=wave.dry_run)
            try:
                if counts[request.agent] > 1:
                    raise InputError(f"the wave has {counts[request.agent]} requests for it")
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

        Those that the wave's own planning cannot serve go alone, as single requests do, which can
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
            if not (failed := fitted.errors or self._walling_in(left, fitted)):
                for vehicle in left:
                    self._book(vehicle, fitted.routes[vehicle.agent])
                self._overtake(left)
                return
            # Others were planned as if these had stopped, but they keep their old routes.
            errors.update(failed)

    def _walling_in(self, vehicles: list[Vehicle], draft: Draft) -> dict[str, NoRouteError]:
        """Return the vehicles that need a way out, if all cannot safely stay at their goals."""
        site = self._traffic.site
        parking = filter(site.must_not_wall, vehicles)
        ends = {v: draft.routes[v.agent].stance for v in parking}
        if site.may_rest(ends):
            return {}
        error = NoRouteError("its goal would leave vehicles walled in", ErrorCode.WAY_BLOCKED)
        clear = site.ways[0].terrain.clear & (site.returns is None)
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
        router.extend(vehicle, vehicle.released, lambda _: tail)
        vehicle.find_route(vehicle.released + 1, self._traffic.site.end(vehicle))

    def _route_alone(self, vehicles: list[Vehicle], errors: dict[str, NoRouteError]) -> bool:
        """Tell whether any of the vehicles gets a route."""
        for vehicle in sorted(vehicles, key=lambda v: -self._priorities[v.agent]):
            try:
                with self._traffic.dispatcher.frugal(self._costly_refusals >= _MOST_COSTLY):
                    self._traffic.dispatcher.route(vehicle, is_patient=False)
                errors.pop(vehicle.agent, None)
            except NoRouteError as error:
                errors[vehicle.agent] = error
                self._costly_refusals += isinstance(error, CostlyRefusal)
        return any(vehicle.routed for vehicle in vehicles)

    def _key(self, row: int) -> tuple[str, str]:
        """Rows of an answer are kept like single answers, under names that no agent can have."""
        return f"\n{row}", self._request.request_id

    def _remember(self, answer: WaveAnswer) -> None:
        rows = [Answer(ErrorCode.OK, json.dumps([p.agent, ""]), p) for p in answer.plans]
        rows += [Answer(f.code, json.dumps([f.agent, f.reason])) for f in answer.failures]
        for i, row in enumerate([*rows, Answer()]):
            self._traffic.remember(self._key(i), row)

    def _recall(self) -> WaveAnswer | None:
        plans, failures = [], []
        for i in count():
            row = self._traffic.recall(self._key(i))
            if row is None or not row.message:
                break
            agent, reason = json.loads(row.message)
            if row.plan is None:
                failures.append(Failure(agent, reason, row.code))
            else:
                plans.append(replace(row.plan, agent=agent))
        if plans or failures:
            return WaveAnswer(tuple(plans), tuple(failures))
        return self._still_running(self._traffic.site.vehicles)

    def _still_running(self, known: Mapping[str, Vehicle]) -> WaveAnswer | None:
        """Recognise a wave by its vehicles, once its answer is too old to be kept."""
        vehicles = [known[agent] for agent in self._priorities if agent in known]
        same = all(vehicle.request_id == self._request.request_id for vehicle in vehicles)
        if not same or len(vehicles) < len(self._priorities):
            return None
        return WaveAnswer(tuple(live_plan(self._traffic.site, vehicle) for vehicle in vehicles))
