"""Typed, checked access to one entry of a file. Every error names the entry's place."""

import re
from collections.abc import Iterator, Set
from typing import Any

from carp_ros.maps.source import Place, Source
from carp_ros.model.checks import check_name, suggestion
from carp_ros.model.errors import FileError, InputError

FORMAT_VERSION = 1

_NOTHING = (None, "", "~", "null", "Null", "NULL")
_FLAGS = dict.fromkeys(("true", "yes", "on", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "n", "0"), False
)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Record:
    """A mapping from a file. Given `keys`, any other key is an error."""

    __slots__ = ("fields", "place", "source", "what")

    def __init__(
        self, source: Source, fields: Any, what: str, place: Place, keys: Set[str] | None = None
    ) -> None:
        self.source, self.fields, self.what = source, fields, what
        self.place: Place = getattr(fields, "line", place)
        if not isinstance(fields, dict):
            raise source.error(f"{what} must have keys and values, not {show(fields)}", self.place)
        if keys is not None and not fields.keys() <= keys:
            raise self._unknown_key(keys)

    def _unknown_key(self, keys: Set[str]) -> FileError:
        key = next(key for key in self.fields if key not in keys)
        if key.isdigit() and not self.fields[key]:
            hint = "; write decimals with a point, and quote an id that holds a comma"
        elif ":" in key:
            hint = "; put a space after the colon"
        else:
            hint = suggestion(key, sorted(keys)) + f" (known: {', '.join(sorted(keys))})"
        return self.error(f"{self.what} has the unknown key {show(key)}{hint}", key)

    def place_of(self, key: str) -> Place:
        """Return the line of a key where that is known, or else the record's place."""
        lines: dict[str, int] = getattr(self.fields, "lines", None) or {}
        return lines.get(key, self.place)

    def error(self, cause: str, key: str = "") -> FileError:
        """Return an error at the record, or at one of its keys."""
        return self.source.error(cause, self.place_of(key))

    def has(self, key: str) -> bool:
        """Tell whether a key is there and has a value."""
        return self.fields.get(key) not in _NOTHING

    def text(self, key: str, default: str | None = None) -> str:
        """Return a name exactly as typed. Without a default it is required."""
        value = self.fields.get(key)
        if default is not None and value in (None, ""):
            return default
        if value is None:
            raise self._missing(key)
        return self.as_text(value, key)

    def as_text(self, value: Any, key: str) -> str:
        """Check a name found under `key`."""
        if not isinstance(value, str):
            raise self.error(f"{key!r} of {self.what} must be text, not {show(value)}", key)
        try:
            check_name(value, key)
        except InputError as error:
            raise self.error(f"{key!r} of {self.what}{str(error)[len(key) :]}", key) from None
        return value

    def texts(self, key: str) -> list[str]:
        """Return one name or a list of names as a list."""
        value = self.fields.get(key)
        if value in (None, ""):
            return []
        return [self.as_text(item, key) for item in (value if isinstance(value, list) else [value])]

    def number(self, key: str, least: float, most: float, default: float | None = None) -> float:
        """Return a number within bounds. Without a default it is required."""
        value = self.fields.get(key)
        if value not in _NOTHING:
            return self.as_number(value, key, least, most)
        if default is None:
            raise self._missing(key)
        return default

    def as_number(self, value: Any, key: str, least: float, most: float) -> float:
        """Check a number found under `key`."""
        number = _to_float(value)
        if least <= number <= most:
            return number
        cause = f"must be a number from {least:,} to {most:,}, not {show(value)}"
        if isinstance(value, str) and _THOUSANDS.fullmatch(value):
            cause = f"is ambiguous: write {value.replace(',', '.')} or {value.replace(',', '')}"
        raise self.error(f"{key!r} of {self.what} {cause}", key)

    def whole(self, key: str, least: int, most: int, default: int) -> int:
        """Return a whole number within bounds."""
        number = self.number(key, least, most, default)
        if number != int(number):
            raise self.error(f"{key!r} of {self.what} must be a whole number, not {number}", key)
        return int(number)

    def flag(self, key: str) -> bool:
        """Return a truth value, false unless stated."""
        value = self.fields.get(key)
        if value in _NOTHING:
            return False
        flag = _FLAGS.get(str(value).strip().lower()) if isinstance(value, str | bool) else None
        if flag is None:
            cause = f"{key!r} of {self.what} must be true or false, not {show(value)}"
            raise self.error(cause, key)
        return flag

    def items(self, key: str) -> list[Any]:
        """Return a list, empty unless stated."""
        value = self.fields.get(key)
        if value in _NOTHING:
            return []
        if not isinstance(value, list):
            raise self.error(f"{key!r} of {self.what} must be a list, not {show(value)}", key)
        return value

    def records(self, key: str, what: str, keys: Set[str] | None = None) -> Iterator["Record"]:
        """Yield the entries of a list."""
        for number, item in enumerate(self.items(key), 1):
            yield Record(self.source, item, what, f"entry {number} of {key!r}", keys)

    def child(self, key: str) -> "Record":
        """Return a nested mapping, empty unless stated."""
        return Record(self.source, self.fields.get(key) or {}, repr(key), self.place_of(key))

    def _missing(self, key: str) -> FileError:
        return self.error(f"{self.what} needs {key!r}", key)


def open_own_format(source: Source, document: Any, what: str, keys: Set[str]) -> Record:
    """Return the top of one of our files. The version comes first, as a newer one has new keys."""
    top = Record(source, document, what, None)
    version = top.whole("version", 1, 1_000_000, FORMAT_VERSION)
    if version > FORMAT_VERSION:
        cause = f"the file has version {version}, but this carp_ros reads up to {FORMAT_VERSION}"
        raise top.error(f"{cause}; upgrade carp_ros", "version")
    return Record(source, document, what, None, {"version", *keys})


def show(value: Any) -> str:
    """Describe a value briefly, however large it is."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    return repr(value[:60] + "..." if isinstance(value, str) and len(value) > 60 else value)


def _to_float(value: Any) -> float:
    """Return NaN, which no bounds admit, for whatever is not plainly a number."""
    if not isinstance(value, str):
        return float("nan")
    try:
        return float(value)
    except ValueError:
        text = value.strip().replace("\N{MINUS SIGN}", "-")
    if _DECIMAL_COMMA.fullmatch(text) and not _THOUSANDS.fullmatch(text):
        text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return float("nan")
