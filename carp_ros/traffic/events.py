"""What traffic tells the layers above it, and the planner's log."""

from dataclasses import dataclass
from enum import Enum


class Happening(Enum):
    """The kinds of event. Each value is a template for the event in words."""

    # Each errand is accepted, and then either arrives or is cancelled. `place` is its goal.
    ACCEPTED = "{agent} has an errand to {place}"
    BLOCKED = "{agent} has no route to {place}"
    UNBLOCKED = "{agent} has a route to {place} again"
    ARRIVED = "{agent} has arrived at {place}"
    CANCELLED = "the errand of {agent} to {place} is cancelled"

    # A vehicle comes and goes.
    JOINED = "{agent} has registered at {place}"
    LEFT = "{agent} has left the map"
    REMOVED = "{agent} is removed"

    # A vehicle is in one kind of trouble at a time, until it recovers. `place` is where it is.
    SILENT = "{agent} has fallen silent at {place}"
    BROKEN_DOWN = "{agent} has broken down at {place}"
    UNABLE = "{agent} cannot drive at {place}"
    HALTED = "{agent} is told to halt at {place}"
    OFF_LANE = "{agent} has left its lane at {place}"
    LOST = "{agent} is lost"
    TWIN = "{agent} is a second body at {place}"
    RECOVERED = "{agent} has recovered at {place}"

    # The site.
    CLOSED = "{place} is closed"
    OPENED = "{place} is open again"
    PAUSED = "the site is paused; `carp ctl resume` goes on"
    RESUMED = "the site is no longer paused"


TROUBLES = frozenset(
    Happening[name]
    for name in ("SILENT", "BROKEN_DOWN", "UNABLE", "HALTED", "OFF_LANE", "LOST", "TWIN")
)


@dataclass(frozen=True)
class Event:
    """Something that has happened, at a time in ticks. Fields that do not apply are empty."""

    what: Happening
    time: int
    agent: str = ""
    request_id: str = ""
    place: str = ""
    #: For one direction of a lane that begins at `place`: where it ends.
    to: str = ""
    #: The type of vehicle that a closure is for; None for all.
    only_for: str | None = None
    #: The closure of a lane holds in both directions.
    both_ways: bool = False
    cause: str = ""

    def __str__(self) -> str:
        """Return one line for a log.

        >>> print(Event(Happening.CLOSED, 0, place="a", to="b", both_ways=True))
        the lane between 'a' and 'b' is closed
        """
        words = self.what.value.format(agent=repr(self.agent), place=self._where())
        if self.only_for is not None:
            words += f" for the type {self.only_for!r}"
        return f"{words}: {self.cause}" if self.cause else words

    def _where(self) -> str:
        if not self.to:
            return repr(self.place) if self.place else "a place off the map"
        if self.both_ways:
            return f"the lane between {self.place!r} and {self.to!r}"
        return f"the lane from {self.place!r} to {self.to!r}"
