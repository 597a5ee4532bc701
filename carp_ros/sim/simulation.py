"""Endless random errands through the real traffic code, measured from the bodies' poses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from carp_ros.drive.body import Pose
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Task
from carp_ros.model.spacing import Spacing
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.service.service import Service
from carp_ros.sim.faults import Faults
from carp_ros.sim.fleet import FRAME, SimulatedFleet
from carp_ros.sim.manager import Manager
from carp_ros.sim.roster import Roster
from carp_ros.traffic.options import TrafficOptions

_FRAMES_PER_BATCH = 200
_MOST_PLACES = 10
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
    #: Seconds at each goal.
    work: float = 0.0
    #: The errands to draw from, in place of random goals.
    tasks: Sequence[Task] = ()
    #: Random goals are no junctions, as those of the AGV node.
    stations: bool = False


@dataclass(frozen=True)
class Wait:
    """The vehicle-seconds waited at a place, or in a lane."""

    place: str
    seconds: float


@dataclass(frozen=True)
class Score:
    """The result of a simulation. docs/reference/commands.md defines each figure."""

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
    seconds: dict[str, float]
    waiting_places: list[Wait]
    min_gap: float | None
    completed_by_type: dict[str, int]


class Simulation:
    """One run of a scenario. The same scenario on the same map gives the same run."""

    def __init__(self, graph: ResourceGraph, scenario: Scenario) -> None:
        self._graph, self._scenario = graph, scenario
        self._roster = Roster(graph, scenario.vehicles)
        self.fleet = SimulatedFleet(
            Service(graph, scenario.options), scenario.seed, scenario.delay_rate
        )
        for agent, start in self._roster.starts(scenario.seed).items():
            self.fleet.add(agent, start)
        self._faults = Faults(
            self.fleet,
            self._roster,
            scenario.seed,
            scenario.breakdown_rate,
            scenario.closure_rate,
        )
        self._spacing = Spacing([view.vehicle.radius for view in self._roster.views.values()])
        self._levels = {
            name: i for i, name in enumerate(graph.floor.level_names if graph.floor else ())
        }
        self._frames: list[list[tuple[float, float, float]]] = []
        self.manager = Manager(
            self.fleet,
            self._roster,
            scenario.seed,
            scenario.work,
            scenario.tasks,
            scenario.stations,
        )

    def run(self, observer: Observer | None = None) -> Score:
        """Simulate the duration, then let the errands under way finish to see who is stuck."""
        fleet, scenario, manager = self.fleet, self._scenario, self.manager
        self._measure(observer)
        for _ in range(max(1, to_ticks(scenario.duration) // FRAME)):
            self._faults.step()
            manager.step(is_sound=self._faults.are_over)
            fleet.step()
            self._measure(observer)
        self._spacing.add(self._frames)
        manager.close()
        hours, completed = to_seconds(fleet.now) / 3600, manager.completed
        mean_errand = to_seconds(manager.free_flow) / max(1, completed)
        self._faults.end()
        for vehicle in fleet.vehicles.values():
            vehicle.body.delay_rate = 0.0
        stuck = manager.stuck()
        return Score(
            vehicles=scenario.vehicles,
            duration=scenario.duration,
            completed=completed,
            refused=manager.refused,
            stuck=stuck,
            min_distance=self._spacing.closest,
            contacts=self._spacing.contacts,
            errands_per_hour=completed / hours,
            free_flow_errands_per_hour=scenario.vehicles * 3600 / (mean_errand or math.inf),
            breakdowns=self._faults.breakdowns,
            closures=self._faults.closures,
            seconds=manager.timesheet.seconds,
            waiting_places=[Wait(*row) for row in manager.timesheet.longest_waits(_MOST_PLACES)],
            min_gap=self._spacing.least_gap,
            completed_by_type=dict(manager.completed_by_type),
        )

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
