"""XML as a tree of records that know their lines. Entities are never expanded."""

import re
from collections.abc import Iterator
from xml.parsers import expat

from carp_ros.maps.limits import MAX_ELEMENTS, MAX_NESTING
from carp_ros.maps.record import Record
from carp_ros.maps.source import Place, Source

_XML_START = re.compile(r"\s*<(?!<)")
_NO_TAGS = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)", re.DOTALL)
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[^\W\d][\w.-]{0,80};")


class Element(Record):
    """An element, whose attributes are the record's fields. Text between tags is dropped."""

    __slots__ = ("children", "tag")

    def __init__(self, source: Source, tag: str, attributes: dict[str, str], place: Place) -> None:
        super().__init__(source, attributes, f"<{tag}>", place)
        self.tag = tag
        self.children: list[Element] = []

    def each(self, tag: str) -> list["Element"]:
        """Return the children with a tag."""
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """Yield the elements with a tag at any depth, in file order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.below(tag)


def is_xml(text: str) -> bool:
    """Tell whether text starts like XML."""
    return bool(_XML_START.match(text))


def parse_xml(source: Source) -> Element:
    """Return the root element. Namespace prefixes are dropped from tags."""
    if source.text.count("<") > MAX_ELEMENTS and _count(source.text) > MAX_ELEMENTS:
        raise source.error(f"more than the limit of {MAX_ELEMENTS:,} XML elements")
    return _Tree(source).read()


def _count(text: str) -> int:
    """Count the tags that open an element, which is far quicker than building them."""
    text = _NO_TAGS.sub("", text) if "!" in text else text
    return text.count("<") - sum(text.count(f"<{mark}") for mark in "/!?" if mark in text)


class _Tree:
    def __init__(self, source: Source) -> None:
        self._source = source
        # XML allows nothing before its declaration, but editors leave blank lines there.
        self._text = source.text.lstrip()
        self._skipped = source.text.count("\n", 0, len(source.text) - len(self._text))
        self._open = [Element(source, "", {}, 0)]
        self._parser = expat.ParserCreate("utf-8")

    def read(self) -> Element:
        parser = self._parser
        parser.specified_attributes = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _: self._open.pop()
        parser.StartDoctypeDeclHandler = self._doctype
        parser.EntityDeclHandler = self._entity
        try:
            parser.Parse(self._text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise self._source.error(cause, error.lineno + self._skipped) from None
        finally:
            del self._parser  # Its handlers refer back here, and would keep the whole tree alive.
        return self._open[0].children[0]

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) > MAX_NESTING:
            cause = f"nested deeper than the limit of {MAX_NESTING} levels"
            raise self._source.error(cause, self._line())
        element = Element(self._source, tag.rpartition(":")[2], attributes, self._line())
        self._open[-1].children.append(element)
        self._open.append(element)

    def _entity(self, name: str, *_: object) -> None:
        raise self._refusal(name, self._line())

    def _doctype(self, *_: object) -> None:
        """Under a document type, the parser would drop an unknown entity without a word."""
        if used := _ENTITY.search(self._text):
            line = self._skipped + self._text.count("\n", 0, used.start()) + 1
            raise self._refusal(used[0][1:-1], line)

    def _refusal(self, name: str, line: int) -> Exception:
        cause = f"XML entities are not expanded; write out the text of {name[:80]!r}"
        return self._source.error(cause, line)
