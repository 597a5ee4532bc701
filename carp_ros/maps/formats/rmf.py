"""Navigation graphs of Open-RMF, and the part of reading a building that is the same."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from carp_ros.maps.builder import DEFAULT_RIDE_SECONDS, LayoutBuilder
from carp_ros.maps.formats.stray_keys import note_stray_keys
from carp_ros.maps.layout import Layout, Point
from carp_ros.maps.limits import MAX_METRES, MAX_SPEED, MIN_SPEED
from carp_ros.maps.record import Record
from carp_ros.maps.source import Source
from carp_ros.model.graph import Kind

_KINDS = {
    "is_parking_spot": int(Kind.PARKING),
    "is_charger": int(Kind.CHARGER),
    "is_passthrough_point": int(Kind.THROUGH),
}
DOORS = "doors are not operated, and take no time"
_ORIENTATION = "the way a vehicle must face is left to it"
#: Parameters of vertices and lanes, and what becomes of them.
_UNUSED = {
    "is_passthrough_point": "vehicles do not park on passthrough points, but may queue there",
    "dock_name": "docking is not carried out, and takes no time",
    "door_name": DOORS,
    "orientation": _ORIENTATION,
    "orientation_constraint": _ORIENTATION,
    "demo_mock_lift_name": "mock lifts are plain lanes",
}
TWO_WAY = "bidirectional", "is_bidirectional"
_VERTEX_KEYS = frozenset({*_KINDS, "mutex"})
_LANE_KEYS = frozenset({*TWO_WAY, "mutex", "speed_limit"})
_KEYS = _VERTEX_KEYS | _LANE_KEYS | {"graph_idx", "lift"}


class Vertex(NamedTuple):
    """A vertex in metres, and the lift that it lies in, if any."""

    xy: Point
    name: str
    parameters: Record
    lift: str


class Lane(NamedTuple):
    """A lane between two vertices of a level, by their index."""

    start: int
    end: int
    parameters: Record
    two_way: bool
    #: The only types of vehicle that may use it, where several graphs are read as one.
    types: frozenset[str] = frozenset()


class Level(NamedTuple):
    """The vertices and lanes on one level."""

    name: str
    vertices: dict[int, Vertex]
    lanes: list[Lane]


#: Where a lift stops: by type of vehicle and by level, a node's id and its vertex.
_Stops = dict[str, dict[str, tuple[str, Vertex]]]


def levels_of(top: Record) -> Iterator[tuple[str, Record]]:
    """Yield each level with its name."""
    levels = top.child("levels")
    for name in levels.fields:
        yield levels.as_text(name, "levels"), levels.child(name)


def vertex_index(row: Record, key: str, count: int) -> int:
    """Return a reference to one of a level's `count` vertices."""
    index = row.whole(key, 0, 2**31)
    if index >= count:
        raise row.error(f"{row.what} refers to vertex {index}, but its level has only {count}")
    return index


def point_of(row: Record) -> Point:
    """Return a row's x and y as written."""
    return row.number("x", -MAX_METRES, MAX_METRES), row.number("y", -MAX_METRES, MAX_METRES)


def parameters_of(row: Record) -> Record:
    """Return a row's parameters. A building writes each as `[type, value]`."""
    written = row.child("parameters")
    values = {
        key: value[1] if isinstance(value, list) and len(value) == 2 else value
        for key, value in written.fields.items()
    }
    parameters = Record(row.source, values, row.what, row.place)
    parameters.check_spelling(_KEYS)
    return parameters


def is_two_way(parameters: Record) -> bool:
    """Tell whether a lane says that it is two-way, as a building or a navigation graph does."""
    return any(map(parameters.flag, TWO_WAY))


def read_nav_graph(source: Source, document: Any) -> Layout:
    """Read a graph as RMF generates it: in metres, as a rule with a lane for each direction."""
    top = Record(source, document, "an Open-RMF navigation graph", None)
    builder, levels = LayoutBuilder(source, "waypoint"), []
    for name, level in levels_of(top):
        vertices, lanes = {}, []
        for index, row in enumerate(level.rows("vertices", "a vertex", ("x", "y", "parameters"))):
            given = parameters_of(row)
            vertices[index] = Vertex(point_of(row), given.label("name"), given, given.label("lift"))
        for row in level.rows("lanes", "a lane", ("from", "to", "parameters")):
            ends = vertex_index(row, "from", len(vertices)), vertex_index(row, "to", len(vertices))
            lanes.append(Lane(*ends, parameters_of(row), two_way=False))
        listed = {lane[:2] for lane in lanes}
        for i, (start, end, given, *_) in enumerate(lanes):
            if is_two_way(given) and (end, start) not in listed:
                lanes[i] = Lane(start, end, given, two_way=True)
        levels.append(Level(name, vertices, lanes))
    add_levels(builder, levels)
    return builder.build("rmf-graph", name=top.label("building_name"))


def add_levels(builder: LayoutBuilder, levels: list[Level]) -> None:
    """Add the nodes, lanes and lifts. A vertex is for the types whose lanes meet it."""
    names = {vertex.name for level in levels for vertex in level.vertices.values()}
    used: set[str] = set()
    stops: dict[str, _Stops] = defaultdict(lambda: defaultdict(dict))
    for level in levels:
        ids = {}
        types: dict[int, set[str]] = defaultdict(set)
        for lane in level.lanes:
            for end in (lane.start, lane.end):
                types[end] |= lane.types
        for index, vertex in level.vertices.items():
            node_id = vertex.name
            if not node_id or node_id in used:
                node_id = f"{level.name[:200]}_{index}"
                while node_id in names or node_id in used:
                    node_id += "_"
            ids[index] = node_id
            used.add(node_id)
            _add_vertex(builder, node_id, vertex, level.name, types[index])
            for rider in sorted(types[index] or [""]) if vertex.lift else ():
                stops[vertex.lift][rider].setdefault(level.name, (node_id, vertex))
        for lane in level.lanes:
            lifts = [level.vertices[end].lift for end in (lane.start, lane.end)]
            _add_lane(builder, ids[lane.start], ids[lane.end], lane, lifts)
    for lift, by_type in stops.items():
        _add_lift(builder, lift, by_type)


def _add_lift(builder: LayoutBuilder, lift: str, stops: _Stops) -> None:
    """Graphs may have vertices of their own in a cabin. Its mutex group joins their rides."""
    added: list[set[str]] = []
    for on_level in sorted(stops.values(), key=len, reverse=True):
        nodes, vertices = zip(*on_level.values(), strict=True)
        if len(nodes) > 1 and not any(other.issuperset(nodes) for other in added):
            name = f"{lift[:200]} ({len(added) + 1})" if added else lift
            added.append(set(nodes))
            builder.add_lift(vertices[0].parameters.place, name, list(nodes), DEFAULT_RIDE_SECONDS)
            cause = f"lifts are not operated, and every ride counts {DEFAULT_RIDE_SECONDS:g} s"
            builder.ignore(cause, lift)


def _mutexes(parameters: Record, lifts: list[str]) -> list[str]:
    """The lanes into a cabin are part of its lift, so that nobody waits in the shaft's door."""
    return parameters.texts("mutex") + [f"lift {lift[:200]}" for lift in sorted(set(lifts)) if lift]


def _add_vertex(
    builder: LayoutBuilder, node_id: str, vertex: Vertex, level: str, types: set[str]
) -> None:
    given, renamed = vertex.parameters, vertex.name not in ("", node_id)
    kind = sum(bit for key, bit in _KINDS.items() if given.flag(key))
    builder.add_node(
        given.place,
        node_id,
        vertex.xy,
        level=level,
        kind=kind | (int(Kind.THROUGH) if vertex.lift else 0),
        name=vertex.name if renamed else "",
        mutexes=_mutexes(given, [vertex.lift]),
        types=types,
    )
    if renamed:
        cause = f"the name {vertex.name!r} is used twice, so this vertex has the id {node_id!r}"
        builder.note("duplicate-id", cause, given.place, node_id, vertex.name)
    _note_unused(builder, given, node_id)
    note_stray_keys(
        builder, given, _VERTEX_KEYS | {"lift"} if vertex.lift else _VERTEX_KEYS, node_id
    )


def _add_lane(builder: LayoutBuilder, start: str, end: str, lane: Lane, lifts: list[str]) -> None:
    given = lane.parameters
    # RMF takes a limit of 0 to mean none.
    speed = max(given.number("speed_limit", 0, MAX_SPEED, 0) or inf, MIN_SPEED)
    mutexes = _mutexes(given, lifts) if any(lifts) else given.texts("mutex")
    builder.add_lane(
        given.place,
        start,
        end,
        two_way=lane.two_way,
        speed=speed,
        mutexes=mutexes,
        types=lane.types,
    )
    _note_unused(builder, given, f"{start} to {end}")
    note_stray_keys(builder, given, _LANE_KEYS, f"{start} to {end}")


def _note_unused(builder: LayoutBuilder, parameters: Record, name: str) -> None:
    for key, value in parameters.fields.items():
        if value and key in _UNUSED and (key not in _KINDS or parameters.flag(key)):
            builder.ignore(_UNUSED[key], name)
