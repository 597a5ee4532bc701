"""Making way: which standing vehicles must move where so that one can reach its goal.

Every vehicle can wait for good where its route ends, so time plays no part here. The question is
a sliding-block puzzle on those ends. Each move of its answer has a free way while all others
stand, so the search for a timed route that follows cannot fail.
"""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from carp_ros.model.ticks import FOREVER
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Route, Stance
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from carp_ros.traffic.making_way.single_moves import Judge, Move, SingleMoves, is_worth_trying
from carp_ros.traffic.places.returns import Standing
from carp_ros.traffic.places.terrain import Mask, shadow
from carp_ros.traffic.routing.refuges import LAST_RESORT, Refuges, only
from carp_ros.traffic.site import Site

#: So many windows are expanded in a tick. A search costs as much as 1000 before it expands any.
_WINDOWS_PER_TICK, _COST_OF_A_SEARCH = 25, 1000
#: Each try of the last resort may make so many moves for each tick of work that is allowed.
_MOVES_PER_TICK = 4


class Boards:
    """Two spare tables in which vehicles stand still, kept between puzzles for their size."""

    def __init__(self, site: Site) -> None:
        #: Every vehicle.
        self.full = ReservationTable(site.graph, 0)
        #: Those that cannot be pushed: the immovable ones and the mover.
        self.obstacles = ReservationTable(site.graph, 0)


class Puzzle:
    """One puzzle. `pieces` are the movable owners' places; the mover is one unless off the map."""

    def __init__(
        self,
        site: Site,
        refuges: Refuges,
        boards: Boards,
        mover: int,
        pieces: dict[int, Stance],
        fixed: dict[int, list[int]],
        most_work: int,
    ) -> None:
        self._site, self._mover, self._most_work = site, mover, most_work
        self._full, self._obstacles = boards.full, boards.obstacles
        self._layers = {owner: site.by_owner[owner].layer for owner in (mover, *pieces, *fixed)}
        self._searchers = {
            table: [Search(table, ways.roads) for ways in site.ways]
            for table in (self._full, self._obstacles)
        }
        self._ways = site.ways[self._layers[mover]]
        self._refuges = refuges
        self._anywhere: Mask = np.ones((len(site.ways), len(site.graph)), dtype=np.bool_)
        #: Where pieces may be left. Such masks have a row for each layer.
        self._allowed = self._anywhere
        self._keep_free: list[int] = []
        #: No piece is left in a lift, on its way into one, or on another level.
        self._shuns_lifts = False
        self._pieces, self._fixed = pieces, fixed
        self._at: dict[int, Stance] = {}
        self._moves: list[Move] = []
        self._searches = 0
        #: The immovable owners that close the mover's way, if that is why there is no answer.
        self.blocked_by: list[int] = []

    @property
    def work_done(self) -> int:
        """The ticks of work that pushing has taken."""
        windows: int = sum(s.expansions for own in self._searchers.values() for s in own)
        return (windows + _COST_OF_A_SEARCH * self._searches) // _WINDOWS_PER_TICK

    def solve(self, entry: int, stops: Sequence[int], may_go_on: bool) -> list[Move] | None:
        """Return moves that take the mover through `stops`, or None if none were found.

        If the mover `may_go_on` from the last, the moves leave nobody in a new deadlock.
        """
        site = self._site
        for table in (self._full, self._obstacles):
            for owner, layer in self._layers.items():
                table.assign(owner, layer)
            for owner, resources in self._fixed.items():
                table.commit(owner, Route.standing(resources))
        self._pieces = {owner: self._stance(owner, *at) for owner, at in self._pieces.items()}
        self._start_over()
        before = site.standing()

        def is_safe(ends: Mapping[int, Standing]) -> bool:
            if may_go_on:
                return site.is_no_worse(before, before | dict(ends))
            others = {owner: end for owner, end in ends.items() if owner != self._mover}
            return site.graph.is_uniform or site.is_no_worse(before, before | others)

        try:
            if self._push_without_lifts(entry, stops, is_safe) or self._push(entry, stops, is_safe):
                return self._moves
            return None if self.blocked_by else self._last_resort(entry, stops, is_safe)
        finally:
            for owner in self._layers:
                self._full.remove(owner)
                self._obstacles.remove(owner)

    def _push_without_lifts(self, entry: int, stops: Sequence[int], is_safe: Judge) -> bool:
        """Most drivers take no lifts, so any number of moves on one level is better."""
        if not self._ways.terrain.towards_lifts.any():
            return False
        self._shuns_lifts = True
        if self._push(entry, stops, is_safe):
            return True
        self._shuns_lifts, self.blocked_by = False, []
        self._start_over()
        return False

    def _push(self, entry: int, stops: Sequence[int], is_safe: Judge) -> bool:
        if not self._solve(entry, stops):
            return False
        if is_safe(self._standing(self._at)):
            return True
        is_movable = self._site.by_owner[self._mover].movable
        return is_movable and self._solve_clear(entry, stops) and is_safe(self._standing(self._at))

    def _last_resort(self, entry: int, stops: Sequence[int], is_safe: Judge) -> list[Move] | None:
        """Search over single moves, from where pushing lets the mover onto the map."""
        site = self._site
        if not is_worth_trying(site, len({self._mover, *self._pieces})):
            return None
        self._start_over()
        if not self._enter(entry):
            return None
        search = SingleMoves(site, self._mover, self._standing(self._at), self._fixed)
        entered = self._standing(self._at)
        most_moves = _MOVES_PER_TICK * self._most_work
        moves = search.solve(stops, most_moves, lambda ends: is_safe(entered | dict(ends)))
        if moves is None and site.may_be_in_deadlock():
            # Those that may be in one already gain nothing by never moving.
            moves = search.solve(stops, most_moves, lambda _: True)
        return None if moves is None else [*self._moves, *moves]

    def _start_over(self) -> None:
        self._allowed, self._keep_free = self._anywhere, []
        self._full.remove(self._mover)
        self._obstacles.remove(self._mover)
        self._at.pop(self._mover, None)
        self._rewind(self._pieces, [])

    def _solve_clear(self, entry: int, stops: Sequence[int]) -> bool:
        """Begin again, push only to clear resources, and clear the mover's way on to one first."""
        clear = np.array([ways.terrain.clear for ways in self._site.ways])
        onward = self._way(self._obstacles, self._mover, clear) or [stops[-1]]
        self._start_over()
        self._allowed, self._keep_free = clear, onward
        done = self._solve(entry, stops) and self._reach(onward[-1])
        self.blocked_by = []
        return done

    def _enter(self, entry: int) -> bool:
        """Bring the mover onto the map, unless it is there."""
        if self._mover in self._at:
            return True
        if not self._obstacles.can_park(entry, self._ways.graph.layer):
            self.blocked_by = self._obstacles.keepers(entry, self._ways.graph.layer)
            return False
        if not self._clear([entry]):
            return False
        self._move(self._mover, [entry])
        return True

    def _solve(self, entry: int, stops: Sequence[int]) -> bool:
        if not self._enter(entry):
            return False
        for stop in stops:
            if not self._reach(stop):
                return False
            self._moves[-1] = self._moves[-1]._replace(is_stop=True)
        return True

    def _reach(self, goal: int) -> bool:
        """Clear the mover's way. Failing that, try from ever further steps of the mover's."""
        if self._at[self._mover][0] == goal:
            self._move(self._mover, [goal])
            return True
        if self._way(self._obstacles, self._mover, goal) is None:
            self.blocked_by = self._obstacles_between(goal)
            return False
        if trapped := self._trapped_on(goal):
            self.blocked_by = trapped
            return False
        order = count()
        agenda = [(0, next(order), dict(self._at), self._moves)]
        seen = {self._position()}
        while agenda and not self._exhausted():
            cost, _, at, moves = heapq.heappop(agenda)
            self._rewind(at, moves)
            if self._clear_way(goal):
                return True
            if not self._site.graph.is_uniform:
                break  # For a mixed fleet, the last resort does the rest better.
            for _ in self._mover_steps(at, moves):
                if (position := self._position()) not in seen:
                    seen.add(position)
                    extra = len(self._moves) - len(moves)
                    heapq.heappush(agenda, (cost + extra, next(order), dict(self._at), self._moves))
        return False

    def _trapped_on(self, goal: int) -> list[int]:
        """Return the pieces on a goal if none of them could leave it, wherever the mover went."""
        outside = self._off([goal], self._anywhere)
        holders = self._blockers([goal])
        can_leave = (
            self._way(self._obstacles, o, outside, ignoring=[self._mover])
            for o in holders
            if o in self._at
        )
        return [] if any(can_leave) else holders

    def _off(self, way: Sequence[int], allowed: Mask) -> Mask:
        """Return where pieces are allowed, and leave the mover room on a way."""
        allowed = allowed.copy()
        for layer, row in enumerate(allowed):
            row[list(shadow(self._ways.graph, way, layer))] = False
        return allowed

    def _clear_way(self, goal: int) -> bool:
        # A detour is better than moving a vehicle that is merely on the shortest way.
        on_goal = [
            owner for owner in self._full.keepers(goal, self._ways.graph.layer) if owner in self._at
        ]
        way = self._way(self._full, self._mover, goal, ignoring=on_goal)
        way = way or self._way(self._obstacles, self._mover, goal)
        if way is None or not self._clear([*way, *self._keep_free]):
            return False
        self._move(self._mover, way)
        return True

    def _mover_steps(self, at: dict[int, Stance], moves: list[Move]) -> Iterator[None]:
        """Play out each way for the mover to take one step, pushing aside whoever is there."""
        for there in self._ways.roads.successors(at[self._mover][0]):
            self._rewind(at, moves)
            if self._shuns_lifts and self._ways.terrain.towards_lifts[there]:
                continue
            if any(owner in self._fixed for owner in self._blockers([there])):
                continue
            tried: list[int] = []
            for _ in range(max(1, len(self._ways.roads.successors(there)))):
                self._rewind(at, moves)
                if not self._clear([there], shun=tried, tidy=False):
                    break
                pushes = self._moves[len(moves) :]
                self._move(self._mover, [there])
                yield
                if not pushes:
                    break
                tried.append(pushes[0].resource)

    def _clear(self, way: Sequence[int], shun: Iterable[int] = (), tidy: bool = True) -> bool:
        """Move everyone off a way. With `tidy`, to good places, and otherwise to the nearest."""
        allowed = self._off(way, self._allowed)
        allowed[:, list(shun)] = False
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
            self._move(owner, way)
        return way is not None

    def _open_gap(self, owner: int, allowed: Mask) -> bool:
        """Bring a free resource nearer to a boxed-in piece: the last piece before it moves in."""
        free = allowed.copy()
        layer, views = self._layers[owner], self._site.graph.views
        for other, (place, _) in self._at.items():
            near = shadow(views[self._layers[other]], [place], layer) if other != owner else ()
            free[:, [r for r in near if not self._full.can_park(r, layer)]] = False
        for _ in range(4):
            way = self._way(self._obstacles, owner, free)
            if way is None:
                return False
            gap = free & False
            gap[:, way[-1]] = True
            in_between = [o for o in self._blockers(way[::-1], owner) if o != self._mover]
            if any(self._step_aside(other, gap) for other in in_between[:2]):
                return True
            free[:, way[-1]] = False
        return False

    def _blockers(self, way: Sequence[int], piece: int | None = None) -> list[int]:
        """Return who leaves no room for the piece, by default the mover, along a way."""
        piece = self._mover if piece is None else piece
        table = self._full
        table.remove(piece)
        found = self._keepers(table, way, piece)
        if piece in self._at:
            table.commit(piece, Route.standing([self._at[piece][0]]))
        found = list(dict.fromkeys(found))
        movable = [owner for owner in found if owner in self._at]
        # Where a resource has room for several, moving one may be enough.
        return movable or found

    def _way(
        self,
        table: ReservationTable,
        owner: int,
        goal: int | Mask,
        ignoring: Sequence[int] = (),
        tidy: bool = False,
    ) -> list[int] | None:
        self._searches += 1
        lifted = {owner, *ignoring}
        for other in lifted:
            table.remove(other)
        (resource, behind), layer = self._at[owner], self._layers[owner]
        origin = Origin(resource, Footing.SETTLED, 0, behind=behind)
        search = self._searchers[table][layer]
        if isinstance(goal, int):
            route = search.to_goal(origin, goal)
        else:
            costs = self._refuges.aside(self._site.by_owner[owner], origin.resource)
            allowed = goal[layer] & (costs < (LAST_RESORT if self._shuns_lifts else FOREVER))
            route = search.to_nearest(
                origin, only(costs if tidy else np.zeros_like(costs), allowed)
            )
        for other in lifted:
            self._put(other, self._at[other])
        return None if route is None else route.resources

    def _obstacles_between(self, goal: int) -> list[int]:
        table = self._obstacles
        for owner in self._fixed:
            table.remove(owner)
        way = self._way(self._obstacles, self._mover, goal) or []
        for owner, resources in self._fixed.items():
            table.commit(owner, Route.standing(resources))
        table.remove(self._mover)
        return self._keepers(table, way[1:], self._mover)

    def _keepers(self, table: ReservationTable, way: Sequence[int], piece: int) -> list[int]:
        layer = self._layers[piece]
        return [o for r in way if not table.can_park(r, layer) for o in table.keepers(r, layer)]

    def _stance(self, owner: int, resource: int, behind: int) -> Stance:
        """Return a stance that has a way in only where that matters."""
        return resource, behind if self._site.graph.views[self._layers[owner]].minds_heading else -1

    def _standing(self, at: dict[int, Stance]) -> dict[int, Standing]:
        return {owner: Standing(self._layers[owner], stance) for owner, stance in at.items()}

    def _put(self, owner: int, stance: Stance) -> None:
        self._at[owner] = stance
        route = Route.standing([stance[0]])
        self._full.commit(owner, route)
        if owner == self._mover:
            self._obstacles.commit(owner, route)

    def _move(self, owner: int, way: Sequence[int]) -> None:
        behind = way[-2] if len(way) > 1 else self._at.get(owner, (-1, -1))[1]
        self._put(owner, stance := self._stance(owner, way[-1], behind))
        self._moves = [*self._moves, Move(owner, stance[0], behind=stance[1])]

    def _rewind(self, at: dict[int, Stance], moves: list[Move]) -> None:
        for owner, stance in at.items():
            if stance != self._at.get(owner):
                self._put(owner, stance)
        self._moves = moves

    def _position(self) -> tuple[Stance, ...]:
        """The state of the puzzle. It does not matter which of the other pieces is where."""
        return (self._at[self._mover], *sorted(self._at.values()))

    def _exhausted(self) -> bool:
        """The try without lifts may use half of the work."""
        return self.work_done > (self._most_work // 2 if self._shuns_lifts else self._most_work)
