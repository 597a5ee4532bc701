"""The coordinate systems of an Open-RMF building, and how each becomes metres."""

import cmath
import re
from collections.abc import Callable
from itertools import combinations
from math import atan, cos, degrees, dist, pi, radians, sin, sinh, sqrt
from statistics import fmean
from typing import NamedTuple

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.formats import rmf
from carp_ros.maps.layout import Point
from carp_ros.maps.limits import MAX_METRES
from carp_ros.maps.record import Record, show
from carp_ros.model.checks import suggestion

Transform = Callable[[list[Point]], list[Point]]

_SYSTEMS = ("reference_image", "cartesian_meters", "wgs84", "web_mercator")
_CRS_CODE = re.compile(r"[A-Za-z]+:\d+")
_MOST_FIDUCIALS = 100
#: The equator's radius in metres and the squared eccentricity, of WGS 84.
_EQUATOR, _ECCENTRICITY = 6_378_137.0, 0.00669437999014


class Drawing(NamedTuple):
    """A level of a building, and its vertices as written."""

    level: Record
    vertices: list[Record]


def transforms(
    builder: LayoutBuilder, top: Record, drawings: dict[str, Drawing]
) -> tuple[dict[str, Transform], str]:
    """Return the way to metres for each level, and the name of the reference level."""
    system = top.text("coordinate_system", _SYSTEMS[0])
    if system not in _SYSTEMS:
        cause = f"unknown coordinate system {show(system)}{suggestion(system, _SYSTEMS)}"
        raise top.error(cause, "coordinate_system")
    reference = top.text("reference_level_name", next(iter(drawings)))
    if reference not in drawings:
        cause = f"unknown level {reference!r}{suggestion(reference, drawings)}"
        raise top.error(cause, "reference_level_name")
    if system == "reference_image":
        return _from_pixels(builder, drawings, reference), reference
    shared: Transform = list
    if system != "cartesian_meters":
        shared = _from_globe(builder, top, drawings, tiles=system == "web_mercator")
    return dict.fromkeys(drawings, shared), reference


def _from_pixels(
    builder: LayoutBuilder, drawings: dict[str, Drawing], reference: str
) -> dict[str, Transform]:
    """Scale the reference level by its measurements, and fit the others to it by fiducials."""
    scale = _scale(builder, reference, drawings[reference])
    known, found = _fiducials(drawings[reference]), {reference: _similarity(scale, 0)}
    for name, drawing in drawings.items():
        if name == reference:
            continue
        shared = [(known[key], at) for key, at in _fiducials(drawing).items() if key in known]
        if fit := _fit(shared[:_MOST_FIDUCIALS]):
            found[name] = _similarity(scale * fit[0], scale * fit[1])
            continue
        found[name] = _similarity(_scale(builder, name, drawing, scale), 0)
        if drawing.level.items("lanes"):
            cause = f"the level {name!r} shares no two fiducials with {reference!r}, so it is"
            builder.note("suspicious-units", f"{cause} scaled but not aligned", drawing.level.place)
    return found


def _similarity(factor: complex, shift: complex) -> Transform:
    def apply(pixels: list[Point]) -> list[Point]:
        moved = (complex(x, -y) * factor + shift for x, y in pixels)
        return [(point.real, point.imag) for point in moved]

    return apply


def _scale(builder: LayoutBuilder, name: str, drawing: Drawing, otherwise: float = 0) -> float:
    """Return the metres of a pixel, as the mean over a level's measurements."""
    scales, vertices = [], drawing.vertices
    for row in drawing.level.rows("measurements", "a measurement", ("from", "to", "parameters")):
        ends = (vertices[rmf.vertex_index(row, key, len(vertices))] for key in ("from", "to"))
        pixels = dist(*map(rmf.point_of, ends))
        if not pixels:
            raise row.error("a measurement needs two vertices that lie apart")
        scales.append(rmf.parameters_of(row).number("distance", 1e-6, MAX_METRES) / pixels)
    if not scales and not otherwise:
        cause = f"the level {name!r} has no measurement, so a pixel counts as a metre"
        builder.note("suspicious-units", cause, drawing.level.place)
    return fmean(scales) if scales else otherwise or 1.0


def _fiducials(drawing: Drawing) -> dict[str, complex]:
    rows = drawing.level.rows("fiducials", "a fiducial", ("x", "y", "name"))
    return {row.label("name"): complex(*rmf.point_of(row)).conjugate() for row in rows}


def _fit(pairs: list[tuple[complex, complex]]) -> tuple[complex, complex] | None:
    """Return the factor and shift that take each second point to its first, averaged as in RMF."""
    ratios = [(q - s) / (p - r) for (p, q), (r, s) in combinations(pairs, 2) if p != r and q != s]
    if not ratios:
        return None
    turn = cmath.phase(sum(cmath.rect(1, cmath.phase(ratio)) for ratio in ratios))
    factor = cmath.rect(1 / fmean(map(abs, ratios)), -turn)
    return factor, sum(known - own * factor for known, own in pairs) / len(pairs)


def _from_globe(
    builder: LayoutBuilder, top: Record, drawings: dict[str, Drawing], tiles: bool
) -> Transform:
    def to_degrees(point: Point) -> Point:
        x, y = point
        if tiles:  # The world is one tile of 256, whose y has been stored with either sign.
            x, y = (x - 128) * 180 / 128, degrees(atan(sinh(pi * max(1 - abs(y) / 128, -9))))
        if not (abs(x) <= 180 and abs(y) < 90):
            raise top.error(f"{point} is no place on Earth", "coordinate_system")
        return x, y

    given = rmf.parameters_of(top)
    rows = [row for drawing in drawings.values() for row in drawing.vertices]
    project = _projection(builder, given, is_wgs84=not tiles)
    if project is None:
        project = _tangent_plane(to_degrees(rmf.point_of(rows[0])))
        cause = "projecting needs the parameter 'generate_crs' and the package pyproj"
        builder.note("not-honoured", f"{cause}; positions are metres from the first vertex instead")
    origin_name = given.label("generate_origin_vertex") or "origin"
    origins = [rmf.point_of(row) for row in rows if tiles and row.label("name") == origin_name]
    east, north = project(*to_degrees(origins[0])) if origins else (0.0, 0.0)

    def apply(points: list[Point]) -> list[Point]:
        projected = (project(*to_degrees(point)) for point in points)
        return [(x - east, y - north) for x, y in projected]

    return apply


def _projection(
    builder: LayoutBuilder, given: Record, is_wgs84: bool
) -> Callable[[float, float], Point] | None:
    """Return the building's own projection from longitude and latitude, if it can be had."""
    if not given.has("generate_crs"):
        return None
    try:
        import pyproj  # Slow to load, and few maps need it.
    except ImportError:
        return None
    code = given.text("generate_crs").strip()
    try:
        crs = pyproj.CRS(code) if _CRS_CODE.fullmatch(code) else None
        if crs is not None and crs.is_projected and crs.axis_info[0].unit_name == "metre":
            if is_wgs84 and crs.axis_info[0].direction == "east":
                cause = (
                    f"x is the easting here, but for {code} the graph that Open-RMF generates has "
                    "x and y swapped; if your vehicles go by that graph, give it as the map"
                )
                builder.note("swapped-axes", cause, given.place)
            transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
            return lambda longitude, latitude: tuple(transformer.transform(longitude, latitude))
    except pyproj.exceptions.ProjError:
        pass
    raise given.error(
        f"'generate_crs' must be a projection in metres, such as EPSG:32632, not {show(code)}"
    )


def _tangent_plane(origin: Point) -> Callable[[float, float], Point]:
    bulge = 1 - _ECCENTRICITY * sin(radians(origin[1])) ** 2
    east = _EQUATOR / sqrt(bulge) * cos(radians(origin[1]))
    north = _EQUATOR * (1 - _ECCENTRICITY) / bulge**1.5
    return lambda x, y: (radians(x - origin[0]) * east, radians(y - origin[1]) * north)
