from itertools import pairwise

import pytest

from otdispatch.record.history import UNKNOWN_CATEGORY, read_history
from otdispatch.record.reader import Record
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.sidings import sidings
from otdispatch.units import DAY, parse_clock
from tests.support.lines import SPACING, express, freight, project_of, railway, twice_round
from tests.support.recordings import AWKWARD_TRAIN, LATE, awkward, overtaking, read_lines, write_lines, write_record


def diagram_of(record):
    return Diagram(read_history(Record(record)))


def line_of(diagram, train):
    return next(line for line in diagram.lines if line.train == train)


def stations_of(piece):
    return "".join(dict.fromkeys(spot.station for spot in piece))


@pytest.fixture(scope="module")
def branched(tmp_path_factory):
    return diagram_of(awkward(tmp_path_factory.mktemp("awkward")))


def test_a_branch_is_a_strip_of_its_own_that_starts_at_the_junction(branched):
    main, branch = branched.axis.strips
    assert [(mark.station, round(mark.place / 1000)) for mark in main] == list(
        zip("ABHCD", (0, 12, 20, 30, 40), strict=True)
    )
    assert [mark.station for mark in branch] == ["C", "E"]
    assert branch[0].place > main[-1].place
    assert [stations_of(piece) for piece in line_of(branched, "Branch 4").actual] == ["EC", "CHBA"]


def test_both_directions_run_forwards_in_time_over_midnight(branched):
    down, up = line_of(branched, AWKWARD_TRAIN), line_of(branched, "Up 2")
    assert (down.runs_down, up.runs_down) == (True, False)
    for line, sense in ((down, 1), (up, -1)):
        (piece,) = line.actual
        assert piece[0].time < DAY < piece[-1].time
        assert all(a.time < b.time and sense * (b.place - a.place) >= 0 for a, b in pairwise(piece))


def test_labels_give_way_to_the_ends_and_then_to_opportunities(branched):
    assert "H" in [mark.station for mark in branched.labelled(1000)]
    assert [mark.station for mark in branched.labelled(9000)] == ["A", "B", "C", "D"]


def test_the_planned_line_is_the_timetable_and_the_actual_one_starts_late(tmp_path):
    line = line_of(diagram_of(overtaking(tmp_path)), "G")
    assert [spot[:2] for spot in line.planned[0]] == [(parse_clock("08:00") + 720 * n, SPACING * n) for n in range(5)]
    assert line.actual[0][0][:2] == (parse_clock("08:15"), 0)


def test_a_hold_is_marked_at_its_station_while_the_train_is_on_the_siding(tmp_path):
    diagram = diagram_of(overtaking(tmp_path))
    (wait,) = diagram.waits
    (siding,) = [siding for siding in sidings(diagram.history) if siding.uses]
    ((trail, entered, left),) = siding.uses
    assert (wait.train, wait.withdrawn, trail.id, siding.station, siding.track) == ("G", False, "G", "B", "2")
    assert wait.place == pytest.approx(SPACING, abs=400)
    assert entered < wait.start <= wait.end < left < entered + 600


def test_a_hold_for_two_trains_is_one_mark_and_a_cancelled_one_another(tmp_path):
    record = overtaking(tmp_path)
    lines = [line for line in read_lines(record) if line["kind"] != "decision"]
    steps = [("hold", "X"), ("cancel", "X"), ("hold", "X"), ("hold", "Y"), ("cancel", "X"), ("release", "Y")]
    same = {"kind": "decision", "time": 30000, "train": "G", "station": "B"}
    lines[-1:-1] = [same | {"action": action, "other": other} for action, other in steps]
    waits = diagram_of(write_lines(record, lines)).waits
    assert [(wait.withdrawn, len(wait.decisions)) for wait in waits] == [(True, 2), (False, 4)]


@pytest.mark.parametrize("lacking", [("routeReserved",), ("trainPass", "trainPositionReport")])
def test_a_line_is_drawn_from_whichever_messages_were_sent(tmp_path, lacking):
    (piece,) = line_of(diagram_of(overtaking(tmp_path, keep=lambda event: event.name not in lacking)), "G").actual
    assert (piece[0].place, piece[-1].place) == (0, 4 * SPACING)


def test_a_train_outside_the_model_is_drawn_through_its_stations(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    del lines[0]["model"]["courses"]["G"]
    line = line_of(diagram_of(write_lines(record, lines)), "G")
    assert (line.category, line.planned, stations_of(line.actual[0])) == (UNKNOWN_CATEGORY, [], "ABCDE")


def test_a_ring_is_cut_open_and_each_lap_drawn(tmp_path):
    model = twice_round(railway(freight(), express(), stations="ABCDA"))
    line = line_of(diagram_of(write_record(tmp_path / "run.jsonl", project_of(model), LATE)), "IC")
    assert [round(abs(piece[-1].place - piece[0].place) / SPACING) for piece in line.actual] == [4, 4]


def test_a_train_that_stands_at_a_junction_is_drawn_there_whatever_position_it_reports(tmp_path):
    lines = read_lines(record := awkward(tmp_path))
    own = [(index, line["name"], line["attributes"]) for index, line in enumerate(lines) if line["kind"] == "event"]
    own = [event for event in own if event[2].get("trainID") == "Branch 4"]
    index, _, arrival = next(event for event in own if event[1] == "trainArrival")
    route = [fields["routeID"] for at, name, fields in own if name == "routeEntry" and at < index][-1]
    lengths = lines[0]["model"]["routes"][route]["lengths"]
    position = {"trainID": "Branch 4", "routeID": route, "routeOffset": sum(lengths), "time": arrival["time"] + 10}
    lines.insert(index + 1, {"kind": "event", "name": "trainPositionReport", "attributes": position})
    diagram = diagram_of(write_lines(record, lines))
    junction = next(mark for mark in diagram.axis.strips[0] if mark.station == "C")
    standing = [spot for spot in line_of(diagram, "Branch 4").actual[1] if spot.time <= arrival["time"] + 10]
    assert [(spot.time - arrival["time"], spot.place) for spot in standing] == [
        (0, junction.place),
        (10, junction.place),
    ]
