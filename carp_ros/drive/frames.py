"""A robot's pose from the latest transforms between its frames, as tf carries them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carp_ros.drive.reckoning import Fix
from carp_ros.model.errors import CarpError

#: Seconds by which the localisation's transform may be older than the odometry's.
_LONGEST_LAG = 2.0


class NotLocatedError(CarpError):
    """The measurements give no pose on the map."""


class Transform(NamedTuple):
    """Where a frame lies in its parent."""

    parent: str
    #: In seconds; None if it holds for good.
    time: float | None
    translation: tuple[float, float, float]
    #: A quaternion, as x, y, z and w.
    rotation: tuple[float, float, float, float]


class Frames:
    """Joins the newest transforms. A lookup at their common time would lag with the slowest."""

    def __init__(self) -> None:
        self._transforms: dict[str, Transform] = {}

    def take(self, frame: str, transform: Transform) -> None:
        """Replace what is known of a frame."""
        parent = transform.parent.removeprefix("/")
        self._transforms[frame.removeprefix("/")] = transform._replace(parent=parent)

    def locate(self, base: str, world: str) -> Fix:
        """Return the pose of one frame in another, at the time of the moving one nearest `base`."""
        base, world = base.removeprefix("/"), world.removeprefix("/")
        up, down = self._ancestry(base), self._ancestry(world)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise NotLocatedError(f"it has no transform from {world!r} to {base!r}")
        up, down = up[: up.index(common)], down[: down.index(common)]
        times = {f: time for f in up + down if (time := self._transforms[f].time) is not None}
        if not times:
            raise NotLocatedError(f"no transform from {world!r} to {base!r} ever changes")
        measured_at = next(iter(times.values()))
        for frame, time in times.items():
            if measured_at - time > _LONGEST_LAG:
                raise NotLocatedError(f"its localisation has stopped placing {frame!r}")
        with np.errstate(all="ignore"):
            own, other = self._joined(up), self._joined(down)
            back = other[:3, :3].T
            x, y, _ = back @ (own[:3, 3] - other[:3, 3])
            cosine, sine, _ = back @ own[:3, 0]
        return Fix(measured_at, complex(x, y), math.atan2(sine, cosine))

    def _ancestry(self, frame: str) -> list[str]:
        """Return a frame and its parents, as far as they go without a loop."""
        frames = [frame]
        while (known := self._transforms.get(frames[-1])) and known.parent not in frames:
            frames.append(known.parent)
        return frames

    def _joined(self, frames: list[str]) -> NDArray[np.float64]:
        matrix = np.eye(4)
        for frame in frames:
            matrix = _matrix(self._transforms[frame]) @ matrix
        return matrix


def _matrix(transform: Transform) -> NDArray[np.float64]:
    """A quaternion of no length gives NaN, for which the pilot halts."""
    x, y, z, w = np.array(transform.rotation) / math.hypot(*transform.rotation)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * w * cross + 2 * cross @ cross
    matrix[:3, 3] = transform.translation
    return matrix
