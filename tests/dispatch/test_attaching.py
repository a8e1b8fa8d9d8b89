"""A second core takes up a run on two-way track, where the first one's guard has left routes closed."""

from functools import cache
from random import Random

import pytest

from benchmarks.networks import random_delays, random_network, varied_network, without_direction_lock
from benchmarks.plain_simulator import PlainSimulator
from benchmarks.trials import Trial
from otdispatch.messages import Event, EventName, attach
from otdispatch.offline import drive
from otdispatch.project import Project, load
from otdispatch.settings import Settings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.units import parse_clock
from tests.support.processes import SINGLE_TRACK
from tests.support.restarts import restarted

RESERVED, POSITION = EventName.ROUTE_RESERVED, EventName.TRAIN_POSITION_REPORT


@cache
def single_track():
    return load(SINGLE_TRACK)


def simulator_of(project, delays=None):
    fleet = without_direction_lock(Fleet(project.model, project.settings.simulation))
    simulator = Simulator(fleet.settings, allow_all=False, now=parse_clock("06:00"))
    simulator.add_all(fleet.profiles.values(), delays or {})
    return simulator


def random_restart(seed, unheard, remembers):
    project, random = Project(random_network(seed), Settings()), Random(seed)
    simulator = simulator_of(project, random_delays(project.model, seed))
    killed_at, gap = parse_clock("07:00") + random.randrange(3600), random.choice([0, 60, 600, 3000])
    return restarted(project, simulator, killed_at, gap, (*unheard, "trainStopped"), remembers=remembers)


@pytest.mark.parametrize(
    ("unheard", "remembers"),
    [((), True), ((RESERVED,), True), ((POSITION,), True), ((RESERVED, POSITION), True), ((RESERVED,), False)],
)
def test_every_train_of_a_random_network_ends(unheard, remembers):
    for seed in range(12):
        run = random_restart(seed, unheard, remembers)
        assert not run.stuck, seed
        assert not run.reasons & {"unsafe", "unguarded"}, seed


@pytest.mark.parametrize(
    ("seed", "unheard", "remembers"),
    [(417, (), True), (375, (RESERVED,), True), (300, (RESERVED,), True), (22, (RESERVED,), False), (385, (), False)],
    ids=[
        "stock whose course is overdue",
        "stock whose course is created while presumed",
        "feeder that also brings passengers",
        "stock that was given up",
        "feeder that has yet to enter",
    ],
)
def test_turn_rounds_and_connections_outlast_a_restart(seed, unheard, remembers):
    assert not random_restart(seed, unheard, remembers).stuck


@pytest.mark.parametrize(
    ("seed", "killed_at", "gap", "unheard"),
    [(366, 26876, 60, ()), (282, 26769, 3000, (POSITION,)), (450, 25563, 3000, (POSITION,))],
    ids=["enters a route that it reserved unheard", "is followed by a new train", "is followed by several"],
)
def test_a_train_that_ran_on_while_nobody_listened_is_granted_its_way(seed, killed_at, gap, unheard):
    project = Project(varied_network(seed), Settings())
    simulator = simulator_of(project, random_delays(project.model, 10 * seed))
    assert not restarted(project, simulator, float(killed_at), gap, (*unheard, "trainStopped")).stuck


def test_a_kill_in_a_pause_costs_no_train_any_time():
    project = single_track()
    undisturbed = restarted(project, simulator_of(project), parse_clock("23:00"), 0)
    run = restarted(project, simulator_of(project), parse_clock("08:11:26"), 0)
    assert run.ends == pytest.approx(undisturbed.ends, abs=5)


def test_a_memory_of_another_run_is_given_up():
    project = single_track()
    other = project.dispatcher()
    drive(simulator_of(project), other, lambda *_: None, until=parse_clock("08:00"))
    run = restarted(project, simulator_of(project), parse_clock("06:30"), 5700, memory=other.checkpoint)
    assert not run.stuck


def test_a_train_that_could_not_start_on_the_track_that_it_was_granted_is_offered_another():
    model, trial = random_network(60), Trial(60, starts_on_alternatives=False)
    simulator = PlainSimulator(model, random_delays(model, 60), trial, parse_clock("06:00"))
    run = restarted(Project(model, Settings()), simulator, 26300, 60)
    assert '"T2": [[], [], [[0, ' in run.log[0][0].other["memory"]
    assert not run.stuck


@pytest.mark.parametrize("names_a_route", [False, True])
def test_a_train_that_reports_its_position_while_it_waits_outside_is_let_in(names_a_route):
    project, reports = single_track(), []
    simulator = simulator_of(project)

    class Talkative:
        def __getattr__(self, name):
            return getattr(simulator, name)

        def advance(self, until):
            outside = [train for train in simulator.trains.values() if train.report_at <= until and not train.path]
            routes = {train.id: train.options[0].route if names_a_route else "" for train in outside}
            reports.extend(own := [Event(POSITION, until, train, route, offset=0.0) for train, route in routes.items()])
            return simulator.advance(until) + own

    run = restarted(project, Talkative(), parse_clock("06:30"), 2700, remembers=False)
    assert reports and not run.stuck


def test_a_core_that_attached_knowing_nothing_passes_nothing_on():
    core = single_track().dispatcher()
    core.handle(attach(parse_clock("08:00")))
    assert core.checkpoint == ""
    core.handle(Event(EventName.SIM_STARTED, parse_clock("06:00")))
    assert core.checkpoint
