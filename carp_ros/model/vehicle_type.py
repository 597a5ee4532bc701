"""What a kind of vehicle is and can do, and which names are of which kind."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED

_WILDCARD = re.compile(r"[*?]|\[.+?\]")


@dataclass(frozen=True)
class VehicleType:
    """Metres, radians and seconds. The type without a name is that of all other vehicles."""

    name: str = ""
    radius: float = DEFAULT_RADIUS
    speed: float = DEFAULT_SPEED
    #: Zero stands for at once.
    acceleration: float = 0.0
    turn_rate: float = 0.0
    #: False: it doubles back only at a dead end.
    u_turns: bool = True
    #: Its releases and routes end only at the map's own nodes.
    stops_at_nodes: bool = False
    lifts: bool = True
    #: Patterns of the names that have this type; none stands for `NAME_*`.
    agents: tuple[str, ...] = ()
    #: Its graph in an Open-RMF building or its vehicle type in LIF, if not the one of its name.
    graph: str = ""
    #: Only the map names it, so it is like the type without a name.
    is_implied: bool = False

    @property
    def label(self) -> str:
        """The type in words."""
        return f"the type {self.name!r}" if self.name else "a vehicle without a type"

    def fit(self, agent: str) -> int:
        """Return how many characters of a name the best pattern spells out; -1 if none matches."""
        stem, _, number = agent.rpartition("_")
        patterns = self.agents or (f"{glob.escape(self.name)}_*",)
        fits = [len(_WILDCARD.sub("", p)) for p in patterns if fnmatchcase(agent, p)]
        is_numbered = stem == self.name and number.isdigit()
        return max([*fits, len(stem) + 1 if is_numbered else -1]) if self.name else -1


def type_of(types: Sequence[VehicleType], agent: str) -> int:
    """Return the index of the type that fits a name best. The first is for those that none fits.

    >>> types = [VehicleType(), VehicleType("amr"), VehicleType("amr_big", agents=("big*",))]
    >>> [type_of(types, name) for name in ("amr_7", "amr_big_1", "big", "agv_1")]
    [1, 2, 2, 0]
    """
    return max(range(len(types)), key=lambda index: types[index].fit(agent))
