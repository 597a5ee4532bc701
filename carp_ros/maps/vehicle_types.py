"""Reads a file of vehicle types."""

import os

from carp_ros.maps.document import parse_document
from carp_ros.maps.limits import MAX_RADIUS, MAX_RATE, MAX_SPEED, MIN_RATE, MIN_SPEED
from carp_ros.maps.record import Record, open_own_format, show
from carp_ros.maps.source import Source
from carp_ros.model.vehicle_type import VehicleType

_KEYS = frozenset(
    {
        "radius",
        "speed",
        "acceleration",
        "turn_rate",
        "u_turns",
        "stops_at",
        "lifts",
        "agents",
        "graph",
    }
)


def load_types(path: str | os.PathLike[str], site: VehicleType) -> list[VehicleType]:
    """Return a file's types. One that states no radius or speed has that of `site`."""
    source = Source.from_file(path)
    types = open_own_format(source, parse_document(source), "the file", {"types"}).child("types")
    return [
        _read_type(
            name, Record(source, fields, f"the type {name!r}", types.place_of(name), _KEYS), site
        )
        for name, fields in types.fields.items()
    ]


def _read_type(name: str, entry: Record, site: VehicleType) -> VehicleType:
    stops_at = entry.text("stops_at", "anywhere")
    if stops_at not in ("anywhere", "nodes"):
        cause = f"'stops_at' of {entry.what} must be 'anywhere' or 'nodes', not {show(stops_at)}"
        raise entry.error(cause, "stops_at")
    return VehicleType(
        name,
        entry.number("radius", 0, MAX_RADIUS, site.radius),
        entry.number("speed", MIN_SPEED, MAX_SPEED, site.speed),
        entry.number("acceleration", MIN_RATE, MAX_RATE, 0.0),
        entry.number("turn_rate", MIN_RATE, MAX_RATE, 0.0),
        u_turns=entry.flag("u_turns") or not entry.has("u_turns"),
        stops_at_nodes=stops_at == "nodes",
        lifts=entry.flag("lifts") or not entry.has("lifts"),
        agents=tuple(entry.texts("agents")),
        graph=entry.text("graph", ""),
    )
