"""The closest distance between bodies, measured from their poses alone."""

import math

import numpy as np
from numpy.typing import ArrayLike

#: Distances this much below two radii are rounding, not contact.
TOLERANCE = 1e-6


class Spacing:
    """Keeps the least distance between two bodies on one level, over all frames given.

    `radius` is that of all bodies, or a list with that of each.
    """

    def __init__(self, radius: ArrayLike) -> None:
        self._radii = np.asarray(radius, dtype=np.float64)
        self._least = self._least_gap = math.inf
        #: How many frames had two centres closer than the sum of their radii.
        self.contacts = 0

    @property
    def closest(self) -> float | None:
        """Metres between centres; None if no two bodies ever shared a level."""
        return self._least if self._least < math.inf else None

    @property
    def least_gap(self) -> float | None:
        """The same between the edges of their discs, which is negative if they overlapped."""
        return self._least_gap if self._least < math.inf else None

    def add(self, frames: ArrayLike, radii: ArrayLike | None = None) -> None:
        """Take frames of shape (times, bodies, 3): x, y and a level's number, NaN if absent."""
        poses = np.asarray(frames, dtype=np.float64)
        if poses.size == 0:
            return
        order = np.argsort(poses[:, :, 0], axis=1)
        x, y, level = (np.take_along_axis(poses[:, :, i], order, axis=1) for i in range(3))
        sizes = np.broadcast_to(self._radii if radii is None else radii, poses.shape[1])[order]
        widest = 2 * sizes.max()
        touching = np.zeros(len(poses), dtype=np.bool_)
        # Compare ever more distant neighbours along x, until x alone rules the rest out.
        for gap in range(1, poses.shape[1]):
            dx = x[:, gap:] - x[:, :-gap]
            if not (dx < max(self._least, widest + max(self._least_gap, -TOLERANCE))).any():
                break
            distance = np.hypot(dx, y[:, gap:] - y[:, :-gap])
            distance[level[:, gap:] != level[:, :-gap]] = math.inf
            air = distance - sizes[:, gap:] - sizes[:, :-gap]
            self._least = min(self._least, float(distance.min()))
            self._least_gap = min(self._least_gap, float(air.min()))
            touching |= (air < -TOLERANCE).any(axis=1)
        self.contacts += int(touching.sum())
