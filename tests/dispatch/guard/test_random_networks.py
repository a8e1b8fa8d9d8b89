"""A quick part of what benchmarks/guard.py measures."""

from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import groupby

import pytest

from benchmarks.guard import trial_of
from benchmarks.networks import random_network, varied_network, with_vertices_mid_track
from benchmarks.trials import SIMULATORS, Trial, run_trial
from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.messages import Event, EventName
from otdispatch.model import Model
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.settings import Settings
from tests.support.random_timetables import sketched


def test_no_run_gets_stuck_although_many_would_without_the_guard():
    saved = set()
    for seed in range(100, 170):
        model, trial = trial_of(seed)
        run = run_trial(model, trial)
        assert not run.stuck, trial
        warnings = {decision.reason for decision in run.decisions if decision.action in ("warning", "error")}
        assert warnings <= ({"grant-not-taken"} if trial.breakdowns else set()), trial
        if trial.simulator not in saved and run_trial(model, replace(trial, rule="none")).stuck:
            saved.add(trial.simulator)
    assert saved == set(SIMULATORS)


@pytest.mark.parametrize("seed", [63, 95, 102, 300])
def test_train_that_stands_unheard_at_its_origin_is_granted_its_way_out(seed):
    assert not run_trial(random_network(seed), Trial(seed, unheard=("routeReserved",))).stuck


@pytest.mark.parametrize("seed", [2, 20])
def test_a_wait_for_trains_that_follow_each_other_names_each_of_them_once(seed):
    named, most = {}, 0
    for decision in run_trial(random_network(seed), Trial(seed)).decisions:
        if decision.action == "wait":
            assert decision.other not in named.setdefault(decision.train, [])
            named[decision.train].append(decision.other)
            most = max(most, len(named[decision.train]))
        elif decision.action == "proceed":
            del named[decision.train]
    assert most > 1


@pytest.mark.parametrize("seed", [40263, 40740, 44125])
def test_no_train_slips_in_ahead_of_one_that_has_been_granted_its_start_and_then_waits_for_it(seed):
    model = random_network(seed)
    for number in range(12):
        trial = Trial.drawn(100 * seed + number, model, ["first-come"])
        assert not run_trial(model, replace(trial, unheard=("routeReserved",))).stuck, trial


def test_hold_that_would_lock_trains_up_is_ended():
    run = run_trial(random_network(20), Trial(20, "always holds"))
    assert not run.stuck
    assert ("release", "in-the-way") in [(decision.action, decision.reason) for decision in run.decisions]


def test_feeder_is_not_held_for_a_train_behind_the_one_that_it_feeds():
    model = varied_network(839)
    run = run_trial(model, Trial.drawn(3357, model, ["always holds"]))
    assert not run.stuck
    assert ("in-the-way", "T5", "T7") in [(each.reason, each.train, each.other) for each in run.decisions]


def test_train_is_not_held_on_the_line_for_one_that_waits_for_a_train_behind_it():
    run = run_trial(*trial_of(8521))
    assert not run.stuck
    assert ("cycle", "T5", "T6") in [(decision.reason, decision.train, decision.other) for decision in run.decisions]


def test_a_train_that_starts_on_a_shorter_track_than_its_own_is_placed_within_it():
    territory, placed = Territory(random_network(2), Settings()), 0
    for course in territory.model.courses:
        schedule = territory.schedule(course)
        for start in (step for step in schedule.route_graph.starts if step.end < schedule.points[0].position):
            traffic = Traffic(territory, Journal())
            traffic.track(Event(EventName.TRAIN_CREATED, 0.0, course), 0.0)
            train = traffic.track(Event(EventName.ROUTE_ENTRY, 0.0, course, start.route), 0.0).train
            assert train.position <= start.end
            placed += train.position == start.end
    assert placed


@pytest.mark.parametrize(("network", "seed"), [(1039, 2078), (1168, 2337), (1270, 2541)])
def test_ring_of_holds_is_ended_if_it_closes_without_a_refusal_or_through_an_unheard_train(tmp_path, network, seed):
    model = sketched(tmp_path, network)
    run = run_trial(model, Trial.drawn(seed, model, ["always holds"]))
    assert not run.stuck
    assert "in-the-way" in [decision.reason for decision in run.decisions]


@pytest.mark.parametrize("seed", [457, 961])
def test_train_that_stops_just_before_its_last_signal_runs_on_to_the_terminus_before_it_reverses(tmp_path, seed):
    model = sketched(tmp_path, seed)
    run = run_trial(model, Trial(seed, latency=30))
    assert not run.stuck
    for name, course in model.courses.items():
        arrivals = [event.station for event, _ in run.log if (event.name, event.train) == ("trainArrival", name)]
        assert arrivals == [call.station for call in course.calls[1:] if call.stops]


def test_course_that_turns_where_it_began_is_not_sent_out_by_the_way_of_its_first_visit(tmp_path):
    model = sketched(tmp_path, 147)
    turning = [d for d in RouteGraphs(model).of(model.courses["2.0.0"]).detours if d.steps[0].route.endswith("P2-P1_2")]
    assert [[step.route.partition(":")[2] for step in d.steps] for d in turning] == [["P2-P1_2", "P1_2-P2_[0]"]]


@pytest.mark.parametrize("prunes_rounds", [True, False])
def test_alternatives_of_a_course_that_shuttles_form_no_circle(tmp_path, monkeypatch, prunes_rounds):
    if not prunes_rounds:
        monkeypatch.setattr(Model, "route_stations", lambda *_: [])
    model = sketched(tmp_path, 1016)
    way = RouteGraphs(model).of(model.courses["1.1.0"])
    TopologicalSorter({step: step.following for steps in way.steps.values() for step in steps}).prepare()
    assert any(detour.first == way.points[2].index for detour in way.detours) or not prunes_rounds
    assert not run_trial(model, Trial(1016)).stuck


@pytest.mark.parametrize("seed", [3, 4, 11, 1016, 1079, 1169])
def test_no_alternative_adds_or_leaves_out_a_round_of_a_course_that_comes_back(tmp_path, seed):
    model = sketched(tmp_path, seed)
    for way in map(RouteGraphs(model).of, model.courses.values()):
        for detour in way.detours:
            replaced = way.main[detour.first : detour.rejoin]
            assert stations_of(detour.steps) == stations_of(replaced)


def stations_of(steps):
    return [code for code, _ in groupby(code for step in steps for _, code in step.stations)]


@pytest.mark.parametrize("seed", [201_065, 203_150], ids=["it is held", "it waits for the other"])
def test_a_train_that_turns_out_to_foul_the_way_of_another_goes_first(seed):
    assert not run_trial(*trial_of(seed)).stuck


@pytest.mark.parametrize("seed", [306_164, 309_401, 309_710, 702_602])
def test_a_timetable_that_could_not_work_anyway_is_no_evidence_that_a_long_train_fits(seed):
    assert not run_trial(*trial_of(seed)).stuck


@pytest.mark.parametrize("keeps_stock", [True, False])
@pytest.mark.parametrize("seed", [303_807, 501_257])
def test_a_feeder_is_left_room_to_start_on_its_main_itinerary_wherever_its_stock_stands(seed, keeps_stock):
    model, trial = trial_of(seed)
    assert not run_trial(model, replace(trial, keeps_stock=keeps_stock, starts_on_alternatives=keeps_stock)).stuck


@pytest.mark.parametrize(("network", "seed"), [(611_954, 611_954), (613_571, 7_613_571), (648_704, 1_648_704)])
def test_no_train_gets_in_the_way_of_a_feeder_whose_start_is_not_reported(network, seed):
    model = random_network(network)
    trial = Trial.drawn(network, model, ["holds at random"])
    assert not run_trial(model, replace(trial, seed=seed, starts_on_alternatives=False)).stuck


def test_a_hold_with_no_time_limit_ends_if_it_locks_trains_up_on_a_line_that_needs_no_guard():
    model = varied_network(2_000_354)
    run = run_trial(with_vertices_mid_track(model), Trial.drawn(6_001_062, model, ["holds at random"]))
    assert not run.stuck
    assert ("release", "in-the-way") in [(decision.action, decision.reason) for decision in run.decisions]


def test_trains_do_not_give_way_to_each_other_in_a_cycle():
    assert not run_trial(*trial_of(506_249)).stuck


@pytest.mark.parametrize("seed", [100_432, 100_528, 202_736, 504_948])
def test_stock_that_does_not_start_from_its_platform_is_given_up_even_without_reservations(seed):
    assert not run_trial(*trial_of(seed)).stuck
