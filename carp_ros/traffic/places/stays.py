"""How long vehicles stay at their goals, learnt from those that have."""

from collections import deque
from statistics import median_low

from carp_ros.model.ticks import to_ticks

_FIRST_GUESS, _LONGEST = to_ticks(1), to_ticks(600)
_REMEMBERED = 15


class Stays:
    """A wrong guess costs only time: a longer stay is a delay like any other."""

    def __init__(self) -> None:
        self._at: dict[int, int] = {}
        self._latest: deque[int] = deque(maxlen=_REMEMBERED)
        self._usual = _FIRST_GUESS

    def expected(self, goal: int) -> int:
        """Return the ticks to plan for a stay at a goal."""
        return self._at.get(goal, self._usual)

    def note(self, goal: int, stay: int) -> None:
        """Learn from a stay that has ended."""
        stay = min(stay, _LONGEST)
        self._at[goal] = (self._at.get(goal, stay) + stay) // 2
        self._latest.append(stay)
        self._usual = median_low(self._latest)
