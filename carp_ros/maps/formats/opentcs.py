"""Plant models of openTCS (XML), from version 0.0.2 on. They count in millimetres."""

import re
from collections import defaultdict
from itertools import pairwise
from math import inf
from typing import NamedTuple

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.formats.stray_keys import note_stray_keys
from carp_ros.maps.layout import Layout, Point
from carp_ros.maps.limits import MAX_METRES, MAX_SPEED, MIN_SPEED
from carp_ros.maps.markup import Element
from carp_ros.maps.record import as_label, show
from carp_ros.maps.shafts import UNKNOWN_RIDE, guard_level_changes
from carp_ros.model.checks import suggestion
from carp_ros.model.graph import Kind

_MM = 1000
#: Metres in height that make another level. A smaller step is a slope, where bodies still meet.
_STOREY = 1.0
_POINT_KINDS = {
    "HALT_POSITION": 0,
    "PARK_POSITION": int(Kind.PARKING),
    "REPORT_POSITION": int(Kind.THROUGH),
}
_BLOCK_TYPES = ("SINGLE_VEHICLE_ONLY", "SAME_DIRECTION_ONLY")
_CHARGING = re.compile(r"(?<!dis)charg(e(?!ment)|ing)", re.IGNORECASE)
_POINT_KEYS = frozenset(
    {"type", *(key for a in "XYZ" for key in (f"position{a}", f"{a.lower()}Position"))}
)
_PATH_KEYS = frozenset({"length", "locked", "maxReverseVelocity"})
_STRAIGHT = "control points are only a drawing, so these paths are straight"
_ENVELOPES = "vehicles are discs of one radius, so envelopes and bounding boxes are not used"
#: Elements within a point or path, and what becomes of them.
_UNUSED = {
    "vehicleEnvelope": _ENVELOPES,
    "peripheralOperation": "peripheral operations, such as opening a door, are not carried out",
    **dict.fromkeys(
        ("typeMaxVelocity", "typeMaxReverseVelocity", "typeLock", "typeActions"),
        "rules for single vehicle types are not used",
    ),
}


class _Path(NamedTuple):
    element: Element
    start: str
    end: str
    forward: float
    reverse: float
    locked: bool


def read_opentcs(model: Element) -> Layout:
    """Read points as nodes, paths as lanes, and blocks as mutex groups."""
    builder = LayoutBuilder(model.source, "point")
    blocks = _blocks(builder, model)
    levels = _add_points(builder, model, blocks)
    paths = [_path(element) for element in model.each("path")]
    ahead = {(path.start, path.end) for path in paths if path.forward and not path.locked}
    for path in paths:
        _add_path(builder, path, blocks, can_return=(path.end, path.start) in ahead)
        if levels.get(path.start) != levels.get(path.end):
            builder.ignore(UNKNOWN_RIDE, path.element.label("name"))
    _note_unused(builder, model)
    return guard_level_changes(builder.build("opentcs", name=model.label("name")))


def _metres(point: Element, axis: str, default: float | None = None) -> float:
    old = f"{axis.lower()}Position"
    key = old if old in point.fields else f"position{axis}"
    return point.number(key, -MAX_METRES * _MM, MAX_METRES * _MM, default) / _MM


def _positions(builder: LayoutBuilder, model: Element) -> list[Point]:
    """Return each point's x and y. A model may leave them all alike, and place only its drawing."""
    points = model.each("point")
    for point in points:
        point.check_spelling(_POINT_KEYS)
    stated = [(_metres(point, "X"), _metres(point, "Y")) for point in points]
    if len(set(stated)) != 1 or len(points) == 1:
        return stated
    figures = {
        point.label("name"): layout for point in points for layout in point.each("pointLayout")
    }
    for old in model.below("modelLayoutElement"):
        values = {item.label("name"): item.label("value") for item in old.each("property")}
        fields = {f"position{axis}": values.get(f"POSITION_{axis}", "") for axis in "XY"}
        figures[old.label("visualizedObjectName")] = Element(
            model.source, old.tag, fields, old.place
        )
    drawn = [figures.get(point.label("name"), point) for point in points]
    found = [(_metres(figure, "X", 0), _metres(figure, "Y", 0)) for figure in drawn]
    if len(set(found)) == 1:
        return stated
    cause = "all points have the same position, so those of the drawing are used; check its scale"
    builder.note("suspicious-units", cause)
    return found


def _add_points(
    builder: LayoutBuilder, model: Element, blocks: dict[str, list[str]]
) -> dict[str, str]:
    """Add the nodes, and return the level of each."""
    points, levels = model.each("point"), {}
    heights = [_metres(point, "Z", 0) for point in points]
    level_at = _levels(builder, sorted(set(heights)))
    locations, chargers = _locations(model)
    for point, height, xy in zip(points, heights, _positions(builder, model), strict=True):
        name, kind = point.text("name"), point.text("type", "HALT_POSITION").strip()
        if kind not in _POINT_KINDS:
            raise point.error(f"unknown point type {show(kind)}{suggestion(kind, _POINT_KINDS)}")
        if kind == "REPORT_POSITION":
            builder.ignore("vehicles do not park on report positions, but may queue there", name)
        levels[name] = level_at[height]
        builder.add_node(
            point.place,
            name,
            xy,
            level=levels[name],
            kind=_POINT_KINDS[kind] | (int(Kind.CHARGER) if name in chargers else 0),
            name=as_label(", ".join(locations.get(name, ()))),
            mutexes=blocks.get(name, ()),
        )
    for location in model.each("location"):
        for link in location.each("link"):
            builder.find(link.place, link.text("point"))
    return levels


def _levels(builder: LayoutBuilder, heights: list[float]) -> dict[float, str]:
    """Name each level after its lowest height in metres; a single level needs no name."""
    floors = {height: height for height in heights}
    for below, height in pairwise(heights):
        if height - below < _STOREY:
            floors[height] = floors[below]
            cause = f"heights less than {_STOREY:g} m apart count as one level"
            builder.ignore(cause, f"{height * _MM:g} mm")
    several = len(set(floors.values())) > 1
    return {height: f"{floor:.10g}" if several else "" for height, floor in floors.items()}


def _locations(model: Element) -> tuple[dict[str, list[str]], set[str]]:
    """Return the names of the locations at each point, and the points where one can charge."""

    def operations(element: Element) -> list[str]:
        return [operation.label("name") for operation in element.each("allowedOperation")]

    of_type = {kind.label("name"): operations(kind) for kind in model.each("locationType")}
    names, chargers = defaultdict(list), set()
    for location in model.each("location"):
        for link in location.each("link"):
            names[link.text("point")].append(location.label("name"))
            allowed = operations(link) or of_type.get(location.label("type"), [])
            if any(map(_CHARGING.search, allowed)):
                chargers.add(link.text("point"))
    return names, chargers


def _blocks(builder: LayoutBuilder, model: Element) -> dict[str, list[str]]:
    """Return the blocks of each point and path. A location stands for the points it links."""
    meaning = {
        element.label("name"): [element.label("name")]
        for element in (model.each("point") + model.each("path") if model.each("block") else ())
    }
    for location in model.each("location"):
        points = [link.text("point") for link in location.each("link")]
        meaning.setdefault(location.label("name"), points)
    blocks = defaultdict(list)
    for block in model.each("block"):
        name, kind = block.text("name"), block.text("type", _BLOCK_TYPES[0]).strip()
        if kind not in _BLOCK_TYPES:
            raise block.error(f"unknown block type {show(kind)}{suggestion(kind, _BLOCK_TYPES)}")
        if kind == "SAME_DIRECTION_ONLY":
            builder.ignore("a same-direction block takes only one vehicle at a time", name)
        for member in block.each("member"):
            if (known := member.label("name")) not in meaning:
                raise member.error(f"unknown block member {known!r}{suggestion(known, meaning)}")
            for resource in meaning[known]:
                blocks[resource].append(name)
    return blocks


def _path(element: Element) -> _Path:
    element.check_spelling(_PATH_KEYS)
    # Some models write the largest integer for no limit.
    forward = element.number("maxVelocity", 0, 2**32) / _MM
    reverse = element.number("maxReverseVelocity", 0, 2**32, 0) / _MM
    ends = element.text("sourcePoint"), element.text("destinationPoint")
    return _Path(element, *ends, forward, reverse, element.flag("locked"))


def _add_path(
    builder: LayoutBuilder, path: _Path, blocks: dict[str, list[str]], can_return: bool
) -> None:
    """Add a lane for each direction. Backing up is left out where a path leads back forwards."""
    element, name = path.element, path.element.label("name")
    length = element.number("length", 0, MAX_METRES * _MM, 0) / _MM
    builder.claim_lane_id(element.place, name, path.start, path.end)

    def add(start: str, end: str, speed: float) -> None:
        builder.add_lane(
            element.place,
            start,
            end,
            speed=max(speed, MIN_SPEED) if 0 < speed <= MAX_SPEED else inf,
            length=length,
            locked=path.locked or not speed,
            name=name,
            mutexes=blocks.get(name, ()),
        )

    backs_up = path.reverse and not can_return
    if path.forward or not path.reverse:
        add(path.start, path.end, path.forward)
    if backs_up:
        add(path.end, path.start, path.reverse)
        builder.ignore("vehicles are not told to drive backwards on the way back along", name)


def _note_unused(builder: LayoutBuilder, model: Element) -> None:
    for element in model.children:
        name = element.fields.get("name", "")[:80]
        if element.tag in ("point", "path"):
            _note_rules(builder, element, name)
        elif element.tag == "location" and element.flag("locked"):
            builder.ignore("the points of a locked location stay open", name)
        elif element.tag == "visualLayout":
            for figure in element.each("modelLayoutElement"):
                if any(item.label("name") == "CONTROL_POINTS" for item in figure.children):
                    builder.ignore(_STRAIGHT, figure.label("visualizedObjectName"))
        elif element.tag == "staticRoute":
            builder.ignore("static routes are not used", name)
        elif element.tag == "vehicle":
            cause = "the radius and speed of vehicles come from the options, not from the model"
            builder.ignore(cause, name)


def _note_rules(builder: LayoutBuilder, element: Element, name: str) -> None:
    read = {*_PATH_KEYS, "maxVelocity"} if element.tag == "path" else ()
    note_stray_keys(builder, element, read, name)
    costs = element.fields.get("routingCost", "1") != "1"
    for child in element.children:
        key = child.fields.get("name", "") if child.tag == "property" else ""
        costs |= key.startswith("tcs:routingCost")
        if child.tag in _UNUSED:
            builder.ignore(_UNUSED[child.tag], name)
        elif key == "tcs:parkingPositionPriority":
            builder.ignore("the nearest parking position is taken, whatever its priority", name)
        elif child.tag == "pathLayout" and child.each("controlPoint"):
            builder.ignore(_STRAIGHT, name)
    if costs:
        builder.ignore("routes go by travel time, not by routing costs", name)
