"""One run of a random two-way network, in which much goes wrong. The seed decides all of it."""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from math import ceil, inf
from random import Random

from benchmarks.networks import random_delays, without_direction_lock
from benchmarks.plain_simulator import PlainSimulator
from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.judging.rule import Rule, Verdict
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.incidents import announcement
from otdispatch.messages import Event, EventName
from otdispatch.project import Project
from otdispatch.rules.catalogue import BUILT_IN
from otdispatch.settings import Settings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator

# Two users' rules at their worst, with a longest wait that no run outlasts.
SPITEFUL = {"always holds": 1.0, "holds at random": 0.5}
RULES = (*(name for name in BUILT_IN if name != "none"), *SPITEFUL)
SIMULATORS = ("direction lock", "no direction lock", "plain")
STOP_POSITIONS = ("head", "middle", "signal")
_START, _END = 0.0, 7 * 24 * 3600.0
_UNHEARD = (
    (),
    (),
    (EventName.ROUTE_RESERVED,),
    (EventName.ROUTE_RESERVED, EventName.TRAIN_STOPPED, EventName.TRAIN_POSITION_REPORT),
)


class Spiteful(Rule):
    def __init__(self, share, seed, _core):
        self._share, self._random = share, Random(seed)

    def decide(self, pair):
        return Verdict(self._random.random() < self._share, "spite")


@dataclass(frozen=True)
class Trial:
    """`latency` is the most seconds by which a command is late. A breakdown is a course, a time and a duration."""

    seed: int
    rule: str = "first-come"
    simulator: str = "direction lock"
    unheard: tuple = ()
    latency: float = 0.0
    breakdowns: tuple = ()
    reserves_ahead: float = 0.0
    starts_on_alternatives: bool = True
    stop_position: str = "head"
    keeps_stock: bool = True
    closures: tuple = ()

    @staticmethod
    def drawn(seed, model, rules=RULES):
        random = Random(f"trial {seed}")
        courses = random.sample(sorted(model.courses), random.choice([0, 1, 2]))
        return Trial(
            seed,
            simulator=random.choice(SIMULATORS),
            unheard=random.choice(_UNHEARD),
            latency=random.choice([0, 5, 30, 180]),
            breakdowns=tuple((course, random.uniform(0, 900), random.uniform(60, 1800)) for course in courses),
            reserves_ahead=random.choice([0, 0, 1500, 4000]),
            starts_on_alternatives=random.random() < 0.7,
            rule=rules[seed % len(rules)],
            stop_position=random.choice(STOP_POSITIONS),
            keeps_stock=random.random() < 0.7,
        )


@dataclass
class Run:
    """`stuck` are the trains that never ended, and `ends` the times at which the others did."""

    core: Dispatcher
    stuck: set = field(default_factory=set)
    ends: dict = field(default_factory=dict)
    log: list = field(default_factory=list)

    @property
    def decisions(self):
        return [decision for _, output in self.log if output for decision in output.decisions]


def run_trial(model, trial, delays=None, watch=None, core=None):
    """`watch` is shown the core when the run has begun."""
    core = core or core_of(model, trial)
    delays = random_delays(model, trial.seed) if delays is None else delays
    if trial.simulator == "plain":
        simulator = PlainSimulator(model, delays, trial, _START)
    else:
        simulator = _our_simulator(model, core.territory.settings.simulation, delays, trial)
    core.handle(Event(EventName.SIM_STARTED, _START))
    for closure in trial.closures:
        core.handle(announcement(closure))
    if watch:
        watch(core)
    run = Run(core)
    _drive(simulator, run, trial)
    run.stuck = set(simulator.trains)
    run.log.append((stopped := Event(EventName.SIM_STOPPED, simulator.now), core.handle(stopped)))
    return run


def _our_simulator(model, settings, delays, trial):
    settings = settings.model_copy(update={"stop_position": trial.stop_position, "keep_stock": trial.keeps_stock})
    fleet = Fleet(model, settings)
    if trial.simulator == "no direction lock":
        without_direction_lock(fleet)
    for profile in () if trial.starts_on_alternatives else fleet.profiles.values():
        for leg in list(profile.starts)[1:]:
            del profile.starts[leg]
    simulator = Simulator(settings, allow_all=False, now=_START)
    simulator.add_all(fleet.profiles.values(), delays)
    return simulator


def core_of(model, trial, settings=None):
    project = Project(model, settings or Settings()).changed(
        [f"simulation.reservation_distance={trial.reserves_ahead}"]
    )
    if trial.rule not in SPITEFUL:
        return project.changed([f"rule.name={trial.rule}", "rule.threshold=60"]).dispatcher()
    territory = Territory(model, project.settings.with_rule(max_wait=_END))
    return Dispatcher(territory, Method(partial(Spiteful, SPITEFUL[trial.rule], trial.seed)))


def _drive(simulator, run, trial):
    """Commands arrive late but in order. A breakdown comes so long after the train's first route."""
    core, random = run.core, Random(trial.seed)
    under_way, to_come, failures = deque(), {course: rest for course, *rest in trial.breakdowns}, []

    def hear(event):
        output = core.handle(event)
        run.log.append((event, output))
        arrives = simulator.now + round(trial.latency * random.random() ** 3)
        for command in output.commands if output else ():
            under_way.append((max(arrives, under_way[-1][0]) if under_way else arrives, command))

    while simulator.trains:
        deadline = max(core.deadline, simulator.now + 1)
        time = min(simulator.next_time, deadline, under_way[0][0] if under_way else inf, *(f[0] for f in failures))
        if time > _END:
            return
        events = simulator.advance(time := float(ceil(time)))
        for event in [*events, Event(EventName.SIM_PAUSED, time)] if time >= deadline else events:
            if event.name == EventName.ROUTE_ENTRY and event.train in to_come:
                after, duration = to_come.pop(event.train)
                failures.append((time + after, event.train, duration))
            elif event.name == EventName.TRAIN_DELETED:
                run.ends[event.train] = time
            if event.name not in trial.unheard:
                hear(event)
        while core.wants_to_compute:
            hear(Event(EventName.COMPUTE))
        while under_way and under_way[0][0] <= time:
            simulator.command(under_way.popleft()[1])
        for failure in [failure for failure in failures if failure[0] <= time]:
            failures.remove(failure)
            if failure[1] in simulator.trains:
                simulator.break_down(*failure[1:])
