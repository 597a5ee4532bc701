"""Smooth motion between a vehicle's reports, which come only once or twice a second."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from carp_ros.monitor.snapshot import Spot

#: The longest that a drawn vehicle takes to reach its reported pose, in seconds.
_LONGEST = 0.9


class _Move(NamedTuple):
    start: Spot
    end: Spot
    began: float
    seconds: float

    def at(self, now: float) -> Spot:
        if now >= self.began + self.seconds:
            return self.end
        a, b, share = self.start, self.end, (now - self.began) / self.seconds
        turn = math.remainder(b.yaw - a.yaw, math.tau) * min(1.0, 3 * share)
        return Spot(a.x + (b.x - a.x) * share, a.y + (b.y - a.y) * share, a.yaw + turn, b.level)


class Glide:
    """Trails the reports and never runs ahead, so no vehicle is shown where it has not been."""

    def __init__(self, leap: float) -> None:
        """A vehicle that has moved further than `leap` was carried, and is put there at once."""
        self._leap = leap
        self._moves: dict[str, _Move] = {}
        #: The time at which all vehicles have come to rest.
        self.ends = 0.0

    def aim(self, spots: Mapping[str, Spot], now: float) -> None:
        """Take the latest poses."""
        self._moves = {agent: self._move(agent, spot, now) for agent, spot in spots.items()}
        self.ends = max((move.began + move.seconds for move in self._moves.values()), default=0)

    def at(self, now: float) -> dict[str, Spot]:
        """Return where to draw each vehicle."""
        return {agent: move.at(now) for agent, move in self._moves.items()}

    def _move(self, agent: str, spot: Spot, now: float) -> _Move:
        old = self._moves.get(agent)
        if old is not None and old.end == spot:
            return old
        if (
            old is None
            or old.end.level != spot.level
            or math.dist(old.end[:2], spot[:2]) > self._leap
        ):
            return _Move(spot, spot, now, 0.0)
        return _Move(old.at(now), spot, now, min(1.2 * (now - old.began), _LONGEST))
