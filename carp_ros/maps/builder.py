"""Collects nodes and lanes into a layout, with the checks that all formats share."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Container, Iterable
from math import inf

import numpy as np

from carp_ros.maps.curves import length_of
from carp_ros.maps.layout import (
    Finding,
    Lanes,
    Layout,
    Lift,
    Mutex,
    Nodes,
    Shape,
    coordinates,
    some,
)
from carp_ros.maps.limits import MAX_LIFT_STOPS, MAX_METRES, MAX_SHAPE_POINTS
from carp_ros.maps.source import Place, Source, describe
from carp_ros.model.checks import suggestion
from carp_ros.model.graph import Kind
from carp_ros.model.limits import MAX_RESOURCES, MAX_TYPES

_PLACE = int(Kind.PLACE)

DEFAULT_RIDE_SECONDS = 10.0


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
        self._lane_ids: dict[str, Place] = {}
        self._shapes: dict[int, Shape] = {}
        self._node_types: dict[int, frozenset[str]] = {}
        self._lane_types: dict[int, frozenset[str]] = {}
        self._type_places: dict[str, Place] = {}
        #: The lanes from one node to another: the first for each set of types.
        self._joined: dict[tuple[int, int], tuple[int, ...]] = {}
        self._mutexes: dict[str, Mutex] = {}
        self._lifts: dict[str, Lift] = {}
        self._notes: dict[str, list[tuple[str, Place, tuple[str, ...]]]] = defaultdict(list)
        self._ignored: dict[str, dict[str, None]] = defaultdict(dict)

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
        types: Collection[str] = (),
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
            self._check_point(place, xy)
            self._xy.append(xy)
        if duration is not None:
            self._durations.append(duration)
        if name:
            self._node_names[index] = name
        if types:
            self._node_types[index] = self._named(place, types)
        for mutex in mutexes:
            self.mutex(mutex).nodes.append(index)

    def _named(self, place: Place, types: Collection[str]) -> frozenset[str]:
        for name in sorted(types):
            self._type_places.setdefault(name, place)
            if len(self._type_places) > MAX_TYPES:
                cause = f"a site may have {MAX_TYPES} types of vehicle; {name!r} is one too many"
                raise self._source.error(cause, place)
        return frozenset(types)

    def _check_point(self, place: Place, xy: tuple[float, float]) -> None:
        """A reader's scale or projection can make anything of a sound number."""
        if not (abs(xy[0]) <= MAX_METRES and abs(xy[1]) <= MAX_METRES):
            cause = f"the position ({xy[0]:g}, {xy[1]:g}) is not within {MAX_METRES:,} m of (0, 0)"
            raise self._source.error(cause, place)

    def position(self, place: Place, node_id: str) -> tuple[float, float]:
        """Return where a node lies."""
        return self._xy[self.find(place, node_id)]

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
        shape: Shape = (),
        types: Collection[str] = (),
    ) -> None:
        """Add a lane between two nodes."""
        a, b = self.find(place, start), self.find(place, end)
        directions = ((a, b), (b, a)) if two_way and a != b else ((a, b),)
        own = self._named(place, types) if types else None
        if a == b:
            self.note("self-loop", f"the lane from {start!r} to itself is ignored", place, start)
        elif outcome := self._repeats(directions, own, locked, shape):
            cause = f"the lane from {start!r} to {end!r} is repeated; {outcome}"
            self.note("repeated-lane", cause, place, start, end)
        if len(shape) > MAX_SHAPE_POINTS:
            raise self._source.error(f"a lane's shape may have {MAX_SHAPE_POINTS:,} points", place)
        for point in shape:
            self._check_point(place, point)
        if length and length < 0.9 * length_of((self._xy[a], *shape, self._xy[b])):
            cause = f"the length from {start!r} to {end!r} is less than that of the drawn line"
            self.note("not-honoured", f"{cause}, which counts instead", place, start, end)
        for ends in directions:
            earlier = self._joined.get(ends, ())
            if not earlier or own not in map(self._lane_types.get, earlier):
                self._joined[ends] = (*earlier[:MAX_TYPES], len(self._lanes))
            if name:
                self._lane_names[len(self._lanes)] = name
            if own:
                self._lane_types[len(self._lanes)] = own
            if shape:
                self._shapes[len(self._lanes)] = shape if ends[0] == a else shape[::-1]
            for mutex in mutexes:
                self.mutex(mutex).lanes.append(len(self._lanes))
            self._lanes.append((*ends, speed, speed_percent, length, locked))

    def _repeats(
        self,
        directions: Iterable[tuple[int, int]],
        types: frozenset[str] | None,
        locked: bool,
        shape: Shape,
    ) -> str:
        """Return what becomes of a repeated lane. It may be there once for each type."""
        for back, ends in enumerate(directions):
            for lane in self._joined.get(ends, ()):
                others = self._lane_types.get(lane)
                if not (types and others and types.isdisjoint(others)):
                    return "the slowest open one counts"
                line = shape[::-1] if back else shape
                if self._shapes.get(lane, ()) != line:
                    return "the slowest open one gives all types its shape"
                if self._lanes[lane][-1] != locked:
                    return "the types for which it is locked may never use it"
        return ""

    def claim_lane_id(self, place: Place, lane_id: str, start: str, end: str) -> None:
        """Warn if the file has used a lane's id before. Nothing of ours depends on such ids."""
        if lane_id in self._lane_ids:
            first = describe(self._lane_ids[lane_id])
            cause = f"the id {lane_id!r} of the lane from {start!r} to {end!r} is also used at"
            self.note("duplicate-id", f"{cause} {first}; both are kept", place, start, end)
        elif lane_id:
            self._lane_ids[lane_id] = place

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

    def note(self, code: str, cause: str, place: Place = None, *nodes: str) -> None:
        """Keep a warning for `build`, which adds the position of the first of `nodes`."""
        self._notes[code].append((cause, place, nodes))

    def ignore(self, cause: str, name: str) -> None:
        """Warn once, with all their names, of things that affect traffic and are not honoured."""
        self._ignored[cause][name] = None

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
            Nodes(
                list(self._index),
                xy,
                level,
                capacity,
                kinds,
                durations,
                self._node_names,
                self._node_types,
            ),
            Lanes(
                ends,
                speed,
                percent,
                length,
                locked != 0,
                self._lane_names,
                self._shapes,
                self._lane_types,
            ),
            mutexes=tuple(self._mutexes.values()),
            lifts=tuple(self._lifts.values()),
            level_names=tuple(self._levels),
            name=name,
            frame=frame,
            warnings=tuple(self._source.warnings),
            type_places=self._type_places,
        )

    def _issue_warnings(self) -> None:
        for cause, names in self._ignored.items():
            self.note("not-honoured", f"{cause}: {some(list(names))}")
        levels = list(self._levels)
        for code, notes in self._notes.items():
            findings = []
            for cause, place, nodes in notes:
                at = None
                if nodes and self._xy:
                    node = self.find(place, nodes[0])
                    at = (*self._xy[node], levels[self._nodes[node][0]])
                where = f" ({nodes[0]!r} is{coordinates(at)})" if at else ""
                message = self._source.locate(cause + where, place)
                findings.append(Finding("warning", code, message, nodes, at))
            self._source.keep(findings)
