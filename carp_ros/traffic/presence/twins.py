"""Bodies that use another vehicle's name. Each is kept clear of, under a name made up for it."""

from dataclasses import replace
from itertools import count

from carp_ros.model.limits import MAX_NAME_LENGTH
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Placer, Spot
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Identity, Role
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.vehicle import Vehicle


class Twins:
    """A twin stays in the vehicle table until it registers after all, or an operator removes it."""

    def __init__(self, site: Site, router: Router, occupancy: Occupancy, placer: Placer) -> None:
        self._site, self._router, self._occupancy, self._placer = site, router, occupancy, placer

    def of(self, agent: str) -> list[Vehicle]:
        """Return the twins of a name."""
        return [
            vehicle
            for vehicle in self._site.vehicles.values()
            if vehicle.connection.driver.alias == agent
        ]

    def add(self, agent: str, driver: Identity) -> Vehicle:
        """Take on a twin that occupies nothing yet."""
        names = (f"{agent[: MAX_NAME_LENGTH - 10]} ({number})" for number in count(2))
        twin = self._site.add(
            next(name for name in names if name not in self._site.vehicles), agent
        )
        twin.connection.role = Role.TWIN
        twin.connection.driver = replace(driver, alias=agent)
        twin.health.mobility = Mobility.FROZEN
        return twin

    def stand(self, twin: Vehicle, spot: Spot) -> None:
        """Let a twin occupy a spot, in place of what it had."""
        self._site.touch(twin)
        twin.connection.quiet = 0
        twin.connection.set_silent(False)
        if twin.role != Role.TWIN or not self.stands_on(twin, spot):
            epoch, twin.connection.role = twin.epoch, Role.TWIN
            self._placer.place(twin, spot)
            twin.epoch = epoch
            self._router.freeze(twin)

    def leave_behind(self, vehicle: Vehicle) -> Vehicle:
        """Hand a vehicle's occupancy to a twin, since its name may go to another body."""
        site, twin = self._site, self.add(vehicle.agent, vehicle.connection.driver)
        route = site.route(vehicle)
        steps, position = vehicle.steps, vehicle.position
        twin.epoch = vehicle.epoch
        twin.steps.first = steps.first
        twin.steps.reached = steps.reached
        twin.steps.released = steps.released
        twin.position.approach = position.approach
        twin.position.stray = position.stray
        twin.connection.set_silent(True)
        if route and route.held:
            site.set_route(twin, replace(route.head(route.held), stops=(), frozen=True))
        else:
            site.set_route(twin, None)
        site.keep(twin, vehicle.position.beside)
        return twin

    def found_on(self, agent: str, spot: Spot) -> list[Vehicle]:
        """Return the twins that must be the very body that says it stands on a spot."""
        floor = self._site.graph.floor
        layer = self._site.graph.view_of(agent).layer
        nearby = map(self._site.by_owner.get, self._site.table.visitors(spot.resource, layer))
        twins = dict.fromkeys(v for v in nearby if v and v.connection.driver.alias)
        twins.update(dict.fromkeys(self.of(agent) if floor else ()))
        return [
            twin
            for twin in twins
            if self.stands_on(twin, spot)
            or (twin.connection.driver.alias == agent and self.covers(twin, spot))
        ]

    def covers(self, vehicle: Vehicle, spot: Spot, with_stray: bool = True) -> bool:
        """Tell whether a vehicle may be on a spot."""
        floor, occupancy = self._site.graph.floor, self._occupancy
        is_on_its_steps = vehicle.position.stray is None and not vehicle.position.approach
        if floor is None or (spot.point is None and is_on_its_steps):
            return spot.resource in self._site.occupied(vehicle)
        point = floor.point(spot.resource) if spot.point is None else spot.point
        on_level = floor.level.item(spot.resource) in occupancy.levels(vehicle)
        return on_level and occupancy.is_on(
            vehicle, point, occupancy.whereabouts(vehicle, with_stray)
        )

    def stands_on(self, vehicle: Vehicle, spot: Spot) -> bool:
        """Tell whether a vehicle is on a spot, and can be nowhere else."""
        lines = self._occupancy.whereabouts(vehicle)
        stands = vehicle.steps.released <= vehicle.steps.first and len({*sum(lines, ())}) <= 1
        return stands and self.covers(vehicle, spot)
