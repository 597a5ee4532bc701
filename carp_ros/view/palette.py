"""The colours that all pictures share."""

import functools
import math

BACKGROUND = "#fbfcfd"
GRID = "#e9edf1"
LANE = "#d3d9e0"
ARROW = "#8d98a5"
PLACE = "#9aa5b1"
PARKING = "#5b8fc7"
CHARGER = "#3fa672"
#: The picture of an occupancy map.
WALL = "#4b5563"
UNSEEN = "#eceff2"
KEPT_OUT = "#f7dcd9"
TEXT = "#1f2933"
FAINT_TEXT = "#66727f"
CLOSED = "#d92d20"
CLOSED_LANE = "#f4a9a2"
#: Closed to some types of vehicle only.
PARTLY_CLOSED = "#b58500"
PARTLY_CLOSED_LANE = "#f3d77c"
SELECTED = "#7a3ff2"

#: Vehicles by what they are doing.
MOVING = "#1f5fd0"
HELD = "#e07b00"
WORKING = "#15702f"
RESTING = "#6b7785"
TROUBLE = CLOSED

#: From lightly used to full.
LOADS = ("#b3e2d7", "#8bd3c3", "#5fbfac", "#33a08c")

#: For telling vehicles apart. None is the red of a closure.
VEHICLES = (
    "#2f6fde", "#e8830c", "#1b9e77", "#a04bd1", "#d6458f", "#0aa2c0",
    "#8a9a1b", "#8c5a3c", "#4a4fb5", "#c9a000", "#4d7c8a", "#ef6f5e",
)  # fmt: skip


@functools.lru_cache(maxsize=1024)
def load_colour(share: float) -> str:
    """Return the colour of a lane or place of which a share, above 0 and up to 1, is in use."""
    return LOADS[min(max(math.ceil(share * len(LOADS)), 1), len(LOADS)) - 1]
