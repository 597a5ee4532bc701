"""One vehicle's part in a fleet's planning."""

from collections.abc import Sequence
from typing import NamedTuple

from carp_ros.planning.origin import Origin
from carp_ros.planning.route import Dwell, Route


class Query(NamedTuple):
    """A trip as the search takes it."""

    agent: str
    origin: Origin
    goal: int
    via: Sequence[Dwell]
    parks: bool
    priority: int = 0
    #: The steps that a live vehicle has been released, the origin last.
    kept: Route | None = None
    layer: int = 0

    @property
    def stops(self) -> list[int]:
        """The via stops, and then the goal."""
        return [*(stop for stop, _ in self.via), self.goal]
