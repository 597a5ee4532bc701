"""Buildings of Open-RMF's traffic editor (.building.yaml)."""

from collections import defaultdict
from math import cos, inf, sin
from typing import Any, NamedTuple

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.fleets import share_graphs
from carp_ros.maps.formats import rmf
from carp_ros.maps.formats.rmf_frames import Drawing, Transform, transforms
from carp_ros.maps.layout import Layout, Point
from carp_ros.maps.limits import MAX_METRES
from carp_ros.maps.record import Record
from carp_ros.maps.source import Source
from carp_ros.maps.vehicle_types import TypesFile
from carp_ros.model.checks import suggestion

#: Metres between a cabin and its shaft. RMF counts a vertex there as inside.
_SHAFT_GAP = 0.05

#: Lanes by the name of their level.
_Graph = dict[str, list[rmf.Lane]]


class _Cabin(NamedTuple):
    name: str
    centre: Point
    yaw: float
    width: float
    depth: float
    levels: set[str]

    def holds(self, xy: Point) -> bool:
        dx, dy = xy[0] - self.centre[0], xy[1] - self.centre[1]
        c, s = cos(self.yaw), sin(self.yaw)
        across, along = abs(dx * c + dy * s), abs(dy * c - dx * s)
        return across <= self.width / 2 + _SHAFT_GAP and along <= self.depth / 2 + _SHAFT_GAP


def is_building(document: dict[str, Any]) -> bool:
    """Tell a building from a navigation graph, whose vertices have no z and no name column."""
    levels = document["levels"]
    for level in levels.values() if isinstance(levels, dict) else ():
        vertices = level.get("vertices") if isinstance(level, dict) else None
        if vertices and isinstance(vertices, list) and isinstance(vertices[0], list):
            return len(vertices[0]) > 3
    return "building_name" not in document


def read_building(
    source: Source, document: Any, graph: int | None, types: TypesFile | None
) -> Layout:
    """Read all graphs for `types`, or else one, by default that with the lowest number."""
    top = Record(source, document, "an Open-RMF building", None)
    top.check_spelling(frozenset({"coordinate_system", "reference_level_name", "lifts"}))
    builder = LayoutBuilder(source, "waypoint")
    columns = "x", "y", "z", "name", "parameters"
    drawings = {
        name: Drawing(level, list(level.rows("vertices", "a vertex", columns)))
        for name, level in rmf.levels_of(top)
    }
    graphs = _graphs(top, drawings)
    lanes = (types and _join_graphs(top, graphs, types)) or _pick_graph(builder, top, graphs, graph)
    frames, reference = transforms(builder, top, drawings)
    cabins = _cabins(top, drawings, frames, reference)
    levels = []
    for name, own in lanes.items():
        rows, here = drawings[name].vertices, [cabin for cabin in cabins if name in cabin.levels]
        # Walls and floors have their corners in the same list.
        used = sorted({index for lane in own for index in (lane.start, lane.end)})
        points = frames[name]([rmf.point_of(rows[index]) for index in used])
        vertices = {i: _vertex(rows[i], xy, here) for i, xy in zip(used, points, strict=True)}
        levels.append(rmf.Level(name, vertices, own))
        for door in drawings[name].level.rows("doors", "a door", ("from", "to", "parameters")):
            builder.ignore(rmf.DOORS, rmf.parameters_of(door).label("name"))
    rmf.add_levels(builder, levels)
    return builder.build("rmf-building", name=top.label("name") or top.label("building_name"))


def _graphs(top: Record, drawings: dict[str, Drawing]) -> dict[int, _Graph]:
    graphs: dict[int, _Graph] = defaultdict(lambda: defaultdict(list))
    for name, (level, vertices) in drawings.items():
        level.check_spelling(frozenset({"lanes", "measurements", "fiducials"}))
        for row in level.rows("lanes", "a lane", ("from", "to", "parameters")):
            start = rmf.vertex_index(row, "from", len(vertices))
            end = rmf.vertex_index(row, "to", len(vertices))
            given = rmf.parameters_of(row)
            lane = rmf.Lane(start, end, given, rmf.is_two_way(given))
            graphs[given.whole("graph_idx", 0, 1_000_000, 0)][name].append(lane)
    if not graphs:
        raise top.source.error("the building has no lanes; draw them in the traffic editor")
    return graphs


def _join_graphs(top: Record, graphs: dict[int, _Graph], types: TypesFile) -> _Graph:
    """Return the lanes of all graphs, each for the types that take it; none if there is one."""
    described, names = top.child("graphs"), {}
    for key in map(str, sorted(graphs)):
        given = described.child(key).label("name").strip()
        names[key] = [*filter(None, [given]), f"graph_{key}"]
    users = share_graphs(top.source, types, names, str(min(graphs)))
    joined: _Graph = {name: [] for name in top.child("levels").fields}
    for key, own in users.items():
        for level, lanes in graphs[int(key)].items():
            joined[level] += [lane._replace(types=own) for lane in lanes]
    return {level: lanes for level, lanes in joined.items() if lanes}


def _pick_graph(
    builder: LayoutBuilder, top: Record, graphs: dict[int, _Graph], graph: int | None
) -> _Graph:
    listed = ", ".join(map(str, sorted(graphs)))
    picked = min(graphs) if graph is None else graph
    if picked not in graphs:
        raise top.source.error(f"there is no graph {graph!r}; the building has {listed}")
    if len(graphs) > 1:
        cause = f"this is graph {picked} of {listed} (--graph picks one)"
        builder.note("other-graphs", f"{cause}; vehicles on the others are not kept clear of it")
    return graphs[picked]


def _vertex(row: Record, xy: Point, cabins: list[_Cabin]) -> rmf.Vertex:
    lift = next((cabin.name for cabin in cabins if cabin.holds(xy)), "")
    return rmf.Vertex(xy, row.label("name"), rmf.parameters_of(row), lift)


def _cabins(
    top: Record, drawings: dict[str, Drawing], frames: dict[str, Transform], reference: str
) -> list[_Cabin]:
    heights = {
        name: drawing.level.number("elevation", -MAX_METRES, MAX_METRES, 0.0)
        for name, drawing in drawings.items()
    }

    def level_of(lift: Record, key: str) -> str:
        if (name := lift.text(key, "")) and name not in drawings:
            raise lift.error(f"unknown level {name!r}{suggestion(name, drawings)}", key)
        return name

    lifts, cabins = top.child("lifts"), []
    for name in lifts.fields:
        lift = lifts.child(name)
        lowest = heights.get(level_of(lift, "lowest_floor"), -inf)
        highest = heights.get(level_of(lift, "highest_floor"), inf)
        served = {level for level, height in heights.items() if lowest <= height <= highest}
        served &= {level for level, doors in lift.child("level_doors").fields.items() if doors}
        [centre] = frames[level_of(lift, "reference_floor_name") or reference]([rmf.point_of(lift)])
        size = lift.number("width", 0, MAX_METRES), lift.number("depth", 0, MAX_METRES)
        yaw = lift.number("yaw", -1000, 1000, 0.0)
        cabins.append(_Cabin(lifts.as_text(name, "lifts"), centre, yaw, *size, served))
    return cabins
