"""Curved lanes as lines of straight pieces. The lines are short, so this is plain Python."""

from collections.abc import Sequence
from itertools import pairwise, starmap
from math import ceil, dist, fsum, sqrt

from carp_ros.maps.layout import Point

#: Samples of a knot span for each root of a metre: a quarter circle then strays about 5 mm.
_SAMPLES = 6
_MOST_SAMPLES = 200


def length_of(line: Sequence[Point]) -> float:
    """Return the length of a line, which is exactly that of its reverse."""
    return fsum(starmap(dist, pairwise(line)))


def simplify(line: Sequence[Point], tolerance: float) -> list[int]:
    """Return the indices of the points that keep a line within `tolerance` of itself.

    >>> simplify([(0, 0), (1, 0.01), (2, 0), (2, 2)], 0.05)
    [0, 2, 3]
    """
    points = list(starmap(complex, line))
    kept, ahead = [0], [len(points) - 1]
    while ahead:
        first, last = kept[-1], ahead[-1]
        gaps = _gaps(points[first + 1 : last], points[first], points[last])
        if gaps and (widest := max(gaps)) > tolerance:
            ahead.append(first + 1 + gaps.index(widest))
        else:
            kept.append(ahead.pop())
    return kept


def _gaps(points: list[complex], start: complex, end: complex) -> list[float]:
    length = abs(end - start)
    turn = (end - start).conjugate() / length if length else 1
    turned = [(point - start) * turn for point in points]
    return [
        abs(p) if p.real < 0 else abs(p - length) if p.real > length else abs(p.imag)
        for p in turned
    ]


def subdivide(line: Sequence[Point], parts: int) -> list[Point]:
    """Return the points that cut a line into parts of equal length.

    >>> subdivide([(0, 0), (2, 0), (2, 4)], 2)
    [(2.0, 1.0)]
    """
    step, behind = length_of(line) / parts, 0.0
    points: list[Point] = []
    for a, b in pairwise(line):
        length = dist(a, b)
        while len(points) < parts - 1 and (along := step * (len(points) + 1) - behind) < length:
            share = along / length
            points.append((a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share))
        behind += length
    return points


def sample_nurbs(
    degree: int, knots: Sequence[float], controls: Sequence[Point], weights: Sequence[float]
) -> list[Point]:
    """Return points along a NURBS curve. Knots must not fall, and weights must be positive."""
    weighted = [(complex(*point) * w, w) for point, w in zip(controls, weights, strict=True)]
    points: list[Point] = []
    for span in range(degree, len(controls)):
        low, high = knots[span], knots[span + 1]
        if low == high:
            continue
        reach = length_of(controls[span - degree : span + 1])
        count = 1 if degree == 1 else min(ceil(_SAMPLES * sqrt(reach)) + degree, _MOST_SAMPLES)
        near = knots[span - degree + 1 : span + degree + 1], weighted[span - degree : span + 1]
        for i in range(1 if points else 0, count + 1):
            points.append(_de_boor(low + (high - low) * (i / count), *near))
    return points


def _de_boor(t: float, knots: Sequence[float], weighted: list[tuple[complex, float]]) -> Point:
    row, degree = list(weighted), len(weighted) - 1
    for done in range(degree):
        for i in range(degree - done):
            low, high = knots[i + done], knots[i + degree]
            share = min(1.0, (t - low) / (high - low))
            (p, v), (q, w) = row[i], row[i + 1]
            row[i] = p * (1 - share) + q * share, v * (1 - share) + w * share
    point = row[0][0] / row[0][1]
    return point.real, point.imag
