"""The YAML file of an occupancy map: map_server's keys, and ours, which map_server ignores."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from carp_ros.maps.document import parse_document
from carp_ros.maps.limits import MAX_METRES, MAX_STATIONS
from carp_ros.maps.record import Record, show
from carp_ros.maps.source import Place, Source, describe
from carp_ros.model.checks import suggestion
from carp_ros.model.errors import FileError
from carp_ros.model.graph import Kind

_LOG = logging.getLogger("carp_ros")
#: Also matches the misspelt key, which reading the file then refuses.
_MENTION = re.compile("keep.?out", re.IGNORECASE)
_MODES = ("trinary", "scale", "raw")
_KEYS = frozenset(
    {"image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode"}
    | {"keepout", "stations", "speckle", "frame"}
)
_KINDS = {"parking": int(Kind.PARKING), "charger": int(Kind.CHARGER)}
_STATION_KEYS = frozenset({"id", "x", "y", "name", *_KINDS})


class Station(NamedTuple):
    """A place that the user has named."""

    id: str
    at: complex
    kind: int
    name: str
    place: Place


@dataclass(frozen=True)
class Header:
    """What the file says. Paths have been joined to its folder."""

    top: Record
    image: Path
    resolution: float
    origin: complex
    yaw: float
    negate: bool
    free: float
    occupied: float
    mode: str
    keepout: Path | None
    #: The area up to which a lone obstacle is noise; None to judge by the picture.
    speckle: float | None
    stations: tuple[Station, ...]


def is_scan(document: Any) -> bool:
    """Tell whether a document is meant as an occupancy map, even if it lacks a key."""
    telling = {"image", "resolution", "occupied_thresh", "free_thresh"}
    return isinstance(document, dict) and len(telling & document.keys()) > 1


def load_header(path: str | Path, is_quiet: bool = False) -> Header:
    """Read a file that must be an occupancy map, quietly if its warnings have been seen before."""
    source = Source.from_file(path, is_quiet)
    if not is_scan(document := parse_document(source)):
        raise source.error("not an occupancy map; expected YAML with 'image' and 'resolution'")
    return read_header(source, document)


def names_a_mask(scan: str) -> bool:
    """Tell whether the file of an occupancy map names a mask. One that does must be sound."""
    try:
        text = Source.from_file(scan, is_quiet=True).text
    except FileError as error:
        _LOG.warning("the map's 'walls' cannot be read, so no keep-out mask is obeyed: %s", error)
        return False
    return bool(_MENTION.search(text)) and load_header(scan, is_quiet=True).keepout is not None


def read_header(source: Source, document: Any) -> Header:
    """Check a document's keys. Those that only other programs know get a warning."""
    top = Record(source, document, "the occupancy map", None)
    top.check_spelling(_KEYS)
    for key in document:
        if key not in _KEYS:
            cause = f"the key {show(key)} is ignored{suggestion(key, sorted(_KEYS))}"
            source.warn("not-honoured", cause, top.place_of(key))
    if len(origin := top.items("origin")) != 3:
        raise top.error(f"'origin' needs three numbers [x, y, yaw], not {len(origin)}", "origin")
    x, y, yaw = (top.as_number(value, "origin", -MAX_METRES, MAX_METRES) for value in origin)
    free, occupied = top.number("free_thresh", 0, 1), top.number("occupied_thresh", 0, 1)
    if free > occupied:
        raise top.error("'free_thresh' must not be above 'occupied_thresh'", "free_thresh")
    if (mode := top.text("mode", "trinary").strip().lower()) not in _MODES:
        raise top.error(f"'mode' must be trinary, scale or raw, not {show(mode)}", "mode")
    return Header(
        top,
        top.path("image"),
        top.number("resolution", 0.001, 10),
        complex(x, y),
        yaw,
        top.flag("negate"),
        free,
        occupied,
        mode,
        top.path("keepout") if top.has("keepout") else None,
        top.number("speckle", 0, 1) if top.has("speckle") else None,
        _stations(top),
    )


def _stations(top: Record) -> tuple[Station, ...]:
    if len(top.items("stations")) > MAX_STATIONS:
        raise top.error(f"more than the limit of {MAX_STATIONS:,} stations", "stations")
    stations: dict[str, Station] = {}
    for entry in top.records("stations", "a station", _STATION_KEYS):
        if (name := entry.text("id")) in stations:
            where = describe(stations[name].place)
            raise entry.error(f"the station id {name!r} is used twice (also at {where})")
        at = complex(*(entry.number(key, -MAX_METRES, MAX_METRES) for key in "xy"))
        kind = sum(bit for key, bit in _KINDS.items() if entry.flag(key))
        stations[name] = Station(name, at, kind, entry.text("name", ""), entry.place)
    return tuple(stations.values())
