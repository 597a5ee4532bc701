"""A vehicle's errand, and how far it has got. `errands/` and `routing/` change it."""

from dataclasses import dataclass, replace
from enum import IntEnum

from carp_ros.model.errors import NoRouteError
from carp_ros.planning.route import Dwell
from carp_ros.protocol.messages import Outcome

#: As `Assignment.refused_at`: the errand is due to be tried, whether anything has changed or not.
NEVER = -1


@dataclass(frozen=True)
class Errand:
    """Where a vehicle is to go."""

    goal: int
    #: The stops that no released step serves yet.
    via: tuple[Dwell, ...]
    parks: bool
    start_time: int
    #: Where the vehicle enters the map, if it is not on it.
    entry: int
    #: Waiting errands are served in the order of their tickets.
    ticket: int
    asked_at: int
    #: Releases from this epoch and revision on tell of it.
    epoch: int = 0
    revision: int = 0
    #: A higher one goes first to a goal that several want.
    priority: int = 0
    #: Not zero: any free place of this `Kind` will do, and `goal` is the one chosen.
    any_of: int = 0
    #: The step numbers of leading via stops that were released before an edit of the map.
    passing: tuple[int, ...] = ()

    def past(self, reached: int) -> "Errand":
        """Return it without those of the `passing` stops that lie up to a step."""
        done = sum(number <= reached for number in self.passing)
        return replace(self, via=self.via[done:], passing=self.passing[done:])

    @property
    def stops(self) -> list[int]:
        """The via stops, and then the goal."""
        return [*(stop for stop, _ in self.via), self.goal]


class Stage(IntEnum):
    """How far a vehicle's errand has got."""

    #: It has none. It may still be making way.
    IDLE = 0
    #: Its route does not lead to the goal.
    WAITING = 1
    ROUTED = 2
    #: It has been told to leave the map at its last step.
    LEAVING = 3


@dataclass
class Assignment:
    """The errand under way, or else what is left to say of the last one."""

    stage: Stage = Stage.IDLE
    errand: Errand | None = None
    request_id: str = ""
    goal_id: str = ""
    outcome: Outcome = Outcome.NO_ERRAND
    #: The step that is not released before the errand's start time.
    start_step: int = 0
    #: The first estimate of the arrival.
    promised: int = 0
    errands_done: int = 0
    #: How much later the errand has become by letting others go first.
    conceded: int = 0
    #: Why the errand waits, and the site's `changed` when that was last found.
    refusal: NoRouteError | None = None
    refused_at: int = NEVER

    def begin(self, errand: Errand, request_id: str, goal_id: str) -> None:
        """Begin an errand, in place of any other."""
        self.errand, self.stage, self.outcome = errand, Stage.WAITING, Outcome.UNDER_WAY
        self.request_id, self.goal_id = request_id, goal_id
        self.refusal, self.refused_at = None, NEVER
        self.promised = self.conceded = 0

    def find_route(self, start_step: int, arrival: int) -> None:
        """Note that the route fulfils the errand, and which step waits for its start time."""
        self.stage, self.start_step, self.refusal = Stage.ROUTED, start_step, None
        self.promised = self.promised or arrival

    def lose_route(self) -> None:
        """Let the errand wait, if there is one."""
        self.stage = Stage.WAITING if self.errand else Stage.IDLE
        self.refused_at = NEVER

    def leave(self) -> None:
        """Note that the vehicle is told to leave the map."""
        self.stage = Stage.LEAVING

    def end(self, outcome: Outcome) -> None:
        """Be done with the errand, one way or another."""
        self.errand, self.stage, self.outcome, self.refusal = None, Stage.IDLE, outcome, None
        if outcome == Outcome.ARRIVED:
            self.errands_done += 1
