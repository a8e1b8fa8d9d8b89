import json
from dataclasses import replace

import pytest

from benchmarks.networks import random_delays, random_network
from benchmarks.trials import Trial, run_trial
from otdispatch.dispatch.decisions import Output
from otdispatch.errors import InputError
from otdispatch.messages import Event, EventName
from otdispatch.offline import drive
from otdispatch.planning.solver import Solver
from otdispatch.project import Project, load
from otdispatch.settings import Settings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.tuning import tune
from tests.support.plans import MEET, line_file
from tests.support.processes import FLAT_OUT, IN_STEP, live_run
from tests.support.rule_runs import simulate
from tests.support.two_way import course, line, run, time_of, under

PLAN = ["rule.name=plan"]


@pytest.fixture
def meet(tmp_path):
    return line_file(tmp_path, MEET)


def total_delay(outcome):
    assert not outcome.stuck
    return sum(max(0, at_exit) for _, at_exit in outcome.delays.values())


def waits(decisions):
    return [(d.train, d.other, d.station) for d in decisions if d.action == "wait"]


def test_a_slow_train_leaves_the_single_track_to_one_that_clears_it_sooner(meet):
    first_come, refusals = simulate(meet, settings=["rule.name=first-come"])
    planned, decisions = simulate(meet, settings=PLAN)
    assert waits(refusals) == [("IC", "G", "B")]
    assert waits(decisions) == [("G", "IC", "A")]
    assert planned.delays["IC"][1] <= 0
    wait = next(d for d in decisions if d.action == "wait")
    saved = total_delay(first_come) - total_delay(planned)
    assert wait.numbers["other_order"] == pytest.approx(saved, abs=60)
    assert wait.sentence({}).startswith("G at A, for IC: the plan has IC go first; the other order would add ")


def test_a_wait_for_a_train_that_is_already_on_the_single_track_has_the_cost_of_the_order_chosen_earlier(meet):
    """The express is let on at B before the freight train enters, and no later plan can turn them round."""
    delays, known = {"G": 240}, [*PLAN, "rule.known_delays.G=240", "rule.known_delays.IC=0"]
    planned, decisions = simulate(meet, delays, settings=known)
    turned, other_decisions = simulate(meet, delays, settings=[*known, "rule.weights.Freight=50"])
    assert (waits(decisions), waits(other_decisions)) == ([("G", "IC", "A")], [("IC", "G", "B")])
    # Entering later than was known makes for a new plan.
    wait = next(d for d in simulate(meet, {"G": 280}, settings=known)[1] if d.action == "wait")
    assert wait.numbers["other_order"] == pytest.approx(total_delay(turned) - total_delay(planned), abs=60)


def test_weights_turn_the_order_round(meet):
    _, decisions = simulate(meet, settings=[*PLAN, "rule.weights.Freight=5"])
    assert waits(decisions) == [("IC", "G", "B")]


def test_a_feeder_goes_first_if_an_important_train_waits_for_it(tmp_path):
    onward = 'id = "EC", type = "Express", from = "D", to = "E", departure = "08:30"'
    connected = f'{{ {onward}, connections = [{{ at = "D", feeder = "G", change_time = "5min" }}] }},\n]\n[types]'
    longer = MEET.replace("]\ncourses", '{ code = "E", km = 30 },\n]\ncourses')
    line = line_file(tmp_path, longer.replace("]\n[types]", connected))
    _, decisions = simulate(line, settings=[*PLAN, "rule.weights.EC=10", "rule.known_delays.EC=0"])
    assert waits(decisions)[0] == ("IC", "G", "B")


def test_a_late_freight_train_is_overtaken():
    alone, _ = simulate(delays={"G 2": 1440}, settings=["rule.name=none"])
    planned, decisions = simulate(delays={"G 2": 1440}, settings=PLAN)
    assert ("G 2", "IC 4") in [wait[:2] for wait in waits(decisions)]
    assert planned.delays["IC 4"][1] < 120 < 300 < alone.delays["IC 4"][1]
    assert total_delay(planned) < total_delay(alone)


def played(project, delays=None):
    """A core and our simulator, and a function that runs them until a time and returns all decisions so far."""
    core, decisions = project.dispatcher(), []
    simulator = Simulator(project.settings.simulation, allow_all=False, now=7 * 3600)
    simulator.add_all(Fleet(project.model, project.settings.simulation).profiles.values(), delays or {})

    def until(time):
        drive(simulator, core, lambda _, output: decisions.extend(output.decisions if output else ()), until=time)
        return decisions

    return core, simulator, until


def test_nobody_waits_long_for_a_train_that_has_broken_down(meet):
    """The express stops for two hours before B, where the freight train can pass it."""
    core, simulator, until = played(load(meet, PLAN))
    until(8 * 3600 + 5)
    assert core.waiting_for(core.traffic.trains["G"]) == ("IC",)
    simulator.break_down("IC", 7200)
    goes = next(d for d in until(12 * 3600) if d.action == "proceed" and d.train == "G")
    assert goes.time < 8 * 3600 + 600


@pytest.mark.parametrize("failure", [lambda *_: None, lambda *_: 1 / 0])
def test_without_a_plan_trains_go_first_come_with_one_warning(meet, monkeypatch, failure):
    first_come, _ = simulate(meet, settings=["rule.name=first-come"])
    monkeypatch.setattr(Solver, "solve", failure)
    outcome, decisions = simulate(meet, settings=PLAN)
    assert all(outcome.change(train) == first_come.change(train) for train in outcome.delays)
    assert [d.reason for d in decisions if d.action in ("warning", "error")] == ["no-plan"]


def test_trains_finish_when_the_planner_is_never_given_a_pause(meet):
    core, simulator, _ = played(load(meet, PLAN))
    while simulator.trains:
        time = min(simulator.next_time, core.deadline)
        assert time < 10 * 3600
        for event in [*simulator.advance(time), Event(EventName.SIM_PAUSED, time)]:
            for command in (core.handle(event) or Output()).commands:
                simulator.command(command)


def test_trains_that_a_stored_plan_keeps_waiting_for_each_other_are_left_to_the_guard(meet):
    core = load(meet, PLAN).dispatcher()
    for train in ("G", "IC"):
        core.handle(Event(EventName.TRAIN_CREATED, 8 * 3600, train))
    # Each takes its first move only after the other has made its own.
    each_after_the_other = json.dumps({"plan": {"G": [[0, 1, 1]], "IC": [[0, 0, 1]]}})
    output = core.handle(Event(EventName.COMPUTE, other={"thought": each_after_the_other}))
    assert {command.train for command in output.commands if command.name == "setRouteAllowed"} == {"G", "IC"}


@pytest.mark.parametrize("unheard", [(), ("routeReserved",)])
def test_the_first_train_of_a_run_is_kept_outside_for_a_faster_one_and_is_told_so(tmp_path, unheard):
    trains = course("G", "Freight", "AB", "08:00"), course("IC", "Express", "AB", "08:03")
    project = line(tmp_path, *trains, single=False, km=(0, 30), A="", B="")
    result = run(under(project, "plan"), unheard=unheard)
    assert time_of(result, "trainDeparture", "IC", "A") < time_of(result, "trainDeparture", "G", "A")
    first = result.decisions[0]
    assert (first.reason, first.train, first.other) == ("planned-order", "G", "IC")
    assert first.time < 8 * 3600 + 180


def test_without_reservations_a_train_kept_at_its_origin_locks_nobody_up():
    model = random_network(135)
    trial = replace(Trial.drawn(135, model, ["plan"]), unheard=("routeReserved",))
    assert not run_trial(model, trial).stuck


@pytest.mark.parametrize("seed", range(4))
def test_on_a_random_network_explaining_changes_nothing_and_every_train_ends(seed):
    project = Project(random_network(seed), Settings()).changed(PLAN)
    runs, delays, seen = ScenarioPlayer(project, {}), random_delays(project.model, seed), []
    quiet = runs.run(project.settings.rule, delays)
    explained = runs.run(project.settings.rule, delays, lambda event, output: seen.append((event, output)))
    assert not quiet.stuck
    assert explained.delays == quiet.delays
    assert not [d for _, output in seen if output for d in output.decisions if d.reason == "no-plan"]
    assert EventName.COMPUTE in {event.name for event, _ in seen}


def test_a_known_delay_is_planned_for_before_the_train_enters(meet):
    settings, delays = [*PLAN, "rule.weights.Express=10"], {"IC": 480, "G": 0}
    surprised, _ = simulate(meet, delays, settings=settings)
    informed, decisions = simulate(meet, delays, settings=[*settings, "rule.known_delays.IC=480"])
    assert informed.change("IC") < 0 < surprised.change("IC")
    assert waits(decisions)[0][:2] == ("G", "IC")
    with pytest.raises(InputError, match="names 'EC', which is no course"):
        load(meet, ["rule.known_delays.EC=60"])


def test_it_has_nothing_to_tune(meet):
    with pytest.raises(InputError, match="nothing to tune"):
        tune(load(meet, PLAN))


def test_live_it_orders_the_meet_and_the_record_replays(meet, tmp_path):
    agent, mock = live_run(tmp_path, meet, *FLAT_OUT, settings=(*PLAN, *IN_STEP))
    assert "the plan has IC go first; the other order would add" in agent.log
    assert not mock["runs"][0]["stuck"]
