"""Bounds on files, all far above real use. docs/reference/file-formats.md lists them."""

MAX_FILE_BYTES = 128 * 2**20
MAX_LINES = 10_000_000
#: The commas and colons that set a document's values apart.
MAX_VALUES = 15_000_000
MAX_ELEMENTS = 3_000_000
MAX_NESTING = 64
#: Values that YAML aliases may stand for, in all.
MAX_ALIASED_VALUES = 5_000_000
#: Largest coordinate or length in metres; projected world coordinates fit.
MAX_METRES = 100_000_000
#: The site's own radius may also be 0.
MIN_RADIUS, MAX_RADIUS = 0.001, 100
MIN_SPEED = 0.001
MAX_SPEED = 1000
#: Resources in one mutex group, exclusion group or lift.
MAX_GROUP_SIZE = 2000
MAX_SHAPE_POINTS = 2000
MAX_LIFT_STOPS = 50
#: Pairs of resources that exclude each other.
MAX_EXCLUSIONS = 5_000_000
#: Cells in the picture of an occupancy map: 6,000 by 6,000.
MAX_CELLS = 36_000_000
MAX_STATIONS = 2000
MAX_TASKS = 1_000_000
MAX_PRIORITY = 2**31 - 1
#: Bounds on an acceleration in m/s² and on a turn rate in rad/s.
MIN_RATE, MAX_RATE = 0.001, 1000
