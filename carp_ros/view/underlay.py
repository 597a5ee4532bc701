"""The picture of an occupancy map, ready for any toolkit to draw under the lanes."""

import numpy as np
from numpy.typing import NDArray

from carp_ros.maps.scan.backdrop import Backdrop
from carp_ros.maps.scan.grid import FREE, KEPT_OUT, OCCUPIED, as_rows
from carp_ros.view import palette
from carp_ros.view.arrange import Floats

_COLOURS = {FREE: palette.BACKGROUND, KEPT_OUT: palette.KEPT_OUT, OCCUPIED: palette.WALL}


class Underlay(Backdrop):
    """Cells in colours."""

    def pixels(self) -> NDArray[np.uint8]:
        """Return the red, green and blue of each cell, in rows from the bottom up."""
        table = [list(bytes.fromhex(_COLOURS.get(i, palette.UNSEEN)[1:])) for i in range(256)]
        return np.array(table, dtype=np.uint8)[self.cells.view(np.uint8)]

    def frame(self) -> Floats:
        """Return x and y of the first corner, the end of the first row, and the two above them."""
        return as_rows(self.corners())
