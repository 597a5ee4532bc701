"""Small maps drawn in text."""

import numpy as np

from carp_ros import ResourceGraph
from carp_ros.model.floor import Floor
from carp_ros.model.graph import Kind
from carp_ros.model.ticks import to_ticks

_HEADINGS = {">": (1, 0), "<": (-1, 0), "v": (0, 1), "^": (0, -1)}


def draw(text):
    """Return a graph of 1 m, 1 s cells, each joined to its neighbours.

    A letter is a place of that name, and a digit a parking place. `.` is a lane segment named
    "column,row", and `>`, `<`, `v` and `^` are segments that can be driven one way only.
    """
    rows = text.strip("\n").splitlines()
    indent = min(len(row) - len(row.lstrip()) for row in rows if row.strip())
    cells = {
        (x, y): mark
        for y, row in enumerate(rows)
        for x, mark in enumerate(row[indent:])
        if mark != " "
    }
    index = {cell: i for i, cell in enumerate(cells)}
    named = {cell for cell, mark in cells.items() if mark.isalnum() and mark not in _HEADINGS}
    links = [
        (index[x, y], index[x + dx, y + dy])
        for x, y in cells
        for dx, dy in _HEADINGS.values()
        if (x + dx, y + dy) in cells
        and (-dx, -dy) not in map(_HEADINGS.get, (cells[x, y], cells[x + dx, y + dy]))
    ]
    kinds = [
        Kind.PLACE * (cell in named) + Kind.PARKING * mark.isdigit() for cell, mark in cells.items()
    ]
    ids = [mark if (x, y) in named else f"{x},{y}" for (x, y), mark in cells.items()]
    floor = Floor(np.array(list(cells), dtype=float), np.zeros(len(cells), dtype=np.int32))
    return ResourceGraph.from_arrays(ids, to_ticks(1), 1, links, kinds=kinds, floor=floor)
