"""Speed restrictions, longer stops and failures, on both simulators."""

import pytest

from otdispatch.engines import Engine
from otdispatch.incidents import Failure
from otdispatch.simulation.restrictions import lowered
from otdispatch.units import parse_clock
from tests.support.incidents import delay_at, four_stations, incident, played, stopping
from tests.support.sumo import needs_sumo

ENGINES = pytest.mark.parametrize("engine", [Engine.BUILT_IN, pytest.param(Engine.SUMO, marks=needs_sumo)])


def running_time(run, train, start, end):
    return run.times("trainArrival", train, station=end)[0] - run.times("trainDeparture", train, station=start)[0]


@ENGINES
def test_a_restriction_slows_trains_only_there_and_only_while_it_lasts(tmp_path, engine):
    courses = stopping("R 1", "AD", "07:00"), stopping("R 2", "DA", "07:01"), stopping("R 3", "AD", "08:00")
    limit = incident("speed", between=["B", "C"], speed=40, until="07:45")
    run = played(four_stations(tmp_path, limit, courses=courses), engine=engine)
    at_40 = 8000 / (40 / 3.6)
    assert at_40 < running_time(run, "R 1", "B", "C") < at_40 + 30
    assert at_40 < running_time(run, "R 2", "C", "B") < at_40 + 30
    assert running_time(run, "R 3", "B", "C") < 360
    assert running_time(run, "R 1", "A", "B") == pytest.approx(running_time(run, "R 3", "A", "B"), abs=2)


def test_a_restriction_on_one_track_leaves_the_other_direction_alone(tmp_path):
    run = played(four_stations(tmp_path, incident("speed", between=["B", "C"], track=2, speed=40)))
    assert delay_at(run, "R 1", "D") <= 0 < 300 < delay_at(run, "R 2", "A")


def test_a_restriction_splits_the_limits_of_a_route_and_raises_none():
    limits = lowered(((100.0, 30.0), (200.0, 5.0), (300.0, 30.0)), [(50.0, 250.0, 10.0)])
    assert limits == ((50.0, 30.0), (100.0, 10.0), (200.0, 5.0), (250.0, 10.0), (300.0, 30.0))


@ENGINES
def test_a_longer_stop_adds_to_the_minimum_dwell(tmp_path, engine):
    run = played(four_stations(tmp_path, incident("dwell", station="B", train="R 1", duration=300)), engine=engine)
    [arrives], [leaves] = (run.times(name, "R 1", station="B") for name in ("trainArrival", "trainDeparture"))
    assert leaves - arrives == pytest.approx(330, abs=1)
    assert delay_at(run, "R 2", "A") < 30


@ENGINES
@pytest.mark.parametrize(("station", "seconds"), [("B", -120), ("B", -15), ("B", 10), ("D", -15)])
def test_a_failed_train_stands_whatever_it_was_doing(tmp_path, engine, station, seconds):
    project = four_stations(tmp_path)
    fails = played(project, engine=engine).times("trainArrival", "R 1", station=station)[0] + seconds
    run = played(project, engine=engine, more=[Failure("R 1", fails, 1800)])
    assert 1800 <= run.times("trainDeleted", "R 1")[0] - fails < 1800 + 900


@ENGINES
def test_a_failure_strikes_at_its_place_although_the_train_is_kept_back(tmp_path, engine):
    closure = (
        incident("closure", between=["A", "B"], track=1, until="07:30"),
        incident("closure", station="A", until="07:30"),
    )
    failure = incident("failure", between=["B", "C"], start="07:00", duration="20min")
    run = played(four_stations(tmp_path, *closure, failure, courses=[stopping("R 1", "AD", "07:00")]), engine=engine)
    assert run.times("trainDeparture", "R 1", station="B")[0] > parse_clock("07:30")
    assert running_time(run, "R 1", "A", "B") < 400 < 1200 < running_time(run, "R 1", "B", "C")
