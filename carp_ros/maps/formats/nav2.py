"""Route graphs of Nav2's route server (GeoJSON)."""

import re
from math import inf
from typing import Any

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.formats.stray_keys import note_stray_keys
from carp_ros.maps.layout import Layout
from carp_ros.maps.limits import MAX_METRES, MAX_SPEED, MIN_SPEED
from carp_ros.maps.record import Record
from carp_ros.maps.source import Source

_EDGE_SHAPES = ("LineString", "MultiLineString")
_LIMIT_KEYS = frozenset({"speed_limit", "abs_speed_limit"})
_FLOAT = re.compile(r"\d+\.\d+([eE]\+?\d\d?)?")


def read_nav2(source: Source, document: Any) -> Layout:
    """Read points as nodes and lines as one-way lanes. As in Nav2, ids join them, not geometry."""
    top = Record(source, document, "a Nav2 route graph", None)
    builder = LayoutBuilder(source)
    points, edges = [], []
    for feature in top.records("features", "a feature"):
        geometry = feature.child("geometry")
        shape = geometry.fields.get("type")
        if shape == "Point":
            points.append((_properties(builder, feature, "a node", ["id"]), _position(geometry)))
        elif shape in _EDGE_SHAPES:
            edges.append(_properties(builder, feature, "an edge", ["startid", "endid"]))
        else:
            cause = f"a feature with {geometry.text('type', 'no')} geometry is ignored"
            builder.note("ignored-feature", cause, feature.place)
    if not points:
        raise source.error("a Nav2 route graph needs 'features' with Point geometry as its nodes")
    for node, xy in points:
        name = _metadata(builder, node).label("name")
        builder.add_node(node.place, _node_id(node, "id"), xy, name=name)
    for edge in edges:
        _add_edge(builder, edge)
    if not edges:
        builder.note("no-lanes", "there are no LineString features, so no node can be left")
    frame = _frame([node for node, _ in points])
    return builder.build("nav2", name=top.label("name"), frame=frame)


def _properties(builder: LayoutBuilder, feature: Record, what: str, ids: list[str]) -> Record:
    fields = feature.child("properties").fields
    properties = Record(feature.source, fields, f"{what} of a Nav2 route graph", feature.place)
    metadata = properties.child("metadata")
    for key in ids:
        if not properties.has(key) and (feature.has(key) or metadata.has(key)):
            raise feature.error(
                f"{key!r} of {properties.what} belongs directly in its 'properties'"
            )
    name = properties.label("id")
    for key in sorted(_LIMIT_KEYS & {*feature.fields, *fields}):
        builder.ignore(f"{key!r} counts only in an edge's 'metadata'", name)
    for entry in (feature, properties):
        note_stray_keys(builder, entry, _LIMIT_KEYS, name)
    note_stray_keys(builder, metadata, _LIMIT_KEYS if "startid" in ids else (), name)
    return properties


def _node_id(properties: Record, key: str) -> str:
    """Nav2's ids are integers, which GIS tools may write as `7.0`."""
    text = properties.text(key)
    if "." in text and _FLOAT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def _position(geometry: Record) -> tuple[float, float]:
    coordinates = geometry.items("coordinates")
    if len(coordinates) < 2:
        raise geometry.error("a Point needs 'coordinates' with x and y")
    x, y = (geometry.as_number(c, "coordinates", -MAX_METRES, MAX_METRES) for c in coordinates[:2])
    return x, y


def _add_edge(builder: LayoutBuilder, edge: Record) -> None:
    start, end = _node_id(edge, "startid"), _node_id(edge, "endid")
    builder.claim_lane_id(edge.place, edge.label("id"), start, end)
    metadata = _metadata(builder, edge)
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
        name=metadata.label("name") or edge.label("id"),
    )


def _frame(nodes: list[Record]) -> str:
    frame = next((node.text("frame") for node in nodes if node.has("frame")), "map")
    for node in nodes:
        if (other := node.text("frame", frame)) != frame:
            raise node.error(f"nodes lie in the frames {frame!r} and {other!r}; use one frame")
    return frame


def _metadata(builder: LayoutBuilder, feature: Record) -> Record:
    """Return a feature's metadata, and warn of what steers Nav2's routes but not ours."""
    metadata = feature.child("metadata")
    if feature.has("cost") and feature.fields["cost"] not in ("0", "0.0"):
        builder.ignore("routes go by travel time, not by 'cost'", feature.label("id"))
    if metadata.has("penalty"):
        builder.ignore("routes go by travel time, not by 'penalty'", feature.label("id"))
    if feature.fields.get("operations"):
        builder.ignore("'operations' are not carried out", feature.label("id"))
    return metadata
