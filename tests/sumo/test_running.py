"""How trains run on SUMO when nobody dispatches them."""

import tempfile
from dataclasses import replace
from math import inf

import pytest
from pytest import approx

from otdispatch.messages import allow, disallow, position_reports
from otdispatch.project import load
from tests.support.lines import Outcome, express, freight, project_of, railway, route_key, simulator_of
from tests.support.processes import ROOT
from tests.support.sumo import needs_sumo, on_sumo
from tests.support.two_way import course, line

pytestmark = needs_sumo
EIGHT = 8 * 3600


def run(project, delays=None):
    with on_sumo(project, delays) as simulator:
        return Outcome(simulator.advance(inf), [], set(simulator.trains))


def reports(simulator, train, until):
    """Route, offset and speed in each second."""
    simulator.command(position_reports(train, 1))
    events = (event for event in simulator.advance(until) if event.name == "trainPositionReport")
    return [(event.route, event.offset, float(event.other["speed"])) for event in events]


def without_times(events, train):
    return sorted((event.name, event.route, event.station) for event in events if event.train == train)


def test_heavy_train_gathers_speed_ever_more_slowly():
    with on_sumo(project_of(railway(freight()))) as simulator:
        simulator.advance(EIGHT)
        speeds = [speed for _, _, speed in reports(simulator, "G", EIGHT + 150)]
    assert 0 < speeds[149] - speeds[119] < 0.8 * (speeds[40] - speeds[10])


def test_train_keeps_to_a_sidings_speed_from_its_head_entering_to_its_tail_leaving():
    model = railway(express(first_choice={"B": 2}), stations="ABC")
    siding = [route_key(model, name) for name in ("into B_2", "out of B_2")]
    slow = {key: replace(model.routes[key], speeds=(10.0,) * len(model.routes[key].lengths)) for key in siding}
    with on_sumo(project_of(replace(model, routes=model.routes | slow))) as simulator:
        simulator.advance(EIGHT + 1200)
        seen = reports(simulator, "IC", inf)
    beyond = route_key(model, "from 13.5")
    assert {speed for route, offset, speed in seen if route in siding or (route == beyond and offset < 200)} == {10.0}
    assert max(speed for route, _, speed in seen if route == beyond) > 20


def test_train_stands_at_the_signal_of_a_disallowed_route_until_it_is_allowed():
    model = railway(express(), stations="ABC")
    closed = route_key(model, "from 6")
    with on_sumo(project_of(model)) as simulator:
        simulator.advance(EIGHT + 1200)
        simulator.command(disallow("IC", closed))
        last = simulator.advance(EIGHT + 3000)[-1]
        assert (last.name, last.route, last.offset) == (
            "trainStopped",
            route_key(model, "from 4.5"),
            approx(1500, abs=1),
        )
        assert simulator.next_time == inf
        simulator.command(allow("IC", closed))
        assert Outcome(simulator.advance(inf), [], set()).times("routeEntry", "IC", route=closed) == [EIGHT + 3000]
        assert not simulator.trains


def test_train_leaves_a_stop_on_time_or_after_its_minimum_dwell():
    project = project_of(railway(express(minutes_per_leg=8, stops={"B": (240, 60)}), stations="ABC"))
    assert run(project).times("trainDeparture", "IC", station="B") == [EIGHT + 1200 + 480 + 240]
    late = run(project, {"IC": 600})
    assert late.times("trainDeparture", "IC", station="B") == [late.times("trainArrival", "IC", station="B")[0] + 60]


def test_train_that_only_passes_its_first_and_last_station_enters_and_leaves_at_speed():
    passing = express(calls={"A": {"stops": False}, "C": {"stops": False}})
    with on_sumo(project_of(railway(passing, stations="ABC"))) as simulator:
        simulator.advance(EIGHT + 1200)
        seen = reports(simulator, "IC", inf)
        assert not simulator.trains
    assert min(speed for _, _, speed in seen) > 30


def test_trains_meet_on_single_track_and_one_waits_for_the_other(tmp_path):
    trains = course("Up", "Railcar", "AC", "08:00"), course("Down", "Freight", "CA", "08:00")
    outcome = run(line(tmp_path, *trains, A="sidings = [700]", B="sidings = [700]", C="sidings = [700]"))
    assert not outcome.stuck
    assert outcome.times("trainStopped", "Up")
    assert not outcome.times("trainStopped", "Down")


def test_reversing_trains_take_the_routes_and_about_the_times_that_they_do_on_our_simulator():
    project = load(ROOT / "tests" / "data" / "two-platform-terminus" / "otdispatch.toml")
    ours, outcome = Outcome(simulator_of(project).advance(inf), [], set()), run(project)
    for train in project.model.courses:
        assert without_times(outcome.events, train) == without_times(ours.events, train)
        assert outcome.times("trainArrival", train) == approx(ours.times("trainArrival", train), abs=30)


@pytest.mark.parametrize(("limit", "waits_for_feeder"), [("", True), (', max_wait = "1min"', False)])
def test_connection_is_kept_up_to_its_longest_wait(tmp_path, limit, waits_for_feeder):
    connection = f'connections = [{{ at = "B", feeder = "IC", change_time = "2min"{limit} }}]'
    trains = course("IC", "Express", "AB", "08:00"), course("RB", "Railcar", "BC", "08:10", connection)
    outcome = run(line(tmp_path, *trains, A="", B="sidings = [700]", C=""), {"IC": 900})
    expected = outcome.times("trainArrival", "IC")[0] + 120 if waits_for_feeder else EIGHT + 660
    assert outcome.times("trainDeparture", "RB") == [expected]


@pytest.mark.parametrize("keeps_platform", [True, False])
def test_stock_of_a_turn_round_keeps_its_platform_until_the_next_course_leaves(tmp_path, keeps_platform):
    trains = (
        course("RB 1", "Railcar", "AB", "08:00"),
        course("RB 2", "Railcar", "BA", "08:30", 'turns_from = "RB 1"'),
        course("RB 3", "Railcar", "CB", "08:10"),
    )
    project = line(tmp_path, *trains, A="", B="platforms = 2", C="")
    outcome = run(project.changed({"simulation.keep_stock": keeps_platform}))
    tracks = {e.train: e.route[-3:] for e in outcome.events if e.name == "routeEntry" and e.route[-3:-1] == "B_"}
    assert (tracks["RB 3"] != tracks["RB 1"]) == keeps_platform
    assert outcome.times("trainDeparture", "RB 2") == [EIGHT + 1800]


def test_turn_round_takes_no_route_before_its_late_stock_has_come(tmp_path):
    trains = course("RB 1", "Railcar", "AB", "08:00"), course("RB 2", "Railcar", "BA", "08:15", 'turns_from = "RB 1"')
    outcome = run(line(tmp_path, *trains, A="", B=""), {"RB 1": 1200})
    [arrival] = outcome.times("trainArrival", "RB 1")
    assert outcome.times("routeReserved", "RB 2")[0] >= arrival
    assert outcome.times("trainDeparture", "RB 2") == [arrival + 300]


def test_broken_down_train_brakes_and_holds_up_the_one_behind_until_it_is_repaired():
    with on_sumo(project_of(railway(freight(), express(departs="08:05"), stations="AB"))) as simulator:
        simulator.advance(EIGHT + 300)
        simulator.break_down("G", 1800)
        meanwhile = Outcome(simulator.advance(EIGHT + 2100), [], set())
        assert EIGHT + 330 < meanwhile.times("trainStopped", "G")[0] < EIGHT + 420
        assert meanwhile.events[-1].name == "trainStopped"
        assert meanwhile.events[-1].train == "IC"
        assert [e.train for e in simulator.advance(inf) if e.name == "trainArrival"] == ["G", "IC"]


def test_removed_train_frees_its_track():
    with on_sumo(project_of(railway(freight(), express(departs="08:05"), stations="AB"))) as simulator:
        simulator.advance(EIGHT + 400)
        simulator.remove("G")
        assert [e.train for e in simulator.advance(inf) if e.name == "trainArrival"] == ["IC"]


def test_temporary_folder_may_have_any_name(tmp_path, monkeypatch):
    (folder := tmp_path / "Vyčítal, Jiří").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert not run(project_of(railway(express(), stations="AB"))).stuck


def test_run_is_the_same_in_one_leap_and_second_by_second():
    project = project_of(railway(freight(), express(departs="08:05"), stations="ABC"))
    with on_sumo(project) as simulator:
        stepped = [event for time in range(EIGHT, EIGHT + 2400) for event in simulator.advance(time)]
    assert stepped == run(project).events


def test_events_come_in_the_same_second_whether_or_not_the_train_is_watched_every_second():
    project = project_of(
        railway(freight(departs="07:58"), express(departs="08:01", stops={"B": (60, 30)}), stations="ABC")
    )
    with on_sumo(project) as simulator:
        watched = simulator.advance(EIGHT + 60)
        for train in simulator.trains:
            simulator.command(position_reports(train, 1))
        watched += simulator.advance(inf)
    assert [event for event in watched if event.name != "trainPositionReport"] == run(project).events
