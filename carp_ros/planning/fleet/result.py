"""The outcome of planning a fleet, with the paper's measures."""

from dataclasses import dataclass

from carp_ros.model.errors import ErrorCode
from carp_ros.model.plan import Plan


@dataclass(frozen=True)
class Failure:
    """A vehicle left without a plan. With park ends it still stands on its start."""

    agent: str
    reason: str
    code: ErrorCode


@dataclass(frozen=True)
class Measures:
    """The cost of a set of plans, in seconds."""

    #: From the earliest requested start to the last exit.
    makespan: float
    #: The sum of the plans' costs.
    joint_cost: float

    @classmethod
    def of(cls, spans: list[tuple[float, float]]) -> "Measures":
        """Measure trips given as (requested start time, last exit)."""
        if not spans:
            return cls(0.0, 0.0)
        makespan = max(end for _, end in spans) - min(start for start, _ in spans)
        return cls(round(makespan, 6), round(sum(end - start for start, end in spans), 6))


@dataclass(frozen=True)
class FleetResult:
    """Plans and failures, each in the order of the tasks."""

    plans: tuple[Plan, ...]
    failed: tuple[Failure, ...]
    #: What the planned vehicles would cost if each were alone on the map.
    lower_bound: Measures
    #: How many iterations of improvement were run.
    iterations: int = 0

    @property
    def makespan(self) -> float:
        """Seconds from the earliest requested start to the last exit."""
        return self._measures().makespan

    @property
    def joint_cost(self) -> float:
        """The sum of the plans' costs."""
        return self._measures().joint_cost

    def _measures(self) -> Measures:
        return Measures.of([(plan.start_time, plan.steps[-1].exit) for plan in self.plans])
