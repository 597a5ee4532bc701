"""What an AGV node takes from the simulator. A robot at real work never loads this."""

import math
import random
from collections.abc import Sequence
from functools import cache
from itertools import chain

from carp_ros.drive.body import Body
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.sim.inertial_body import body_of
from carp_ros.sim.workload import Workload

#: The first random goal is the nearest of this many draws.
_FIRST_DRAWS = 16

workload = cache(Workload)


def simulated_body(agent: str, seed: int, delay_rate: float, vehicle: VehicleType) -> Body:
    """Return a body with the limits of a type, and stalls of its own."""
    return body_of(vehicle, delay_rate, random.Random(f"stalls {seed} {agent}"))


def starts(graphs: Sequence[ResourceGraph], seed: int) -> list[str]:
    """Return a start of its own for each vehicle, on the map that it may drive."""
    drawn = {graph: workload(graph).starts(graphs.count(graph), seed) for graph in set(graphs)}
    chosen: list[str] = []
    for graph in graphs:
        others = (graph.ids[place] for place in workload(graph).places)
        chosen.append(next((p for p in chain(drawn[graph], others) if p not in chosen), ""))
    return chosen


class RandomGoals:
    """Endless random goals. The first is near, so that a new fleet soon has something to show."""

    def __init__(self, graph: ResourceGraph, workload: Workload, rng: random.Random) -> None:
        self._graph, self._floor, self._index = graph, graph.floor, graph.index
        self._workload, self._rng = workload, rng
        self._is_first = True

    def propose(self, place: str) -> str:
        """Return a fresh draw."""
        if not self._is_first or self._floor is None or place not in self._graph:
            return self._workload.station(self._rng, place)
        self._is_first, floor = False, self._floor
        x0, y0, level = floor.locate(self._index(place))

        def remoteness(goal: str) -> tuple[bool, float]:
            x, y, its_level = floor.locate(self._index(goal))
            return its_level != level, math.hypot(x - x0, y - y0)

        return min(
            (self._workload.station(self._rng, place) for _ in range(_FIRST_DRAWS)), key=remoteness
        )

    def accept(self) -> None:
        """Every proposal is a new one anyway."""

    def resume(self, goal: str) -> None:
        """Nothing follows from an earlier goal."""
