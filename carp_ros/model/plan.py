"""Tasks and plans as users see them: ids are text and times are seconds."""

from dataclasses import dataclass
from typing import NamedTuple

from carp_ros.model.checks import check_name, check_seconds
from carp_ros.model.errors import InputError
from carp_ros.model.limits import MAX_START_TIME, MAX_VIA_STOPS


@dataclass(frozen=True)
class Stop:
    """A place to visit before the goal, and how long to stay beyond its traversal time."""

    resource: str
    dwell: float = 0.0

    def __post_init__(self) -> None:
        check_name(self.resource, "the resource of a via stop")
        check_seconds(self.dwell, f"the dwell at {self.resource!r}")


@dataclass(frozen=True)
class Task:
    """One vehicle's trip. In a fleet, a higher `priority` plans first."""

    agent: str
    start: str
    goal: str
    start_time: float = 0.0
    via: tuple[Stop, ...] = ()
    priority: int = 0

    def __post_init__(self) -> None:
        check_name(self.agent, "the agent name")
        check_name(self.start, "the start")
        check_name(self.goal, "the goal")
        check_seconds(self.start_time, "start_time", MAX_START_TIME)
        object.__setattr__(self, "via", tuple(self.via))
        check_via_count(len(self.via))
        if not all(isinstance(stop, Stop) for stop in self.via):
            raise InputError("via must hold Stop objects, such as Stop('dock', dwell=5)")


def check_via_count(count: int) -> None:
    """Refuse more via stops than the limit."""
    if count > MAX_VIA_STOPS:
        raise InputError(f"the request has {count} via stops; the limit is {MAX_VIA_STOPS}")


class Step(NamedTuple):
    """One visit to a resource."""

    resource: str
    enter: float
    exit: float


@dataclass(frozen=True)
class Plan:
    """A vehicle's steps.

    With `parks`, the vehicle stands on its first resource from the beginning of time and keeps
    its last one for good. Without, it is on the map only during its steps. `enters` marks a plan
    that parks at its end but claims nothing before its first step, as live plans do.
    """

    agent: str
    steps: tuple[Step, ...]
    start_time: float = 0.0
    parks: bool = True
    enters: bool = False

    @property
    def cost(self) -> float:
        """Seconds from the requested start time to the last exit."""
        return self.steps[-1].exit - self.start_time
