"""Making way: which standing vehicles must move where so that one can reach its goal.

Every vehicle can wait for good where its route ends, so time plays no part here. The question is
a sliding-block puzzle on those ends. Each move of its answer has a free way while all others
stand, so the search for a timed route that follows cannot fail.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from carp_ros.model.ticks import FOREVER
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Route
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from carp_ros.traffic.making_way.shuffle import Move, Shuffle
from carp_ros.traffic.places.terrain import Mask, shadow
from carp_ros.traffic.refuges import Refuges, only
from carp_ros.traffic.site import Site

# The puzzle is given up after this much work, counted in windows expanded. That is about a tenth
# of a second. One search costs about as much as 1000 of them before it expands any.
_BUDGET = 2_500_000
_COST_OF_A_SEARCH = 1000


class Boards:
    """Two spare tables in which vehicles stand still, kept between puzzles for their size."""

    def __init__(self, site: Site) -> None:
        #: Every vehicle.
        self.full = ReservationTable(site.graph, 0)
        #: Those that cannot be pushed: the immovable ones and the mover.
        self.walls = ReservationTable(site.graph, 0)


class Puzzle:
    """One puzzle. `pieces` are the movable owners' places; the mover is one unless off the map."""

    def __init__(
        self,
        site: Site,
        refuges: Refuges,
        boards: Boards,
        mover: int,
        pieces: dict[int, int],
        fixed: dict[int, list[int]],
    ) -> None:
        self._site, self._mover = site, mover
        self._full = Search(boards.full, site.roads)
        self._walls = Search(boards.walls, site.roads)
        self._refuges = refuges
        self._anywhere: Mask = np.ones(len(site.graph), dtype=np.bool_)
        #: Where pieces may be left.
        self._allowed = self._anywhere
        self._keep_free: list[int] = []
        self._pieces, self._fixed = pieces, fixed
        self._at: dict[int, int] = {}
        self._moves: list[Move] = []
        self._searches = 0
        #: The immovable owners that close the mover's way, if that is why there is no answer.
        self.walled_by: list[int] = []

    @property
    def was_costly(self) -> bool:
        """Solving took more than a few searches."""
        return self._work() > _BUDGET // 20

    def solve(self, entry: int, stops: Sequence[int], may_go_on: bool) -> list[Move] | None:
        """Return moves that take the mover through `stops`, or None if none were found.

        If the mover `may_go_on` from the last, the moves leave nobody walled in who was not before.
        """
        for owner, resources in self._fixed.items():
            for search in (self._full, self._walls):
                search.table.commit(owner, Route.standing(resources))
        for owner, resource in self._pieces.items():
            self._put(owner, resource)
        walls = self._site.walls
        fixed = [end for owner in self._fixed if (end := self._site.by_owner[owner].rests_at) >= 0]
        before = [*fixed, *self._pieces.values()]

        def is_safe(ends: Iterable[int]) -> bool:
            return not may_go_on or walls.is_no_worse(before, [*fixed, *ends])

        try:
            if self._solve(entry, stops) and (
                is_safe(self._at.values()) or self._solve_clear(entry, stops, is_safe)
            ):
                return self._moves
        finally:
            for owner in (*self._fixed, *self._pieces, self._mover):
                self._full.table.remove(owner)
                self._walls.table.remove(owner)
        if self.walled_by:
            return None
        shuffle = Shuffle(self._site, self._mover, self._pieces, self._fixed)
        moves = shuffle.solve(entry, stops, is_safe)
        if moves is None and shuffle.is_exhausted and not walls.is_safe(before):
            # Those that may be walled in already gain nothing by never moving.
            moves = shuffle.solve(entry, stops, lambda _: True)
        self._searches += shuffle.tried // 10
        return moves

    def _solve_clear(
        self, entry: int, stops: Sequence[int], is_safe: Callable[[Iterable[int]], bool]
    ) -> bool:
        """Begin again, push only to clear resources, and clear the mover's way on to one first."""
        self._allowed = self._site.terrain.clear
        onward = self._way(self._walls, self._mover, self._allowed) or [stops[-1]]
        for search in (self._full, self._walls):
            search.table.remove(self._mover)
        del self._at[self._mover]
        self._rewind(self._pieces, [])
        self._keep_free = onward
        done = self._solve(entry, stops) and self._reach(onward[-1])
        self.walled_by = []
        return done and is_safe(self._at.values())

    def _solve(self, entry: int, stops: Sequence[int]) -> bool:
        if self._mover not in self._at:
            if not self._walls.table.can_park(entry):
                self.walled_by = self._walls.table.keepers(entry)
                return False
            if not self._clear([entry]):
                return False
            self._move(self._mover, entry)
        for stop in stops:
            if not self._reach(stop):
                return False
            self._moves[-1] = Move(self._mover, stop, is_stop=True)
        return True

    def _reach(self, goal: int) -> bool:
        """Clear the mover's way. Failing that, try from ever further steps of the mover's."""
        if self._at[self._mover] == goal:
            self._move(self._mover, goal)
            return True
        if self._way(self._walls, self._mover, goal) is None:
            self.walled_by = self._walls_between(goal)
            return False
        if trapped := self._trapped_on(goal):
            self.walled_by = trapped
            return False
        order = count()
        agenda = [(0, next(order), dict(self._at), self._moves)]
        seen = {self._position()}
        while agenda and not self._exhausted():
            cost, _, at, moves = heapq.heappop(agenda)
            self._rewind(at, moves)
            if self._clear_way(goal):
                return True
            for _ in self._mover_steps(at, moves):
                if (position := self._position()) not in seen:
                    seen.add(position)
                    extra = len(self._moves) - len(moves)
                    heapq.heappush(agenda, (cost + extra, next(order), dict(self._at), self._moves))
        return False

    def _trapped_on(self, goal: int) -> list[int]:
        """Return the pieces on a goal if none of them could leave it, wherever the mover went."""
        outside = self._anywhere.copy()
        outside[list(shadow(self._site.graph, [goal]))] = False
        holders = self._blockers([goal])
        can_leave = (
            self._way(self._walls, o, outside, ignoring=[self._mover])
            for o in holders
            if o in self._at
        )
        return [] if any(can_leave) else holders

    def _clear_way(self, goal: int) -> bool:
        # A detour is better than moving a vehicle that is merely on the shortest way.
        on_goal = [owner for owner in self._full.table.keepers(goal) if owner in self._at]
        way = self._way(self._full, self._mover, goal, ignoring=on_goal)
        way = way or self._way(self._walls, self._mover, goal)
        if way is None or not self._clear([*way, *self._keep_free]):
            return False
        self._move(self._mover, goal)
        return True

    def _mover_steps(self, at: dict[int, int], moves: list[Move]) -> Iterator[None]:
        """Play out each way for the mover to take one step, pushing aside whoever is there."""
        for there in self._site.roads.successors(at[self._mover]):
            self._rewind(at, moves)
            if any(owner in self._fixed for owner in self._blockers([there])):
                continue
            tried: list[int] = []
            for _ in range(max(1, len(self._site.roads.successors(there)))):
                self._rewind(at, moves)
                if not self._clear([there], shun=tried, tidy=False):
                    break
                pushes = self._moves[len(moves) :]
                self._move(self._mover, there)
                yield
                if not pushes:
                    break
                tried.append(pushes[0].resource)

    def _clear(self, way: Sequence[int], shun: Iterable[int] = (), tidy: bool = True) -> bool:
        """Move everyone off a way. With `tidy`, to good places, and otherwise to the nearest."""
        allowed = self._allowed.copy()
        allowed[[*shadow(self._site.graph, way), *shun]] = False
        for _ in range(4 * len(self._at) + 1):
            blockers = self._blockers(way)
            if not blockers:
                return True
            if self._exhausted() or any(owner in self._fixed for owner in blockers):
                return False
            if not (
                any(self._step_aside(owner, allowed, tidy) for owner in blockers)
                or any(self._open_gap(owner, allowed) for owner in blockers)
            ):
                return False
        return False

    def _step_aside(self, owner: int, allowed: Mask, tidy: bool = False) -> bool:
        way = self._way(self._full, owner, allowed, tidy=tidy)
        if way is not None:
            self._move(owner, way[-1])
        return way is not None

    def _open_gap(self, owner: int, allowed: Mask) -> bool:
        """Bring a free resource nearer to a boxed-in piece: the last piece before it moves in."""
        free = allowed.copy()
        others = shadow(self._site.graph, (at for o, at in self._at.items() if o != owner))
        free[[place for place in others if not self._full.table.can_park(place)]] = False
        for _ in range(4):
            way = self._way(self._walls, owner, free)
            if way is None:
                return False
            gap = free & False
            gap[way[-1]] = True
            in_between = [o for o in self._blockers(way[::-1], owner) if o != self._mover]
            if any(self._step_aside(other, gap) for other in in_between[:2]):
                return True
            free[way[-1]] = False
        return False

    def _blockers(self, way: Sequence[int], piece: int | None = None) -> list[int]:
        """Return who leaves no room for the piece, by default the mover, along a way."""
        piece = self._mover if piece is None else piece
        table = self._full.table
        table.remove(piece)
        found = [o for place in way if not table.can_park(place) for o in table.keepers(place)]
        if piece in self._at:
            table.commit(piece, Route.standing([self._at[piece]]))
        found = list(dict.fromkeys(found))
        movable = [owner for owner in found if owner in self._at]
        # Where a resource has room for several, moving one may be enough.
        return movable or found

    def _way(
        self,
        search: Search,
        owner: int,
        goal: int | Mask,
        ignoring: Sequence[int] = (),
        tidy: bool = False,
    ) -> list[int] | None:
        self._searches += 1
        lifted = {owner, *ignoring}
        for other in lifted:
            search.table.remove(other)
        origin = Origin(self._at[owner], Footing.SETTLED, 0)
        if isinstance(goal, int):
            route = search.to_goal(origin, goal)
        else:
            costs = self._refuges.aside(self._site.by_owner[owner], origin.resource)
            route = search.to_nearest(origin, only(costs * tidy, goal & (costs < FOREVER)))
        for other in lifted:
            self._put(other, self._at[other])
        return None if route is None else route.resources

    def _walls_between(self, goal: int) -> list[int]:
        table = self._walls.table
        for owner in self._fixed:
            table.remove(owner)
        way = self._way(self._walls, self._mover, goal) or []
        for owner, resources in self._fixed.items():
            table.commit(owner, Route.standing(resources))
        table.remove(self._mover)
        return [o for place in way[1:] if not table.can_park(place) for o in table.keepers(place)]

    def _put(self, owner: int, resource: int) -> None:
        self._at[owner] = resource
        route = Route.standing([resource])
        self._full.table.commit(owner, route)
        if owner == self._mover:
            self._walls.table.commit(owner, route)

    def _move(self, owner: int, resource: int) -> None:
        self._put(owner, resource)
        self._moves = [*self._moves, Move(owner, resource)]

    def _rewind(self, at: dict[int, int], moves: list[Move]) -> None:
        for owner, resource in at.items() - self._at.items():
            self._put(owner, resource)
        self._moves = moves

    def _position(self) -> tuple[int, ...]:
        """The state of the puzzle. It does not matter which of the other pieces is where."""
        return (self._at[self._mover], *sorted(self._at.values()))

    def _exhausted(self) -> bool:
        return self._work() > _BUDGET

    def _work(self) -> int:
        expansions: int = self._full.expansions + self._walls.expansions
        return expansions + _COST_OF_A_SEARCH * self._searches
