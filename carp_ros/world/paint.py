"""The floor, with the lanes and places painted on it."""

import cmath
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from carp_ros.model.floor import Floor
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.world import sdf

_CONCRETE: sdf.Colour = (0.3, 0.31, 0.33)
_LANES: dict[str, sdf.Colour] = {
    "two_way": (0.92, 0.92, 0.9),
    "one_way": (0.95, 0.75, 0.15),
    "closed": (0.85, 0.2, 0.15),
}
_PLACES: dict[Kind, sdf.Colour] = {Kind.CHARGER: (0.2, 0.65, 0.35), Kind.PARKING: (0.2, 0.4, 0.7)}
#: Metres of floor around the map, and between the arrows of a one-way lane.
_MARGIN, _ARROW_SPACING = 3.0, 4.0
#: With more places than this, as on a grid, only parking places and chargers are marked.
_MOST_MARKS = 1000
#: Metres by which each coat of paint lies above the last, so that they do not flicker.
_COAT = 0.002


class Stripe(NamedTuple):
    """A straight run of lane."""

    kind: str
    start: complex
    end: complex


def add_floor(world: Element, graph: ResourceGraph, floor: Floor) -> None:
    """Add the ground under the places and links of a graph."""
    places = np.flatnonzero(graph.having(Kind.PLACE))
    low, high = floor.xy[places].min(axis=0), floor.xy[places].max(axis=0)
    centre, size = ((low + high) / 2).tolist(), (high - low + 2 * _MARGIN).tolist()
    link = sdf.add(sdf.add(world, "model", {"static": "true"}, name="floor"), "link", name="floor")
    at = sdf.pose(centre[0], centre[1], 0)
    plane: sdf.Shape = {"plane": {"normal": (0, 0, 1), "size": tuple(size)}}
    sdf.add(link, "collision", {"pose": at, "geometry": plane}, name="ground")
    sdf.visual(link, "concrete", at, plane, _CONCRETE)
    for i, stripe in enumerate(stripes(graph, floor)):
        for j, (start, end) in enumerate(_strokes(stripe, floor.radius)):
            middle, way = (start + end) / 2, end - start
            at = sdf.pose(middle.real, middle.imag, 2 * _COAT, cmath.phase(way))
            shape = sdf.box(abs(way), floor.radius / 4, _COAT)
            _coat(link, f"lane_{i}_{j}", at, shape, _LANES[stripe.kind])
    for place in places.tolist():
        colour = next((c for kind, c in _PLACES.items() if graph.kinds[place] & kind), None)
        if colour or len(places) <= _MOST_MARKS:
            x, y, _ = floor.locate(place)
            at = sdf.pose(x, y, _COAT if colour else 3 * _COAT)
            disc = sdf.cylinder(floor.radius * (1.4 if colour else 0.35), _COAT)
            _coat(link, _label(place, graph.ids[place]), at, disc, colour or _LANES["two_way"])


def stripes(graph: ResourceGraph, floor: Floor) -> Iterator[Stripe]:
    """Yield the links, joined where they continue each other, since Gazebo draws each by itself."""
    points = [complex(x, y) for x, y in floor.xy.tolist()]
    links = [(a, b) for a, b in graph.links.pairs().tolist() if points[a] != points[b]]
    is_open = set(links) - graph.closed_links
    lines: defaultdict[tuple[str, float, float], list[tuple[float, int, int]]] = defaultdict(list)
    for a, b in links:
        forth, back = (a, b) in is_open, (b, a) in is_open
        if back and not forth:
            continue
        kind = "two_way" if back else "one_way" if forth else "closed"
        way = points[b] - points[a]
        if kind != "one_way" and (round(way.real, 6), way.imag) < (0, 0):
            a, b, way = b, a, -way
        local = points[a] * (way / abs(way)).conjugate()
        lines[kind, round(cmath.phase(way), 4), round(local.imag, 2)].append((local.real, a, b))
    for (kind, _, _), pieces in lines.items():
        runs: dict[int, int] = {}  # From the end of each run to its start.
        for _, a, b in sorted(set(pieces)):
            if b in runs:
                yield Stripe(kind, points[runs[b]], points[b])
            runs[b] = runs.pop(a, a)
        yield from (Stripe(kind, points[a], points[b]) for b, a in runs.items())


def _strokes(stripe: Stripe, size: float) -> Iterator[tuple[complex, complex]]:
    """Yield a stripe's line, and on a one-way lane the barbs of its arrows."""
    yield stripe.start, stripe.end
    if stripe.kind == "one_way":
        way = stripe.end - stripe.start
        arrows = math.ceil(abs(way) / _ARROW_SPACING)
        for i in range(arrows):
            tip = stripe.start + way * (i + 0.6) / arrows
            for side in (-1, 1):
                yield tip - cmath.rect(1.3 * size, cmath.phase(way) + side * math.pi / 5), tip


def _coat(
    link: Element, name: str, at: tuple[float, ...], shape: sdf.Shape, colour: sdf.Colour
) -> None:
    sdf.add(sdf.visual(link, name, at, shape, colour), "cast_shadows", "false")


def _label(index: int, name: str) -> str:
    """Return a unique name that shows an id. SDF reserves `::`, and XML lacks some characters."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in name)
    return f"place_{index} " + re.sub(":(?=:)", ": ", shown)
