"""Run scenarios in this process, on the core that runs live."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.decisions import Observer, Output
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.messages import Event, EventName
from otdispatch.offline import drive, drive_freely
from otdispatch.project import Project
from otdispatch.settings import RuleSettings
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.study.outcome import Outcome
from otdispatch.study.watcher import OutcomeWatcher

# A tuning comes back to the same settings round after round. Their territories are kept up to so many routes and calls.
_KEPT_SIZE = 20_000


@dataclass(frozen=True, slots=True)
class Job:
    """One scenario under one rule."""

    label: str
    rule: RuleSettings
    scenario: int
    delays: Mapping[str, float]


class ScenarioPlayer:
    """A project with its trains made ready, for many runs."""

    def __init__(self, project: Project, fits: Mapping[str, Fit]) -> None:
        self.project = project
        self.fleet = Fleet(project.model, project.settings.simulation, fits)
        self._start, self._stop = run_span(project.model)
        self._prepared: dict[str, tuple[Territory, Method | None]] = {}
        size = len(project.model.routes) + sum(len(course.calls) for course in project.model.courses.values())
        self._kept = max(1, _KEPT_SIZE // (size + 1))
        self._runs_freely = project.settings.opentrack.sync != "lock-step"

    def under(self, rule: RuleSettings) -> Project:
        return replace(self.project, settings=self.project.settings.model_copy(update={"rule": rule}))

    def prepare(self, rule: RuleSettings) -> tuple[Territory, Method | None]:
        key = rule.model_dump_json()
        if key not in self._prepared:
            self._prepared = dict(list(self._prepared.items())[-self._kept :])
            project = self.under(rule)
            self._prepared[key] = (Territory(project.model, project.settings), project.method())
        return self._prepared[key]

    def core(self, rule: RuleSettings, *, explains: bool = False) -> Dispatcher:
        return Dispatcher(*self.prepare(rule), explains=explains)

    def run(self, rule: RuleSettings, delays: Mapping[str, float], observe: Observer | None = None) -> Outcome:
        """With `observe`, the core also gives its "no" verdicts and the numbers behind each decision."""
        if rule.name == "none" and not observe and self._runs_freely:
            if outcome := self._run_freely(delays):
                return outcome
            self._runs_freely = False
        return self.drive(self.core(rule, explains=observe is not None), delays, observe)

    def drive(self, core: Dispatcher, delays: Mapping[str, float], observe: Observer | None = None) -> Outcome:
        """Run the courses that `delays` names."""
        simulator, watcher, until = self._set_up(delays)

        def observe_both(event: Event, output: Output | None) -> None:
            watcher.observe(event, output)
            if observe:
                observe(event, output)

        started = Event(EventName.SIM_STARTED, self._start)
        observe_both(started, core.handle(started))
        lock_step = self.project.settings.opentrack.sync == "lock-step"
        drive(simulator, core, observe_both if observe else watcher.observe, lock_step=lock_step, until=until)
        stopped = Event(EventName.SIM_STOPPED, simulator.now)
        observe_both(stopped, core.handle(stopped))
        return watcher.outcome()

    def _run_freely(self, delays: Mapping[str, float]) -> Outcome | None:
        """A run with no dispatching and no core. None if a train sticks or misses a stop, which the core explains."""
        simulator, watcher, until = self._set_up(delays)
        stops = sum(train.profile.stops for train in simulator.trains.values())
        for event in drive_freely(simulator, until):
            stops -= event.name == EventName.TRAIN_ARRIVAL
            watcher.observe(event, None)
        return None if simulator.trains or stops else watcher.outcome()

    def _set_up(self, delays: Mapping[str, float]) -> tuple[Simulator, OutcomeWatcher, float]:
        """The time is that at which the run is cut off."""
        profiles = self.fleet.profiles
        delays = {course: delay for course, delay in delays.items() if course in profiles}
        simulator = Simulator(self.project.settings.simulation, allow_all=False, now=self._start)
        simulator.add_all(map(profiles.__getitem__, delays), delays)
        return simulator, OutcomeWatcher(self.project.model, delays), self._stop + max(delays.values(), default=0.0)
