"""A route that is allowed is not always taken."""

import pytest

from otdispatch.messages import CommandName, allow, position_reports
from otdispatch.offline import drive
from otdispatch.project import load
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from tests.support.lines import simulator_of
from tests.support.processes import VALLEY
from tests.support.two_way import course, line, run, under

TWO = "platforms = 2"


def single_track(folder):
    trains = course("RB", "Railcar", "AC", "07:00"), course("G", "Freight", "CA", "09:00")
    return under(line(folder, *trains, A=TWO, B="sidings = [700]", C=TWO), "first-come")


def test_a_route_that_is_never_set_is_named_after_ten_minutes_and_the_loop_is_used(tmp_path):
    project = single_track(tmp_path)
    [blocked] = [key for key in project.model.routes if key.endswith("A-B_1")]
    simulator, events, decisions = simulator_of(project, allow_all=False), [], []

    def observe(event, output):
        events.append(event)
        if output:
            decisions.extend(output.decisions)
            output.commands[:] = [
                c for c in output.commands if (c.name, c.route) != (CommandName.SET_ROUTE_ALLOWED, blocked)
            ]

    drive(simulator, project.dispatcher(), observe)
    [warning] = [decision for decision in decisions if decision.action == "warning"]
    stopped = next(event.time for event in events if event.name == "trainStopped")
    assert (warning.reason, warning.train, blocked in warning.text) == ("grant-not-taken", "RB", True)
    assert warning.time == stopped + 600
    assert not simulator.trains


@pytest.mark.parametrize("after", range(150, 330, 15))
def test_a_train_that_fails_on_the_line_keeps_its_grant_and_goes_on_at_once(tmp_path, after):
    project, failure = single_track(tmp_path), (("RB", after, 900),)
    assert run(project, breakdowns=failure).ends == run(under(project, "none"), breakdowns=failure).ends


def test_without_reservations_a_failed_train_keeps_the_route_that_it_may_hold(tmp_path):
    project = single_track(tmp_path)
    for after in range(150, 330, 15):
        failed = run(project, unheard=("routeReserved",), breakdowns=(("RB", after, 1800),))
        commands = [command.name for _, output in failed.log if output for command in output.commands]
        assert (failed.stuck, CommandName.SET_ROUTE_DISALLOWED in commands) == (set(), False)


def test_a_train_that_queues_behind_a_held_one_keeps_its_grant():
    project, decisions = load(VALLEY, ["rule.threshold=60"]), []
    ScenarioPlayer(project, calibrate(project)[0]).drive(
        project.dispatcher(),
        entry_delays(project, 0, 13),
        lambda _, output: decisions.extend(output.decisions if output else ()),
    )
    assert ("max-wait", "G 12", "RB 16") in [
        (decision.reason, decision.train, decision.other) for decision in decisions
    ]
    assert "grant-withdrawn" not in [decision.reason for decision in decisions]


def test_a_withdrawn_grant_is_one_wait_however_often_the_train_reports(tmp_path):
    project = single_track(tmp_path)
    [blocked] = [key for key in project.model.routes if key.endswith("A-B_1")]
    simulator, decisions = simulator_of(project, allow_all=False), []

    def observe(event, output):
        if output:
            decisions.extend(output.decisions)
            output.commands[:] = [command for command in output.commands if command != allow("RB", blocked)]
        if event.name == "trainStopped":
            simulator.command(position_reports(event.train, 30))

    drive(simulator, project.dispatcher(), observe)
    assert [(d.action, d.reason) for d in decisions if d.action != "warning"] == [
        ("wait", "grant-withdrawn"),
        ("proceed", "granted"),
    ]
