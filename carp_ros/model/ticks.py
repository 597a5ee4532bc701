"""Time as an integer count of microseconds, so that no conflict rests on a float comparison."""

TICKS_PER_SECOND = 1_000_000

#: Later than any time of a plan, and small enough that sums of a few stay inside 64 bits.
FOREVER = 1 << 60


def to_ticks(seconds: float) -> int:
    """Return the tick nearest to `seconds`."""
    return round(seconds * TICKS_PER_SECOND)


def to_seconds(ticks: int) -> float:
    """Return `ticks` in seconds."""
    return ticks / TICKS_PER_SECOND
