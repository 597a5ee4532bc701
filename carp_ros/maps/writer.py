"""Writes a layout in our own format, such that reading it gives the same layout."""

import os
import re
import shutil
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterator
from math import inf
from pathlib import Path

import numpy as np

from carp_ros.maps.formats.native import KINDS
from carp_ros.maps.layout import Layout, Shape
from carp_ros.maps.limits import MAX_FILE_BYTES, MAX_VALUES
from carp_ros.maps.record import FORMAT_VERSION
from carp_ros.model.errors import FileError

_WORD = re.compile(r"[^\W\d][\w.-]*")
#: Words that other YAML readers take for something other than text.
_RESERVED = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})


def layout_text(layout: Layout, folder: Path = Path()) -> str:
    """Return a drawn map, or a resource map if the layout states durations, for a folder."""
    lines = [f"version: {FORMAT_VERSION}"]
    if layout.name:
        lines.append(f"name: {_text(layout.name)}")
    if layout.frame != "map":
        lines.append(f"frame: {_text(layout.frame)}")
    if layout.drawn_for:
        lines.append(f"drawn_for: {layout.drawn_for!r}")
    if layout.walls:
        walls = Path(layout.walls).expanduser()
        way = os.path.relpath(walls.parent.resolve() / walls.name, folder.resolve())
        lines.append(f"walls: {_text(way)}")
    ids = [_text(name) for name in layout.nodes.ids]
    for key, entries in _sections(layout, ids).items():
        if rows := [f"  - {entry}" for entry in entries]:
            lines += [f"{key}:", *rows]
    return "\n".join(lines) + "\n"


def write_layout(layout: Layout, path: str | os.PathLike[str], remark: str = "") -> None:
    """Write a layout to a file, which is either replaced as a whole or left as it was."""
    try:
        target = Path(path).expanduser()
        text = f"# {remark}\n" * bool(remark) + layout_text(layout, target.parent)
        data = text.encode()
        if len(data) > MAX_FILE_BYTES or text.count(",") + text.count(":") > MAX_VALUES:
            raise FileError(f"{path}: the map is too large to be read back from YAML")
        if target.exists() and not target.is_file():
            raise FileError(f"{path}: cannot write the map: this is not a plain file")
        _replace(target.resolve(), data)
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, FileError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"{path}: cannot write the map: {reason}") from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".carp-{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _sections(layout: Layout, ids: list[str]) -> dict[str, Iterator[str]]:
    if layout.nodes.durations is None:
        lifts = (
            f"{{id: {_text(lift.id)}, nodes: {_list([ids[i] for i in lift.nodes])}, "
            f"duration: {_number(lift.duration)}}}"
            for lift in layout.lifts
        )
        return {"nodes": _nodes(layout, ids), "lanes": _lanes(layout, ids), "lifts": lifts}
    return {
        "resources": _nodes(layout, ids),
        "successors": (_list([ids[a], ids[b]]) for a, b in layout.lanes.ends.tolist()),
        "exclusions": (_list([ids[i] for i in mutex.nodes]) for mutex in layout.mutexes),
    }


def _nodes(layout: Layout, ids: list[str]) -> Iterator[str]:
    nodes, levels = layout.nodes, layout.level_names
    xy = None if nodes.xy is None else nodes.xy.tolist()
    mutexes = _memberships(layout, "nodes") if nodes.durations is None else {}
    columns = zip(nodes.level.tolist(), nodes.capacity.tolist(), nodes.kinds.tolist(), strict=True)
    for i, (level, capacity, kinds) in enumerate(columns):
        fields = [f"id: {ids[i]}"]
        if xy is not None:
            fields.append(f"x: {_number(xy[i][0])}, y: {_number(xy[i][1])}")
        if nodes.durations is not None:
            fields.append(f"duration: {_number(float(nodes.durations[i]))}")
        if levels[level]:
            fields.append(f"level: {_text(levels[level])}")
        if capacity != 1:
            fields.append(f"capacity: {capacity}")
        fields += [f"{key}: true" for key, bit in KINDS.items() if kinds & bit]
        fields += _labels(nodes.names.get(i, ""), mutexes.get(i, []), nodes.types.get(i, ()))
        yield f"{{{', '.join(fields)}}}"


def _lanes(layout: Layout, ids: list[str]) -> Iterator[str]:
    """Yield the lanes in their order. One that is followed by its mirror image is two-way."""
    lanes, details = layout.lanes, list(_lane_details(layout))
    ends, i = lanes.ends.tolist(), 0
    while i < len(ends):
        (a, b), shape = ends[i], lanes.shapes.get(i, ())
        two_way = a != b and ends[i + 1 : i + 2] == [[b, a]] and details[i + 1] == details[i]
        two_way = two_way and lanes.shapes.get(i + 1, ()) == shape[::-1]
        fields = [f"from: {ids[a]}, to: {ids[b]}", *["two_way: true"] * two_way, *details[i]]
        if shape:
            fields.append(f"shape: {_shape(shape)}")
        yield f"{{{', '.join(fields)}}}"
        i += 1 + two_way


def _lane_details(layout: Layout) -> Iterator[list[str]]:
    lanes, mutexes = layout.lanes, _memberships(layout, "lanes")
    defaults = {"speed": inf, "speed_percent": 100, "length": 0}
    numbers = np.column_stack((lanes.speed, lanes.speed_percent, lanes.length)).tolist()
    for i, (values, locked) in enumerate(zip(numbers, lanes.locked.tolist(), strict=True)):
        stated = zip(defaults.items(), values, strict=True)
        fields = [f"{key}: {_number(value)}" for (key, usual), value in stated if value != usual]
        fields += ["locked: true"] * locked
        yield fields + _labels(lanes.names.get(i, ""), mutexes.get(i, []), lanes.types.get(i, ()))


def _memberships(layout: Layout, members: str) -> dict[int, list[str]]:
    groups = defaultdict(list)
    for mutex in layout.mutexes:
        for member in set(getattr(mutex, members)):
            groups[member].append(mutex.name)
    return groups


def _labels(name: str, mutexes: list[str], types: Collection[str]) -> list[str]:
    fields = [f"name: {_text(name)}"] if name else []
    if groups := [_text(mutex) for mutex in sorted(mutexes)]:
        fields.append(f"mutex: {groups[0] if len(groups) == 1 else _list(groups)}")
    if types:
        fields.append(f"types: {_list([_text(one) for one in sorted(types)])}")
    return fields


def _shape(shape: Shape) -> str:
    return _list([_list([_number(x), _number(y)]) for x, y in shape])


def _list(entries: list[str]) -> str:
    return f"[{', '.join(entries)}]"


def _number(value: float) -> str:
    """Write all digits, and no exponent, which YAML 1.1 would take for text."""
    text = repr(float(value) + 0).removesuffix(".0")
    return np.format_float_positional(value, trim="-") if "e" in text else text


def _text(text: str) -> str:
    """Quote whatever any YAML reader could take for something else."""
    if _WORD.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'
