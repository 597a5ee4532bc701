"""Checks on names and numbers that every way into the planner shares."""

import difflib
import heapq
from collections.abc import Collection
from numbers import Real

from carp_ros.model.errors import ErrorCode, InputError
from carp_ros.model.limits import MAX_DURATION, MAX_NAME_LENGTH

_SHORTLIST = 200


def check_name(name: str, what: str) -> None:
    """Refuse a name that is not text, blank, too long, or holds control characters."""
    if not isinstance(name, str):
        problem = f"must be text, not {type(name).__name__}"
    elif not name.strip():
        problem = "is empty"
    elif len(name) > MAX_NAME_LENGTH:
        problem = f"has {len(name)} characters; the limit is {MAX_NAME_LENGTH}"
    elif not name.isprintable() and any(_is_control(letter) for letter in name):
        problem = f"{name!r} contains a control character"
    else:
        return
    raise InputError(f"{what} {problem}", ErrorCode.INVALID_NAME)


def _is_control(letter: str) -> bool:
    return letter < " " or "\x7f" <= letter <= "\x9f" or "\ud800" <= letter <= "\udfff"


def check_seconds(value: float, what: str, most: float = MAX_DURATION) -> None:
    """Refuse a time that is not a number from 0 to `most`."""
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise InputError(f"{what} must be from 0 to {most:,} seconds, not {value!r}")


def suggestion(name: str, known: Collection[str], least: float = 0.45) -> str:
    """Return `"; did you mean 'x'?"` for the nearest known name, if its likeness is `least`."""
    wanted = name[:MAX_NAME_LENGTH].casefold()
    candidates = known
    if len(known) > _SHORTLIST:
        # difflib takes seconds on a large map, so shortlist by shared pairs of letters first.
        pairs = list({wanted[i : i + 2] for i in range(max(1, len(wanted) - 1))})[:16]

        def likeness(other: str) -> int:
            shared = sum(map(other.casefold().__contains__, pairs))
            return 2 * shared - abs(len(other) - len(wanted))

        candidates = heapq.nlargest(_SHORTLIST, known, key=likeness)
    spelling = {other.casefold(): other for other in candidates}
    nearest = difflib.get_close_matches(wanted, spelling, n=1, cutoff=least)
    return f"; did you mean {spelling[nearest[0]]!r}?" if nearest else ""
