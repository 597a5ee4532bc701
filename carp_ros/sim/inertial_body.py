"""A simulated body that takes time to start, brake and turn."""

import math
import random
from collections.abc import Sequence

from carp_ros.drive.body import Motion
from carp_ros.model.turns import Turns
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.protocol.messages import Waypoint
from carp_ros.sim.body import SimulatedBody

#: Metres per second squared that stand for at once.
_AT_ONCE = 1e9


def body_of(vehicle: VehicleType, delay_rate: float, rng: random.Random) -> SimulatedBody:
    """Return a body that keeps to the limits of a type."""
    if vehicle.acceleration or vehicle.turn_rate:
        return InertialBody(vehicle, delay_rate, rng)
    return SimulatedBody(delay_rate, rng)


class InertialBody(SimulatedBody):
    """It turns in place at a sharp bend, and can always stop on the last waypoint that it has.

    A stall, or waypoints that are taken back, stop it at once.
    """

    def __init__(self, vehicle: VehicleType, delay_rate: float, rng: random.Random) -> None:
        super().__init__(delay_rate, rng)
        self._acceleration = vehicle.acceleration or _AT_ONCE
        self._turn_rate = vehicle.turn_rate or math.inf
        self._speed = 0.0
        #: Where it is heading. A body that is put down faces the way that it will go.
        self._heading: float | None = None
        self._ahead: Sequence[Waypoint] = ()
        self._passing: dict[int, float] = {}

    def put(self, x: float, y: float, level: str) -> None:
        """Set the body down on a point."""
        super().put(x, y, level)
        self._speed, self._heading = 0.0, None

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Move as far as the time since the last call allows."""
        if ahead != self._ahead:
            self._ahead = list(ahead)
            self._passing = self._passing_speeds([place, *ahead] if place else ahead)
        return super().drive(place, ahead, now)

    def _passing_speeds(self, route: Sequence[Waypoint]) -> dict[int, float]:
        """Return the highest speed at which each waypoint can be passed, by its number."""
        speeds: dict[int, float] = {}
        entry, onward = 0.0, 0j
        for before, point in zip(route[-2::-1], route[:0:-1], strict=True):
            way = complex(point.x - before.x, point.y - before.y) if point.speed else 0j
            bend = onward / way if way else 0j
            is_gentle = bend and abs(math.atan2(bend.imag, bend.real)) <= Turns.SHARP
            speed = speeds[point.number] = min(entry, point.speed) if is_gentle else 0.0
            entry = min(point.speed, math.sqrt(speed**2 + 2 * self._acceleration * abs(way)))
            onward = way
        return speeds

    def _face(self, point: Waypoint) -> None:
        """The body turns in `_approach`."""

    def _approach(self, point: Waypoint, time: float) -> float:
        dx, dy = point.x - self._x, point.y - self._y
        length = math.hypot(dx, dy)
        if self._stall or not (point.speed and length):
            self._speed, self._heading = 0.0, self._heading if self._stall else None
            return super()._approach(point, time)
        if (time := self._turn(math.atan2(dy, dx), time)) < 0:
            return 0.0
        driven, time = self._run(length, point.speed, self._passing.get(point.number, 0.0), time)
        if driven < length:
            self._x, self._y = self._x + dx * driven / length, self._y + dy * driven / length
        else:
            self._arrive(point)
        return time

    def _turn(self, wanted: float, time: float) -> float:
        """Turn for at most `time`. Return what is left of it, or less than 0 if it did not do."""
        heading = wanted if self._heading is None else self._heading
        if abs(math.remainder(wanted - heading, math.tau)) > Turns.SHARP + 1e-6:
            self._speed, angle = 0.0, math.remainder(wanted - self._yaw, math.tau)
            if (needed := abs(angle) / self._turn_rate) > time:
                self._yaw = math.remainder(self._yaw + angle * time / needed, math.tau)
                return -1.0
            time -= needed
        self._yaw = self._heading = wanted
        return time

    def _run(self, length: float, limit: float, final: float, time: float) -> tuple[float, float]:
        """Speed up, cruise and brake to `final`. Return the way driven and the time left."""
        rate = self._acceleration
        speed = min(self._speed, limit, math.sqrt(final**2 + 2 * rate * length))
        final = min(final, math.sqrt(speed**2 + 2 * rate * length))
        peak = min(limit, math.sqrt(rate * length + (speed**2 + final**2) / 2))
        cruise = (length - (2 * peak**2 - speed**2 - final**2) / (2 * rate)) / peak
        driven = 0.0
        for change, seconds in (
            (rate, (peak - speed) / rate),
            (0.0, cruise),
            (-rate, (peak - final) / rate),
        ):
            spent = min(max(seconds, 0.0), time)
            driven, speed = driven + (speed + change * spent / 2) * spent, speed + change * spent
            time -= spent
        has_arrived = time > 0 or driven > length - 1e-6
        self._speed = final if has_arrived else max(speed, 0.0)
        return (length if has_arrived else driven), time
