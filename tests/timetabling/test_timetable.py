import json
from itertools import pairwise

import pytest
from typer.testing import CliRunner

from otdispatch.api import check, load, timetable, variant
from otdispatch.cli import app
from otdispatch.errors import InputError
from tests.support.browser import offline_page
from tests.support.crowded_lines import crowded_line
from tests.support.processes import SINGLE_TRACK, VALLEY
from tests.support.single_line import TODAY, write

# RB 2 and RB 4 now set out from C while RB 1 and RB 3 are on the single track towards them.
HEAD_ON = TODAY.replace('"07:25"', '"07:12"')


def conflicts_by_check(project):
    return [warning for warning in check(project).warnings if warning.code.startswith("planned-")]


def running_times(course):
    return [after.first_time - before.last_time for before, after in pairwise(course.calls)]


def command(*arguments):
    return CliRunner().invoke(app, ["timetable", *map(str, arguments)], catch_exceptions=False)


def test_trains_that_meet_on_single_track_conflict_there(tmp_path):
    assert not timetable(load(write(tmp_path, "today", TODAY)), tmp_path / "today").conflicts
    found = timetable(load(write(tmp_path, "head-on", HEAD_ON)), tmp_path).conflicts
    assert [{conflict.train, conflict.other} for conflict in found] == [{"RB 1", "RB 2"}, {"RB 3", "RB 4"}]
    assert all(set(conflict.stations) == {"X", "C"} and conflict.overlap > 0 for conflict in found)


def test_the_smaller_move_is_made_and_a_series_stays_one(tmp_path):
    project = load(write(tmp_path, "head-on", HEAD_ON))
    done = timetable(project, tmp_path, resolve=True)
    # RB 2 waits at C until RB 1 is in. RB 1 would have to wait at B for twice as long.
    assert [(move.course, move.station) for move in done.moves] == [("RB 2", "C"), ("RB 4", "C")]
    arrival = project.model.courses["RB 1"].calls[-1].arrival
    # The buffer begins when RB 1 has cleared the switches, shortly before it stops.
    assert 20 <= done.moves[0].departure - arrival <= 80
    assert done.config.read_text(encoding="utf-8").count("id = ") == 1


def test_a_pinned_train_stays_and_a_larger_buffer_moves_the_other_more(tmp_path):
    project = load(write(tmp_path, "head-on", HEAD_ON))
    tight, loose = (
        timetable(project, tmp_path / str(buffer), resolve=True, buffer=buffer, pinned=["RB 2"]).moves[0]
        for buffer in (60, 240)
    )
    assert (tight.course, tight.station, loose.course) == ("RB 1", "B", "RB 1")
    assert loose.later - tight.later == pytest.approx(180, abs=10)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_crowded_line_is_freed_of_conflicts_and_no_train_runs_faster(tmp_path, seed):
    project = load(write(tmp_path, "crowded", crowded_line(seed)))
    done = timetable(project, tmp_path, resolve=True, pinned=["T 0"])
    resolved = load(done.config)
    assert conflicts_by_check(project) and not conflicts_by_check(resolved)
    assert not timetable(resolved, tmp_path / "again").conflicts
    assert resolved.model.courses["T 0"] == project.model.courses["T 0"]
    for course in project.model.courses.values():
        new = resolved.model.courses[course.id]
        assert all(old <= now for old, now in zip(running_times(course), running_times(new), strict=True))
        assert (new.calls != course.calls) == any(move.course == course.id for move in done.moves)


def test_connections_survive_a_move(tmp_path):
    project = load(SINGLE_TRACK)
    done = timetable(project, tmp_path, resolve=True, buffer=180)
    resolved = load(done.config).model.courses
    assert done.moves and not done.remaining
    for course in project.model.courses.values():
        assert set(resolved[course.id].connections) == set(course.connections)


def test_exports_get_a_timetable_in_railml(tmp_path):
    printed = json.loads(command(VALLEY, "--resolve", "--output", tmp_path, "--json").stdout)
    assert (tmp_path / "resolved.railml").is_file() and printed["moves"]
    assert conflicts_by_check(load(VALLEY)) and not conflicts_by_check(load(printed["config"]))


def test_conflicts_between_pinned_trains_remain_and_fail_the_command(tmp_path):
    result = command(write(tmp_path, "head-on", HEAD_ON), "--resolve", "--pin=regional", "--output", tmp_path)
    assert result.exit_code == 1
    assert "No train was moved" in result.stdout and "fewer pinned trains" in result.stderr


def test_mistakes_are_explained(tmp_path):
    project = load(write(tmp_path, "head-on", HEAD_ON))
    with pytest.raises(InputError, match=r"(?i)did you mean 'regional'"):
        timetable(project, tmp_path, resolve=True, pinned=["Regionl"])
    with pytest.raises(InputError, match="no file holds this model"):
        timetable(variant(project, {"speed": 100}), tmp_path, resolve=True)
    timetable(project, tmp_path)
    with pytest.raises(InputError, match="exists already"):
        timetable(project, tmp_path)


def test_the_page_rings_each_conflict(tmp_path):
    [path] = timetable(load(write(tmp_path, "head-on", HEAD_ON)), tmp_path).files
    with offline_page(path) as page:
        page.wait_for_selector("body[data-ready]")
        assert page.locator("circle.conflict").count() == 2
        assert page.locator("#conflicts td").last.text_content() == "they run against each other"
