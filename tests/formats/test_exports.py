import re

import pytest

from otdispatch.errors import InputError
from otdispatch.project import load
from tests.support.lines import express, freight, railway
from tests.support.timetables import edit, exported

TRACK, SIGNALS = "infrastructure.trafit.xml", "infrastructure.otml.xml"
COURSES, STOCK, TIMETABLE = "courses.trafit.xml", "rolling-stock.railml", "timetable.railml"


@pytest.fixture
def config(tmp_path):
    return exported(railway(stations="ABC"), tmp_path)


def faults_of(config):
    with pytest.raises(InputError) as error:
        load(config)
    return error.value.faults


def test_the_faults_of_all_five_files_come_together_with_line_and_remedy(config):
    changes = {
        TRACK: ('length="1500.0"', 'length="far"'),
        SIGNALS: ('element="T_', 'element="Other_'),
        COURSES: ('train="IC"', 'train="ICE"'),
        STOCK: ('vehicleRef="vehicle-fo-1"', 'vehicleRef="none"'),
        TIMETABLE: ('departure="08:00', 'departure="08:61'),
    }
    places = {(str(config.parent / name), edit(config.parent / name, *change)) for name, change in changes.items()}
    faults = faults_of(config)
    assert places <= {(fault.file, fault.line) for fault in faults}
    assert all(fault.remedy for fault in faults)
    assert any("Did you mean 'IC'?" in fault.remedy for fault in faults)


def test_a_flood_of_faults_in_one_file_does_not_hide_those_of_another(config):
    edit(config.parent / SIGNALS, "<signals>", "<signals>" + "".join(f'<signal element="X_{n}"/>' for n in range(2000)))
    edit(config.parent / TRACK, "<edges>", "<edges>" + '\n<edge documentname="T" vertex1="x" vertex2="y"/>' * 60)
    assert SIGNALS in str(InputError(*faults_of(config)))


def test_a_missing_key_a_missing_file_and_a_wrong_file_come_together_with_their_menus(config):
    edit(config, f'signals = "{SIGNALS}"', "")
    edit(config, f'courses = "{COURSES}"', f'courses = "{TRACK}"')
    (config.parent / STOCK).unlink()
    remedies = {fault.code: fault.remedy for fault in faults_of(config)}
    assert "OTML" in remedies["missing-key"]
    assert "courses, trafIT" in remedies["wrong-file"]
    assert "Rolling Stock" in remedies["no-file"]


def test_wrong_rolling_stock_is_named_when_the_timetable_is_missing_too(config):
    edit(config, f'timetable = "{TIMETABLE}"', "")
    edit(config, STOCK, TRACK)
    assert [fault.code for fault in faults_of(config)] == ["missing-key", "wrong-file"]


@pytest.mark.parametrize(
    ("pattern", "replacement", "code"),
    [
        (r"<edge [^>]*>", "", "missing-edge"),
        (r"<edge [^>]*>", r"\g<0>\g<0>", "duplicate"),
        (r"<stationvertex [^>]*>", r"\g<0>\g<0>", "duplicate"),
        (r"(?s)<route .*?</route>", r"\g<0>\g<0>", "duplicate"),
        (r"(?s)<route .*?</route>", "", "dangling"),
        (r'neighbourid="2"', 'neighbourid="999"', "dangling"),
        ("<itineraries>", r'\g<0><itinerary name="G"/>', "duplicate"),
        ("<itineraries>", r'\g<0><itinerary name="open', "xml-syntax"),
    ],
)
def test_broken_track_is_refused(config, pattern, replacement, code):
    path = config.parent / TRACK
    path.write_text(re.sub(pattern, replacement, path.read_text("utf-8"), count=1), "utf-8")
    assert code in {fault.code for fault in faults_of(config)}


SPARE = '<formation name="spare"><trainOrder><vehicleRef vehicleRef="vehicle-fo-{}"/></trainOrder></formation>'
TWINS = '<itinerary name="spare"/><itinerary name="spare"><path documentname="T" id="1" name="P:G"/></itinerary>'


@pytest.mark.parametrize(
    ("name", "parent", "addition", "code"),
    [
        (TRACK, "<routes>", '<route documentname="T" id="999" name="draft"/>', "empty"),
        (TRACK, "<itineraries>", TWINS, "duplicate"),
        (STOCK, "<formations>", SPARE.format(1) + SPARE.format(2), "duplicate"),
        (STOCK, "<formations>", '<formation name="draft"/>', "empty-formation"),
        (COURSES, "<courses>", '<course courseID="draft" train="gone"/>', "no-itinerary"),
        (COURSES, "<courses>", '<course courseID="draft"><itinerary name="G"/></course>', "no-train"),
        (TIMETABLE, "<trainParts>", '<trainPart trainNumber="extra"/>', "no-course"),
    ],
)
def test_a_draft_that_no_course_runs_on_is_only_a_warning(config, name, parent, addition, code):
    before = load(config).model
    edit(config.parent / name, parent, parent + addition)
    project = load(config)
    assert code in {warning.code for warning in project.warnings}
    assert (project.model.courses, project.model.routes) == (before.courses, before.routes)


def test_priorities_are_sorted_as_numbers(config):
    edit(config.parent / COURSES, 'priority="1"', 'priority="10"')
    assert load(config).model.courses["G"].itineraries == ("G by B1_2", "G")


def _remove(path, pattern):
    path.write_text(re.sub(pattern, "", path.read_text("utf-8")), "utf-8")


def test_rolling_stock_may_lie_in_the_timetable_and_lack_categories(config):
    _remove(config.parent / TIMETABLE, "<categoryRef[^>]*>")
    edit(config, f'rolling_stock = "{STOCK}"', "")
    formations = load(config).model.formations
    assert {name: (f.category, f.length) for name, f in formations.items()} == {
        "G": ("freight", 600),
        "IC": ("long-distance", 200),
    }


def test_a_timetable_without_rolling_stock_asks_for_that_export(config):
    _remove(config.parent / TIMETABLE, "(?s)<rollingstock.*</rollingstock>")
    edit(config, f'rolling_stock = "{STOCK}"', "")
    assert "holds no rolling stock" in faults_of(config)[0].problem


def test_a_guessed_code_page_is_named_beside_the_fault_that_it_causes(tmp_path):
    config = exported(railway(freight("Pečky"), express(), stations="ABC"), tmp_path)
    text = (tmp_path / COURSES).read_text("ascii").partition("\n")[2].replace("&#269;", "č")
    (tmp_path / COURSES).write_bytes(text.encode("cp1250"))
    assert "model.encoding" in faults_of(config)[-1].remedy
    assert "Pečky" in load(config, ["model.encoding=cp1250"]).model.courses


def test_signals_are_found_in_a_document_with_a_space_in_its_name(config):
    signals = sum(vertex.signal for vertex in load(config).model.vertices.values())
    edit(config.parent / "infrastructure.trafit.xml", 'documentname="T"', 'documentname="T 1"', -1)
    edit(config.parent / "infrastructure.otml.xml", 'element="T_', 'element="T_1_', -1)
    assert sum(vertex.signal for vertex in load(config).model.vertices.values()) == signals > 0
