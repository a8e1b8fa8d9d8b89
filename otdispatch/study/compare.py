"""A study: every scenario with no dispatching and with each chosen rule."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

from otdispatch.engines import Engine
from otdispatch.errors import Fault, refuse
from otdispatch.project import AnyPath, Project
from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter
from otdispatch.rules.catalogue import HINDSIGHT
from otdispatch.settings import RuleSettings
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.calibrate import CalibrationReport, calibrate
from otdispatch.study.executors import Executor
from otdispatch.study.experiment import FIRST_COME, NONE, Experiment, Progress, check_scenarios
from otdispatch.study.hindsight import best_run, rivals
from otdispatch.study.logged.runs import LoggedRuns, LoggedScenarios, LogSummary
from otdispatch.study.outcome import Outcome, RingLink
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.result_warnings import input_warnings, outliers
from otdispatch.study.scenarios import Scenarios, ScenarioSource
from otdispatch.study.statistics import (
    ALL,
    Estimate,
    category_groups,
    compared,
    difference,
    estimate,
    mean_changes,
    stuck_runs,
    traffic_groups,
)

_SCENARIOS = 30


@dataclass(frozen=True, slots=True)
class GroupResult:
    """Seconds of change in delay per train, and the paired difference from the baseline: below 0 is better."""

    trains: int
    change: Estimate
    difference: Estimate
    punctuality: float


@dataclass(frozen=True, slots=True)
class RuleResult:
    """`holds`, `stood` and the waits are means per scenario, or None. `groups` has all, passenger and freight.

    Differences rest on the `compared` scenarios that the rule and the baseline both finished. The other figures rest
    on the runs that the rule finished, or on its stuck runs if it finished none.
    """

    groups: dict[str, GroupResult]
    categories: dict[str, GroupResult]
    holds: float
    stood: float | None
    siding_waits: float | None
    main_waits: float | None
    stuck_runs: int
    stuck: dict[int, tuple[str, ...]]
    errors: tuple[str, ...]
    compared: int
    rings: dict[int, tuple[RingLink, ...]]
    missed_stops: dict[str, dict[str, int]]
    share_of_hindsight: float | None = None
    # The difference for all trains over the logged scenarios alone.
    logged_difference: Estimate | None = None


@dataclass(frozen=True, slots=True)
class Study:
    """`baseline` names the result that the others are compared with. `failed` has the scenarios that are left out."""

    seed: int
    scenarios: int
    results: dict[str, RuleResult]
    calibration: CalibrationReport | None
    reused_runs: int
    baseline: str
    failed: dict[int, str]
    warnings: list[Fault]
    outcomes: dict[str, list[Outcome]] = field(repr=False)
    rules: dict[str, RuleSettings] = field(repr=False)
    project: Project = field(repr=False)
    source: ScenarioSource = field(repr=False, compare=False)
    simulator: str = "simulator"
    logged: LogSummary | None = None


def rule_variant(project: Project, text: str) -> RuleSettings:
    """The settings for a rule's name, with changes after commas: `expected-arrival,threshold=60`."""
    name, *changes = (part.strip() for part in text.split(","))
    # Options belong to the rule that the config names.
    options = project.settings.rule.options if name == project.settings.rule.name else {}
    named = project.changed({"rule.name": name, "rule.options": dict(options)})
    declared = {} if name == HINDSIGHT else named.declared_options()
    changes = [change.removeprefix("rule.") for change in changes]
    variant = named.changed([f"rule.{'options.' * (c.partition('=')[0].strip() in declared)}{c}" for c in changes])
    if name != HINDSIGHT:
        variant.method()
    return variant.settings.rule


def study(
    project: Project | LoggedRuns,
    rules: Sequence[str] = (),
    *,
    scenarios: int | None = None,
    seed: int = 0,
    place: Executor | None = None,
    folder: AnyPath | None = None,
    progress: Progress | None = None,
    warnings: Sequence[Fault] | None = None,
) -> Study:
    """Compare rules, by default the config's. With a `folder`, runs are saved there and reused.

    There are 30 `scenarios` by default, or as many as were logged if that is more.
    `warnings` are those of the input, if the caller has shown them already.
    """
    source, project = project, project if isinstance(project, Project) else project.project
    if scenarios is None:
        scenarios = max(_SCENARIOS, len(source.scenarios) if isinstance(source, LoggedRuns) else 0)
    names = rules or project.settings.study.rules or (project.settings.rule.name,)
    variants = {name: rule_variant(project, name) for name in names if name != NONE}
    check_scenarios(scenarios)
    warnings = input_warnings(project, draws_delays=source is project) if warnings is None else list(warnings)
    experiment = Experiment(source, seed, place, folder, progress)
    searches = {name: variants.pop(name) for name, rule in list(variants.items()) if rule.name == HINDSIGHT}
    if searches and not experiment.executor.in_process:
        raise refuse("bad-value", "Hindsight searches in our own simulator only.", "Leave out --on, or that rule.")
    numbers, variants = range(1, scenarios + 1), {NONE: experiment.baseline(), **variants}
    outcomes, baseline = experiment.run(variants, numbers), NONE
    if stuck_runs(outcomes[NONE]) and (len(variants) > 1 or searches):
        guard = experiment.guard_alone()
        label = FIRST_COME if variants.get(FIRST_COME, guard) == guard else f"{FIRST_COME},guard=true"
        guarded = outcomes.get(label) or experiment.run({label: guard}, numbers)[label]
        if stuck_runs(guarded) < stuck_runs(outcomes[NONE]):
            baseline, variants[label], outcomes = label, guard, {NONE: [], label: guarded} | outcomes
    outcomes = {name: experiment.without_failed(runs, numbers) for name, runs in outcomes.items()}
    outcomes |= {name: _hindsight(experiment, name, rule, list(outcomes.values())) for name, rule in searches.items()}
    results = {name: _summarise(experiment, runs, outcomes[baseline]) for name, runs in outcomes.items()}
    for best in list(searches)[:1]:
        if most := results[best].groups[ALL].difference.mean:
            results = {
                n: replace(r, share_of_hindsight=r.groups[ALL].difference.mean / most + 0.0) for n, r in results.items()
            }
    warnings += outliers(project.model, outcomes, outcomes[baseline], experiment.weights)
    facts = experiment.calibration, experiment.reused, baseline, dict(sorted(experiment.failed.items()))
    logged = experiment.logged.summary(scenarios) if experiment.logged else None
    origin = project, experiment.scenarios, experiment.simulator, logged
    return Study(seed, scenarios, results, *facts, warnings, outcomes, variants | searches, *origin)


def _hindsight(
    experiment: Experiment, label: str, rule: RuleSettings, others: Sequence[Sequence[Outcome]]
) -> list[Outcome]:
    """For each scenario the best run found, which may be that of one of the study's own rules."""
    tried = {name: rival for name, rival in rivals(rule).items() if name != NONE}
    found = experiment.run({label: rule, **tried}, range(1, len(others[0]) + 1))
    by_scenario = zip(*found.values(), *others, strict=True)
    return [replace(min(runs, key=lambda run: run.cost(experiment.weights)), error="") for runs in by_scenario]


def _summarise(experiment: Experiment, runs: Sequence[Outcome], baseline: Sequence[Outcome]) -> RuleResult:
    model, punctual = experiment.project.model, experiment.project.settings.study.punctual
    counted = [run for run in runs if run.finished] or [run for run in runs if not run.failure]

    def results(groups: Mapping[str, Mapping[str, float]]) -> dict[str, GroupResult]:
        found = {}
        for name, weights in groups.items():
            exits = [r.delays[c][1] <= punctual and c not in r.stuck for r in counted for c in weights if c in r.delays]
            if exits:
                change, against = estimate(mean_changes(counted, weights)), difference(runs, baseline, weights)
                found[name] = GroupResult(round(len(exits) / len(counted)), change, against, fmean(exits))
        return found

    logged = len(experiment.logged.scenarios) if experiment.logged else 0
    stuck = {number: run.stuck for number, run in enumerate(runs, 1) if run.stuck}
    missed: dict[str, dict[str, int]] = {}
    for (course, station), count in Counter(stop for run in runs for stop in run.missed_stops).items():
        missed.setdefault(course, {})[station] = count
    return RuleResult(
        results(traffic_groups(model, experiment.weights)),
        results(category_groups(model)),
        holds=fmean(len({(train, station) for train, _, station in run.holds}) for run in counted),
        stood=_mean_if_measured(run.stood for run in counted),
        siding_waits=_mean_if_measured(run.siding_waits for run in counted),
        main_waits=_mean_if_measured(run.main_waits for run in counted),
        stuck_runs=len(stuck),
        stuck=stuck,
        errors=tuple(dict.fromkeys(run.error for run in runs if run.error)),
        compared=compared(runs, baseline),
        rings={number: run.ring for number, run in enumerate(runs, 1) if run.stuck and run.ring},
        missed_stops=missed,
        logged_difference=difference(runs[:logged], baseline[:logged], experiment.weights) if logged else None,
    )


def _mean_if_measured(values: Iterable[float | None]) -> float | None:
    measured = [value for value in values if value is not None]
    return fmean(measured) if measured else None


def scenario_source(source: Project | LoggedRuns, seed: int) -> ScenarioSource:
    """The scenarios that a study of this would run."""
    return Scenarios(source, seed) if isinstance(source, Project) else LoggedScenarios(source, seed)


def record_scenario(
    project: Project | LoggedRuns,
    scenario: int,
    record: AnyPath,
    *,
    rule: str | None = None,
    seed: int = 0,
    overwrite: bool = False,
    engine: Engine = Engine.BUILT_IN,
) -> Outcome:
    """Run one scenario of a study again, and write it as a record for `explain` and `report`."""
    if scenario < 1:
        raise refuse("bad-value", "Scenarios are numbered from 1.", "Change --scenario.")
    source = scenario_source(project, seed)
    project = project if isinstance(project, Project) else project.project
    settings = rule_variant(project, rule or project.settings.rule.name)
    player, played = ScenarioPlayer(project, calibrate(project)[0], engine), source.scenario(scenario)
    if settings.name == HINDSIGHT:
        settings = best_run(player, settings, played, rivals(settings).values())[0]
    return record_run(player, settings, played, Path(record), overwrite=overwrite)


def record_run(
    player: ScenarioPlayer, rule: RuleSettings, scenario: Scenario, record: Path, *, overwrite: bool = False
) -> Outcome:
    model = player.project.model
    header = header_line(model, player.under(rule).settings, {c: max(0.0, d) for c, d in scenario.entry_delays.items()})
    with closing(RecordWriter(record, header, model.stations, overwrite=overwrite)) as writer:
        outcome = player.run(rule, scenario, writer.event)
    if writer.error:
        raise writer.error
    return outcome
