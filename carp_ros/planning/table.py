# cython: infer_types=True
"""The reservation table: who claims which resource when, and the free time windows between.

Each type of vehicle has a layer, with its own durations and all the claims that concern it.

Compiled with Cython; table.pxd declares the C types.
"""

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.carp_ros.planning.gait import (
    Gait,
    braking,
    link_between,
    load_gait,
    passing,
    setting_off,
    slowed,
)
from cython.cimports.carp_ros.planning.structs import (
    FOREVER,
    Claim,
    Mover,
    Slot,
    Ticks,
    Trip,
    Visit,
    Window,
    copy_ints,
)
from cython.cimports.libcpp.vector import vector

from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.route import Route


class ReservationTable:
    """One route for each owner, a small integer that stands for a vehicle.

    The table takes any route, conflicting or not. Routes from the search never conflict. An owner
    is of the first layer until it is assigned another.
    """

    slots: vector[Slot]
    gaits: vector[Gait]
    movers: vector[Mover]
    trips: vector[Trip]
    kept: vector[vector[cython.int]]
    excluded_from: vector[cython.int]
    excluded: vector[cython.int]
    crowd: vector[Claim]

    def __init__(self, graph: ResourceGraph, clearance: Ticks) -> None:
        self.clearance = clearance
        self.size, self.stamp = len(graph), 0
        cells = graph.whole.excluded_cells
        copy_ints(cells.offsets, cython.address(self.excluded_from))
        copy_ints(cells.targets, cython.address(self.excluded))
        capacities: vector[cython.int] = graph.capacities.tolist()
        durations: vector[Ticks]
        self.slots.resize(len(graph.views) * self.size)
        self.gaits.resize(len(graph.views))
        for view in graph.views:
            load_gait(view, cython.address(self.gaits[view.layer]))
            durations = view.durations.tolist()
            slots = self.checked_slot(view.layer, 0)
            for resource in range(self.size):
                slots[resource].duration = durations[resource]
                slots[resource].capacity = capacities[resource]

    def assign(self, owner: cython.int, layer: cython.int) -> None:
        """Free all that an owner has, and make it a vehicle of a type, at that type's pace."""
        self.gaits.at(layer)
        self.remove(owner)
        self.keep(owner, ())
        self.movers[owner] = Mover(layer, 1.0)

    def set_pace(self, owner: cython.int, pace: cython.double) -> None:
        """Expect an owner to take so many times each resource's duration."""
        self.trip(owner)
        self.movers[owner].pace = pace

    def arrival_by(self, owner: cython.int, route: Route) -> int:
        """Return when an owner would reach its goal by a route."""
        trip = cython.declare(Trip)
        self.trip(owner)
        import_trip(route, cython.address(trip), self.size)
        return int(self.arrival(owner, cython.address(trip)))

    def pause(self, owner: cython.int, route: Route, step: int, rests: cython.bint) -> int:
        """Return what it costs an owner to go on from a step of a route, on which it may rest."""
        self.trip(owner)
        gait = self.gait(owner)
        if gait.is_plain or step + 1 >= len(route):
            return 0
        behind, here, ahead = route.before(step), route.resources[step], route.resources[step + 1]
        self.checked_slot(0, max(behind, here))
        into, onward = link_between(gait, behind, here), link_between(gait, here, ahead)
        return int(setting_off(gait, into, onward) if rests else passing(gait, into, onward))

    def commit(self, owner: cython.int, route: Route) -> None:
        """Reserve a route in place of the owner's earlier one."""
        new = cython.declare(Trip)
        import_trip(route, cython.address(new), self.size)
        trip = self.trip(owner)
        self.unbook(owner)
        trip[0] = new
        self.book(owner)

    def remove(self, owner: cython.int) -> None:
        """Free an owner's route."""
        trip = self.trip(owner)
        self.unbook(owner)
        trip.visits.clear()
        trip.first = trip.held = trip.way_out = trip.stay = 0

    def keep(self, owner: cython.int, resources: Sequence[int]) -> None:
        """Set what an owner keeps at all times, whatever its route. Only others must keep out."""
        new: vector[cython.int] = resources
        for resource in new:
            self.checked_slot(0, resource)
        self.trip(owner)
        self.kept.resize(self.trips.size())
        for resource in self.kept[owner]:
            self.withdraw(resource, owner, -1)
        self.kept[owner] = new
        for resource in new:
            self.spread(resource, self.claim_of(owner, -1))

    def route(self, owner: cython.int) -> Route | None:
        """Return the unfinished part of an owner's route."""
        route: Route | None = export_trip(self.trip(owner))
        return route

    def free_windows(self, resource: cython.int, layer: cython.int = 0) -> list[tuple[int, int]]:
        """Return the earliest entry and the latest exit of each free time window."""
        windows = self.windows(self.checked_slot(layer, resource))
        return [(window.opens, window.closes) for window in windows[0]]

    def keepers(self, resource: cython.int, layer: cython.int = 0) -> list[int]:
        """Return the owners that keep a resource, or one that excludes it, for good."""
        claims = cython.address(self.checked_slot(layer, resource).claims)
        return sorted({claim.owner for claim in claims[0] if claim.until == FOREVER})

    def visitors(self, resource: cython.int, layer: cython.int = 0) -> list[int]:
        """Return the owner of each claim on a resource, in passing order."""
        claims = cython.address(self.checked_slot(layer, resource).claims)
        return [claim.owner for claim in claims[0]]

    def can_park(self, resource: cython.int, layer: cython.int = 0) -> bool:
        """Tell whether a resource's last window never closes."""
        windows = self.windows(self.checked_slot(layer, resource))
        return not windows.empty() and windows.back().closes == FOREVER

    def checked_slot(self, layer: cython.int, resource: cython.int) -> cython.pointer[Slot]:
        if not 0 <= resource < self.size:
            raise IndexError(f"no resource has the index {resource}")
        return cython.address(self.slots.at(layer * self.size + resource))

    def slot(self, owner: cython.int, resource: cython.int) -> cython.pointer[Slot]:
        return cython.address(self.slots[self.movers[owner].layer * self.size + resource])

    def gait(self, owner: cython.int) -> cython.pointer[Gait]:
        return cython.address(self.gaits[self.movers[owner].layer])

    def crossing(self, owner: cython.int, resource: cython.int) -> Ticks:
        """Return how long an owner takes to drive to a resource."""
        return slowed(self.slot(owner, resource).duration, self.movers[owner].pace)

    def way_in(self, owner: cython.int, trip: cython.pointer[Trip], step: cython.int) -> int:
        """Return the link of the owner's gait that leads to a step, or -1."""
        if cython.cast(cython.size_t, step) >= trip.visits.size():
            return -1
        behind = trip.visits[step - 1].resource if step > 0 else trip.behind
        return link_between(self.gait(owner), behind, trip.visits[step].resource)

    def trip(self, owner: cython.int) -> cython.pointer[Trip]:
        """Return an owner's trip. The pointer is good until a higher owner is asked for."""
        if owner < 0:
            raise IndexError("an owner cannot be negative")
        if cython.cast(cython.size_t, owner) >= self.trips.size():
            self.trips.resize(owner + 1)
            self.movers.resize(owner + 1, Mover(0, 1.0))
        return cython.address(self.trips[owner])

    def arrival(self, owner: cython.int, trip: cython.pointer[Trip]) -> Ticks:
        """Return when a trip's goal is reached and its stops there are served."""
        step: cython.int = trip.visits.size() - 1 - trip.way_out
        visit = cython.address(trip.visits[step])
        if trip.way_out == 0 and trip.stay == 0:
            return visit.exit
        time: Ticks = visit.enter + self.crossing(owner, visit.resource) + visit.dwell
        if step > trip.first:
            time += braking(self.gait(owner), self.way_in(owner, trip, step))
        return time

    def book(self, owner: cython.int) -> None:
        step: cython.int
        for step in range(self.trips[owner].first, self.trips[owner].visits.size()):
            self.claim(owner, step)

    def unbook(self, owner: cython.int) -> None:
        step: cython.int
        for step in range(self.trips[owner].first, self.trips[owner].visits.size()):
            self.unclaim(owner, step)

    def claim_of(self, owner: cython.int, step: cython.int) -> Claim:
        trip = cython.address(self.trips[owner])
        last: cython.bint = step + 1 == cython.cast(cython.int, trip.visits.size())
        kept: cython.bint = step < 0 or trip.frozen or (last and trip.parks)
        claim: Claim
        claim.since = -FOREVER if step < trip.held else trip.visits[step].enter
        claim.until = FOREVER if kept else trip.visits[step].exit + self.clearance
        claim.owner, claim.step, claim.direct = owner, step, True
        claim.source = -1
        if step > 0 and self.clearance == 0:
            source = trip.visits[step - 1].resource
            claim.source = source if self.slots[source].capacity == 1 else -1
        return claim

    def claim(self, owner: cython.int, step: cython.int) -> None:
        self.spread(self.trips[owner].visits[step].resource, self.claim_of(owner, step))

    def unclaim(self, owner: cython.int, step: cython.int) -> None:
        self.withdraw(self.trips[owner].visits[step].resource, owner, step)

    def spread(self, resource: cython.int, claim: Claim) -> None:
        own = self.movers[claim.owner].layer
        for layer in range(self.gaits.size()):
            slot = cython.address(self.slots[layer * self.size + resource])
            is_alone: cython.bint = self.gaits[own].is_solitary or self.gaits[layer].is_solitary
            claim.direct = slot.capacity == 1 or not is_alone
            self.insert(slot, claim)
        claim.direct = False
        cell = own * self.size + resource
        for i in range(self.excluded_from[cell], self.excluded_from[cell + 1]):
            self.insert(cython.address(self.slots[self.excluded[i]]), claim)

    def withdraw(self, resource: cython.int, owner: cython.int, step: cython.int) -> None:
        for layer in range(self.gaits.size()):
            self.erase(cython.address(self.slots[layer * self.size + resource]), owner, step)
        cell = self.movers[owner].layer * self.size + resource
        for i in range(self.excluded_from[cell], self.excluded_from[cell + 1]):
            self.erase(cython.address(self.slots[self.excluded[i]]), owner, step)

    def insert(self, slot: cython.pointer[Slot], claim: Claim) -> None:
        claims = cython.address(slot.claims)
        at = claims.size()
        while at > 0 and claims[0][at - 1].since > claim.since:
            at -= 1
        claims.insert(claims.begin() + at, claim)
        slot.current = False

    def erase(self, slot: cython.pointer[Slot], owner: cython.int, step: cython.int) -> None:
        claims = cython.address(slot.claims)
        for at in range(claims.size()):
            if claims[0][at].owner == owner and claims[0][at].step == step:
                claims.erase(claims.begin() + at)
                break
        slot.current = False

    def windows(self, slot: cython.pointer[Slot]) -> cython.pointer[vector[Window]]:
        """Return a resource's free time windows in order. They are derived on first use."""
        if not slot.current:
            self.derive_windows(slot)
        return cython.address(slot.windows)

    def derive_windows(self, slot: cython.pointer[Slot]) -> None:
        window: Window
        window.opens, window.stamp, window.label = -FOREVER, 0, -1
        slot.windows.clear()
        self.crowd.clear()
        roomy: cython.bint = slot.claims.size() < cython.cast(cython.size_t, slot.capacity)
        for i in range(slot.claims.size()):
            claim = cython.address(slot.claims[i])
            until = claim.until
            if claim.direct and slot.capacity > 1:
                until = -FOREVER if roomy else self.full_until(claim, slot.capacity)
            if until <= claim.since:
                continue
            window.closes = claim.since - self.clearance
            window.source = claim.source if claim.direct and slot.capacity == 1 else -1
            if window.opens + slot.duration <= window.closes:
                slot.windows.push_back(window)
            window.opens = max(window.opens, until)
        if window.opens < FOREVER:
            window.closes, window.source = FOREVER, -1
            slot.windows.push_back(window)
        slot.current = True

    def full_until(self, claim: cython.pointer[Claim], capacity: cython.int) -> Ticks:
        """Add a claim to `crowd`, and return until when the crowd fills the capacity.

        The crowd keeps the `capacity` vehicles that stay longest, each vehicle once.
        """
        soonest: cython.size_t = 0
        merged: cython.bint = False
        for i in range(self.crowd.size()):
            if self.crowd[i].owner == claim.owner:
                self.crowd[i].until = max(self.crowd[i].until, claim.until)
                merged = True
            if self.crowd[i].until < self.crowd[soonest].until:
                soonest = i
        if not merged:
            if self.crowd.size() < cython.cast(cython.size_t, capacity):
                self.crowd.push_back(claim[0])
            elif self.crowd[soonest].until < claim.until:
                self.crowd[soonest] = claim[0]
        if self.crowd.size() < cython.cast(cython.size_t, capacity):
            return -FOREVER
        until: Ticks = FOREVER
        for i in range(self.crowd.size()):
            until = min(until, self.crowd[i].until)
        return until

    def next_stamp(self) -> int:
        """Return a mark that no window carries yet."""
        self.stamp += 1
        if self.stamp == 0:
            self.stamp = 1
            for resource in range(self.slots.size()):
                self.slots[resource].current = False
        return self.stamp


def import_trip(route: Any, trip: cython.pointer[Trip], size: cython.size_t) -> int:
    """Write a `Route` on a map of `size` resources into a trip."""
    resources: vector[cython.int] = route.resources
    times: vector[Ticks] = route.times
    if times.size() != resources.size() + 1:
        raise ValueError("a route needs one more time than it has resources")
    trip.visits.resize(resources.size())
    for i in range(resources.size()):
        if cython.cast(cython.size_t, resources[i]) >= size:
            raise IndexError(f"no resource has the index {resources[i]}")
        trip.visits[i] = Visit(times[i], times[i + 1], 0, resources[i], 0)
    for step, dwell in route.stops:
        visit = cython.address(trip.visits.at(step))
        visit.dwell += dwell
        visit.stops += 1
    trip.first, trip.held, trip.parks, trip.frozen = 0, route.held, route.parks, route.frozen
    trip.way_out, trip.stay, trip.behind = route.way_out, route.stay, route.behind
    if not -1 <= trip.behind < cython.cast(cython.int, size):
        raise IndexError(f"no resource has the index {trip.behind}")
    return 0


def export_trip(trip: cython.pointer[Trip]) -> Any:
    """Return the unfinished part of a trip as a `Route`, or None if there is none."""
    count: cython.int = trip.visits.size() - trip.first
    if count == 0:
        return None
    resources, times, stops = [], [], []
    for step in range(count):
        visit = cython.address(trip.visits[trip.first + step])
        resources.append(visit.resource)
        times.append(visit.enter)
        if visit.stops:
            stops += [(step, visit.dwell)] + [(step, 0)] * (visit.stops - 1)
    times.append(trip.visits.back().exit)
    held = trip.held - trip.first
    behind = trip.visits[trip.first - 1].resource if trip.first else trip.behind
    ends = trip.parks, trip.frozen, trip.way_out, trip.stay, behind
    return Route(resources, times, tuple(stops), held, *ends)
