"""What the planner knows about a vehicle, apart from its route. Times are ticks."""

from dataclasses import dataclass, replace
from enum import IntEnum

from carp_ros.model.errors import NoRouteError
from carp_ros.model.lines import Point
from carp_ros.planning.route import Dwell, Stance
from carp_ros.protocol.messages import Outcome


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


class Contact(IntEnum):
    """Whether anything is there to drive a vehicle."""

    #: It has never reported, so its plan is only a booking.
    BOOKED = 0
    HEARD = 1
    #: It has never reported, and has held up one that does.
    MISSING = 2
    SILENT = 3


class Hold(IntEnum):
    """Whether a vehicle is counted on to drive. If not, it keeps its released steps for good."""

    NONE = 0
    #: Until a report of its own makes sense again.
    FROZEN = 1
    #: Until it makes progress.
    BROKEN_DOWN = 2


# Looking a member up on its class takes longer than all the rest of a property below.
_WAITING, _ROUTED, _LEAVING = Stage.WAITING, Stage.ROUTED, Stage.LEAVING
_HEARD, _MISSING, _SILENT = Contact.HEARD, Contact.MISSING, Contact.SILENT
_FREE = Hold.NONE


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
class OldWay:
    """Where a vehicle may be by the releases that it got before its map was edited."""

    #: The name that its driver has for each point, the point, and its level on the new map.
    steps: tuple[tuple[str, Point, int], ...]
    #: That of its type at the time.
    radius: float
    #: It has no other releases, for all that the planner knows.
    is_whole: bool
    #: From where it came to the first point, if that is known.
    behind: Point | None = None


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
    old_way: OldWay | None = None


@dataclass(eq=False)
class Vehicle:
    """One vehicle. Its steps are numbered from 1, on from one plan to the next."""

    agent: str
    #: Its number in the reservation table.
    owner: int
    epoch: int
    revision: int = 0
    registration: str = ""
    #: Its type, as an index into the graph's views.
    layer: int = 0

    role: Role = Role.DRIVEN
    driver: Driver = Driver()
    approach: Approach | None = None
    #: Its reported pose, while that is outside what is released to it.
    stray: Point | None = None
    #: A pose from before its latest move, which its driver has yet to bring up to date.
    outdated: Point | None = None
    #: What it keeps beside its released steps, for its approach and its stray pose.
    beside: tuple[int, ...] = ()

    #: The first unfinished step, the last released one, and the last that its plan shows.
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

    stage: Stage = Stage.IDLE
    errand: Errand | None = None
    request_id: str = ""
    goal_id: str = ""
    outcome: Outcome = Outcome.NO_ERRAND
    #: The first estimate of the arrival.
    promised: int = 0
    errands_done: int = 0

    contact: Contact = Contact.BOOKED
    hold: Hold = Hold.NONE
    #: What its operator and its driver have said.
    pinned: bool = False
    busy: bool = False
    #: It was moved off a parking place, and is to go back to one.
    is_displaced: bool = False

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
    #: The last step of its way out, where that parks, and coming from where; -1 if it does not.
    final: int = 0
    rests_at: int = -1
    rests_behind: int = -1
    #: What its driver has to say, for how much longer that holds, and whether it cannot drive.
    notice: str = ""
    notice_left: int = 0
    is_unable: bool = False
    #: While it is placed anew: how it would stand on each step that it was released.
    headings: tuple[Stance, ...] = ()
    #: It had to stop on the step that it last reached.
    has_stopped: bool = True
    yaw_at_rest: float | None = None
    #: How many times its type's time its latest steps took, and the next are expected to.
    paces: tuple[float, ...] = ()
    pace: float = 1.0
    busy_since: int = 0
    #: How much later its errand has become by letting others go first.
    conceded: int = 0
    #: Why its errand waits, and the site's `changed` when that was last found.
    refusal: NoRouteError | None = None
    refused_at: int = -1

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
    def old_way(self) -> OldWay | None:
        """Its releases on the map before an edit, until it has been placed on the new one."""
        return self.approach.old_way if self.approach else None

    @property
    def is_lost(self) -> bool:
        """Its driver may have releases, or an errand, that the planner does not know of."""
        return self.role == Role.LOST and not (self.old_way and self.old_way.is_whole)

    @property
    def confirmed(self) -> int:
        """The number of the last waypoint that its driver is known to have reached."""
        return self.first - 1 if self.approach else self.reached

    @property
    def may_be_busy(self) -> bool:
        """It has said that it is busy, or its driver has registered and has yet to say."""
        return self.busy or (self.heard_epoch < self.driver.since and self.reports)

    @property
    def waiting(self) -> bool:
        """It has an errand but no route to the goal."""
        return self.stage is _WAITING

    @property
    def routed(self) -> bool:
        """Its route leads to its errand's goal."""
        return self.stage >= _ROUTED

    @property
    def leaving(self) -> bool:
        """It has been told to leave the map."""
        return self.stage is _LEAVING

    @property
    def reports(self) -> bool:
        """It has sent progress at least once."""
        return self.contact is _HEARD or self.contact is _SILENT

    @property
    def silent(self) -> bool:
        """It is not heard although it should be."""
        return self.contact >= _MISSING

    @property
    def frozen(self) -> bool:
        """It keeps all its released steps for good, and gets no more."""
        return self.hold is not _FREE

    @property
    def lingers(self) -> bool:
        """It does not keep the last step of its plan, although it will not leave the map there."""
        if self.final > self.last:
            return True
        leaves = self.routed and self.errand is not None and not self.errand.parks
        return self.rests_at < 0 and self.last >= self.first and not leaves

    @property
    def movable(self) -> bool:
        """It can be counted on to make way, once it has done what it is doing."""
        return self.reports and not (self.pinned or self.frozen or self.approach)

    def take(self, errand: Errand) -> None:
        """Begin an errand, in place of any other."""
        self.errand, self.stage, self.outcome = errand, Stage.WAITING, Outcome.UNDER_WAY
        self.refusal, self.refused_at, self.promised, self.is_displaced = None, -1, 0, False
        self.conceded = 0

    def find_route(self, gate: int, arrival: int) -> None:
        """Note that the route fulfils the errand, and which step waits for its start time."""
        self.stage, self.gate, self.refusal = Stage.ROUTED, gate, None
        self.promised = self.promised or arrival

    def lose_route(self) -> None:
        """Let the errand wait, if there is one."""
        self.stage, self.refused_at = Stage.WAITING if self.errand else Stage.IDLE, -1

    def leave(self) -> None:
        """Note that it is told to leave the map."""
        self.stage = Stage.LEAVING

    def end_errand(self, outcome: Outcome) -> None:
        """Be done with the errand, one way or another."""
        self.errand, self.stage, self.outcome, self.refusal = None, Stage.IDLE, outcome, None
        self.errands_done += outcome == Outcome.ARRIVED

    def set_contact(self, reports: bool | None = None, silent: bool | None = None) -> None:
        """Change whether it has ever reported, or whether it counts as silent."""
        reports = self.reports if reports is None else reports
        silent = self.silent if silent is None else silent
        self.contact = Contact(reports + 2 * silent)

    def show_progress(self) -> None:
        """Note that it is not stuck."""
        self.still, self.hold = 0, min(self.hold, Hold.FROZEN)
