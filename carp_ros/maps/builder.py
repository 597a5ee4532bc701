"""Collects nodes and lanes into a layout, with the checks that all formats share."""

import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterable
from math import dist, inf

import numpy as np

from carp_ros.maps.layout import Lanes, Layout, Lift, Mutex, Nodes
from carp_ros.maps.limits import MAX_LIFT_STOPS
from carp_ros.maps.source import Place, Source, describe
from carp_ros.model.checks import suggestion
from carp_ros.model.graph import Kind
from carp_ros.model.limits import MAX_RESOURCES

_WARNINGS_PER_CODE = 10
_PLACE = int(Kind.PLACE)


def spelling_in(known: Container[str], name: str) -> str | None:
    """Return `name` as `known` spells it; systems differ in how they store an accented letter."""
    if name in known:
        return name
    forms = unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)
    return next((form for form in forms if form in known), None)


class LayoutBuilder:
    """Add all nodes, then what refers to them, then `build`. `noun` is the format's word."""

    def __init__(self, source: Source, noun: str = "node") -> None:
        self._source, self._noun = source, noun
        self._index: dict[str, int] = {}
        self._places: list[Place] = []
        self._nodes: list[tuple[int, int, int]] = []
        self._xy: list[tuple[float, float]] = []
        self._durations: list[float] = []
        self._levels: dict[str, int] = {}
        self._node_names: dict[int, str] = {}
        self._lanes: list[tuple[int, int, float, float, float, bool]] = []
        self._lane_names: dict[int, str] = {}
        self._joined: set[tuple[int, int]] = set()
        self._mutexes: dict[str, Mutex] = {}
        self._lifts: dict[str, Lift] = {}
        self._notes: dict[str, list[tuple[str, Place]]] = defaultdict(list)

    def add_node(
        self,
        place: Place,
        node_id: str,
        xy: tuple[float, float] | None,
        *,
        level: str = "",
        capacity: int = 1,
        kind: int = 0,
        duration: float | None = None,
        name: str = "",
        mutexes: Iterable[str] = (),
    ) -> None:
        """Add a node. Either all nodes have a position or none, and the same for durations."""
        index = len(self._nodes)
        if node_id in self._index:
            where = describe(self._places[self._index[node_id]])
            cause = f"the {self._noun} id {node_id!r} is used twice (also at {where})"
            raise self._source.error(cause, place)
        if index == MAX_RESOURCES:
            raise self._source.error(f"more than the limit of {MAX_RESOURCES:,} {self._noun}s")
        if len(self._xy) != (0 if xy is None else index):
            raise self._source.error(f"give 'x' and 'y' for every {self._noun} or for none", place)
        self._index[node_id] = index
        self._places.append(place)
        level_index = self._levels.setdefault(level, len(self._levels))
        self._nodes.append((level_index, capacity, kind | _PLACE))
        if xy is not None:
            self._xy.append(xy)
        if duration is not None:
            self._durations.append(duration)
        if name:
            self._node_names[index] = name
        for mutex in mutexes:
            self.mutex(mutex).nodes.append(index)

    def find(self, place: Place, node_id: str) -> int:
        """Return a node's index, or raise an error that suggests the nearest id."""
        known = spelling_in(self._index, node_id)
        if known is None:
            hint = suggestion(node_id, self._index)
            raise self._source.error(f"unknown {self._noun} {node_id!r}{hint}", place)
        return self._index[known]

    def add_lane(
        self,
        place: Place,
        start: str,
        end: str,
        *,
        two_way: bool = False,
        speed: float = inf,
        speed_percent: float = 100.0,
        length: float = 0.0,
        locked: bool = False,
        name: str = "",
        mutexes: Iterable[str] = (),
    ) -> None:
        """Add a lane between two nodes."""
        a, b = self.find(place, start), self.find(place, end)
        directions = ((a, b), (b, a)) if two_way and a != b else ((a, b),)
        if a == b:
            self.note("self-loop", f"the lane from {start!r} to itself is ignored", place)
        elif not self._joined.isdisjoint(directions):
            self.note("repeated-lane", f"the lane from {start!r} to {end!r} is repeated", place)
        if length and length < 0.9 * dist(self._xy[a], self._xy[b]):
            cause = f"the length from {start!r} to {end!r} is less than the straight line"
            self.note("not-honoured", f"{cause}, which counts instead", place)
        self._joined.update(directions)
        for ends in directions:
            if name:
                self._lane_names[len(self._lanes)] = name
            for mutex in mutexes:
                self.mutex(mutex).lanes.append(len(self._lanes))
            self._lanes.append((*ends, speed, speed_percent, length, locked))

    def mutex(self, name: str) -> Mutex:
        """Return the mutex group of a name, to which members may be added."""
        return self._mutexes.setdefault(name, Mutex(name))

    def add_lift(self, place: Place, lift_id: str, stops: list[str], duration: float) -> None:
        """Add a lift whose cabin is at the nodes `stops`."""
        nodes = tuple(self.find(place, stop) for stop in stops)
        if lift_id in self._lifts:
            raise self._source.error(f"the lift id {lift_id!r} is used twice", place)
        levels = {self._nodes[node][0] for node in nodes}
        if not 2 <= len(nodes) <= MAX_LIFT_STOPS or len(levels) < len(nodes):
            cause = f"needs 2 to {MAX_LIFT_STOPS} nodes, each on a level of its own"
            raise self._source.error(f"the lift {lift_id!r} {cause}", place)
        if any(self._nodes[node][1] > 1 for node in nodes):
            raise self._source.error(f"the nodes of the lift {lift_id!r} need capacity 1", place)
        self._lifts[lift_id] = Lift(lift_id, nodes, duration)

    def note(self, code: str, cause: str, place: Place = None) -> None:
        """Keep a warning for `build`, which sums up a long run of the same kind."""
        self._notes[code].append((cause, place))

    def build(self, format_name: str, *, name: str = "", frame: str = "map") -> Layout:
        """Return the layout and issue its warnings."""
        if not self._nodes:
            raise self._source.error(f"the map has no {self._noun}s")
        self._issue_warnings()
        level, capacity, kinds = np.array(self._nodes, dtype=np.int64).T
        xy = np.array(self._xy, dtype=float) if self._xy else None
        durations = np.array(self._durations, dtype=float) if self._durations else None
        rows = np.array(self._lanes, dtype=float).reshape(-1, 6)
        speed, percent, length, locked = rows[:, 2:].T
        ends = rows[:, :2].astype(np.int64)
        return Layout(
            self._source.name,
            format_name,
            Nodes(list(self._index), xy, level, capacity, kinds, durations, self._node_names),
            Lanes(ends, speed, percent, length, locked != 0, self._lane_names),
            mutexes=tuple(self._mutexes.values()),
            lifts=tuple(self._lifts.values()),
            level_names=tuple(self._levels),
            name=name,
            frame=frame,
            warnings=tuple(self._source.warnings),
        )

    def _issue_warnings(self) -> None:
        for code, notes in self._notes.items():
            for cause, place in notes[:_WARNINGS_PER_CODE]:
                self._source.warn(code, cause, place)
            if len(notes) > _WARNINGS_PER_CODE:
                more = len(notes) - _WARNINGS_PER_CODE
                self._source.warn(code, f"{more:,} more warnings of the kind {code!r}")
