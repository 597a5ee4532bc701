"""Where vehicles really are: registration, progress, silence and breakdowns."""

from dataclasses import replace

from carp_ros.model.checks import check_name
from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.refusals import listed
from carp_ros.planning.route import Route
from carp_ros.traffic.delays import Delays
from carp_ros.traffic.dispatch import Dispatcher
from carp_ros.traffic.protocol import Outcome, Progress
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle


class Presence:
    """Takes what vehicles say about themselves, and notices when they say nothing."""

    def __init__(self, site: Site, router: Router, dispatcher: Dispatcher, delays: Delays) -> None:
        self._site = site
        self._router = router
        self._dispatcher = dispatcher
        self._delays = delays
        self._silence = to_ticks(site.options.silence_timeout)
        self._breakdown = to_ticks(site.options.breakdown_timeout)

    def register(self, agent: str, resource: str, pinned: bool, request_id: str) -> Vehicle:
        """Stand a vehicle on a resource, without an errand."""
        site = self._site
        check_name(agent, "the agent name")
        place = site.graph.index(resource)
        vehicle = site.vehicles.get(agent)
        if vehicle is not None:
            if request_id and request_id == vehicle.registration:
                return vehicle
            stands_there = site.timetable.released(vehicle.owner) == [place]
            if vehicle.reports and not vehicle.silent and not stands_there:
                message = (
                    f"a vehicle named {agent!r} is reporting from elsewhere; choose another name, "
                    "or wait until it counts as silent"
                )
                raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [agent])
        standing = [v.agent for v, step in self._clashes(agent, place) if step == 0 and v.reached]
        if standing:
            message = f"{resource!r} is held by {listed(standing)}"
            raise NoRouteError(message, ErrorCode.START_HELD, standing)
        vehicle = vehicle or site.add(agent)
        site.touch(vehicle)
        if vehicle.errand:
            vehicle.errand, vehicle.outcome = None, Outcome.CANCELLED
        vehicle.pinned, vehicle.busy, vehicle.registration = pinned, False, request_id
        self._place(vehicle, place)
        return vehicle

    def report(self, vehicle: Vehicle, progress: Progress) -> None:
        """Take a report of the vehicle's current epoch."""
        site = self._site
        vehicle.quiet = 0
        if not vehicle.reports or vehicle.silent:
            site.touch(vehicle)
            vehicle.reports, vehicle.silent, vehicle.still = True, False, 0
            self._dispatcher.hurry()
        if vehicle.leaving and progress.reached > vehicle.last:
            site.drop(vehicle)
            self._dispatcher.hurry()
        elif not self._take(vehicle, progress):
            # The report makes no sense, so the vehicle is not counted on until one does.
            if not vehicle.frozen:
                self._router.freeze(vehicle)
        elif vehicle.frozen and not (vehicle.halt_before or vehicle.broken_down):
            self._router.thaw(vehicle)
            self._dispatcher.hurry()

    def _take(self, vehicle: Vehicle, progress: Progress) -> bool:
        """Act on where a vehicle says it is, and tell whether that can be."""
        site = self._site
        if progress.stopped_at:
            if progress.stopped_at not in site.graph:
                return False
            self._place(vehicle, site.graph.index(progress.stopped_at))
        elif progress.stayed_out and vehicle.reached == 0:
            self._void_releases(vehicle)
            site.set_route(vehicle, None)
        elif progress.reached > vehicle.last:
            return False
        elif progress.reached > vehicle.released:
            self._place(vehicle, site.resource_at(vehicle, progress.reached))
        elif progress.reached >= vehicle.reached:
            self._advance(vehicle, progress)
        return True

    def watch(self, elapsed: int, listened: int) -> None:
        """Let time pass: `elapsed` for driving, and `listened` for hearing from vehicles."""
        vehicles = list(self._site.vehicles.values())
        for vehicle in vehicles:
            vehicle.quiet += listened
            stays = vehicle.busy and vehicle.reached < vehicle.last and not self._dwells(vehicle)
            if vehicle.released > vehicle.reached or vehicle.leaving or stays:
                vehicle.still += elapsed
            elif not vehicle.frozen:
                vehicle.still = 0
            if vehicle.still > self._breakdown and self._has_broken_down(vehicle):
                vehicle.broken_down = True
                self._router.freeze(vehicle)
        unheard = [v for v in vehicles if v.quiet > self._silence and not v.silent]
        # A plan that was only booked is left as it is until it holds up a vehicle that drives.
        in_the_way = self._in_the_way() if unheard else set()
        for vehicle in unheard:
            if vehicle.reports or vehicle.agent in in_the_way:
                vehicle.silent = True
                self._router.freeze(vehicle)

    def _dwells(self, vehicle: Vehicle) -> bool:
        dwell: int = self._site.timetable.step(vehicle.owner, 0)[2]
        return self._site.now < vehicle.reached_at + dwell

    def _has_broken_down(self, vehicle: Vehicle) -> bool:
        drives = vehicle.reports and not vehicle.frozen
        return drives and self._delays.overdue(vehicle) > self._breakdown

    def _in_the_way(self) -> set[str]:
        """Return the agents for which a reporting vehicle waits."""
        site = self._site
        agents: set[str] = set()
        for vehicle in site.vehicles.values():
            if vehicle.reports and vehicle.waiting and vehicle.refusal:
                agents.update(vehicle.refusal.blockers)
            if vehicle.reports and vehicle.held_up_by:
                queue = site.table.visitors(vehicle.held_up_by[1])
                while queue and queue.pop() != vehicle.owner:
                    pass
                agents.update(site.by_owner[owner].agent for owner in queue)
        return agents

    def _advance(self, vehicle: Vehicle, progress: Progress) -> None:
        site = self._site
        if progress.busy != vehicle.busy:
            site.touch(vehicle)
            vehicle.busy = progress.busy
            if not progress.busy:
                vehicle.still, vehicle.broken_down = 0, False
                self._dispatcher.hurry()
        if progress.reached > vehicle.reached:
            site.touch(vehicle)
            site.timetable.finish(vehicle.owner, progress.reached - vehicle.first)
            vehicle.first = vehicle.reached = progress.reached
            vehicle.reached_at, vehicle.still, vehicle.broken_down = site.now, 0, False
            if vehicle.reached == vehicle.released:
                vehicle.halt_before = 0  # It came too late, and there is nothing left to halt.
            if vehicle.reached == vehicle.last and vehicle.errand is None:
                site.revise(vehicle)

    def _place(self, vehicle: Vehicle, resource: int) -> None:
        """Stand a vehicle on a resource, and keep everyone else away from there."""
        site = self._site
        clashes = self._clashes(vehicle.agent, resource)
        self._void_releases(vehicle)
        vehicle.reached = vehicle.released = vehicle.first
        times = [site.now, site.now + site.durations[resource]]
        site.set_route(vehicle, Route([resource], times, held=1))
        for other, step in clashes:
            if (number := other.first + step) > other.reached:
                site.touch(other)
                other.halt_before = min(other.halt_before or number, number)
                self._router.freeze(other)
        self._router.make_room(vehicle)

    def _void_releases(self, vehicle: Vehicle) -> None:
        """Begin a new epoch, in which the vehicle has nothing yet. Its errand waits."""
        site = self._site
        site.touch(vehicle)
        self._return_stops(vehicle)
        vehicle.epoch = site.draw("epoch")
        vehicle.first = vehicle.last + 1 if vehicle.reached else 1
        vehicle.released = vehicle.first - 1
        vehicle.reached_at, vehicle.still, vehicle.quiet = site.now, 0, 0
        vehicle.routed = vehicle.leaving = False
        vehicle.frozen = vehicle.silent = vehicle.broken_down = False
        vehicle.halt_before, vehicle.dibs = 0, frozenset()
        self._dispatcher.hurry()

    def _return_stops(self, vehicle: Vehicle) -> None:
        """Put the stops that released steps were yet to serve back into the errand."""
        route, errand = self._site.route(vehicle), vehicle.errand
        if route and errand:
            served = self._site.now - vehicle.reached_at if vehicle.reached == vehicle.first else -1
            owed = [
                (route.resources[step], dwell)
                for step, dwell in route.stops
                if step < route.held and (step > 0 or served < dwell)
            ]
            vehicle.errand = replace(errand, via=(*owed, *errand.via))

    def _clashes(self, agent: str, resource: int) -> list[tuple[Vehicle, int]]:
        """Return the released steps of others that leave no room to stand on a resource."""
        site = self._site
        excluded = set(site.graph.exclusions[resource])
        inside, beside = [], []
        for owner in dict.fromkeys(site.table.visitors(resource)):
            other = site.by_owner[owner]
            if other.agent != agent:
                steps = list(enumerate(site.timetable.released(owner)))
                inside += [(other, step) for step, place in steps if place == resource]
                beside += [(other, step) for step, place in steps if place in excluded]
        # Those who are there already, or nearest, keep their share of the capacity.
        inside.sort(key=lambda clash: clash[1])
        room = int(site.graph.capacities[resource]) - 1
        fitting = list(dict.fromkeys(other for other, _ in inside))[:room]
        return beside + [(other, step) for other, step in inside if other not in fitting]
