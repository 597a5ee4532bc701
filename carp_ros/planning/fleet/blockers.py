# cython: infer_types=True
"""Which vehicles stand between one vehicle and a better route.

A rough trip is traced through the traffic, which may wait, go round, or drive through another
vehicle for a toll. Those it pays for are the blockers. Tolls are partly random, so asking again
names others. The trip is only a guess and is thrown away: every route comes from the search.

Compiled with Cython; blockers.pxd declares the C types.
"""

import cython
from cython.cimports.carp_ros.planning.agenda import Agenda, clear_agenda, pop, push
from cython.cimports.carp_ros.planning.fleet.blockers import Clash, Mark
from cython.cimports.carp_ros.planning.fleet.bookings import Bookings
from cython.cimports.carp_ros.planning.fleet.chance import draw, fraction, scramble
from cython.cimports.carp_ros.planning.gait import link_between, passing, slowed
from cython.cimports.carp_ros.planning.structs import FOREVER, Claim, Ticks
from cython.cimports.libcpp.algorithm import find
from cython.cimports.libcpp.vector import vector

#: Keeps the sum of the tolls on any trip far from overflowing.
DEAREST = cython.declare(cython.double, 2.0**38)


class Blockers:
    """Finds blockers among the booked vehicles."""

    marks: vector[Mark]
    open: Agenda
    found: vector[cython.int]

    def __init__(self, bookings: Bookings) -> None:
        self.bookings, self.search, self.table = bookings, bookings.search, bookings.table
        self.stamp = self.expansions = 0
        self.marks.resize(self.table.size)

    def of(self, owner: cython.int, toll: Ticks) -> list[int] | None:
        """Return the blockers of a vehicle without a route; None if taking out any is no help."""
        self.repairing = True
        possible = self.trace(owner, FOREVER - 1, -FOREVER, toll)
        self.repairing = False
        return list(self.found) if possible else None

    def trace(self, owner: cython.int, latest: Ticks, aim: Ticks, toll: Ticks) -> bool:
        """Fill `found` for a trip that ends by `latest`, and needs its goal from `aim` on."""
        self.bookings.member(owner)
        self.owner, self.latest, self.toll = owner, latest, toll
        self.salt = draw(cython.address(self.bookings.dice))
        self.found.clear()
        self.bookings.aim(owner)
        self.search = self.bookings.search
        possible: cython.bint
        with cython.nogil:
            possible = self.follow(aim)
        return possible

    def follow(self, aim: Ticks) -> bool:
        member = cython.address(self.bookings.members[self.owner])
        here = member.start
        mark: Mark
        mark.enter, mark.ready, mark.tolls, mark.paid = member.enter, member.ready, 0, -1
        for stage in range(self.search.targets.size()):
            self.naming = False
            if not self.leg(here, mark, stage):
                return False
            here = self.search.targets[stage].resource
            self.marks[here].ready += self.search.targets[stage].dwell
            self.naming = True
            self.name_leg(here)
            mark = self.marks[here]
        if not member.parks:
            return True
        enter: Ticks = max(mark.enter, aim - self.search.slots[here].duration)
        return self.clash(here, enter, FOREVER, -1, -1).wall < FOREVER

    def leg(self, start: cython.int, first: Mark, stage: cython.int) -> bool:
        """Mark the way of least time and tolls to the next target."""
        self.stamp += 1
        first.parent, first.stamp, first.done = -1, self.stamp, False
        self.marks[start] = first
        clear_agenda(cython.address(self.open))
        begins, ends = self.search.roads.ahead.begins.data(), self.search.roads.ahead.ends.data()
        here = start
        while here >= 0 and here != self.search.targets[stage].resource:
            if not self.marks[here].done:
                self.marks[here].done = True
                self.expansions += 1
                for link in range(begins[here], begins[here + 1]):
                    self.step(here, ends[link], stage)
            here = pop(cython.address(self.open))
        return here >= 0

    def step(self, here: cython.int, there: cython.int, stage: cython.int) -> None:
        old, mark = cython.address(self.marks[here]), cython.address(self.marks[there])
        gait, duration = (
            self.search.gait,
            slowed(self.search.slots[there].duration, self.search.pace),
        )
        into, onward = link_between(gait, old.parent, here), link_between(gait, here, there)
        ready: Ticks = old.ready + passing(gait, into, onward)
        known: cython.bint = mark.stamp == self.stamp
        if known and (mark.done or mark.ready + mark.tolls <= ready + duration + old.tolls):
            return
        remaining = self.search.remaining(there, stage)
        last_entry: Ticks = self.latest - remaining - duration
        if remaining == FOREVER or ready > last_entry:
            return
        enter: Ticks = ready
        clash = self.clash(there, enter, enter + duration, here, old.paid)
        must_wait: cython.bint = clash.wall > enter
        later: Ticks = clash.wall if must_wait else clash.clear
        if enter < later <= last_entry:
            waiting = self.clash(here, enter, later, -1, old.paid)
            then = self.clash(there, later, later + duration, here, waiting.paid)
            then.tolls += waiting.tolls
            if then.wall == FOREVER and must_wait:
                return
            if max(waiting.wall, then.wall) > -FOREVER:
                # Only the search can tell whether there is a way to dodge them.
                then.tolls += 4 * self.toll
            if must_wait or later - enter + then.tolls < clash.tolls:
                enter, clash = later, then
        elif must_wait:
            return
        tolls: Ticks = old.tolls + clash.tolls
        if not known or enter + duration + tolls < mark.ready + mark.tolls:
            mark[0] = Mark(enter, enter + duration, tolls, here, clash.paid, self.stamp, False)
            push(cython.address(self.open), mark.ready + tolls + remaining, remaining, there)

    def name_leg(self, end: cython.int) -> None:
        here, leave = end, self.marks[end].ready
        while here >= 0:
            mark = cython.address(self.marks[here])
            self.clash(here, mark.enter, leave, mark.parent, -1)
            here, leave = mark.parent, mark.enter

    def clash(
        self, resource: cython.int, enter: Ticks, exit: Ticks, source: cython.int, paid: cython.int
    ) -> Clash:
        """Return what a stay on a resource runs into, coming from `source`."""
        slot = self.search.slots + resource
        until: Ticks = exit + self.table.clearance
        spare: cython.int = self.spare_room(resource, enter, until) if slot.capacity > 1 else -1
        clash: Clash = Clash(0, -FOREVER, -FOREVER, paid)
        for i in range(slot.claims.size()):
            claim = cython.address(slot.claims[i])
            if claim.since >= until:
                break
            if claim.until < enter or claim.owner == self.owner:
                continue
            if claim.until == enter:
                # Just in time, unless the two would trade places.
                visits = cython.address(self.table.trips[claim.owner].visits)
                onward: cython.size_t = claim.step + 1
                if self.table.clearance or slot.capacity > 1 or onward == visits.size():
                    continue
                if visits[0][onward].resource != source:
                    continue
            firm = self.firm_until(claim)
            if claim.direct and spare >= 0 and (firm > enter or spare > 0):
                spare -= firm <= enter
                continue
            clash.clear = max(clash.clear, claim.until)
            if firm > enter:
                clash.wall = max(clash.wall, firm)
            if firm >= claim.until:
                clash.tolls += 4 * self.toll
            elif claim.owner != clash.paid:
                clash.tolls += self.price(claim, exit)
                clash.paid = claim.owner
                found = cython.address(self.found)
                if self.naming and find(found.begin(), found.end(), claim.owner) == found.end():
                    found.push_back(claim.owner)
        return clash

    def spare_room(self, resource: cython.int, enter: Ticks, until: Ticks) -> int:
        """Return how many more fit beside this vehicle and those that cannot be taken out."""
        slot = self.search.slots + resource
        spare: cython.int = slot.capacity - 1
        for i in range(slot.claims.size()):
            claim = cython.address(slot.claims[i])
            if claim.since >= until:
                break
            if claim.direct and claim.owner != self.owner and claim.until > enter:
                spare -= self.firm_until(claim) > enter
        return spare

    def firm_until(self, claim: cython.pointer[Claim]) -> Ticks:
        """Return until when a claim would last if its owner's route were taken out."""
        if cython.cast(cython.size_t, claim.owner) >= self.bookings.members.size():
            return claim.until
        other = cython.address(self.bookings.members[claim.owner])
        if other.pinned or not other.planned or claim.step + 1 < other.foothold.held:
            return claim.until
        return other.ready + self.table.clearance if claim.step < other.foothold.held else -FOREVER

    def price(self, claim: cython.pointer[Claim], exit: Ticks) -> Ticks:
        """Return the toll for driving through a claim."""
        other = cython.address(self.bookings.members[claim.owner])
        toll: cython.double = self.toll * (0.25 + 1.5 * fraction(scramble(self.salt + claim.owner)))
        if self.repairing:
            toll *= 1 + other.evictions
        if claim.until == FOREVER and exit < FOREVER:
            toll += exit - claim.since  # It would have to park that much later.
        if other.urgency > self.bookings.members[self.owner].urgency:
            toll *= 1000 if self.repairing else 4
        return cython.cast(Ticks, min(toll, DEAREST))
