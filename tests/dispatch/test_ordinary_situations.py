"""Platforms, booked tracks, junctions, early and standing trains, connections and priorities, in whole runs."""

from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.trials import Trial, run_trial
from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.judging.rule import Connection, Rule, StationTrack, Verdict
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.project import load
from otdispatch.rules.catalogue import BUILT_IN
from tests.support.lines import express, freight, project_of, railway, route_key
from tests.support.situations import HELD, Situation, late_freight
from tests.support.two_way import course, line, run, said, time_of, tracks_of, under

DATA = Path(__file__).parents[1] / "data"
RULES = [rule for rule in BUILT_IN if rule != "none"]
LOOP = "sidings = [700]"


def double(folder, *courses, **stations):
    return line(folder, *courses, single=False, km=(0, 15, 30, 45), **stations)


def exported(name):
    return load(DATA / name / "otdispatch.toml")


@pytest.mark.parametrize(
    ("platforms", "verdict", "track"),
    [
        ("{ 2 = 199 }", HELD, "3"),
        ("{ 2 = 200 }", HELD, "2"),
        ("{ 2 = 199, 3 = 150 }", ("no", "platform-too-short"), ""),
    ],
)
def test_train_that_calls_is_held_only_at_a_platform_that_is_long_enough(platforms, verdict, track):
    model = railway(freight(length=200, stops={"B": (60, 60)}), express(), B=(700, 700))
    s = late_freight(model, f"rule.stations.B.platforms={platforms}")
    assert (s.verdict(), s.last().track) == (verdict, track)


def test_train_that_passes_needs_no_platform():
    assert late_freight(None, "rule.stations.B.platforms={ 2 = 10 }").verdict() == HELD


@pytest.mark.parametrize("rule", RULES)
def test_stopping_train_keeps_its_stop_under_every_rule(rule):
    kept = run(under(exported("goods-loop"), rule), {"RB 1": 1080})
    assert time_of(kept, "trainArrival", "RB 1", "B")
    assert not said(kept, "warning")


def test_stop_that_is_missed_is_reported():
    s = Situation(railway(freight(stops={"B": (60, 60)}), express())).start("G", km=11)
    s.send("routeEntry", "G", "out of B_1").send("routeEntry", "G", "from 13.5")
    assert [d.text for d in s.decisions] == ["G has gone by B without its stop."]


@pytest.mark.parametrize("rule", ["expected-arrival", "look-ahead", "plan"])
def test_train_with_one_itinerary_waits_on_its_slow_line(rule):
    merged = run(under(exported("four-tracks"), rule), {"G 1": 780})
    assert merged.ends["IC 1"] < merged.ends["G 1"]


def test_train_on_a_branch_waits_at_the_junction(tmp_path):
    branch = 'branches = [{ junction = "B", side = "start", stations = [{ code = "X", km = 15 }] }]'
    trains = course("G", "Freight", "XD", "07:00"), course("IC", "Express", "AD", "07:20")
    project = double(tmp_path, *trains, top=branch, A="", B="", C="", D="")
    alone, dispatched = run(under(project, "none"), {"G": 720}), run(project, {"G": 720})
    assert (alone.ends["G"] < alone.ends["IC"], dispatched.ends["IC"] < dispatched.ends["G"]) == (True, True)
    assert [decision[:4] for decision in said(dispatched, "release")] == [("release", "passed", "G", "IC")]


def test_train_that_starts_in_a_loop_is_judged_before_it_is_allowed_a_route():
    model = railway(freight(first_choice={"B": 2}, stops={"B": (60, 60)}, alternatives=False), express())
    routes, whole = model.itineraries["G"], model.courses["G"]
    itineraries = {**model.itineraries, "G": routes[routes.index(route_key(model, "into B_2")) :]}
    courses = {**model.courses, "G": replace(whole, calls=whole.calls[1:])}
    held = run(project_of(replace(model, itineraries=itineraries, courses=courses), "rule.threshold=60"), {"G": 540})
    [created] = [output for event, output in held.log if (event.name, event.train) == ("trainCreated", "G")]
    assert [(d.action, d.other) for d in created.decisions] == [("hold", "IC")]
    assert route_key(model, "out of B_2") not in {command.route for command in created.commands}
    assert held.ends["IC"] < held.ends["G"]


@pytest.mark.parametrize("rule", RULES)
def test_booked_overtaking_puts_the_waiting_train_on_the_siding(tmp_path, rule):
    waits = course("G", "Freight", "AC", "07:00", 'times = { B = { arrival = "07:14", departure = "07:24" } }')
    booked = run(under(double(tmp_path, waits, course("IC", "Express", "AC", "07:14"), A="", B=LOOP, C=""), rule))
    assert (tracks_of(booked, "G", "B"), tracks_of(booked, "IC", "B")) == ([2], [1])


@pytest.mark.parametrize("rule", RULES)
def test_booked_meet_puts_the_waiting_train_on_the_siding(tmp_path, rule):
    waits = course("G", "Freight", "AC", "07:00", 'times = { B = { arrival = "07:09", departure = "07:18" } }')
    booked = run(under(line(tmp_path, waits, course("IC", "Express", "CA", "07:10"), A="", B=LOOP, C=""), rule))
    assert (tracks_of(booked, "G", "B"), tracks_of(booked, "IC", "B")) == ([2], [1])


@pytest.mark.parametrize("rule", RULES)
def test_planned_track_is_preferred(tmp_path, rule):
    train = course("RB", "Railcar", "AC", "07:00", 'stops = ["B"], times = { B = { track = 3 } }')
    assert tracks_of(run(under(double(tmp_path, train, A="", B="sidings = [700, 700]", C=""), rule)), "RB", "B") == [3]


@pytest.mark.parametrize("unheard", [(), ("trainStopped",), ("trainStopped", "routeReserved")])
def test_nobody_waits_for_an_overtaker_that_stands_on_the_line(tmp_path, unheard):
    trains = course("G", "Freight", "AC", "07:00"), course("IC", "Express", "AC", "07:30")
    project = line(tmp_path, *trains, single=False, km=(0, 30, 48), A="", B=LOOP, C="")
    assert tracks_of(run(project, {"G": 1140}, unheard=unheard), "G", "B") == [2]
    assert tracks_of(run(project, {"G": 1140}, unheard=unheard, breakdowns=(("IC", 30, 1800),)), "G", "B") == [1]


@pytest.mark.parametrize(("counts", "holds"), [("true", 0), ("false", 1)])
def test_early_train_that_hinders_nobody_is_held_only_by_the_papers_formula(tmp_path, counts, holds):
    early = course("G", "Freight", "AD", "07:00", 'times = { B = { arrival = "07:32" } }')
    trains = early, course("IC", "Express", "AD", "07:24")
    project = line(tmp_path, *trains, single=False, km=(0, 20, 36, 46), A="", B="", C=LOOP, D="")
    assert len(said(run(project.changed([f"rule.count_earliness={counts}"])), "hold")) == holds


def test_earliness_ends_at_a_stop_with_a_planned_departure():
    s = Situation(railway(freight(stops={"B": (60, 60)}), express()), clock="08:05").start("G", late=-300, km=5)
    numbers = s.start("IC", late=-900).last().numbers
    assert numbers["ahead"]["expected"] == numbers["ahead"]["planned"]
    assert numbers["behind"]["expected"] < numbers["behind"]["planned"]


def test_verdict_on_the_edge_gives_one_hold_and_one_end():
    s = late_freight(None, "rule.cancel_margin=0")
    for late in (400, 0, 400, 0):
        s.report("IC", late=late)
    assert [(d.action, d.reason) for d in s.decisions if d.action != "no"] == [HELD, ("cancel", "lead-too-small")]
    assert (s.verdict(), s.closed()) == (("no", "held-already"), set())


def test_overtaker_that_leaves_its_way_and_comes_back_brings_no_second_hold():
    s = late_freight(railway(freight(), express(), express("RE", down=True)))
    s.send("routeEntry", "IC", "down from 3").send("routeEntry", "IC", "from 1.5").report("G")
    assert [d.reason for d in s.decisions if d.action != "no"] == ["lead-above-threshold", "overtaker-turned-off"]


def connecting(folder, limit=""):
    waits = f'connections = [{{ at = "B", feeder = "RB 1", change_time = "3min"{limit} }}]'
    trains = course("RB 1", "Railcar", "AB", "07:00"), course("RB 2", "Railcar", "CA", "07:05", waits)
    return line(folder, *trains, A="platforms = 2", B="platforms = 2", C="")


@pytest.mark.parametrize("rule", BUILT_IN)
def test_train_leaves_the_change_time_after_its_feeder(tmp_path, rule):
    kept = run(under(connecting(tmp_path), rule), {"RB 1": 900})
    assert time_of(kept, "trainDeparture", "RB 2", "B") - time_of(kept, "trainArrival", "RB 1", "B") == 180


def test_train_waits_no_longer_than_its_connection_allows(tmp_path):
    project = connecting(tmp_path, ', max_wait = "4min"')
    planned = project.model.courses["RB 2"].calls[1].departure
    assert time_of(run(project, {"RB 1": 3600}), "trainDeparture", "RB 2", "B") == pytest.approx(planned + 240, abs=1)


@pytest.mark.parametrize("rule", BUILT_IN)
def test_train_that_waits_at_its_origin_does_not_keep_its_feeder_out(rule):
    kept = run(under(exported("starts-beyond-throat"), rule), {"RB 1": 480})
    assert time_of(kept, "trainDeparture", "RB 9", "B") - time_of(kept, "trainArrival", "RB 1", "B") == 180


@pytest.mark.parametrize("rule", RULES)
def test_train_that_turns_round_leaves_the_only_platform_to_its_stock(tmp_path, rule):
    trains = course("RB 1", "Railcar", "AB", "07:00"), course("RB 2", "Railcar", "BA", "07:15", 'turns_from = "RB 1"')
    turned = run(under(line(tmp_path, *trains, A="", B=""), rule), {"RB 1": 1200})
    assert time_of(turned, "trainDeparture", "RB 2", "B") - time_of(turned, "trainArrival", "RB 1", "B") == 300


@pytest.mark.parametrize("rule", RULES)
def test_second_train_reverses_at_the_free_platform(rule):
    both = run(under(exported("two-platform-terminus"), rule), {"RB 1": 780})
    entered = {event.route[-5:] for event, _ in both.log if event.name == "routeEntry"}
    assert (both.stuck, said(both, "warning"), {"toT_1", "toT_2"} <= entered) == (set(), [], True)


@pytest.mark.parametrize(
    ("setting", "lead"),
    [
        ("rule.priority={}", 360),
        ("rule.priority={ Express = -60, Freight = 30 }", 450),
        ("rule.stopping_anyway=45", 405),
    ],
)
def test_seconds_by_category_and_for_a_stop_are_added_to_the_lead(setting, lead):
    model = railway(freight(departs="07:59", stops={"B": (60, 60)}), express())
    assert late_freight(model, setting, late=840).last().numbers["lead"] == lead


def test_users_rule_sees_planned_tracks_platforms_and_connections(tmp_path):
    seen = []

    class Watching(Rule):
        def decide(self, pair):
            seen.append(pair)
            return Verdict(False, "watching")

    more = 'times = { B = { track = 2 } }, connections = [{ at = "B", feeder = "IC", max_wait = "20min" }]'
    trains = course("RB", "Railcar", "AC", "07:00", more), course("IC", "Express", "AC", "07:05", 'stops = ["B"]')
    project = double(tmp_path, *trains, A="", B=LOOP, C="").changed(["rule.stations.B.platforms={ 2 = 120 }"])
    core = Dispatcher(Territory(project.model, project.settings), Method(lambda _: Watching()))
    run_trial(project.model, Trial(0), {"RB": 0, "IC": 0}, core=core)
    ahead, feeder = seen[0].ahead, project.model.courses["IC"].calls[1]
    assert (ahead.planned_track, ahead.stops_here, ahead.tracks[1]) == ("2", True, StationTrack("2", 700, True, 120))
    assert ahead.connections == (Connection("B", "RB", "IC", 120, 1200),)
    assert ahead.expected >= ahead.planned + feeder.arrival + 120 - project.model.courses["RB"].calls[1].departure - 1
