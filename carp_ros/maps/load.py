"""Recognises a map's format from its content and loads it."""

import gc
import os
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.document import parse_document
from carp_ros.maps.fleets import warn_of_unlisted, warn_of_unused_graphs
from carp_ros.maps.formats import movingai, native, rmf, rmf_building
from carp_ros.maps.formats.flightgear import read_groundnet
from carp_ros.maps.formats.lif import read_lif
from carp_ros.maps.formats.nav2 import read_nav2
from carp_ros.maps.formats.opentcs import read_opentcs
from carp_ros.maps.layout import Layout
from carp_ros.maps.markup import Element, is_xml, parse_xml
from carp_ros.maps.record import open_own_format
from carp_ros.maps.resources.build import build_graph, site_vehicle
from carp_ros.maps.scan.header import is_scan, names_a_mask, read_header
from carp_ros.maps.source import Source
from carp_ros.maps.vehicle_types import TypesFile, read_types
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.vehicle_type import VehicleType

#: The reader of a YAML or JSON document, by a top-level key that gives the format away.
_READERS = {
    "features": read_nav2,
    "nodes": native.read_drawn,
    "resources": native.read_paper,
    "lanes": native.read_drawn,
    "successors": native.read_paper,
}
#: The reader of an XML document, by the tag of its root.
_XML_READERS: dict[str, Callable[[Element], Layout]] = {
    "groundnet": read_groundnet,
    "model": read_opentcs,
}
_NOT_A_MAP = (
    "not a map in a known format; expected YAML with 'nodes' and 'lanes' or with 'resources' and "
    "'successors', Nav2 GeoJSON with 'features', Open-RMF YAML with 'levels', VDMA LIF with "
    "'layouts', an openTCS <model>, a FlightGear <groundnet>, a MovingAI grid, or the YAML "
    "file of an occupancy map"
)
#: Formats whose readers pick one of several graphs themselves.
_WITH_GRAPHS = ("rmf-building", "lif")


def load_map(
    path: str | os.PathLike[str],
    *,
    radius: float = DEFAULT_RADIUS,
    speed: float = DEFAULT_SPEED,
    graph: int | None = None,
    acceleration: float | None = None,
    turn_rate: float | None = None,
    types: str | os.PathLike[str] | None = None,
) -> ResourceGraph:
    """Read a map in any known format, for vehicles of `radius` metres that drive at `speed` m/s.

    They start, brake and turn at once, unless `acceleration` in m/s² or `turn_rate` in rad/s is
    given. `types` is a file of further types of vehicle. `graph` picks one of the graphs in a file
    that holds several. A file that cannot be used raises `FileError`; warnings go to the logger
    `carp_ros`.
    """
    site = site_vehicle(radius, speed, acceleration, turn_rate)
    file = read_types(types, site) if types else None
    layout = read_layout(path, graph=graph, types=file, radius=site.radius)
    return build_graph(layout, site, file.types if file else ())


def load_as_first_version(
    path: str | os.PathLike[str], *, radius: float, speed: float, graph: int | None
) -> ResourceGraph | None:
    """Return a map as version 22c44d8 read it; None if this version reads it alike.

    The state files of that version number resources without saying what the numbers mean. It had
    no types, and took some two-way lanes of Open-RMF for one-way.
    """
    source = Source.from_file(path, is_quiet=True)
    if movingai.is_map(source.text) or is_xml(source.text):
        return None
    document = parse_document(source)
    if not isinstance(document, dict) or "levels" not in document:
        return None
    is_building = rmf_building.is_building(document)
    _drop_keys(document, {"is_bidirectional"} if is_building else set(rmf.TWO_WAY))
    layout = _read_document(source, document, graph, None, radius)
    return build_graph(layout, site_vehicle(radius, speed))


def _drop_keys(document: Any, keys: set[str]) -> None:
    if isinstance(document, dict):
        for key in keys.intersection(document):
            del document[key]
        document = list(document.values())
    for part in document if isinstance(document, list) else ():
        _drop_keys(part, keys)


def read_layout(
    path: str | os.PathLike[str],
    *,
    graph: int | None = None,
    types: TypesFile | None = None,
    radius: float = DEFAULT_RADIUS,
) -> Layout:
    """Read a map in any known format as its file describes it.

    With `types` and without `graph`, that is all the graphs of a file that holds several. On an
    occupancy map, lanes are drawn for `radius` or for the largest of the types.
    """
    source = Source.from_file(path)
    radius = max([radius, *(one.radius for one in (types.types if types else ()))])
    layout = _read(source, graph, types if graph is None else None, radius)
    if layout.drawn_for not in (0, radius):
        harm = "may touch walls" if radius > layout.drawn_for else "of that size would collide"
        source.warn(
            "other-radius",
            f"the lanes were drawn for a radius of {layout.drawn_for:g} m, but {radius:g} m is in "
            f"use, so vehicles {harm}; give that radius, or correct the map's 'drawn_for'",
        )
        layout = replace(layout, warnings=tuple(source.warnings))
    if types is None:
        return layout
    warn_of_unlisted(source, types, layout)
    if layout.format not in _WITH_GRAPHS:
        warn_of_unused_graphs(types, layout, f"{source.name} has only one")
    elif graph is not None:
        warn_of_unused_graphs(types, layout, f"graph {graph} was picked for all")
    return replace(layout, warnings=(*types.source.warnings, *source.warnings))


def parse_map(text: str, *, types: Sequence[VehicleType] = (), **vehicle: float) -> ResourceGraph:
    """Like `load_map`, for text that may be indented as a whole.

    >>> parse_map("resources: [{id: a, duration: 2}]").ids
    ('a',)
    """
    site = site_vehicle(**vehicle)
    layout = _read(Source.from_text("<text>", textwrap.dedent(text)), None, None, site.radius)
    return build_graph(layout, site, types)


def drawn_graph(
    nodes: Mapping[str, tuple[float, float]],
    two_way: Iterable[Sequence[str]] = (),
    one_way: Iterable[Sequence[str]] = (),
    *,
    parking: Iterable[str] = (),
    types: Sequence[VehicleType] = (),
    **vehicle: float,
) -> ResourceGraph:
    """Build a graph from positions and paths. A path is a list of ids, or ids between spaces.

    >>> drawn_graph({"a": (0, 0), "b": (2, 0), "c": (2, 1)}, two_way=["a b c"]).ids
    ('a', 'b', 'c', 'a~b:1')
    """
    builder, bays = LayoutBuilder(Source("<drawing>")), set(parking)
    for name, xy in nodes.items():
        builder.add_node(None, name, xy, kind=Kind.PARKING if name in bays else 0)
    for name in bays:
        builder.find("parking", name)
    for paths, both in ((two_way, True), (one_way, False)):
        for path in paths:
            for a, b in pairwise(path.split() if isinstance(path, str) else path):
                builder.add_lane(None, a, b, two_way=both)
    return build_graph(builder.build("drawn"), site_vehicle(**vehicle), types)


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large file becomes a tree without cycles, which the collector would scan over and over."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@collector_paused()
def _read(source: Source, graph: int | None, types: TypesFile | None, radius: float) -> Layout:
    if movingai.is_map(source.text):
        layout = movingai.read_map(source)
    elif movingai.is_scenario(source.text):
        raise source.error("this is a MovingAI scenario, which holds tasks; give its .map file")
    elif is_xml(source.text):
        layout = _read_xml(parse_xml(source))
    else:
        layout = _read_document(source, parse_document(source), graph, types, radius)
    if graph not in (None, 0) and layout.format not in _WITH_GRAPHS:
        raise source.error(f"there is no graph {graph!r}; this map has only one")
    if layout.walls and names_a_mask(layout.walls):
        return replace(layout, masked_scan=layout.walls)
    return layout


def _read_xml(root: Element) -> Layout:
    if root.tag not in _XML_READERS:
        raise root.error(f"XML with the root <{root.tag[:80]}> is {_NOT_A_MAP}")
    return _XML_READERS[root.tag](root)


def _read_document(
    source: Source, document: Any, graph: int | None, types: TypesFile | None, radius: float
) -> Layout:
    if not isinstance(document, dict):
        raise source.error(_NOT_A_MAP)
    for key, reader in _READERS.items():
        if key in document:
            return reader(source, document)
    if "levels" in document:
        if rmf_building.is_building(document):
            return rmf_building.read_building(source, document, graph, types)
        return rmf.read_nav_graph(source, document)
    if "layouts" in document or "origins" in document:
        return read_lif(source, document, graph, types)
    if "tasks" in document:
        raise source.error("this file holds tasks, not a map")
    if "types" in document:
        raise source.error("this file holds types of vehicle, not a map; give it as --types")
    if is_scan(document):
        # Imported here, since scipy and the others take longer to load than most maps.
        from carp_ros.maps.scan.lanes.draw import draw_lanes

        return draw_lanes(read_header(source, document), radius)
    if "version" in document:
        open_own_format(source, document, "the map", document.keys())
    raise source.error(_NOT_A_MAP)
