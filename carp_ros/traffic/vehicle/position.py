"""Where a vehicle's body is, if that is not simply on its steps. `presence/` changes it."""

from dataclasses import dataclass

from carp_ros.model.lines import Point
from carp_ros.planning.route import Stance

#: Metres per second on the way back to a lane.
CREEP = 0.2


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


@dataclass
class Position:
    """All of it is empty for a vehicle that drives as it is told."""

    approach: Approach | None = None
    #: Its reported pose, while that is outside what is released to it.
    stray: Point | None = None
    #: A pose from before its latest move, which its driver has yet to bring up to date.
    outdated: Point | None = None
    #: What it occupies beside its released steps, for its approach and its stray pose.
    beside: tuple[int, ...] = ()
    #: While it is placed anew: how it would stand on each step that it was released.
    headings: tuple[Stance, ...] = ()
    yaw_at_rest: float | None = None
