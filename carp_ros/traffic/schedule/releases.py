"""Releasing steps by passing order, and ending the errands that are done."""

from dataclasses import replace

from carp_ros.model.ticks import to_ticks
from carp_ros.traffic.schedule.delays import Delays
from carp_ros.traffic.schedule.visits import Visits
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: With fewer released steps ahead, a vehicle would have to brake for the last of them.
_FEWEST_AHEAD = 2
#: A vehicle that is due on a crossing this soon after it could be there does not wait outside.
_NO_WAIT = to_ticks(0.5)


class Releaser:
    """Keeps every vehicle's releases as far ahead as the order and the lookahead allow."""

    def __init__(self, site: Site, visits: Visits, delays: Delays) -> None:
        self._site, self._visits, self._delays = site, visits, delays
        self._lookahead = to_ticks(site.options.lookahead)
        #: Vehicles that wait for another vehicle or for a time; None before the first look.
        self._watched: dict[str, None] | None = None

    def advance(self, held: bool) -> None:
        """Look at every vehicle that has changed or waits for something.

        While `held`, nothing is released to vehicles that are there to drive it.
        """
        site = self._site
        agents = site.vehicles if self._watched is None else self._watched | site.changes.vehicles
        self._watched = {}
        for agent in agents:
            vehicle = site.vehicles.get(agent)
            if vehicle is None:
                continue
            if held and (vehicle.reports or vehicle.steps.reached):
                self._watched[agent] = None
                if (
                    vehicle.routed
                    and vehicle.confirmed == vehicle.steps.last
                    and not vehicle.is_adrift
                ):
                    self._arrive(vehicle)
            elif self._advance(vehicle):
                self._watched[agent] = None
        # Deciding for one that lingers can change the routes of others.
        self._watched |= {a: None for a in site.changes.routes if a not in self._watched}

    def _advance(self, vehicle: Vehicle) -> bool:
        """Release what is due, and tell whether the vehicle must be looked at again."""
        site, timetable, owner = self._site, self._site.timetable, vehicle.owner
        if vehicle.is_adrift:
            return False
        held_up_by = None
        watch, by_lanes = False, site.by_lanes[vehicle.layer]
        if vehicle.steps.reached == vehicle.steps.last and not vehicle.routed and vehicle.lingers:
            watch = self._visits.linger(vehicle)
        while not vehicle.frozen and vehicle.steps.released < vehicle.steps.last:
            ahead = vehicle.steps.released - vehicle.steps.first
            released_time = timetable.released_time(owner)
            is_midway = (
                by_lanes and not site.is_node[site.resource_at(vehicle, vehicle.steps.released)]
            )
            if by_lanes:
                # It may report only at nodes, so the clock must tell how far it has got.
                released_time -= min(vehicle.health.still, self._delays.step_time(vehicle))
            if (
                ahead >= _FEWEST_AHEAD - by_lanes
                and released_time >= self._lookahead
                and not is_midway
            ):
                watch = by_lanes
                break
            if watch := self._must_stay(vehicle):
                break
            blocker = timetable.blocker(owner)
            if blocker is None and vehicle.reports and not is_midway:
                blocker = timetable.would_block(owner, site.now + released_time + _NO_WAIT)
                if blocker is not None and self._waits_for(site.by_owner[blocker], vehicle):
                    blocker = None  # Waiting outside goes by estimates, which must close no cycle.
            resource, _, _, stops = timetable.step(owner, ahead + 1)
            if watch := blocker is not None:
                held_up_by = (site.by_owner[blocker].agent, resource)
                break
            self._release(vehicle, stops)
        if held_up_by != vehicle.steps.held_up_by:
            vehicle.steps.held_up_by = held_up_by
            if vehicle.steps.reached == vehicle.steps.released:
                site.changes.reasons[vehicle.agent] = None
        if vehicle.routed and vehicle.steps.released == vehicle.steps.last and not vehicle.leaving:
            return self._end_errand(vehicle)
        return watch

    def _waits_for(self, first: Vehicle, last: Vehicle) -> bool:
        """Tell whether one vehicle is held up by another, perhaps by way of further ones."""
        seen, vehicles = {first.agent}, self._site.vehicles
        while (
            first.steps.held_up_by
            and (agent := first.steps.held_up_by[0]) in vehicles
            and agent not in seen
        ):
            seen.add(agent)
            first = vehicles[agent]
        return last.agent in seen

    def _must_stay(self, vehicle: Vehicle) -> bool:
        """Tell whether the last released step may not be left yet, whatever the others do."""
        site, errand = self._site, vehicle.errand
        gated = (
            errand
            and vehicle.routed
            and vehicle.steps.released + 1 == vehicle.assignment.start_step
        )
        if errand and gated and site.now < errand.start_time:
            return True
        if not vehicle.on_map or vehicle.position.approach:
            return vehicle.position.approach is not None
        there = vehicle.steps.reached == vehicle.steps.released
        dwell = site.timetable.step(vehicle.owner, vehicle.steps.released - vehicle.steps.first)[2]
        if dwell and not (there and site.now >= vehicle.steps.reached_at + dwell):
            return True
        return there and vehicle.may_be_busy and vehicle.steps.released < vehicle.steps.last

    def _release(self, vehicle: Vehicle, stops: int) -> None:
        self._site.touch(vehicle)
        self._site.timetable.release_next(vehicle.owner)
        vehicle.steps.released += 1
        if stops and vehicle.errand:
            vehicle.assignment.errand = replace(vehicle.errand, via=vehicle.errand.via[stops:])

    def _arrive(self, vehicle: Vehicle) -> None:
        """End an errand at its goal, unless that takes a release to leave the map."""
        if vehicle.errand is not None and vehicle.errand.parks:
            self._end_errand(vehicle)

    def _end_errand(self, vehicle: Vehicle) -> bool:
        """Deal with an errand whose steps are all released."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        if errand.parks and vehicle.steps.reached < vehicle.steps.last:
            return False
        if self._must_stay(vehicle):
            return True
        if errand.parks:
            self._visits.arrive(vehicle)
            return vehicle.lingers
        site.touch(vehicle)
        vehicle.assignment.leave()
        return False
