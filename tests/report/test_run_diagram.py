import re
from itertools import pairwise

import pytest

from otdispatch.errors import InputError
from otdispatch.record.history import read_history
from otdispatch.record.reader import Record
from otdispatch.record.trajectory import UNKNOWN_CATEGORY
from otdispatch.report.run.corridors import StationGraph
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.tracks import station_tracks
from otdispatch.units import DAY, parse_clock
from tests.support.lines import SPACING, express, freight, project_of, railway, twice_round, typed_line
from tests.support.recordings import AWKWARD_TRAIN, LATE, awkward, overtaking, read_lines, write_lines, write_record

WHOLE_DAY = """
stations = [{ code = "A", km = 102.4 }, { code = "B", km = 114.4, sidings = [700] }, { code = "C", km = 126 }]
block_length = 6000
courses = [{ id = "G 1", type = "Freight", from = "A", to = "C", departure = "00:40", every = "20min", count = 71 }]
types = { Freight = { length = 600, speed = 80 } }
"""


def diagram_of(record, *ends):
    return Diagram(read_history(Record(record)), None, ends)


def line_of(diagram, train):
    return next(line for line in diagram.lines if line.train == train)


def pieces_of(diagram, train, corridor=0, kind="actual"):
    line = line_of(diagram, train)
    return list(diagram.pieces(diagram.corridors[corridor], line, getattr(line, kind)))


def codes(corridor):
    return "".join(code for code, _ in corridor.stations)


def way(stations, step=5000):
    return [(code, number * step) for number, code in enumerate(stations)]


@pytest.fixture(scope="module")
def branched(tmp_path_factory):
    return diagram_of(awkward(tmp_path_factory.mktemp("awkward")))


@pytest.fixture(scope="module")
def whole_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    return diagram_of(write_record(folder / "run.jsonl", typed_line(folder, WHOLE_DAY), {}))


@pytest.mark.parametrize(
    ("ways", "corridors"),
    [
        (["ABC", "BCD"], ["ABCD"]),
        (["ABCD", "DCBA", "ABE"], ["ABCD", "ABE"]),
        (["ABCBA"], ["ABC"]),
        (["ABCBE"], ["ABC", "CBE"]),
        (["ABCDABCDA"], ["ABCDA"]),
        (["ABCD", "ABED"], ["ABCD", "ABED"]),
    ],
)
def test_corridors_show_each_run_from_reversal_to_reversal(ways, corridors):
    found = StationGraph(map(way, ways), "ABCDE").corridors()
    assert list(map(codes, found)) == corridors


def test_a_longer_line_between_the_same_stations_is_another_corridor():
    assert list(map(codes, StationGraph([way("ABC"), way("ADC", 9000)], "ABCD").corridors())) == ["ADC", "ABC"]


def test_a_branch_is_a_corridor_of_its_own_and_the_busiest_comes_first(branched):
    assert list(map(codes, branched.corridors)) == ["ABHCD", "ABHCE"]
    assert branched.title(branched.corridors[1]) == "Řečany – Branch end"
    ends = [[round(pieces_of(branched, "Branch 4", n)[0][end][1] / 1000) for end in (0, -1)] for n in (0, 1)]
    assert ends == [[30, 0], [35, 0]]


def test_any_two_stations_make_a_corridor(tmp_path):
    record = awkward(tmp_path)
    assert [codes(diagram_of(record, *ends).corridors[0]) for ends in ("ED", "CB")] == ["ECD", "CHB"]
    with pytest.raises(InputError, match="No line leads from Halt to Halt"):
        diagram_of(record, "H", "H")


def test_both_directions_run_forwards_in_time_over_midnight(branched):
    for train, sense in ((AWKWARD_TRAIN, 1), ("Up 2", -1)):
        (piece,) = pieces_of(branched, train)
        assert piece[0][0] < DAY < piece[-1][0]
        assert all(a[0] < b[0] and sense * (b[1] - a[1]) >= 0 for a, b in pairwise(piece))


def test_the_planned_line_is_the_timetable_and_the_actual_one_starts_late(tmp_path):
    diagram = diagram_of(overtaking(tmp_path))
    assert pieces_of(diagram, "G", kind="planned") == [
        [(parse_clock("08:00") + 720 * n, SPACING * n) for n in range(5)]
    ]
    assert pieces_of(diagram, "G")[0][0] == (parse_clock("08:15"), 0)


@pytest.mark.parametrize("lacking", [(), ("trainStopped", "routeReserved", "trainPositionReport")])
def test_a_held_train_lies_on_its_stations_line_for_its_wait_and_is_on_the_siding(tmp_path, lacking):
    diagram = diagram_of(overtaking(tmp_path, keep=lambda event: event.name not in lacking))
    (wait,), (stand,) = diagram.history.journey("G").waits, line_of(diagram, "G").waits
    assert stand[:4] == (wait.start, wait.end, SPACING, "hold")
    assert [time for time, place in pieces_of(diagram, "G")[0] if place == SPACING] == [wait.start, wait.end]
    main, siding = (track for track in station_tracks(diagram.history) if track.station == "B")
    assert [(track.name, [use[0] for use in track.uses]) for track in (main, siding)] == [("1", ["IC"]), ("2", ["G"])]
    assert siding.uses[0][1] < wait.start < wait.end < siding.uses[0][2]


def test_a_hold_for_two_trains_is_one_mark_and_a_cancelled_one_another(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    first = next(index for index, line in enumerate(lines) if line.get("action") == "hold")
    steps = [("hold", "X"), ("cancel", "X"), ("hold", "X"), ("hold", "IC"), ("cancel", "X")]
    lines[first : first + 1] = [lines[first] | {"action": action, "other": other} for action, other in steps]
    stands = line_of(diagram_of(write_lines(record, lines)), "G").waits
    assert [(stand.kind, len(stand.story)) for stand in stands] == [("cancelled", 2), ("hold", 5)]


def test_stairways_of_following_trains_never_overlap_on_the_open_line(tmp_path):
    diagram = diagram_of(overtaking(tmp_path, "rule.name=none"))
    ahead, behind = ({stair.first: stair for stair in line_of(diagram, train).stairs} for train in ("G", "IC"))
    assert [ahead[first].end <= behind[first].start for first in (3000, 4500, 6000)] == [True] * 3
    assert ahead[4500].start < ahead[3000].end < ahead[4500].end


@pytest.mark.parametrize("lacking", [("routeReserved",), ("trainPass", "trainPositionReport")])
def test_a_line_is_drawn_from_whichever_messages_were_sent(tmp_path, lacking):
    (piece,) = pieces_of(diagram_of(overtaking(tmp_path, keep=lambda event: event.name not in lacking)), "G")
    assert (piece[0][1], piece[-1][1]) == (0, 4 * SPACING)


def test_a_train_outside_the_model_is_drawn_through_its_stations(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    del lines[0]["model"]["courses"]["G"]
    diagram = diagram_of(write_lines(record, lines))
    assert line_of(diagram, "G").category == UNKNOWN_CATEGORY
    assert [place / SPACING for _, place in pieces_of(diagram, "G")[0]] == [0, 1, 2, 3, 4]


def test_a_ring_is_cut_open_and_each_lap_drawn(tmp_path):
    model = twice_round(railway(freight(), express(), stations="ABCDA"))
    pieces = pieces_of(diagram_of(write_record(tmp_path / "run.jsonl", project_of(model), LATE)), "IC")
    assert [round(abs(piece[-1][1] - piece[0][1]) / SPACING) for piece in pieces] == [4, 4]


def test_a_train_that_reverses_comes_back_along_the_same_axis(tmp_path):
    shuttle = 'from = "A", to = "A", reverses_at = ["C"], departure = "08:00" }]'
    project = typed_line(tmp_path, re.sub(r'from = "A".*', shuttle, WHOLE_DAY))
    (piece,) = pieces_of(diagram_of(write_record(tmp_path / "run.jsonl", project, {})), "G 1")
    places = [place for _, place in piece]
    senses = [b > a for a, b in pairwise(places) if abs(a - b) > 0.01]
    assert sum(a != b for a, b in pairwise(senses)) == 1
    assert (places[0], max(places), places[-1]) == (0, pytest.approx(23_600, abs=700), 0)


@pytest.mark.parametrize(("single_track", "sections"), [(True, 4), (False, 0)])
def test_single_track_is_where_both_directions_share_the_open_line(tmp_path, single_track, sections):
    model = railway(freight(), express(departs="10:00", down=True), single_track=single_track, shared=True)
    diagram = diagram_of(write_record(tmp_path / "run.jsonl", project_of(model), {}))
    assert len(diagram.single_track(diagram.corridors[0])) == sections


def test_a_whole_day_opens_on_a_few_hours(whole_day):
    start, end = whole_day.opening(whole_day.corridors[0])
    assert (whole_day.end > DAY, end - start) == (True, 3 * 3600)


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [(0, 6, (0, 6)), (23, 1, (23, 25)), (24, 25, (24, 25)), (0, 0.25, (24, 24.25)), (0, None, (0,)), (22, None, (22,))],
)
def test_a_time_of_day_means_the_day_on_which_the_trains_ran(whole_day, start, end, hours):
    window = whole_day.window(start * 3600, end and end * 3600)
    assert tuple(time / 3600 for time in window[: len(hours)]) == hours
