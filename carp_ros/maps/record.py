"""Typed, checked access to one entry of a file. Every error names the entry's place."""

import re
from collections.abc import Iterator, Sequence, Set
from difflib import SequenceMatcher
from functools import lru_cache
from pathlib import Path
from typing import Any

from carp_ros.maps.source import Place, Source
from carp_ros.model.checks import check_name, suggestion
from carp_ros.model.errors import FileError, InputError
from carp_ros.model.limits import MAX_NAME_LENGTH

FORMAT_VERSION = 1

_NOTHING = (None, "", "~", "null", "Null", "NULL")
_FLAGS = dict.fromkeys(("true", "yes", "on", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "n", "0"), False
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
#: A number with its thousands marked, and maybe decimals after another sign.
_GROUPED = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<mark>[,.'\u2019 \xa0\u202f])\d{3}((?P=mark)\d{3})*)"
    r"((?!(?P=mark))[.,](?P<part>\d+))?"
)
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

    def check_spelling(self, keys: frozenset[str]) -> None:
        """Where a format allows keys of any name, refuse only near misses of those that we read."""
        for key in self.fields.keys() - keys:
            if (meant := _near_miss(key, keys)) and meant not in self.fields:
                cause = f"{self.what} has the unknown key {show(key)}; did you mean {meant!r}?"
                raise self.error(cause, key)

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

    def path(self, key: str) -> Path:
        """Return the file that a key names, from the folder of the record's own."""
        if not isinstance(name := self.fields.get(key) or None, str) or not name.isprintable():
            raise self.error(f"{self.what} needs {key!r}, the name of a file", key)
        return Path(self.source.name).expanduser().parent / name

    def label(self, key: str) -> str:
        """Return a name that is only for people, where an odd one is no reason to refuse a map."""
        return as_label(self.fields.get(key))

    def texts(self, key: str) -> list[str]:
        """Return one name or a list of names as a list."""
        value = self.fields.get(key)
        if value in (None, ""):
            return []
        return [self.as_text(item, key) for item in (value if isinstance(value, list) else [value])]

    def choice(self, key: str, what: str) -> list[str]:
        """Like `texts`, where leaving the key out means something else than an empty list."""
        value = self.fields.get(key)
        if key in self.fields and not (value and self.has(key)):
            cause = f"{key!r} of {self.what} is empty; name a {what}, or leave the key out"
            raise self.error(cause, key)
        if isinstance(value, str) and "," in value:
            cause = f"{key!r} of {self.what} holds a comma; write a list, as in [a, b]"
            raise self.error(cause, key)
        return self.texts(key)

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

    def whole(self, key: str, least: int, most: int, default: int | None = None) -> int:
        """Return a whole number within bounds. Without a default it is required."""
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
        within = f" in {self.place}" if isinstance(self.place, str) else ""
        for number, item in enumerate(self.items(key), 1):
            yield Record(self.source, item, what, f"entry {number} of {key!r}{within}", keys)

    def rows(self, key: str, what: str, columns: Sequence[str]) -> Iterator["Record"]:
        """Yield the entries of a list of lists, with their values under the names `columns`."""
        for number, row in enumerate(self.items(key), 1):
            place = getattr(row, "line", None) or f"entry {number} of {key!r}"
            if not isinstance(row, list):
                cause = f"{what} must be a list [{', '.join(columns)}], not {show(row)}"
                raise self.source.error(cause, place)
            yield Record(self.source, dict(zip(columns, row, strict=False)), what, place)

    def child(self, key: str) -> "Record":
        """Return a nested mapping, empty unless stated."""
        fields = self.fields.get(key)
        if not fields or fields in _NOTHING:
            fields = {}
        return Record(self.source, fields, repr(key), self.place_of(key))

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


def as_label(value: Any) -> str:
    """Return free data as a valid name, or as nothing."""
    if not isinstance(value, str) or not value.strip():
        return ""
    if not value.isprintable():
        value = _CONTROL.sub(" ", value)
    return value[:MAX_NAME_LENGTH] if value[:MAX_NAME_LENGTH].strip() else ""


@lru_cache(maxsize=1024)
def _near_miss(key: str, keys: frozenset[str]) -> str | None:
    typed = key[:80].lower()
    for known in sorted(keys):
        wanted = known.lower()
        if sorted(typed) == sorted(wanted) or SequenceMatcher(None, typed, wanted).ratio() > 0.88:
            return known
    return None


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
    if _THOUSANDS.fullmatch(text):
        return float("nan")
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(text):
        text = f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['part'] or 0}"
    try:
        return float(text)
    except ValueError:
        return float("nan")
