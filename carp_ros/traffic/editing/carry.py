"""Carrying vehicles and their errands over.

A vehicle whose released steps the edit has left alone keeps them, and notices nothing. Any other
may still drive its releases, so it keeps all that they overlap until it has registered again.
"""

from dataclasses import replace
from itertools import accumulate, pairwise, takewhile

import numpy as np

from carp_ros.model.errors import CarpError, InputError
from carp_ros.model.graph import Kind
from carp_ros.model.lines import Point
from carp_ros.planning.route import Route
from carp_ros.protocol.messages import ANY_CHARGER, ANY_PARKING, Outcome
from carp_ros.traffic.editing.closing import Closing
from carp_ros.traffic.editing.translation import Translation
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Placer, Spot, owed_stops
from carp_ros.traffic.records.journal import Former
from carp_ros.traffic.routing.goals import read_goal
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.assignment import Errand
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.position import Approach, OldWay
from carp_ros.traffic.vehicle.vehicle import Vehicle

_ANY = {Kind.PARKING.value: ANY_PARKING, Kind.CHARGER.value: ANY_CHARGER}
#: Metres by which a place must have moved for that to be worth a word.
_FAR = 2.0


class Stranded(CarpError):
    """The edited map has nothing where a vehicle is, or may drive to."""


class Carrier:
    """Fills a site that has no vehicles yet. Their errands then wait to be planned anew."""

    def __init__(self, site: Site, router: Router, former: Former) -> None:
        self._site, self._router, self._former = site, router, former
        self._edit = Translation(former.outline, site.graph)
        self._occupancy = Occupancy(site, router)
        self._placer = Placer(site, router, self._occupancy)
        self._notes: list[str] = []

    def carry(self) -> list[str]:
        """Return what an operator should check, in words, or raise `Stranded`."""
        site, former = self._site, self._former
        Closing(site, self._occupancy, self._edit, self._notes.append).carry(former.closures)
        unsettled = [v for v, route in former.vehicles if not self._take(v, route)]
        for vehicle in unsettled:
            self._settle(vehicle)
        for vehicle, route in former.vehicles:
            is_cut_short = vehicle.on_map and route and route.held < len(route)
            is_idle = not (vehicle.errand or vehicle.stay.pinned or vehicle.position.approach)
            if is_cut_short and is_idle:
                self._router.stop(vehicle)
            elif not (vehicle.errand or vehicle.on_map or vehicle.is_adrift):
                site.drop(vehicle)
        return self._notes

    def _take(self, vehicle: Vehicle, route: Route | None) -> bool:
        """Put all that a vehicle has into the new map's terms. Tell whether it keeps its steps."""
        site, radius = self._site, self._edit.old.types[vehicle.layer][1]
        site.take_on(vehicle)
        held = route.head(route.held) if route and route.held else None
        kept = self._kept(vehicle, held, radius) if held else None
        is_on_its_steps = not (vehicle.position.approach or vehicle.is_adrift)
        keeps = is_on_its_steps and (held is None or kept is not None)
        if vehicle.errand and held and not keeps:
            owed = owed_stops(vehicle, held, site.now)
            via = (*(stop for _, stop in owed), *vehicle.errand.via)
            passing = tuple(number for number, _ in takewhile(lambda one: not one[1][1], owed))
            vehicle.assignment.errand = replace(vehicle.errand, via=via, passing=passing)
        parks_there = (
            vehicle.errand and vehicle.errand.parks and vehicle.steps.released == vehicle.steps.last
        )
        if not (keeps and kept and (parks_there or vehicle.leaving)):
            vehicle.assignment.lose_route()
        self._carry_errand(vehicle)
        if not keeps:
            self._unsettle(vehicle, held, radius)
        elif kept is not None:
            stops = kept.stops if vehicle.errand else ()
            kept = replace(kept, stops=stops, parks=not vehicle.leaving, frozen=vehicle.frozen)
        site.set_route(vehicle, kept if keeps else None)
        return keeps

    def _kept(self, vehicle: Vehicle, held: Route, radius: float) -> Route | None:
        """Return released steps on the new map, if they mean the same there and are free."""
        view = self._site.view(vehicle)
        steps = [step for step in map(self._edit.unmoved, held.resources) if step is not None]
        # With a smaller radius, its driver must be asked again whether the body fits.
        if len(steps) < len(held) or (view.floor is not None and view.floor.radius < radius):
            return None
        if not all(view.usable[steps]) or any(b not in view.links[a] for a, b in pairwise(steps)):
            return None
        if any(self._occupancy.clashes(vehicle.agent, view, step) for step in steps):
            return None
        behind = self._edit.namesake(held.behind) if held.behind >= 0 else None
        if behind is None or steps[0] not in view.links[behind]:
            behind = -1
        spans = np.maximum(np.diff(held.times), view.durations[steps]).tolist()
        times = list(accumulate(spans, initial=held.times[0]))
        return replace(held, resources=steps, times=times, behind=behind)

    def _carry_errand(self, vehicle: Vehicle) -> None:
        if (errand := vehicle.errand) is None:
            return
        try:
            vehicle.assignment.errand = self._errand(vehicle, errand)
        except InputError as error:
            self._site.end_errand(vehicle, Outcome.CANCELLED, str(error))
            self._notes.append(f"the errand of {vehicle.agent!r} is cancelled: {error}")

    def _errand(self, vehicle: Vehicle, errand: Errand) -> Errand:
        view, ids = self._site.view(vehicle), self._edit.old.ids
        if errand.any_of and not vehicle.routed:
            vehicle.assignment.goal_id = _ANY[errand.any_of]
            goal, _ = read_goal(view, vehicle.assignment.goal_id)
        else:
            goal = view.stop(ids[errand.goal], "goal")
        via = tuple((view.stop(ids[stop], "via stop"), dwell) for stop, dwell in errand.via)
        for stop in errand.stops:
            if (metres := self._edit.shift(stop)) > _FAR:
                moved = f"{ids[stop]!r}, which has moved by {metres:.1f} m"
                self._notes.append(f"the errand of {vehicle.agent!r} still leads to {moved}")
        enters = not (vehicle.steps.reached or vehicle.is_adrift)
        entry = view.index(ids[errand.entry], "start") if enters else goal
        return replace(errand, goal=goal, via=via, entry=entry)

    def _unsettle(self, vehicle: Vehicle, held: Route | None, radius: float) -> None:
        """Trade a vehicle's steps for the way that they lead."""
        steps = held.resources if held else []
        if self._edit.is_drawn:
            way = self._drawn_way(vehicle, steps)
            former: tuple[int, ...] = ()
        else:
            former = tuple(
                self._namesake(vehicle, step) for step in (*steps, *vehicle.position.beside)
            )
            way = [self._step(resource) for resource in former]
        if not vehicle.is_adrift:
            released = way[1:] if vehicle.position.approach else way
            for step in released[: len(steps)]:
                self._check_lane(vehicle, *step)
        is_known = (
            held and held.behind >= 0 and self._edit.is_drawn and not vehicle.position.approach
        )
        behind = self._edit.position(held.behind)[0] if held and is_known else None
        if before := vehicle.old_way:
            radius, behind = max(radius, before.radius), before.behind
        old = OldWay(tuple(way), radius, not vehicle.is_lost, behind)
        vehicle.position.approach = None
        vehicle.position.beside = ()
        vehicle.steps.halt_before = 0
        vehicle.steps.first = vehicle.steps.released + 1
        vehicle.steps.reached = vehicle.steps.released if vehicle.steps.reached else 0
        if way:
            _, point, level = way[0]
            near = former[0] if former else self._placer.spot_at(point, level).resource
            is_bound = vehicle.role != Role.LEFT
            vehicle.position.approach = Approach(
                point, level, near, former, old if is_bound else None
            )
        if vehicle.role == Role.DRIVEN and vehicle.reports:
            vehicle.connection.role = Role.LOST
        vehicle.health.mobility = Mobility.FROZEN

    def _drawn_way(self, vehicle: Vehicle, steps: list[int]) -> list[tuple[str, Point, int]]:
        edit, approach = self._edit, vehicle.position.approach
        named = [(edit.old.ids[step], *edit.position(step)) for step in steps]
        if approach and approach.old_way:
            named = [(name, point, edit.level(at)) for name, point, at in approach.old_way.steps]
        elif approach:
            found = edit.old.ids[approach.resource], approach.point, edit.level(approach.level)
            named = [found, *named, *(("", *edit.position(step)) for step in approach.former)]
        for name, _, level in named:
            if level is None:
                raise self._stranded(vehicle, name, "on a level that the map no longer has")
        return [(name, point, level or 0) for name, point, level in named]

    def _namesake(self, vehicle: Vehicle, resource: int) -> int:
        if (found := self._edit.namesake(resource)) is None:
            raise self._stranded(vehicle, self._edit.old.ids[resource], "which is gone")
        return found

    def _step(self, resource: int) -> tuple[str, Point, int]:
        name, floor = self._site.graph.ids[resource], self._site.graph.floor
        return (name, floor.point(resource), floor.level.item(resource)) if floor else (name, 0j, 0)

    def _check_lane(self, vehicle: Vehicle, name: str, point: Point, level: int) -> None:
        """Refuse a point at which a vehicle may come to rest, if it could never drive on."""
        if self._edit.is_drawn and not self._placer.ways_back(vehicle, point, level):
            whom = self._site.view(vehicle).vehicle
            lane = f"no lane for {whom.label}" if whom.name else "no lane"
            at = f"({point.real:g}, {point.imag:g})"
            raise self._stranded(vehicle, name, f"and the map now has {lane} near {at}")

    def _stranded(self, vehicle: Vehicle, place: str, cause: str) -> Stranded:
        return Stranded(f"has {vehicle.agent!r} at or on its way to {place!r}, {cause}")

    def _settle(self, vehicle: Vehicle) -> None:
        """Keep a vehicle's occupancy. One that has no driver to ask is put where it last was."""
        approach, floor = vehicle.position.approach, self._site.graph.floor
        if vehicle.role != Role.DRIVEN:
            self._occupancy.update(vehicle)
        elif vehicle.steps.reached and approach:
            self._placer.place(vehicle, Spot(approach.resource, approach.point if floor else None))
        else:
            self._placer.void_releases(vehicle)
            self._site.set_route(vehicle, None)
