"""Changing one vehicle's route without touching its released steps, and cutting plans back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from carp_ros.model.graph import Kind
from carp_ros.model.ticks import FOREVER
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Dwell, Route, Stance
from carp_ros.traffic.places.density import Density
from carp_ros.traffic.places.returns import Standing
from carp_ros.traffic.routing.refuges import Costs, Refuges, only
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.assignment import Errand
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: Finds a route from an origin in the site's table.
Finder = Callable[[Origin], Route | None]

#: So many ends that could cause a deadlock are tried, before only clear ones and the old one are.
_MOST_ENDS = 3


class Router:
    """Every method leaves the table conflict-free, and changes nothing where it returns False."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.refuges = Refuges(site)
        self._floor = site.open_floor.view("uint8")

    def to_goal(self, vehicle: Vehicle, end_before: int = FOREVER) -> bool:
        """Route a vehicle from its last released step through its stops to its goal."""
        site, errand = self._site, vehicle.errand
        assert errand is not None

        def find(origin: Origin) -> Route | None:
            if errand.parks and vehicle.movable and site.options.method == "carp":
                route = self._visit(vehicle, origin, errand)
            else:
                finder = site.ways[vehicle.layer].finder
                route = finder.to_goal(origin, errand.goal, errand.via, errand.parks)
                is_judged = route and site.must_avoid_deadlock(vehicle)
                if route and is_judged and not site.may_rest({vehicle: route.stance}):
                    return None
            if route and end_before < FOREVER:
                return route if site.table.arrival_by(vehicle.owner, route) < end_before else None
            return route

        if not self.extend(vehicle, vehicle.steps.released, find, errand.start_time):
            return False
        if vehicle.reports:
            site.timetable.wait_outside(vehicle.owner)
        vehicle.assignment.find_route(vehicle.steps.released + 1, site.end(vehicle))
        return True

    def add_leg(
        self,
        vehicle: Vehicle,
        end: Stance,
        via: Sequence[Dwell] = (),
        parks: bool = True,
        start_time: int = 0,
    ) -> bool:
        """Continue a plan that has no way out from the place where it ends."""
        search = self._site.ways[vehicle.layer].search
        return self.extend(
            vehicle,
            vehicle.steps.last,
            lambda origin: search.to_goal(origin, end[0], via, parks, end[1]),
            start_time,
        )

    def push(self, vehicle: Vehicle, end: Stance) -> bool:
        """Continue a vehicle's way out to another place."""
        site = self._site
        with site.lifted(vehicle) as old:
            assert old is not None
            origin = self.origin(vehicle, old, len(old), 0)._replace(rests=True)
            stay = old.stay
            if vehicle.routed and vehicle.errand and not old.way_out:
                stay = site.stays.expected(vehicle.errand.goal)
                origin = origin._replace(ready=origin.ready + stay)
            tail = site.ways[vehicle.layer].search.to_goal(origin, end[0], facing=end[1])
        if tail is not None:
            way_out = old.way_out + len(tail) - 1
            site.set_route(vehicle, replace(old.then(tail), way_out=way_out, stay=stay))
        return tail is not None

    def withdraw(self, vehicle: Vehicle) -> None:
        """Take all but the released steps out. The transaction must go on to give it a route."""
        route = self._site.route(vehicle)
        head = route and route.held and replace(route.head(route.held), parks=False)
        self._site.set_route(vehicle, head or None)

    def set_out(self, vehicle: Vehicle) -> None:
        """Make a vehicle's way out part of its plan."""
        if vehicle.steps.final > vehicle.steps.last and (route := self._site.route(vehicle)):
            self._site.set_route(vehicle, replace(route, way_out=0, stay=0))

    def make_way(self, vehicle: Vehicle) -> None:
        """Send a vehicle at rest to the best place to stay, which its way out may no longer be."""
        costs = self.refuges.aside(vehicle, self._site.resource_at(vehicle, vehicle.steps.released))
        to_refuge = partial(self._nearest, vehicle, costs=costs)
        if not self.extend(vehicle, vehicle.steps.released, to_refuge):
            if vehicle.steps.rests_at < 0:
                self.stop(vehicle)
            self.set_out(vehicle)

    def settle(self, vehicle: Vehicle) -> bool:
        """Let a vehicle keep its last released step for good, if that harms nobody."""
        site = self._site
        if site.timetable.is_followed(vehicle.owner):
            return False
        if not site.may_rest({vehicle: site.stance_at(vehicle, vehicle.steps.released)}):
            return False
        self._cut(vehicle)
        return True

    def to_parking(self, vehicle: Vehicle) -> None:
        """Send an idle vehicle to the nearest parking place on its level, if one is free."""
        site, start = self._site, vehicle.steps.rests_at
        parking = site.graph.having(Kind.PARKING)
        if parking[start]:
            site.touch(vehicle)
            vehicle.stay.is_displaced = False
            return
        if site.graph.floor is not None:
            parking &= site.graph.floor.level == site.graph.floor.level[start]
        parking[[v.errand.goal for v in site.vehicles.values() if v.errand]] = False
        if any(
            site.table.can_park(place, vehicle.layer) for place in parking.nonzero()[0].tolist()
        ):
            costs = only(self.refuges.aside(vehicle, start), parking)
            self.extend(
                vehicle, vehicle.steps.released, lambda at: self._nearest(vehicle, at, costs)
            )

    def extend(self, vehicle: Vehicle, last_kept: int, find: Finder, start_time: int = 0) -> bool:
        """Keep a vehicle's steps up to number `last_kept`, and go on as `find` says."""
        site = self._site
        keep = last_kept - vehicle.steps.first + 1
        with site.lifted(vehicle) as old:
            tail = find(self.origin(vehicle, old, keep, start_time))
        if tail is None:
            return False
        site.set_route(vehicle, old.head(keep).then(tail) if old and keep else tail)
        if keep and last_kept == vehicle.steps.released:
            self._serve_stops_here(vehicle, sum(step == 0 for step, _ in tail.stops))
        return True

    def origin(self, vehicle: Vehicle, route: Route | None, keep: int, start_time: int) -> Origin:
        """Return where and when a search goes on after the first `keep` steps of a route."""
        now = self._site.now
        if route is None or keep == 0:
            assert vehicle.errand is not None
            return Origin(
                vehicle.errand.entry,
                Footing.ENTERING,
                max(now, start_time),
                pace=vehicle.timing.pace,
            )
        resource, enter = route.resources[keep - 1], route.times[keep - 1]
        is_there = vehicle.steps.reached == vehicle.steps.first + keep - 1
        if is_there:
            enter = min(enter, now)
        dwell = sum(ticks for step, ticks in route.stops if step == keep - 1)
        duration = self._site.view(vehicle).durations.item(resource)
        ready = max(enter + duration + dwell, now)
        settled, rests = keep == len(route) and route.parks, is_there or dwell > 0
        if not settled:
            # Its planned exit is the one time that others are sure to have left it.
            works = vehicle.stay.busy and is_there
            latest = route.times[keep] - self._site.table.pause(
                vehicle.owner, route, keep - 1, rests
            )
            ready = latest if works else min(ready, latest)
        elif len(route) == route.held == 1 and not dwell:
            enter = max(now, start_time)
        if start_time > now:
            ready = max(ready, start_time + duration)
        footing = Footing.SETTLED if settled else Footing.STANDING
        return Origin(
            resource, footing, enter, ready, route.before(keep - 1), rests, vehicle.timing.pace
        )

    def stop_soon(self, vehicle: Vehicle) -> bool:
        """End a route at the first place after its released steps where the vehicle can stay."""
        site = self._site
        if vehicle.leaving:
            return False
        # One that has just arrived, or is at work, is not to be sent off by this.
        lingers = vehicle.lingers and vehicle.steps.released == vehicle.steps.last

        def find(origin: Origin) -> Route | None:
            way = self._nearest(vehicle, origin, self.refuges.to_stop(vehicle, origin.resource))
            return replace(way, way_out=len(way) - 1) if way and lingers else way

        site.protect(vehicle)
        stage = vehicle.assignment.stage
        vehicle.assignment.lose_route()
        if not vehicle.on_map:
            site.set_route(vehicle, None)
        elif not self.extend(vehicle, vehicle.steps.released, find):
            vehicle.assignment.stage = stage
            return False
        return True

    def stop(self, vehicle: Vehicle) -> None:
        """End a route soon, or else where it did. One without an end is cut, at others' cost."""
        may_drive_on = vehicle.steps.rests_at >= 0 and not vehicle.stay.pinned
        if not (vehicle.frozen or self.stop_soon(vehicle) or may_drive_on):
            self._break_off(vehicle)
        self._site.touch(vehicle)
        vehicle.assignment.lose_route()

    def stay(self, vehicle: Vehicle) -> None:
        """Take back a move aside: all of it if none is released, or else as much as can be."""
        if vehicle.steps.reached < vehicle.steps.released < vehicle.steps.last:
            self.stop(vehicle)
        else:
            self._break_off(vehicle)

    def keep_goal(self, vehicle: Vehicle) -> None:
        """Drop a vehicle's way out, at the expense of those planned behind it at its goal."""
        site, route = self._site, self._site.route(vehicle)
        assert route is not None
        ends = site.standing()
        site.set_route(vehicle, route.head(len(route) - route.way_out))
        self.repair(site.neighbours(vehicle, [vehicle.steps.rests_at]), ends=ends)

    def freeze(self, vehicle: Vehicle, hold: Mobility = Mobility.FROZEN) -> None:
        """Let a vehicle keep all its released steps for good, and route the others round."""
        self._site.touch(vehicle)
        vehicle.health.mobility = max(vehicle.health.mobility, hold)
        self._break_off(vehicle)

    def thaw(self, vehicle: Vehicle) -> None:
        """Expect a frozen vehicle to drive again."""
        self._site.touch(vehicle)
        self._site.hurry()
        vehicle.health.mobility = Mobility.MOBILE
        vehicle.health.still = 0
        if route := self._site.route(vehicle):
            self._site.set_route(vehicle, replace(route, frozen=False))
            on_a_lane = not self._site.graph.kinds[route.resources[-1]] & Kind.PLACE
            if on_a_lane and not (vehicle.routed or vehicle.stay.pinned):
                self.stop_soon(vehicle)

    def route_round(self, keeper: Vehicle) -> None:
        """Reroute everyone planned through what a vehicle now keeps."""
        self.repair(self._crossing(keeper))

    def repair(
        self,
        suspects: list[Vehicle],
        is_broken: Callable[[Vehicle], bool] = lambda _: False,
        ends: dict[int, Standing] | None = None,
    ) -> None:
        """Give each broken route a detour or a stop, or else cut it, until none is broken.

        A cut vehicle has no unreleased step left to break, so this ends. `ends` are those of all
        routes before the caller cut any.
        """
        site = self._site
        ends = self._mend(suspects, is_broken, ends)
        if ends is not None and site.has_traps and not site.is_no_worse(ends, site.standing()):
            # Released steps begin a schedule that can be driven out, so their ends are no deadlock.
            fleet = [
                v for v in site.vehicles.values() if v.reports and v.steps.released < v.steps.final
            ]
            for vehicle in fleet:
                self._cut(vehicle)
            self._mend(list(site.vehicles.values()), lambda _: False, ends)

    def _mend(
        self,
        suspects: list[Vehicle],
        is_broken: Callable[[Vehicle], bool],
        ends: dict[int, Standing] | None,
    ) -> dict[int, Standing] | None:
        """Return the ends of all routes before the first cut; None if there was none."""
        while suspects:
            vehicle = suspects.pop()
            if not (is_broken(vehicle) or self._site.timetable.is_obstructed(vehicle.owner)):
                continue
            if not ((vehicle.routed and self.to_goal(vehicle)) or self.stop_soon(vehicle)):
                ends = ends or self._site.standing()
                self._cut(vehicle)
                suspects += self._crossing(vehicle)
        return ends

    def _break_off(self, vehicle: Vehicle) -> None:
        ends = self._site.standing() if vehicle.steps.released < vehicle.steps.final else None
        self._cut(vehicle)
        self.repair(self._crossing(vehicle), ends=ends)

    def _visit(self, vehicle: Vehicle, origin: Origin, errand: Errand) -> Route | None:
        """Find a route with a way out. If the stay does not fit, those behind will wait."""
        site = self._site
        floor = self._floor if site.density >= Density.DENSE else None
        searches = site.flow(vehicle.layer), site.ways[vehicle.layer].search
        stays = dict.fromkeys((site.stays.expected(errand.goal), 0))

        def find(costs: Costs | None, facing: int = -1) -> Route | None:
            trips = ([*errand.via, (errand.goal, stay)] for stay in stays)
            ways = product(dict.fromkeys(searches), trips)
            routes = (search.visit(origin, stops, costs, floor, facing) for search, stops in ways)
            route = next(filter(None, routes), None)
            return route and replace(route, stay=max(stays))

        if floor is not None and floor[errand.goal]:
            return find(None)
        return self._without_deadlock(vehicle, find, self.refuges.after(vehicle, errand.goal))

    def _nearest(self, vehicle: Vehicle, origin: Origin, costs: Costs) -> Route | None:
        search = self._site.ways[vehicle.layer].search
        return self._without_deadlock(vehicle, partial(search.to_nearest, origin), costs)

    def _without_deadlock(
        self, vehicle: Vehicle, find: Callable[[Costs, int], Route | None], costs: Costs
    ) -> Route | None:
        """Return the best route whose end causes no deadlock."""
        site = self._site
        old = None if site.graph.is_uniform else np.arange(len(costs)) == vehicle.steps.rests_at
        for tried in range(2 * _MOST_ENDS):
            if tried == _MOST_ENDS:
                safe = site.ways[vehicle.layer].terrain.clear.copy()
                safe[max(vehicle.steps.rests_at, 0)] = True
                costs = only(costs, safe)
            if (route := find(costs, -1)) is None:
                break
            if site.may_rest({vehicle: route.stance}):
                return route
            costs[route.resources[-1]] = FOREVER
        if old is None or not old.any():
            return None
        # The old end harms nobody, but only with the old heading.
        route = find(only(np.zeros_like(costs), old), vehicle.steps.rests_behind)
        return route if route and site.may_rest({vehicle: route.stance}) else None

    def _cut(self, vehicle: Vehicle) -> None:
        """Cut a route back to its released steps. Others' routes may be obstructed afterwards."""
        site = self._site
        site.touch(vehicle)
        route = site.route(vehicle)
        if route is None or not vehicle.on_map:
            vehicle.assignment.lose_route()
            site.set_route(vehicle, None)
            return
        if not vehicle.leaving:
            would_leave = vehicle.errand is not None and not vehicle.errand.parks
            if would_leave or vehicle.steps.released < vehicle.steps.last:
                vehicle.assignment.lose_route()
            route = route.head(route.held)
        site.set_route(vehicle, replace(route, frozen=vehicle.frozen))

    def _crossing(self, vehicle: Vehicle) -> list[Vehicle]:
        site = self._site
        return site.neighbours(vehicle, site.occupied(vehicle))[::-1]

    def _serve_stops_here(self, vehicle: Vehicle, count: int) -> None:
        """Account for stops that the last released step has just been given."""
        if count and vehicle.errand:
            vehicle.assignment.errand = replace(vehicle.errand, via=vehicle.errand.via[count:])
            if vehicle.steps.are_driven:
                vehicle.steps.reached_at = max(self._site.now, vehicle.errand.start_time)
