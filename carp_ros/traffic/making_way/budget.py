"""The one budget of work for making way, so that searches that fail never use up the planner.

Work is counted, not timed, so that a simulation repeats itself. Its unit is a tick: about what
the work takes on an ordinary core.
"""

from enum import IntEnum
from typing import NamedTuple

from carp_ros.model.ticks import to_ticks

#: A short search is always allowed. A long one needs credit.
SHORT_SEARCH, LONG_SEARCH = to_ticks(0.005), to_ticks(0.1)
#: A long search that fails is paid off in so many times its work.
_PRICE = 20
_MOST_DEBT = to_ticks(12)
#: For so long a failure counts against its agent.
_MEMORY = to_ticks(30)


class Claim(IntEnum):
    """Who wants a long search. Each value is the debt up to which they get one."""

    #: A dry run, an agent that is not known, or one whose search has failed lately.
    DOUBTFUL = to_ticks(3)
    #: An errand that is tried again. It comes before the above, so that no flood starves it.
    WAITING = to_ticks(5)
    ORDINARY = to_ticks(10)


class Attempt(NamedTuple):
    """How hard to try for a route."""

    #: The errand may be planned behind vehicles that are at work where they stand.
    is_patient: bool = True
    work: int = LONG_SEARCH


class Budget:
    """The debt of failed searches, which time pays off."""

    def __init__(self) -> None:
        self._paid_off_at = 0
        self._failed_at: dict[str, int] = {}

    def claim_of(self, agent: str, is_trial: bool, now: int) -> Claim:
        """Return the claim of a new request."""
        has_failed = agent in self._failed_at and now - self._failed_at[agent] < _MEMORY
        return Claim.DOUBTFUL if is_trial or has_failed else Claim.ORDINARY

    def work_for(self, claim: Claim, now: int) -> int:
        """Return how much work a search may do."""
        return LONG_SEARCH if self._paid_off_at - now < claim else SHORT_SEARCH

    def charge(self, agent: str, work: int, now: int) -> None:
        """Account for a long search that has failed."""
        debt = max(self._paid_off_at - now, 0) + _PRICE * work
        self._paid_off_at = now + min(debt, _MOST_DEBT)
        recent = {other: at for other, at in self._failed_at.items() if now - at < _MEMORY}
        self._failed_at = recent | {agent: now}
