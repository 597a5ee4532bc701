"""Live traffic behind one class. The planner node and the simulator both drive this."""

from collections import OrderedDict
from dataclasses import dataclass
from itertools import pairwise

from carp_ros.model.checks import check_name
from carp_ros.model.errors import CarpError, ErrorCode, NoRouteError, StorageError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.ticks import to_ticks
from carp_ros.traffic import views
from carp_ros.traffic.delays import Delays
from carp_ros.traffic.dispatch import Dispatcher
from carp_ros.traffic.errands import Errands
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.presence import Presence
from carp_ros.traffic.protocol import Answer, LivePlan, PlanStatus, Progress, Release, Request
from carp_ros.traffic.releases import Releaser
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Changes, Site
from carp_ros.traffic.storage import records
from carp_ros.traffic.storage.journal import KEPT_ANSWERS, Answers, Journal
from carp_ros.traffic.vehicle import Vehicle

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
    """

    def __init__(
        self,
        graph: ResourceGraph,
        options: TrafficOptions | None = None,
        journal: Journal | None = None,
        first_epoch: int = 0,
    ) -> None:
        self._journal = journal
        #: Not every vehicle on the floor may have registered yet, so none is sent off.
        self.settling = False
        #: Memory is ahead of a journal that could be neither written nor read.
        self._unsound = False
        self._start(Site(graph, options or TrafficOptions(), first_epoch))

    def _start(self, site: Site) -> None:
        # Packed, an answer takes a sixth of the memory.
        self._answers = OrderedDict(self._journal.load(site) if self._journal else {})
        self._new_answers: Answers = {}
        self.site = site
        self.router = Router(site)
        self.dispatcher = Dispatcher(site, self.router)
        self._delays = Delays(site, self.router)
        self._releaser = Releaser(site)
        self._presence = Presence(site, self.router, self.dispatcher, self._delays)
        self.errands = Errands(site, self.router, self.dispatcher, self._delays)
        #: Agents whose times have moved since they were last published.
        self._retimed: dict[str, None] = {}
        self._ticked_at: int | None = None

    def recover(self) -> None:
        """Drop whatever an operation that failed halfway has left, if there is a journal."""
        if self._journal is not None:
            self._reload()

    def _reload(self) -> None:
        """Go back to what the journal holds. Halts are kept: they are safe to tell unstored."""
        old, self._unsound = self.site, True
        self._start(Site(old.graph, old.options, old.counters["epoch"]))
        self.site.now, self._unsound = old.now, False
        for agent, vehicle in self.site.vehicles.items():
            if agent in old.vehicles and old.vehicles[agent].epoch == vehicle.epoch:
                vehicle.halt_before = old.vehicles[agent].halt_before

    def request(self, request: Request, now: int) -> Answer:
        """Answer a request for a route. A refusal is an answer too."""
        self.set_time(now)
        key = (request.agent, request.request_id)
        remembered = bool(request.request_id) and not request.dry_run
        if remembered and (first := self._first_answer(key)):
            return first
        try:
            check_name(request.agent, "the agent name")
            if request.request_id:
                check_name(request.request_id, "the request_id")
        except CarpError as error:
            return Answer(error.code, str(error))
        try:
            answer = self.errands.take(request)
        except CarpError as error:
            answer = Answer(error.code, str(error))
        if remembered:
            self.remember(key, answer)
        return answer

    def remember(self, key: tuple[str, str], answer: Answer) -> None:
        """Keep the answer to an agent's request id, for when the request is repeated."""
        self._answers[key] = self._new_answers[key] = records.pack_answer(key, answer)
        if len(self._answers) > KEPT_ANSWERS:
            self._answers.popitem(last=False)

    def recall(self, key: tuple[str, str]) -> Answer | None:
        """Return an answer that is still remembered."""
        return records.unpack_answer(self._answers[key])[1] if key in self._answers else None

    def _first_answer(self, key: tuple[str, str]) -> Answer | None:
        vehicle = self.site.vehicles.get(key[0])
        if key not in self._answers and vehicle is not None and vehicle.request_id == key[1]:
            return Answer(plan=views.live_plan(self.site, vehicle), waiting=vehicle.waiting)
        return self.recall(key)

    def register(
        self, agent: str, resource: str, now: int, pinned: bool = False, request_id: str = ""
    ) -> Release:
        """Stand a vehicle on a resource, and return its first release."""
        self.set_time(now)
        if request_id:
            check_name(request_id, "the request_id")
        vehicle = self._presence.register(agent, resource, pinned, request_id)
        return views.release(self.site, vehicle)

    def report(self, progress: Progress, now: int) -> None:
        """Take a vehicle's progress. One that is late, repeated or from a stranger does nothing."""
        self.set_time(now)
        vehicle = self.site.vehicles.get(progress.agent)
        if vehicle is not None and vehicle.epoch == progress.epoch:
            self._presence.report(vehicle, progress)

    def cancel(self, agent: str, now: int, request_id: str = "") -> None:
        """End a vehicle's errand; with a `request_id`, only that errand."""
        self.set_time(now)
        vehicle = self.site.vehicle(agent)
        if vehicle.errand is not None and request_id in ("", vehicle.request_id):
            self.errands.cancel(vehicle)

    def remove(self, agent: str, now: int, force: bool = False, epoch: int = 0) -> None:
        """Forget a vehicle and free all that it holds; with an `epoch`, only in that one."""
        self.set_time(now)
        vehicle = self.site.vehicle(agent)
        if epoch not in (0, vehicle.epoch):
            message = f"{agent!r} has been placed anew since epoch {epoch}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        driving = vehicle.reports and not vehicle.frozen and vehicle.released > vehicle.reached
        if driving and not force:
            message = f"{agent!r} still reports and has steps to drive; cancel it first, or force"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        self.site.drop(vehicle)
        self.dispatcher.hurry()
        self._delays.review_all()

    def pin(self, agent: str, pinned: bool) -> None:
        """Forbid or allow moving a vehicle aside."""
        vehicle = self.site.vehicle(agent)
        self.site.touch(vehicle)
        vehicle.pinned = pinned
        self.dispatcher.hurry()

    def set_closure(
        self, resource: str, now: int, to: str = "", closed: bool = True, one_way: bool = False
    ) -> None:
        """Close or reopen a place, or the lane from it to `to`."""
        self.set_time(now)
        site = self.site
        if not site.closures.change(resource, to, one_way, closed):
            return
        site.changes.closures = True
        site.rebuild_roads()
        if closed:
            self.router.repair(list(site.vehicles.values()), self._meets_closure)
        else:
            self._delays.review_all()
        self.dispatcher.hurry()

    def _meets_closure(self, vehicle: Vehicle) -> bool:
        route = self.site.route(vehicle)
        if route is None:
            return False
        closed = self.site.roads.closed
        unreleased = pairwise(route.resources[max(route.held - 1, 0) :])
        entry_closed = route.held == 0 and route.resources[0] in self.site.closures.places
        return entry_closed or not closed.isdisjoint(unreleased)

    def tick(self, now: int, listened: int | None = None) -> None:
        """Let time pass. Call about ten times a second.

        `listened` is how much of the time since the last tick counts toward silence; by default,
        all of it.
        """
        self.set_time(now)
        last = self.site.now if self._ticked_at is None else self._ticked_at
        self._ticked_at = self.site.now
        elapsed = min(self.site.now - last, _LONGEST_TICK)
        self._presence.watch(elapsed, elapsed if listened is None else listened)
        self._delays.tick()
        self.dispatcher.retry()

    def flush(self) -> News:
        """Release what is due, store all changes, and return what must be told.

        If storing fails, the traffic goes back to what was stored last, and `StorageError` is
        raised.
        """
        site = self.site
        self._releaser.advance(self.settling)
        changes, site.changes = site.changes, Changes()
        answers, self._new_answers = self._new_answers, {}
        stored = False
        if self._journal is not None:
            try:
                if self._unsound:
                    raise StorageError("the state file could not be read back after a failed write")
                stored = self._journal.save(site, changes, answers)
            except StorageError:
                self._reload()
                raise
        self._retimed.update(changes.times)
        for agent in changes.plans:
            self._retimed.pop(agent, None)
        return News(list(changes.vehicles | changes.reasons), changes.plans, stored)

    def revise_retimed(self) -> None:
        """Give a new revision to each plan whose times have moved too little to be published."""
        for agent in self._retimed | self.site.changes.times:
            if agent in self.site.vehicles:
                self.site.revise(self.site.vehicles[agent])

    def release(self, agent: str, epoch: int = 0) -> Release:
        """Return what a vehicle may drive. `epoch` is the one that it last reported."""
        vehicle = self.site.vehicles.get(agent)
        if vehicle is None or vehicle.epoch < epoch:
            removed = self.site.lost_epochs < epoch <= self.site.counters["epoch"]
            return Release(agent, epoch, known=False, removed=removed)
        return views.release(self.site, vehicle)

    def plan(self, agent: str, revision: int = 0) -> LivePlan:
        """Return a vehicle's plan, or under `revision` the notice that it has none any more."""
        if agent not in self.site.vehicles:
            return LivePlan(agent, revision, PlanStatus.REMOVED)
        return views.live_plan(self.site, self.site.vehicles[agent])

    def statuses(self) -> list[views.Status]:
        """Return the vehicle table."""
        site = self.site
        return [views.status(site, v, self._delays.overdue(v)) for v in site.vehicles.values()]

    def set_time(self, now: int) -> None:
        """Move the clock on to `now`."""
        self.site.now = max(self.site.now, now)
