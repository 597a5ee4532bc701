import pytest

from carp_ros.maps.markup import parse_xml
from carp_ros.maps.source import Source
from carp_ros.model.errors import FileError


def declared(encoding, name):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n<a name="{name}"/>'


def test_elements_know_their_lines(save):
    text = b'\n\n<?xml version="1.0"?>\n<x:a>\n<b n="&lt;1&#233;">\n<b n="2"/></b></x:a>'
    root = parse_xml(Source.from_file(save(text)))
    assert (root.tag, len(root.each("b"))) == ("a", 1)
    assert [(b.text("n"), b.place) for b in root.below("b")] == [("<1é", 5), ("2", 6)]


@pytest.mark.parametrize(
    ("says", "saved_as", "name"),
    [
        ("ISO-8859-1", "latin-1", "Süd"),
        ("ISO-8859-1", "utf-8", "Süd"),
        ("UTF-16", "utf-8", "Süd"),
        ("UTF-8", "utf-16", "倉庫"),
        ("Shift_JIS", "shift_jis", "倉庫"),
        ("GBK", "gbk", "仓库"),
        ("windows-1251", "cp1251", "Склад"),
    ],
)
def test_declared_encodings(save, says, saved_as, name):
    source = Source.from_file(save(declared(says, name).encode(saved_as)))
    assert (parse_xml(source).text("name"), source.warnings) == (name, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]>\n<a n="&e;"/>', "line 2: XML entities are not expanded"),
        ('<!DOCTYPE a [\n<!ENTITY % e SYSTEM "e.txt">%e;]><a/>', "line 2: XML entities are not"),
        ('<!DOCTYPE a SYSTEM "a.dtd">\n<a n="&e;"/>', "line 2: XML entities are not expanded"),
        ('<a>\n<b n="&e;"/></a>', "line 2: not valid XML: undefined entity"),
        ('<a>\n<b n="1" n="2"/></a>', "line 2: not valid XML: duplicate attribute"),
        ("<a>\n<b>\n</a>", "line 3: not valid XML: mismatched tag"),
        ("<a>" * 100, "nested deeper than the limit"),
        (declared("klingon", "a"), "the encoding 'klingon' is unknown"),
        (declared("idna", "a"), "the encoding 'idna' is unknown"),
        (declared("hex", "a"), "the encoding 'hex' is unknown"),
        (declared("ascii", "ü").encode("latin-1"), "not valid ascii text"),
    ],
)
def test_broken_xml_names_the_place(save, text, message):
    with pytest.raises(FileError, match=message):
        parse_xml(Source.from_file(save(text)))


def test_too_many_elements_are_refused_before_any_is_built(save, monkeypatch):
    monkeypatch.setattr("carp_ros.maps.markup.MAX_ELEMENTS", 3)
    text = '<?xml version="1.0"?><a><!-- <b/><b/> --><b><![CDATA[<c><c>]]></b><b/></a>'
    assert len(parse_xml(Source.from_file(save(text))).children) == 2
    with pytest.raises(FileError, match="more than the limit of 3 XML elements"):
        parse_xml(Source.from_file(save("<a></broken><b/><b/><b/>")))
