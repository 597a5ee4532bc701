"""What the state file keeps of its map: enough to say what its numbers meant after an edit."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from carp_ros.model.floor import Floor
from carp_ros.model.graph import Kind, ResourceGraph


@dataclass(frozen=True)
class Outline:
    """The resources of a map, without their links."""

    ids: Sequence[str]
    is_place: Sequence[bool]
    floor: Floor | None
    #: The name and the radius of each layer's type.
    types: Sequence[tuple[str, float]]


def pack(graph: ResourceGraph) -> bytes:
    """Return a line of JSON and the arrays in binary, compressed."""
    floor = graph.floor
    types = [(view.vehicle.name, view.floor.radius if view.floor else 0.0) for view in graph.views]
    header = {"ids": graph.ids, "types": types, "levels": floor and floor.level_names}
    numbers = graph.having(Kind.PLACE).astype("u1").tobytes()
    if floor is not None:
        numbers += floor.level.astype("<i4").tobytes() + floor.xy.astype("<f8").tobytes()
    return zlib.compress(json.dumps(header).encode() + b"\n" + numbers, 1)


def unpack(data: bytes) -> Outline:
    """Undo `pack`."""
    line, _, numbers = zlib.decompress(data).partition(b"\n")
    header, floor = json.loads(line), None
    size = len(header["ids"])
    if header["levels"] is not None:
        xy = np.frombuffer(numbers, "<f8", 2 * size, 5 * size).reshape(size, 2)
        floor = Floor(xy, np.frombuffer(numbers, "<i4", size, size), tuple(header["levels"]))
    is_place = list(map(bool, numbers[:size]))
    return Outline(header["ids"], is_place, floor, [tuple(one) for one in header["types"]])
