"""The last resort for making way on a small, crowded map: try every sequence of single steps."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from carp_ros.traffic.site import Site

#: The puzzle is tried if it has at most this many positions, and left after this many.
_MOST_POSITIONS, _MOST_TRIED = 2_000_000, 10_000
_OFF_MAP = -1

#: Stops made, the mover's resource, and the other pieces' resources in order.
_Position = tuple[int, int, tuple[int, ...]]


class Move(NamedTuple):
    """One vehicle drives to a resource while the others stand."""

    owner: int
    resource: int
    #: The mover serves one of its stops here.
    is_stop: bool = False
    #: The resource from which it must come there; -1 for any.
    behind: int = -1


class Shuffle:
    """A breadth-first search over the resources of all pieces, whose types must be alike."""

    def __init__(
        self, site: Site, mover: int, pieces: dict[int, int], fixed: dict[int, list[int]]
    ) -> None:
        self._site, self._mover, self._pieces = site, mover, pieces
        self._ways = site.ways[site.by_owner[mover].layer]
        self._fixed = tuple(resource for resources in fixed.values() for resource in resources)
        #: How many positions were looked at.
        self.tried = 0
        #: There was no answer among all the positions that can be reached.
        self.is_exhausted = False

    def solve(
        self, entry: int, stops: Sequence[int], is_safe: Callable[[Iterable[int]], bool]
    ) -> list[Move] | None:
        """Return the fewest moves that take the mover through `stops` and end safely, or None."""
        graph, roads = self._site.graph, self._ways.roads
        others = tuple(sorted(at for owner, at in self._pieces.items() if owner != self._mover))
        if len(graph) * math.comb(len(graph) + 1, len(others)) > _MOST_POSITIONS:
            return None
        self._capacity: list[int] = graph.capacities.tolist()
        self._excluded = [frozenset(graph.exclusions[r]) for r in range(len(graph))]
        self._onward = {r: roads.successors(r) for r in range(len(graph))} | {_OFF_MAP: [entry]}
        first = (0, self._pieces.get(self._mover, _OFF_MAP), others)
        came_from: dict[_Position, tuple[_Position, int, int] | None] = {first: None}
        queue = deque([first])
        while queue and len(came_from) < _MOST_TRIED:
            position = queue.popleft()
            self.tried += 1
            if position[0] == len(stops) and is_safe([position[1], *position[2]]):
                return self._moves(position, came_from)
            for after, here, there in self._steps(position, stops):
                if after not in came_from:
                    came_from[after] = (position, here, there)
                    queue.append(after)
        self.is_exhausted = not queue
        return None

    def _steps(
        self, position: _Position, stops: Sequence[int]
    ) -> Iterator[tuple[_Position, int, int]]:
        """Yield each next position, with the resources from and to which a piece has stepped."""
        made, mover, others = position
        if made < len(stops) and mover == stops[made]:
            yield (made + 1, mover, others), mover, mover
            return
        for there in self._onward[mover]:
            if self._fits(there, others):
                yield (made, there, others), mover, there
        roads = self._ways.refusals.all_open
        for i, here in enumerate(others):
            rest = others[:i] + others[i + 1 :]
            for there in self._onward[here]:
                if self._fits(there, (*rest, mover)) and roads.travel_time(there, here) is not None:
                    yield (made, mover, tuple(sorted((*rest, there)))), here, there

    def _fits(self, resource: int, others: tuple[int, ...]) -> bool:
        others += self._fixed
        room = others.count(resource) < self._capacity[resource]
        return room and self._excluded[resource].isdisjoint(others)

    def _moves(
        self, last: _Position, came_from: dict[_Position, tuple[_Position, int, int] | None]
    ) -> list[Move]:
        steps = []
        while (origin := came_from[last]) is not None:
            steps.append((origin[0][2] == last[2], *origin[1:]))
            last = origin[0]
        at = {owner: place for owner, place in self._pieces.items() if owner != self._mover}
        moves = []
        for by_mover, here, there in reversed(steps):
            if by_mover:
                moves.append(Move(self._mover, there, is_stop=here == there))
            else:
                owner = next(owner for owner, place in at.items() if place == here)
                at[owner] = there
                moves.append(Move(owner, there))
        return moves
