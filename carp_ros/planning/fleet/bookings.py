# cython: infer_types=True
"""A fleet in a reservation table, where each vehicle has either a route or only a foothold.

A foothold is what a vehicle claims wherever it goes: its origin until it can first leave, and any
released steps before that. Since footholds stay in the table, routes can be taken out and planned
again in any order. A vehicle's owner number is the index of its query; higher numbers are other
traffic, which is never touched.

Compiled with Cython; bookings.pxd declares the C types.
"""

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.carp_ros.planning.fleet.bookings import Member, untrack
from cython.cimports.carp_ros.planning.fleet.chance import draw
from cython.cimports.carp_ros.planning.gait import passing, setting_off
from cython.cimports.carp_ros.planning.search import Search
from cython.cimports.carp_ros.planning.structs import FOREVER, Ticks, Trip, Visit
from cython.cimports.carp_ros.planning.table import ReservationTable, import_trip, window_from
from cython.cimports.libcpp.vector import vector

from carp_ros.model.plan import Step
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.planning.fleet.query import Query
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Dwell, Route

STANDING = cython.declare(cython.int, Footing.STANDING)


class Bookings:
    """Plans and withdraws vehicles. The GIL is released during each search.

    `searches` and `finders` have an entry for each layer of the table.
    """

    members: vector[Member]
    joined: Trip

    def __init__(
        self,
        searches: Sequence[Search],
        finders: Sequence[Any],
        queries: Sequence[Query],
        seed: int,
    ) -> None:
        self.searches, self.finders, self.search = list(searches), list(finders), searches[0]
        self.table = self.search.table
        self.lone: dict[int, Any] = {}
        self.queries = list(queries)
        self.targets = [[*query.via, (query.goal, 0)] for query in queries]
        self.dice = seed
        self.members.resize(len(queries))
        self.table.trip(len(queries))
        ranks = {value: rank for rank, value in enumerate(sorted({j.priority for j in queries}))}
        owner: cython.int
        for owner, query in enumerate(queries):
            member = cython.address(self.members[owner])
            member.start, member.footing, member.enter, member.ready = query.origin[:4]
            member.behind, member.rests = query.origin.behind, query.origin.rests
            self.table.assign(owner, query.layer)
            self.table.set_pace(owner, query.origin.pace)
            duration = self.table.checked_slot(query.layer, member.start).duration
            member.ready = max(member.ready, member.enter + duration)
            member.parks, member.urgency = query.parks, ranks[query.priority]
            member.deadline = FOREVER - 1
            foothold = cython.address(member.foothold)
            foothold.behind = member.behind
            if query.kept is not None:
                import_trip(query.kept, foothold, self.table.size)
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
            foothold.first, foothold.held, foothold.behind = trip.first, trip.held, trip.behind
            here = cython.address(foothold.visits.at(trip.held - 1))
            ready: Ticks = max(here.enter + self.table.slot(owner, here.resource).duration, now)
            gait, into = self.table.gait(owner), self.table.way_in(owner, trip, trip.held - 1)
            onward = self.table.way_in(owner, trip, trip.held)
            member.rests = trip.held == trip.first + 1
            pause = setting_off(gait, into, onward) if member.rests else passing(gait, into, onward)
            here.exit = min(here.exit - pause, ready)
            member.behind = trip.visits[trip.held - 2].resource if trip.held > 1 else trip.behind
            member.facing = trip.visits[trip.visits.size() - 2].resource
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
            member.least = min(self.alone(owner, [(member.goal, 0)]), self.end(owner))
        return member.least

    def solo_end(self, owner: cython.int) -> int | None:
        """Work out when a trip would end on an empty map; None if no way leads there."""
        self.member(owner)
        end = self.alone(owner, self.targets[owner])
        if end == FOREVER:
            return None
        self.members[owner].least = end
        return int(end)

    def alone(self, owner: cython.int, stops: list[Any]) -> Ticks:
        """Return when a vehicle would be through its stops on an empty map, or FOREVER."""
        member, mover = cython.address(self.members[owner]), self.table.movers[owner]
        roads = self.searches[mover.layer].roads
        if self.table.gait(owner).is_plain and mover.pace == 1:
            end, here = int(member.ready), int(member.start)
            for there, dwell in stops:
                time = roads.travel_time(here, there)
                if time is None:
                    return FOREVER
                end, here = end + time + dwell, there
            return min(end, FOREVER - 1)
        if mover.layer not in self.lone:
            empty = next((search.table for search in self.lone.values()), None)
            self.lone[mover.layer] = Search(empty or ReservationTable(roads.graph, 0), roads)
        times = member.ready - self.table.slot(owner, member.start).duration, member.ready
        origin = Origin(member.start, STANDING, *times, member.behind, member.rests, mover.pace)
        *via, (goal, _) = stops
        route = self.lone[mover.layer].to_goal(origin, goal, via)
        return FOREVER if route is None else route.end

    def expansions(self) -> int:
        """Return the work of all searches so far."""
        search: Search
        total: cython.longlong = 0
        for search in self.searches:
            total += search.expansions
        for search in self.lone.values():
            total += search.expansions
        return total

    def misses(self) -> int:
        search: Search
        total: cython.longlong = 0
        for search in self.searches:
            total += search.roads.misses
        return total

    def aim(self, owner: cython.int) -> int:
        """Make `search` the one for a vehicle, and set its targets."""
        self.search = self.searches[self.table.movers[owner].layer]
        search, member = self.search, cython.address(self.members[owner])
        search.aim([(member.goal, 0)] if self.is_live else self.targets[owner], False)
        search.pace = self.table.movers[owner].pace
        if self.is_live:
            search.visits, search.stay, search.home = True, member.stay, member.home
            search.facing = member.facing
            if member.home < 0:
                search.floor = cython.address(self.floor[0])
        return 0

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
        import_trip(tail, found, self.table.size)
        if not member.foothold.visits.empty():
            found.visits[0].enter = member.enter
        self.table.unbook(owner)
        if not self.fits(owner, found, member.foothold.visits.size()):
            self.table.book(owner)
            return False
        self.join(owner, found)
        member.planned = True
        return True

    def restore(self, owner: cython.int, tail: Route) -> None:
        """Give a vehicle back a route from its origin on that it had before."""
        member = self.member(owner)
        import_trip(tail, cython.address(self.search.found), self.table.size)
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
        windows = self.table.windows(self.table.slot(owner, member.start))
        until: Ticks = FOREVER if member.foothold.parks else member.ready
        fits = not windows.empty() and windows.front().opens == -FOREVER
        fits = fits and windows.front().closes >= until
        self.table.book(owner)
        return fits

    def set_detour(self, owner: cython.int, detour: Dwell | None) -> None:
        """Have a vehicle's next routes go by a place before all its stops, or no longer."""
        query = self.queries[owner]
        self.targets[owner] = [*([detour] if detour else []), *query.via, (query.goal, 0)]

    def roads(self, owner: cython.int) -> Any:
        """Return the roads of a vehicle's type."""
        return self.searches[self.queries[owner].layer].roads

    def visitors(self, owner: cython.int, resource: cython.int) -> list[int]:
        """Return who has a claim on a resource that concerns a vehicle, in passing order."""
        return list(self.table.visitors(resource, self.queries[owner].layer))

    def is_planned(self, owner: cython.int) -> bool:
        """Tell whether an owner is a vehicle of the fleet that has a route."""
        return owner < len(self.queries) and self.member(owner).planned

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
        return self.table.arrival(owner, cython.address(self.table.trips[owner]))

    def shuffle_ties(self) -> None:
        """Have the next searches choose otherwise among equally early routes."""
        bits = draw(cython.address(self.dice))
        self.lean = bits
        self.sway = (bits >> 32) >> (draw(cython.address(self.dice)) % 24)

    def member(self, owner: cython.int) -> cython.pointer[Member]:
        return cython.address(self.members.at(owner))

    def find(self, owner: cython.int, latest: Ticks) -> bool:
        """Search into `search.found`."""
        layer = self.table.movers[owner].layer
        self.search, finder = self.searches[layer], self.finders[layer]
        search, member = self.search, cython.address(self.members[owner])
        found: cython.bint
        search.sway, search.lean = self.sway, self.lean
        if finder is search:
            self.aim(owner)
            search.start_behind, search.start_rests = member.behind, member.rests
            search.start, search.footing = member.start, member.footing
            search.parks = member.parks and not search.visits
            search.start_enter, search.start_ready = member.enter, member.ready
            search.latest = min(latest, FOREVER - 1)
            with cython.nogil:
                found = search.run()
        if self.is_live:
            search.sway = search.lean = 0
            return found
        targets, query = self.targets[owner], self.queries[owner]
        if finder is not search:
            route = finder.to_goal(
                query.origin, query.goal, targets[: len(targets) - 1], query.parks
            )
            found = route is not None and route.end <= latest
            if found:
                import_trip(route, cython.address(search.found), self.table.size)
        if found and len(targets) > len(query[3]) + 1:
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
        trip.way_out, trip.stay, trip.behind = tail.way_out, tail.stay, foothold.behind
        self.table.trips[owner] = trip[0]
        self.table.book(owner)

    def put(self, owner: cython.int, trip: cython.pointer[Trip]) -> None:
        self.table.unbook(owner)
        self.table.trips[owner] = trip[0]
        self.table.book(owner)

    def fits(self, owner: cython.int, trip: cython.pointer[Trip], held: cython.size_t) -> bool:
        """Tell whether every step of a trip lies in a free window."""
        for step in range(trip.visits.size()):
            visit = cython.address(trip.visits[step])
            last: cython.bint = step + 1 == trip.visits.size()
            enter: Ticks = -FOREVER if held and step == 0 else visit.enter
            slot = self.table.slot(owner, visit.resource)
            windows = self.table.windows(slot)
            i = window_from(slot, FOREVER if last and trip.parks else visit.exit)
            if i == windows.size() or windows[0][i].opens > enter:
                return False
            squeezed: cython.bint = not last and windows[0][i].closes == visit.exit
            if squeezed and windows[0][i].source == trip.visits[step + 1].resource:
                return False
        return True
