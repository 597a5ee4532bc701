"""Route graphs of Nav2's route server (GeoJSON)."""

import re
from math import inf
from typing import Any

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.layout import Layout
from carp_ros.maps.limits import MAX_METRES, MAX_SPEED, MIN_SPEED
from carp_ros.maps.record import Record
from carp_ros.maps.source import Source

_EDGE_SHAPES = ("LineString", "MultiLineString")
_LIMIT_KEYS = frozenset({"speed_limit", "abs_speed_limit"})
_FLOAT = re.compile(r"\d+\.\d+([eE]\+?\d)?")


def read_nav2(source: Source, document: Any) -> Layout:
    """Read points as nodes and lines as one-way lanes. As in Nav2, ids join them, not geometry."""
    top = Record(source, document, "a Nav2 route graph", None)
    builder = LayoutBuilder(source)
    points, edges = [], []
    for feature in top.records("features", "a feature"):
        shape = feature.child("geometry").text("type", "")
        if shape == "Point":
            points.append(feature)
        elif shape in _EDGE_SHAPES:
            edges.append(_properties(feature, "an edge"))
        else:
            cause = f"a feature with {shape or 'no'} geometry is ignored"
            builder.note("ignored-feature", cause, feature.place)
    if not points:
        raise source.error("a Nav2 route graph needs 'features' with Point geometry as its nodes")
    nodes = [_properties(point, "a node") for point in points]
    for point, node in zip(points, nodes, strict=True):
        builder.add_node(node.place, _node_id(node, "id"), _position(point), name=_name(node))
    for edge in edges:
        _add_edge(builder, edge)
    if not edges:
        builder.note("no-lanes", "there are no LineString features, so no node can be left")
    _note_unused(builder, nodes + edges)
    return builder.build("nav2", name=top.label("name"), frame=_frame(nodes))


def _properties(feature: Record, what: str) -> Record:
    fields = feature.child("properties").fields
    return Record(feature.source, fields, f"{what} of a Nav2 route graph", feature.place)


def _node_id(properties: Record, key: str) -> str:
    """Nav2's ids are integers, which GIS tools may write as `7.0`."""
    text = properties.text(key)
    if _FLOAT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def _position(point: Record) -> tuple[float, float]:
    geometry = point.child("geometry")
    coordinates = geometry.items("coordinates")
    if len(coordinates) < 2:
        raise point.error("a Point needs 'coordinates' with x and y")
    x, y = (geometry.as_number(c, "coordinates", -MAX_METRES, MAX_METRES) for c in coordinates[:2])
    return x, y


def _name(properties: Record) -> str:
    return properties.child("metadata").label("name")


def _add_edge(builder: LayoutBuilder, edge: Record) -> None:
    start, end = _node_id(edge, "startid"), _node_id(edge, "endid")
    builder.claim_lane_id(edge.place, edge.label("id"), start, end)
    metadata = edge.child("metadata")
    metadata.check_spelling(_LIMIT_KEYS)
    # Nav2 takes a limit of 0 to mean none.
    percent = metadata.number("speed_limit", 0, 100, 0) or 100.0
    speed = metadata.number("abs_speed_limit", 0, MAX_SPEED, 0) or inf
    if percent <= 1:
        cause = f"the speed_limit from {start!r} to {end!r} is a percentage, so it allows only"
        cause += f" {percent:g} % of full speed"
        builder.note("suspicious-units", cause, edge.place, start, end)
    builder.add_lane(
        edge.place,
        start,
        end,
        speed=max(speed, MIN_SPEED),
        speed_percent=max(percent, 0.01),
        name=_name(edge) or edge.label("id"),
    )


def _frame(nodes: list[Record]) -> str:
    frame = next((node.text("frame") for node in nodes if node.has("frame")), "map")
    for node in nodes:
        if (other := node.text("frame", frame)) != frame:
            raise node.error(f"nodes lie in the frames {frame!r} and {other!r}; use one frame")
    return frame


def _note_unused(builder: LayoutBuilder, features: list[Record]) -> None:
    """Warn of what steers Nav2's routes but not ours."""
    for feature in features:
        name = feature.label("id")
        if feature.has("cost") and feature.fields["cost"] not in ("0", "0.0"):
            builder.ignore("routes go by travel time, not by 'cost'", name)
        if feature.child("metadata").has("penalty"):
            builder.ignore("routes go by travel time, not by 'penalty'", name)
        if feature.fields.get("operations"):
            builder.ignore("'operations' are not carried out", name)
