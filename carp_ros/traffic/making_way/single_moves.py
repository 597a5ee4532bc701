"""The last resort for making way: a search over single moves of all vehicles.

Where they are alike, it goes on until they stand in no deadlock. In a mixed fleet that cannot be
seen from where they stand, so it searches to the goal and all the way back. Only the first half is
then driven.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from carp_ros.traffic.places.returns import Standing
from carp_ros.traffic.site import Site

#: Among vehicles that are alike, pushing fails only where the map is tiny. So it is the last word
#: where there are more arrangements than this.
_MOST_ARRANGEMENTS = 2_000_000

#: Tells whether some owners may end their routes so.
Judge = Callable[[Mapping[int, Standing]], bool]


class Move(NamedTuple):
    """One vehicle drives to a resource while the others stand."""

    owner: int
    resource: int
    #: The mover serves one of its stops here.
    is_stop: bool = False
    #: The resource from which it must come there; -1 for any.
    behind: int = -1


def is_worth_trying(site: Site, vehicles: int) -> bool:
    """Tell whether pushing may have missed an answer for so many movable vehicles."""
    size = len(site.graph)
    is_tiny = size * math.comb(size + 1, vehicles - 1) <= _MOST_ARRANGEMENTS
    return is_tiny or not site.graph.is_uniform


class SingleMoves:
    """`pieces` are the movable vehicles by owner, and `fixed` is what the others occupy."""

    def __init__(
        self,
        site: Site,
        mover: int,
        pieces: Mapping[int, Standing],
        fixed: Mapping[int, Sequence[int]],
    ) -> None:
        self._site, self._returns, self._mover, self._pieces = site, site.returns, mover, pieces
        self._starts = [site.returns.piece(one) for one in pieces.values()]
        self._first = list(pieces).index(mover)
        self._obstacles = [
            (site.by_owner[owner].layer, resource)
            for owner, resources in fixed.items()
            for resource in set(resources)
        ]

    def solve(self, stops: Sequence[int], most_moves: int, is_safe: Judge) -> list[Move] | None:
        """Return moves that take the mover through `stops`, or None if none were found."""
        for ways in self._site.ways:
            self._returns.steps.close(ways.graph.layer, ways.roads.closed)
        if self._site.graph.is_uniform:
            return self._to_a_safe_end(stops, most_moves, is_safe)
        return self._there_and_back(stops, most_moves, is_safe)

    def _to_a_safe_end(
        self, stops: Sequence[int], most_moves: int, is_safe: Judge
    ) -> list[Move] | None:
        def accepts(resources: list[int]) -> bool:
            pieces = zip(self._pieces.items(), resources, strict=True)
            ends = {owner: Standing(one.layer, (end, -1)) for (owner, one), end in pieces}
            others = (owner for owner in ends if owner != self._mover)
            return all(self._can_come_back(o, ends[o]) for o in others) and is_safe(ends)

        everyone = sorted(range(len(self._starts)), key=lambda i: i != self._first)
        anywhere = self._returns.targets(None)
        path = self._returns.steps.solve(
            self._starts, anywhere, everyone, most_moves, stops, self._obstacles, accepts
        )
        return None if path is None else self._moves(path, stops)

    def _there_and_back(
        self, stops: Sequence[int], most_moves: int, is_safe: Judge
    ) -> list[Move] | None:
        returns, starts, pieces = self._returns, self._starts, self._pieces
        # Back again if they can be, or else on a tour that shows the mover free, or else anyhow.
        tries: list[tuple[list[int], bool]] = [([], False)]
        if returns.has_traps:
            tries[:0] = [([], True), (2 * returns.sights(starts[self._first], stops[-1]), False)]
        for tour, and_back in tries:
            targets = returns.targets(starts if and_back else None)
            path = returns.steps.solve(
                starts, targets, [self._first], most_moves, [*stops, *tour], self._obstacles
            )
            if path is None:
                continue
            moves = self._moves(path, stops)
            del moves[max(i for i, move in enumerate(moves) if move.is_stop) + 1 :]
            ends = {m.owner: Standing(pieces[m.owner].layer, (m.resource, m.behind)) for m in moves}
            is_proved = and_back and all(self._can_come_back(*end) for end in ends.items())
            if is_proved or is_safe(ends):
                return moves
        return None

    def _can_come_back(self, owner: int, end: Standing) -> bool:
        returns = self._returns
        return returns.comes_again(returns.piece(self._pieces[owner]), returns.piece(end))

    def _moves(self, path: list[tuple[int, int, int]], stops: Sequence[int]) -> list[Move]:
        """Return the moves of a path, with one more for each further stop on the same resource."""
        pieces, owners = self._pieces, list(self._pieces)
        start, behind = pieces[self._mover].stance
        made = next((i for i, stop in enumerate(stops) if stop != start), len(stops))
        moves = [Move(self._mover, start, True, behind)] * made
        for i, index, stage in path:
            stage = min(stage, len(stops))
            stances = self._returns.steps.stances[pieces[owners[i]].layer]
            resource = int(stances.resources[stances.targets[index]])
            move = Move(owners[i], resource, stage > made, int(stances.behinds[index]))
            moves += [move] * max(1, stage - made)
            made = stage
        return moves
