import re
from dataclasses import replace

import pytest

from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.opentrack.exports import read_any_timetable
from otdispatch.formats.opentrack.kinds import open_document
from otdispatch.model import Call
from otdispatch.project import load
from otdispatch.units import DAY
from tests.support.lines import UNTIMED, dispatched, express, freight, railway, twice_round
from tests.support.timetables import HEADER, as_text, as_xml, calls_of, edit, exported, text_rows

NIGHT = (
    Call("Old Ash", True, None, DAY - 600),
    Call("B", False),
    Call("C", True, DAY - 30, DAY + 90, 45.5),
    Call("B", True, None, DAY + 300, 30),
    Call("Zürich, Hbf", True, DAY + 3600),
)
DAYTIME = (Call("B", True, None, 5 * 3600), Call("C", False, None, 5 * 3600 + 60), Call("D", True, 6 * 3600))
COURSES = {"X5/6": NIGHT, "710.1": DAYTIME}
TEXT = as_text(COURSES)


@pytest.fixture
def read(tmp_path):
    def make(text):
        (tmp_path / "timetable").write_text(text, encoding="utf-8")
        document = open_document(tmp_path / "timetable")
        timetable = read_any_timetable(document)
        document.source.raise_faults()
        return timetable, document.source.warnings

    return make


def _cells(change, delimiter="\t"):
    return "\n".join(delimiter.join(change(line.split("\t"))) for line in TEXT.splitlines())


def _quoted(cells):
    return [f'"{cell}"' for cell in cells]


ROWS = text_rows("X5/6", NIGHT) + text_rows("710.1", DAYTIME)
RESAVED = {
    "as exported": TEXT,
    "padded": _cells(lambda cells: cells + [""] * (16 - len(cells))),
    "semicolons and decimal commas": _cells(list, ";").replace("45.5", "45,5").replace("0.000", "0,000"),
    "commas and quotes": _cells(_quoted, ","),
    "lost zeros": re.sub(r"\t0(\d:)", r"\t\1", TEXT),
    "title and blank rows": "Winter, invented\t\tdraft\n\n" + TEXT.replace("\n", "\n\t\t\n"),
    "no comments": "\n".join(ROWS),
    "columns reversed": "\n".join("\t".join(row.split("\t")[::-1]) for row in (HEADER[3:], *ROWS)),
    "a column dropped": "\n".join(re.sub(r"\t[^\t]*", "", row, count=1) for row in (HEADER, *ROWS)),
    "index always 0": re.sub(r"(?m)^([^/][^\t]*\t0\t0\t)\d", r"\g<1>0", TEXT),
    "hours past 24": TEXT.replace("1\t01:00:00", "0\t25:00:00"),
    "dwell as minutes and seconds": TEXT.replace("45.5", "0:45.5").replace("\t30\t", "\t00:00:30\t"),
    "twelve-hour clock": TEXT.replace("23:50:00", "11:50:00 PM"),
}


@pytest.mark.parametrize("text", RESAVED.values(), ids=RESAVED)
def test_timetable_text_reads_the_same_however_it_was_saved(read, text):
    timetable, warnings = read(text)
    assert (timetable.calls, warnings) == (COURSES, [])


@pytest.mark.parametrize("header", ["// Connections:\n// courseID\tconnCourseID\tstationIndex\n", ""])
def test_connections_are_not_entries(read, header):
    timetable, _ = read("\n".join(ROWS) + f"\n{header}X5/6\t710.1\t4\tB\t0\t0:04:00\tHH:MM:SS\t2" + "\t" * 8)
    assert (timetable.calls, timetable.connection_rows) == (COURSES, 1)


def test_a_sheet_sorted_by_station_is_put_back_in_travel_order(read):
    timetable, (warning,) = read("\n".join(sorted(ROWS, key=lambda row: row.split("\t")[4])))
    assert (timetable.calls, warning.code) == (COURSES, "scattered")


def test_rows_of_units_and_totals_are_skipped_with_a_warning(read):
    timetable, warnings = read("\n".join([HEADER, "\t-\ts\t-", *ROWS, "Total" + "\t" * 11 + "75\t6"]))
    assert (timetable.calls, [warning.line for warning in warnings]) == (COURSES, [2, 11])


def test_two_courses_that_a_spreadsheet_gave_one_id_are_noticed(read):
    _, warnings = read("\n".join(text_rows("710.1", DAYTIME) + text_rows("710.1", NIGHT)))
    assert [(warning.code, warning.line) for warning in warnings] == [("several-parts", 4)]


def test_a_course_takes_the_distribution_that_it_names(read):
    assert read(TEXT.replace("\t\t0.000", "\tLate\t0.000", 1))[0].distributions == {"X5/6": "Late"}


def test_a_wrong_day_offset_is_a_warning_with_the_course_and_line(read):
    _, (warning,) = read(TEXT.replace("1\t01:00:00", "0\t01:00:00"))
    assert (warning.code, warning.line) == ("backwards", 9)
    assert "X5/6" in warning.problem


def test_all_bad_rows_are_reported_together(read):
    with pytest.raises(InputError) as error:
        read(TEXT.replace("23:50:00", "0,993").replace("45.5", "long").replace("\t06:00:00", "\n//"))
    assert [(f.code, f.line) for f in error.value.faults] == [("bad-time", 5), ("bad-number", 7), ("bad-row", 12)]


def test_reading_stops_at_the_limit_of_faults(read):
    with pytest.raises(InputError) as error:
        read(HEADER + "\nA\t0\t0\t0\tB\t\t0\t1:99:00" * 3 * limits.FAULTS)
    assert len(error.value.faults) == limits.FAULTS


def test_xml_ignores_actual_times_and_the_wait_of_a_pass(read):
    actual = '<arrivalTime type="actual" valid="yes">09:09:09</arrivalTime>'
    text = as_xml({"1": DAYTIME}).replace("</arrivalTime>", f"</arrivalTime>{actual}").replace(">0</wait", ">30</wait")
    assert read(text)[0].calls["1"] == tuple(replace(call, min_dwell=30 * call.stops) for call in DAYTIME)


def test_xml_with_only_arrivals_crosses_midnight_without_day_offsets(read):
    calls = (Call("A", False, DAY - 60), Call("B", True, DAY + 60))
    assert read(as_xml({"1": calls}))[0].calls == {"1": calls}


def test_a_time_that_runs_back_over_midnight_is_noticed_without_day_offsets(read):
    calls = (Call("A", True, None, DAY - 600), Call("B", True, DAY + 60), Call("C", True, DAY - 60))
    assert [warning.code for warning in read(as_xml({"1": calls}))[1]] == ["backwards"]


def test_a_whole_day_of_xml_keeps_its_early_courses_on_the_first_day(read):
    courses = {"night": NIGHT, "early": DAYTIME, "noon": (Call("A", True, None, 13 * 3600),)}
    assert read(as_xml(courses))[0].calls == courses


def test_railml_takes_calculated_times_only_where_none_are_scheduled(read):
    timetable, _ = read(
        """<railml><infrastructure><operationControlPoints><ocp id="a" code="A"/></operationControlPoints>
        </infrastructure><timetable><trainParts><trainPart id="p"><ocpsTT>
        <ocpTT ocpRef="a" ocpType="stop"><times scope="calculated" departure="01:00:09.0"/>
          <times scope="scheduled" departure="01:00:00.0"/>
          <stopDescription><stopTimes minimalTime="PT1M5S"/></stopDescription></ocpTT>
        <ocpTT ocpRef="a" ocpType="pass"><times scope="scheduled"/>
          <times scope="calculated" arrival="02:00:00"/></ocpTT>
        </ocpsTT></trainPart></trainParts><trains><train trainNumber="7">
        <trainPartSequence><trainPartRef ref="p"/></trainPartSequence></train></trains></timetable></railml>"""
    )
    assert timetable.calls == {"7": (Call("A", True, None, 3600, 65), Call("A", False, 7200))}


def _in_three_formats(model, folder):
    config = exported(model, folder)
    (folder / "text").write_text(as_text(calls_of(model)), encoding="utf-8")
    (folder / "xml").write_text(as_xml(calls_of(model)), encoding="utf-8")
    return [load(config, {"model.timetable": name}) for name in ("timetable.railml", "text", "xml")]


def _decisions(project, delays):
    run = dispatched(project, delays)
    return [(d.time, d.action, d.reason, d.train, d.other, d.station) for d in run.decisions]


MODELS = {
    "across midnight": railway(
        freight(departs="23:45", stops={"C": (120, 60)}, calls={"D": UNTIMED}), express(departs="24:05")
    ),
    "twice round a ring": twice_round(railway(stations="ABCDA")),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_one_timetable_in_three_formats_gives_equal_calls_and_decisions(tmp_path, model):
    projects = _in_three_formats(model, tmp_path)
    assert [calls_of(project.model) for project in projects] == [calls_of(model)] * 3
    railml, text, xml = (_decisions(project, {"G": 900}) for project in projects)
    assert railml == text == xml
    assert any(action == "hold" for _, action, *_ in railml)


def test_no_decision_is_made_from_times_that_run_backwards(tmp_path):
    model = railway(freight(calls={"D": {"departure": 7 * 3600}}), express())
    for project in _in_three_formats(model, tmp_path):
        assert [warning.code for warning in project.warnings] == ["backwards"]
        decisions = _decisions(project, {"G": 900})
        assert any(reason == "times-run-backwards" for _, _, reason, *_ in decisions)
        assert all(action != "hold" for _, action, *_ in decisions)


def test_ids_that_lost_their_zeros_in_a_spreadsheet_find_their_course_and_station(tmp_path):
    model = railway(freight("0710"), express("20.10"), stations=("A", "007", "C"))
    config = exported(model, tmp_path)
    text = as_text(calls_of(model)).replace("0710", "710").replace("20.10", "20,1").replace("007", "7")
    (tmp_path / "text").write_text(text, encoding="utf-8")
    edit(config, "timetable.railml", "text")
    assert (calls_of(load(config).model), load(config).warnings) == (calls_of(model), ())


def test_a_night_of_more_than_twelve_hours_crosses_midnight_without_day_offsets(read):
    calls = (Call("A", True, None, 19.5 * 3600), Call("B", True, DAY + 8 * 3600))
    assert read(as_xml({"1": calls}))[0].calls == {"1": calls}


def _with_cells(row, **cells):
    names = HEADER[3:].replace(" ", "").split("\t")
    return "\t".join((dict(zip(names, row.split("\t"), strict=True)) | cells).values())


@pytest.mark.parametrize("cells", [{"useDepTime": "0"}, {"deltaMass": "12.5"}])
def test_a_column_that_would_change_a_run_and_is_not_read_is_named(read, cells):
    _, (warning,) = read("\n".join([HEADER, *ROWS[:2], _with_cells(ROWS[2], **cells), *ROWS[3:]]))
    assert (warning.code, warning.line) == ("not-read", 4)
    assert next(iter(cells)) in warning.problem


@pytest.mark.parametrize(("cells", "kept"), [({"meanDelay": "60"}, (60, "")), ({"Distribution": "L"}, (0, "L"))])
def test_a_delay_is_kept_at_a_stop_on_the_way_and_named_as_not_read_at_the_end(read, cells, kept):
    rows = [*ROWS[:2], _with_cells(ROWS[2], **cells), *ROWS[3:-1], _with_cells(ROWS[-1], **cells)]
    timetable, (warning,) = read("\n".join([HEADER, *rows]))
    stop = timetable.calls["X5/6"][2]
    assert (stop.mean_delay, stop.delay_distribution) == kept
    assert not timetable.mean_delays and not timetable.distributions
    assert (warning.code, warning.line) == ("not-read", len(ROWS) + 1)


def test_xml_names_a_train_that_may_leave_early_and_keeps_its_mean_delay(read):
    text = as_xml({"1": DAYTIME}).replace("<departureTime", '<departureTime useDepartureTime="no"', 1)
    timetable, (warning,) = read(text.replace("</waitTime>", "</waitTime><delayTime>90</delayTime>", 1))
    assert (timetable.mean_delays, "useDepartureTime" in warning.problem) == ({"1": 90}, True)


def test_xml_keeps_the_mean_delay_of_a_stop_on_the_way(read):
    timetable, _ = read(as_xml({"1": NIGHT}).replace("45.5</waitTime>", "45.5</waitTime><delayTime>90</delayTime>"))
    assert [call.mean_delay for call in timetable.calls["1"]] == [0, 0, 90, 0, 0]


def test_xml_joins_the_parts_of_a_course_that_is_listed_twice(read):
    timetable, (warning,) = read(as_xml({"1": DAYTIME[:1], "again": DAYTIME[1:]}).replace("again", "1"))
    assert (timetable.calls, warning.code) == ({"1": DAYTIME}, "several-parts")


def test_the_mean_delay_of_a_first_entry_reaches_the_model(tmp_path):
    model = railway(freight(), express())
    config, (first, *rest) = exported(model, tmp_path), text_rows("G", model.courses["G"].calls)
    (tmp_path / "text").write_text("\n".join([_with_cells(first, meanDelay="300"), *rest]), encoding="utf-8")
    assert [course.mean_delay for course in load(config, {"model.timetable": "text"}).model.courses.values()] == [
        300,
        None,
    ]


@pytest.mark.parametrize("column", ["courseID", "stationSign", "trackName", "Distribution"])
def test_a_control_character_in_a_name_is_refused_with_its_line(read, column):
    with pytest.raises(InputError) as error:
        read("\n".join([HEADER, ROWS[0], _with_cells(ROWS[1], **{column: "B\vNorth"})]))
    assert [(fault.code, fault.line) for fault in error.value.faults] == [("control-character", 3)]


def _connected(change, longest, *, has_seconds):
    rows = text_rows("1", DAYTIME) + text_rows("2", (Call("D", True, None, 6.1 * 3600), Call("B", True, 7 * 3600)))
    text = "\n".join(rows) if has_seconds else re.sub(r"(\d:\d\d):00", r"\1", "\n".join(rows))
    return f"{HEADER}\n{text}\n// Connections:\n2\t1\t0\tD\t0\t{change}\t{longest}\t0"


@pytest.mark.parametrize(
    ("change", "longest", "has_seconds"),
    [("0:03", "1:15", False), ("3:00", "1:15:00", True), ("12:03:00 AM", "1:15:00 AM", True), ("3min", "4500", False)],
)
def test_a_connection_s_times_are_read_as_the_file_s_other_times_are(read, change, longest, has_seconds):
    timetable, warnings = read(_connected(change, longest, has_seconds=has_seconds))
    assert ([(c.change_time, c.max_wait) for c in timetable.connections["2"]], warnings) == ([(180, 4500)], [])


@pytest.mark.parametrize("change", ["0:03", "3"])
def test_a_change_time_of_a_few_seconds_is_doubted(read, change):
    _, (warning,) = read(_connected(change, "HH:MM:SS", has_seconds=True))
    assert (warning.code, warning.remedy) == ("short-duration", "If minutes were meant, write 0:03:00.")
