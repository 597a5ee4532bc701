"""FlightGear ground networks (ICAO.groundnet.xml): the stands and taxiways of an airport."""

import math
import re

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.formats.stray_keys import note_stray_keys
from carp_ros.maps.layout import Layout
from carp_ros.maps.markup import Element
from carp_ros.maps.record import show
from carp_ros.model.graph import Kind

_ANGLE = re.compile(r"([NSEW])\s*(\d{1,3})\s+(\d{1,2}(?:[.,]\d*)?)", re.I | re.A)
#: The WGS 84 ellipsoid: its radius at the equator in metres, and its eccentricity squared.
_RADIUS, _ECCENTRICITY_2 = 6_378_137.0, 0.00669438
#: Metres from the first node. No airport is so large, so beyond it lies a typing error.
_FARTHEST = 50_000


def read_groundnet(root: Element) -> Layout:
    """Read stands as parking places and runway nodes as places to pass through. Ids are indices."""
    builder = LayoutBuilder(root.source)
    points = [*root.below("Parking"), *root.below("node")]
    for point, xy in zip(points, _project(points), strict=True):
        if point.tag == "Parking":
            kind = int(Kind.PARKING)
            name = point.fields.get("name", "").strip() + point.fields.get("number", "").strip()
        else:
            kind, name = int(Kind.THROUGH) if point.flag("isOnRunway") else 0, ""
        name = name and point.as_text(name, "name")
        builder.add_node(point.place, point.text("index").strip(), xy, kind=kind, name=name)
    for arc in root.below("arc"):
        builder.add_lane(arc.place, arc.text("begin").strip(), arc.text("end").strip())
        note_stray_keys(builder, arc, (), f"{arc.text('begin')} to {arc.text('end')}")
    return builder.build("flightgear")


def _project(points: list[Element]) -> list[tuple[float, float]]:
    """Return metres east and north of the first point."""
    angles = [(_angle(point, "lat", "NS", 90), _angle(point, "lon", "EW", 180)) for point in points]
    places = []
    for point, (latitude, longitude) in zip(points, angles, strict=True):
        middle = (latitude + angles[0][0]) / 2
        flattening = 1 - _ECCENTRICITY_2 * math.sin(middle) ** 2
        east = math.remainder(longitude - angles[0][1], math.tau) * math.cos(middle)
        north = (latitude - angles[0][0]) * (1 - _ECCENTRICITY_2) / flattening
        x, y = (angle * _RADIUS / math.sqrt(flattening) for angle in (east, north))
        if math.hypot(x, y) > _FARTHEST:
            raise point.error(
                f"{point.what} lies {math.hypot(x, y) / 1000:,.0f} km from the one at line "
                f"{points[0].place}; check 'lat' and 'lon' of both"
            )
        places.append((x, y))
    return places


def _angle(point: Element, key: str, letters: str, most: int) -> float:
    """Return in radians what is written as hemisphere, degrees and decimal minutes."""
    text = point.text(key)
    match = _ANGLE.fullmatch(text.strip())
    if match and match[1].upper() in letters:
        minutes = float(match[3].replace(",", "."))
        degrees = int(match[2]) + minutes / 60
        if minutes <= 60 and degrees <= most:
            return math.radians(degrees if match[1].upper() == letters[0] else -degrees)
    raise point.error(
        f"{key!r} of {point.what} must be {letters[0]} or {letters[1]}, up to {most} degrees and "
        f"minutes, as in '{letters[0]}52 17.655', not {show(text)}"
    )
