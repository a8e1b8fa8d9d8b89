"""A person's orders, given to the core in the middle of a simulated run."""

from random import Random

import pytest

from benchmarks.networks import random_delays, varied_network
from otdispatch.dispatch.policies.desk.intake import answer_in
from otdispatch.messages import Event, EventName
from otdispatch.project import Project
from otdispatch.settings import Settings
from tests.support.desk_runs import LATE, DeskRun, double_track, single_track
from tests.support.two_way import course, line, under


@pytest.fixture(scope="module")
def double(tmp_path_factory):
    return double_track(tmp_path_factory.mktemp("double"))


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    return single_track(tmp_path_factory.mktemp("single"))


def leaves(run, train, station):
    return next(time for route, time in run.entries(train).items() if route.startswith(f"{station}_") and "-" in route)


def test_a_held_train_stands_until_its_time(double):
    run = DeskRun(double).until("07:01")
    assert run.give("hold", train="G 1", until="07:12").text == "Order 1 from the desk: hold G 1 at B until 07:12:00"
    assert "07:12:00" <= leaves(run.finish(), "G 1", "B") < "07:12:45"
    assert run.said("G 1", "hold", "release")[:2] == [("hold", "desk-order"), ("release", "desk-time")]


@pytest.mark.parametrize("ending", [{"kind": "release", "train": "RB 1"}, {"kind": "cancel", "number": 1}])
def test_a_hold_with_no_end_lasts_until_it_is_ended(single, ending):
    run = DeskRun(single).until("07:01")
    run.give("hold", train="RB 1", station="B")
    assert run.until("08:30").give(**ending).action == "order"
    assert "08:30:00" <= leaves(run.finish(), "RB 1", "B") < "08:30:45"
    assert not run.stuck


def test_a_train_can_be_held_before_it_enters(single):
    run = DeskRun(single).until("07:01")
    run.give("hold", train="G 3", station="A", until="07:35")
    assert "07:35:00" <= leaves(run.finish(), "G 3", "A") < "07:35:45"


def test_a_released_train_is_not_held_there_again_by_the_rule(double):
    run = DeskRun(double, LATE).until("07:16:10")
    run.give("release", train="G 1")
    assert leaves(run.finish(), "G 1", "B") < leaves(run, "IC 2", "B")
    assert [d.reason for d in run.decisions if d.action == "release" and d.station == "B"] == ["overruled"]


@pytest.mark.parametrize("rule", ["none", "first-come", "plan"])
def test_an_overtaking_is_ordered_under_a_rule_that_would_not_have_it_there(tmp_path, rule):
    run = DeskRun(double_track(tmp_path, rule)).until("07:01")
    accepted = run.give("precede", first="IC 2", train="G 1", station="C")
    assert accepted.text.endswith("let IC 2 go before G 1 at C, where G 1 takes track 2")
    assert leaves(run.finish(), "IC 2", "C") < leaves(run, "G 1", "C")
    assert ("release", "passed") in run.said("G 1", "release")


@pytest.mark.parametrize("rule", ["first-come", "plan"])
def test_a_meet_is_moved_to_another_station(tmp_path, rule):
    run = DeskRun(single_track(tmp_path, rule)).until("07:01")
    run.give("precede", first="RB 2", train="RB 1", station="B")
    assert leaves(run.finish(), "RB 1", "B") > run.entries("RB 2")["C-B_[3]"]
    assert not run.stuck


def test_the_rules_order_of_two_trains_is_reversed(double):
    run = DeskRun(double, LATE).until("07:16:10")
    run.give("precede", first="G 1", train="IC 2", station="C")
    assert leaves(run.finish(), "G 1", "C") < leaves(run, "IC 2", "C")
    assert not run.stuck


def test_a_train_takes_the_track_that_was_chosen_for_it(double, single):
    for project, train, route in ((double, "G 1", "A-B_2"), (single, "RB 1", "A-B_2")):
        assert route not in DeskRun(project).finish().entries(train)
        run = DeskRun(project, unheard=[EventName.ROUTE_RESERVED]).until("07:00:30")
        run.give("track", train=train, station="B", track="2")
        assert route in run.finish().entries(train)
        assert not run.said(train, "refuse")


@pytest.mark.parametrize("rule", ["none", "expected-arrival", "plan"])
def test_trains_take_another_track_while_theirs_is_closed(tmp_path, rule):
    run = DeskRun(double_track(tmp_path, rule)).until("07:01")
    assert run.give("close", station="B", track="1").text.endswith("close track 1 at B")
    assert run.give("track", train="IC 2", station="B", track="1").reason == "track-closed"
    assert run.until("07:12").give("open", station="B").action == "order"
    assert "A-B_2" in run.finish().entries("G 1") and "A-B_1" in run.entries("IC 2")


@pytest.mark.parametrize("restarts", [False, True])
def test_trains_wait_for_a_closed_line_even_if_it_was_opened_in_between(single, restarts):
    run = DeskRun(single).until("07:01")
    run.give("close", station="B", to="C", until="07:25")
    run.give("open", station="C", to="B")
    run.give("close", station="B", to="C", until="07:25")
    (run.until("07:02").restart(20) if restarts else run).finish()
    assert min(leaves(run, "RB 1", "B"), leaves(run, "RB 2", "C")) >= "07:25:00"
    assert ("wait", "closure") in run.said("RB 1", "wait")
    assert not run.stuck and not run.core.desk.in_force


def test_closing_a_track_drops_the_order_that_sends_a_train_there(double):
    run = DeskRun(double).until("07:01")
    run.give("track", train="G 1", station="C", track="2")
    run.give("close", station="C", track="2")
    assert "B-C_1" in run.finish().entries("G 1") and run.said("G 1", "refuse") == [("refuse", "track-closed")]


@pytest.mark.parametrize(("station", "held_at"), [("", []), ("B", ["C"])])
def test_a_higher_threshold_holds_everywhere_or_at_one_station(double, station, held_at):
    run = DeskRun(double, LATE).until("07:14")
    run.give("threshold", threshold=1800.0, station=station)
    assert [d.station for d in run.finish().decisions if d.action == "hold"] == held_at


@pytest.mark.parametrize(
    ("fields", "reason", "words"),
    [
        ({"kind": "hold", "train": "RB 1", "station": "B"}, "too-late", "RB 1 has its route out of B"),
        ({"kind": "hold", "train": "G 3", "until": "07:00"}, "too-late", "that time has passed"),
        ({"kind": "hold", "train": "RB 1", "station": "D"}, "no-signal", "no signal left to wait at"),
        ({"kind": "track", "train": "RB 2", "station": "C", "track": "2"}, "too-late", "can no longer be sent"),
        ({"kind": "track", "train": "G 3", "station": "B", "track": "9"}, "no-such-track", "only 1, 2"),
        ({"kind": "precede", "first": "G 4", "train": "G 4"}, "same-train", "it takes two"),
        ({"kind": "release", "train": "RB 2"}, "single-track", "the guard keeps it waiting, since RB 1 has"),
        ({"kind": "release", "train": "G 3"}, "not-held", "nothing holds G 3"),
        ({"kind": "threshold", "threshold": 60.0}, "no-threshold", "first-come has no threshold"),
        ({"kind": "close", "station": "B", "track": "7"}, "no-such-track", "the tracks there are 1, 2"),
        ({"kind": "open", "station": "B"}, "not-closed", "no order from the desk has closed that"),
        ({"kind": "cancel", "number": 4}, "not-in-force", "not in force"),
        ({"kind": "hold", "train": "Ghost"}, "unknown-train", "no train 'Ghost'"),
    ],
)
def test_an_order_that_cannot_be_carried_out_is_refused_and_commands_nothing(single, fields, reason, words):
    run = DeskRun(single).until("07:08")
    refusal = run.give(**fields)
    assert (refusal.action, refusal.reason) == ("refuse", reason)
    assert words in refusal.text
    assert not run.log[-1][1].commands and not run.core.desk.in_force


def test_two_trains_cannot_be_ordered_to_wait_for_each_other(double):
    run = DeskRun(double, LATE).until("07:16:10")
    run.give("precede", first="IC 2", train="G 1", station="B")
    refusal = run.give("precede", first="G 1", train="IC 2", station="B")
    assert refusal.reason == "would-lock-up" and "by order 1, G 1 waits for IC 2" in refusal.text


def test_two_trains_that_wait_for_one_are_sent_to_different_sidings(tmp_path):
    courses = course("G 1", "Freight", "AC", "07:00"), course("G 2", "Freight", "AC", "07:05")
    courses += (course("IC 3", "Express", "AC", "07:20"),)
    run = DeskRun(line(tmp_path, *courses, single=False, A="", B="sidings = [700, 700]", C="")).until("07:01")
    assert {run.give("precede", first="IC 3", train=train).track for train in ("G 1", "G 2")} == {"2", "3"}
    assert leaves(run.finish(), "IC 3", "B") < min(leaves(run, "G 1", "B"), leaves(run, "G 2", "B"))


@pytest.mark.parametrize("rule", ["none", "first-come"])
def test_a_train_does_not_wait_for_ever_for_one_that_needs_its_stock(tmp_path, rule):
    courses = course("RB 1", "Railcar", "AC", "07:00"), course("RB 2", "Railcar", "CA", "07:20", 'turns_from = "RB 1"')
    project = line(tmp_path, *courses, A="platforms = 2", B="sidings = [200]", C="platforms = 2")
    run = DeskRun(under(project, rule)).until("07:01")
    refusal = run.give("track", train="RB 2", station="C", track="1")
    assert refusal.text.endswith("RB 2 starts where its stock stands; choose the track of RB 1")
    run.give("precede", first="RB 2", train="RB 1", station="B")
    assert not run.finish().stuck and run.said("RB 1", "release") == [("release", "in-the-way")]


def test_a_damaged_order_is_refused(double):
    core = DeskRun(double).until("07:01").core
    for attributes in ({}, {"kind": "fly"}, {"kind": "hold", "train": "G 1", "until": "nan"}):
        assert answer_in(core.handle(Event(EventName.ORDER, other=attributes))).reason == "unreadable"


@pytest.mark.parametrize("gap", [0, 100])
def test_orders_survive_a_restart(double, single, gap):
    run = DeskRun(double, LATE).until("07:14")
    run.give("threshold", threshold=1800.0)
    run.give("precede", first="IC 2", train="G 1", station="C")
    run.until("07:15").restart(gap).finish()
    assert leaves(run, "G 1", "B") < leaves(run, "IC 2", "B") and leaves(run, "IC 2", "C") < leaves(run, "G 1", "C")
    assert "Order 1 from the desk still stands: set the threshold to 30:00" in [d.text for d in run.decisions]
    # With the gap, G 3 enters while nobody listens.
    run = DeskRun(single).until("07:20")
    run.give("hold", train="G 3", station="A", until="07:40")
    run.until("07:29").restart(gap).finish()
    assert leaves(run, "G 3", "A") >= "07:40:00" and not run.stuck


def test_standing_down_lifts_every_order(double):
    run = DeskRun(double).until("07:01")
    run.give("hold", train="G 1")
    output = run.core.handle(Event(EventName.STAND_DOWN))
    assert [(d.action, d.reason) for d in output.decisions] == [("release", "standing-down")]
    assert run.give("hold", train="G 1").reason == "no-run"


@pytest.mark.parametrize("seed", [*range(12), 416])
def test_random_orders_never_lock_a_run_up(seed):
    random, model = Random(seed), varied_network(seed)
    run = DeskRun(Project(model, Settings()), random_delays(model, seed))
    for _ in range(12):
        run.until(run.simulator.now + random.randrange(30, 300))
        train, first = random.sample(sorted(model.courses), 2)
        visit = random.choice(run.core.desk.sites.visits(train))
        run.give("precede", train=train, first=first)
        run.give("track", train=train, station=visit.point.station, track=random.choice(visit.tracks).name)
        run.give("hold", train=first, until=run.simulator.now + random.randrange(60, 900))
        track = random.choice(visit.tracks).name
        run.give(
            "close", station=visit.point.station, track=track, until=run.simulator.now + random.randrange(60, 1500)
        )
    assert run.core.desk.given > 3
    assert not run.finish().stuck and not run.core.desk.in_force
