"""Run scenarios in this process, on the core that runs live."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.decisions import Observer, Output
from otdispatch.dispatch.territory.places import may_close_track
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.engines import Engine
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.messages import Event
from otdispatch.offline import drive, drive_freely
from otdispatch.project import Project
from otdispatch.settings import RuleSettings
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.interface import Simulation, SimulationError
from otdispatch.simulation.scenario import Scenario
from otdispatch.simulation.simulator import Simulator
from otdispatch.study.outcome import Outcome
from otdispatch.study.watcher import OutcomeWatcher
from otdispatch.wire_names import CLOCK, SIM_STARTED, SIM_STOPPED, TRAIN_ARRIVAL

# A tuning comes back to the same settings round after round. Territories are kept up to this many routes and calls.
_KEPT_SIZE = 20_000
# A person may hold a train beyond the timetable's end. It is then given this many seconds to arrive.
_TIME_AFTER_ORDER = 7200.0


@dataclass(frozen=True, slots=True)
class Job:
    """One run to make: under `rule`, the scenario of that number, which consists of `disturbances`."""

    label: str
    rule: RuleSettings
    scenario: int
    disturbances: Scenario
    detailed: bool = False


class ScenarioPlayer:
    """Plays scenarios of one project. It keeps what the runs share, such as the trains' profiles.

    While it is `detailed`, its outcomes also have the delays on the way. That costs time and memory.
    """

    def __init__(self, project: Project, fits: Mapping[str, Fit], engine: Engine = Engine.BUILT_IN) -> None:
        self.project, self.engine, self.detailed = project, engine, False
        self.fleet = Fleet(project.model, project.settings.simulation, fits)
        self._start, self._stop = run_span(project.model)
        self._prepared: dict[str, tuple[Territory, Method | None]] = {}
        size = len(project.model.routes) + sum(len(course.calls) for course in project.model.courses.values())
        self._kept = max(1, _KEPT_SIZE // (size + 1))
        self._runs_freely = engine is Engine.BUILT_IN and project.settings.opentrack.sync != "lock-step"

    def prepare(self, rule: RuleSettings) -> tuple[Territory, Method | None]:
        key = rule.model_dump_json()
        if key not in self._prepared:
            self._prepared = dict(list(self._prepared.items())[-self._kept :])
            project = self.project.under(rule)
            self._prepared[key] = (Territory(project.model, project.settings), project.method())
        return self._prepared[key]

    def core(self, rule: RuleSettings, *, explains: bool = False) -> Dispatcher:
        return Dispatcher(*self.prepare(rule), explains=explains)

    def run(
        self, rule: RuleSettings, scenario: Scenario | Mapping[str, float], observe: Observer | None = None
    ) -> Outcome:
        """Play a scenario under a rule. With `observe`, the core also explains its decisions, and its "no" verdicts."""
        scenario = Scenario.of(scenario)
        if rule.name == "none" and not observe and not scenario.incidents and self._runs_freely:
            if outcome := self._run_freely(rule, scenario):
                return outcome
            self._runs_freely = False
        return self.drive(self.core(rule, explains=observe is not None), scenario, observe)

    def drive(
        self,
        core: Dispatcher,
        scenario: Scenario | Mapping[str, float],
        observe: Observer | None = None,
        orders: Mapping[int, Event] | None = None,
    ) -> Outcome:
        """Play a scenario against a core, whose settings need not be the simulator's. `orders` come from the desk."""
        scenario, fleet = Scenario.of(scenario), self.fleet
        watcher, until = self._watch(scenario, core.territory)

        def observe_both(event: Event, output: Output | None) -> None:
            watcher.observe(event, output)
            if observe:
                observe(event, output)

        def wire(event: Event) -> tuple[Event, ...]:
            if event.name not in unsent:
                return (event,)
            watcher.observe(event, None)
            return ()

        unsent, observer = scenario.fit.unsent if scenario.fit else (), observe_both if observe else watcher.observe
        if scenario.fit and self.engine is Engine.BUILT_IN:
            fleet = Fleet(fleet.model, scenario.settings(fleet.settings), None, fleet.route_graphs)
        started = Event(SIM_STARTED, self._start)
        for event in (started, *scenario.announcements):
            observe_both(event, core.handle(event))
        lock_step = self.project.settings.opentrack.sync == "lock-step"
        try:
            with self.engine.simulation(fleet, allow_all=False, now=self._start) as empty:
                simulator = scenario.set_up(empty, self.fleet.profiles)
                run = partial(drive, simulator, core, observer, lock_step=lock_step, wire=wire if unsent else None)
                for number, order in (orders or {}).items():
                    run(until=order.time or 0.0)
                    _give(number, order, simulator, core, observer)
                    until = max(until, simulator.now + _TIME_AFTER_ORDER)
                run(until=until)
                stopped = Event(SIM_STOPPED, simulator.now)
        except SimulationError as error:
            return Outcome({}, failure=str(error))
        observe_both(stopped, core.handle(stopped))
        return watcher.outcome()

    def _run_freely(self, rule: RuleSettings, scenario: Scenario) -> Outcome | None:
        """A run with no dispatching and no core. None if a train sticks or misses a stop, which the core explains."""
        if may_close_track(territory := self.prepare(rule)[0]):
            return None
        watcher, until = self._watch(scenario, territory)
        simulator = Simulator(scenario.settings(self.fleet.settings), allow_all=False, now=self._start)
        scenario.set_up(simulator, self.fleet.profiles)
        stops = sum(train.profile.stops for train in simulator.trains.values())
        for event in drive_freely(simulator, until):
            stops -= event.name == TRAIN_ARRIVAL
            watcher.observe(event, None)
        return None if simulator.trains or stops else watcher.outcome()

    def _watch(self, scenario: Scenario, territory: Territory) -> tuple[OutcomeWatcher, float]:
        """A watcher for the run, and the time at which the run is cut off."""
        delays = {course: delay for course, delay in scenario.late_entries.items() if course in self.fleet.profiles}
        watcher = OutcomeWatcher(territory, delays, detailed=self.detailed)
        return watcher, self._stop + scenario.longest_delay


def _give(number: int, order: Event, simulator: Simulation, core: Dispatcher, observe: Observer) -> None:
    """Give a recorded desk order under its recorded number, since a later order may cancel it by that number."""
    core.desk.number_next_order(number)
    time = max(simulator.now, order.time or 0.0)
    for event in (*simulator.advance(time), Event(CLOCK, time), Event(order.name, other=order.other)):
        output = core.handle(event)
        observe(event, output)
        for command in output.commands if output else ():
            simulator.command(command)
