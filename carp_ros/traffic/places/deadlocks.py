"""Whether vehicles that stand where their routes end could be in a deadlock.

Vehicles on clear resources, which exclude no others, never can: they get from any arrangement to
any other by moving up behind each other. So an arrangement is safe if its other vehicles can reach
clear resources one after another. Not every safe arrangement is recognised by that.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from functools import lru_cache

from carp_ros.model.graph import ResourceGraph
from carp_ros.traffic.places.terrain import Terrain, shadow

#: Where the vehicles stand, in order. It does not matter which is where.
_Ends = tuple[int, ...]

#: All moves are tried if there are at most this many arrangements, and only up to this many.
_MOST_ARRANGEMENTS, _MOST_TRIED = 100_000, 2_000


class Deadlocks:
    """Judges arrangements on one map, as it is without closures."""

    def __init__(self, graph: ResourceGraph, terrain: Terrain) -> None:
        self._graph, self._terrain = graph, terrain
        self._count = lru_cache(maxsize=64)(self._count_stuck)
        self._leads_back = lru_cache(maxsize=64)(self._try_all_moves)

    def is_safe(self, ends: Iterable[int]) -> bool:
        """Tell whether vehicles on some resources are known to be in no deadlock."""
        return not self._terrain.has_traps or self._count(tuple(sorted(ends))) == 0

    def is_no_worse(self, before: Iterable[int], after: Iterable[int]) -> bool:
        """Tell whether a change is safe, can be undone, or else adds no doubtful vehicle."""
        if self.is_safe(new := tuple(sorted(after))):
            return True
        old = tuple(sorted(before))
        leads_back = self._leads_back(new, old) if len(new) == len(old) else None
        return self._count(new) <= self._count(old) if leads_back is None else leads_back

    def _count_stuck(self, ends: _Ends) -> int:
        graph, clear = self._graph, self._terrain.clear
        standing = Counter(end for end in ends if clear[end])
        left = [end for end in ends if not clear[end] and self._terrain.leads_to_clear[end]]
        shaded = Counter(resource for end in left for resource in shadow(graph, [end]))
        count = len(left) + 1
        while len(left) < count:
            count = len(left)
            for end in list(left):
                own = shadow(graph, [end])
                shaded.subtract(own)
                if (free := self._free_place(end, own, standing, shaded)) is None:
                    shaded.update(own)
                else:
                    left.remove(end)
                    standing[free] += 1
        return count

    def _free_place(
        self, start: int, own: set[int], standing: Counter[int], shaded: Counter[int]
    ) -> int | None:
        """Return the clear resource that is taken up if a vehicle drives off behind any others.

        They move first, so their part of the way must keep out of its `own` shadow as well.
        """
        graph, clear = self._graph, self._terrain.clear
        queue, seen = deque([(start, False)]), {(start, False)}
        while queue:
            here, pushes = queue.popleft()
            if clear[here] and standing[here] < graph.capacities[here]:
                return here
            pushes = pushes or bool(clear[here])
            for there in self._terrain.links[here]:
                if not (shaded[there] or (pushes and there in own) or (there, pushes) in seen):
                    seen.add((there, pushes))
                    queue.append((there, pushes))
        return None

    def _try_all_moves(self, start: _Ends, goal: _Ends) -> bool | None:
        """Tell whether moves lead to another arrangement, or to a clear one; None if unsure."""
        graph, clear = self._graph, self._terrain.clear
        if math.comb(len(graph), len(start)) > _MOST_ARRANGEMENTS:
            return None
        queue, seen = deque([start]), {start}
        while queue and len(seen) < _MOST_TRIED:
            ends = queue.popleft()
            if ends == goal or all(clear[end] for end in ends):
                return True
            for i, here in enumerate(ends):
                rest = ends[:i] + ends[i + 1 :]
                for there in self._terrain.links[here]:
                    has_room = rest.count(there) < graph.capacities[there]
                    after = tuple(sorted((*rest, there)))
                    is_free = has_room and set(rest).isdisjoint(graph.exclusions[there])
                    if is_free and after not in seen:
                        seen.add(after)
                        queue.append(after)
        return None if queue else False
