"""YAML and JSON as plain trees whose scalars stay text, so that `007` and `no` survive."""

import json
import re
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from carp_ros.maps.limits import MAX_ALIASED_VALUES, MAX_NESTING, MAX_VALUES
from carp_ros.maps.source import Source

_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_JSON_START = re.compile(r'\s*(?:\[\s*)?\{\s*["/]|\s*/[/*]')


class Table(dict[str, Any]):
    """A mapping that knows its line, and in YAML the lines of the keys below that one."""

    __slots__ = ("line", "lines")
    line: int
    lines: dict[str, int] | None


class Items(list[Any]):
    """A YAML sequence that knows its line."""

    __slots__ = ("line",)
    line: int


def parse_document(source: Source) -> Any:
    """Return the dicts, lists and strings that a YAML or JSON file holds."""
    if source.text.count(",") + source.text.count(":") > MAX_VALUES:
        raise source.error(f"the file has more than the limit of {MAX_VALUES:,} values")
    if not _JSON_START.match(source.text):
        return _parse_yaml(source)
    try:
        return _parse_json(source)
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON: {error.msg}", error.lineno) from None


def _parse_json(source: Source) -> Any:
    marks = _json_marks(source.text)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise source.error(_TOO_DEEP)
    lines = iter(_object_lines(marks))

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = Table(pairs)
        fields.lines = None
        if line := next(lines, 0):
            fields.line = line
        if len(fields) < len(pairs):
            _parse_yaml(source)  # JSON is YAML, and that parser can tell the line of a key.
            raise source.error("an object has the same key twice", line)
        return fields

    return json.loads(
        source.text, object_pairs_hook=table, parse_int=str, parse_float=str, parse_constant=str
    )


def _json_marks(text: str) -> NDArray[np.uint8]:
    """Return the brackets and line ends outside strings, without recursing as a parser would."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    others = bytes(set(range(256)) - set(b'"[]{}\n'))
    marks = np.frombuffer(unescaped.translate(None, others), np.uint8)
    quotes = marks == ord('"')
    return np.asarray(marks[~(np.logical_xor.accumulate(quotes) | quotes)])


def _object_lines(marks: NDArray[np.uint8]) -> list[int]:
    """Return the line where each object starts, in the order in which they end.

    There are none for a file on a single line, where the number of an entry says more.
    """
    opens, closes = marks == ord("{"), marks == ord("}")
    lines = 1 + np.cumsum(marks == ord("\n"), dtype=np.int32)[opens]
    if opens.sum() != closes.sum() or not len(lines) or lines[0] == lines[-1]:
        return []
    depth = np.cumsum(opens.astype(np.int8) - closes, dtype=np.int32)
    # At any one depth, objects end in the order in which they start.
    by_end = np.empty_like(lines)
    by_end[np.argsort(depth[closes], kind="stable")] = lines[
        np.argsort(depth[opens], kind="stable")
    ]
    found: list[int] = by_end.tolist()
    return found


def _parse_yaml(source: Source) -> Any:
    try:
        return _YamlTree(source).read()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # Newer libyaml looks ahead and objects first.
            raise source.error(_TOO_DEEP) from None
        cause = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise source.error(cause + _invisible_cause(source.text, line or 1), line) from None
    except yaml.reader.ReaderError as error:
        line = source.text.count("\n", 0, source.text.find(chr(error.character))) + 1
        raise source.error(f"holds the control character {chr(error.character)!r}", line) from None


def _invisible_cause(text: str, line: int) -> str:
    """Name what an editor does not show, on the line of a syntax error or the one before."""
    nearby = "".join([*filter(None, text.split("\n", line)[max(0, line - 20) : line])][-2:])
    if "\N{NO-BREAK SPACE}" in nearby:
        return "; replace the no-break space near here with a plain one"
    return "; indent with spaces, not tabs" if "\t" in nearby else ""


class _YamlTree:
    """Builds the tree from parser events: several times faster than a loader, and bounded."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._next: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(source.text).get_event
        #: For each anchor, its value and how many values that stands for.
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased = 0

    def read(self) -> Any:
        root = ""
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 1)
                if root and value:
                    raise self._error("a second YAML document starts here; keep one", event)
                root = root or value
        return root

    def _value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event)
        before = self._values
        self._values += 1
        if kind is yaml.ScalarEvent:
            value = event.value
        elif depth > MAX_NESTING:
            raise self._error(_TOO_DEEP, event)
        elif kind is yaml.MappingStartEvent:
            value = self._table(event, depth + 1)
        else:
            value = self._items(event, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _items(self, start: Any, depth: int) -> Items:
        items = Items()
        items.line = start.start_mark.line + 1
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            items.append(self._value(event, depth))
        return items

    def _table(self, start: Any, depth: int) -> Table:
        table = Table()
        table.line, table.lines = start.start_mark.line + 1, None
        while type(event := self._next()) is not yaml.MappingEndEvent:
            key = self._value(event, depth)
            if type(key) is not str:
                raise self._error("a key must be plain text", event)
            if key in table:
                raise self._error(f"the key {key[:80]!r} appears twice", event)
            if (line := event.start_mark.line + 1) != table.line:
                table.lines = table.lines or {}
                table.lines[key] = line
            table[key] = self._value(self._next(), depth)
        if "<<" in table:
            self._merge(table, start)
        return table

    def _merge(self, table: Table, start: Any) -> None:
        merged = table.pop("<<")
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._error("'<<' must refer to a mapping", start)
            for key, value in defaults.items():
                table.setdefault(key, value)

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            cause = f"the alias *{event.anchor[:80]} has no finished anchor before it"
            raise self._error(cause, event)
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            cause = f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values"
            raise self._error(cause, event)
        return value

    def _error(self, cause: str, event: Any) -> Exception:
        return self._source.error(cause, event.start_mark.line + 1)
