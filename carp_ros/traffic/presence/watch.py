"""Noticing vehicles that say nothing or get nowhere. Neither frees a resource."""

from carp_ros.model.ticks import to_ticks
from carp_ros.traffic.presence.placing import Placer
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.schedule.delays import Delays
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.vehicle import Vehicle

_LONGEST_NOTICE = 500


class Watch:
    """Freezes silent and broken vehicles, so that the others are routed round."""

    def __init__(self, site: Site, router: Router, delays: Delays, placer: Placer) -> None:
        self._site, self._router, self._delays, self._placer = site, router, delays, placer
        self._silence = to_ticks(site.options.silence_timeout)
        self._breakdown = to_ticks(site.options.breakdown_timeout)

    def tick(self, elapsed: int, listened: int, held: bool) -> None:
        """Let time pass: `elapsed` for driving, and `listened` for hearing from vehicles.

        While the whole site is `held`, standing still is nobody's fault.
        """
        vehicles = list(self._site.vehicles.values())
        for vehicle in vehicles:
            vehicle.connection.quiet += listened
            if vehicle.health.notice:
                vehicle.health.notice_left -= listened
                if vehicle.health.notice_left < 0:
                    self.take_notice(vehicle, "", False)
            if vehicle.position.approach:
                self._placer.lead_back(vehicle)
            if vehicle.steps.released > vehicle.confirmed or vehicle.leaving:
                vehicle.health.still += 0 if held else elapsed
            elif not vehicle.frozen:
                vehicle.health.still = 0
            if vehicle.health.still > self._breakdown and self._has_broken_down(vehicle):
                self._router.freeze(vehicle, Mobility.BROKEN_DOWN)
        unheard = [v for v in vehicles if v.connection.quiet > self._silence and not v.silent]
        # A plan that was only booked is left as it is until it holds up a vehicle that drives.
        in_the_way = self._in_the_way() if unheard else set()
        for vehicle in unheard:
            has_a_place = vehicle.on_map or vehicle.position.approach or vehicle.position.beside
            if vehicle.role == Role.TWIN and not has_a_place:
                self._site.drop(vehicle)  # It never was a body of its own.
            elif vehicle.reports or vehicle.role == Role.TWIN or vehicle.agent in in_the_way:
                vehicle.connection.set_silent(True)
                self._router.freeze(vehicle)

    def take_notice(self, vehicle: Vehicle, text: str, is_unable: bool) -> None:
        """Note what a driver has to say, until it says more or `silence_timeout` has passed."""
        text = " ".join(text[:_LONGEST_NOTICE].split())
        if text != vehicle.health.notice:
            self._site.changes.reasons[vehicle.agent] = None
        if vehicle.health.is_unable and not is_unable:
            vehicle.health.show_progress()
        vehicle.health.notice = text
        vehicle.health.notice_left = self._silence
        vehicle.health.is_unable = is_unable and bool(text)
        if vehicle.health.is_unable and not vehicle.frozen:
            self._router.freeze(vehicle)

    def _has_broken_down(self, vehicle: Vehicle) -> bool:
        drives = vehicle.reports and not (vehicle.frozen or vehicle.stay.busy)
        return drives and self._delays.overdue(vehicle) > self._breakdown

    def _in_the_way(self) -> set[str]:
        """Return the agents for which a reporting vehicle waits."""
        site = self._site
        agents: set[str] = set()
        for vehicle in site.vehicles.values():
            if vehicle.reports and vehicle.waiting and vehicle.assignment.refusal:
                agents.update(vehicle.assignment.refusal.blockers)
            if vehicle.reports and vehicle.steps.held_up_by:
                queue = site.table.visitors(vehicle.steps.held_up_by[1], vehicle.layer)
                while queue and queue.pop() != vehicle.owner:
                    pass
                agents.update(site.by_owner[owner].agent for owner in queue)
        return agents
