"""Breakdowns and closures that come and go at random."""

import heapq
import random
from collections.abc import Callable
from itertools import count

from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.sim.fleet import FRAME, SimulatedFleet, SimulatedVehicle
from carp_ros.sim.roster import Roster
from carp_ros.traffic.commands import Remove, SetClosure

_BREAKDOWN_SECONDS = (10.0, 120.0)
_CLOSURE_SECONDS = (30.0, 180.0)
_FRAMES_PER_HOUR = 3600 / to_seconds(FRAME)


class Faults:
    """Rates are per vehicle-hour for breakdowns, and per hour for closures."""

    def __init__(
        self,
        fleet: SimulatedFleet,
        roster: Roster,
        seed: int,
        breakdown_rate: float,
        closure_rate: float,
    ) -> None:
        self._fleet, self._workloads = fleet, roster.workloads
        self._places = sorted({p for w in set(roster.workloads.values()) for p in w.places})
        self._rng = random.Random(f"faults {seed}")
        self._breakdown_chance = breakdown_rate * len(fleet.vehicles) / _FRAMES_PER_HOUR
        self._closure_chance = closure_rate / _FRAMES_PER_HOUR
        self._repairs: list[tuple[int, int, Callable[[], None]]] = []
        self._order = count()
        self.breakdowns = self.closures = 0

    @property
    def are_over(self) -> bool:
        """Nothing is broken down or closed."""
        return not self._repairs

    def step(self) -> None:
        """Let one frame's faults begin and end."""
        if self._rng.random() < self._breakdown_chance:
            self._break_down()
        if self._rng.random() < self._closure_chance:
            self._close()
        while self._repairs and self._repairs[0][0] <= self._fleet.now:
            heapq.heappop(self._repairs)[2]()

    def end(self) -> None:
        """Repair everything now."""
        while self._repairs:
            heapq.heappop(self._repairs)[2]()

    def _later(self, seconds: tuple[float, float], repair: Callable[[], None]) -> None:
        due = self._fleet.now + to_ticks(self._rng.uniform(*seconds))
        heapq.heappush(self._repairs, (due, next(self._order), repair))

    def _break_down(self) -> None:
        """A vehicle stops dead and falls silent. It then recovers, or is carried elsewhere."""
        vehicle = self._rng.choice(list(self._fleet.vehicles.values()))
        if not vehicle.dead:
            vehicle.dead = True
            self.breakdowns += 1
            self._later(_BREAKDOWN_SECONDS, lambda: self._recover(vehicle))

    def _recover(self, vehicle: SimulatedVehicle) -> None:
        view, agent = self._fleet.service.view, vehicle.follower.agent
        place = self._rng.choice(self._workloads[agent].places)
        if self._rng.random() < 0.5 and view.is_unclaimed(place, agent):
            self._fleet.command(Remove(agent, force=True))
            self._fleet.add(agent, view.graph.ids[place])
        vehicle.dead = False

    def _close(self) -> None:
        """Close a place, or one of the lanes that leave it."""
        view, rng = self._fleet.service.view, self._rng
        graph = view.graph
        place = rng.choice(self._places)
        onward = [r for r in graph.links[place] if not view.is_closed(place, r)]
        to = graph.ids[rng.choice(onward)] if onward and rng.random() < 0.7 else ""

        def change(closed: bool) -> None:
            self._fleet.command(SetClosure(graph.ids[place], to, closed, one_way=True))

        change(True)
        self.closures += 1
        self._later(_CLOSURE_SECONDS, lambda: change(False))
