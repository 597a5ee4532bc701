"""Slows a path-following controller down, and never speeds it up.

Nav2's controllers keep one limit, the last that anyone has sent. Most of them take a limit in m/s
as their new top speed, even if it is above their own. A percentage of their own speed, up to 100,
can only slow them, so no other kind of limit is sent.
"""

import math
from collections.abc import Callable

#: Seconds after which an unchanged limit is said again. A restarted controller has forgotten it,
#: and so has Kilted's MPPI after each optimisation that fails.
_REPEAT = 0.1
#: Seconds for which a reading of the controller's own speed is good enough to send a path.
_FRESH = 3.0
_FULL = 100.0
_UNKNOWN = (
    "the top speed of Nav2's controller cannot be read from its parameters; "
    "check controller_id, or set controller_speed"
)


class PathSpeed:
    """Finds the percentage that keeps both our limit and the one that another program has set."""

    def __init__(
        self, say: Callable[[float], None], clock: Callable[[], float], stated_speed: float = 0.0
    ) -> None:
        """`say` sends a percentage. `stated_speed` is the controller's own by the user, or 0."""
        self._say, self._clock, self._stated_speed = say, clock, stated_speed
        #: Another program can set limits, and may have done so before this one listened.
        self.is_shared = False
        #: What is missing for a limit to arrive; empty if nothing is.
        self.absence = ""
        self._read_speed, self._read_at = 0.0, -math.inf
        #: The other program's last limit, and whether that is a percentage. None until it speaks.
        self._other: tuple[float, bool] | None = None
        #: The last percentage that was sent, or 0; and when it must be sent again.
        self._said, self._due_at = 0.0, -math.inf

    @property
    def obstruction(self) -> str:
        """Why the controller cannot be held to a speed, so that no path may be sent; or empty."""
        is_known = self._stated_speed or self._clock() - self._read_at < _FRESH
        return self.absence or ("" if is_known else _UNKNOWN)

    def on_own_speed(self, speed: float) -> None:
        """Take the top speed from the controller's settings, in m/s."""
        if 0 < speed < math.inf:
            self._read_speed, self._read_at = speed, self._clock()

    def on_other_limit(self, limit: float, is_percentage: bool) -> None:
        """Take a limit from another program, which has just replaced ours. 0 lifts its limit."""
        if limit >= 0:
            self._other = limit or math.inf, is_percentage
        self._due_at = -math.inf

    def keep_to(self, speed: float, is_new_path: bool = False) -> None:
        """Hold the controller to a speed in m/s. Call it in every cycle of a path."""
        percentage = min(self._percentage_of(speed), self._allowed_by_other())
        is_unheard = self.is_shared and self._other is None
        if is_unheard and percentage == _FULL and not self._said:
            return  # There is nothing to lower, and there may be a limit that we have not heard.
        if is_new_path or percentage != self._said or self._clock() >= self._due_at:
            self._send(percentage)

    def give_back(self) -> None:
        """Leave the controller with its own speed, or with the other program's limit."""
        if self._said:
            self._send(self._allowed_by_other())

    def _allowed_by_other(self) -> float:
        limit, is_percentage = self._other or (_FULL, True)
        return min(limit, _FULL) if is_percentage else self._percentage_of(limit)

    def _percentage_of(self, speed: float) -> float:
        """Of two figures for the controller's own speed, the higher gives the slower robot."""
        return _FULL * min(speed / max(self._read_speed, self._stated_speed), 1.0)

    def _send(self, percentage: float) -> None:
        self._said, self._due_at = percentage, self._clock() + _REPEAT
        self._say(percentage)
