"""Points and straight lines on the floor."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

#: Metres on the floor, as x + iy.
Point = complex
#: A straight way from one point to another. A body that stands has the same point twice.
Line = tuple[Point, Point]

#: Metres that do not count, so that rounding and the noise of a pose decide nothing.
ROUNDING, NOISE = 1e-6, 0.02
_MOST_SAMPLES = 5000


def is_position(point: Point) -> bool:
    """Tell whether a point is finite, and small enough to calculate with."""
    return abs(point.real) < 1e9 and abs(point.imag) < 1e9


def lines_through(points: Sequence[Point]) -> list[Line]:
    """Return the way through some points."""
    return list(pairwise(points)) or [(point, point) for point in points]


def distance(point: Point, line: Line) -> float:
    """Return how far a point is from a line.

    >>> distance(1 + 2j, (0, 4)), distance(-3, (0, 4))
    (2.0, 3.0)
    """
    start, end = line
    share = ((point - start) / (end - start)).real if abs(end - start) > ROUNDING else 0.0
    return abs(start + min(max(share, 0.0), 1.0) * (end - start) - point)


def gap(one: Line, other: Line) -> float:
    """Return how close two lines come."""
    if _separates(one, other) and _separates(other, one):
        return 0.0
    return min(*(distance(end, other) for end in one), *(distance(end, one) for end in other))


def closes_in(way: Line, line: Line, contact: float) -> bool:
    """Tell whether a way leads within `contact` of a body on a line, and closer than it began.

    The body may be anywhere on the line, so starting on that line is no excuse.

    >>> closes_in((0, 1), (-2, 0), 0.6), closes_in((0, 1), (-2, 2), 0.6)
    (False, True)
    """
    if gap(way, line) >= contact - NOISE:
        return False
    count = min(int(abs(line[1] - line[0]) / NOISE) + 2, _MOST_SAMPLES)
    bodies = np.linspace(line[0], line[1], count, dtype=complex).tolist()
    return any(distance(body, way) < min(contact, abs(body - way[0])) - NOISE for body in bodies)


def _separates(line: Line, other: Line) -> bool:
    a, b = (((end - line[0]) * (line[1] - line[0]).conjugate()).imag for end in other)
    return a * b < -(ROUNDING**2)
