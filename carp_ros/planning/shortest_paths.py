"""The k shortest loopless paths, by Yen's algorithm, over the open links of a map."""

from collections.abc import Iterator
from functools import cached_property
from heapq import heappop, heappush
from itertools import count

from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.roads import Roads
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable

#: The ticks from exiting the first resource to exiting the last, and all resources.
Path = tuple[int, tuple[int, ...]]


class ShortestPaths:
    """Lists paths as `networkx.shortest_simple_paths` does, but with far fewer searches.

    Yen's algorithm searches for a deviation from every resource of every path. The roads' distance
    tables bound what each deviation can cost, so we search only for those whose bound comes up.
    """

    def __init__(self, roads: Roads) -> None:
        self._roads = roads

    @cached_property
    def _durations(self) -> list[int]:
        return list(self._roads.graph.durations.tolist())

    @cached_property
    def no_traffic(self) -> Search:
        """A search on the empty map."""
        return Search(ReservationTable(self._roads.graph, 0), self._roads)

    def between(self, start: int, goal: int) -> Iterator[Path]:
        """Yield every loopless path, shortest first. The first is the one a lone vehicle takes."""
        route = self.no_traffic.to_goal(Origin(start, Footing.ENTERING, 0), goal)
        if route is None:
            return
        # An entry stands for all paths that share `path` up to the index `fork` and do not go on
        # to a resource in `taken`. `path` is their best, unless `time` is only a bound so far.
        serial = count()
        first = (route.end - route.times[1], False, next(serial), tuple(route.resources))
        queue: list[tuple[int, bool, int, tuple[int, ...], int, tuple[int, ...]]]
        queue = [(*first, 0, ())]
        while queue:
            time, is_bound, _, path, fork, taken = heappop(queue)
            if not is_bound:
                yield time, path
                for bound, at, barred in self._deviations(path, fork, taken):
                    heappush(queue, (bound, True, next(serial), path, at, barred))
            elif found := self._complete(path[: fork + 1], taken, goal):
                heappush(queue, (found[0], False, next(serial), found[1], fork, taken))

    def _deviations(
        self, path: tuple[int, ...], fork: int, taken: tuple[int, ...]
    ) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """Yield a bound, an index and the barred next resources for each way to leave a path."""
        durations, roads = self._durations, self._roads
        behind = set(path[:fork])
        time = sum(durations[resource] for resource in path[1 : fork + 1])
        for at in range(fork, len(path) - 1):
            barred = (*taken, path[at + 1]) if at == fork else (path[at + 1],)
            behind.add(path[at])
            bounds = [
                durations[there] + rest
                for there in roads.successors(path[at])
                if there not in behind
                and there not in barred
                and (rest := roads.travel_time(there, path[-1])) is not None
            ]
            if bounds:
                yield time + min(bounds), at, barred
            time += durations[path[at + 1]]

    def _complete(self, root: tuple[int, ...], barred: tuple[int, ...], goal: int) -> Path | None:
        """A*: return the shortest loopless path that begins with `root` and not then `barred`."""
        durations, roads = self._durations, self._roads
        closed = dict.fromkeys(root[:-1], -1)
        # The estimate, the time still to go, the resource, the time so far and the predecessor.
        frontier = [(0, 0, root[-1], sum(durations[resource] for resource in root[1:]), -1)]
        while frontier:
            _, _, here, time, before = heappop(frontier)
            if here in closed:
                continue
            closed[here] = before
            if here == goal:
                tail = []
                while here != root[-1]:
                    tail.append(here)
                    here = closed[here]
                return time, (*root, *reversed(tail))
            for there in roads.successors(here):
                if there in closed or (before < 0 and there in barred):
                    continue
                if (rest := roads.travel_time(there, goal)) is not None:
                    exit_time = time + durations[there]
                    heappush(frontier, (exit_time + rest, rest, there, exit_time, here))
        return None
