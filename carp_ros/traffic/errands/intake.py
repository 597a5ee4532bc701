"""Taking and cancelling errands. A request changes everything or nothing."""

from dataclasses import replace

from carp_ros.model.checks import check_name
from carp_ros.model.errors import ErrorCode, InputError, NoRouteError
from carp_ros.model.plan import check_via_count
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.traffic.answers import Answer
from carp_ros.traffic.errands.dispatch import Dispatcher
from carp_ros.traffic.events import Happening
from carp_ros.traffic.routing.goals import read_goal
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.schedule.delays import Delays
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.assignment import Errand
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.plans import live_plan
from carp_ros.traffic.views.reasons import condition


class Errands:
    """Checks requests and turns them into errands."""

    def __init__(self, site: Site, router: Router, dispatcher: Dispatcher, delays: Delays) -> None:
        self._site = site
        self._router = router
        self._dispatcher = dispatcher
        self._delays = delays

    def take(self, request: Request) -> Answer:
        """Commit a request's errand, or raise a `CarpError`."""
        site = self._site
        errand = self.check(request)
        is_rationed = request.dry_run or request.agent not in site.vehicles
        with site.transaction(keep=not request.dry_run):
            self.catch_up(request.agent)
            vehicle = self.assign(request, errand)
            try:
                self._dispatcher.route(vehicle, request.wait, is_rationed)
            except NoRouteError as refusal:
                if not request.wait or refusal.code == ErrorCode.UNREACHABLE:
                    raise
                self._router.stop(vehicle)
                self._dispatcher.wait(vehicle, refusal)
                site.revise(vehicle)
            plan = live_plan(site, vehicle)
            plan = replace(plan, revision=0) if request.dry_run else plan
            return Answer(
                ErrorCode.OK, str(vehicle.assignment.refusal or ""), plan, vehicle.waiting
            )

    def catch_up(self, agent: str) -> None:
        """Bring a known vehicle's times up to date. Call before assigning it an errand."""
        if known := self._site.vehicles.get(agent):
            self._delays.catch_up(known)

    def check(self, request: Request) -> Errand:
        """Return the errand that a request asks for, or raise what is wrong with it."""
        site = self._site
        check_name(request.agent, "the agent name")
        graph = site.graph.view_of(request.agent)
        check_name(request.goal, "the goal")
        check_via_count(len(request.via))
        vehicle = site.vehicles.get(request.agent)
        if request.start:
            check_name(request.start, "the start")
        start = graph.index(request.start, "start") if request.start else None
        goal, any_of = read_goal(graph, request.goal)
        errand = Errand(
            goal=goal,
            any_of=any_of,
            via=tuple((graph.stop(s.resource, "via stop"), to_ticks(s.dwell)) for s in request.via),
            parks=not request.leave_at_goal,
            start_time=request.start_time,
            entry=self._entry(request, vehicle, start, goal),
            ticket=0,
            asked_at=site.now,
        )
        if vehicle is not None:
            self._check_news(request, vehicle, errand)
        return errand

    def assign(self, request: Request, errand: Errand) -> Vehicle:
        """Give a vehicle a checked errand. Call in a transaction, and route or stop it there."""
        site = self._site
        vehicle = site.vehicles.get(request.agent) or site.add(request.agent)
        self._drop_stops(vehicle)
        ticket, revision = site.draw("ticket"), site.counters["revision"] + 1
        if vehicle.errand is not None:
            site.end_errand(vehicle, Outcome.CANCELLED, "a new errand has replaced it")
        errand = replace(errand, ticket=ticket, epoch=vehicle.epoch, revision=revision)
        vehicle.assignment.begin(errand, request.request_id, request.goal)
        vehicle.stay.is_displaced = False
        site.announce_errand(Happening.ACCEPTED, vehicle)
        return vehicle

    def cancel(self, vehicle: Vehicle) -> None:
        """End a vehicle's errand, and stop it where it can stay."""
        if vehicle.leaving:
            message = f"{vehicle.agent!r} has already been told to leave the map"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        self._delays.catch_up(vehicle)
        self._drop_stops(vehicle)
        self._site.end_errand(vehicle, Outcome.CANCELLED)
        if vehicle.on_map or vehicle.is_adrift:
            self._router.stop(vehicle)
            self._site.revise(vehicle)
        else:
            self._site.drop(vehicle)
        self._site.hurry()

    def _drop_stops(self, vehicle: Vehicle) -> None:
        self._site.touch(vehicle)
        route = self._site.route(vehicle)
        if route and route.stops:
            self._site.set_route(vehicle, replace(route, stops=()))

    def _entry(
        self, request: Request, vehicle: Vehicle | None, start: int | None, goal: int
    ) -> int:
        site = self._site
        if vehicle is not None and vehicle.on_map:
            held: list[int] = site.timetable.released(vehicle.owner)
            if start is not None and start not in held:
                message = (
                    f"{request.agent!r} is at {site.graph.ids[held[0]]!r}, not {request.start!r}; "
                    "leave the start empty, or register the vehicle where it is"
                )
                raise InputError(message, ErrorCode.WRONG_START)
            return held[0]
        if vehicle is not None and vehicle.is_adrift:
            return goal  # It never enters: it is placed where it stands.
        if start is not None:
            return start
        if vehicle is not None and vehicle.errand is not None:
            return vehicle.errand.entry
        message = f"unknown vehicle {request.agent!r}; give a start, or register it first"
        raise InputError(message, ErrorCode.UNKNOWN_VEHICLE)

    def _check_news(self, request: Request, vehicle: Vehicle, errand: Errand) -> None:
        if vehicle.connection.driver.alias:
            message = f"{vehicle.agent!r} {condition(vehicle)}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        if vehicle.leaving or vehicle.role == Role.LEFT:
            message = f"{vehicle.agent!r} is leaving the map; ask again once it has left"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        old, now = vehicle.errand, self._site.now
        # A new id makes a new errand, and a trial is harmless.
        if old is None or request.request_id or request.dry_run:
            return
        same_goal = old.any_of == errand.any_of and (old.any_of or old.goal == errand.goal)
        same_trip = same_goal and (old.parks, old.via) == (errand.parks, errand.via)
        same_time = max(old.start_time, now) == max(errand.start_time, now)
        if same_trip and same_time and (vehicle.on_map or old.entry == errand.entry):
            message = (
                f"{vehicle.agent!r} is already on this errand to {request.goal!r}; "
                "set a request_id to make repeats safe"
            )
            raise InputError(message, ErrorCode.REPEATED_REQUEST)
