"""Logged runs as the scenarios of a study or a tuning."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from otdispatch.formats.decoding.toml import quoted
from otdispatch.project import AnyPath, Overrides, Project
from otdispatch.record.history import History
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.calibrate import CalibrationReport, calibrate
from otdispatch.study.logged.distributions import DelayFit, ResampledScenarios, fit_delays
from otdispatch.study.logged.reading import read_runs
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios, ScenarioSource

# Entry delays of two runs that differ by no more than this count as equal.
_SAME_DELAY = 15.0


@dataclass(frozen=True, slots=True)
class LogSummary:
    """Which logged runs a study or tuning used, and the entry delays fitted to them.

    `runs` names the logged scenarios, which come first. A tuning searches on `runs`, and tests on those `held_out`.
    `repeats` counts the runs that logged one of these scenarios again, as under another rule.
    """

    runs: list[str]
    held_out: list[str]
    repeats: int
    delays: list[DelayFit]
    config: str


@dataclass(frozen=True, slots=True)
class LoggedRuns:
    """The scenarios of some logged runs, by their files' names, and the project to play them in."""

    project: Project
    scenarios: dict[str, Scenario]
    calibration: CalibrationReport | None
    repeats: int = 0

    @property
    def inputs(self) -> list[Path]:
        return self.project.inputs

    def split(self, *, holds_out: bool) -> tuple[list[str], list[str]]:
        """The runs to work on, and every third one to test on."""
        names = list(self.scenarios)
        held_out = names[1::3] if holds_out else []
        return [name for name in names if name not in held_out], held_out

    def summary(self, used: int, *, holds_out: bool = False) -> LogSummary:
        fits = fit_delays(self.project.model, list(self.scenarios.values()))
        lines = (f"{quoted(fit.category)} = {{ share = {fit.share:g}, mean = {fit.mean:g} }}" for fit in fits)
        runs, held_out = self.split(holds_out=holds_out)
        return LogSummary(runs[:used], held_out[:used], self.repeats, fits, "\n".join(["[study.delays]", *lines]))


class LoggedScenarios:
    """The logged scenarios by number, followed by drawn ones.

    From the number `fresh_from` on come the runs that are held out. No scenario before it owes its delays to them.
    """

    def __init__(self, runs: LoggedRuns, seed: int, fresh_from: int | None = None) -> None:
        self.seed, self._fresh_from = seed, fresh_from
        first, held_out = ([runs.scenarios[n] for n in names] for names in runs.split(holds_out=fresh_from is not None))
        self._known = dict(enumerate(first[: fresh_from - 1] if fresh_from else first, 1))
        self._known |= dict(enumerate(held_out, fresh_from or 0))
        self._first, self._fresh = (ResampledScenarios(runs.project, seed, each) for each in (first, first + held_out))

    def scenario(self, number: int) -> Scenario:
        if number not in self._known:
            is_fresh = self._fresh_from is not None and number >= self._fresh_from
            self._known[number] = (self._fresh if is_fresh else self._first).scenario(number)
        return self._known[number]


# What a study or a tuning works on.
ProjectOrRuns = Project | LoggedRuns


def project_of(source: ProjectOrRuns) -> Project:
    return source if isinstance(source, Project) else source.project


def scenario_source(source: ProjectOrRuns, seed: int, fresh_from: int | None = None) -> ScenarioSource:
    return Scenarios(source, seed) if isinstance(source, Project) else LoggedScenarios(source, seed, fresh_from)


def load_runs(
    records: AnyPath | Iterable[AnyPath], overrides: Overrides = (), *, config: AnyPath | None = None
) -> LoggedRuns:
    """Read records, or folders of them, for `study` and `tune`. With `config`, other programs' logs count too.

    Without one, the model and settings are those of the first record that was dispatched by a rule.
    """
    project, runs = read_runs(records, overrides, config)
    # It loads SciPy's sparse solver, which a study of a config does without.
    from otdispatch.study.logged.reconstruction import reconstruct

    reconstructed = reconstruct(ScenarioPlayer(project, calibrate(project)[0]), list(runs.values()))
    scenarios = _without_repeats(runs, dict(zip(runs, reconstructed.scenarios, strict=True)))
    project = replace(project, warnings=(*project.warnings, *reconstructed.warnings))
    return LoggedRuns(project, scenarios, reconstructed.calibration, len(runs) - len(scenarios))


def _without_repeats(runs: Mapping[str, History], scenarios: Mapping[str, Scenario]) -> dict[str, Scenario]:
    """Keep one run of each scenario that was logged several times. Repeats would narrow the intervals."""
    kept: list[str] = []
    for name in scenarios:
        if not any(_is_repeat(runs[name], scenarios[name], runs[known], scenarios[known]) for known in kept):
            kept.append(name)
    return {name: scenarios[name] for name in kept}


def _is_repeat(run: History, scenario: Scenario, earlier_run: History, earlier: Scenario) -> bool:
    """Whether two runs are of one scenario. Under the same rule, only an exact copy counts as a repeat."""
    if run.territory.settings.rule == earlier_run.territory.settings.rule:
        return (scenario.entry_delays, run.exit_delays) == (earlier.entry_delays, earlier_run.exit_delays)
    delays, known = scenario.entry_delays, earlier.entry_delays
    return max((abs(delays[c] - known[c]) for c in delays.keys() & known.keys()), default=inf) <= _SAME_DELAY
