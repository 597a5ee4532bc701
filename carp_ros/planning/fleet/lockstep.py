"""A last resort for crowds in which no order of planning works: move all vehicles in rounds.

This is the LaCAM method of Keisuke Okumura: a depth-first search over where everyone stands. In a
round, each vehicle pushes others out of its way, or draws one back to a junction to pass it. Each
return to a state forces another choice on a few vehicles, so no state stays out of reach. Every
resource counts as holding one vehicle. The routes are poor, but improvement can start from them.
"""

import random
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

from carp_ros.model.ticks import FOREVER
from carp_ros.planning.fleet.query import Query
from carp_ros.planning.roads import Roads
from carp_ros.planning.route import Route

#: Each vehicle's resource.
Places = tuple[int, ...]

_MOST_ROUNDS, _MOST_MOVES = 5000, 300_000
#: The longest chain of vehicles that push each other, which bounds the recursion.
_LONGEST_PUSH = 200


@dataclass
class _State:
    places: Places
    parent: "_State | None"
    #: For how many rounds each vehicle has been off its goal. The longest chooses first.
    away: list[float]
    #: Choices not tried yet, each for the first few vehicles in that order.
    forced: deque[Places] = field(default_factory=lambda: deque([()]))


class Lockstep:
    """Plans parking queries without stops, whose starts and goals are distinct, around `walls`."""

    def __init__(self, roads: Roads, queries: Sequence[Query], walls: Collection[int], seed: int):
        self._roads, self._queries = roads, queries
        self._random = random.Random(seed)
        self._times: list[dict[int, int]] = [{} for _ in queries]
        self._successors = cache(lambda here: [r for r in roads.successors(here) if r not in walls])
        self._durations: list[int] = roads.graph.durations.tolist()
        #: Leaves room for any bend, since the routes are planned anew one by one afterwards.
        self._pause = 0 if roads.graph.is_plain else roads.graph.turns.longest_pause
        # The round that is being worked out.
        self._now: Places = ()
        self._occupant: dict[int, int] = {}
        self._next: dict[int, int] = {}
        self._taken: set[int] = set()

    def solve(self, clearance: int) -> list[Route] | None:
        """Return a route for every query, or None if a bounded search finds none."""
        starts = tuple(query.origin.resource for query in self._queries)
        goals = tuple(query.goal for query in self._queries)
        stack = [_State(starts, None, [self._random.random() for _ in starts])]
        seen = {starts: stack[0]}
        for _ in range(min(_MOST_ROUNDS, _MOST_MOVES // len(starts))):
            while stack and not stack[-1].forced:
                stack.pop()
            if not stack:
                break
            state = stack[-1]
            if state.places == goals:
                return self._timed(state, clearance)
            if (places := self._round(state)) is not None:
                if places not in seen:
                    rows = zip(state.away, places, goals, strict=True)
                    away = [time % 1 if here == goal else time + 1 for time, here, goal in rows]
                    seen[places] = _State(places, state, away)
                stack.append(seen[places])
        return None

    def _round(self, state: _State) -> Places | None:
        """Return where everyone goes under a state's next forced choices, if they can be met."""
        self._now, forced = state.places, state.forced.popleft()
        order = sorted(range(len(self._now)), key=state.away.__getitem__, reverse=True)
        if len(forced) < len(order):
            state.forced.extend((*forced, there) for there in self._choices(order[len(forced)]))
        self._occupant = {here: vehicle for vehicle, here in enumerate(self._now)}
        self._next, self._taken = {}, set()
        if not all(
            self._take(vehicle, there) for vehicle, there in zip(order, forced, strict=False)
        ):
            return None
        for vehicle in order:
            if vehicle not in self._next and not self._push(vehicle, 0):
                return None
        return tuple(self._next[vehicle] for vehicle in range(len(order)))

    def _push(self, vehicle: int, depth: int) -> bool:
        """Move a vehicle to its best free choice, pushing on whoever is there; else it stays."""
        choices = self._choices(vehicle) if depth < _LONGEST_PUSH else []
        partner = self._partner(vehicle, choices[0]) if choices else None
        if partner is not None:
            choices.reverse()
        for there in choices:
            if self._take(vehicle, there):
                other = self._occupant.get(there)
                if other is None or other in self._next or self._push(other, depth + 1):
                    if partner is not None and partner not in self._next and there == choices[0]:
                        self._take(partner, self._now[vehicle])
                    return True
        self._next[vehicle] = self._now[vehicle]
        return False

    def _take(self, vehicle: int, there: int) -> bool:
        if there in self._taken:
            return False
        # A ring, of two or more, would have to move at one instant.
        ahead = self._occupant.get(there)
        while ahead is not None and ahead != vehicle and ahead in self._next:
            if self._next[ahead] == self._now[vehicle]:
                return False
            ahead = self._occupant.get(self._next[ahead])
        self._next[vehicle] = there
        self._taken.add(there)
        return True

    def _partner(self, vehicle: int, best: int) -> int | None:
        """Return a vehicle that this one must draw back to a junction, for the two to pass."""
        here, ahead = self._now[vehicle], self._occupant.get(best)
        if best == here:
            return None
        pairs = [] if ahead is None or ahead in self._next else [(vehicle, ahead, ahead)]
        for place in self._successors(here):
            if place != best and (behind := self._occupant.get(place)) is not None:
                pairs.append((behind, vehicle, behind))
        for pusher, pushed, partner in pairs:
            if self._must_pass(pusher, pushed, here, best) and self._opens_out(best, here):
                return partner
        return None

    def _must_pass(self, pusher: int, pushed: int, back: int, front: int) -> bool:
        """Tell whether pushing a vehicle down a lane would leave it wanting to come back."""
        while self._time(pusher, front) < self._time(pusher, back):
            exits = self._exits(back, front)
            if len(exits) > 1:
                return False
            if not exits:
                break
            back, front = front, exits[0]
        stuck = self._time(pusher, front) < self._time(pusher, back)
        returns = self._time(pushed, back) < self._time(pushed, front)
        return returns and (stuck or back == self._queries[pusher].goal)

    def _opens_out(self, back: int, front: int) -> bool:
        """Tell whether a lane leads on to a junction."""
        for _ in range(_LONGEST_PUSH):
            exits = self._exits(back, front)
            if len(exits) != 1:
                return bool(exits)
            back, front = front, exits[0]
        return False

    def _exits(self, back: int, front: int) -> list[int]:
        """Return the ways on from `front`, less dead ends in which a vehicle has arrived."""
        exits = []
        for there in self._successors(front):
            other = self._occupant.get(there)
            parked = other is not None and self._queries[other].goal == there
            if there != back and not (parked and len(self._successors(there)) == 1):
                exits.append(there)
        return exits

    def _choices(self, vehicle: int) -> list[int]:
        """Return where a vehicle can be after this round, the nearest to its goal first."""
        here, draw = self._now[vehicle], self._random.random
        ranked = [(self._time(vehicle, r), draw(), r) for r in (here, *self._successors(here))]
        return [there for time, _, there in sorted(ranked) if time < FOREVER]

    def _time(self, vehicle: int, resource: int) -> int:
        """Return the least time from entering a resource to the end of a vehicle's trip."""
        known = self._times[vehicle]
        if resource not in known:
            time = self._roads.travel_time(resource, self._queries[vehicle].goal)
            known[resource] = FOREVER if time is None else time + self._durations[resource]
        return known[resource]

    def _timed(self, last: _State, clearance: int) -> list[Route]:
        """Make each move as early as the order of passing allows."""
        history = [last.places]
        while last.parent is not None:
            last = last.parent
            history.append(last.places)
        resources = [[query.origin.resource] for query in self._queries]
        times = [[query.origin.enter] for query in self._queries]
        free = dict.fromkeys(last.places, FOREVER)
        for before, after in pairwise(reversed(history)):
            movers = deque(i for i, here in enumerate(before) if here != after[i])
            while movers:
                i = movers.popleft()
                if free.get(after[i]) == FOREVER:
                    movers.append(i)  # The one ahead goes first.
                    continue
                ready = times[i][-1] + self._durations[before[i]]
                time = max(ready, free.get(after[i], 0)) + self._pause
                resources[i].append(after[i])
                times[i].append(time)
                free[before[i]], free[after[i]] = time + clearance, FOREVER
        return [
            Route(path, [*entries, entries[-1] + self._durations[path[-1]]], held=1)
            for path, entries in zip(resources, times, strict=True)
        ]
