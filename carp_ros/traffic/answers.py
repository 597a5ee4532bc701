"""What the planner answers to a request for routes."""

from dataclasses import dataclass
from enum import IntEnum

from carp_ros.model.errors import ErrorCode
from carp_ros.planning.fleet.result import Failure
from carp_ros.planning.refusals import listed
from carp_ros.planning.route import Route


class PlanStatus(IntEnum):
    """Whether a plan still runs."""

    ACTIVE = 0
    FINISHED = 1
    REMOVED = 2


@dataclass(frozen=True)
class LivePlan:
    """A vehicle's unfinished steps, as in `msg/RoutePlan`."""

    agent: str
    revision: int
    status: PlanStatus
    route: Route | None = None
    first_step: int = 0
    goal: str = ""


@dataclass(frozen=True)
class Answer:
    """The answer to a `Request`."""

    code: ErrorCode = ErrorCode.OK
    message: str = ""
    plan: LivePlan | None = None
    waiting: bool = False


@dataclass(frozen=True)
class BatchAnswer:
    """Either a plan for each request, or failures."""

    plans: tuple[LivePlan, ...] = ()
    failures: tuple[Failure, ...] = ()

    @property
    def code(self) -> ErrorCode:
        """The code of the first failure."""
        return self.failures[0].code if self.failures else ErrorCode.OK

    @property
    def message(self) -> str:
        """The refusal in words."""
        if not self.failures:
            return ""
        first, names = self.failures[0], [failure.agent for failure in self.failures]
        return f"nothing is committed: no plan for {listed(names)}; {first.agent!r}: {first.reason}"
