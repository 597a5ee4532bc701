"""What an AGV node takes from the simulator. A robot at real work never loads this."""

import math
import random
from functools import cache

from carp_ros.drive.body import Body
from carp_ros.model.graph import ResourceGraph
from carp_ros.sim.body import SimulatedBody
from carp_ros.sim.workload import Workload

#: The first random goal is the nearest of this many draws.
_FIRST_DRAWS = 16

workload = cache(Workload)


def simulated_body(agent: str, seed: int, delay_rate: float) -> Body:
    """Return a body with stalls of its own."""
    return SimulatedBody(delay_rate, random.Random(f"stalls {seed} {agent}"))


class RandomGoals:
    """Endless random goals. The first is near, so that a new fleet soon has something to show."""

    def __init__(self, graph: ResourceGraph, workload: Workload, rng: random.Random) -> None:
        self._floor, self._index = graph.floor, graph.index
        self._workload, self._rng = workload, rng
        self._is_first = True

    def propose(self, place: str) -> str:
        """Return a fresh draw."""
        if not self._is_first or self._floor is None:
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
