"""Live traffic behind one class. The planner node and the simulator both drive this."""

from collections import OrderedDict
from dataclasses import dataclass, replace
from itertools import pairwise

from carp_ros.model.checks import check_name
from carp_ros.model.errors import CarpError, ErrorCode, NoRouteError, StorageError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import PAUSED, Progress, Registration, Release, Request
from carp_ros.traffic import views
from carp_ros.traffic.answers import Answer, LivePlan, PlanStatus
from carp_ros.traffic.editing.carry import Carrier, Stranded
from carp_ros.traffic.errands.dispatch import Dispatcher
from carp_ros.traffic.errands.intake import Errands
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.presence.presence import Presence
from carp_ros.traffic.records import packing
from carp_ros.traffic.records.journal import KEPT_ANSWERS, Answers, Former, Journal
from carp_ros.traffic.routing.improving import Improving
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.schedule.delays import Delays
from carp_ros.traffic.schedule.releases import Releaser
from carp_ros.traffic.schedule.visits import Visits
from carp_ros.traffic.site import Changes, Site
from carp_ros.traffic.vehicle import Role, Vehicle

#: A longer gap between ticks is a jump of the clock, not time in which vehicles should have moved.
_LONGEST_TICK = to_ticks(5)


@dataclass(frozen=True)
class News:
    """What must be told after a flush."""

    #: Agents whose release has changed.
    releases: list[str]
    #: Agents whose plan has a new revision, and that revision.
    plans: dict[str, int]
    #: Something was written to the journal.
    stored: bool


class Traffic:
    """One site's traffic. Times are ticks, and never go back.

    Call any number of the changing methods, then `flush`. Tell nobody of a result before `flush`
    has returned: only then is it in the journal.

    What makes traffic safer stays in force if it cannot be stored: reports, registrations,
    closing, pinning and pausing. Any other request is then undone.
    """

    def __init__(
        self,
        graph: ResourceGraph,
        options: TrafficOptions | None = None,
        journal: Journal | None = None,
        first_epoch: int = 0,
    ) -> None:
        self._journal = journal
        #: The last write failed, so memory is ahead of the journal.
        self._unstored = False
        #: Since the last write, something has happened that must not be undone, or that may be.
        self._has_evidence = self._has_request = False
        #: Why nothing was released at the last flush, apart from a failed write.
        self._held = ""
        self._start(Site(graph, options or TrafficOptions(), first_epoch))
        if journal is not None and journal.is_stale:
            self.doubt.lose_all()
            self._has_evidence = True

    def _start(self, site: Site) -> None:
        answers, former = self._journal.load(site) if self._journal else ({}, None)
        # Packed, an answer takes a sixth of the memory.
        self._answers = OrderedDict(answers)
        self._new_answers: Answers = {}
        self.site = site
        self.router = Router(site)
        #: None unless the map has been edited, and then what an operator should check.
        self.edit_notes = self._carry_over(former) if former else None
        self.dispatcher = Dispatcher(site, self.router)
        self._delays = Delays(site, self.router)
        self._visits = Visits(site, self.router)
        self._improving = Improving(site)
        self._releaser = Releaser(site, self._visits, self._delays)
        self._presence = Presence(site, self.router, self._delays)
        self.doubt = self._presence.doubt
        self.errands = Errands(site, self.router, self.dispatcher, self._delays)
        #: Agents whose times have moved since they were last published.
        self._retimed: dict[str, None] = {}
        self._ticked_at: int | None = None

    def _carry_over(self, former: Former) -> list[str]:
        assert self._journal is not None
        self._has_evidence = True
        try:
            return Carrier(self.site, self.router, former).carry()
        except Stranded as error:
            remedy = "Start on the earlier map, and send that vehicle elsewhere or remove it"
            raise self._journal.refusal(str(error), remedy) from None

    def begin_request(self) -> None:
        """Call before a change that a failed write is to undo. Raises `StorageError`."""
        if self._has_evidence:
            self._save()
        self._has_request = True

    def recover(self) -> None:
        """Drop whatever a request that failed halfway has left, if there is a journal."""
        if self._journal is not None and not self._has_evidence:
            self._reload()

    def _reload(self) -> None:
        """Go back to what the journal holds, but keep what has been heard of each vehicle."""
        old, presence = self.site, self._presence
        self._start(Site(old.graph, old.options, 0))
        site, self._has_request = self.site, False
        site.now, site.stored, site.lost_epochs = old.now, old.stored, old.lost_epochs
        site.counters["epoch"] = old.counters["epoch"]
        self.doubt.settling = presence.doubt.settling
        for agent, vehicle in site.vehicles.items():
            if before := old.vehicles.get(agent):
                vehicle.heard, vehicle.heard_epoch = before.heard, before.heard_epoch
                vehicle.quiet = before.quiet

    def request(self, request: Request, now: int) -> Answer:
        """Answer a request for a route. A refusal is an answer too."""
        self.set_time(now)
        if not request.dry_run:
            self.begin_request()
        return self._answer(request)

    def _answer(self, request: Request) -> Answer:
        try:
            check_name(request.agent, "the agent name")
            if request.request_id:
                check_name(request.request_id, "the request_id")
        except CarpError as error:
            return Answer(error.code, str(error))
        key = (request.agent, request.request_id)
        remembered = bool(request.request_id) and not request.dry_run
        if remembered and (first := self._first_answer(key)):
            return first
        try:
            answer = self.errands.take(request)
        except CarpError as error:
            answer = Answer(error.code, str(error))
        if remembered:
            self.remember(key, answer)
        return answer

    def remember(self, key: tuple[str, str], answer: Answer) -> None:
        """Keep the answer to an agent's request id, for when the request is repeated."""
        self._answers[key] = self._new_answers[key] = packing.pack_answer(key, answer)
        if len(self._answers) > KEPT_ANSWERS:
            self._answers.popitem(last=False)

    def recall(self, key: tuple[str, str]) -> Answer | None:
        """Return an answer that is still remembered."""
        return packing.unpack_answer(self._answers[key])[1] if key in self._answers else None

    def _first_answer(self, key: tuple[str, str]) -> Answer | None:
        vehicle = self.site.vehicles.get(key[0])
        if key not in self._answers and vehicle is not None and vehicle.request_id == key[1]:
            return Answer(plan=views.live_plan(self.site, vehicle), waiting=vehicle.waiting)
        return self.recall(key)

    def register(
        self, agent: str, resource: str, now: int, pinned: bool = False, request_id: str = ""
    ) -> Release:
        """Stand a vehicle on a resource, without an errand."""
        return self.join(Registration(agent, resource, pinned=pinned, request_id=request_id), now)

    def join(self, registration: Registration, now: int) -> Release:
        """Stand a vehicle where its driver says, and return its first release.

        Even a refusal may add room for a body, so flush after that too.
        """
        self.set_time(now)
        self._has_evidence = True
        known = self.site.vehicles.get(registration.agent)
        was_lost = known is None or known.is_lost
        vehicle = self._presence.registry.register(registration)
        if was_lost and (errand := registration.errand) and vehicle.errand is None:
            # Under its old id, an errand that is known to have ended is not begun again.
            self._answer(replace(errand, agent=vehicle.agent, start="", wait=True))
        return views.release(self.site, vehicle)

    def report(self, progress: Progress, now: int) -> None:
        """Take a vehicle's progress. One that is late or repeated frees nothing."""
        self.set_time(now)
        self._has_evidence = True
        self._presence.reports.take(progress)

    def notice(self, agent: str, text: str, is_unable: bool) -> None:
        """Take what a driver has to say about its vehicle, if that is known."""
        if (vehicle := self.site.vehicles.get(agent)) is not None:
            self._has_evidence = True
            self._presence.watch.take_notice(vehicle, text, is_unable)

    def cancel(self, agent: str, now: int, request_id: str = "") -> None:
        """End a vehicle's errand; with a `request_id`, only that errand."""
        self.set_time(now)
        vehicle = self.site.vehicle(agent)
        if vehicle.is_lost:
            message = (
                f"{agent!r} has yet to register again, and may bring an errand; ask again then"
            )
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        if vehicle.errand is not None and request_id in ("", vehicle.request_id):
            self.begin_request()
            self.errands.cancel(vehicle)

    def remove(self, agent: str, now: int, force: bool = False, epoch: int = 0) -> None:
        """Forget a vehicle and free all that it holds; with an `epoch`, only in that one."""
        self.set_time(now)
        vehicle = self.site.vehicle(agent)
        if epoch not in (0, vehicle.epoch, vehicle.heard_epoch * (vehicle.role == Role.LOST)):
            message = f"{agent!r} has been placed anew since epoch {epoch}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        driving = vehicle.reports and not vehicle.frozen and vehicle.released > vehicle.confirmed
        if driving and not force:
            message = f"{agent!r} still reports and has steps to drive; cancel it first, or force"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        self.begin_request()
        if vehicle.role >= Role.LOST:
            self.site.dismiss(vehicle)
        self.site.drop(vehicle)
        self.site.hurry()
        self._delays.review_all()

    def pin(self, agent: str, pinned: bool) -> None:
        """Forbid or allow moving a vehicle aside. Forbidding takes back what is not released."""
        vehicle = self.site.vehicle(agent)
        self._begin(is_safer=pinned)
        self.site.touch(vehicle)
        vehicle.pinned = pinned
        if pinned and vehicle.routed and vehicle.lingers:
            self.router.keep_goal(vehicle)
        elif pinned and vehicle.on_map and not vehicle.routed and vehicle.released < vehicle.final:
            self.router.stay(vehicle)
        self.site.hurry()

    def pause(self, paused: bool) -> None:
        """Release nothing more to any vehicle, or go on."""
        self._begin(is_safer=paused)
        self.site.changes.closures |= paused != self.site.paused
        self.site.paused = paused

    def _begin(self, is_safer: bool) -> None:
        if is_safer:
            self._has_evidence = True
        else:
            self.begin_request()

    def set_closure(
        self,
        resource: str,
        now: int,
        to: str = "",
        closed: bool = True,
        one_way: bool = False,
        only_for: str | None = None,
    ) -> None:
        """Close or reopen a place, or the lane from it to `to`; for all, or for one type."""
        self.set_time(now)
        site = self.site
        closures, vehicles = site.closures, list(site.vehicles.values())
        if only_for is not None:
            layer = site.graph.view_named(only_for).layer
            closures, vehicles = (
                site.type_closures[layer],
                [v for v in vehicles if v.layer == layer],
            )
        self._begin(is_safer=closed)
        routes = filter(None, map(site.route, vehicles if closed and to else ()))
        driven = [link for route in routes for link in pairwise(route.resources[: route.held + 1])]
        if not closures.change(resource, to, one_way, closed, driven):
            return
        site.changes.closures = True
        site.rebuild_roads()
        if closed:
            self.router.repair(vehicles, self._meets_closure)
        else:
            self._delays.review_all()
        self.site.hurry()

    def _meets_closure(self, vehicle: Vehicle) -> bool:
        route, ways = self.site.route(vehicle), self.site.ways[vehicle.layer]
        if route is None:
            return False
        unreleased = pairwise(route.resources[max(route.held - 1, 0) :])
        entry_closed = route.held == 0 and route.resources[0] in ways.closed_places
        return entry_closed or not ways.roads.closed.isdisjoint(unreleased)

    def tick(self, now: int, listened: int | None = None) -> None:
        """Let time pass. Call about ten times a second.

        `listened` is how much of the time since the last tick counts toward silence; by default,
        all of it.
        """
        self.set_time(now)
        last = self.site.now if self._ticked_at is None else self._ticked_at
        self._ticked_at = self.site.now
        elapsed = min(self.site.now - last, _LONGEST_TICK)
        self._has_evidence = True
        held = bool(self._hold())
        self._presence.watch.tick(elapsed, elapsed if listened is None else listened, held)
        if held:
            # Times that move only because all stand are no reason to change a route.
            self._delays.stand_by()
            self.dispatcher.retry()
            return
        self._delays.tick()
        self._visits.tick()
        self.dispatcher.let_pass()
        self.dispatcher.retry()
        self._improving.tick(elapsed)

    def flush(self) -> News:
        """Release what is due, store all changes, and return what must be told.

        If storing fails, `StorageError` is raised, and all that is still in force is told by the
        first flush that succeeds.
        """
        site = self.site
        was_held, self._held = self._held, self._site_hold()
        if self._unstored or was_held != self._held:
            site.changes.reasons.update(dict.fromkeys(site.vehicles))
        self._releaser.advance(bool(self._hold()))
        try:
            stored = self._save()
        except StorageError:
            if self._has_request and not self._has_evidence:
                self._reload()
            self._has_evidence = True
            raise
        changes, site.changes = site.changes, Changes()
        self._retimed.update(changes.times)
        for agent in changes.plans:
            self._retimed.pop(agent, None)
        return News(list(changes.vehicles | changes.reasons), changes.plans, stored)

    def _save(self) -> bool:
        stored = False
        if self._journal is not None:
            is_retry, self._unstored = self._unstored, True
            stored = self._journal.save(self.site, self.site.changes, self._new_answers, is_retry)
        self._new_answers = {}
        self._unstored = self._has_evidence = self._has_request = False
        return stored

    def revise_retimed(self) -> None:
        """Give a new revision to each plan whose times have moved too little to be published."""
        for agent in self._retimed | self.site.changes.times:
            if agent in self.site.vehicles:
                self.site.revise(self.site.vehicles[agent])

    def release(self, agent: str, epoch: int = 0) -> Release:
        """Return what a vehicle may drive, in answer to a report with an `epoch` if there is one.

        While the site is held or cannot be stored, that is nothing new; a halt is still told. A
        vehicle that was found beside a point is not led onto it while it is busy.
        """
        site, vehicle = self.site, self.site.vehicles.get(agent)
        removed = (agent, epoch) in site.dismissed
        if vehicle is None:
            return Release(agent, epoch, known=False, removed=removed or site.gave_out(epoch))
        is_foreign = epoch > 0 and not (site.gave_out(epoch) or epoch == vehicle.driver.before)
        if is_foreign or vehicle.role >= Role.LOST:
            return Release(agent, epoch or vehicle.heard_epoch, known=False, removed=removed)
        release = views.release(site, vehicle)
        if hold := self._hold():
            reason = release.reason if vehicle.is_adrift else views.with_start(site, vehicle, hold)
            release = release._replace(reason=reason)
        if hold or (vehicle.approach and vehicle.may_be_busy):
            reached = (point for point in release.waypoints if point.number <= vehicle.confirmed)
            release = release._replace(waypoints=tuple(reached), leave=False)
        return release

    def _hold(self) -> str:
        return "the planner cannot write its state file" if self._unstored else self._site_hold()

    def _site_hold(self) -> str:
        return "; ".join(filter(None, (PAUSED * self.site.paused, self.doubt.hold)))

    def plan(self, agent: str, revision: int = 0) -> LivePlan:
        """Return a vehicle's plan, or under `revision` the notice that it has none any more."""
        if agent not in self.site.vehicles:
            return LivePlan(agent, revision, PlanStatus.REMOVED)
        return views.live_plan(self.site, self.site.vehicles[agent])

    def statuses(self) -> list[views.Status]:
        """Return the vehicle table."""
        site, hold, overdue = self.site, self._hold(), self._delays.overdue
        return [views.status(site, v, overdue(v), hold) for v in site.vehicles.values()]

    def set_time(self, now: int) -> None:
        """Move the clock on to `now`."""
        self.site.now = max(self.site.now, now)
