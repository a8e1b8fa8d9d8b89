from dataclasses import replace
from math import inf

import pytest
from pytest import approx

from otdispatch.messages import allow, disallow, position_reports
from otdispatch.project import load
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from tests.support.lines import Outcome, express, freight, project_of, railway, route_key, simulator_of
from tests.support.processes import DEMO_LINE

EIGHT = 8 * 3600
BRISK = ("simulation.trains.G.acceleration=0.5", "simulation.trains.G.braking=0.5", "simulation.line_speed=72")


def run(model, *settings, delays=None):
    simulator = simulator_of(project_of(model, *settings), delays)
    return Outcome(simulator.advance(inf), [], set(simulator.trains))


def running_time(model, *settings):
    return run(model, *settings).times("trainArrival", "G", station="E")[0] - EIGHT


def entered(outcome, model, train):
    return [model.routes[e.route].name for e in outcome.events if (e.name, e.train) == ("routeEntry", train)]


@pytest.fixture(scope="module")
def demo():
    return load(DEMO_LINE)


DELAYS = {"Nex 4001": 900, "Pn 6000": 1500, "EC 103": 300}


def test_run_is_the_same_in_one_leap_and_in_small_steps(demo):
    whole, stepped = simulator_of(demo, DELAYS).advance(inf), simulator_of(demo, DELAYS)
    assert [event for time in range(7 * 3600, 11 * 3600, 7) for event in stepped.advance(time)] == whole
    assert sum(event.name == "trainDeleted" for event in whole) == len(demo.model.courses)


def test_copy_runs_on_like_the_original_and_changes_to_it_stay_there(demo):
    original = simulator_of(demo, DELAYS)
    original.advance(7.5 * 3600)
    clone, broken = original.copy(), original.copy()
    broken.break_down("Nex 4001", 900)
    assert broken.advance(inf) != (expected := clone.advance(inf))
    assert original.advance(inf) == expected


def test_running_time_follows_from_acceleration_speed_limit_and_braking():
    # 48 km at 20 m/s, and 20 s lost in each of starting and stopping.
    assert running_time(railway(freight()), *BRISK) == 2440


def test_top_speed_binds_below_the_line_speed():
    speed = 100 / 3.6
    assert running_time(railway(freight())) == approx(48_000 / speed + speed / 0.4 + speed / 0.7, abs=1)


def test_sidings_speed_holds_until_the_tail_has_left_it():
    def by_siding(length):
        model = railway(freight(length=length))
        simulator = simulator_of(project_of(model, *BRISK, "simulation.siding_speed=36"))
        simulator.advance(EIGHT)
        simulator.command(disallow("G", route_key(model, "into B_1")))
        return simulator.advance(inf)[-1].time - EIGHT

    # 1,800 m and the train's length at 10 m/s in place of 20, and 5 s lost in each change of speed.
    assert [by_siding(200), by_siding(600)] == approx([2440 + 100 + 10, 2440 + 120 + 10], abs=1)


@pytest.mark.parametrize(("delay", "leaves"), [(0, 1320), (1200, 1200 + 640 + 120)])
def test_train_leaves_a_stop_at_its_planned_time_or_after_the_minimum_dwell(delay, leaves):
    outcome = run(railway(freight(stops={"B": (600, 120)})), *BRISK, delays={"G": delay})
    assert outcome.times("trainCreated", "G") == [EIGHT + delay]
    assert outcome.times("trainDeparture", "G", station="B", delay=leaves - 1320) == [EIGHT + leaves]


def test_route_is_left_when_the_tail_clears_it():
    model = railway(freight(length=600))
    outcome, route = run(model, *BRISK), route_key(model, "from 3")
    assert outcome.times("routeExit", "G", route=route)[0] - outcome.times("routeEntry", "G", route=route)[0] == 105


def test_first_come_first_served_keeps_the_express_behind_the_freight():
    model = railway()
    outcome = run(model, delays={"G": 1080})
    assert outcome.times("trainDeleted", "G") < outcome.times("trainDeleted", "IC")
    assert "into B_2" not in entered(outcome, model, "G")


def test_open_line_is_never_reserved_by_two_trains(demo):
    holders, reservations = {}, 0
    for event in simulator_of(demo, DELAYS).advance(inf):
        if event.name == "routeReserved" and "[" in event.route:
            assert holders.setdefault(event.route, event.train) == event.train
            reservations += 1
        elif event.name in ("routeExit", "trainDeleted"):
            holders = {r: t for r, t in holders.items() if t != event.train or event.route not in ("", r)}
    assert reservations > 500


def test_switch_is_released_behind_a_standing_train_so_that_another_takes_the_best_alternative():
    model = railway(freight(stops={"B": (1800, 60)}), express(), B=(700, 700))
    outcome = run(model)
    assert "into B_2" in entered(outcome, model, "IC")
    assert outcome.times("trainPass", "IC", station="B") < outcome.times("trainDeparture", "G", station="B")


def test_train_too_long_for_its_track_blocks_the_switch_behind_it():
    outcome = run(railway(freight(length=1000, stops={"B": (1800, 60)}), express()))
    assert outcome.times("trainPass", "IC", station="B") > outcome.times("trainDeparture", "G", station="B")


def test_directions_do_not_meet_on_double_track():
    assert running_time(railway(freight(), express(departs="08:00", down=True))) == running_time(railway(freight()))


def test_opposing_trains_cross_at_a_station_on_single_track():
    model = railway(freight(departs="08:05"), express(departs="08:00", down=True), single_track=True)
    outcome = run(model)
    assert not outcome.stuck
    # IC comes first to the line from C to B, so G must wait at B until IC is off it.
    [cleared] = outcome.times("routeExit", "IC", route=route_key(model, "down from 15"))
    [left] = outcome.times("routeEntry", "G", route=route_key(model, "out of B_1"))
    assert left > cleared
    assert sum(name.endswith("_2") for train in ("G", "IC") for name in entered(outcome, model, train)) == 2


def test_train_takes_only_routes_allowed_after_its_creation():
    model = railway(freight())
    simulator, first = simulator_of(project_of(model), allow_all=False), route_key(model, "from 0")
    simulator.command(allow("G", first))
    assert [event.name for event in simulator.advance(EIGHT + 60)] == ["trainCreated"]
    simulator.command(allow("G", first))
    last = simulator.advance(inf)[-1]
    assert (last.name, last.route, last.offset) == ("trainStopped", first, 1500)


def test_reserved_route_cannot_be_taken_back():
    model = railway(freight())
    simulator, main = simulator_of(project_of(model)), route_key(model, "into B_1")
    while not any(event.route == main for event in simulator.advance(simulator.next_time)):
        pass
    simulator.command(disallow("G", main))
    assert Outcome(simulator.advance(inf), [], set()).times("routeEntry", "G", route=main)


def test_position_reports_come_at_the_interval_asked_for_until_switched_off():
    simulator = simulator_of(project_of(railway(freight())))
    simulator.advance(EIGHT)
    simulator.command(position_reports("G", 30))
    events = simulator.advance(EIGHT + 70)
    simulator.command(position_reports("G", None))
    reports = Outcome(events + simulator.advance(inf), [], set()).times("trainPositionReport", "G")
    assert reports == [EIGHT + 1, EIGHT + 31, EIGHT + 61]


def test_train_planned_before_midnight_of_day_0_runs():
    project = project_of(railway(freight()))
    profile = replace(Fleet(project.model, project.settings.simulation).profiles["G"], entry_time=-30.0)
    simulator = Simulator(project.settings.simulation, allow_all=True, now=-100.0)
    simulator.add(profile)
    events = simulator.advance(10_000)
    assert (events[0].time, events[-1].name) == (-30, "trainDeleted")
