"""How and when a search begins."""

from enum import IntEnum
from typing import NamedTuple


class Footing(IntEnum):
    """A vehicle's relation to its start resource."""

    #: It waits off the map, and enters once the resource is free.
    ENTERING = 0
    #: It is there ahead of everyone else, and must leave before the resource is needed.
    STANDING = 1
    #: It has kept the resource for good so far, so nobody counts on its leaving.
    SETTLED = 2


class Origin(NamedTuple):
    """The first step of a route. Times are ticks."""

    resource: int
    footing: Footing
    #: When the step begins; for an entering vehicle, the earliest time that it may.
    enter: int
    #: The earliest exit, if that is later than the traversal time allows.
    ready: int = 0
    #: The resource that the vehicle has come from; -1 if that is not known.
    behind: int = -1
    #: It stands there, and does not just pass.
    rests: bool = True
    #: It takes this many times each resource's duration.
    pace: float = 1.0
