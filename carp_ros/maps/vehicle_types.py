"""Reads a file of vehicle types."""

import glob
import os
import unicodedata
from typing import NamedTuple

from carp_ros.maps.document import parse_document
from carp_ros.maps.limits import MAX_RADIUS, MAX_RATE, MAX_SPEED, MIN_RADIUS, MIN_RATE, MIN_SPEED
from carp_ros.maps.markup import is_xml
from carp_ros.maps.record import Record, open_own_format, show
from carp_ros.maps.source import Place, Source
from carp_ros.model.checks import check_name
from carp_ros.model.errors import FileError, InputError
from carp_ros.model.limits import MAX_NAME_LENGTH, MAX_TYPES
from carp_ros.model.vehicle_type import VehicleType

_KEYS = frozenset(
    {
        *("radius", "speed", "acceleration", "turn_rate"),
        *("u_turns", "stops_at", "lifts", "agents", "graph"),
    }
)
_MAP_KEYS = frozenset({"nodes", "lanes", "resources", "features", "levels", "layouts", "origins"})
_EXAMPLE = "{radius: 0.3, speed: 1.4}"
#: Leaves room for the number in a vehicle's name.
_LONGEST_NAME = MAX_NAME_LENGTH - 16


class TypesFile(NamedTuple):
    """The types that a file lists, and what a map's reader needs to point into that file."""

    source: Source
    #: The type of all other vehicles.
    site: VehicleType
    types: list[VehicleType]
    #: By name: where each type's `graph` stands, or else the type.
    places: dict[str, Place]


def load_types(path: str | os.PathLike[str], site: VehicleType) -> list[VehicleType]:
    """Return a file's types. One that states no radius or speed has that of `site`."""
    return read_types(path, site).types


def read_types(path: str | os.PathLike[str], site: VehicleType) -> TypesFile:
    """Like `load_types`, with the places in the file."""
    listing = _open(Source.from_file(path))
    file = TypesFile(listing.source, site, [], {})
    spellings: dict[str, str] = {}
    owners = {f"{glob.escape(name)}_*": name for name in listing.fields}
    for name in listing.fields:
        if len(file.types) == MAX_TYPES:
            cause = f"a site may have {MAX_TYPES} types, but the file has {len(listing.fields):,}"
            raise listing.error(cause, name)
        _check_type_name(listing, name)
        first = spellings.setdefault(unicodedata.normalize("NFC", name).casefold(), name)
        if first != name:
            raise listing.error(f"the type {name!r} repeats {first!r} in another spelling", name)
        entry = _entry(listing, name)
        file.types.append(_read_type(name, entry, site))
        file.places[name] = (
            entry.place_of("graph") if entry.has("graph") else listing.place_of(name)
        )
        for pattern in file.types[-1].agents:
            if (owner := owners.setdefault(pattern, name)) != name:
                cause = f"the pattern {pattern!r} of {entry.what} is also that of {owner!r}"
                raise entry.error(f"{cause}; a vehicle has only one type", "agents")
    return file


def _open(source: Source) -> Record:
    """Return the mapping from names to types."""
    is_map = is_xml(source.text)
    document = {} if is_map else parse_document(source)
    needs = f"a types file has 'types', and below it lines such as `amr: {_EXAMPLE}`"
    if not isinstance(document, dict):
        raise source.error(needs, getattr(document, "line", 1))
    if is_map or not _MAP_KEYS.isdisjoint(document):
        raise source.error(f"this is a map; {needs}", getattr(document, "line", 1))
    # A file of a newer version is told so.
    if {"types", "version"}.isdisjoint(document) and any(
        isinstance(value, dict) for value in document.values()
    ):
        raise Record(source, document, "the file", 1).error(f"'types' is missing; {needs}")
    top = open_own_format(source, document, "the file", {"types"})
    if not (isinstance(document.get("types"), dict) and document["types"]):
        found = f"is {show(document['types'])}" if document.get("types") else "lists no type"
        raise source.error(f"'types' {found}; {needs}", top.place_of("types") or 1)
    return top.child("types")


def _check_type_name(listing: Record, name: str) -> None:
    try:
        check_name(name, "the name of a type")
    except InputError as error:
        raise listing.error(str(error), name) from None
    if len(name) > _LONGEST_NAME:
        problem = f"has {len(name)} characters; the limit is {_LONGEST_NAME}"
    elif name != name.strip():
        problem = "begins or ends with a space"
    elif "*" in name or "?" in name:
        problem = "is a pattern; those go under 'agents'"
    else:
        return
    raise listing.error(f"the type name {show(name)} {problem}", name)


def _entry(listing: Record, name: str) -> Record:
    fields, what = listing.fields[name], f"the type {name!r}"
    if not (fields and isinstance(fields, dict)):
        found = f"is {show(fields)}" if fields and listing.has(name) else "is empty"
        raise listing.error(f"{what} {found}; it needs keys such as {_EXAMPLE}", name)
    return Record(listing.source, fields, what, listing.place_of(name), _KEYS)


def _read_type(name: str, entry: Record, site: VehicleType) -> VehicleType:
    stops_at = entry.text("stops_at") if entry.has("stops_at") else "anywhere"
    if stops_at.lower() not in ("anywhere", "nodes"):
        cause = f"'stops_at' of {entry.what} must be 'anywhere' or 'nodes', not {show(stops_at)}"
        raise entry.error(cause, "stops_at")
    # A size that was left blank is a slip, and must not pass for the site's.
    radius, speed = (
        entry.as_number(entry.fields[key], key, least, most) if key in entry.fields else usual
        for key, least, most, usual in (
            ("radius", MIN_RADIUS, MAX_RADIUS, site.radius),
            ("speed", MIN_SPEED, MAX_SPEED, site.speed),
        )
    )
    return VehicleType(
        name,
        radius,
        speed,
        _rate(entry, "acceleration"),
        _rate(entry, "turn_rate"),
        u_turns=entry.flag("u_turns") or not entry.has("u_turns"),
        stops_at_nodes=stops_at.lower() == "nodes",
        lifts=entry.flag("lifts") or not entry.has("lifts"),
        agents=tuple(entry.choice("agents", "pattern")) if entry.has("agents") else (),
        graph=entry.text("graph") if entry.has("graph") else "",
    )


def _rate(entry: Record, key: str) -> float:
    value = entry.fields.get(key)
    if isinstance(value, str) and value.lower() == "none":
        return 0.0
    try:
        return entry.number(key, MIN_RATE, MAX_RATE, 0.0)
    except FileError as error:
        raise FileError(f"{error}; none stands for at once") from None
