"""When to go on commanding a stop. Some bases keep their last command for good."""

import math

#: Seconds for which a command, the pilot's or a person's, counts as current.
_CURRENT = 1.0


class Brake:
    """A stop is commanded for as long as a robot may be moving, unless a person is driving it.

    Times are seconds on a steady clock.
    """

    def __init__(self) -> None:
        self._piloted_at = self._by_hand_at = -math.inf

    def overhear(self, now: float) -> None:
        """Note that anyone, the pilot included, has commanded a move."""
        if now - self._piloted_at > _CURRENT:
            self._by_hand_at = now

    def must_send(self, now: float, is_piloted: bool, is_still: bool) -> bool:
        """Tell whether to send the pilot's command, which is a stop unless `is_piloted`."""
        if is_piloted:
            self._piloted_at = now
        if now - self._piloted_at < _CURRENT:
            return True
        return not is_still and now - self._by_hand_at > _CURRENT
