import pytest

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.project import load
from otdispatch.report.schematic.rows import rows_of
from otdispatch.setup.overtaking_sites import survey
from tests.support.osm import double_line
from tests.support.processes import ROOT
from tests.support.sketches import feed, laid, timetable


def rows(project):
    return list(rows_of(project.model, survey(Territory(project.model, project.settings))))


def test_single_track_is_one_line_and_each_loop_is_drawn_once():
    line, branch = rows(load(ROOT / "otdispatch" / "demo" / "single-track.toml"))
    assert not any(own.is_double for own in (*line.lines, *branch.lines))
    [dalehead] = [column for column in line.columns if column.station == "DAL"]
    assert [loop.label for loops in dalehead.loops.values() for loop in loops] == ["2: 550 m", "3: 250 m"]


@pytest.mark.parametrize(("start", "y", "beside"), [(6000, 0, -5), (17_000, 5, 10)])
def test_a_loop_that_only_one_direction_has_lies_on_the_double_line(tmp_path, start, y, beside):
    drawn = double_line()
    drawn.loop(start, start + 900, y, beside)
    path = timetable(tmp_path, east="A 7:00, C 7:15", west="C 7:00, A 7:15")
    [row] = rows(laid(path, drawn.write(tmp_path / "track.osm"))[1])
    assert [own.is_double for own in row.lines] == [True] * 3


def test_a_branch_that_only_leads_to_a_border_is_named_at_its_station(tmp_path):
    drawn = double_line()
    drawn.way((13_000, 0), (16_000, -1500))
    places = {"A": (2000, 0), "B": (12_000, 0), "C": (22_000, 0), "S": (30_000, -20_000)}
    path = feed(tmp_path, places, main="A 7:00, B 7:08, C 7:16", branch="A 8:00, B 8:08, S 8:30")
    [row] = rows(laid(path, drawn.write(tmp_path / "track.osm"))[1])
    assert [list(column.borders) for column in row.columns] == [[], ["Border east of Stop B"], []]
