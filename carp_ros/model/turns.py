"""What bends and stops cost one type of vehicle, and where it may double back.

A vehicle drives through a gentle bend. At a sharp one it brakes, turns in place and starts again.
"""

import math

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.adjacency import Adjacency
from carp_ros.model.floor import Floor
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.model.vehicle_type import VehicleType

_MOST_ROUNDS = 100

Floats = NDArray[np.float64]


def bend(before: float | Floats, after: float | Floats) -> Floats:
    """Return the angle between two headings, from 0 to pi."""
    return np.asarray(np.abs((np.subtract(after, before) + math.pi) % math.tau - math.pi))


class Turns:
    """Arrays with an entry for each link, in the order of `links`."""

    #: A bend of more radians than the first is sharp, and one of more than the second doubles back.
    SHARP, DOUBLING_BACK = math.radians(30) + 1e-9, math.radians(170)

    def __init__(
        self,
        links: Adjacency,
        floor: Floor | None,
        vehicle: VehicleType,
        is_node: NDArray[np.bool_],
    ) -> None:
        self._links = links
        self.ticks_per_radian = vehicle.turn_rate and TICKS_PER_SECOND / vehicle.turn_rate
        count = len(links.targets)
        #: Not a number where a link covers no distance on a floor. It is then begun from rest.
        self.headings, lengths = np.full(count, np.nan), np.zeros(count)
        if floor is not None:
            x, y = (floor.xy[links.targets] - floor.xy[links.sources]).T
            lengths = np.hypot(x, y) * (floor.level[links.targets] == floor.level[links.sources])
            self.headings = np.where(lengths > 1e-6, np.arctan2(y, x), np.nan)
        #: Each link, and each one that can follow it.
        self.before, self.after = links.leaving(links.targets)
        bends = bend(self.headings[self.before], self.headings[self.after])
        doubles_back = links.targets[self.after] == links.sources[self.before]
        doubles_back |= bends > self.DOUBLING_BACK
        is_dead_end = np.bincount(self.before[~doubles_back], minlength=count) == 0
        may_stop = is_node[links.targets] | (not vehicle.stops_at_nodes)
        #: The vehicle may double back at the link's end.
        self.may_reverse: NDArray[np.bool_] = is_dead_end | (may_stop & vehicle.u_turns)
        #: For each pair of `before` and `after`.
        self.is_allowed: NDArray[np.bool_] = self.may_reverse[self.before] | ~doubles_back
        #: The ticks that it loses by starting on the link, and as many by stopping at its end.
        self.halts = np.zeros(count, dtype=np.int64)
        if floor is not None and vehicle.acceleration:
            seconds = self._lost(floor, vehicle.acceleration, lengths, bends <= self.SHARP)
            self.halts = np.ceil(seconds * TICKS_PER_SECOND - 1e-3).astype(np.int64)

    def allows(self, behind: int, here: int, ahead: int) -> bool:
        """Tell whether the vehicle may pass three linked resources in turn."""
        into, onward = self._links.find(np.array([[behind, here], [here, ahead]]))
        first = np.searchsorted(self.before, into)
        return bool(self.is_allowed[first + onward - self._links.offsets[here]])

    def behind(self, resource: int, heading: float) -> int:
        """Return from where a vehicle has come that has a heading on a resource; -1 if unsure."""
        into = np.flatnonzero(self._links.targets == resource)
        bends = np.nan_to_num(bend(self.headings[into], heading), nan=math.pi)
        is_along = bends.min(initial=math.pi) <= self.SHARP
        return int(self._links.sources[into[bends.argmin()]]) if is_along else -1

    @property
    def longest_pause(self) -> int:
        """The most ticks that any bend costs."""
        return 2 * int(self.halts.max(initial=0)) + math.ceil(math.pi * self.ticks_per_radian)

    def _lost(
        self, floor: Floor, acceleration: float, lengths: Floats, is_gentle: NDArray[np.bool_]
    ) -> Floats:
        """Between two sharp bends that lie close, a vehicle does not get up to its speed."""
        speeds = np.full(len(lengths), floor.speed)
        if floor.speed_limits:
            limited = self._links.find(np.array(list(floor.speed_limits)))
            speeds[limited] = list(floor.speed_limits.values())
        enough = floor.speed**2 / acceleration
        before, after = self.before[is_gentle], self.after[is_gentle]
        run = lengths.copy()
        for own, other in ((before, after), (after, before)):
            beyond = np.zeros(len(lengths))
            for _ in range(_MOST_ROUNDS):
                last = beyond.copy()
                np.maximum.at(beyond, own, np.minimum(lengths[other] + last[other], enough))
                if (beyond == last).all():
                    break
            run += beyond
        run = np.minimum(run, speeds**2 / acceleration) * (lengths > 0)
        return np.asarray(np.sqrt(run / acceleration) - run / speeds / 2)
