"""The interface between an AGV node and whatever moves the vehicle."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from carp_ros.protocol.messages import Waypoint


class Pose(NamedTuple):
    """Metres and radians in the map frame."""

    x: float
    y: float
    yaw: float
    level: str = ""


class Motion(NamedTuple):
    """How far a body has got."""

    #: The number of the last waypoint that it has reached.
    reached: int
    #: It stands still on that waypoint.
    standing: bool


class Body(Protocol):
    """Something that drives from waypoint to waypoint in straight lines."""

    @property
    def pose(self) -> Pose | None:
        """Where the body is; None if that is not known, or it is off the map."""

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Drive on from `place`, the waypoint last reached, through `ahead` and no further.

        This is called many times a second, and must not block. `now` is in seconds. With nothing
        ahead, come to rest on `place`. `place` is None off the map, and has the number 0 and no
        point until the planner has confirmed it.
        """

    def stop(self) -> None:
        """Stand still, since `drive` will not be called again."""
