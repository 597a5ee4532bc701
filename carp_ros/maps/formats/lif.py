"""The VDMA Layout Interchange Format (JSON): 0.11 and 1.0, and 2.0 with its renamed keys."""

from collections.abc import Iterator
from math import dist, inf
from typing import Any

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.curves import sample_nurbs, simplify
from carp_ros.maps.fleets import share_graphs
from carp_ros.maps.formats.stray_keys import note_stray_keys
from carp_ros.maps.layout import Layout, Point, Shape, some
from carp_ros.maps.limits import MAX_METRES, MAX_SHAPE_POINTS, MAX_SPEED, MIN_SPEED
from carp_ros.maps.record import Record, as_label
from carp_ros.maps.shafts import UNKNOWN_RIDE, guard_level_changes
from carp_ros.maps.source import Source
from carp_ros.maps.vehicle_types import TypesFile
from carp_ros.model.graph import Kind

_MAX_DEGREE = 10
#: Metres by which a kept shape may stray from its curve, and a curve's end from its node.
_CURVE_TOLERANCE = 0.005
_END_TOLERANCE = 0.25
_NODE_RULES = "vehicleTypeNodeProperties", "mobileRobotTypeNodeProperties"
_EDGE_RULES = "vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties"
_SPEED_KEYS = "maxSpeed", "maximumSpeed"
_LAYOUT_KEYS = frozenset({"nodes", "edges", "stations", "layoutLevelId"})
_ENTRY_KEYS = frozenset({*_NODE_RULES, *_EDGE_RULES})
_RULE_KEYS = frozenset({*_SPEED_KEYS, "trajectory", "actions"})
_TURNING = "rules on orientation and turning are left to the vehicle"
_HEIGHTS = "limits on height are not checked"
#: Keys of a vehicle type's rules, and what becomes of them.
_UNUSED = {
    "loadRestriction": "load restrictions are not checked",
    "corridor": "vehicles must keep to the line, not roam a corridor",
    "allowedDeviationXY": "allowed deviations are not added to the radius",
    **dict.fromkeys(("minHeight", "minimumLoadHandlingDeviceHeight"), _HEIGHTS),
    **dict.fromkeys(("maxHeight", "maximumMobileRobotHeight"), _HEIGHTS),
    **dict.fromkeys(("theta", "vehicleOrientation", "mobileRobotOrientations"), _TURNING),
    **dict.fromkeys(("rotationAtStartNodeAllowed", "rotationAtEndNodeAllowed"), _TURNING),
    **dict.fromkeys(("maxRotationSpeed", "maximumRotationSpeed"), _TURNING),
}


def read_lif(source: Source, document: Any, graph: int | None, types: TypesFile | None) -> Layout:
    """Read all layouts of a file. `graph` picks a vehicle type by its rank in the alphabet.

    With `types`, each vehicle type keeps its own nodes, edges and speed limits.
    """
    return _Reader(Record(source, document, "a LIF file", None)).read(graph, types)


class _Reader:
    def __init__(self, top: Record) -> None:
        self._top, self._builder = top, LayoutBuilder(top.source)
        self._layouts = list(self._with_levels())
        #: The vehicle type that was picked, and the nodes that it may not use.
        self._type: str | None = None
        self._barred: set[str] = set()
        self._levels: dict[str, str] = {}
        #: Where the file's vehicle types are kept apart: ours for each of them.
        self._users: dict[str, frozenset[str]] = {}

    def read(self, graph: int | None, types: TypesFile | None) -> Layout:
        nodes = [(*entry, level) for layout, level in self._layouts for entry in nodes_of(layout)]
        edges = [entry for layout, _ in self._layouts for entry in edges_of(layout)]
        listed = [rules for _, rules, _ in nodes] + [rules for _, rules in edges]
        ids = sorted({name for rules in listed for rule in rules for name in types_of(rule)})
        if types is not None:
            graphs = {name: [name] for name in ids if name}
            self._users = share_graphs(self._top.source, types, graphs, None)
        if not self._users:
            self._pick_type(graph, ids)
        stations = self._stations()
        for node, rules, level in nodes:
            self._add_node(node, rules, level, stations)
        for node_id, (station, *_) in stations.items():
            if node_id not in self._barred:
                self._builder.find(station.place, node_id)
        for edge, rules in edges:
            self._add_edge(edge, rules)
        name = self._top.child("metaInformation").label("projectIdentification")
        return guard_level_changes(self._builder.build("lif", name=name))

    def _with_levels(self) -> Iterator[tuple[Record, str]]:
        """Yield each layout with its level: the one it states, or else that of its map."""
        origins = list(self._top.records("origins", "an origin")) or [self._top]
        for number, origin in enumerate(origins, 1):
            prefix = f"{origin.label('originId') or number}/" if len(origins) > 1 else ""
            if prefix:
                cause = "vehicles under different origins are taken never to meet"
                self._builder.ignore(cause, prefix[:-1])
            layouts = list(origin.records("layouts", "a layout"))
            stated = [(layout.label("layoutLevelId"), _map_id(layout)) for layout in layouts]
            of_map = {map_id: level for level, map_id in stated if level}
            levels = [level or of_map.get(map_id, map_id) for level, map_id in stated]
            for layout, (own, _), level in zip(layouts, stated, levels, strict=True):
                layout.check_spelling(_LAYOUT_KEYS)
                if not own and len(set(levels)) > 1:
                    cause = "without a 'layoutLevelId', each 'mapId' is taken to be a level"
                    self._builder.ignore(cause, layout.label("layoutId"))
                yield layout, as_label(prefix + level)

    def _pick_type(self, graph: int | None, types: list[str]) -> None:
        listed = some([f"{number}: {name}" for number, name in enumerate(types)], 20)
        if graph is None:
            if len(types) > 1:
                cause = "the ways of all vehicle types are merged, with the lowest speed limits"
                self._builder.note("not-honoured", f"{cause}; --graph picks one of {listed}")
        elif graph in range(len(types)):
            self._type = types[graph]
        elif graph:
            raise self._top.source.error(f"there is no graph {graph!r}; the types are {listed}")

    def _applying(self, rules: list[Record]) -> list[Record]:
        return [rule for rule in rules if self._type is None or self._type in types_of(rule)]

    def _users_of(self, rules: list[Record]) -> set[str]:
        """Return our types to which some rules apply; none unless types are kept apart."""
        ids = [name for rule in rules for name in types_of(rule)] if self._users else []
        if "" in ids:
            rule = next(rule for rule in rules if "" in types_of(rule))
            raise rule.error(f"{rule.what} need 'vehicleTypeId'")
        if self._users and rules and not ids:
            raise rules[0].error(f"{rules[0].what} name no type")
        return {user for name in ids for user in self._users[name]}

    def _stations(self) -> dict[str, list[Record]]:
        stations: dict[str, list[Record]] = {}
        for layout, _ in self._layouts:
            for station in layout.records("stations", "a station"):
                for node_id in station.texts("interactionNodeIds"):
                    stations.setdefault(node_id, []).append(station)
        return stations

    def _add_node(
        self, node: Record, listed: list[Record], level: str, stations: dict[str, list[Record]]
    ) -> None:
        node_id, rules = node.text("nodeId"), self._applying(listed)
        if listed and not rules:
            self._barred.add(node_id)
            return
        names = [node.label("nodeName") or node.label("nodeDescriptor")]
        names += [s.label("stationName") or s.label("stationId") for s in stations.get(node_id, ())]
        self._levels[node_id] = level
        for entry in (node, *rules):
            note_stray_keys(self._builder, entry, (), node_id)
        charging = [rule for rule in rules if "startCharging" in self._note_rules([rule], node_id)]
        users = self._users_of(rules)
        if charging and self._users_of(charging) != users:
            cause = "a charger counts as one for all types that may use its node"
            self._builder.ignore(cause, node_id)
        self._builder.add_node(
            node.place,
            node_id,
            _point(node.child("nodePosition")),
            level=level,
            kind=Kind.CHARGER if charging else 0,
            name=as_label(", ".join(filter(None, names))),
            types=users,
        )

    def _add_edge(self, edge: Record, listed: list[Record]) -> None:
        start, end = edge.text("startNodeId"), edge.text("endNodeId")
        builder, edge_id, rules = self._builder, edge.label("edgeId"), self._applying(listed)
        if (listed and not rules) or start in self._barred or end in self._barred:
            return
        self._note_rules(rules, edge_id)
        note_stray_keys(builder, edge, (), edge_id)
        for rule in rules:
            note_stray_keys(builder, rule, _SPEED_KEYS, edge_id)
        length, shapes = 0.0, []
        for rule in rules:
            if rule.has("physicalLineGuidedProperty"):
                guide = rule.child("physicalLineGuidedProperty")
                length = max(length, guide.number("length", 0, MAX_METRES, 0.0))
            if rule.has("trajectory"):
                ends = builder.position(edge.place, start), builder.position(edge.place, end)
                shapes.append(_shape(builder, rule.child("trajectory"), edge_id, *ends))
        if len(set(shapes)) > 1:
            builder.ignore("vehicle types have different trajectories; the first counts", edge_id)
        builder.claim_lane_id(edge.place, edge_id, start, end)
        for speed, users in self._limits(rules, edge_id).items():
            builder.add_lane(
                edge.place,
                start,
                end,
                speed=max(speed, MIN_SPEED) if speed else inf,
                length=length,
                locked=speed == 0,
                name=edge.label("edgeName") or edge_id,
                shape=shapes[0] if shapes else (),
                types=users,
            )
        if self._levels.get(start) != self._levels.get(end):
            builder.ignore(UNKNOWN_RIDE, edge_id)

    def _limits(self, rules: list[Record], edge_id: str) -> dict[float, list[str]]:
        """Return an edge's speed limits, each with the types that it is for."""
        speeds = [min(rule.number(key, 0, MAX_SPEED, inf) for key in _SPEED_KEYS) for rule in rules]
        if 0 in speeds:
            self._builder.ignore("a speed limit of 0 is taken to close the edge", edge_id)
        if not (self._users and rules):
            return {min(speeds, default=inf): []}
        lowest: dict[str, float] = {}
        for rule, speed in zip(rules, speeds, strict=True):
            for user in sorted(self._users_of([rule])):
                lowest[user] = min(speed, lowest.get(user, inf))
        limits: dict[float, list[str]] = {}
        for user, speed in lowest.items():
            limits.setdefault(speed, []).append(user)
        # A lock holds for all types, so beside open ways the type is barred instead.
        return {speed: users for speed, users in limits.items() if speed or len(limits) == 1}

    def _note_rules(self, rules: list[Record], name: str) -> list[str]:
        """Warn of the rules that are not honoured, and return the types of their actions."""
        actions = []
        for rule in rules:
            rule.check_spelling(_RULE_KEYS)
            for key, value in rule.fields.items():
                if key in _UNUSED and value not in (None, "BOTH"):
                    self._builder.ignore(_UNUSED[key], name)
            for action in rule.records("actions", "an action") if rule.has("actions") else ():
                actions.append(action.label("actionType"))
                if action.label("requirementType") == "REQUIRED":
                    self._builder.ignore("required actions are not carried out", name)
        return actions


def nodes_of(layout: Record) -> Iterator[tuple[Record, list[Record]]]:
    """Yield each node with its rules for the vehicle types."""
    return ((node, _rules(node, _NODE_RULES)) for node in layout.records("nodes", "a node"))


def edges_of(layout: Record) -> Iterator[tuple[Record, list[Record]]]:
    """Yield each edge with its rules for the vehicle types."""
    return ((edge, _rules(edge, _EDGE_RULES)) for edge in layout.records("edges", "an edge"))


def _rules(entry: Record, keys: tuple[str, str]) -> list[Record]:
    entry.check_spelling(_ENTRY_KEYS)
    key = keys[0] if keys[0] in entry.fields else keys[1]
    return list(entry.records(key, "a vehicle type's properties"))


def types_of(rule: Record) -> list[str]:
    """Return the vehicle types that a rule is for."""
    if "mobileRobotTypes" not in rule.fields:
        return [rule.label("vehicleTypeId")]
    robots = rule.records("mobileRobotTypes", "a robot type")
    return [f"{robot.label('manufacturer')}.{robot.label('seriesName')}" for robot in robots]


def _map_id(layout: Record) -> str:
    return next(
        filter(None, (node.label("mapId") for node in layout.records("nodes", "a node"))), ""
    )


def _point(record: Record) -> Point:
    return record.number("x", -MAX_METRES, MAX_METRES), record.number("y", -MAX_METRES, MAX_METRES)


def _shape(builder: LayoutBuilder, curve: Record, name: str, start: Point, end: Point) -> Shape:
    line = _sample(curve)
    if not line:
        builder.ignore("the trajectory is no valid NURBS, so the edge is straight", name)
        return ()
    if dist(line[0], end) + dist(line[-1], start) < dist(line[0], start) + dist(line[-1], end):
        line = line[::-1] if dist(line[0], end) <= _END_TOLERANCE else line
    if max(dist(line[0], start), dist(line[-1], end)) > _END_TOLERANCE:
        builder.ignore("the trajectory misses its nodes, so it is moved and scaled to fit", name)
        line = _fit(line, start, end)
    line = [start, *line[1:-1], end]
    bends = simplify(line, _CURVE_TOLERANCE)[1:-1]
    return tuple((round(line[i][0], 4), round(line[i][1], 4)) for i in bends)


def _sample(curve: Record) -> list[Point]:
    """Return points along a trajectory; none if its numbers do not make a curve."""
    degree = curve.whole("degree", 1, _MAX_DEGREE, 1)
    knots = [curve.as_number(k, "knotVector", -1e9, 1e9) for k in curve.items("knotVector")]
    controls = list(curve.records("controlPoints", "a control point"))
    if len(controls) > MAX_SHAPE_POINTS:
        raise curve.error(f"a trajectory may have {MAX_SHAPE_POINTS:,} control points")
    points = [_point(control) for control in controls]
    weights = [max(control.number("weight", 0, 1e9, 1.0), 1e-9) for control in controls]
    if len(knots) != len(points) + degree + 1 or knots != sorted(knots):
        return []
    return sample_nurbs(degree, knots, points, weights)


def _fit(line: list[Point], start: Point, end: Point) -> list[Point]:
    first, last = complex(*line[0]), complex(*line[-1])
    if abs(last - first) < _END_TOLERANCE:
        return [start, end]
    scale = (complex(*end) - complex(*start)) / (last - first)
    moved = (complex(*start) + (complex(*point) - first) * scale for point in line)
    return [(point.real, point.imag) for point in moved]
