"""Odometry, put on the map by the poses that a localisation gives now and then."""

import cmath
import math
from collections import deque

from carp_ros.drive.frames import NotLocatedError
from carp_ros.drive.reckoning import Fix

#: Seconds of odometry that are kept for a pose that comes late.
_MEMORY = 5.0
#: Metres that a robot may drive on its odometry alone. AMCL is silent while the robot stands, so
#: time does not tell whether it is alive.
_FURTHEST = 1.0
#: Metres of a move that counts toward that. The noise of a robot that stands must not add up.
_STRIDE = 0.05


class Correction:
    """Adds to the latest pose on the map what the odometry has counted since that pose's time."""

    def __init__(self) -> None:
        #: Each with the metres driven until then.
        self._odometry: deque[tuple[Fix, float]] = deque()
        self._driven, self._counted_to = 0.0, 0j
        self._on_map: Fix | None = None
        #: The odometry at the time of that pose, once it has got so far.
        self._anchor: tuple[Fix, float] | None = None

    def correct(self, on_map: Fix) -> None:
        """Take a pose on the map."""
        if on_map != self._on_map:
            self._on_map, self._anchor = on_map, None

    def locate(self, odometry: Fix) -> Fix:
        """Take the next odometry, and return it on the map."""
        if not (cmath.isfinite(odometry.point) and math.isfinite(odometry.yaw)):
            raise NotLocatedError("its odometry is not a finite pose")
        self._remember(odometry)
        if (on_map := self._on_map) is None:
            raise NotLocatedError("its localisation has given no pose")
        if not (cmath.isfinite(on_map.point) and math.isfinite(on_map.yaw)):
            raise NotLocatedError("its localisation is not a finite pose")
        if on_map.time - odometry.time > _MEMORY:
            raise NotLocatedError("its localisation is stamped by another clock than its odometry")
        then, driven_then = anchor = self._anchor or self._at(on_map.time)
        if odometry.time >= on_map.time:
            self._anchor = anchor
        if self._driven - driven_then > _FURTHEST:
            raise NotLocatedError(f"its localisation has given no pose for {_FURTHEST:g} m")
        turn = on_map.yaw - then.yaw
        point = on_map.point + (odometry.point - then.point) * cmath.rect(1, turn)
        return Fix(odometry.time, point, math.remainder(odometry.yaw + turn, math.tau))

    def _remember(self, odometry: Fix) -> None:
        history = self._odometry
        if (stride := abs(odometry.point - self._counted_to)) > _STRIDE:
            self._driven, self._counted_to = self._driven + stride, odometry.point
        if history and odometry.time < history[-1][0].time:
            history.clear()
        history.append((odometry, self._driven))
        while history[0][0].time < odometry.time - _MEMORY:
            history.popleft()

    def _at(self, time: float) -> tuple[Fix, float]:
        """Return the odometry at a time, or the nearest that is known."""
        before, driven = self._odometry[0]
        for after, further in self._odometry:
            if before.time < time <= after.time:
                share = (time - before.time) / (after.time - before.time)
                point = before.point + share * (after.point - before.point)
                yaw = before.yaw + share * math.remainder(after.yaw - before.yaw, math.tau)
                return Fix(time, point, yaw), driven
            if time <= after.time:
                break
            before, driven = after, further
        return before, driven
