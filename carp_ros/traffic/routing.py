"""Changing one vehicle's route without touching its released steps, and cutting plans back."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from carp_ros.model.graph import Kind
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Dwell, Route
from carp_ros.traffic.refuges import Refuges
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle

#: Finds a route from an origin in the site's table.
Finder = Callable[[Origin], Route | None]


class Router:
    """Every method leaves the table conflict-free, and changes nothing where it returns False."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def to_goal(self, vehicle: Vehicle, end_before: int | None = None) -> bool:
        """Route a vehicle from its last released step through its stops to its goal."""
        errand = vehicle.errand
        assert errand is not None

        def find(origin: Origin) -> Route | None:
            route = self._site.finder.to_goal(origin, errand.goal, errand.via, errand.parks)
            return route if route and (end_before is None or route.end < end_before) else None

        if not self.extend(vehicle, vehicle.released, find, errand.start_time):
            return False
        self.mark_routed(vehicle, gate=vehicle.released + 1)
        return True

    def add_leg(
        self,
        vehicle: Vehicle,
        goal: int,
        via: Sequence[Dwell] = (),
        parks: bool = True,
        start_time: int = 0,
    ) -> bool:
        """Continue a route from the place where it ends."""
        search = self._site.search
        return self.extend(
            vehicle,
            vehicle.last,
            lambda origin: search.to_goal(origin, goal, via, parks),
            start_time,
        )

    def mark_routed(self, vehicle: Vehicle, gate: int) -> None:
        """Note that the route now fulfils the errand, and which step waits for its start time."""
        vehicle.routed, vehicle.gate = True, gate
        vehicle.refusal, vehicle.dibs = None, frozenset()
        vehicle.promised = vehicle.promised or self._site.end(vehicle)

    def extend(self, vehicle: Vehicle, last_kept: int, find: Finder, start_time: int = 0) -> bool:
        """Keep a vehicle's steps up to number `last_kept`, and go on as `find` says."""
        site = self._site
        keep = last_kept - vehicle.first + 1
        with site.lifted(vehicle) as old:
            tail = find(self.origin(vehicle, old, keep, start_time))
        if tail is None:
            return False
        site.set_route(vehicle, old.head(keep).then(tail) if old and keep else tail)
        if keep and last_kept == vehicle.released:
            self._serve_stops_here(vehicle, sum(step == 0 for step, _ in tail.stops))
        return True

    def origin(self, vehicle: Vehicle, route: Route | None, keep: int, start_time: int) -> Origin:
        """Return where and when a search goes on after the first `keep` steps of a route."""
        now = self._site.now
        if route is None or keep == 0:
            assert vehicle.errand is not None
            return Origin(vehicle.errand.entry, Footing.ENTERING, max(now, start_time))
        resource, enter = route.resources[keep - 1], route.times[keep - 1]
        dwell = sum(ticks for step, ticks in route.stops if step == keep - 1)
        duration = self._site.durations[resource]
        ready = max(enter + duration + dwell, now)
        settled = keep == len(route) and route.parks
        if not settled:
            # Its planned exit is the one time that others are sure to have left it.
            ready = min(ready, route.times[keep])
        elif len(route) == route.held == 1 and not dwell:
            enter = max(now, start_time)
        if start_time > now:
            ready = max(ready, start_time + duration)
        return Origin(resource, Footing.SETTLED if settled else Footing.STANDING, enter, ready)

    def stop_soon(self, vehicle: Vehicle) -> bool:
        """End a route at the first place after its released steps where the vehicle can stay."""
        site = self._site
        if vehicle.leaving:
            return False
        if vehicle.on_map:
            if not self.extend(vehicle, vehicle.released, Refuges(site).way_to_stop):
                return False
        else:
            site.set_route(vehicle, None)
        vehicle.routed = False
        return True

    def stop(self, vehicle: Vehicle) -> None:
        """End a route soon, if need be at the expense of those planned behind the vehicle."""
        if not vehicle.frozen and not self.stop_soon(vehicle):
            self._cut(vehicle)
            self.make_room(vehicle)
        self._site.touch(vehicle)
        vehicle.routed = False

    def stay(self, vehicle: Vehicle) -> None:
        """Take back a move aside: all of it if none is released, or else as much as can be."""
        if vehicle.reached < vehicle.released:
            self.stop(vehicle)
        else:
            self._cut(vehicle)
            self.make_room(vehicle)

    def freeze(self, vehicle: Vehicle) -> None:
        """Let a vehicle keep all its released steps for good, and route the others round."""
        self._site.touch(vehicle)
        vehicle.frozen = True
        self._cut(vehicle)
        self.make_room(vehicle)

    def thaw(self, vehicle: Vehicle) -> None:
        """Expect a frozen vehicle to drive again."""
        self._site.touch(vehicle)
        vehicle.frozen, vehicle.still, vehicle.retry_at = False, 0, 0
        if route := self._site.route(vehicle):
            self._site.set_route(vehicle, replace(route, frozen=False))
            on_a_lane = not self._site.graph.kinds[route.resources[-1]] & Kind.PLACE
            if on_a_lane and not (vehicle.routed or vehicle.pinned):
                self.stop_soon(vehicle)

    def make_room(self, keeper: Vehicle) -> None:
        """Reroute everyone planned through what a vehicle now keeps."""
        self.repair(self._crossing(keeper), lambda v: self._site.timetable.is_obstructed(v.owner))

    def repair(self, suspects: list[Vehicle], is_broken: Callable[[Vehicle], bool]) -> None:
        """Give each broken route a detour or a stop, or else cut it, until none is broken.

        A cut vehicle has no unreleased step left to break, so this ends.
        """
        while suspects:
            vehicle = suspects.pop()
            if not (is_broken(vehicle) or self._site.timetable.is_obstructed(vehicle.owner)):
                continue
            if not ((vehicle.routed and self.to_goal(vehicle)) or self.stop_soon(vehicle)):
                self._cut(vehicle)
                suspects += self._crossing(vehicle)

    def _cut(self, vehicle: Vehicle) -> None:
        """Cut a route back to its released steps. Others' routes may be obstructed afterwards."""
        site = self._site
        site.touch(vehicle)
        route = site.route(vehicle)
        if route is None or not vehicle.on_map:
            vehicle.routed = False
            site.set_route(vehicle, None)
            return
        if vehicle.released < vehicle.last or not (route.parks or vehicle.leaving):
            route, vehicle.routed = route.head(route.held), False
        site.set_route(vehicle, replace(route, frozen=vehicle.frozen))

    def _crossing(self, vehicle: Vehicle) -> list[Vehicle]:
        site = self._site
        return site.neighbours(vehicle, site.room(vehicle))[::-1]

    def _serve_stops_here(self, vehicle: Vehicle, count: int) -> None:
        """Account for stops that the last released step has just been given."""
        if count and vehicle.errand:
            vehicle.errand = replace(vehicle.errand, via=vehicle.errand.via[count:])
            if vehicle.reached == vehicle.released:
                vehicle.reached_at = max(self._site.now, vehicle.errand.start_time)
