"""Where simulated vehicles start, and where they are sent."""

import random
from collections.abc import Iterator

import networkx

from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.plan import Task
from carp_ros.planning.stances import Stances
from carp_ros.traffic.places.deadlocks import Deadlocks
from carp_ros.traffic.places.terrain import Terrain


def _circuits(view: ResourceGraph) -> Iterator[list[int]]:
    """Yield the resources of each part that a lone vehicle can go round and round."""
    stances = Stances(view)
    is_open = ~stances.closed_moves(view.closed_links)
    moves = zip(stances.sources[is_open].tolist(), stances.targets[is_open].tolist(), strict=True)
    for part in networkx.strongly_connected_components(networkx.DiGraph(moves)):
        yield sorted(set(stances.resources[list(part)].tolist()))


class Workload:
    """Draws from the largest set of places between which the vehicle of a view can go at will."""

    def __init__(self, graph: ResourceGraph) -> None:
        self._graph = graph
        usable = graph.having(Kind.PLACE) & ~graph.having(Kind.THROUGH)
        circuits = [([r for r in part if usable[r]], part) for part in _circuits(graph)]
        self.places, circuit = max(circuits, key=lambda c: (len(c[0]), c[0]), default=([], []))
        self._circuit = set(circuit)
        if len(self.places) < 2:
            whom = f" for {graph.vehicle.label}" if graph is not graph.whole else ""
            raise InputError(
                f"errands need two places that can reach each other; the map has none{whom}"
            )
        parking = graph.having(Kind.PARKING)
        self._parking = [place for place in self.places if parking[place]]
        self._others = [place for place in self.places if not parking[place]]
        self._goals = self._others if len(self._others) > len(self._parking) else self.places
        stations = [place for place in self._goals if not graph.junctions[place]]
        self._stations = stations if 3 * len(stations) > len(self._goals) + 3 else self._goals

    def starts(self, count: int, seed: int) -> list[str]:
        """Return places where vehicles can all stand: parking first, in no deadlock if possible.

        A longer list begins with the shorter one of the same seed.
        """
        rng, graph = random.Random(f"starts {seed}"), self._graph
        chosen: list[int] = []
        taken: set[int] = set()
        deadlocks = Deadlocks(graph, Terrain(graph))
        drawn = self.shuffled(rng)
        for is_last_resort in (False, True):
            for place in drawn:
                is_free = place not in taken and len(chosen) < count
                if is_free and (is_last_resort or deadlocks.is_safe([*chosen, place])):
                    chosen.append(place)
                    taken.update([place, *graph.exclusions[place]])
        if len(chosen) < count:
            room = f"the map has room for {len(chosen)} vehicles to stand, not {count}"
            raise InputError(f"{room}; ask for fewer vehicles")
        return [graph.ids[place] for place in chosen]

    def shuffled(self, rng: random.Random) -> list[int]:
        """Return the places in a random order, parking first."""
        kinds = self._parking, self._others
        return [place for places in kinds for place in rng.sample(places, len(places))]

    def goal(self, rng: random.Random, current: str) -> str:
        """Return a goal other than the current place."""
        return self._draw(rng, self._goals, current)

    def lacking(self, task: Task) -> str:
        """Return a place of a task that the vehicle could not visit again and again, if any."""
        places = [task.start, *(stop.resource for stop in task.via), task.goal]
        return next((p for p in places if self._graph.index(p) not in self._circuit), "")

    def station(self, rng: random.Random, current: str) -> str:
        """Like `goal`, but no junction, if the map has enough other places."""
        return self._draw(rng, self._stations, current)

    def _draw(self, rng: random.Random, places: list[int], current: str) -> str:
        while (goal := self._graph.ids[rng.choice(places)]) == current:
            pass
        return goal
