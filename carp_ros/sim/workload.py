"""Where simulated vehicles start, and where they are sent."""

import random
from collections.abc import Sequence

import networkx

from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.plan import Task
from carp_ros.traffic.places.terrain import Terrain
from carp_ros.traffic.places.walls import Walls


class Workload:
    """Draws from the largest set of places that can all reach each other."""

    def __init__(self, graph: ResourceGraph) -> None:
        self._graph = graph
        usable = graph.having(Kind.PLACE) & ~graph.having(Kind.THROUGH)
        parts = [
            sorted(i for i in map(graph.index, part) if usable[i])
            for part in networkx.strongly_connected_components(graph.to_networkx())
        ]
        self.places = max(parts, key=lambda part: (len(part), part))
        if len(self.places) < 2:
            raise InputError("errands need two places that can reach each other; the map has none")
        parking = graph.having(Kind.PARKING)
        self._parking = [place for place in self.places if parking[place]]
        self._others = [place for place in self.places if not parking[place]]
        self._goals = self._others if len(self._others) > len(self._parking) else self.places
        stations = [place for place in self._goals if not graph.junctions[place]]
        self._stations = stations if 3 * len(stations) > len(self._goals) + 3 else self._goals

    def starts(self, count: int, seed: int) -> list[str]:
        """Return places where vehicles can all stand, parking first, and not walled in if possible.

        A longer list begins with the shorter one of the same seed.
        """
        rng, graph = random.Random(f"starts {seed}"), self._graph
        chosen: list[int] = []
        taken: set[int] = set()
        walls = Walls(graph, Terrain(graph))
        drawn = [
            p for places in (self._parking, self._others) for p in rng.sample(places, len(places))
        ]
        for is_last_resort in (False, True):
            for place in drawn:
                is_free = place not in taken and len(chosen) < count
                if is_free and (is_last_resort or walls.is_safe([*chosen, place])):
                    chosen.append(place)
                    taken.update([place, *graph.exclusions[place]])
        if len(chosen) < count:
            room = f"the map has room for {len(chosen)} vehicles to stand, not {count}"
            raise InputError(f"{room}; ask for fewer vehicles")
        return [graph.ids[place] for place in chosen]

    def goal(self, rng: random.Random, current: str) -> str:
        """Return a goal other than the current place."""
        return self._draw(rng, self._goals, current)

    def check(self, tasks: Sequence[Task]) -> None:
        """Refuse tasks that a vehicle could not go on serving in any order."""
        if not tasks:
            raise InputError("it has no tasks")
        roads = self._graph.to_networkx()
        anchor = self._graph.ids[self.places[0]]
        usable = networkx.descendants(roads, anchor) & networkx.ancestors(roads, anchor) | {anchor}
        for task in tasks:
            places = [task.start, *(stop.resource for stop in task.via), task.goal]
            if len(set(places)) == 1:
                raise InputError(f"the task {task.agent!r} begins and ends on {task.goal!r}")
            for place in places:
                if place not in usable:
                    raise InputError(
                        f"the task {task.agent!r} visits {place!r}, which has no open way to and "
                        "from the main part of the map"
                    )

    def station(self, rng: random.Random, current: str) -> str:
        """Like `goal`, but no junction, if the map has enough other places."""
        return self._draw(rng, self._stations, current)

    def _draw(self, rng: random.Random, places: list[int], current: str) -> str:
        while (goal := self._graph.ids[rng.choice(places)]) == current:
            pass
        return goal
