"""Keys that would matter to traffic, in a format that allows any key and does not read them."""

import re
from collections.abc import Collection
from functools import lru_cache

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.record import Record, show

#: What the formats, and the people who edit them, call the rules of a node or a lane.
_TRAFFIC = re.compile(
    r"(is)?(bidirectional|(two|one)way|direction|reversible|locked|closed|blocked|disabled"
    r"|(abs|max|maximum)?(reverse)?(speed|velocity)(limit|percent)?|mutex(group)?|capacity"
    r"|parking(spot)?|charger|(pass)?through(point)?|lift|(vehicle)?types)"
)
_NOTHING = ("", "0", "0.0", "false", "no", "null", "none", "~")


def note_stray_keys(
    builder: LayoutBuilder, entry: Record, read: Collection[str], name: str
) -> None:
    """Warn of each rule on traffic that an entry states, other than those that are `read`."""
    for key, value in entry.fields.items():
        if key not in read and _is_about_traffic(key):
            is_set = bool(value) and not (isinstance(value, str) and value.lower() in _NOTHING)
            # Lanes are one-way unless the format says otherwise, so there the denial is the rule.
            if is_set != ("one" in key.lower()):
                builder.ignore(f"{show(key)} is not read in {entry.what}", name)


@lru_cache(maxsize=1024)
def _is_about_traffic(key: str) -> bool:
    return bool(_TRAFFIC.fullmatch(re.sub(r"[\W_]", "", key[:80].lower())))
