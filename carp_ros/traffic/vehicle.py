"""What the planner knows about a vehicle, apart from its route. Times are ticks."""

from dataclasses import dataclass

from carp_ros.model.errors import NoRouteError
from carp_ros.planning.route import Dwell
from carp_ros.traffic.protocol import Outcome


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


@dataclass(eq=False)
class Vehicle:
    """One vehicle. Its steps are numbered from 1, on from one plan to the next."""

    agent: str
    #: Its number in the reservation table.
    owner: int
    epoch: int
    revision: int = 0
    registration: str = ""

    #: The first unfinished step, the last released one and the last planned one.
    first: int = 1
    released: int = 0
    last: int = 0
    #: The step last reached: `first`, or one less until the vehicle has entered the map.
    reached: int = 0
    reached_at: int = 0
    #: The step that is not released before the errand's start time.
    gate: int = 0
    #: The first released step on which another vehicle has turned up.
    halt_before: int = 0
    #: It has been told to leave the map at its last step.
    leaving: bool = False

    errand: Errand | None = None
    #: The route leads to the errand's goal. If not, the errand waits.
    routed: bool = False
    request_id: str = ""
    goal_id: str = ""
    outcome: Outcome = Outcome.NO_ERRAND
    #: The first estimate of the arrival.
    promised: int = 0
    errands_done: int = 0

    pinned: bool = False
    busy: bool = False
    #: It has sent progress at least once, so something is there to drive it.
    reports: bool = False
    silent: bool = False
    #: It keeps all its released steps for good, and gets no more.
    frozen: bool = False
    #: It is frozen until it makes progress.
    broken_down: bool = False

    # The rest is worked out anew after a restart.

    #: Time since its last report.
    quiet: int = 0
    #: Time for which it has been free to drive without reaching a step.
    still: int = 0
    #: The arrival estimates when the plan was last published, and last searched for.
    published_end: int = 0
    reviewed_end: int = 0
    #: The vehicle that its next release waits for, and the resource at which.
    held_up_by: tuple[str, int] | None = None
    #: Why its errand waits, and when to try again.
    refusal: NoRouteError | None = None
    retry_at: int = 0
    close_up_at: int = 0
    #: The last attempt was so costly that not even good news brings the next one forward.
    costly: bool = False
    #: No way was found even by moving every other vehicle, so waiting is unlikely to help.
    hopeless: bool = False
    #: Resources on which younger errands may not end while this one waits.
    dibs: frozenset[int] = frozenset()

    @property
    def on_map(self) -> bool:
        """It holds at least one resource."""
        return self.released >= self.first

    @property
    def waiting(self) -> bool:
        """It has an errand but no route to the goal."""
        return self.errand is not None and not self.routed

    @property
    def movable(self) -> bool:
        """The planner may send it aside."""
        stays = self.pinned or self.busy or self.frozen or self.routed or self.leaving
        return self.reports and self.on_map and not stays
