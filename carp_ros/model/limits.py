"""Bounds on input, all far above real use. docs/reference/file-formats.md lists them."""

MAX_RESOURCES = 2_000_000
MAX_CAPACITY = 1_000_000
MAX_NAME_LENGTH = 256
MAX_VIA_STOPS = 100
#: Longest traversal, dwell or clearance, in seconds (about 11 days).
MAX_DURATION = 1_000_000
#: Latest start time, in seconds; Unix times fit.
MAX_START_TIME = 4_000_000_000
#: Most vehicles that one live planner holds.
MAX_VEHICLES = 10_000
#: Most types of vehicle on one site. The reservation table has a layer for each.
MAX_TYPES = 16
