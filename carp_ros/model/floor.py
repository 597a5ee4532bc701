"""Where resources lie on the floor.

Every resource has one point. A vehicle drives in a straight line from the point of one step to
the point of the next, and holds both until it gets there.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

DEFAULT_RADIUS = 0.3
DEFAULT_SPEED = 1.0
#: Metres of air between bodies on neighbouring segments, at least.
_MARGIN = 0.1
#: Metres between segments at least, so that tiny vehicles do not multiply the resources.
_LEAST_SPACING = 0.5


def least_spacing(radius: float) -> float:
    """Return the metres that a lane keeps between its segments, at least."""
    return max(2 * radius + _MARGIN, _LEAST_SPACING)


@dataclass(frozen=True, eq=False)
class Floor:
    """Geometry of a resource graph. Arrays are indexed by resource."""

    #: Shape (n, 2), in metres.
    xy: NDArray[np.float64]
    #: Index into `level_names`.
    level: NDArray[np.int32]
    level_names: tuple[str, ...] = ("",)
    #: The vehicle that durations and exclusions were derived for, in metres and m/s.
    radius: float = DEFAULT_RADIUS
    speed: float = DEFAULT_SPEED
    #: Speed in m/s on those links (from, to) that are slower than the vehicle.
    speed_limits: Mapping[tuple[int, int], float] = field(default_factory=dict)
    #: The ROS frame of `xy`.
    frame: str = "map"

    def locate(self, resource: int) -> tuple[float, float, str]:
        """Return a resource's x, y and level."""
        level = self.level_names[self.level.item(resource)]
        return self.xy.item(resource, 0), self.xy.item(resource, 1), level

    def point(self, resource: int) -> complex:
        """Return a resource's point as x + iy."""
        return complex(self.xy.item(resource, 0), self.xy.item(resource, 1))

    def nearest(self, x: float, y: float, level: int) -> tuple[int, float]:
        """Return the resource of a level that is nearest to a point, and its distance."""
        distance = np.hypot(self.xy[:, 0] - x, self.xy[:, 1] - y)
        distance[self.level != level] = np.inf
        resource = int(distance.argmin())
        return resource, float(distance[resource])
