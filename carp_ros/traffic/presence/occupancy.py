"""What one body occupies, and keeping the others out of it."""

from collections.abc import Iterable
from functools import cached_property

from carp_ros.model.graph import ResourceGraph
from carp_ros.model.lines import NOISE, Line, Point, closes_in, distance, lines_through
from carp_ros.traffic.presence.ground import Ground
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: Metres. No localisation is better, whatever the radius.
_LEAST_TOLERANCE = 0.05


class Occupancy:
    """A vehicle occupies its released steps, and whatever else its body may overlap."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        self._floor = site.graph.floor

    @cached_property
    def ground(self) -> Ground:
        """The map's geometry. Only for a map with positions."""
        return Ground(self._site.graph)

    def tolerance(self, vehicle: Vehicle) -> float:
        """Return how far a vehicle may be from its way and still count as on it."""
        stated = vehicle.connection.driver.tolerance
        return stated or max(2 * self.radius(vehicle) / 3, _LEAST_TOLERANCE)

    def radius(self, vehicle: Vehicle) -> float:
        """Return the radius of a vehicle's type; that of a point if the map has no positions."""
        floor = self._site.view(vehicle).floor
        old = vehicle.old_way
        return max(floor.radius if floor else 0.0, old.radius if old else 0.0, NOISE)

    def way(self, vehicle: Vehicle) -> list[Line]:
        """Return the lines on which a vehicle's releases let it be."""
        if self._floor is None:
            return []
        if old := vehicle.old_way:
            return lines_through([point for _, point, _ in old.steps])
        found = [vehicle.position.approach.point] if vehicle.position.approach else []
        steps = self._site.timetable.released(vehicle.owner)
        return lines_through([*found, *map(self._floor.point, steps)])

    def whereabouts(self, vehicle: Vehicle, with_stray: bool = True) -> list[Line]:
        """Return all the lines on which a vehicle's centre may be."""
        lines = self.way(vehicle)
        if self._floor is not None and vehicle.position.approach:
            former = vehicle.position.approach.former
            point = self._floor.point
            links = self._site.graph.links
            lines += [(point(a), point(b)) for a in former for b in (a, *links[a]) if b in former]
        if with_stray and vehicle.position.stray is not None:
            lines.append((vehicle.position.stray, vehicle.position.stray))
        return lines

    def is_guessing(self, vehicle: Vehicle) -> bool:
        """Tell whether a vehicle's driver has restarted on the way, and only named a resource."""
        approach, floor = vehicle.position.approach, self._floor
        if floor is None or approach is None or not approach.former:
            return False
        has_named_it = bool(vehicle.connection.driver.start)
        return has_named_it or approach.point == floor.point(approach.resource)

    def ways_to(self, vehicle: Vehicle, resource: int) -> list[Line]:
        """Return each line that a vehicle may take from where it was found to a resource."""
        approach, floor, links = vehicle.position.approach, self._floor, self._site.graph.links
        assert approach is not None and floor is not None
        starts = [approach.point]
        if self.is_guessing(vehicle):
            named = approach.resource
            around = (r for r in approach.former if r in links[named] or named in links[r])
            starts += map(floor.point, around)
        return [(start, floor.point(resource)) for start in starts]

    def levels(self, vehicle: Vehicle) -> Iterable[int]:
        """Return the levels on which a vehicle may be. Reports do not name one."""
        assert self._floor is not None
        levels = {self._floor.level.item(r) for r in self._site.timetable.released(vehicle.owner)}
        levels.update([vehicle.position.approach.level] if vehicle.position.approach else [])
        levels.update(level for *_, level in (vehicle.old_way.steps if vehicle.old_way else ()))
        return levels or range(len(self._floor.level_names))

    def is_on(self, vehicle: Vehicle, point: Point, lines: Iterable[Line]) -> bool:
        """Tell whether a point is within a vehicle's tolerance of some lines."""
        tolerance = self.tolerance(vehicle)
        return any(distance(point, line) <= tolerance for line in lines)

    def is_near(self, vehicle: Vehicle, point: Point, lines: Iterable[Line]) -> bool:
        """Tell whether a point is within a vehicle's radius of some lines."""
        return any(distance(point, line) <= self.radius(vehicle) for line in lines)

    def see(self, vehicle: Vehicle, point: Point | None) -> None:
        """Take a vehicle's pose, or None if its driver says that it is on its way."""
        if point is not None and self.is_on(vehicle, point, self.way(vehicle)):
            point = None
        if point != vehicle.position.stray:
            self._site.touch(vehicle)
            vehicle.position.stray = point
            self.update(vehicle)

    def see_also(self, vehicle: Vehicle, point: Point | None) -> None:
        """Take a pose that may show a vehicle off its way, but does not show it back on it."""
        if (
            point is not None
            and point != vehicle.position.outdated
            and not self.is_on(vehicle, point, self.way(vehicle))
        ):
            self.see(vehicle, point)

    def update(self, vehicle: Vehicle) -> None:
        """Work out what a vehicle occupies, halt those released into it, and reroute the rest."""
        site, approach = self._site, vehicle.position.approach
        lines = self.way(vehicle)[: None if approach.old_way else 1] if approach else []
        if approach and lines and vehicle.on_map:
            lines.append((approach.point, approach.point))
        lines += lines_through([] if vehicle.position.stray is None else [vehicle.position.stray])
        beside = set(approach.former if approach else ())
        for line in lines:
            beside |= self.ground.overlapped(line, set(self.levels(vehicle)), self.radius(vehicle))
        if not beside.issuperset(vehicle.position.beside):
            self._site.hurry()
        grows = not beside.issubset(vehicle.position.beside)
        site.keep(vehicle, tuple(sorted(beside)))
        self.halt_intruders(vehicle, vehicle.position.beside)
        for other in site.neighbours(vehicle, site.occupied(vehicle)):
            if other.position.approach and other.on_map and self._floor is not None:
                ways = self.ways_to(other, site.resource_at(other, other.steps.first))
                if self.closes_in(other, ways, vehicle, lines + self.way(vehicle)[:1]):
                    self._halt(other, other.steps.first)
        if vehicle.is_adrift and not vehicle.frozen:
            self._router.freeze(vehicle)
        elif grows:
            self._router.route_round(vehicle)

    def halt_intruders(self, vehicle: Vehicle, resources: Iterable[int]) -> None:
        """Halt the others before their released steps that lead to where a vehicle is."""
        for resource in resources:
            for other, step in self.clashes(vehicle.agent, self._site.view(vehicle), resource):
                if step or not other.steps.reached:
                    self._halt(other, other.steps.first + step)

    def closes_in(
        self, vehicle: Vehicle, ways: list[Line], other: Vehicle, lines: list[Line]
    ) -> bool:
        """Tell whether any of a vehicle's ways may lead into another, which is on some lines."""
        contact = self.radius(vehicle) + self.radius(other)
        return any(closes_in(way, line, contact) for way in ways for line in lines)

    def clashes(self, agent: str, view: ResourceGraph, resource: int) -> list[tuple[Vehicle, int]]:
        """Return the released steps of others that leave a type no room to stand on a resource."""
        site = self._site
        inside, beside = [], []
        for owner in dict.fromkeys(site.table.visitors(resource, view.layer)):
            other = site.by_owner[owner]
            if other.agent != agent:
                excluded = set(view.against[other.layer][resource])
                steps = list(enumerate(site.timetable.released(owner)))
                inside += [(other, step) for step, place in steps if place == resource]
                beside += [(other, step) for step, place in steps if place in excluded]
        # Those who are there already, or nearest, keep their share of the capacity.
        inside.sort(key=lambda clash: clash[1])
        types = [view.vehicle, *(site.view(other).vehicle for other, _ in inside)]
        is_shared = not any(one.stops_at_nodes for one in types)
        spare = int(site.graph.capacities[resource]) - 1 if is_shared else 0
        fitting = list(dict.fromkeys(other for other, _ in inside))[:spare]
        return beside + [(other, step) for other, step in inside if other not in fitting]

    def _halt(self, vehicle: Vehicle, number: int) -> None:
        if not 0 < vehicle.steps.halt_before <= number:
            self._site.touch(vehicle)
            vehicle.steps.halt_before = number
            self._router.freeze(vehicle)
