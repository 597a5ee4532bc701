"""The one description of a site that every reader produces. It knows nothing of the vehicle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.floor import Floor

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Point = tuple[float, float]
#: The points that a curved lane passes between its nodes.
Shape = tuple[Point, ...]


class Finding(NamedTuple):
    """Something about a map that its owner should know."""

    severity: str
    code: str
    message: str
    #: Ids of the nodes concerned, and the x, y and level of the spot.
    nodes: tuple[str, ...] = ()
    at: tuple[float, float, str] | None = None
    #: The types of vehicle that it holds for; none if it holds for all.
    types: tuple[str, ...] = ()


def coordinates(at: tuple[float, float, str] | None) -> str:
    """Put a spot into words, with a space before them.

    >>> coordinates((1, -0.001, "L1")), coordinates(None)
    (" at (1.00, 0.00) on 'L1'", '')
    """
    if at is None:
        return ""
    x, y, level = at
    on_level = f" on {level!r}" if level else ""
    return f" at ({round(x, 2) + 0:.2f}, {round(y, 2) + 0:.2f}){on_level}"


def some(names: Sequence[str], most: int = 8) -> str:
    """Quote the first names of a list, and count the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes, as columns."""

    ids: list[str]
    #: Shape (n, 2), in metres. Only a map with `durations` may lack positions.
    xy: Floats | None
    #: Index into `Layout.level_names`.
    level: Indices
    capacity: Indices
    #: Bits of `Kind`.
    kinds: Indices
    #: Seconds. Where a map states them, its nodes are the resources and its lanes mere links.
    durations: Floats | None = None
    #: Names for people, by node index. Unlike ids they may repeat.
    names: Mapping[int, str] = field(default_factory=dict)
    #: The only types of vehicle that may use a node, by its index.
    types: Mapping[int, frozenset[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Lanes:
    """The lanes, as columns. Each is directed: a two-way lane is two rows."""

    #: Shape (n, 2): the indices of the nodes that a lane leaves and reaches.
    ends: Indices
    #: Limit in m/s; infinite for none.
    speed: Floats
    #: Limit as a percentage of the vehicle's speed.
    speed_percent: Floats
    #: Stated length in metres; 0 for that of the drawn line.
    length: Floats
    locked: Mask
    names: Mapping[int, str] = field(default_factory=dict)
    #: By lane index, for the lanes that are not straight.
    shapes: Mapping[int, Shape] = field(default_factory=dict)
    #: The only types of vehicle that may use a lane, by its index.
    types: Mapping[int, frozenset[str]] = field(default_factory=dict)

    @classmethod
    def plain(cls, ends: Indices) -> "Lanes":
        """Return open, straight lanes without limits."""
        count = len(ends)
        limits = np.full(count, np.inf), np.full(count, 100.0)
        return cls(ends, *limits, np.zeros(count), np.zeros(count, dtype=bool))


@dataclass(frozen=True)
class Mutex:
    """Nodes and lanes, by index, that only one vehicle may use at a time."""

    name: str
    nodes: list[int] = field(default_factory=list)
    lanes: list[int] = field(default_factory=list)


class Lift(NamedTuple):
    """A cabin that has a node on each level it serves, and the seconds that a ride takes."""

    id: str
    nodes: tuple[int, ...]
    duration: float


@dataclass(frozen=True, eq=False)
class WalledFloor(Floor):
    """The floor of a map that names an occupancy map, for pictures and worlds."""

    walls: str = ""


@dataclass(frozen=True, eq=False)
class Layout:
    """A site as its file describes it, repeated lanes and self-loops included."""

    #: The file's name, for messages.
    source: str
    format: str
    nodes: Nodes
    lanes: Lanes
    mutexes: tuple[Mutex, ...] = ()
    lifts: tuple[Lift, ...] = ()
    level_names: tuple[str, ...] = ("",)
    name: str = ""
    frame: str = "map"
    #: Metres that the format itself keeps between unconnected nodes and lanes, as a grid does.
    separation: float = 0.0
    warnings: tuple[Finding, ...] = ()
    #: The line or entry where the file first names each type of vehicle.
    type_places: Mapping[str, int | str | None] = field(default_factory=dict)
    #: The file of the occupancy map that shows the site's walls, if there is one.
    walls: str = ""
    #: The radius for which its lanes keep clear of the walls; 0 if the map does not say.
    drawn_for: float = 0.0
    #: The map's own `walls`, if that file names a keep-out mask.
    masked_scan: str = ""

    def locate(self, node: int) -> tuple[float, float, str] | None:
        """Return a node's x, y and level, if the map has positions."""
        if self.nodes.xy is None:
            return None
        x, y = self.nodes.xy[node].tolist()
        return x, y, self.level_names[self.nodes.level[node]]
