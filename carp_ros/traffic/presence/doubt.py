"""When the planner cannot be sure where every body is, it releases nothing."""

from dataclasses import replace

from carp_ros.planning.refusals import listed
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.vehicle import Vehicle


class Doubt:
    """Knows whom the site waits for: lost vehicles, and those not heard since the start."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        #: Not every vehicle on the floor may have been heard of yet.
        self.settling = False
        self._awaited = list(site.vehicles.values())

    @property
    def lost(self) -> list[str]:
        """The vehicles that may be anywhere."""
        return [vehicle.agent for vehicle in self._still_awaited() if vehicle.is_lost]

    @property
    def hold(self) -> str:
        """Why nobody may drive on; empty if all may."""
        if lost := self.lost:
            return f"nobody drives until these have registered again or are removed: {listed(lost)}"
        if self._still_awaited():
            return "the planner has just started, and waits to hear from all vehicles"
        if self.settling:
            return "the planner has just started, and waits for all vehicles to register"
        return ""

    def lose(self, vehicle: Vehicle) -> None:
        """Count on nothing about a vehicle until it registers again. It keeps its occupancy."""
        if vehicle.role != Role.LOST:
            self._site.touch(vehicle)
            vehicle.connection.role = Role.LOST
            self._awaited.append(vehicle)
            self._router.freeze(vehicle)

    def lose_all(self) -> None:
        """Distrust a stored state that is older than what vehicles have been told."""
        for vehicle in list(self._site.vehicles.values()):
            if vehicle.reports and vehicle.role == Role.DRIVEN and self.is_stored(vehicle):
                self.lose(vehicle)
            elif vehicle.position.approach and (old := vehicle.old_way):
                self._site.touch(vehicle)
                vehicle.position.approach = replace(
                    vehicle.position.approach, old_way=replace(old, is_whole=False)
                )
                self._awaited.append(vehicle)

    def is_stored(self, vehicle: Vehicle) -> bool:
        """Tell whether a vehicle's place comes from the state file."""
        return vehicle.epoch <= self._site.stored["epoch"]

    def _still_awaited(self) -> list[Vehicle]:
        known = self._site.vehicles
        self._awaited = [
            vehicle
            for vehicle in dict.fromkeys(self._awaited)
            if known.get(vehicle.agent) is vehicle
            and (vehicle.is_lost or self._is_unheard(vehicle))
        ]
        return self._awaited

    def _is_unheard(self, vehicle: Vehicle) -> bool:
        is_driven = vehicle.role in (Role.DRIVEN, Role.LOST)
        expected = vehicle.reports and is_driven and not vehicle.silent
        return expected and not vehicle.connection.heard and self.is_stored(vehicle)
