"""A simulated body."""

import math
import random
from collections.abc import Sequence

from carp_ros.drive.body import Motion, Pose
from carp_ros.protocol.messages import Waypoint

#: The shortest and the longest stall, in seconds.
STALL_SECONDS = (1.0, 30.0)

_NEGLIGIBLE = 1e-9


class SimulatedBody:
    """A point that moves at the speed limit, and on each step stalls with chance `delay_rate`."""

    def __init__(self, delay_rate: float = 0.0, rng: random.Random | None = None) -> None:
        self.delay_rate = delay_rate
        self._rng = rng or random.Random(0)
        self._x = self._y = self._yaw = 0.0
        self._level: str | None = None
        self._time = 0.0
        #: Seconds of stall left, and seconds spent on a step that covers no distance.
        self._stall = self._spent = 0.0
        self._on_its_way = False

    @property
    def pose(self) -> Pose | None:
        """Where the body is; None off the map."""
        return None if self._level is None else Pose(self._x, self._y, self._yaw, self._level)

    @property
    def is_stalled(self) -> bool:
        """The body is held still."""
        return self._stall > 0

    def put(self, x: float, y: float, level: str) -> None:
        """Set the body down on a point."""
        self._x, self._y, self._level = x, y, level
        self._on_its_way, self._spent = False, 0.0

    def stall(self, seconds: float) -> None:
        """Hold the body still."""
        self._stall = seconds

    def stop(self) -> None:
        """A simulated body moves only in `drive`."""

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Move as far as the time since the last call allows."""
        time, self._time = now - self._time, now
        # A clock that was reset or has leapt must not make the body leap.
        time = time if 0 < time <= 5 else 0.0
        if place is None:
            if not ahead:
                self._level = None
                return Motion(0, True)
            place, ahead, time = ahead[0], ahead[1:], 0.0
            self.put(place.x, place.y, place.level)
        elif self._level is None and place.number:
            self.put(place.x, place.y, place.level)
        reached = place.number
        if not ahead and self._on_its_way and reached:
            self._approach(place, self._after_stall(time))
        for point in ahead:
            if not self._on_its_way:
                self._set_off(point)
            time = self._approach(point, self._after_stall(time))
            if self._on_its_way:
                break
            reached = point.number
        return Motion(reached, not self._on_its_way)

    def _set_off(self, point: Waypoint) -> None:
        self._on_its_way = True
        self._face(point)
        if self.delay_rate and self._rng.random() < self.delay_rate:
            self._stall += self._rng.uniform(*STALL_SECONDS)

    def _face(self, point: Waypoint) -> None:
        if (point.x, point.y) != (self._x, self._y):
            self._yaw = math.atan2(point.y - self._y, point.x - self._x)

    def _arrive(self, point: Waypoint) -> None:
        SimulatedBody.put(self, point.x, point.y, point.level)

    def _after_stall(self, time: float) -> float:
        if not self._stall:
            return time
        lost = min(time, self._stall)
        self._stall -= lost
        return time - lost

    def _approach(self, point: Waypoint, time: float) -> float:
        """Move toward a point for at most `time`, and return the time that is left."""
        if self._stall:
            return 0.0
        dx, dy = point.x - self._x, point.y - self._y
        needed = math.hypot(dx, dy) / point.speed if point.speed else point.duration - self._spent
        if needed <= time + _NEGLIGIBLE:
            self._arrive(point)
            return max(0.0, time - needed)
        if point.speed:
            self._x += dx * time / needed
            self._y += dy * time / needed
        else:
            self._spent += time
        return 0.0
