"""What the planner knows about a vehicle, apart from its route. Times are ticks."""

from dataclasses import dataclass
from enum import IntEnum

from carp_ros.model.errors import NoRouteError
from carp_ros.planning.route import Dwell
from carp_ros.traffic.protocol import Outcome, Point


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


class Role(IntEnum):
    """Why the planner keeps room for a body. Only the first gets releases."""

    DRIVEN = 0
    #: Its driver says that it has left the map, but its pose is still on the lanes.
    LEFT = 1
    #: It has releases that the planner does not know, so it may be anywhere.
    LOST = 2
    #: It was refused its name, as a rule because another vehicle has that.
    TWIN = 3


#: As the start of a driver from a state file of version 1, which does not have it.
ANY_START = "\n"


@dataclass(frozen=True)
class Driver:
    """The program that has registered a vehicle. Zero metres stand for the defaults."""

    key: str = ""
    #: The name that it uses, where that is another vehicle's.
    alias: str = ""
    #: The epoch that it began with. Earlier ones are another driver's.
    since: int = 0
    #: The epoch that it had until then, from a planner that has lost it.
    before: int = 0
    tolerance: float = 0.0
    reach: float = 0.0
    #: Its vehicle has no body but in the program itself.
    is_virtual: bool = False
    #: The resource that it named when it began, if any.
    start: str = ""
    #: It has asked that its vehicle be pinned.
    pins: bool = False

    @property
    def has_key(self) -> bool:
        """It has said who it is. The key of one that has not is a line break and its start."""
        return self.key[:1] not in ("", "\n")


@dataclass(frozen=True)
class Approach:
    """The way from where a vehicle was found to its first step, if it has one yet.

    The vehicle is told of it as a waypoint before that step.
    """

    point: Point
    level: int
    #: The resource that this waypoint is named after.
    resource: int
    #: What the vehicle held before, and may still be on.
    former: tuple[int, ...] = ()


@dataclass(eq=False)
class Vehicle:
    """One vehicle. Its steps are numbered from 1, on from one plan to the next."""

    agent: str
    #: Its number in the reservation table.
    owner: int
    epoch: int
    revision: int = 0
    registration: str = ""

    role: Role = Role.DRIVEN
    driver: Driver = Driver()
    approach: Approach | None = None
    #: Its reported pose, while that is outside what is released to it.
    stray: Point | None = None
    #: A pose from before its latest move, which its driver has yet to bring up to date.
    outdated: Point | None = None
    #: What it keeps beside its released steps, for its approach and its stray pose.
    beside: tuple[int, ...] = ()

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

    #: How many of its reports have come, and the epoch of the last.
    heard: int = 0
    heard_epoch: int = 0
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
    def is_adrift(self) -> bool:
        """Its body is somewhere from where it has no way to drive."""
        unanchored = self.approach is not None and not self.on_map
        return unanchored or self.stray is not None or self.role != Role.DRIVEN

    @property
    def confirmed(self) -> int:
        """The number of the last waypoint that its driver is known to have reached."""
        return self.first - 1 if self.approach else self.reached

    @property
    def waiting(self) -> bool:
        """It has an errand but no route to the goal."""
        return self.errand is not None and not self.routed

    @property
    def movable(self) -> bool:
        """The planner may send it aside."""
        stays = self.pinned or self.busy or self.frozen or self.routed or self.leaving
        return self.reports and self.on_map and not (stays or self.approach)
