"""The one place where files are read and decoded, and where messages get the file's name."""

import codecs
import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from carp_ros.maps.layout import Finding
from carp_ros.maps.limits import MAX_FILE_BYTES, MAX_LINES
from carp_ros.model.errors import FileError

#: A line number, words such as "feature 3", or nothing for the file as a whole.
Place = int | str | None

_LOG = logging.getLogger("carp_ros")
_LOGGED_PER_CODE = 10

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
#: Editors save as UTF-8 and leave these declarations standing. Western text is not valid UTF-8
#: by chance.
_STALE_DECLARATIONS = ("ascii", "iso8859-1", "cp1252")
#: What other code pages look like as Windows-1252: long runs of accents, or symbols side by side.
_NOT_WESTERN = re.compile("\ufffd|[^\0-\x7f]{4}|[^\0-\x7f\xa0\xc0-\xff]{2}")

_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
#: How files begin that people take for ours.
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": (
        "this is a workbook or an archive, which is not read; save a sheet of tasks as CSV"
    ),
    rb"\x89PNG|\xff\xd8\xff|P[1-6]\s+(#.*\n\s*)*\d+\s+\d+\s|(?s:BM....)\0\0\0\0": (
        "this is a picture; give the YAML file of the occupancy map, which names it as 'image'"
    ),
}


def describe(place: Place) -> str:
    """Put a place into words."""
    return f"line {place}" if isinstance(place, int) else str(place)


def same_file(one: str, other: str) -> bool:
    """Tell whether two names lead to one file, through whatever links."""
    try:
        return Path(one).expanduser().samefile(Path(other).expanduser())
    except (OSError, ValueError, RuntimeError):
        return False


@dataclass
class Source:
    """A file's text, with plain line ends and no trailing spaces, and the warnings about it."""

    name: str
    text: str = ""
    warnings: list[Finding] = field(default_factory=list)
    #: Warnings are kept, but not logged.
    is_quiet: bool = False

    @classmethod
    def from_text(cls, name: str, text: str) -> "Source":
        """Wrap text that did not come from a file."""
        source = cls(name)
        source.text = source._tidy(text)
        return source

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], is_quiet: bool = False) -> "Source":
        """Read and decode a file."""
        source = cls(os.fspath(path), is_quiet=is_quiet)
        source.text = source._tidy(source._decode(source._read()))
        if not source.text or source.text.isspace():
            raise source.error("the file is empty")
        return source

    def error(self, cause: str, place: Place = None) -> FileError:
        """Return an error that names the file, the place and the cause."""
        return FileError(self.locate(cause, place))

    def warn(self, code: str, cause: str, place: Place = None) -> None:
        """Log a warning and keep it."""
        self.keep([Finding("warning", code, self.locate(cause, place))])

    def keep(self, findings: list[Finding]) -> None:
        """Keep warnings of one kind. The log sums up a long run of them."""
        self.warnings += findings
        if self.is_quiet:
            return
        for finding in findings[:_LOGGED_PER_CODE]:
            _LOG.warning("%s", finding.message)
        if (more := len(findings) - _LOGGED_PER_CODE) > 0:
            cause = f"{more:,} more warnings of the kind {findings[0].code!r}; see `carp check`"
            _LOG.warning("%s", self.locate(cause, None))

    def locate(self, cause: str, place: Place) -> str:
        """Put the file and the place before a message."""
        return f"{self.name}, {describe(place)}: {cause}" if place else f"{self.name}: {cause}"

    def _tidy(self, text: str) -> str:
        text = text.lstrip("\ufeff")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if text.count("\n") > MAX_LINES:
            raise self.error(f"the file has more than the limit of {MAX_LINES:,} lines")
        # Most files have no trailing spaces, and a large one takes a second to cut into lines.
        if text.isascii() and not any(s in text and f"{s}\n" in text for s in _SPACES):
            return text.rstrip(_SPACES)
        return "\n".join(map(str.rstrip, text.split("\n")))

    def _read(self) -> bytes:
        if not self.name:
            raise FileError("the file name is empty")
        try:
            with Path(self.name).expanduser().open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            raise self.error(f"cannot read the file: {reason}") from None
        if len(data) > MAX_FILE_BYTES:
            raise self.error(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        return data

    def _decode(self, data: bytes) -> str:
        for start, cause in _NOT_TEXT.items():
            if re.match(start, data):
                raise self.error(cause)
        encoding = _marked_encoding(data) or self._declared_encoding(data)
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                cause = f"not valid {encoding.removesuffix('-sig')} text ({error.reason})"
                raise self.error(cause, f"byte {error.start}") from None
            return self._decode_legacy(data, data.count(b"\n", 0, error.start) + 1)
        if "\0" in text:
            raise self.error("this is not a text file")
        return text

    def _declared_encoding(self, data: bytes) -> str | None:
        if not (declared := _DECLARATION.match(data)):
            return None
        name = declared[1].decode()
        try:
            encoding = codecs.lookup(name).name
            if encoding.startswith("utf-"):
                return None
            # Python also has codecs that are no character sets.
            if b"xn--a \\n".decode(encoding)[:6] != "xn--a " or "escape" in encoding:
                raise LookupError(name)
        except (LookupError, UnicodeError):
            raise self.error(f"the encoding {name!r} is unknown; save it as UTF-8", 1) from None
        stale = encoding in _STALE_DECLARATIONS and data.decode(errors="ignore").encode() == data
        return None if stale else encoding

    def _decode_legacy(self, data: bytes, line: int) -> str:
        if b"\0" in data:
            raise self.error("this is not a text file")
        if not data.decode("utf-8", "ignore").isascii():
            raise self.error("the encoding is mixed or unknown; save the file as UTF-8", line)
        text = data.decode("cp1252", "replace")
        if _NOT_WESTERN.search(text):
            raise self.error("the encoding is unknown; save the file as UTF-8", line)
        cause = "not UTF-8, so read as Windows-1252; if names look wrong, save the file as UTF-8"
        self.warn("legacy-encoding", cause, line)
        return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte beside each ASCII letter.
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
