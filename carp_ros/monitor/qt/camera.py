"""Between metres on the floor and pixels in the widget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carp_ros.view.arrange import Floats


class Camera(NamedTuple):
    """The floor's point in the middle of a view, pixels per metre, and the view's size."""

    x: float = 0.0
    y: float = 0.0
    scale: float = 1.0
    width: int = 1
    height: int = 1

    def fitted(self, bounds: tuple[float, float, float, float], margin: int) -> "Camera":
        """Return a camera that shows all within left, bottom, right and top."""
        left, bottom, right, top = bounds
        width, height = (max(size - 2 * margin, 1) for size in (self.width, self.height))
        scale = min(width / (right - left), height / (top - bottom))
        return self._replace(x=(left + right) / 2, y=(bottom + top) / 2, scale=scale)

    def zoomed(self, scale: float, column: float, row: float) -> "Camera":
        """Return a camera of another scale, in which one pixel still shows the same point."""
        x, y = self.metres(column, row)
        share = self.scale / scale
        return self._replace(x=x + (self.x - x) * share, y=y + (self.y - y) * share, scale=scale)

    def dragged(self, right: float, down: float) -> "Camera":
        """Return a camera in which the floor has moved by some pixels."""
        return self._replace(x=self.x - right / self.scale, y=self.y + down / self.scale)

    def pixels(self, xy: ArrayLike) -> Floats:
        """Return where points, in an array of any shape, are drawn."""
        centred = np.asarray(xy, dtype=np.float64) - (self.x, self.y)
        return np.asarray(centred * (self.scale, -self.scale) + (self.width / 2, self.height / 2))

    def metres(self, column: float, row: float) -> tuple[float, float]:
        """Return the point that a pixel shows."""
        right, down = column - self.width / 2, row - self.height / 2
        return self.x + right / self.scale, self.y - down / self.scale

    def sees(self, pixels: Floats, margin: float = 30) -> NDArray[np.bool_]:
        """Return a mask of the points (n, 2) or lines (n, k, 2) that may be in view."""
        shapes = pixels[:, None] if pixels.ndim == 2 else pixels
        far = (self.width + margin, self.height + margin)
        return np.asarray(((shapes.max(axis=1) > -margin) & (shapes.min(axis=1) < far)).all(axis=1))
