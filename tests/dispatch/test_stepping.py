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


def stepped(project, scenario):
    """What the trains did, what was ordered and at which pause, and how many pauses there were."""
    simulator, events, orders = Simulator(project.settings.simulation, allow_all=False, now=6 * 3600), [], []
    profiles = Fleet(project.model, project.settings.simulation).profiles
    simulator.add_all(profiles.values(), entry_delays(project, 0, scenario))

    def observe(event, output):
        events.append(event)
        orders.extend((simulator.now, command) for command in (output.commands if output else ()))

    drive(simulator, project.dispatcher(), observe, lock_step=True)
    return [event for event in events if event.train], orders, sum(event.name == "simPaused" for event in events)


@pytest.mark.parametrize(
    ("line", "rule", "scenario"),
    [(DEMO_LINE, "expected-arrival", 1), (VALLEY, "expected-arrival", 1), (DENSE, "look-ahead", 3)],
    ids=["demo", "valley", "look-ahead"],
)
def test_leaving_out_pauses_changes_no_order_and_no_train_time(line, rule, scenario, monkeypatch):
    project = load(line, [f"rule.name={rule}", "rule.threshold=0"])
    events, orders, pauses = stepped(project, scenario)
    quiet_until = Stepper.quiet_until
    monkeypatch.setattr(Stepper, "quiet_until", lambda s, now: now if s._core.traffic.trains else quiet_until(s, now))
    *at_every_step, all_pauses = stepped(project, scenario)
    assert any(command.name == "setRouteDisallowed" for _, command in orders)
    assert [events, orders] == at_every_step
    assert pauses < 0.9 * all_pauses
