"""CSV the way spreadsheets save it, for tasks, and the way they open it, for what we write."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Set
from difflib import get_close_matches

from carp_ros.maps.record import Record, show
from carp_ros.maps.source import Source

_REQUIRED = frozenset({"agent", "start", "goal"})
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_HEADER_WITHIN_LETTERS = 2000
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMULA = re.compile(r"\s*(?:[=@]|[-+](?!\d+(?:\.\d+)?\Z))")


def find_header(text: str) -> tuple[int, str] | None:
    """Return the number of lines above the header row and the delimiter, if there is a header."""
    lines = text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES]
    for above, line in enumerate(lines):
        if line.lstrip().startswith(("#", "-")) or ":" in line:  # YAML may have such ids.
            continue
        for delimiter in _DELIMITERS:
            cells = line[:_HEADER_WITHIN_LETTERS].split(delimiter)
            # Two of the three suffice, so that a misspelt one gets an error of its own.
            if len(_REQUIRED.intersection(_key(cell.strip(' "')) for cell in cells)) >= 2:
                return above, delimiter
    return None


def read_rows(source: Source, above: int, delimiter: str, keys: Set[str]) -> Iterator[Record]:
    """Yield a task for each row below the header that is not blank."""
    rows = _rows(source, above, delimiter)
    line, cells = next(rows)
    header = [_key(cell) for cell in cells]
    _check_header(source, header, line, keys)
    for line, cells in rows:
        if not any(cells) or [_key(cell) for cell in cells] == header:
            continue
        names = header + [""] * (len(cells) - len(header))
        fields = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
        if "" in fields:
            cause = f"{show(fields[''])} has no column heading; quote cells that hold {delimiter!r}"
            raise source.error(cause, line)
        if delimiter == ";":
            _settle_decimals(source, fields, line)
        via = [stop.strip() for stop in fields.get("via", "").split("|") if stop.strip()]
        yield Record(source, {**fields, "via": via}, "a task", line)


def count_rows(source: Source, above: int, delimiter: str) -> int:
    """Return how many rows below the header are not blank, as far as they can be read."""
    count = -1
    with contextlib.suppress(csv.Error):
        for cells in csv.reader(source.text.split("\n")[above:], delimiter=delimiter):
            count += any(cells)
    return count


def as_cell(text: str) -> str:
    """Return users' text such that a spreadsheet does not take it for a formula.

    >>> as_cell("=2+3"), as_cell("-1"), as_cell("L1")
    ("'=2+3", '-1', 'L1')
    """
    return f"'{text}" if _FORMULA.match(text) else text


def _key(heading: str) -> str:
    return "_".join(heading.lower().replace("-", " ").split())


def _rows(source: Source, above: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    body = io.StringIO(source.text.split("\n", above)[-1])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    line = above + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"not valid CSV: {error}", line) from None


def _check_header(source: Source, header: list[str], line: int, keys: Set[str]) -> None:
    named = [name for name in header if name]
    unused = sorted(keys - set(named))
    others = [name for name in named if name not in keys]
    for name in others:
        if meant := get_close_matches(name, unused, n=1, cutoff=0.65):
            raise source.error(f"unknown column {show(name)}; did you mean {meant[0]!r}?", line)
    if others:
        ignored = ", ".join(map(show, others[:10]))
        source.warn("ignored-column", f"ignoring {ignored}; known: {', '.join(sorted(keys))}", line)
    for name in sorted(keys):
        if named.count(name) > 1:
            raise source.error(f"the column {name!r} appears twice", line)
        if name in _REQUIRED and name not in named:
            raise source.error(f"the header needs a column {name!r}", line)


def _settle_decimals(source: Source, fields: dict[str, str], line: int) -> None:
    """Semicolons come with decimal commas, and there a point may separate thousands."""
    for key in ("start_time", "priority"):
        value = fields.get(key, "")
        if not _THOUSANDS_OR_DECIMALS.fullmatch(value):
            continue
        if "." in value:
            choice = f"{value.replace('.', ',')} or {value.replace('.', '')}"
            raise source.error(f"{key!r} of a task is ambiguous: write {choice}", line)
        fields[key] = value.replace(",", ".")
