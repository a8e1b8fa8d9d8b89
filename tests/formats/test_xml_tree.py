import pytest
from lxml import etree

from otdispatch.errors import InputError
from otdispatch.formats.decoding import text, xml_tree
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.project import load
from tests.support.lines import express, freight, railway
from tests.support.timetables import as_xml, calls_of, exported


@pytest.fixture
def tree(tmp_path):
    def make(content):
        (tmp_path / "file").write_text(content, encoding="utf-8")
        return XmlTree(Source(tmp_path / "file"))

    return make


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("name", ["timetable.railml", "xml"])
def test_files_read_the_same_in_small_pieces(tmp_path, monkeypatch, encoding, name):
    model = railway(freight("Ř & G"), express(), stations="ABC")
    config = exported(model, tmp_path)
    (tmp_path / "xml").write_text(as_xml(calls_of(model)), encoding="utf-8")
    whole = load(config, {"model.timetable": name})
    for file in (*tmp_path.glob("*xml"), *tmp_path.glob("*.railml")):
        content = file.read_text("utf-8").replace("&#344;", "Ř").replace("&amp;", "&")
        file.write_text(content, encoding, newline="\r\n")
    monkeypatch.setattr(text, "CHUNK_LENGTH", 61)
    pieces = load(config, {"model.timetable": name, "model.encoding": "cp1250"})
    assert (pieces.model, pieces.origins) == (whole.model, whole.origins)


def test_only_a_piece_of_a_long_file_is_in_memory_and_its_lines_are_right(tree):
    count = 80_000
    long = tree("<trafIT><edges>\n" + "".join(f'<edge n="{n}"/>\n' for n in range(count)) + "</edges></trafIT>")
    assert (long.counts["edges/edge"], len(long.root[0])) == (count, 1)
    for number, edge in enumerate(long.each("edges/edge")):
        if not number % 9_999:
            assert len(edge.getparent()) < count / 4
            assert edge.get("n") == str(number)
            # Past line 65,535 the parser gives the line on which the blanks after an empty element end.
            assert edge.sourceline - number in ((2,) if number < 65_000 else (2, 3))
    assert number == count - 1


def test_paths_may_be_read_in_any_order_and_again(tree):
    small = tree('<trafIT><edges><edge n="1"/></edges><routes><route n="2"/><route n="3"/></routes></trafIT>')
    paths = ("routes/route", "edges/edge", "paths/path", "routes/route")
    assert [element.get("n") for path in paths for element in small.each(path)] == list("23123")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("<trafIT><edges>\n<edge/>", "cut short"),
        ("<trafIT>\n<edges></trafIT>", "line 2: .*Correct this line"),
        ("<trafIT>\n<a b='&uuml;'/></trafIT>", "line 2: .*Write the letter itself"),
        (f"<trafIT><{'a' * 60_000}/></trafIT>", "longer than the parser's limit"),
    ],
    ids=["cut", "mismatch", "entity", "long name"],
)
def test_the_remedy_fits_the_fault(tree, content, advice):
    with pytest.raises(InputError, match=advice):
        tree(content)


def test_running_out_of_memory_is_no_fault_of_the_file(tree, monkeypatch):
    def exhausted(*_, **__):
        class Parser:
            def feed(self, _):
                raise etree.XMLSyntaxError("unknown error", etree.ErrorTypes.ERR_NO_MEMORY, 1, 1)

        return Parser()

    monkeypatch.setattr(xml_tree.etree, "XMLPullParser", exhausted)
    with pytest.raises(MemoryError):
        tree("<trafIT/>")
