"""Endless random errands through the real traffic code, measured from the bodies' poses."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field

from carp_ros.drive.body import Pose
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.spacing import Spacing
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.planning.roads import Roads
from carp_ros.sim.faults import Faults
from carp_ros.sim.fleet import FRAME, SimulatedFleet, SimulatedVehicle
from carp_ros.sim.workload import Workload
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.protocol import Outcome, Request

#: With all faults over, a fleet in which nothing moves for this long has come to rest for good.
_REST = to_ticks(120)
_FRAMES_PER_BATCH = 200
_ABSENT = (math.nan, math.nan, math.nan)

#: Is given the time in seconds and every vehicle's pose, once for each frame.
Observer = Callable[[float, dict[str, Pose | None]], None]


@dataclass(frozen=True)
class Scenario:
    """What to simulate. Breakdowns are per vehicle-hour, and closures per hour."""

    vehicles: int
    duration: float
    seed: int = 0
    delay_rate: float = 0.0
    breakdown_rate: float = 0.0
    closure_rate: float = 0.0
    options: TrafficOptions = field(default_factory=TrafficOptions)


@dataclass(frozen=True)
class Score:
    """The result of a simulation. docs/simulation.md defines each figure."""

    vehicles: int
    duration: float
    completed: int
    refused: int
    stuck: int
    min_distance: float | None
    contacts: int
    errands_per_hour: float
    free_flow_errands_per_hour: float
    breakdowns: int
    closures: int


class Simulation:
    """One run of a scenario. The same scenario on the same map gives the same run."""

    def __init__(self, graph: ResourceGraph, scenario: Scenario) -> None:
        self._graph, self._scenario = graph, scenario
        self._workload = Workload(graph)
        self._rng = random.Random(f"errands {scenario.seed}")
        self._free_roads = Roads(graph, cache_bytes=0)
        self.fleet = SimulatedFleet(
            Traffic(graph, scenario.options), scenario.seed, scenario.delay_rate
        )
        for i, start in enumerate(self._workload.starts(scenario.vehicles, scenario.seed), 1):
            self.fleet.add(f"agv_{i}", start)
        self._faults = Faults(
            self.fleet,
            self._workload,
            scenario.seed,
            scenario.breakdown_rate,
            scenario.closure_rate,
        )
        self._spacing = Spacing(graph.floor.radius if graph.floor else 0.0)
        self._levels = {
            name: i for i, name in enumerate(graph.floor.level_names if graph.floor else ())
        }
        self._frames: list[list[tuple[float, float, float]]] = []
        self._completed = self._refused = self._issued = self._free_flow = 0

    def run(self, observer: Observer | None = None) -> Score:
        """Simulate the duration, then let the errands under way finish to see who is stuck."""
        fleet, scenario = self.fleet, self._scenario
        self._measure(observer)
        for _ in range(max(1, to_ticks(scenario.duration) // FRAME)):
            self._faults.step()
            for vehicle in fleet.vehicles.values():
                if vehicle.motion.standing and not vehicle.dead and self._is_free(vehicle):
                    self._send_off(vehicle)
            fleet.step()
            self._measure(observer)
        self._spacing.add(self._frames)
        hours = to_seconds(fleet.now) / 3600
        completed = self._completed + sum(
            vehicle.outcome == Outcome.ARRIVED for vehicle in fleet.vehicles.values()
        )
        stuck = self._drain()
        mean_errand = to_seconds(self._free_flow) / max(1, self._issued)
        return Score(
            vehicles=scenario.vehicles,
            duration=scenario.duration,
            completed=completed,
            refused=self._refused,
            stuck=stuck,
            min_distance=self._spacing.closest,
            contacts=self._spacing.contacts,
            errands_per_hour=completed / hours,
            free_flow_errands_per_hour=scenario.vehicles * 3600 / (mean_errand or math.inf),
            breakdowns=self._faults.breakdowns,
            closures=self._faults.closures,
        )

    def _is_free(self, vehicle: SimulatedVehicle) -> bool:
        """Tell whether a vehicle needs an errand. One for which the map has no room is dropped."""
        traffic, agent = self.fleet.traffic, vehicle.follower.agent
        if not vehicle.request_id or vehicle.outcome > Outcome.UNDER_WAY:
            return True
        known = traffic.site.vehicles[agent]
        if known.hopeless and known.waiting:
            self._refused += 1
            traffic.cancel(agent, self.fleet.now)
        return False

    def _send_off(self, vehicle: SimulatedVehicle) -> None:
        self._completed += vehicle.outcome == Outcome.ARRIVED
        vehicle.request_id = ""
        goal = self._workload.goal(self._rng, vehicle.place)
        if self.fleet.ask(Request(vehicle.follower.agent, goal, wait=True)).code:
            self._refused += 1
            return
        ends = self._graph.index(vehicle.place), self._graph.index(goal)
        self._free_flow += self._free_roads.travel_time(*ends) or 0
        self._issued += 1

    def _measure(self, observer: Observer | None) -> None:
        poses = {agent: vehicle.body.pose for agent, vehicle in self.fleet.vehicles.items()}
        if levels := self._levels:
            frame = [(p.x, p.y, levels[p.level]) if p else _ABSENT for p in poses.values()]
            self._frames.append(frame)
            if len(self._frames) == _FRAMES_PER_BATCH:
                self._spacing.add(self._frames)
                self._frames.clear()
        if observer is not None:
            observer(to_seconds(self.fleet.now), poses)

    def _drain(self) -> int:
        """End all faults, give no new errands, and count the vehicles that never finish theirs."""
        fleet = self.fleet
        self._faults.end()
        for vehicle in fleet.vehicles.values():
            vehicle.body.delay_rate = 0.0
        fleet.moved_at = fleet.now
        longest_step = int(self._graph.durations.max())
        unfinished = list(fleet.vehicles.values())
        while unfinished and fleet.now - fleet.moved_at < _REST + 2 * longest_step:
            fleet.step()
            unfinished = [vehicle for vehicle in unfinished if not self._is_free(vehicle)]
        return len(unfinished)
