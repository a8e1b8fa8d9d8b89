import pytest

from otdispatch.api import init, inspect, load
from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.decoding import xml
from otdispatch.formats.opentrack.kinds import Kind, open_document, text_kind
from otdispatch.formats.opentrack.runfile import Runfile


@pytest.fixture
def document(tmp_path):
    def make(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return open_document(tmp_path / "file")

    return make


@pytest.mark.parametrize(
    ("text", "named", "instead"),
    [
        ('<railML xmlns="https://www.railml.org/schemas/3.1" version="3.1"/>', "railML 3", "Timetable Data"),
        ('<railml version="2.2"><infrastructure/></railml>', "<infrastructure>", "Infrastructure Data, trafIT"),
        ('<railml version="1.0"><timetable><train/></timetable></railml>', "railML 1.0", "railML 2.2"),
        ("<Workbook/>", "workbook", "Timetable Data"),
        ("// Produced by OpenTrack\n// Desc.   : OT_Physic\n1\t2\n", "OT_Physic", "Timetable Data"),
        ("Dear colleague", "none of the files", "Timetable Data"),
        (" \n", "empty", "Export it again"),
    ],
)
def test_other_files_are_refused_by_name_with_the_export_to_choose(document, text, named, instead):
    with pytest.raises(InputError) as error:
        document(text)
    assert named in error.value.faults[0].problem
    assert instead in error.value.faults[0].remedy


def test_the_empty_section_of_another_export_does_not_count(document):
    assert document("<trafIT><vertices/><courses><course/></courses></trafIT>").kinds == (Kind.COURSES,)


def test_a_dtd_is_not_loaded(document, tmp_path):
    (tmp_path / "own.dtd").write_text('<!ATTLIST otml loaded CDATA "yes"><!broken', encoding="utf-8")
    assert document(f'<!DOCTYPE otml SYSTEM "{(tmp_path / "own.dtd").as_uri()}"><otml/>').xml.get("loaded") is None


@pytest.mark.parametrize(
    "text",
    [
        '<!DOCTYPE otml [\n<!ENTITY a "aaaa">]><otml>&a;</otml>',
        '<!DOCTYPE otml SYSTEM "absent.dtd">\n<otml name="Z&uuml;rich"/>',
    ],
)
def test_an_entity_is_neither_expanded_nor_dropped(document, text):
    with pytest.raises(InputError, match=r"line 2: .*\[xml-entity\]"):
        document(text)


def test_a_bare_ampersand_is_read_as_one(document):
    assert document('<otml name="Dub & Lom &amp; &#252;"/>').xml.get("name") == "Dub & Lom & ü"


def test_line_numbers_hold_in_a_long_file(document):
    root = document("<otml>\n" + "<a/>\n" * 70_000 + "<b/></otml>").xml
    assert xml.line_of(root[-1]) == pytest.approx(70_002, abs=1)


@pytest.mark.parametrize(
    ("opening", "count", "problem"),
    [("<a>", limits.XML_DEPTH + 2, "nest deeper"), ("<course>", limits.COURSES + 1, "more than 200,000 courses")],
)
def test_xml_past_a_limit_is_refused(document, opening, count, problem):
    with pytest.raises(InputError, match=problem):
        document("<timetable>" + opening * count)


def test_a_runfile_keeps_a_hash_in_a_path_and_ignores_padding_and_remarks(document):
    found = document("OutputPath#C:\\run #2#\n OTD\xa0Server Port # 9104 # ours\nStep#1#\nStep#2#\n")
    runfile = Runfile.read(found.source)
    assert found.kinds == (Kind.RUNFILE,)
    assert (runfile.get("OutputPath"), runfile.port("OTD Server Port"), runfile.get("Step")) == (
        "C:\\run #2",
        9104,
        "1",
    )


@pytest.mark.parametrize("command", [inspect, load, lambda path: init(path.parent)], ids=["inspect", "load", "init"])
def test_an_opentrack_document_is_recognised_with_what_to_export(tmp_path, command):
    (tmp_path / "Line.opentrack").write_bytes(bytes(range(256)))
    with pytest.raises(InputError) as error:
        command(tmp_path / "Line.opentrack")
    assert error.value.faults[-1].code == "opentrack-document"
    assert "Exchange Infrastructure Data, OTML" in error.value.faults[-1].remedy


@pytest.mark.parametrize("name", ["simStarted", "trainCreated", "trainPositionReport", "routeExit"])
def test_a_capture_may_begin_with_any_event(name):
    assert text_kind(f'<{name} time="1"/>\n') is Kind.LOG
