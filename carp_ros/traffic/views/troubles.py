"""Turns changes of a vehicle's state into events, by comparing it with what was last announced."""

from carp_ros.traffic.events import Happening
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.reasons import reason_of
from carp_ros.traffic.views.status import resource_of


class Troubles:
    """A state that comes and goes between two looks, as within one request, is no event."""

    def __init__(self, site: Site) -> None:
        self._site = site
        # What the state file holds is old news, but not what an edit of the map has made of it.
        fleet = (v for v in site.vehicles.values() if v.agent not in site.changes.vehicles)
        self._troubles = {v.agent: trouble for v in fleet if (trouble := _trouble_of(v))}
        #: The ticket of each errand that was announced as blocked.
        self._blocked: dict[str, int] = {}

    def look(self) -> None:
        """Announce what is new about the vehicles that have changed."""
        site = self._site
        for agent in site.changes.vehicles | site.changes.reasons:
            if vehicle := site.vehicles.get(agent):
                self._look_at_vehicle(vehicle)
                self._look_at_errand(vehicle)
            else:
                self._troubles.pop(agent, None)
                self._blocked.pop(agent, None)

    def _look_at_vehicle(self, vehicle: Vehicle) -> None:
        site, agent, trouble = self._site, vehicle.agent, _trouble_of(vehicle)
        if trouble is self._troubles.get(agent):
            return
        place = resource_of(site, vehicle)
        if trouble is None:
            del self._troubles[agent]
            site.announce(Happening.RECOVERED, agent, place=place)
        else:
            self._troubles[agent] = trouble
            site.announce(trouble, agent, place=place, cause=self._cause(vehicle, trouble))

    def _look_at_errand(self, vehicle: Vehicle) -> None:
        errand, refusal = vehicle.errand, vehicle.assignment.refusal
        was_blocked = errand is not None and self._blocked.get(vehicle.agent) == errand.ticket
        if was_blocked and vehicle.routed:
            del self._blocked[vehicle.agent]
            self._site.announce_errand(Happening.UNBLOCKED, vehicle)
        elif errand and refusal and vehicle.waiting and not was_blocked:
            self._blocked[vehicle.agent] = errand.ticket
            self._site.announce_errand(Happening.BLOCKED, vehicle, str(refusal))

    def _cause(self, vehicle: Vehicle, trouble: Happening) -> str:
        options = self._site.options
        if trouble is Happening.SILENT:
            return f"no report for {options.silence_timeout:g} s"
        if trouble is Happening.BROKEN_DOWN:
            return f"it is {options.breakdown_timeout:g} s overdue on its step"
        if trouble is Happening.LOST and not vehicle.old_way:
            return "it must register again, or be removed"
        if trouble is Happening.UNABLE:
            return vehicle.health.notice
        return reason_of(self._site, vehicle)


def _trouble_of(vehicle: Vehicle) -> Happening | None:
    """Return the gravest of a vehicle's troubles. Each of them freezes it."""
    if not vehicle.frozen:
        return None
    role = vehicle.connection.role
    troubles = (
        (role == Role.TWIN, Happening.TWIN),
        (role == Role.LOST, Happening.LOST),
        (vehicle.silent, Happening.SILENT),
        (vehicle.is_adrift and role == Role.DRIVEN, Happening.OFF_LANE),
        (vehicle.steps.halt_before > 0, Happening.HALTED),
        (vehicle.health.is_unable, Happening.UNABLE),
        (vehicle.health.mobility == Mobility.BROKEN_DOWN, Happening.BROKEN_DOWN),
    )
    return next((trouble for applies, trouble in troubles if applies), None)
