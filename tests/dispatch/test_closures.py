import pytest

from benchmarks.closures import run_seed, trespasses
from otdispatch.incidents import Closure, Place, announcement
from otdispatch.messages import Event
from otdispatch.offline import drive
from otdispatch.units import parse_clock
from tests.support.incidents import LOOP, delay_at, four_stations, incident, played, routes_of, stopping, waits_of
from tests.support.lines import simulator_of
from tests.support.restarts import restarted
from tests.support.two_way import course, line

RULES = pytest.mark.parametrize("rule", ["none", "expected-arrival", "plan"])
B_TO_C = incident("closure", between=["B", "C"], start="06:00", until="07:40")
OPENS = parse_clock("07:40")


@RULES
@pytest.mark.parametrize("single", [True, False])
def test_trains_wait_in_the_last_station_until_the_line_opens_and_are_told_why(tmp_path, rule, single):
    run = played(four_stations(tmp_path, B_TO_C, single=single), rule)
    left = [run.times("trainDeparture", train, station=at)[0] for train, at in (("R 1", "B"), ("R 2", "C"))]
    assert OPENS <= min(left) < OPENS + 10
    assert not run.stuck
    assert (waits_of(run, "R 1")[0], waits_of(run, "R 2")[0]) == (("closure", "B"), ("closure", "C"))


def test_a_train_that_is_on_the_track_clears_it(tmp_path):
    closure = incident("closure", between=["B", "C"], start="07:09", until="08:00")
    run = played(four_stations(tmp_path, closure))
    assert run.times("trainDeparture", "R 1", station="B")[0] < parse_clock("07:09")
    assert delay_at(run, "R 1", "D") <= 0


@RULES
def test_both_directions_share_the_track_that_is_left(tmp_path, rule):
    run = played(four_stations(tmp_path, incident("closure", between=["B", "C"], track=1)), rule)
    assert "B-wrong line-C_[1]" in routes_of(run, "R 1")
    assert not any("wrong" in route for route in routes_of(run, "R 2"))
    assert [d.other for d in run.decisions if d.action == "wait"] == ["R 1"]
    assert delay_at(run, "R 1", "D") < 60 < delay_at(run, "R 2", "A") < 600


@pytest.mark.parametrize("rule", ["none", "expected-arrival"])
def test_the_wrong_line_is_no_way_round_a_slow_train(tmp_path, rule):
    courses = course("G", "Heavy", "AD", "07:00"), course("IC", "Express", "AD", "07:05")
    run = played(four_stations(tmp_path, courses=courses, top="wrong_line = true\n"), rule)
    assert delay_at(run, "IC", "D") > 60
    assert not any("wrong" in route for route in routes_of(run, "IC") + routes_of(run, "G"))


@RULES
def test_trains_meet_elsewhere_if_their_loop_is_closed(tmp_path, rule):
    courses = stopping("R 1", "AD", "07:06"), stopping("R 2", "DA", "07:00")
    run = played(four_stations(tmp_path, incident("closure", station="B", track=2), courses=courses, single=True), rule)
    assert not run.stuck
    assert not {"A-B_2", "C-B_2"} & {*routes_of(run, "R 1"), *routes_of(run, "R 2")}
    assert max(delay_at(run, "R 1", "D"), delay_at(run, "R 2", "A")) > 240


def test_a_train_that_is_cut_off_leaves_the_way_free_for_one_that_turns_back_before(tmp_path):
    courses = course("G", "Freight", "AD", "07:00"), stopping("R", "AC", "07:20")
    closure = incident("closure", between=["C", "D"], until="09:00")
    run = played(line(tmp_path, *courses, single=False, top=closure, A="", B=LOOP, C="", D=""))
    assert "A-B_2" in routes_of(run, "G")
    assert waits_of(run, "G") == [("closure-ahead", "B"), ("closure", "C")]
    assert delay_at(run, "R", "C") <= 0


@pytest.mark.parametrize(("track", "passes"), [(None, True), (1, False), (2, False)])
def test_no_train_is_held_where_a_closure_leaves_no_way_past_it(tmp_path, track, passes):
    courses = course("G", "Freight", "AC", "07:00"), course("IC", "Express", "AC", "07:20")
    closure = incident("closure", station="B", track=track) if track else ""
    project = line(tmp_path, *courses, single=False, km=[0, 12, 40], top=closure, A="", B=LOOP, C="")
    run = played(project, "expected-arrival", {"G": 1000})
    assert any(d.action == "hold" for d in run.decisions) == passes
    assert any(d.reason == "track-closed" for d in run.decisions) != passes
    assert not run.stuck


def test_a_closure_without_notice_is_not_acted_on_before_it_begins(tmp_path):
    project, start = four_stations(tmp_path, single=True), parse_clock("07:04")
    plain, run = played(project), played(project, more=[Closure(Place("B", "C"), start, OPENS)])
    before = [[e for e in own.events if e.train and e.time < start] for own in (plain, run)]
    assert before[0] == before[1]
    assert [d.time for d in run.decisions if d.reason == "incident"] == [start]
    assert run.times("trainDeparture", "R 1", station="B")[0] >= OPENS


def test_track_can_be_closed_in_mid_run_where_no_guard_runs(tmp_path):
    project, events = four_stations(tmp_path), []
    simulator, core = simulator_of(project, allow_all=False), project.dispatcher()
    drive(simulator, core, lambda *_: None, until=parse_clock("07:02"))
    for command in core.handle(announcement(Closure(Place("B", "C"), until=OPENS))).commands:
        simulator.command(command)
    drive(simulator, core, lambda event, _: events.append(event))
    assert core.guard is None and not simulator.trains
    assert [e.time for e in events if (e.name, e.train, e.station) == ("trainDeparture", "R 1", "B")] == [OPENS]


@pytest.mark.parametrize("killed_at", ["06:59", "07:03", "07:20"])
def test_a_restarted_dispatcher_keeps_the_track_closed_and_opens_it_on_time(tmp_path, killed_at):
    project, closure = four_stations(tmp_path, B_TO_C, single=True), Closure(Place("B", "C"), 0, OPENS, is_planned=True)
    run = restarted(project, simulator_of(project, allow_all=False), parse_clock(killed_at), 120, closures=[closure])
    assert not run.stuck
    assert OPENS + 600 < min(run.ends.values()) < OPENS + 900


@pytest.mark.parametrize("damage", [{"kind": "flood"}, {"from": "soon"}, {"until": "nan"}, {"station": "Nowhere"}])
def test_a_damaged_announcement_closes_nothing(tmp_path, damage):
    project, event = four_stations(tmp_path), announcement(Closure(Place("B"), is_planned=True))
    simulator, core = simulator_of(project, allow_all=False), project.dispatcher()
    core.handle(Event(event.name, other=event.other | damage))
    drive(simulator, core, lambda *_: None, until=parse_clock("07:30"))
    assert not simulator.trains


def test_on_random_networks_no_run_gets_stuck_and_no_train_enters_closed_track():
    reasons = set()
    for seed in range(17):
        trial, run = run_seed(seed)
        assert not run.stuck, trial
        assert trial.breakdowns or trial.latency or not trespasses(trial, run), trial
        reasons |= {decision.reason for decision in run.decisions}
    assert {"closure", "closure-ahead"} <= reasons
    assert not {"rule-failed", "no-plan", "deadlock"} & reasons
