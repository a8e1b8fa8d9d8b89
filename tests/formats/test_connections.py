from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otdispatch.formats.origins import Origins
from otdispatch.formats.timetables.connections import without_impossible_connections
from otdispatch.model.trains import CourseConnection
from otdispatch.project import load
from tests.support.lines import express, railway, twice_round
from tests.support.timetables import as_text, as_xml, calls_of, edit, exported

STOPS = dict.fromkeys("BC", (300, 60))
# Up and Next run from A to D, Down and Back from D to A. Up is at B from 8:06 and at C from 8:17, and Down is at C
# from 8:18 and at B from 8:29. Back leaves D ten minutes after Up has come.
MODEL = railway(
    express("Up", "08:00", stops=STOPS),
    express("Down", "08:12", stops=STOPS, down=True),
    express("Back", "08:38", down=True),
    express("Next", "10:30", stops=STOPS),
    stations="ABCD",
)


def row(course, other, station, kind, *, index=0, change="0:04:00", longest="HH:MM:SS"):
    return f"{course}\t{other}\t{index}\t{station}\t0\t{change}\t{longest}\t{kind}\n"


@pytest.fixture
def read(tmp_path):
    def make(*rows, model=MODEL):
        config = exported(model, tmp_path)
        (tmp_path / "text").write_text(as_text(calls_of(model)) + "".join(rows), encoding="utf-8")
        project = load(config, {"model.timetable": "text"})
        return {key: c.connections for key, c in project.model.courses.items() if c.connections}, project.warnings

    return make


def with_connections(model, connections):
    courses = {key: replace(c, connections=tuple(connections.get(key, ()))) for key, c in model.courses.items()}
    return replace(model, courses=courses)


@pytest.mark.parametrize(
    "rows",
    [
        [row("Up", "Back", "D", 2, index=3), row("Back", "Up", "D", 0)],
        [row("Up", "Back", "D", 2, index=3)],
        [row("Up", "Back", "D", 0, index=1)],
        [row("Back", "Up", "D", 2)],
    ],
)
def test_a_turn_round_is_one_connection_whichever_rows_tell_of_it(read, rows):
    assert read(*rows) == ({"Back": (CourseConnection(0, "Up", 3, 240, is_turn_round=True),)}, ())


def test_a_pair_of_rows_between_through_trains_is_no_mutual_wait(read):
    rows = row("Up", "Down", "C", 2, change="0:01:00"), row("Down", "Up", "C", 0, change="2:00", longest="0:10:00")
    assert read(*rows) == ({"Down": (CourseConnection(1, "Up", 2, 120, 600),)}, ())


def test_a_limit_on_one_connection_does_not_shorten_another_from_the_same_feeder(read):
    passengers, turn = row("Back", "Up", "D", 0, change="0:02:00", longest="0:05:00"), row("Back", "Up", "D", 0)
    found, warnings = read(passengers, turn, row("Up", "Back", "D", 2, index=3, change="0:02:00"))
    assert (found, warnings) == (
        {"Back": (CourseConnection(0, "Up", 3, 120, 300), CourseConnection(0, "Up", 3, 240, is_turn_round=True))},
        (),
    )


@pytest.mark.parametrize("kind", [0, 2])
def test_mutual_connections_at_one_station_are_no_ring(read, kind):
    found, warnings = read(row("Up", "Down", "C", kind), row("Down", "Up", "C", kind))
    assert (found, warnings) == (
        {"Up": (CourseConnection(2, "Down", 1, 240),), "Down": (CourseConnection(1, "Up", 2, 240),)},
        (),
    )


def test_a_lone_row_of_type_2_follows_the_planned_times(read):
    assert read(row("Up", "Down", "B", 2)) == ({"Down": (CourseConnection(2, "Up", 1, 240),)}, ())


def test_a_ring_through_the_order_of_calls_loses_the_connection_that_fits_worst(read):
    found, (warning,) = read(row("Down", "Up", "C", 0), row("Up", "Down", "B", 0))
    assert found == {"Down": (CourseConnection(1, "Up", 2, 240),)}
    assert (warning.code, warning.line) == ("connection-ring", 23)
    assert "'Up' cannot wait for 'Down' at 'B'" in warning.problem


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (row("Up", "Ghost", "B", 0), "no course 'Ghost'"),
        (row("Up", "Down", "Z", 0), "no entry there"),
        (row("Up", "Up", "B", 0), "itself"),
        (row("Up", "Down", "C", 7), "connectionType 7"),
        (row("Up", "Down", "C", 0, change="soon"), "'soon'"),
        (row("Up", "Next", "D", 0), "neither can wait"),
        (row("Back", "Up", "C", 0), "does not stop"),
        (row("Up", "Next", "B", 0), "145:00 min after"),
        ("Up\tDown\n", "no entry there"),
    ],
)
def test_a_connection_that_cannot_be_understood_is_named_and_left_out(read, text, reason):
    found, (warning,) = read(text)
    assert (found, warning.code, warning.line) == ({}, "connection", 22)
    assert "'Up'" in warning.problem
    assert reason in warning.problem


TWICE = twice_round(railway(express("1", "08:00", stops=STOPS), express("2", "08:03", stops=STOPS), stations="ABCA"))


def test_the_index_picks_the_visit_and_the_feeder_is_the_nearest_before(read):
    assert read(row("2", "1", "B", 0, index=4), model=TWICE)[0] == {"2": (CourseConnection(4, "1", 4, 240),)}


def test_export_keeps_tracks_and_connections(tmp_path):
    model = with_connections(
        TWICE, {"2": [CourseConnection(4, "1", 1, 90.5, 600)], "1": [CourseConnection(2, "2", 2, 0)]}
    )
    calls = tuple(replace(call, track="2 <a>") for call in model.courses["1"].calls)
    model.courses["1"] = replace(model.courses["1"], calls=calls)
    assert load(exported(model, tmp_path)).model.courses == model.courses


def test_planned_tracks_are_read_from_text_and_xml(tmp_path):
    config = exported(MODEL, tmp_path)
    (tmp_path / "text").write_text(as_text(calls_of(MODEL)).replace("\tB\t\t", "\tB\t2a\t", 1), encoding="utf-8")
    (tmp_path / "xml").write_text(as_xml(calls_of(MODEL)), encoding="utf-8")
    edit(tmp_path / "xml", "B</stationID>", "B</stationID><trackID> 2a </trackID>")
    for name in ("text", "xml"):
        calls = load(config, {"model.timetable": name}).model.courses["Up"].calls
        assert [call.track for call in calls] == ["", "2a", "", ""]


def has_ring(model):
    graph = TopologicalSorter()
    for key, course in model.courses.items():
        for call in range(1, len(course.calls)):
            graph.add((key, call), (key, call - 1))
        for connection in course.connections:
            graph.add((key, connection.call + 1), (connection.feeder, connection.feeder_call))
    try:
        graph.prepare()
    except CycleError:
        return True
    return False


FIVE = railway(*(express(name, stops=STOPS) for name in "12345"), stations="ABCD")
NAMES = st.sampled_from("12345")
CONNECTION = st.builds(CourseConnection, st.integers(0, 2), NAMES, st.integers(0, 3), st.just(0.0))


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.dictionaries(NAMES, st.lists(CONNECTION, max_size=4, unique=True)))
def test_no_ring_is_left_and_nothing_goes_where_there_was_none(connections):
    model = with_connections(FIVE, connections)
    sound, warnings = without_impossible_connections(model, Origins())
    assert not has_ring(sound)
    assert bool(warnings) == has_ring(model)
    assert len(warnings) + sum(len(c.connections) for c in sound.courses.values()) == sum(
        map(len, connections.values())
    )
