"""The stock of a turn-round is one train, which keeps its platform."""

import pytest

from benchmarks.trials import SIMULATORS
from otdispatch.project.timetable_check import timetable_warnings
from tests.support.two_way import course, line, run, said, time_of, tracks_of, under

TWO, LOOP, ALL = "platforms = 2", "sidings = [300]", 'stops = ["all"]'


def shuttle(leaves="07:50", track=""):
    times = f", times = {{ T = {{ track = {track} }} }}" if track else ""
    return (
        course("RB 1", "Railcar", "AT", "07:00", ALL + times),
        course("RB 2", "Railcar", "TA", leaves, f'{ALL}, turns_from = "RB 1"{times}'),
    )


@pytest.mark.parametrize("rule", ["none", "first-come", "plan"])
def test_the_next_course_leaves_from_the_platform_at_which_its_stock_arrived(tmp_path, rule):
    ahead = course("RE", "Railcar", "AA", "06:50", 'reverses_at = ["T"], times = { T = { dwell = "25min" } }')
    done = run(under(line(tmp_path, ahead, *shuttle(), A=TWO, B=LOOP, T=TWO), rule))
    assert not done.stuck
    assert {*tracks_of(done, "RB 1", "T"), *tracks_of(done, "RE", "T")} == {1, 2}
    assert tracks_of(done, "RB 2", "T") == tracks_of(done, "RB 1", "T")


@pytest.mark.parametrize("rule", ["none", "first-come", "plan"])
def test_no_train_arrives_on_top_of_the_stock(tmp_path, rule):
    visitor = course("RE", "Railcar", "AA", "07:12", 'reverses_at = ["T"]')
    done = run(under(line(tmp_path, *shuttle(), visitor, A=TWO, B=LOOP, T=TWO), rule))
    assert (tracks_of(done, "RB 1", "T"), tracks_of(done, "RE", "T")[0]) == ([1], 2)


@pytest.mark.parametrize("keeps_stock", [True, False])
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_late_train_waits_in_the_loop_until_the_stock_has_left_the_only_platform(tmp_path, simulator, keeps_stock):
    visitor = course("RE", "Railcar", "AA", "06:20", 'reverses_at = ["T"]')
    project = under(line(tmp_path, *shuttle(), visitor, A=TWO, B=LOOP, T=""), "first-come")
    done = run(project, {"RE": 3000}, simulator=simulator, keeps_stock=keeps_stock)
    assert not done.stuck
    assert time_of(done, "trainArrival", "RE", "T") > time_of(done, "trainDeparture", "RB 2", "T")
    assert ("RE", "B") in [(train, station) for _, _, train, _, station in said(done, "wait")]


def test_check_says_where_stock_is_assumed_to_make_way(tmp_path):
    visitor = course("RE", "Railcar", "AA", "07:12", 'reverses_at = ["T"]')
    project = line(tmp_path, *shuttle(), visitor, A=TWO, B=LOOP, T="")
    [warning] = [warning for warning in timetable_warnings(project) if warning.code == "stock-shunted"]
    assert all(name in warning.problem for name in ("RB 1", "RE"))
    assert not run(under(project, "first-come")).stuck


@pytest.mark.parametrize("rule", ["none", "first-come", "plan"])
@pytest.mark.parametrize("hours", [1, 3.1, 9])
def test_a_course_is_never_in_the_way_of_its_own_late_stock(tmp_path, rule, hours):
    project = line(tmp_path, *shuttle("07:25"), A=TWO, B=LOOP, T="")
    assert not run(under(project, rule), {"RB 1": hours * 3600}).stuck
