"""Our own two forms of map: nodes and lanes as drawn, and resources as in the paper."""

from dataclasses import replace
from math import inf
from typing import Any

from carp_ros.maps.builder import DEFAULT_RIDE_SECONDS, LayoutBuilder
from carp_ros.maps.layout import Layout, Shape
from carp_ros.maps.limits import MAX_METRES, MAX_SPEED, MIN_SPEED
from carp_ros.maps.record import Record, open_own_format, show
from carp_ros.maps.source import Source
from carp_ros.model.graph import Kind
from carp_ros.model.limits import MAX_CAPACITY, MAX_DURATION

DRAWN_KEYS = frozenset({"name", "frame", "nodes", "lanes", "lifts", "walls", "drawn_for"})
PAPER_KEYS = frozenset({"name", "frame", "resources", "successors", "exclusions"})

KINDS = {"parking": int(Kind.PARKING), "charger": int(Kind.CHARGER), "through": int(Kind.THROUGH)}
_NODE_KEYS = frozenset({"id", "x", "y", "name", "level", "capacity", "mutex", "types", *KINDS})
_RESOURCE_KEYS = _NODE_KEYS - {"mutex"} | {"duration"}
_LANE_KEYS = frozenset(
    {
        "from",
        "to",
        "two_way",
        "speed",
        "speed_percent",
        "length",
        "locked",
        "name",
        "mutex",
        "shape",
        "types",
    }
)
_LIFT_KEYS = frozenset({"id", "nodes", "duration"})
_LEAST_DURATION = 0.000001


def read_drawn(source: Source, document: Any) -> Layout:
    """Read `nodes`, `lanes` and `lifts`."""
    top = open_own_format(source, document, "the map", DRAWN_KEYS)
    builder = LayoutBuilder(source)
    for node in top.records("nodes", "a node", _NODE_KEYS):
        _add_node(builder, node, _position(node))
    if not top.has("nodes"):
        raise source.error("the map needs 'nodes'")
    for lane in top.records("lanes", "a lane", _LANE_KEYS):
        _add_lane(builder, lane)
    for lift in top.records("lifts", "a lift", _LIFT_KEYS):
        duration = lift.number("duration", _LEAST_DURATION, MAX_DURATION, DEFAULT_RIDE_SECONDS)
        builder.add_lift(lift.place, lift.text("id"), lift.texts("nodes"), duration)
    layout = builder.build("drawn", name=top.text("name", ""), frame=top.text("frame", "map"))
    layout = replace(layout, drawn_for=top.number("drawn_for", 0, MAX_METRES, 0.0))
    if top.has("walls") and len(layout.level_names) > 1:
        raise top.error("'walls' shows one level, and this map has several", "walls")
    return replace(layout, walls=str(top.path("walls"))) if top.has("walls") else layout


def read_paper(source: Source, document: Any) -> Layout:
    """Read `resources`, `successors` and `exclusions`."""
    top = open_own_format(source, document, "the map", PAPER_KEYS)
    builder = LayoutBuilder(source, "resource")
    for resource in top.records("resources", "a resource", _RESOURCE_KEYS):
        xy = _position(resource) if resource.has("x") or resource.has("y") else None
        _add_node(builder, resource, xy, resource.number("duration", _LEAST_DURATION, MAX_DURATION))
    if not top.has("resources"):
        raise source.error("the map needs 'resources'")
    for pair in _id_lists(top, "successors"):
        ids = pair.texts("successors")
        if len(ids) != 2:
            raise pair.error(f"a successor is a pair [from, to], but this has {len(ids)} ids")
        builder.add_lane(pair.place, ids[0], ids[1])
    for number, group in enumerate(_id_lists(top, "exclusions"), 1):
        members = [builder.find(group.place, name) for name in group.texts("exclusions")]
        builder.mutex(str(number)).nodes.extend(members)
    return builder.build("paper", name=top.text("name", ""), frame=top.text("frame", "map"))


def _id_lists(top: Record, key: str) -> list[Record]:
    """Wrap each inner list of `key` in a record, so that errors name its own line."""
    records = []
    for number, ids in enumerate(top.items(key), 1):
        place = getattr(ids, "line", f"entry {number} of {key!r}")
        if not isinstance(ids, list):
            raise top.source.error(f"expected a list such as [r1, r2], not {show(ids)}", place)
        records.append(Record(top.source, {key: ids}, "the map", place))
    return records


def _position(node: Record) -> tuple[float, float]:
    return node.number("x", -MAX_METRES, MAX_METRES), node.number("y", -MAX_METRES, MAX_METRES)


def _add_node(
    builder: LayoutBuilder,
    node: Record,
    xy: tuple[float, float] | None,
    duration: float | None = None,
) -> None:
    builder.add_node(
        node.place,
        node.text("id"),
        xy,
        level=node.text("level", ""),
        capacity=node.whole("capacity", 1, MAX_CAPACITY, 1),
        kind=sum(bit for key, bit in KINDS.items() if node.flag(key)),
        duration=duration,
        name=node.text("name", ""),
        mutexes=node.texts("mutex"),
        types=node.choice("types", "type"),
    )


def _add_lane(builder: LayoutBuilder, lane: Record) -> None:
    builder.add_lane(
        lane.place,
        lane.text("from"),
        lane.text("to"),
        two_way=lane.flag("two_way"),
        speed=lane.number("speed", MIN_SPEED, MAX_SPEED, inf),
        speed_percent=lane.number("speed_percent", 0.01, 100, 100.0),
        length=lane.number("length", 0, MAX_METRES, 0.0),
        locked=lane.flag("locked"),
        name=lane.text("name", ""),
        mutexes=lane.texts("mutex"),
        types=lane.choice("types", "type"),
        shape=_shape(lane) if "shape" in lane.fields else (),
    )


def _shape(lane: Record) -> Shape:
    points = list(lane.rows("shape", "a point of a shape", ("x", "y", "...")))
    for point in points:
        if "..." in point.fields:
            raise point.error("a point of a shape is a pair [x, y]; write decimals with a point")
    return tuple(map(_position, points))
