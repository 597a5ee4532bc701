"""What the planner answers to a request for routes."""

from dataclasses import dataclass
from enum import IntEnum

from carp_ros.model.errors import ErrorCode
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
