# cython: infer_types=True
"""Anytime improvement: take out a delayed vehicle and its blockers, and plan them again.

The delayed vehicle goes first. A blocker that then finds no route within the cost bound may take
out its own blockers in turn. A group's new routes are kept if they cost no more than the old ones
plus a random allowance (simulated annealing), and the best state so far is remembered.

The allowance cools to nothing in each round. A round starts from the best state and is twice as
long as the last. So nothing depends on the budget, and a longer run continues a shorter one.

Compiled with Cython; improver.pxd declares the C types.
"""

from typing import Any

import cython
from cython.cimports.carp_ros.planning.fleet.blockers import Blockers
from cython.cimports.carp_ros.planning.fleet.bookings import Bookings
from cython.cimports.carp_ros.planning.fleet.chance import draw, fraction
from cython.cimports.carp_ros.planning.structs import FOREVER, Ticks, Trip
from cython.cimports.libc.math import log, pow
from cython.cimports.libcpp.vector import vector

#: A group may grow to this many vehicles, or to twice or four times as many.
SMALLEST_LIMIT = cython.declare(cython.size_t, 4)


class Improver:
    """Lowers the joint cost of the booked routes. `pace` is the time of a typical step."""

    group: vector[cython.int]
    before: vector[Trip]
    waiting: vector[cython.int]
    best: vector[Trip]
    changed: vector[cython.int]

    def __init__(
        self, bookings: Bookings, blockers: Blockers, pace: Ticks, heat: float = 0.0
    ) -> None:
        self.bookings, self.blockers, self.pace = bookings, blockers, pace
        self.heat, self.iterations, self.steps_moved = heat, 0, 0
        self.round_length = self.round_end = 2 * bookings.members.size()
        self.before.resize(bookings.members.size())
        self.best.resize(bookings.members.size())
        for owner in range(bookings.members.size()):
            self.delay += self.delay_of(owner)
        self.best_delay = self.delay

    def run(self, iterations: cython.longlong, effort: cython.longlong) -> None:
        """Go on up to iteration number `iterations`, but only for about `effort` expansions."""
        effort += self.bookings.expansions() + self.blockers.expansions
        while self.iterations < iterations and self.delay > 0:
            self.iterate()
            effort -= 20
            if self.bookings.expansions() + self.blockers.expansions >= effort:
                break

    def polish(self, owners: list[int], effort: cython.longlong, gain: Ticks) -> tuple[Any, int]:
        """Try live vehicles at random for about `effort` expansions, and keep what saves `gain`.

        Return the owners whose routes have changed, and the effort spent.
        """
        began = self.work()
        changed: dict[int, None] = {}
        self.before.resize(4 * SMALLEST_LIMIT + 1)
        for _ in range(len(owners)):
            if self.work() - began >= effort:
                break
            leader: cython.int = owners[draw(cython.address(self.bookings.dice)) % len(owners)]
            if self.delay_of(leader) < gain:
                continue
            self.iterations += 1
            most: cython.size_t = SMALLEST_LIMIT << draw(cython.address(self.bookings.dice)) % 2
            if self.regroup(leader, -gain, most) and self.loss(0) <= -gain and self.spares(1):
                for owner in self.group:
                    self.bookings.members[owner].pinned = False
                    changed[owner] = None
            else:
                self.undo()
        return list(changed), self.work() - began

    def work(self) -> int:
        table = self.bookings.table
        claims: cython.longlong = (table.excluded.size() // table.slots.size()) + table.gaits.size()
        searches = self.bookings.expansions() + self.blockers.expansions
        tables: cython.longlong = self.bookings.misses() * table.size // 4
        return searches + 6 * claims * self.steps_moved + tables

    def insist(self, owner: cython.int) -> None:
        """Try to make a vehicle earlier, whatever that costs those of a lower priority."""
        if self.bookings.member(owner).planned and self.delay_of(owner) > 0:
            urgency = self.bookings.members[owner].urgency
            done = self.regroup(owner, FOREVER // 2, 4 * SMALLEST_LIMIT)
            if done and self.loss(urgency) < 0 and self.spares(urgency):
                self.keep()
                self.mark_best()
            else:
                self.undo()

    def finish(self) -> None:
        """Go back to the best routes found."""
        for owner in self.changed:
            self.bookings.put(owner, cython.address(self.best[owner]))
        self.delay = self.best_delay
        self.mark_best()

    def iterate(self) -> None:
        if self.iterations == self.round_end:
            self.finish()
            self.round_length *= 2
            self.round_end += self.round_length
        self.iterations += 1
        most: cython.size_t = SMALLEST_LIMIT << draw(cython.address(self.bookings.dice)) % 3
        allowance = self.allowance()
        if self.regroup(self.pick(), allowance, most) and self.spares(1):
            self.keep()
        else:
            self.undo()

    def allowance(self) -> Ticks:
        left: cython.double = self.round_end - self.iterations
        heat = self.heat * self.pace * left / self.round_length
        return cython.cast(Ticks, -heat * log(self.chance()))

    def pick(self) -> int:
        """Return any delayed vehicle. Favouring the most delayed does worse."""
        while True:
            owner: cython.int = (
                draw(cython.address(self.bookings.dice)) % self.bookings.members.size()
            )
            if self.delay_of(owner) > 0:
                return owner

    def regroup(self, leader: cython.int, allowance: Ticks, most: cython.size_t) -> bool:
        """Replan a vehicle and at most `most` in all. On False, the caller must `undo`."""
        bookings = self.bookings
        self.group.clear()
        self.waiting.clear()
        self.slack = allowance
        end = bookings.end(leader)
        self.take_out(leader)
        if not self.make_room(leader, end - 1, most):
            return False
        self.waiting.erase(self.waiting.begin())
        owner = leader
        while True:
            bookings.shuffle_ties()
            member = cython.address(bookings.members[owner])
            latest: Ticks = min(member.least + self.slack, member.deadline)
            if owner == leader:
                if not bookings.plan(leader, end):
                    return False
            elif not bookings.plan(owner, latest):
                size = self.group.size()
                if not self.make_room(owner, latest, most) or self.group.size() == size:
                    return False
                if not bookings.plan(owner, latest):
                    return False
            member.pinned = True
            self.slack -= self.delay_of(owner)
            if self.waiting.empty():
                return True
            owner = self.next_waiting()

    def make_room(self, owner: cython.int, latest: Ticks, most: cython.size_t) -> bool:
        """Take out those who keep a vehicle from ending by `latest`, while the group may grow."""
        if self.group.size() >= most:
            return False
        least = self.bookings.members[owner].least
        aim = least + cython.cast(Ticks, self.chance() * (latest - least))
        toll = cython.cast(Ticks, self.pace * pow(8, self.chance()))
        if not self.blockers.trace(owner, latest, aim, toll):
            return False
        found = cython.address(self.blockers.found)
        while not found.empty() and self.group.size() < most:
            i: cython.size_t = draw(cython.address(self.bookings.dice)) % found.size()
            self.take_out(found[0][i])
            found.erase(found.begin() + i)
        return True

    def take_out(self, owner: cython.int) -> None:
        self.slack += self.delay_of(owner)
        self.before[self.group.size()] = self.bookings.table.trips[owner]
        self.steps_moved += self.before[self.group.size()].visits.size()
        self.group.push_back(owner)
        self.waiting.push_back(owner)
        self.bookings.withdraw(owner)

    def next_waiting(self) -> int:
        """Take the first of the most urgent off the waiting list."""
        first: cython.size_t = 0
        members = self.bookings.members.data()
        for i in range(self.waiting.size()):
            if members[self.waiting[i]].urgency > members[self.waiting[first]].urgency:
                first = i
        owner = self.waiting[first]
        self.waiting.erase(self.waiting.begin() + first)
        return owner

    def loss(self, urgency: cython.int) -> Ticks:
        """Return how much later the group's vehicles of at least some urgency end, in sum."""
        total: Ticks = 0
        for i in range(self.group.size()):
            if self.bookings.members[self.group[i]].urgency >= urgency:
                total += self.bookings.end(self.group[i])
                total -= self.bookings.table.arrival(self.group[i], cython.address(self.before[i]))
        return total

    def spares(self, urgency: cython.int) -> bool:
        """Tell whether no level of urgency from this one up pays for those below it."""
        for owner in self.group:
            level = self.bookings.members[owner].urgency
            if level >= urgency and self.loss(level) > 0:
                return False
        return True

    def undo(self) -> None:
        for i in range(self.group.size()):
            member = cython.address(self.bookings.members[self.group[i]])
            self.bookings.put(self.group[i], cython.address(self.before[i]))
            member.planned, member.pinned = True, False

    def keep(self) -> None:
        self.delay += self.loss(0)
        for i in range(self.group.size()):
            owner = self.group[i]
            self.bookings.members[owner].pinned = False
            if self.best[owner].visits.empty():
                self.best[owner] = self.before[i]
                self.changed.push_back(owner)
        if self.delay <= self.best_delay:
            self.mark_best()

    def mark_best(self) -> None:
        self.best_delay = self.delay
        for owner in self.changed:
            self.best[owner].visits.clear()
        self.changed.clear()

    def delay_of(self, owner: cython.int) -> Ticks:
        member = cython.address(self.bookings.members[owner])
        return self.bookings.end(owner) - self.bookings.least(owner) if member.planned else 0

    def chance(self) -> float:
        return fraction(draw(cython.address(self.bookings.dice)))
