"""The direction in which a building's walls run."""

import cmath
import math

import numpy as np
from scipy import ndimage

from carp_ros.maps.scan.grid import Points

_MOST_POINTS = 40_000
#: Each search spans this many steps to either side of the best angle so far.
_STEPS = 6


def bearing_of(walls: Points, cell: float) -> complex:
    """Return the direction, within 45 degrees of the rows, that most walls lie along or across."""
    # Spread by the golden ratio, since any fixed stride would draw lines of its own.
    picked = np.arange(min(len(walls), _MOST_POINTS)) * (math.sqrt(5) - 1) / 2 % 1 * len(walls)
    points = walls[picked.astype(np.int64)] if len(walls) > _MOST_POINTS else walls
    extent = float(max(np.ptp(points.real), np.ptp(points.imag), cell))
    step = math.radians(1)
    best, angles = 0.0, np.arange(-45, 45) * step
    while True:
        blur = max(cell, extent * step / 8)
        best = float(angles[np.argmax([_sharpness(points, a, blur) for a in angles.tolist()])])
        if step * extent < cell / 2:
            return cmath.rect(1, best) if abs(best) * extent > 2 * cell else 1 + 0j
        step /= 4
        angles = best + np.arange(-_STEPS, _STEPS + 1) * step


def _sharpness(points: Points, angle: float, blur: float) -> float:
    """Return how well the points gather in thin lines, as seen along an angle and across it."""
    turned, total = points * cmath.rect(3 / blur, -angle), 0.0
    for values in (turned.real, turned.imag):
        counts = np.pad(np.bincount((values - values.min() + 0.5).astype(np.int64)), 40) * 1.0
        lines = ndimage.gaussian_filter1d(counts, 3) - ndimage.gaussian_filter1d(counts, 12)
        total += float((lines * lines).sum())
    return total
