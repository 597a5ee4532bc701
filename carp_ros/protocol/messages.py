"""What vehicles and the planner say to each other. The ROS messages mirror these."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from carp_ros.model.lines import Point
from carp_ros.model.plan import Stop

#: As `stopped_at`: the vehicle stands at its reported pose.
AT_POSE = "(pose)"
#: How the reason begins for a vehicle that is not where its releases let it be.
OFF_LANE = "off its lane"
#: How the reason begins for a vehicle that has releases which the planner does not know.
LOST = "the planner has lost track of it"
#: How the reason ends for a vehicle whose errand is to begin later.
NOT_YET = "waiting for its start time"
#: How the reason begins while an operator has paused the site.
PAUSED = "the site is paused"
#: How the notice of a driver begins that is busy with an action, but cannot do it before the
#: vehicle stands on its point. It is led there although it is busy.
BUSY_WITH = "busy with "
#: Goals that stand for the free place of a kind that is reached soonest.
ANY_PARKING, ANY_CHARGER = "any:parking", "any:charger"


class Outcome(IntEnum):
    """What became of a vehicle's latest errand."""

    NO_ERRAND = 0
    UNDER_WAY = 1
    ARRIVED = 2
    CANCELLED = 3


@dataclass(frozen=True)
class Request:
    """A request for a route, as in `srv/PlanRoute`. `start_time` is in ticks."""

    agent: str
    goal: str
    start: str = ""
    start_time: int = 0
    leave_at_goal: bool = False
    dry_run: bool = False
    request_id: str = ""
    via: tuple[Stop, ...] = ()
    wait: bool = False


class Progress(NamedTuple):
    """A vehicle's report, as in `msg/Progress`."""

    agent: str
    epoch: int
    reached: int
    stopped_at: str = ""
    busy: bool = False
    stayed_out: bool = False
    point: Point | None = None
    yaw: float | None = None


class Waypoint(NamedTuple):
    """A released step. Drive to (`x`, `y`) in a straight line, no faster than `speed`.

    `speed` is zero where the step covers no distance on the floor: in a lift, or on a map without
    positions. It then takes `duration` seconds.
    """

    number: int
    resource: str
    x: float
    y: float
    level: str
    speed: float
    duration: float


class Release(NamedTuple):
    """All that one vehicle may drive, as in `msg/Release`."""

    agent: str
    epoch: int
    known: bool = True
    waypoints: tuple[Waypoint, ...] = ()
    last_step: int = 0
    leave: bool = False
    halt_before: int = 0
    request_id: str = ""
    goal: str = ""
    outcome: Outcome = Outcome.NO_ERRAND
    reason: str = ""
    stops_left: int = 0
    removed: bool = False
    revision: int = 0

    # The message has no fields for these two, so the planner says them in the reason.

    @property
    def starts_later(self) -> bool:
        """The errand waits for its start time."""
        return self.reason.endswith(NOT_YET)

    @property
    def is_off_lane(self) -> bool:
        """The vehicle is not where its releases let it be."""
        return self.reason.startswith(OFF_LANE)


class Stands(IntEnum):
    """How a registration says where its vehicle is, as in `srv/JoinVehicle`."""

    ON_RESOURCE = 0
    AT_POSE = 1
    VIRTUAL = 2


@dataclass(frozen=True)
class Registration:
    """As in `srv/JoinVehicle`, or without a `driver` as in `srv/RegisterVehicle`."""

    agent: str
    resource: str = ""
    driver: str = ""
    stands: Stands = Stands.ON_RESOURCE
    point: Point = 0j
    level: str = ""
    radius: float = 0.0
    tolerance: float = 0.0
    recovery_distance: float = 0.0
    may_be_reset: bool = False
    pinned: bool = False
    afresh: bool = False
    last_release: Release | None = None
    errand: Request | None = None
    request_id: str = ""
