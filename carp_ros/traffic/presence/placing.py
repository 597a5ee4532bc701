"""Standing a vehicle where its driver says it is, and leading it from there onto a resource."""

import cmath
import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from carp_ros.model.lines import NOISE, Line, Point, distance
from carp_ros.model.turns import bend
from carp_ros.planning.route import Dwell, Route, Stance
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.position import Approach, OldWay
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: Metres within which a body stands on a point, or on a lane.
_ON_A_POINT, _ON_A_LANE = 0.05, 0.1


class Spot(NamedTuple):
    """Where a vehicle stands: on a resource, or at a point with that resource nearest."""

    resource: int
    point: Point | None = None


class Placer:
    """Each placement begins an epoch, which voids the vehicle's releases. Its errand waits."""

    def __init__(self, site: Site, router: Router, occupancy: Occupancy) -> None:
        self._site, self._router, self._occupancy = site, router, occupancy
        self._links_near = lru_cache(maxsize=256)(lambda *at: occupancy.ground.links_near(*at))

    def spot_at(self, point: Point, level: int) -> Spot:
        """Return the spot for a measured pose."""
        floor = self._site.graph.floor
        assert floor is not None
        return Spot(floor.nearest(point.real, point.imag, level)[0], point)

    def place(self, vehicle: Vehicle, spot: Spot, former: tuple[int, ...] = ()) -> None:
        """Free all else that a vehicle held, but `former` only once it has moved onto a point.

        The table never has two vehicles' steps in conflict on a map with positions: one that is
        put down on what another occupies gets no step until it can drive to a free one.
        """
        site, occupancy, floor = self._site, self._occupancy, self._site.graph.floor
        self._note_heading(vehicle, spot)
        self.void_releases(vehicle)
        if floor is None:
            if former:
                vehicle.steps.first += 1
                vehicle.position.approach = Approach(0j, 0, spot.resource, former)
            self._stand(vehicle, spot.resource)
            occupancy.halt_intruders(vehicle, [spot.resource])
            return
        there = floor.point(spot.resource)
        point = there if spot.point is None else spot.point
        is_on_it = abs(point - there) <= min(occupancy.tolerance(vehicle) / 2, _ON_A_POINT)
        if is_on_it and not former and not self._in_the_way(vehicle, spot.resource, []):
            self._stand(vehicle, spot.resource)
            return
        vehicle.steps.reached = vehicle.steps.released = vehicle.steps.first
        vehicle.steps.first += 1
        vehicle.position.approach = Approach(
            point, floor.level.item(spot.resource), spot.resource, former
        )
        site.set_route(vehicle, None)
        occupancy.update(vehicle)
        self.lead_back(vehicle)

    def lead_back(self, vehicle: Vehicle) -> None:
        """Give a vehicle that stands beside the points the best one that it can safely drive to."""
        site, approach = self._site, vehicle.position.approach
        if not approach or vehicle.on_map or vehicle.role != Role.DRIVEN:
            return
        if vehicle.position.stray is not None or vehicle.silent:
            return
        held_up_by = None
        ends = self.ways_back(vehicle, approach.point, approach.level)
        if site.graph.masked_links:
            barred = self._beyond_mask(vehicle, approach.point, approach.level)
            ends = [end for end in ends if end not in barred]
        # From a place that is not known, any way but that along its lane may cut a corner.
        for resource in ends[:1] if self._occupancy.is_guessing(vehicle) else ends:
            other = self._in_the_way(vehicle, resource, self._occupancy.ways_to(vehicle, resource))
            if other is None:
                site.touch(vehicle)
                vehicle.health.mobility = Mobility.MOBILE
                vehicle.steps.held_up_by = None
                vehicle.health.still = 0
                self._stand(vehicle, resource)
                return
            held_up_by = held_up_by or (other.agent, resource)
        if held_up_by != vehicle.steps.held_up_by:
            vehicle.steps.held_up_by = held_up_by
            site.changes.reasons[vehicle.agent] = None

    def face(self, vehicle: Vehicle, yaw: float) -> None:
        """Take the heading of a vehicle that was put down or turned, if it stands along a lane."""
        site, view = self._site, self._site.view(vehicle)
        steps = vehicle.steps
        is_at_rest = steps.first == vehicle.confirmed == steps.final and steps.rests_at >= 0
        if view.is_plain or vehicle.connection.driver.is_virtual or not is_at_rest:
            return
        # Some vehicles drive backwards, so only a change of the yaw overrules a known heading.
        before = yaw if vehicle.position.yaw_at_rest is None else vehicle.position.yaw_at_rest
        is_new = vehicle.steps.rests_behind < 0 or bend(before, yaw) > math.pi / 2
        vehicle.position.yaw_at_rest = yaw if is_new else before
        if not is_new:
            return
        behind, route = view.turns.behind(vehicle.steps.rests_at, yaw), site.route(vehicle)
        if behind != vehicle.steps.rests_behind and route is not None:
            site.set_route(vehicle, replace(route, behind=behind))

    def void_releases(self, vehicle: Vehicle) -> None:
        """Begin a new epoch, in which the vehicle has nothing yet."""
        site = self._site
        site.touch(vehicle)
        if errand := vehicle.errand:
            owed = [stop for _, stop in owed_stops(vehicle, site.route(vehicle), site.now)]
            vehicle.assignment.errand = replace(errand, via=(*owed, *errand.via), passing=())
        vehicle.epoch = site.draw("epoch")
        vehicle.steps.first = vehicle.steps.last + 1 if vehicle.steps.reached else 1
        vehicle.steps.released = vehicle.steps.first - 1
        vehicle.steps.reached_at = site.now
        vehicle.health.still = 0
        vehicle.connection.quiet = 0
        vehicle.assignment.lose_route()
        vehicle.connection.set_silent(False)
        vehicle.health.mobility = Mobility.MOBILE
        vehicle.steps.halt_before = 0
        vehicle.position.approach = vehicle.position.stray = vehicle.steps.held_up_by = None
        site.keep(vehicle, ())
        self._site.hurry()

    def _note_heading(self, vehicle: Vehicle, spot: Spot) -> None:
        """A vehicle that is found on its released steps still faces the way that they lead."""
        if (route := self._site.route(vehicle)) is not None:
            self._site.protect(vehicle)
            steps = range(min(route.held + 1, len(route)))
            headings = tuple((route.resources[step], route.before(step)) for step in steps)
            vehicle.position.headings = headings[::-1] if spot.resource in dict(headings) else ()
        elif old := vehicle.old_way:
            vehicle.position.headings = self._along(vehicle, old, spot)

    def _along(self, vehicle: Vehicle, old: OldWay, spot: Spot) -> tuple[Stance, ...]:
        """Return the stances near a spot that face as a way from before an edit does there."""
        floor = self._site.graph.floor
        points = [p for p in (old.behind, *(point for _, point, _ in old.steps)) if p is not None]
        lines = [(start, end) for start, end in pairwise(points) if start != end]
        if floor is None or not lines:
            return ()
        point = floor.point(spot.resource) if spot.point is None else spot.point
        start, end = min(lines, key=lambda line: max(distance(point, line), _ON_A_POINT))
        near = self._links_near(point, floor.level.item(spot.resource), self._reach(vehicle))
        turns = {(b, a): (floor.point(b) - floor.point(a)) / (end - start) for a, b, _ in near}
        ahead = [stance for stance, turn in turns.items() if turn.real > abs(turn.imag)]
        return tuple(sorted(ahead, key=lambda stance: -abs(cmath.phase(turns[stance]))))

    def _reach(self, vehicle: Vehicle) -> float:
        occupancy = self._occupancy
        return max(
            vehicle.connection.driver.reach or occupancy.radius(vehicle),
            occupancy.tolerance(vehicle),
        )

    def _stand(self, vehicle: Vehicle, resource: int) -> None:
        site = self._site
        vehicle.steps.reached = vehicle.steps.released = vehicle.steps.first
        times = [site.now, site.now + site.view(vehicle).durations.item(resource)]
        behind = dict(vehicle.position.headings).get(resource, -1)
        site.set_route(vehicle, Route([resource], times, held=1, behind=behind))
        vehicle.timing.has_stopped = True
        self._router.route_round(vehicle)
        self._occupancy.update(vehicle)
        self._site.hurry()

    def ways_back(self, vehicle: Vehicle, point: Point, level: int) -> list[int]:
        """Return the ends of the links that a vehicle could reach from a point, the best first."""
        site, floor = self._site, self._site.graph.floor
        assert floor is not None
        ranked, ways = [], site.ways[vehicle.layer]
        faced = dict(() if ways.graph.vehicle.u_turns else vehicle.position.headings)
        for a, b, off in self._links_near(point, level, self._reach(vehicle)):
            for end in (a, b) if a == b or b in ways.graph.links[a] else ():
                way = abs(floor.point(end) - point)
                # Backing up on a one-way lane, or into what is closed, is the last resort.
                wrong = end == a or (a, b) in ways.roads.closed or (faced and faced.get(b) != a)
                ranked.append((bool(way > _ON_A_LANE and wrong), off > _ON_A_LANE, way, end))
        return list(dict.fromkeys(end for *_, end in sorted(ranked)))

    def _beyond_mask(self, vehicle: Vehicle, point: Point, level: int) -> set[int]:
        """Return the near resources to which the way from a point may lead into a keep-out mask."""
        graph, barred = self._site.graph, set()
        assert graph.floor is not None
        masked, point_of = graph.masked_links, graph.floor.point
        for a, b, off in self._links_near(point, level, self._reach(vehicle)):
            # An open link that no open link leads to is a way out, and begins in the mask.
            inward = [(r, a) for r in graph.links.sources[graph.links.targets == a].tolist()]
            begins_inside = bool(inward) and masked.issuperset(inward)
            has_yet_to_pass = off > _ON_A_LANE and abs(point - point_of(a)) <= off + NOISE
            if (a, b) in masked or (begins_inside and has_yet_to_pass):
                barred.add(b)
            if begins_inside or ((a, b) in masked and a not in graph.links[b]):
                barred.add(a)
        return {end for end in barred if abs(point - point_of(end)) > _ON_A_LANE}

    def _in_the_way(self, vehicle: Vehicle, resource: int, ways: list[Line]) -> Vehicle | None:
        """Return a vehicle that keeps another from taking any of some ways to a resource."""
        site, occupancy, floor = self._site, self._occupancy, self._site.graph.floor
        assert floor is not None
        for other, _ in occupancy.clashes(vehicle.agent, site.view(vehicle), resource):
            return other
        ways = [(start, end) for start, end in ways if start != end]
        level, passed = floor.level.item(resource), {resource}
        for way in ways:
            passed |= occupancy.ground.overlapped(way, [level], occupancy.radius(vehicle))
        astray = (
            v for v in site.vehicles.values() if v.position.approach or v.position.stray is not None
        )
        near = [*site.neighbours(vehicle, sorted(passed)), *(astray if ways else ())]
        for other in (other for other in near if other is not vehicle):
            if level not in occupancy.levels(other):
                continue
            lines = occupancy.whereabouts(other)
            # One that is told to halt may still come closer, from a side that is not known.
            unsure = other.steps.halt_before and not passed.isdisjoint(site.occupied(other))
            if unsure or occupancy.closes_in(vehicle, ways, other, lines):
                return other
        return None


def owed_stops(vehicle: Vehicle, route: Route | None, now: int) -> list[tuple[int, Dwell]]:
    """Return the via stops that a vehicle's released steps have yet to serve, by step number."""
    if route is None:
        return []
    served = now - vehicle.steps.reached_at if vehicle.confirmed == vehicle.steps.first else -1
    return [
        (vehicle.steps.first + step, (route.resources[step], dwell))
        for step, dwell in route.stops
        if step < route.held and (step > 0 or served < dwell)
    ]
