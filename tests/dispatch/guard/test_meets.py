"""Situations that lock up without the guard, and what it says about them."""

from dataclasses import replace

import pytest

from benchmarks.trials import SIMULATORS
from otdispatch.offline import drive
from otdispatch.rules.catalogue import BUILT_IN
from tests.support.lines import simulator_of
from tests.support.two_way import commands_of, course, line, run, said, time_of, tracks_of, under

TWO, LOOP = "platforms = 2", "sidings = [700]"
BARE = ("routeReserved", "trainStopped", "trainPositionReport")


@pytest.fixture
def short_loop(tmp_path):
    """Two freight trains make for B, whose tracks are too short for them to pass."""
    trains = course("G 1", "Freight", "AD", "07:00"), course("G 2", "Freight", "DA", "06:55")
    return line(tmp_path, *trains, A=TWO, B="sidings = [150]", C=LOOP, D=TWO)


def test_without_the_guard_the_ring_is_named(short_loop):
    for project in (under(short_loop, "none"), under(short_loop, "expected-arrival", "rule.guard=false")):
        locked = run(project)
        [warning] = [decision for decision in locked.decisions if decision.reason == "deadlock"]
        assert locked.stuck == {"G 1", "G 2"}
        assert warning.text == "Trains have locked up: G 2 waits at B for G 1; G 1 waits at B for G 2."


@pytest.mark.parametrize("rule", [rule for rule in BUILT_IN if rule != "none"])
def test_long_trains_meet_only_where_they_fit_under_every_rule(short_loop, rule):
    assert not run(under(short_loop, rule)).stuck


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize(("latency", "unheard"), [(0, ()), (0, BARE), (900, ()), (900, BARE)])
def test_refusal_names_the_other_train_on_any_wire(short_loop, simulator, latency, unheard):
    guarded = run(under(short_loop, "first-come"), simulator=simulator, latency=latency, unheard=unheard)
    assert not guarded.stuck
    assert said(guarded, "wait")[0][2:] == ("G 2", "G 1", "C")


def test_wait_and_its_end_read_as_a_dispatcher_would_say_them(short_loop):
    first, *_, last = run(under(short_loop, "first-come")).decisions
    assert first.sentence({}) == "G 2 at C, for G 1: if it went on, they would have no free track to meet on"
    assert (last.action, last.reason, last.train) == ("proceed", "granted", "G 2")


def test_lock_step_is_guarded_too(short_loop):
    simulator = simulator_of(short_loop, allow_all=False)
    drive(simulator, short_loop.dispatcher(), lambda *_: None, lock_step=True)
    assert not simulator.trains


def test_short_train_takes_the_loop_that_the_long_one_does_not_fit(tmp_path):
    trains = course("G", "Freight", "AC", "07:00"), course("RB", "Railcar", "CA", "07:02")
    met = run(under(line(tmp_path, *trains, A=TWO, B="sidings = [150]", C=TWO), "first-come"))
    assert not met.stuck
    assert time_of(met, "trainDeparture", "RB", "C") < time_of(met, "trainPass", "G", "B")


def test_trains_that_follow_each_other_share_the_single_track(tmp_path):
    trains = [course(f"RB {n}", "Railcar", "AB", f"07:0{2 * n}") for n in range(3)]
    project = line(tmp_path, *trains, course("G", "Freight", "BA", "08:00"), km=(0, 20, 40), A=TWO, B=TWO)
    assert run(under(project, "first-come")).ends == run(under(project, "none")).ends


def test_without_a_direction_lock_trains_do_not_meet_nose_to_nose(tmp_path):
    project = line(
        tmp_path, course("G", "Freight", "AB", "07:00"), course("RB", "Railcar", "BA", "07:01"), A=TWO, B=TWO
    )
    assert run(under(project, "none"), simulator="no direction lock").stuck == {"G", "RB"}
    guarded = run(under(project, "first-come"), simulator="no direction lock")
    assert (guarded.stuck, said(guarded, "wait")) == (set(), [("wait", "single-track", "RB", "G", "B")])


def test_loop_is_not_filled_from_one_side_while_a_train_comes_from_the_other(tmp_path):
    stop = 'times = { B = { dwell = "15min" } }, stops = ["B"]'
    trains = [course(f"RB {n}", "Railcar", "AC", f"07:0{n}", stop) for n in (1, 5)]
    project = line(tmp_path, *trains, course("G", "Freight", "CA", "07:08"), A=TWO, B=LOOP, C=TWO)
    assert run(under(project, "none")).stuck == {"RB 1", "RB 5", "G"}
    assert not run(under(project, "first-come")).stuck


def test_train_for_a_single_track_branch_does_not_block_the_one_that_comes_off_it(tmp_path):
    branch = 'branches = [{ junction = "B", single = true, stations = [{ code = "X", km = 9 }] }]'
    trains = course("RB 1", "Railcar", "AX", "07:00"), course("RB 2", "Railcar", "XA", "07:04")
    project = line(tmp_path, *trains, single=False, top=branch, A="", B="", C="")
    assert run(under(project, "none"), simulator="no direction lock").stuck == {"RB 1", "RB 2"}
    assert not run(under(project, "first-come"), simulator="no direction lock").stuck


def test_grant_is_timed_by_the_pace_of_the_line_and_not_by_the_top_speed(tmp_path):
    trains = course("IC", "Express", "AC", "07:00"), course("G", "Freight", "CA", "09:00")
    slow = run(line(tmp_path, *trains, top="speed = 40\nblock_length = 4000", A="", B=LOOP, C=""))
    allowed = {c.route: e.time for e, output in slow.log if output for c in output.commands if c.train == "IC"}
    in_hand = [e.time - allowed[e.route] for e, _ in slow.log if (e.name, e.train) == ("routeReserved", "IC")]
    # Each block takes it five minutes. By its top speed, the next would be granted over four minutes early.
    assert 0 < max(in_hand[:-1]) < 180  # The last route needs no grant.


def test_track_that_is_free_is_granted_before_one_that_a_long_train_is_leaving(tmp_path):
    trains = course("G", "Heavy", "BC", "07:10"), course("RB", "Railcar", "AC", "07:06:50", 'stops = ["B"]')
    stations = {"A": TWO, "B": "sidings = [1300]", "C": TWO}
    project = line(tmp_path, *trains, course("G 2", "Freight", "CA", "09:00"), top="speed = 100", **stations)
    alone, guarded = run(under(project, "none")), run(under(project, "first-come"))
    assert tracks_of(guarded, "RB", "B") == [2]
    assert time_of(guarded, "trainArrival", "RB", "B") == time_of(alone, "trainArrival", "RB", "B")


@pytest.mark.parametrize("departs", ["07:16", "07:17"])
def test_slow_train_is_not_granted_the_single_track_ahead_of_one_that_is_about_to_enter(tmp_path, departs):
    trains = course("G", "Heavy", "AC", "07:00"), course("RB", "Railcar", "CB", departs)
    stations = {"A": TWO, "B": "sidings = [1300]", "C": TWO}
    project = line(tmp_path, *trains, km=(0, 6, 12), top="speed = 20\nblock_length = 1000", **stations)
    assert run(under(project, "first-come")).ends == run(under(project, "none")).ends


@pytest.mark.parametrize("rule", ["expected-arrival", "max-speed"])
def test_where_no_deadlock_can_form_the_guard_sends_and_says_nothing(tmp_path, rule):
    trains = [course("G", "Freight", "AC", "07:00"), course("IC", "Express", "AC", "07:20")]
    project = line(
        tmp_path,
        *trains,
        course("RB", "Railcar", "CA", "07:15"),
        single=False,
        km=(0, 20, 40),
        A="",
        B="shared = [700]",
        C="",
    )
    on, off = (run(under(project, rule, f"rule.guard={guard}"), {"G": 960}) for guard in ("true", "false"))
    assert (commands_of(on), on.decisions) == (commands_of(off), off.decisions)
    assert said(on, "release") == [("release", "passed", "G", "IC", "B")]


@pytest.mark.parametrize(("starts", "track"), [(True, 2), (False, 1)])
def test_train_starts_on_another_platform_if_the_simulator_can_do_that(tmp_path, starts, track):
    long_stop = 'stops = ["B"], times = { B = { dwell = "20min", track = 1 } }'
    trains = course("RB 1", "Railcar", "AC", "07:00", long_stop), course("RB 3", "Railcar", "BC", "07:10")
    project = line(tmp_path, *trains, course("G", "Freight", "CA", "09:00"), A=TWO, B=TWO, C=TWO)
    guarded = run(under(project, "first-come"), starts_on_alternatives=starts)
    assert (guarded.stuck, tracks_of(guarded, "RB 3", "B")) == (set(), [track])


def test_a_start_that_is_not_taken_is_given_up_once_another_train_has_taken_a_later_grant(tmp_path):
    stop = 'stops = ["B"], times = { B = { dwell = "6min", track = 1 } }'
    trains = course("RB 1", "Railcar", "AC", "07:00", stop), course("RB 3", "Railcar", "BC", "07:08")
    project = line(tmp_path, *trains, course("G", "Freight", "CA", "09:00"), A=TWO, B=TWO, C=TWO)
    guarded = run(under(project, "first-come"), starts_on_alternatives=False)
    assert next(command.train for command in commands_of(guarded) if command.name == "setRouteDisallowed") == "RB 3"
    assert time_of(guarded, "trainDeparture", "RB 3", "B") - time_of(guarded, "trainDeparture", "RB 1", "B") < 240


def test_a_feeder_is_not_the_first_to_be_offered_another_platform(tmp_path):
    """Other grants would rely on its having started, which it may be unable to do."""
    long_stop = 'stops = ["B"], times = { B = { dwell = "20min", track = 1 } }'
    trains = course("RB 1", "Railcar", "AD", "07:00", long_stop), course("RB 3", "Railcar", "BC", "07:10")
    waits = course("G", "Freight", "DA", "09:00", 'stops = ["C"], connections = { at = "C", feeder = "RB 3" }')
    guarded = run(under(line(tmp_path, *trains, waits, A=TWO, B=TWO, C=TWO, D=TWO), "first-come"))
    assert (guarded.stuck, tracks_of(guarded, "RB 3", "B")) == (set(), [1])


def test_trains_that_reverse_at_a_terminus_with_one_track_take_turns(tmp_path):
    trains = [course(f"RB {n}", "Railcar", "AA", f"07:0{n}", 'reverses_at = ["C"]') for n in (1, 5)]
    project = line(tmp_path, *trains, A=TWO, B=LOOP, C="")
    assert run(under(project, "none")).stuck == {"RB 1", "RB 5"}
    guarded = run(under(project, "first-come"))
    assert (guarded.stuck, said(guarded, "wait")[0][2:]) == (set(), ("RB 5", "RB 1", "B"))


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_train_that_stands_unheard_on_the_route_that_turns_it_is_granted_its_way_out(tmp_path, simulator):
    trains = course("G", "Heavy", "AA", "07:00", 'reverses_at = ["B"]'), course("RB", "Railcar", "BA", "09:00")
    project = line(tmp_path, *trains, A="", B="sidings = [1200]", C="")
    model, [main, *_] = project.model, project.model.courses["G"].itineraries
    # Another export may turn a train by a route of its own along the platform, like the one on which RB starts.
    platform, way_out = model.itineraries[model.courses["RB"].itineraries[0]][:2]
    routes = list(model.itineraries[main])
    routes.insert(routes.index(way_out), platform)

    model = replace(model, itineraries={**model.itineraries, main: tuple(routes)})
    assert not run(replace(project, model=model), simulator=simulator, unheard=BARE).stuck
