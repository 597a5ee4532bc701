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
                is_at_goal = vehicle.routed and vehicle.confirmed == vehicle.steps.last
                if is_at_goal and not vehicle.is_adrift:
                    self._arrive(vehicle)
            elif self._advance(vehicle):
                self._watched[agent] = None
        # Deciding for one that lingers can change the routes of others.
        self._watched |= {a: None for a in site.changes.routes if a not in self._watched}

    def _advance(self, vehicle: Vehicle) -> bool:
        """Release what is due, and tell whether the vehicle must be looked at again."""
        site, steps = self._site, vehicle.steps
        if vehicle.is_adrift:
            return False
        held_up_by, watch = None, False
        by_lanes = site.by_lanes[vehicle.layer]
        if steps.reached == steps.last and not vehicle.routed and vehicle.lingers:
            watch = self._visits.linger(vehicle)
        while not vehicle.frozen and steps.released < steps.last:
            released_time = self._time_released(vehicle)
            is_midway = by_lanes and not site.is_node[site.resource_at(vehicle, steps.released)]
            fewest = 1 if by_lanes else _FEWEST_AHEAD
            has_enough = steps.released - steps.first >= fewest and released_time >= self._lookahead
            if has_enough and not is_midway:
                watch = by_lanes
                break
            if watch := self._must_stay(vehicle):
                break
            blocker = self._blocker(vehicle, released_time, is_midway)
            resource, _, _, stops = site.timetable.step(vehicle.owner, steps.held)
            if blocker is not None:
                held_up_by, watch = (blocker.agent, resource), True
                break
            self._release(vehicle, stops)
        if held_up_by != steps.held_up_by:
            steps.held_up_by = held_up_by
            if steps.are_driven:
                site.changes.reasons[vehicle.agent] = None
        if vehicle.routed and steps.released == steps.last and not vehicle.leaving:
            return self._end_errand(vehicle)
        return watch

    def _time_released(self, vehicle: Vehicle) -> int:
        """Return for how long a vehicle can drive on what is released to it."""
        ticks: int = self._site.timetable.released_time(vehicle.owner)
        if self._site.by_lanes[vehicle.layer]:
            # It may report only at nodes, so the clock must tell how far it has got.
            ticks -= min(vehicle.health.still, self._delays.step_time(vehicle))
        return ticks

    def _blocker(self, vehicle: Vehicle, released_time: int, is_midway: bool) -> Vehicle | None:
        """Return who must pass the next step first, or would keep the vehicle on a crossing."""
        site, timetable = self._site, self._site.timetable
        if (owner := timetable.blocker(vehicle.owner)) is not None:
            return site.by_owner[owner]
        if is_midway or not vehicle.reports:
            return None
        owner = timetable.would_block(vehicle.owner, site.now + released_time + _NO_WAIT)
        # Waiting outside goes by estimates, which must close no cycle.
        if owner is None or self._waits_for(site.by_owner[owner], vehicle):
            return None
        return site.by_owner[owner]

    def _waits_for(self, first: Vehicle, last: Vehicle) -> bool:
        """Tell whether one vehicle is held up by another, perhaps by way of further ones."""
        seen, vehicles = {first.agent}, self._site.vehicles
        while (cause := first.steps.held_up_by) and cause[0] in vehicles and cause[0] not in seen:
            seen.add(cause[0])
            first = vehicles[cause[0]]
        return last.agent in seen

    def _must_stay(self, vehicle: Vehicle) -> bool:
        """Tell whether the last released step may not be left yet, whatever the others do."""
        site, errand, steps = self._site, vehicle.errand, vehicle.steps
        would_start = vehicle.routed and steps.released + 1 == vehicle.assignment.start_step
        if errand and would_start and site.now < errand.start_time:
            return True
        if vehicle.position.approach:
            return True
        if not vehicle.on_map:
            return False
        dwell = site.timetable.step(vehicle.owner, steps.released - steps.first)[2]
        if dwell and not (steps.are_driven and site.now >= steps.reached_at + dwell):
            return True
        return steps.are_driven and vehicle.may_be_busy and steps.released < steps.last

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
