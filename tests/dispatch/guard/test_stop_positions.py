"""The exports do not say where a train stops, so the guard goes by what it hears."""

from dataclasses import replace

import pytest

from benchmarks.networks import with_vertices_mid_track
from benchmarks.trials import STOP_POSITIONS
from tests.support.two_way import course, line, run, said, time_of, under

TWO = "platforms = 2"
NO_REPORTS = ("trainPositionReport", "trainStopped")


def long_stop(folder, *others):
    """A 600 m train is booked to stand for an hour in a 760 m loop, whose station vertex is in the middle."""
    stop = 'stops = ["B"], times = { B = { dwell = "65min", track = 2 } }'
    project = line(folder, course("G", "Freight", "AC", "07:00", stop), *others, A=TWO, B="sidings = [760]", C=TWO)
    return replace(project, model=with_vertices_mid_track(project.model))


@pytest.mark.parametrize("unheard", [(), NO_REPORTS], ids=["reports", "no reports"])
@pytest.mark.parametrize("position", ["middle", "signal"])
@pytest.mark.parametrize("rule", ["first-come", "expected-arrival", "plan"])
def test_punctual_trains_pass_one_that_stands_clear_of_the_switch(tmp_path, rule, position, unheard):
    project = long_stop(tmp_path, course("RB 1", "Railcar", "CA", "07:20"), course("RB 2", "Railcar", "AC", "07:40"))
    alone = run(under(project, "none"), stop_position=position)
    guarded = run(under(project, rule), stop_position=position, unheard=unheard)
    assert all(guarded.ends[train] <= end + 2 for train, end in alone.ends.items())
    assert guarded.ends["RB 2"] < time_of(guarded, "trainDeparture", "G", "B")


@pytest.mark.parametrize("position", STOP_POSITIONS)
def test_no_run_locks_up_wherever_two_long_trains_stop(tmp_path, position):
    other = course("G 2", "Freight", "CA", "07:10", 'stops = ["B"]')
    assert not run(under(long_stop(tmp_path, other), "first-come"), stop_position=position).stuck


def test_a_train_waits_outside_for_one_that_is_found_to_foul_the_switch(tmp_path):
    project = long_stop(tmp_path, course("RB 1", "Railcar", "AC", "07:20"), course("G 2", "Freight", "CA", "09:00"))
    guarded = run(under(project, "first-come"), stop_position="head")
    assert not guarded.stuck
    assert said(guarded, "wait")[0][1:4] == ("track-occupied", "RB 1", "G")
    assert guarded.ends["RB 1"] > time_of(guarded, "trainDeparture", "G", "B")


def overtaking(folder, loop, stop=""):
    """A 600 m freight train is late, with an express behind it. A train comes the other way much later."""
    trains = course("G", "Freight", "AD", "07:00", stop), course("IC", "Express", "AD", "07:24")
    opposing = course("G 2", "Freight", "DA", "09:00")
    return line(folder, *trains, opposing, A=TWO, B=f"sidings = [{loop}]", C="", D=TWO)


@pytest.mark.parametrize("rule", ["expected-arrival", "plan"])
def test_a_loop_that_is_just_long_enough_for_the_rule_is_so_for_the_guard_and_the_plan(tmp_path, rule):
    done = run(under(overtaking(tmp_path, 600), rule, "rule.threshold=60"), {"G": 1320})
    assert done.ends["IC"] < done.ends["G"]


def test_a_train_is_not_held_where_it_could_foul_the_switch_at_its_stop(tmp_path):
    project = overtaking(tmp_path, 700, 'stops = ["B"]')
    project = replace(project, model=with_vertices_mid_track(project.model))
    done = run(under(project, "expected-arrival", "rule.threshold=60"), {"G": 1320})
    assert ("no", "fouls-switch", "G", "IC", "B") in said(done, "no")
    assert not said(done, "hold")
