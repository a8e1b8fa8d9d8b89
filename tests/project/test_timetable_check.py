from dataclasses import replace

import pytest

from otdispatch.demo import LINE
from otdispatch.model.trains import CourseConnection
from otdispatch.project import load, timetable_check
from otdispatch.project.timetable_check import timetable_warnings
from tests.support.lines import UNTIMED, dispatched, express, freight, project_of, railway, typed_line
from tests.support.processes import ROOT, VALLEY
from tests.support.timetables import edit, exported


def codes(*services, **options):
    return [warning.code for warning in timetable_warnings(project_of(railway(*services)), **options)]


@pytest.mark.parametrize("config", [LINE, ROOT / "config" / "short.toml", ROOT / "config" / "dense.toml"], ids=str)
def test_a_sound_timetable_draws_no_warning(config):
    assert timetable_warnings(load(config)) == []


@pytest.mark.parametrize(
    ("right", "typed", "code"),
    [
        ("08:54:00", "18:54:00", "too-slow"),
        ("08:30:00", "07:30:00", "too-slow"),
        ("08:54:00", "08:49:00", "too-fast"),
    ],
)
@pytest.mark.parametrize("quick", [False, True])
def test_a_mistyped_time_is_named_once_with_its_course_and_line(tmp_path, monkeypatch, right, typed, code, quick):
    monkeypatch.setattr(timetable_check, "QUICK_SIZE", 0)
    config = exported(railway(freight(departs="07:55"), express(departs="08:30")), tmp_path)
    line = edit(tmp_path / "timetable.railml", right, typed)
    (warning,) = timetable_warnings(load(config), quick=quick)
    # The times are on the line after their entry.
    assert (warning.code, warning.file, warning.line) == (code, str(tmp_path / "timetable.railml"), line - 1)
    assert "'IC'" in warning.problem
    assert typed in warning.problem


def test_small_shortfalls_add_up():
    assert codes(express(minutes_per_leg=4.4)) == ["too-fast"]
    assert codes(express(minutes_per_leg=5)) == []


def test_a_minimum_dwell_that_the_plan_lacks_cannot_be_kept():
    assert codes(express(stops={"C": (60, 400)})) == ["too-fast"]


def test_a_stop_with_one_time_may_hide_a_long_dwell_but_not_an_hour():
    one_time = {"C": {"arrival": None}, "B": UNTIMED}
    assert codes(express(stops={"C": (1200, 60)}, calls=one_time)) == []
    assert codes(express(stops={"C": (3700, 60)}, calls=one_time)) == ["too-slow"]
    assert codes(express(stops={"C": (3700, 60)})) == ["too-slow"]


def test_a_line_that_is_slow_for_every_course_is_no_mistake():
    assert codes(*(express(f"IC {hour}", f"{hour}:00", minutes_per_leg=45) for hour in (6, 10, 14))) == []


def test_a_conflict_names_both_trains_and_not_those_that_it_delays_in_turn():
    model = railway(freight(alternatives=False), express(departs="08:16"), express("IC 2", "08:19"))
    (warning,) = timetable_warnings(project_of(model))
    assert warning.code == "planned-conflict"
    assert "'IC' reaches 'D'" in warning.problem
    assert "because 'G'" in warning.problem


def test_the_valley_plans_an_overtaking_on_the_open_line():
    found = [(w.code, "'ELM'" in w.problem, w.problem.split("'")[1]) for w in timetable_warnings(load(VALLEY))]
    assert found == [("planned-conflict", True, "RB 6"), ("planned-conflict", True, "RB 16")]


def test_trains_that_the_guard_gets_past_each_other_are_no_planned_deadlock():
    trains = [freight(f"G {n}{down:d}", f"08:{n}0", down=down) for n in range(3) for down in (False, True)]
    project = project_of(railway(*trains, stations="ABC", single_track=True))
    assert dispatched(project.changed(["rule.name=none"])).stuck
    assert {warning.code for warning in timetable_warnings(project)} == {"planned-conflict"}


def test_a_connection_that_the_plan_cannot_keep():
    model = railway(freight(stops={"B": (60, 60)}), express(stops={"B": (60, 60)}))
    model.courses["G"] = replace(model.courses["G"], connections=(CourseConnection(1, "IC", 1, 120, 0),))
    assert [warning.code for warning in timetable_warnings(project_of(model))] == ["tight-connection"]


def test_the_repeats_of_a_typed_course_share_one_warning(tmp_path):
    text = """stations = [{ code = "A", km = 0 }, { code = "B", km = 12 }, { code = "C", km = 24 }]
    types.Freight = { length = 600, speed = 80 }
    courses = [
        { id = "G 9", type = "Freight", from = "A", to = "C", departure = "06:00" },
        { id = "G 1", type = "Freight", from = "A", to = "C", departure = "07:00", every = "1h", count = 3,
          times.C.arrival = "07:03" },
    ]"""
    (warning,) = timetable_warnings(typed_line(tmp_path, text))
    assert (warning.code, warning.line) == ("too-fast", 5)
    assert "'G 1' has 3:00 min from 'A' (07:00:00) to 'C'" in warning.problem
    assert "2 more, such as 'G 3'" in warning.problem


def test_a_timetable_too_large_to_run_whole_says_so(monkeypatch):
    monkeypatch.setattr(timetable_check, "LARGEST_RUN", 10)
    assert codes(freight(), express(departs="08:16")) == ["partly-run"]
