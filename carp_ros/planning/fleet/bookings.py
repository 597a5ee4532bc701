# cython: infer_types=True
"""A fleet in a reservation table, where each vehicle has either a route or only a foothold.

A foothold is what a vehicle claims wherever it goes: its origin until it can first leave, and any
released steps before that. Since footholds stay in the table, routes can be taken out and planned
again in any order. A vehicle's owner number is the index of its job; higher numbers are other
traffic, which is never touched.

Compiled with Cython; bookings.pxd declares the C types.
"""

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.carp_ros.planning.fleet.bookings import Member, untrack
from cython.cimports.carp_ros.planning.fleet.chance import draw
from cython.cimports.carp_ros.planning.search import Search
from cython.cimports.carp_ros.planning.structs import FOREVER, Ticks, Trip, Visit
from cython.cimports.carp_ros.planning.table import import_trip, window_from
from cython.cimports.libcpp.vector import vector

from carp_ros.model.plan import Step
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.planning.fleet.job import Job
from carp_ros.planning.origin import Footing
from carp_ros.planning.route import Dwell, Route

STANDING = cython.declare(cython.int, Footing.STANDING)


class Bookings:
    """Plans and withdraws vehicles. The GIL is released during each search."""

    members: vector[Member]
    joined: Trip

    def __init__(self, search: Search, finder: Any, jobs: Sequence[Job], seed: int) -> None:
        self.search, self.table, self.finder = search, search.table, finder
        self.jobs = list(jobs)
        self.targets = [[*job.via, (job.goal, 0)] for job in jobs]
        self.dice = seed
        self.members.resize(len(jobs))
        self.table.trip(len(jobs))
        ranks = {value: rank for rank, value in enumerate(sorted({j.priority for j in jobs}))}
        owner: cython.int
        for owner, job in enumerate(jobs):
            member = cython.address(self.members[owner])
            member.start, member.footing, member.enter, member.ready = job.origin
            duration = self.table.slots.at(member.start).duration
            member.ready = max(member.ready, member.enter + duration)
            member.parks, member.urgency = job.parks, ranks[job.priority]
            member.deadline = FOREVER - 1
            foothold = cython.address(member.foothold)
            if job.kept is not None:
                import_trip(job.kept, foothold, self.table.slots.size())
                foothold.visits.back().enter, foothold.visits.back().exit = (
                    member.enter,
                    member.ready,
                )
            elif member.footing != Footing.ENTERING:
                foothold.visits.push_back(Visit(member.enter, member.ready, 0, member.start, 0))
            foothold.held, foothold.parks = (
                foothold.visits.size(),
                member.footing == Footing.SETTLED,
            )
            self.put(owner, foothold)

    def follow(self, fleet: dict[int, tuple[int, int]], floor: Any, now: Ticks) -> None:
        """Make the fleet some owners of a live table, each with its urgency and deadline.

        Their routes visit a goal that is not released yet, with no other stop, and keep their ends.
        """
        self.is_live, self.floor = True, floor
        self.members.resize(self.table.trips.size())
        for i in range(self.members.size()):
            self.members[i].planned = False
        owner: cython.int
        for owner, (urgency, deadline) in fleet.items():
            member, trip = self.member(owner), self.table.trip(owner)
            foothold = cython.address(member.foothold)
            trip.visits.at(trip.held)
            foothold.visits.assign(trip.visits.begin(), trip.visits.begin() + trip.held)
            foothold.first, foothold.held = trip.first, trip.held
            here = cython.address(foothold.visits.at(trip.held - 1))
            ready: Ticks = max(here.enter + self.table.slots[here.resource].duration, now)
            here.exit = min(here.exit, ready)
            member.start, member.footing = here.resource, STANDING
            member.enter, member.ready, member.least = here.enter, here.exit, -FOREVER
            member.goal = trip.visits[trip.visits.size() - 1 - trip.way_out].resource
            member.home = trip.visits.back().resource if trip.parks else -1
            member.deadline = max(deadline, self.end(owner))
            member.stay, member.parks = trip.stay, member.home == member.goal
            member.urgency, member.planned = urgency, here.dwell == 0 and here.stops == 0

    def least(self, owner: cython.int) -> Ticks:
        """Return when a trip would end on an empty map."""
        member = cython.address(self.members[owner])
        if member.least == -FOREVER:
            time: Ticks = self.search.roads.distances(member.goal).after(member.start)
            member.least = min(member.ready + time, self.end(owner))
        return member.least

    def aim(self, owner: cython.int) -> int:
        search, member = self.search, cython.address(self.members[owner])
        if not self.is_live:
            return search.aim(self.targets[owner], False)
        search.aim([(member.goal, 0)], False)
        search.visits, search.stay, search.home = True, member.stay, member.home
        if member.home < 0:
            search.floor = cython.address(self.floor[0])
        return 0

    def solo_end(self, owner: cython.int) -> int | None:
        """Work out when a trip would end on an empty map; None if no way leads there."""
        member, roads = self.member(owner), self.search.roads
        end, here = int(member.ready), int(member.start)
        for there, dwell in self.targets[owner]:
            time = roads.travel_time(here, there)
            if time is None:
                return None
            end, here = end + time + dwell, there
        member.least = end
        return int(end)

    def plan(self, owner: cython.int, latest: Ticks = FOREVER - 1) -> bool:
        """Give a vehicle that has no route the earliest one, if that ends by `latest`."""
        member = self.member(owner)
        self.table.unbook(owner)
        if not self.find(owner, latest):
            self.table.book(owner)
            return False
        self.join(owner, cython.address(self.search.found))
        member.planned = True
        return True

    def adopt(self, owner: cython.int, tail: Route) -> bool:
        """Give a vehicle that has no route this one from its origin on, if it is free."""
        member, found = self.member(owner), cython.address(self.search.found)
        import_trip(tail, found, self.table.slots.size())
        if not member.foothold.visits.empty():
            found.visits[0].enter = member.enter
        self.table.unbook(owner)
        if not self.fits(found, member.foothold.visits.size()):
            self.table.book(owner)
            return False
        self.join(owner, found)
        member.planned = True
        return True

    def restore(self, owner: cython.int, tail: Route) -> None:
        """Give a vehicle back a route from its origin on that it had before."""
        member = self.member(owner)
        import_trip(tail, cython.address(self.search.found), self.table.slots.size())
        self.table.unbook(owner)
        self.join(owner, cython.address(self.search.found))
        member.planned = True

    def withdraw(self, owner: cython.int) -> None:
        """Take a vehicle's route out, and leave its foothold."""
        member = self.member(owner)
        self.put(owner, cython.address(member.foothold))
        member.planned = False

    def evict(self, owner: cython.int) -> None:
        """Withdraw a vehicle to make room, and be slower to pick on it the next time."""
        self.withdraw(owner)
        self.members[owner].evictions += 1

    def stand(self, owner: cython.int, for_good: cython.bint) -> None:
        """Withdraw a vehicle, and say whether its foothold keeps the origin for good."""
        member = self.member(owner)
        member.foothold.parks = for_good or member.footing == Footing.SETTLED
        self.withdraw(owner)

    def foothold_fits(self, owner: cython.int) -> bool:
        """Tell whether the others leave room for the foothold of a vehicle that has no route."""
        member = self.member(owner)
        if member.foothold.visits.empty():
            return True
        self.table.unbook(owner)
        windows = self.table.windows(member.start)
        until: Ticks = FOREVER if member.foothold.parks else member.ready
        fits = not windows.empty() and windows.front().opens == -FOREVER
        fits = fits and windows.front().closes >= until
        self.table.book(owner)
        return fits

    def set_detour(self, owner: cython.int, detour: Dwell | None) -> None:
        """Have a vehicle's next routes go by a place before all its stops, or no longer."""
        job = self.jobs[owner]
        self.targets[owner] = [*([detour] if detour else []), *job.via, (job.goal, 0)]

    def is_planned(self, owner: cython.int) -> bool:
        """Tell whether an owner is a vehicle of the fleet that has a route."""
        return owner < len(self.jobs) and self.member(owner).planned

    def steps(self, owner: cython.int, ids: tuple[str, ...]) -> tuple[Step, ...]:
        """Return a route with ids and seconds, as `Route.to_plan` does but faster."""
        visits = cython.address(self.table.trips.at(owner).visits)
        steps, make, step_type = [], tuple.__new__, Step
        per_second: cython.double = TICKS_PER_SECOND
        leave: object = visits.at(0).enter / per_second
        for i in range(visits.size()):
            enter: object = leave
            leave = visits[0][i].exit / per_second
            step = make(step_type, (ids[visits[0][i].resource], enter, leave))
            untrack(cython.cast(cython.p_void, step))
            steps.append(step)
        return tuple(steps)

    def end(self, owner: cython.int) -> Ticks:
        """Return the arrival of a vehicle that has a route."""
        return self.table.arrival(cython.address(self.table.trips[owner]))

    def shuffle_ties(self) -> None:
        """Have the next searches choose otherwise among equally early routes."""
        bits = draw(cython.address(self.dice))
        self.search.lean = bits
        self.search.sway = (bits >> 32) >> (draw(cython.address(self.dice)) % 24)

    def member(self, owner: cython.int) -> cython.pointer[Member]:
        return cython.address(self.members.at(owner))

    def find(self, owner: cython.int, latest: Ticks) -> bool:
        """Search into `search.found`."""
        search, member = self.search, cython.address(self.members[owner])
        found: cython.bint
        if self.finder is search:
            self.aim(owner)
            search.start, search.footing = member.start, member.footing
            search.parks = member.parks and not search.visits
            search.start_enter, search.start_ready = member.enter, member.ready
            search.latest = min(latest, FOREVER - 1)
            with cython.nogil:
                found = search.run()
        if self.is_live:
            return found
        targets, job = self.targets[owner], self.jobs[owner]
        if self.finder is not search:
            route = self.finder.to_goal(
                job.origin, job.goal, targets[: len(targets) - 1], job.parks
            )
            found = route is not None and route.end <= latest
            if found:
                import_trip(route, cython.address(search.found), self.table.slots.size())
        if found and len(targets) > len(job[3]) + 1:
            # A detour is no stop of the task.
            visit = search.found.visits.data()
            while visit.stops == 0:
                visit += 1
            visit.stops -= 1
            visit.dwell -= targets[0][1]
        return found

    def join(self, owner: cython.int, tail: cython.pointer[Trip]) -> None:
        """Book an unbooked vehicle's foothold, continued by a trip from its origin."""
        foothold, trip = cython.address(self.members[owner].foothold), cython.address(self.joined)
        trip.visits = foothold.visits
        if not trip.visits.empty():
            trip.visits.pop_back()
        trip.visits.insert(trip.visits.end(), tail.visits.begin(), tail.visits.end())
        trip.first, trip.held, trip.parks = foothold.first, foothold.held, tail.parks
        trip.way_out, trip.stay = tail.way_out, tail.stay
        self.table.trips[owner] = trip[0]
        self.table.book(owner)

    def put(self, owner: cython.int, trip: cython.pointer[Trip]) -> None:
        self.table.unbook(owner)
        self.table.trips[owner] = trip[0]
        self.table.book(owner)

    def fits(self, trip: cython.pointer[Trip], held: cython.size_t) -> bool:
        """Tell whether every step of a trip lies in a free window."""
        for step in range(trip.visits.size()):
            visit = cython.address(trip.visits[step])
            last: cython.bint = step + 1 == trip.visits.size()
            enter: Ticks = -FOREVER if held and step == 0 else visit.enter
            windows = self.table.windows(visit.resource)
            slot = cython.address(self.table.slots[visit.resource])
            i = window_from(slot, FOREVER if last and trip.parks else visit.exit)
            if i == windows.size() or windows[0][i].opens > enter:
                return False
            squeezed: cython.bint = not last and windows[0][i].closes == visit.exit
            if squeezed and windows[0][i].source == trip.visits[step + 1].resource:
                return False
        return True
