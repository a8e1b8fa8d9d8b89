"""A study: every scenario with no dispatching and with each chosen rule."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from otdispatch.engines import Engine
from otdispatch.errors import Fault, refuse
from otdispatch.project import AnyPath, Project
from otdispatch.rules.catalogue import FIRST_COME, HINDSIGHT
from otdispatch.settings import RuleSettings
from otdispatch.study.calibrate import CalibrationReport, calibrate
from otdispatch.study.executors import Executor
from otdispatch.study.experiment import NO_DISPATCHING, NONE, Experiment, Progress, check_scenarios
from otdispatch.study.figures.tables import Alternative, StudyTables
from otdispatch.study.hindsight import best_run, rivals
from otdispatch.study.incident_effects import incident_effects
from otdispatch.study.logged.runs import LoggedRuns, LogSummary, project_of, scenario_source
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.ranking import Ranking, by_delay
from otdispatch.study.recording import recording
from otdispatch.study.result_warnings import input_warnings, outliers
from otdispatch.study.scenarios import ScenarioSource
from otdispatch.study.statistics import ALL, stuck_runs
from otdispatch.study.summary import RuleResult, summarise

_SCENARIOS = 30


@dataclass(frozen=True, slots=True)
class Study:
    """The results of comparing rules on the same scenarios.

    `baseline` names the result that the others are compared with. `failed` has the scenarios that are left out. The
    `ranking` is of all rules but hindsight, which cannot run live.
    """

    seed: int
    scenarios: int
    results: dict[str, RuleResult] = field(repr=False)
    calibration: CalibrationReport | None
    reused_runs: int
    baseline: str
    failed: dict[int, str]
    warnings: list[Fault]
    outcomes: dict[str, list[Outcome]] = field(repr=False)
    rules: dict[str, RuleSettings] = field(repr=False)
    project: Project = field(repr=False)
    source: ScenarioSource = field(repr=False, compare=False)
    ranking: Ranking
    tables: StudyTables = field(repr=False, compare=False)
    simulator: str = "simulator"
    logged: LogSummary | None = None


def rule_names(project: Project, rules: Sequence[str]) -> Sequence[str]:
    return rules or project.settings.study.rules or (project.settings.rule.name,)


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
    recovery: bool = True,
) -> Study:
    """Compare rules, by default the config's. With a `folder`, runs are saved there and reused.

    There are 30 `scenarios` by default, or as many as were logged if that is more.
    `warnings` are those of the input, if the caller has shown them already.
    With `recovery`, a scenario is also played without each of its incidents, to learn what that one does.
    """
    source, project = project, project_of(project)
    if scenarios is None:
        scenarios = max(_SCENARIOS, len(source.scenarios) if isinstance(source, LoggedRuns) else 0)
    variants = {name: rule_variant(project, name) for name in rule_names(project, rules) if name != NONE}
    check_scenarios(scenarios)
    warnings = input_warnings(source) if warnings is None else list(warnings)
    experiment = Experiment(source, seed, place, folder, progress, detailed=True)
    searches = {name: variants.pop(name) for name, rule in list(variants.items()) if rule.name == HINDSIGHT}
    if searches and not experiment.executor.in_process:
        raise refuse("bad-value", "Hindsight searches in our own simulator only.", "Leave out --on, or that rule.")
    numbers, variants = range(1, scenarios + 1), {NONE: NO_DISPATCHING, **variants}
    outcomes, baseline = experiment.run(variants, numbers), NONE
    if stuck_runs(outcomes[NONE]) and (len(variants) > 1 or searches):
        guard = experiment.guard_alone()
        label = FIRST_COME if variants.get(FIRST_COME, guard) == guard else f"{FIRST_COME},guard=true"
        guarded = outcomes.get(label) or experiment.run({label: guard}, numbers)[label]
        if stuck_runs(guarded) < stuck_runs(outcomes[NONE]):
            baseline, variants[label], outcomes = label, guard, {NONE: [], label: guarded} | outcomes
    outcomes = {name: experiment.without_failed(runs, numbers) for name, runs in outcomes.items()}
    ranking = by_delay(outcomes, experiment.weights)
    outcomes |= {name: _hindsight(experiment, name, rule, list(outcomes.values())) for name, rule in searches.items()}
    count = len(experiment.logged.scenarios) if experiment.logged else 0
    results = {
        n: summarise(project, experiment.weights, runs, outcomes[baseline], count) for n, runs in outcomes.items()
    }
    for best in list(searches)[:1]:
        if most := results[best].groups[ALL].difference.mean:
            results = {
                n: replace(r, share_of_hindsight=r.groups[ALL].difference.mean / most + 0.0) for n, r in results.items()
            }
    warnings += outliers(project.model, outcomes, outcomes[baseline], experiment.weights)
    # If trains get stuck with no dispatching, only its easy runs finished, and their figures would look too good.
    left_out = NONE if baseline != NONE else ""
    effects = incident_effects(experiment, {n: r for n, r in variants.items() if recovery and n != left_out}, outcomes)
    alternatives = {n: Alternative(project, runs, results[n], effects.get(n, ())) for n, runs in outcomes.items()}
    return Study(
        seed,
        scenarios,
        results,
        experiment.calibration,
        experiment.reused,
        baseline,
        dict(sorted(experiment.failed.items())),
        warnings,
        outcomes,
        variants | searches,
        project,
        experiment.scenarios,
        ranking,
        StudyTables("rule", alternatives, baseline, left_out),
        experiment.simulator,
        experiment.logged.summary(scenarios) if experiment.logged else None,
    )


def _hindsight(
    experiment: Experiment, label: str, rule: RuleSettings, others: Sequence[Sequence[Outcome]]
) -> list[Outcome]:
    """For each scenario the best run found, which may be that of one of the study's own rules."""
    tried = {name: rival for name, rival in rivals(rule).items() if name != NONE}
    found = experiment.run({label: rule, **tried}, range(1, len(others[0]) + 1))
    by_scenario = zip(*found.values(), *others, strict=True)
    return [replace(min(runs, key=lambda run: run.cost(experiment.weights)), error="") for runs in by_scenario]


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
    source, project = scenario_source(project, seed), project_of(project)
    settings = rule_variant(project, rule or project.settings.rule.name)
    player, played = ScenarioPlayer(project, calibrate(project)[0], engine), source.scenario(scenario)
    player.detailed = True
    if settings.name == HINDSIGHT:
        settings = best_run(player, settings, played, rivals(settings).values())[0]
    with recording(Path(record), project.under(settings), played, overwrite=overwrite) as write:
        return player.run(settings, played, write)
