"""MovingAI benchmark grids (.map) and their scenarios (.scen)."""

import re
from collections.abc import Iterator

import numpy as np

from carp_ros.maps.layout import Indices, Lanes, Layout, Mask, Nodes
from carp_ros.maps.record import Record, show
from carp_ros.maps.source import Source
from carp_ros.model.graph import Kind
from carp_ros.model.limits import MAX_RESOURCES

_MAP_START = re.compile(r"\s*(type[ \t]+\w+|(height|width)[ \t]+\S+)$", re.I | re.M)
_SCENARIO_START = re.compile(r"\s*version[ \t]+[\d.]+$", re.I | re.M)
_FREE = ".GS"
_NOT_TERRAIN = re.compile(r"[^.GS@OTW]")


def is_map(text: str) -> bool:
    """Tell whether text starts like a grid."""
    return bool(_MAP_START.match(text))


def is_scenario(text: str) -> bool:
    """Tell whether text starts like a scenario."""
    return bool(_SCENARIO_START.match(text))


def read_map(source: Source) -> Layout:
    """Read a grid: each free cell is a node `"x,y"` that takes one second."""
    free = _free_cells(source)
    count = int(free.sum())
    if not 0 < count <= MAX_RESOURCES:
        raise source.error(f"a map needs 1 to {MAX_RESOURCES:,} free cells, not {count:,}")
    rows, columns = np.nonzero(free)
    numerals = np.array([str(number) for number in range(max(free.shape))], dtype=object)
    ids = ((numerals + ",")[columns] + numerals[rows]).tolist()
    nodes = Nodes(
        ids,
        xy=np.column_stack((columns, rows)).astype(float),
        level=np.zeros(count, dtype=np.int64),
        capacity=np.ones(count, dtype=np.int64),
        kinds=np.full(count, int(Kind.PLACE)),
        durations=np.ones(count),
    )
    lanes = Lanes.plain(_neighbours(free))
    warnings = tuple(source.warnings)
    return Layout(source.name, "movingai", nodes, lanes, separation=1.0, warnings=warnings)


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    return ((n, line.strip()) for n, line in enumerate(source.text.split("\n"), 1) if line)


def _read_size(source: Source, lines: Iterator[tuple[int, str]]) -> tuple[int, int]:
    size: dict[str, int] = {}
    for number, line in lines:
        key, *value = line.lower().split(maxsplit=1)
        if key == "map" and len(size) == 2:
            return size["height"], size["width"]
        if key in ("height", "width") and key not in size and value:
            header = Record(source, {key: value[0]}, "the grid", number)
            size[key] = header.whole(key, 1, MAX_RESOURCES, 0)
        elif key != "type":
            cause = f"expected 'height N' and 'width N', then 'map', but found {show(line)}"
            raise source.error(cause, number)
    raise source.error("the grid needs the lines 'height N', 'width N' and 'map'")


def _free_cells(source: Source) -> Mask:
    lines = _lines(source)
    height, width = _read_size(source, lines)
    rows = []
    for number, row in lines:
        if len(row) != width:
            raise source.error(f"the row has {len(row)} cells, but the width is {width}", number)
        if odd := _NOT_TERRAIN.search(row):
            cause = f"unknown terrain {odd[0]!r} in column {odd.start()}; '.' is free, '@' blocked"
            raise source.error(cause, number)
        rows.append(row)
    if len(rows) != height:
        raise source.error(f"the grid has {len(rows)} rows, but the height is {height}")
    is_free = np.zeros(256, dtype=bool)
    is_free[list(_FREE.encode())] = True
    return is_free[np.frombuffer("".join(rows).encode(), np.uint8)].reshape(height, width)


def _neighbours(free: Mask) -> Indices:
    index = np.full(free.shape, -1, dtype=np.int32)
    index[free] = np.arange(free.sum())
    across, down = free[:, :-1] & free[:, 1:], free[:-1] & free[1:]
    a = np.concatenate((index[:, :-1][across], index[:-1][down]), dtype=np.int64)
    b = np.concatenate((index[:, 1:][across], index[1:][down]), dtype=np.int64)
    return np.column_stack((np.concatenate((a, b)), np.concatenate((b, a))))


def read_scenario(source: Source) -> Iterator[Record]:
    """Yield a task for each row, with the agents `"0"`, `"1"` and so on."""
    lines = _lines(source)
    next(lines)
    for agent, (number, line) in enumerate(lines):
        # Counted from the right, because the map's name may hold spaces.
        cells = line.split()
        if len(cells) < 9:
            cause = "a row needs bucket, map, width, height, start x, y, goal x, y and length"
            raise source.error(f"{cause}, but this has {len(cells)} fields", number)
        fields = dict(zip(("start x", "start y", "goal x", "goal y"), cells[-5:-1], strict=True))
        row = Record(source, fields, "a task", number)
        x, y, goal_x, goal_y = (row.whole(key, 0, MAX_RESOURCES, -1) for key in fields)
        task = {"agent": str(agent), "start": f"{x},{y}", "goal": f"{goal_x},{goal_y}"}
        yield Record(source, task, "a task", number)
