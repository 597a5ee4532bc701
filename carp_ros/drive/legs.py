"""The straight lines between waypoints. A point on the floor is the complex number x + iy."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from carp_ros.protocol.messages import Waypoint


class Leg:
    """A straight line with a speed limit."""

    def __init__(self, start: complex, end: complex, speed: float) -> None:
        self.start, self.end, self.speed = start, end, speed
        self.length = abs(end - start)
        self.direction = (end - start) / self.length if self.length else 1 + 0j

    def local(self, point: complex) -> complex:
        """Return how far along the leg a point is, and as the imaginary part how far to its left.

        >>> Leg(1j, 3j, speed=1).local(-1 + 2j)
        (1+1j)
        """
        return (point - self.start) * self.direction.conjugate()

    def remaining(self, point: complex) -> float:
        """Return the distance left to drive, which is negative beyond the end."""
        return self.length - self.local(point).real

    def nearest(self, point: complex) -> complex:
        """Return the leg's point that is nearest to another."""
        return self.start + self.direction * min(max(self.local(point).real, 0.0), self.length)


def legs_of(route: Sequence[Waypoint]) -> list[Leg]:
    """Return the leg that leaves each waypoint. That of the last one has no length."""
    return [
        Leg(complex(a.x, a.y), complex(b.x, b.y), b.speed) for a, b in pairwise([*route, route[-1]])
    ]


def nearest(legs: Iterable[Leg], point: complex) -> complex:
    """Return the point of all the legs that is nearest to another."""
    return min((leg.nearest(point) for leg in legs), key=lambda other: abs(other - point))


def distance(legs: Iterable[Leg], point: complex) -> float:
    """Return how far a point is from the nearest leg."""
    return abs(nearest(legs, point) - point)
