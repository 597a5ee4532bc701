"""A budget of work for making way, so that searches that fail never use up the planner.

Work is counted, not timed, so that a simulation repeats itself. Its unit is a tick: about what
the work takes on an ordinary core.
"""

from typing import NamedTuple

from carp_ros.model.ticks import to_ticks

#: A short search is always allowed. A long one needs credit.
SHORT_SEARCH, LONG_SEARCH = to_ticks(0.005), to_ticks(0.1)
#: A long search that fails is paid off in so many times its work.
_PRICE = 20
#: The debt at which the credit ends, and the most that is counted.
_CREDIT, _MOST_DEBT = to_ticks(5), to_ticks(10)


class Attempt(NamedTuple):
    """How hard to try for a route."""

    #: The errand may be planned behind vehicles that are at work where they stand.
    is_patient: bool = True
    work: int = LONG_SEARCH


class Budget:
    """The debt of failed searches, which time pays off."""

    def __init__(self) -> None:
        self._paid_off_at = 0

    def has_credit(self, now: int) -> bool:
        """Tell whether a long search can be afforded."""
        return self._paid_off_at - now < _CREDIT

    def charge(self, work: int, now: int) -> None:
        """Account for a long search that has failed."""
        debt = max(self._paid_off_at - now, 0) + _PRICE * work
        self._paid_off_at = now + min(debt, _MOST_DEBT)
