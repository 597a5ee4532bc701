"""The last resort for making way: a search over single moves, to the goal and all the way back.

Only the first half is driven. The second shows that it leads into no deadlock.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from carp_ros.traffic.places.returns import Standing
from carp_ros.traffic.site import Site

#: Among vehicles that are alike, pushing fails only where the map is tiny. So it is the last word
#: where there are more arrangements than this.
_MOST_ARRANGEMENTS = 2_000_000


class Move(NamedTuple):
    """One vehicle drives to a resource while the others stand."""

    owner: int
    resource: int
    #: The mover serves one of its stops here.
    is_stop: bool = False
    #: The resource from which it must come there; -1 for any.
    behind: int = -1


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
        self._obstacles = [
            (site.by_owner[owner].layer, resource)
            for owner, resources in fixed.items()
            for resource in set(resources)
        ]

    @property
    def is_worth_trying(self) -> bool:
        """Pushing may have missed an answer."""
        size, others = len(self._site.graph), len(self._pieces) - 1
        is_tiny = size * math.comb(size + 1, others) <= _MOST_ARRANGEMENTS
        return is_tiny or not self._site.graph.is_uniform

    def solve(
        self,
        stops: Sequence[int],
        most_moves: int,
        is_safe: Callable[[Mapping[int, Standing]], bool],
    ) -> list[Move] | None:
        """Return moves that take the mover through `stops`, or None if none were found.

        `is_safe` judges the new ends of the pieces that move, unless a way back proves them safe.
        """
        returns, pieces = self._returns, self._pieces
        starts = [returns.piece(one) for one in pieces.values()]
        first = list(pieces).index(self._mover)
        for ways in self._site.ways:
            returns.steps.close(ways.graph.layer, ways.roads.closed)
        # Back again if they can be, or else on a tour that shows the mover free, or else anyhow.
        tries: list[tuple[list[int], bool]] = [([], False)]
        if returns.has_traps:
            tries[:0] = [([], True), (2 * returns.sights(starts[first], stops[-1]), False)]
        for tour, and_back in tries:
            targets = returns.targets(starts if and_back else None)
            path = returns.steps.solve(
                starts, targets, [first], most_moves, [*stops, *tour], self._obstacles
            )
            if path is None:
                continue
            moves = self._first_half(path, stops)
            ends = {m.owner: Standing(pieces[m.owner].layer, (m.resource, m.behind)) for m in moves}
            gone = {owner for owner, end in ends.items() if not self._can_come_back(owner, end)}
            if self._site.graph.is_uniform and gone - {self._mover}:
                continue
            if (and_back and not gone) or is_safe(ends):
                return moves
        return None

    def _can_come_back(self, owner: int, end: Standing) -> bool:
        returns = self._returns
        return returns.comes_again(returns.piece(self._pieces[owner]), returns.piece(end))

    def _first_half(self, path: list[tuple[int, int, int]], stops: Sequence[int]) -> list[Move]:
        pieces, owners = self._pieces, list(self._pieces)
        start, behind = pieces[self._mover].stance
        made = next((i for i, stop in enumerate(stops) if stop != start), len(stops))
        moves = [Move(self._mover, start, True, behind)] * made
        for i, index, stage in path:
            if made == len(stops):
                break
            stage = min(stage, len(stops))
            stances = self._returns.steps.stances[pieces[owners[i]].layer]
            resource = int(stances.resources[stances.targets[index]])
            move = Move(owners[i], resource, stage > made, int(stances.behinds[index]))
            moves += [move] * max(1, stage - made)
            made = stage
        return moves
