"""From OT_Timetable.txt and the messages of a run to its outcome."""

from pathlib import Path

import pytest

from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.results import ResultRow, read_results
from otdispatch.live.batch import BatchRun
from otdispatch.messages import Event, EventName
from otdispatch.report.study import study_tables
from otdispatch.study.compare import study
from otdispatch.study.executors import Executor
from otdispatch.study.opentrack import outcome_of
from tests.support.small_line import small_line

ROW = "1|3|G 1|{}|07:10:00|25800|HH:MM:SS|0|07:09:30|25770|HH:MM:SS|0|-00:00:30|-30|HH:MM:SS|0|1|1"
HEADINGS = [
    "Run|Scenario|Course|Station" + "|Time|Time" * 7,
    "|||" + "|HH:MM:SS|[s]" * 7,
    "|".join(map(str, range(1, 19))),
]
SEVEN = 7 * 3600.0


@pytest.mark.parametrize("before", [[], HEADINGS[:1], HEADINGS, ["Written 12:00:00", "// a|b|c|d|07:00:00", *HEADINGS]])
def test_headings_are_known_by_their_content(tmp_path, before):
    lines = [*before, *map(ROW.format, "ABC"), *before, ROW.format("D")]
    (tmp_path / "results.txt").write_text("\n".join(lines).replace("|", "\t"), encoding="utf-8")
    source = Source(tmp_path / "results.txt")
    assert ([row.station for row in read_results(source)], source.faults) == (list("ABCD"), [])


@pytest.mark.parametrize("damaged", ["1|3", "1|3|G 1", ROW.replace("1|3", "1|three")])
def test_a_damaged_first_row_is_not_taken_for_a_heading(tmp_path, damaged):
    (tmp_path / "results.txt").write_text(damaged.replace("|", "\t"), encoding="utf-8")
    source = Source(tmp_path / "results.txt")
    assert (read_results(source), [fault.line for fault in source.faults]) == ([], [1])


def freight_run(project, *, arrives):
    """G 1 alone, with no route messages. It never reaches B."""
    rows = [ResultRow(1, "G 1", "A", departure_delay=20), ResultRow(1, "G 1", "B", reached=False)]
    rows.append(ResultRow(1, "G 1", "D", arrival_delay=50) if arrives else ResultRow(1, "G 1", "D", reached=False))
    events = [
        Event(EventName.TRAIN_CREATED, SEVEN, "G 1"),
        Event(EventName.TRAIN_DEPARTURE, SEVEN + 20, "G 1", station="A", delay=20),
    ]
    events += [Event(EventName.TRAIN_ARRIVAL, SEVEN + 1700, "G 1", station="D", delay=50)] * arrives
    events += [Event(EventName.TRAIN_DELETED, SEVEN + 1700, "G 1")] * arrives
    run = BatchRun(rows, [(event, None) for event in events], frozenset(() if arrives else ["G 1"]), Path("run.jsonl"))
    return outcome_of(project.model, run, (SEVEN - 60, SEVEN + 1800))


def test_a_train_that_misses_a_station_and_arrives_is_not_stuck(tmp_path):
    outcome = freight_run(small_line(tmp_path), arrives=True)
    assert (outcome.stuck, outcome.delays) == ((), {"G 1": (0, 50)})


def test_trains_that_were_due_behind_a_stuck_one_and_never_entered_are_stuck_too(tmp_path):
    # IC 103 is due after the stop time.
    assert freight_run(small_line(tmp_path), arrives=False).stuck == ("G 1", "G 3", "IC 101")


def test_waits_that_the_messages_cannot_show_are_not_called_zero(tmp_path):
    project = small_line(tmp_path)
    place = Executor("made up", lambda _, __, jobs: [(0, freight_run(project, arrives=True))], in_process=False)
    result = study(project, ["none"], scenarios=1, place=place)
    assert result.results["none"].main_waits is None
    assert study_tables.waiting(result)[1] == [["none", "0.0", *["not measured"] * 3, 0]]
