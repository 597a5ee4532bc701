# cython: infer_types=True
"""The passing order: the release rule, finishing steps, and moving times without reordering.

The order of a resource is the order of its claims in the reservation table. A released step
claims its resource from the beginning of time, so the search can put nobody ahead of it.

Steps are counted from an owner's first unfinished one. Compiled with Cython; timetable.pxd
declares the C types.
"""

from collections.abc import Mapping
from typing import Any

import cython
from cython.cimports.carp_ros.planning.gait import braking, is_sharp, setting_off
from cython.cimports.carp_ros.planning.structs import (
    FOREVER,
    Claim,
    Forecast,
    Slot,
    Ticks,
    Trip,
    copy_ints,
)
from cython.cimports.carp_ros.planning.table import ReservationTable
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector


class Timetable:
    """The operations of live traffic on one table.

    Nobody should wait on the mask `crossings`, which has a part for each layer.
    """

    forecasts: vector[Forecast]
    crossings: vector[cython.int]

    def __init__(self, table: ReservationTable, crossings: Any) -> None:
        self.table = table
        copy_ints(crossings, cython.address(self.crossings))
        self.crossings.resize(table.slots.size())

    def ends(self, owner: cython.int) -> tuple[int, int, int, int]:
        """Return the steps up to the goal, those after it, and the `Stance` if the route parks."""
        trip = self.table.trip(owner)
        count: cython.int = trip.visits.size() - trip.first
        if count == 0 or not trip.parks:
            return count - trip.way_out, trip.way_out, -1, -1
        resource, behind = self.stance(owner, count - 1)
        return count - trip.way_out, trip.way_out, resource, behind

    def arrival(self, owner: cython.int) -> int:
        """Return when a route's goal is reached."""
        return int(self.table.arrival(owner, self.live_trip(owner)))

    def wait_outside(self, owner: cython.int) -> None:
        """Move a route's waits back out of crossings, as far as that delays nobody."""
        trip = self.table.trip(owner)
        if self.pull_back(owner):
            step: cython.int
            for step in range(trip.held, trip.visits.size()):
                self.table.unclaim(owner, step - 1)
                self.table.claim(owner, step - 1)
            self.table.unclaim(owner, trip.visits.size() - 1)
            self.table.claim(owner, trip.visits.size() - 1)

    def is_followed(self, owner: cython.int) -> bool:
        """Tell whether another vehicle is planned to come where the last released step is."""
        return self.next_claim(owner, self.live_trip(owner).held - 1) < FOREVER

    def is_needed(self, owner: cython.int, notice: Ticks) -> bool:
        """Tell whether a plan needs an owner's place within `notice` of the end of its way out."""
        trip = self.live_trip(owner)
        slot = self.table.slot(owner, trip.visits[trip.held - 1].resource)
        for claim in slot.claims:
            other = cython.address(self.table.trips[claim.owner])
            is_shown = claim.step + other.way_out < cython.cast(cython.int, other.visits.size())
            if claim.owner != owner and is_shown and claim.since < trip.visits.back().exit + notice:
                return True
        return False

    def would_block(self, owner: cython.int, by: Ticks) -> int | None:
        """Return who would stop a vehicle on the crossing ahead, unless it is due there `by`."""
        trip = self.live_trip(owner)
        step: cython.int = trip.held
        if trip.visits.at(step).enter <= by + (self.lead(owner, step - 1) if step > 0 else 0):
            return None
        last: cython.int = trip.visits.size() - 1 - trip.way_out
        while step < last and self.is_crossed(owner, step):
            step += 1
            if self.free_from(owner, step, False) == FOREVER:
                return self.culprit
        return None

    def step(self, owner: cython.int, index: cython.int) -> tuple[int, int, int, int]:
        """Return a step's resource, exit time, dwell and number of via stops."""
        trip = self.live_trip(owner)
        visit = cython.address(trip.visits.at(trip.first + index))
        return visit.resource, visit.exit, visit.dwell, visit.stops

    def stance(self, owner: cython.int, index: cython.int) -> tuple[int, int]:
        """Return a step's resource and the one before it."""
        trip = self.live_trip(owner)
        step: cython.int = trip.first + index
        resource = trip.visits.at(step).resource
        return resource, trip.visits[step - 1].resource if step > 0 else trip.behind

    def leg(self, owner: cython.int, count: cython.int, rests: cython.bint) -> tuple[int, int, int]:
        """Return the ticks to the step of index `count`: to set off, to drive, and lost on the way.

        The vehicle `rests` on its first step, or else passes it. Driving is at its type's pace.
        """
        trip, gait = self.live_trip(owner), self.table.gait(owner)
        last: cython.int = min(trip.first + count, trip.visits.size() - 1)
        lead: Ticks = (
            self.lead(owner, trip.first) if rests or self.stops_on(owner, trip.first) else 0
        )
        driving: Ticks = 0
        lost: Ticks = 0
        for step in range(min(trip.first + 1, last), last + 1):
            driving += self.table.slot(owner, trip.visits[step].resource).duration
            if step + 1 == trip.held or self.stops_on(owner, step):
                lost += braking(gait, self.table.way_in(owner, trip, step))
                lost += self.lead(owner, step) if step < last else 0
        return lead, driving, lost

    def released(self, owner: cython.int) -> list[int]:
        """Return the resources of the released, unfinished steps."""
        trip = self.table.trip(owner)
        return [trip.visits[step].resource for step in range(trip.first, trip.held)]

    def blocker(self, owner: cython.int) -> int | None:
        """Return an owner that must move on before the next step can be released, if any."""
        trip = self.live_trip(owner)
        trip.visits.at(trip.held)
        return self.culprit if self.free_from(owner, trip.held, False) == FOREVER else None

    def release_next(self, owner: cython.int) -> None:
        """Release the next step. The caller has found no blocker."""
        trip = self.live_trip(owner)
        trip.visits.at(trip.held)
        self.table.unclaim(owner, trip.held)
        trip.held += 1
        self.table.claim(owner, trip.held - 1)

    def released_time(self, owner: cython.int) -> int:
        """Return how long the released steps after the first take to drive."""
        trip = self.table.trip(owner)
        total: Ticks = 0
        for step in range(trip.first + 1, trip.held):
            total += self.table.slot(owner, trip.visits[step].resource).duration
        return int(total)

    def finish(self, owner: cython.int, count: cython.int) -> None:
        """Drop the claims of the first `count` steps, which must be released."""
        trip = self.live_trip(owner)
        if not 0 <= count <= trip.held - trip.first:
            raise ValueError("only released steps can be finished")
        for step in range(trip.first, trip.first + count):
            self.table.unclaim(owner, step)
        trip.first += count

    def is_obstructed(self, owner: cython.int) -> bool:
        """Tell whether an unreleased step is planned for a time at which it is not free."""
        trip = self.table.trip(owner)
        step: cython.int
        for step in range(trip.held, trip.visits.size()):
            if self.free_from(owner, step, True) > trip.visits[step].enter:
                return True
        return False

    def retime(self, now: Ticks, forecasts: Mapping[int, tuple[int, int, int]]) -> list[int]:
        """Move all times to fit the forecasts, keeping every order. Return the owners moved.

        A forecast is the earliest exit from the first step, then a step and the time before which
        it may not be entered. Its owner's steps become as early as the order allows. Without a
        forecast, they move only where others push them later.
        """
        trips = cython.address(self.table.trips)
        self.forecasts.clear()
        self.forecasts.resize(trips.size())
        for key, (head_exit, gate, gate_time) in forecasts.items():
            forecast = cython.address(self.forecasts.at(key))
            forecast.head_exit, forecast.gate, forecast.gate_time = head_exit, gate, gate_time
            forecast.given = True

        # Everything that a step waits for was planned to be over before it, so the planned entry
        # times are a topological order.
        agenda = cython.declare(vector[pair[Ticks, pair[cython.int, cython.int]]])
        entry = cython.declare(pair[Ticks, pair[cython.int, cython.int]])
        earlier: vector[Trip] = trips[0]
        owner: cython.int
        step: cython.int
        for owner in range(trips.size()):
            for step in range(trips[0][owner].first, trips[0][owner].visits.size()):
                entry.first = self.table.claim_of(owner, step).since
                entry.second.first, entry.second.second = owner, step
                agenda.push_back(entry)
                trips[0][owner].visits[step].exit = FOREVER
        sort(agenda.begin(), agenda.end())
        for i in range(agenda.size()):
            self.place_step(agenda[i].second.first, agenda[i].second.second, now)
        for i in range(self.table.slots.size()):
            if not self.table.slots[i].claims.empty():
                self.refresh(cython.address(self.table.slots[i]))

        moved = []
        for owner in range(trips.size()):
            if self.forecasts[owner].given:
                self.wait_outside(owner)
            for step in range(trips[0][owner].first, trips[0][owner].visits.size()):
                visit = cython.address(trips[0][owner].visits[step])
                before = cython.address(earlier[owner].visits[step])
                # The entry into the map is the exit from no other step.
                is_planned: cython.bint = step >= trips[0][owner].held
                if visit.exit != before.exit or (is_planned and visit.enter != before.enter):
                    moved.append(owner)
                    break
        return moved

    def live_trip(self, owner: cython.int) -> cython.pointer[Trip]:
        trip = self.table.trip(owner)
        trip.visits.at(trip.first)
        return trip

    def free_from(self, owner: cython.int, step: cython.int, by_times: cython.bint) -> Ticks:
        """The release rule. Return when the earlier visits leave room for a step.

        That takes fewer than `capacity` other vehicles with an earlier visit there, and none with
        an earlier visit to an excluded resource. Earlier visits end at their planned times, or,
        without `by_times`, never. `culprit` is left at the last of them that matters.
        """
        slot = self.table.slot(owner, self.table.trips[owner].visits[step].resource)
        free: Ticks = -FOREVER
        self.table.crowd.clear()
        for i in range(slot.claims.size()):
            claim: Claim = slot.claims[i]
            if claim.owner == owner:
                if claim.step == step:
                    break
                continue
            claim.until = FOREVER
            if by_times:
                claim.until = min(self.table.claim_of(claim.owner, claim.step).until, FOREVER)
            until = claim.until
            if claim.direct and slot.capacity > 1:
                until = self.table.full_until(cython.address(claim), slot.capacity)
            if until > free:
                free, self.culprit = until, claim.owner
        return free

    def last_entry_ahead(self, owner: cython.int, step: cython.int) -> Ticks:
        """Return the latest entry among the unreleased visits ahead of a step in its resource."""
        slot = self.table.slot(owner, self.table.trips[owner].visits[step].resource)
        latest: Ticks = -FOREVER
        for i in range(slot.claims.size()):
            claim = cython.address(slot.claims[i])
            if claim.owner == owner and claim.step == step:
                break
            latest = max(latest, self.table.claim_of(claim.owner, claim.step).since)
        return latest

    def place_step(self, owner: cython.int, step: cython.int, now: Ticks) -> None:
        """Give a step its new entry time, which is also the exit from the step before."""
        trip = cython.address(self.table.trips[owner])
        forecast = cython.address(self.forecasts[owner])
        visit = cython.address(trip.visits[step])
        least: Ticks = self.least(owner, step)
        enter: Ticks = -FOREVER if forecast.given else visit.enter
        if step > trip.first:
            enter = max(enter, trip.visits[step - 1].enter + self.least(owner, step - 1))
        if forecast.given:
            if step == trip.first and step < trip.held:
                enter = min(visit.enter, forecast.head_exit - least)
            elif step == trip.first + 1:
                enter = max(enter, forecast.head_exit)
            if step >= trip.held:
                enter = max(enter, now)
            if step - trip.first == forecast.gate:
                enter = max(enter, forecast.gate_time)
        if step >= trip.held:
            free = self.free_from(owner, step, True)
            if free < FOREVER:
                starts: cython.bint = forecast.given and step > trip.first
                enter = max(enter, free + (self.lead(owner, step - 1) if starts else 0))
            if self.table.slot(owner, visit.resource).capacity > 1:
                enter = max(enter, self.last_entry_ahead(owner, step))
        visit.enter = enter
        if step > trip.first:
            trip.visits[step - 1].exit = enter
        if step + 1 == cython.cast(cython.int, trip.visits.size()):
            visit.exit = enter + least
            if forecast.given and step == trip.first:
                visit.exit = max(visit.exit, forecast.head_exit)

    def least(self, owner: cython.int, step: cython.int) -> Ticks:
        """Return how long a step takes without waiting."""
        trip, gait = cython.address(self.table.trips[owner]), self.table.gait(owner)
        visit = cython.address(trip.visits[step])
        time: Ticks = self.table.crossing(owner, visit.resource) + visit.dwell
        if cython.cast(cython.size_t, step + trip.way_out + 1) == trip.visits.size():
            time += trip.stay
        if not gait.is_plain and step > trip.first and self.stops_on(owner, step):
            time += braking(gait, self.table.way_in(owner, trip, step)) + self.lead(owner, step)
        return time

    def stops_on(self, owner: cython.int, step: cython.int) -> bool:
        """Tell whether a vehicle stops on a step even if its way is free."""
        trip = cython.address(self.table.trips[owner])
        is_goal: cython.bint = (
            cython.cast(cython.size_t, step + trip.way_out + 1) == trip.visits.size()
        )
        into = self.table.way_in(owner, trip, step)
        onward = self.table.way_in(owner, trip, step + 1)
        return (
            is_goal or trip.visits[step].dwell > 0 or is_sharp(self.table.gait(owner), into, onward)
        )

    def lead(self, owner: cython.int, step: cython.int) -> Ticks:
        """Return what it costs to leave a step from rest."""
        trip, gait = cython.address(self.table.trips[owner]), self.table.gait(owner)
        if gait.is_plain:
            return 0
        into = self.table.way_in(owner, trip, step)
        return setting_off(gait, into, self.table.way_in(owner, trip, step + 1))

    def is_crossed(self, owner: cython.int, step: cython.int) -> bool:
        visit = cython.address(self.table.trips[owner].visits[step])
        cell = self.table.movers[owner].layer * self.table.size + visit.resource
        return self.crossings[cell] != 0 and visit.stops == 0

    def next_claim(self, owner: cython.int, step: cython.int) -> Ticks:
        """Return when the first other vehicle that is ordered after a step needs its resource."""
        slot = self.table.slot(owner, self.table.trips[owner].visits[step].resource)
        is_after: cython.bint = False
        for i in range(slot.claims.size()):
            if slot.claims[i].owner == owner:
                is_after = is_after or slot.claims[i].step == step
            elif is_after:
                claim = cython.address(slot.claims[i])
                return claim.since - (
                    self.lead(claim.owner, claim.step - 1) if claim.step > 0 else 0
                )
        return FOREVER

    def pull_back(self, owner: cython.int) -> bool:
        """Change the visits for `wait_outside`, and tell whether their claims must follow."""
        trip = cython.address(self.table.trips[owner])
        changed: cython.bint = False
        step: cython.int
        for step in range(trip.visits.size() - 2 - trip.way_out, max(trip.held, 1) - 1, -1):
            visit = cython.address(trip.visits[step])
            enter: Ticks = visit.exit - self.least(owner, step)
            if enter > visit.enter and self.is_crossed(owner, step) and trip.held > trip.first:
                enter = min(enter, self.next_claim(owner, step - 1) - self.table.clearance)
                if enter > visit.enter and self.table.slot(owner, visit.resource).capacity == 1:
                    visit.enter = trip.visits[step - 1].exit = enter
                    changed = True
        return changed

    def refresh(self, slot: cython.pointer[Slot]) -> None:
        """Bring a resource's claims up to date with their visits, and keep them sorted."""
        for i in range(slot.claims.size()):
            claim: Claim = self.table.claim_of(slot.claims[i].owner, slot.claims[i].step)
            claim.direct = slot.claims[i].direct
            at = i
            while at > 0 and slot.claims[at - 1].since > claim.since:
                slot.claims[at] = slot.claims[at - 1]
                at -= 1
            slot.claims[at] = claim
        slot.current = False
