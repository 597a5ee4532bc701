"""What a vehicle does once it is at its goal: stay, or drive the way out that is booked for it."""

from dataclasses import replace

from carp_ros.model.graph import Kind
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Outcome
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: The time that a vehicle has to say that it is busy, or to get its next errand.
GRACE = to_ticks(2)
#: A vehicle makes way so early that it is gone this long before its place is needed.
_NOTICE = to_ticks(20)
_HOMING_PERIOD = to_ticks(2)


class Visits:
    """A way out is driven only if another vehicle needs the place, and only once this one can."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        #: The goal and the time of arrival of each vehicle whose stay goes on.
        self._stays: dict[Vehicle, tuple[int, int]] = {}
        self._homing_at = 0

    def arrive(self, vehicle: Vehicle) -> None:
        """End an errand that parks."""
        site, route = self._site, self._site.route(vehicle)
        assert vehicle.errand is not None and route is not None
        self._stays[vehicle] = vehicle.errand.goal, site.now
        site.end_errand(vehicle, Outcome.ARRIVED)
        site.set_route(vehicle, replace(route, stops=()))

    def linger(self, vehicle: Vehicle) -> bool:
        """Decide for a vehicle at rest that does not keep its place. Tell whether it waits."""
        site, router = self._site, self._router
        if vehicle.stay.pinned:
            router.stay(vehicle)
            return False
        if vehicle in self._stays and site.now < self._stays[vehicle][1] + GRACE:
            return True
        if router.settle(vehicle):
            return False
        if vehicle.stay.busy or not self._must_go(vehicle):
            return True
        if site.graph.kinds[site.resource_at(vehicle, vehicle.steps.last)] & Kind.PARKING:
            site.touch(vehicle)
            vehicle.stay.is_displaced = True
        router.make_way(vehicle)
        return False

    def _must_go(self, vehicle: Vehicle) -> bool:
        site = self._site
        is_in_doubt = vehicle.steps.rests_at < 0 or not site.timetable.is_followed(vehicle.owner)
        if is_in_doubt or site.timetable.is_needed(vehicle.owner, _NOTICE):
            return True
        return any(
            v.steps.held_up_by and v.steps.held_up_by[0] == vehicle.agent
            for v in site.vehicles.values()
        )

    def tick(self) -> None:
        """Learn from the stays that are over, and send displaced vehicles back to parking."""
        site = self._site
        for vehicle, (goal, since) in list(self._stays.items()):
            if not vehicle.stay.busy and (vehicle.errand or site.now >= since + GRACE):
                site.stays.note(goal, site.now - since)
                del self._stays[vehicle]
            elif site.vehicles.get(vehicle.agent) is not vehicle:
                del self._stays[vehicle]
        if site.now >= self._homing_at:
            self._homing_at = site.now + _HOMING_PERIOD
            for vehicle in site.vehicles.values():
                at_rest = vehicle.steps.are_finished and not (vehicle.errand or vehicle.stay.busy)
                if vehicle.stay.is_displaced and at_rest and vehicle.movable:
                    self._router.to_parking(vehicle)
