"""Where a robot is: its odometry, how far that can be trusted, and what the commands add to it."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from carp_ros.drive.limits import Limits
from carp_ros.drive.steering import STOP, Command

#: A robot that is asked to go the first many metres, and does not go the second, is held.
_ASKED, _MOVED = 0.5, 0.05
#: Metres that one radian of turning counts for in that.
_LEVER = 0.2
#: Seconds from the present beyond which a stamp is taken to be on another clock.
_OTHER_CLOCK = 60.0
#: Arithmetic could overflow on larger numbers.
_ABSURD = 1e12


class Fix(NamedTuple):
    """A pose in the map frame, and its time."""

    time: float
    point: complex
    yaw: float


class Reckoning:
    """Keeps the latest measurement, and the commands that it does not show yet."""

    def __init__(self, limits: Limits, origin: tuple[complex, float]) -> None:
        self._limits, self._origin = limits, Fix(0.0, *origin)
        self.fix: Fix | None = None
        #: The odometry has leapt to its origin, so the robot may not have moved at all.
        self.was_reset = False
        #: The robot does not move although it is told to.
        self.held = False
        self._is_broken = False
        self._commands: deque[tuple[float, Command]] = deque([(-math.inf, STOP)])
        self._anchor: Fix | None = None
        self._asked = 0.0

    @property
    def is_at_origin(self) -> bool:
        """The latest measurement is what a reset would give."""
        return self.fix is not None and _apart(self.fix, self._origin) <= _MOVED

    @property
    def still_for(self) -> float:
        """For how many seconds the measurements have shown no move."""
        return self.fix.time - self._anchor.time if self.fix and self._anchor else 0.0

    def measure(self, fix: Fix) -> None:
        """Take a measurement."""
        values = (fix.time, fix.point.real, fix.point.imag, fix.yaw)
        self._is_broken = not all(abs(value) < _ABSURD for value in values)
        last, limits = self.fix, self._limits
        if self._is_broken or (last and -limits.odom_timeout < fix.time - last.time < 0):
            return
        if last is not None and _apart(fix, self._origin) <= _MOVED:
            gap = fix.time - last.time
            speed = 2 * max(limits.max_speed, 1.0) if 0 <= gap <= limits.odom_timeout else 0.0
            self.was_reset |= abs(fix.point - last.point) > limits.tolerance + speed * gap
        self.fix = fix
        if (
            self._anchor is None
            or fix.time < self._anchor.time
            or _apart(fix, self._anchor) > _MOVED
        ):
            self._anchor, self._asked = fix, 0.0
        self.held = self._asked > _ASKED

    def fault(self, now: float) -> str:
        """Return why the odometry cannot be driven by; empty if it can."""
        if self._is_broken:
            return "its odometry is not a finite pose"
        if self.fix is None:
            return "it has no odometry"
        age = now - self.fix.time
        if abs(age) <= self._limits.odom_timeout:
            return ""
        if 0 < age < _OTHER_CLOCK:
            return "its odometry is stale"
        return "its odometry has stopped or is stamped by another clock (check use_sim_time)"

    def note(self, now: float, command: Command) -> None:
        """Take the command that is sent now."""
        commands, limits = self._commands, self._limits
        then, last = commands[-1]
        if last != STOP:
            self._asked += (last.speed + _LEVER * abs(last.turn)) * (now - then)
        if then == now:
            commands.pop()
        commands.append((now, command))
        while len(commands) > 1 and commands[1][0] < now - limits.odom_timeout - limits.latency:
            commands.popleft()

    def predict(self, now: float) -> tuple[complex, float]:
        """Return the point and yaw at which a command that is sent now will take effect."""
        assert self.fix is not None
        _, point, yaw = self.fix
        shown = self.fix.time - self._limits.latency
        _, *ends = [*(time for time, _ in self._commands), now]
        for (begin, command), end in zip(self._commands, ends, strict=True):
            seconds = max(0.0, end - max(begin, shown))
            point += cmath.rect(command.speed * seconds, yaw + command.turn * seconds / 2)
            yaw += command.turn * seconds
        return point, yaw


def _apart(a: Fix, b: Fix) -> float:
    return abs(a.point - b.point) + _LEVER * abs(math.remainder(a.yaw - b.yaw, math.tau))
