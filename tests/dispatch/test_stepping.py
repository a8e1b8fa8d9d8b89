from math import ceil

import pytest

from otdispatch.dispatch.stepping import Stepper
from otdispatch.messages import Event, EventName
from otdispatch.offline import drive
from otdispatch.project import load
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.study.scenarios import entry_delays
from otdispatch.units import clock, parse_clock
from tests.support.processes import DEMO_LINE, ROOT, VALLEY
from tests.support.threaded_runs import TRAINS, four_trains

DENSE = ROOT / "config" / "dense.toml"


def next_pause(now, *events):
    core = four_trains().dispatcher()
    for name, train in events:
        core.handle(Event(EventName(name), parse_clock(now), train))
    return clock(Stepper(core).next_pause(parse_clock(now)))


def test_pauses_fall_on_multiples_of_the_step_wherever_the_last_one_fell():
    assert {next_pause(f"07:01:0{second}", ("trainCreated", "IC 1")) for second in range(5)} == {"07:01:05"}


def test_an_empty_line_is_crossed_in_long_strides_until_shortly_before_the_first_train():
    assert (next_pause("06:31"), next_pause("06:50")) == ("06:40:00", "06:58:00")


@pytest.mark.parametrize(("created", "pause"), [("07:00", "07:05:00"), ("06:59", "07:04:00"), ("07:01", "07:03:00")])
def test_the_next_train_is_awaited_as_early_as_one_was_created_that_was_not_late(created, pause):
    core = four_trains().dispatcher()
    core.handle(Event(EventName.TRAIN_CREATED, parse_clock(created), "IC 1"))
    core.handle(Event(EventName.TRAIN_DELETED, parse_clock("07:02"), "IC 1"))
    assert clock(Stepper(core).next_pause(parse_clock("07:02"))) == pause


def test_steps_stay_short_while_a_late_train_is_awaited():
    assert next_pause("09:00") == "09:00:05"
    assert next_pause("09:00", *(("trainDeleted", train) for train in TRAINS)) == "09:10:00"


def test_a_course_that_never_comes_is_given_up():
    assert next_pause("11:00") == "11:10:00"


def stepped(project, scenario, *, at_every_step=False):
    """What the trains did, what was ordered and at which pause, and how many pauses there were."""
    simulator, events, orders = Simulator(project.settings.simulation, allow_all=False, now=6 * 3600), [], []
    profiles = Fleet(project.model, project.settings.simulation).profiles
    simulator.add_all(profiles.values(), entry_delays(project, 0, scenario) if scenario else {})
    core = project.dispatcher()

    def observe(event, output):
        events.append(event)
        orders.extend((simulator.now, command) for command in (output.commands if output else ()))

    if at_every_step:
        while simulator.trains:
            pause = min(simulator.now // 5 * 5 + 5, max(ceil(min(core.deadline, 1e9)), simulator.now + 1))
            step_to(pause, simulator, core, observe)
    else:
        drive(simulator, core, observe, lock_step=True)
    return [event for event in events if event.train], orders, sum(event.name == "simPaused" for event in events)


def step_to(pause, simulator, core, observe):
    outputs = [(event, core.handle(event)) for event in [*simulator.advance(pause), Event(EventName.SIM_PAUSED, pause)]]
    while core.wants_to_compute:
        outputs.append((event := Event(EventName.COMPUTE), core.handle(event)))
    for event, output in outputs:
        observe(event, output)
        for command in output.commands if output else ():
            simulator.command(command)


@pytest.mark.parametrize(
    ("line", "rule", "scenario"),
    [(DEMO_LINE, "expected-arrival", 1), (VALLEY, "expected-arrival", 1), (DENSE, "look-ahead", 3)],
    ids=["demo", "valley", "look-ahead"],
)
def test_leaving_out_pauses_changes_no_order_and_no_train_time(line, rule, scenario):
    project = load(line, [f"rule.name={rule}", "rule.threshold=0"])
    events, orders, pauses = stepped(project, scenario)
    *at_every_step, all_pauses = stepped(project, scenario, at_every_step=True)
    assert any(command.name == "setRouteDisallowed" for _, command in orders)
    assert [events, orders] == at_every_step
    assert pauses < 0.9 * all_pauses


@pytest.mark.parametrize(("scenario", "share"), [(None, 0.25), (1, 0.7)], ids=["punctual", "late"])
def test_on_single_track_it_pauses_when_a_grant_is_due_and_no_train_loses_by_that(scenario, share):
    project = load(DEMO_LINE.with_stem("single-track"))
    events, _, pauses = stepped(project, scenario)
    at_every_step, _, all_pauses = stepped(project, scenario, at_every_step=True)
    ends = [{e.train: e.time for e in run if e.name == "trainDeleted"} for run in (events, at_every_step)]
    assert ends[0] == pytest.approx(ends[1], abs=5)
    assert pauses < share * all_pauses
