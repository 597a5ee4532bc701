"""Live traffic behind one class. It keeps everything in memory; `carp_ros.service` stores it."""

from dataclasses import dataclass, replace
from itertools import pairwise

from carp_ros.model.checks import check_name
from carp_ros.model.errors import CarpError, ErrorCode, NoRouteError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Outcome, Progress, Registration, Release, Request
from carp_ros.traffic.answers import Answer
from carp_ros.traffic.editing.carry import Carrier, Stranded
from carp_ros.traffic.errands.dispatch import Dispatcher
from carp_ros.traffic.errands.intake import Errands
from carp_ros.traffic.events import Event, Happening
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.presence.presence import Presence
from carp_ros.traffic.records.journal import Journal
from carp_ros.traffic.records.remembered import Remembered
from carp_ros.traffic.routing.improving import Improving
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.schedule.delays import Delays
from carp_ros.traffic.schedule.releases import Releaser
from carp_ros.traffic.schedule.visits import Visits
from carp_ros.traffic.site import Changes, Site
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views import plans
from carp_ros.traffic.views.troubles import Troubles
from carp_ros.traffic.views.view import View

#: A longer gap between ticks is a jump of the clock, not time in which vehicles should have moved.
_LONGEST_TICK = to_ticks(5)


@dataclass(frozen=True)
class News:
    """What must be told after some changes."""

    #: Agents whose release has changed.
    releases: list[str]
    #: Agents whose plan has a new revision, and that revision.
    plans: dict[str, int]
    events: list[Event]


class Traffic:
    """One site's traffic. Times are ticks, and never go back.

    Call any number of the changing methods, then `advance`, and then `take_news`.
    """

    def __init__(
        self, graph: ResourceGraph, options: TrafficOptions | None = None, first_epoch: int = 0
    ) -> None:
        self.site = Site(graph, options or TrafficOptions(), first_epoch)
        self.router = Router(self.site)
        self.remembered = Remembered({})
        #: None unless the map has been edited, and then what an operator should check.
        self.edit_notes: list[str] | None = None
        self._put_together()

    def load(self, journal: Journal) -> None:
        """Fill a new site from the state file, or raise `StorageError`."""
        answers, former = journal.load(self.site)
        self.remembered = Remembered(answers)
        if former is None:
            # The map or its keep-out mask may close a lane that was open when the file was written.
            self._repair_closed(list(filter(self._meets_closure, self.site.vehicles.values())))
        else:
            try:
                self.edit_notes = Carrier(self.site, self.router, former).carry()
            except Stranded as error:
                remedy = "Start on the earlier map, and send that vehicle elsewhere or remove it"
                raise journal.refusal(str(error), remedy) from None
        self._put_together()

    def keep_what_was_heard(self, before: "Traffic") -> None:
        """Take over from the traffic that a reload replaces, so that nobody is waited for anew."""
        site, old = self.site, before.site
        site.stored, site.lost_epochs = old.stored, old.lost_epochs
        for agent in site.vehicles.keys() & old.vehicles.keys():
            now, then = site.vehicles[agent].connection, old.vehicles[agent].connection
            now.heard, now.heard_epoch, now.quiet = then.heard, then.heard_epoch, then.quiet

    def _put_together(self) -> None:
        site, router = self.site, self.router
        self.dispatcher = Dispatcher(site, router)
        self._delays = Delays(site, router)
        self._visits = Visits(site, router)
        self._improving = Improving(site)
        self._releaser = Releaser(site, self._visits, self._delays)
        self._presence = Presence(site, router, self._delays)
        self._troubles = Troubles(site)
        self.doubt = self._presence.doubt
        self.errands = Errands(site, router, self.dispatcher, self._delays)
        self.view = View(site, self.doubt, self._delays.overdue)
        #: Agents whose times have moved since they were last published.
        self._retimed: dict[str, None] = {}
        self._ticked_at: int | None = None
        #: Why nothing was released at the last look.
        self._held = ""

    # What callers ask for.

    def request(self, request: Request, now: int) -> Answer:
        """Answer a request for a route. A refusal is an answer too."""
        self.set_time(now)
        try:
            check_name(request.agent, "the agent name")
            if request.request_id:
                check_name(request.request_id, "the request_id")
        except CarpError as error:
            return Answer(error.code, str(error))
        is_remembered = bool(request.request_id) and not request.dry_run
        if is_remembered and (first := self._first_answer(request)):
            return first
        try:
            answer = self.errands.take(request)
        except CarpError as error:
            answer = Answer(error.code, str(error))
        if is_remembered:
            self.remembered.keep(request.agent, request.request_id, answer)
        return answer

    def _first_answer(self, request: Request) -> Answer | None:
        if answer := self.remembered.answer(request.agent, request.request_id):
            return answer
        vehicle = self.site.vehicles.get(request.agent)
        if vehicle is not None and vehicle.assignment.request_id == request.request_id:
            return Answer(plan=plans.live_plan(self.site, vehicle), waiting=vehicle.waiting)
        return None

    def cancel(self, agent: str, now: int, request_id: str = "") -> None:
        """End a vehicle's errand; with a `request_id`, only that errand."""
        self.set_time(now)
        vehicle = self.site.vehicle(agent)
        if vehicle.is_lost:
            cause = "has yet to register again, and may bring an errand"
            raise NoRouteError(f"{agent!r} {cause}; ask again then", ErrorCode.VEHICLE_UNAVAILABLE)
        if vehicle.errand is not None and request_id in ("", vehicle.assignment.request_id):
            self.errands.cancel(vehicle)

    # What drivers say.

    def join(self, registration: Registration, now: int) -> Release:
        """Stand a vehicle where its driver says, and return its first release.

        Even a refusal may make the body occupy its place.
        """
        self.set_time(now)
        known = self.site.vehicles.get(registration.agent)
        was_lost = known is None or known.is_lost
        vehicle = self._presence.registry.register(registration)
        if was_lost and (errand := registration.errand) and vehicle.errand is None:
            # Under its old id, an errand that is known to have ended is not begun again.
            self.request(replace(errand, agent=vehicle.agent, start="", wait=True), now)
        return plans.release(self.site, vehicle)

    def report(self, progress: Progress, now: int) -> None:
        """Take a vehicle's progress. One that is late or repeated frees nothing."""
        self.set_time(now)
        self._presence.reports.take(progress)

    def notice(self, agent: str, text: str, is_unable: bool) -> None:
        """Take what a driver has to say about its vehicle, if that is known."""
        if (vehicle := self.site.vehicles.get(agent)) is not None:
            self._presence.watch.take_notice(vehicle, text, is_unable)

    # What operators do.

    def remove(self, agent: str, now: int, force: bool = False, epoch: int = 0) -> None:
        """Forget a vehicle and free all that it holds; with an `epoch`, only in that one."""
        self.set_time(now)
        site, vehicle = self.site, self.site.vehicle(agent)
        if epoch and not vehicle.answers_to(epoch):
            message = f"{agent!r} has been placed anew since epoch {epoch}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        has_steps = vehicle.steps.released > vehicle.confirmed
        if has_steps and vehicle.reports and not (vehicle.frozen or force):
            message = f"{agent!r} still reports and has steps to drive; cancel it first, or force"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        if vehicle.connection.gets_no_releases:
            site.dismiss(vehicle)
        if vehicle.errand is not None:
            site.end_errand(vehicle, Outcome.CANCELLED, "the vehicle is removed")
        site.announce(Happening.REMOVED, agent)
        site.drop(vehicle)
        site.hurry()
        self._delays.review_all()

    def pin(self, agent: str, pinned: bool) -> None:
        """Forbid or allow moving a vehicle aside. Forbidding takes back what is not released."""
        vehicle = self.site.vehicle(agent)
        self.site.touch(vehicle)
        vehicle.stay.pinned = pinned
        has_unreleased = vehicle.on_map and vehicle.steps.released < vehicle.steps.final
        if pinned and vehicle.routed and vehicle.lingers:
            self.router.keep_goal(vehicle)
        elif pinned and has_unreleased and not vehicle.routed:
            self.router.stay(vehicle)
        self.site.hurry()

    def pause(self, paused: bool) -> None:
        """Release nothing more to any vehicle, or go on."""
        site = self.site
        if paused != site.paused:
            site.paused, site.changes.closures = paused, True
            site.announce(Happening.PAUSED if paused else Happening.RESUMED)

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
            closures = site.type_closures[layer]
            vehicles = [vehicle for vehicle in vehicles if vehicle.layer == layer]
        routes = filter(None, map(site.route, vehicles if closed and to else ()))
        driven = [link for route in routes for link in pairwise(route.resources[: route.held + 1])]
        if not closures.change(resource, to, one_way, closed, driven):
            return
        what = Happening.CLOSED if closed else Happening.OPENED
        site.announce(what, place=resource, to=to, only_for=only_for, both_ways=not one_way)
        site.changes.closures = True
        site.rebuild_roads()
        if closed:
            self._repair_closed(vehicles)
        else:
            self._delays.review_all()
        site.hurry()

    def _repair_closed(self, vehicles: list[Vehicle]) -> None:
        self.router.repair(vehicles, self._meets_closure)

    def _meets_closure(self, vehicle: Vehicle) -> bool:
        route, ways = self.site.route(vehicle), self.site.ways[vehicle.layer]
        if route is None:
            return False
        unreleased = pairwise(route.resources[max(route.held - 1, 0) :])
        entry_closed = route.held == 0 and route.resources[0] in ways.closed_places
        return entry_closed or not ways.roads.closed.isdisjoint(unreleased)

    # Time, and what follows from all of the above.

    def set_time(self, now: int) -> None:
        """Move the clock on to `now`."""
        self.site.now = max(self.site.now, now)

    def tick(self, now: int, listened: int | None = None) -> None:
        """Let time pass. Call about ten times a second.

        `listened` is how much of the time since the last tick counts toward silence; by default,
        all of it.
        """
        self.set_time(now)
        last = self.site.now if self._ticked_at is None else self._ticked_at
        self._ticked_at = self.site.now
        elapsed = min(self.site.now - last, _LONGEST_TICK)
        held = bool(self.view.hold)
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

    def set_fault(self, fault: str) -> None:
        """Say what is wrong with the planner itself. Nothing is released until that is empty."""
        if fault != self.site.fault:
            self.site.fault = fault
            self.site.changes.reasons.update(dict.fromkeys(self.site.vehicles))

    def republish(self, everything: bool) -> None:
        """Give new revisions to all plans, or to those whose times have moved only a little."""
        site = self.site
        for agent in list(site.vehicles) if everything else self._retimed | site.changes.times:
            if agent in site.vehicles:
                site.revise(site.vehicles[agent])

    def advance(self) -> None:
        """Release what is due, and complete the events."""
        site = self.site
        was_held, self._held = self._held, self.view.hold
        if was_held != self._held:
            site.changes.reasons.update(dict.fromkeys(site.vehicles))
        self._releaser.advance(bool(self._held))
        self._troubles.look()

    def take_news(self) -> News:
        """Return what must be told, and begin a new record of changes."""
        changes, self.site.changes = self.site.changes, Changes()
        self.remembered.new = {}
        self._retimed.update(changes.times)
        for agent in changes.plans:
            self._retimed.pop(agent, None)
        return News(list(changes.vehicles | changes.reasons), changes.plans, changes.events)
