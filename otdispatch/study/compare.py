"""A study: every scenario with no dispatching and with each chosen rule."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from otdispatch.errors import refuse
from otdispatch.project import AnyPath, Project
from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter
from otdispatch.rules.catalogue import HINDSIGHT
from otdispatch.settings import RuleSettings
from otdispatch.study.calibrate import CalibrationReport, calibrate
from otdispatch.study.experiment import Experiment, Progress
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job, ScenarioPlayer
from otdispatch.study.scenarios import Scenarios
from otdispatch.study.statistics import ALL, Estimate, category_groups, estimate, mean_changes, paired, traffic_groups
from otdispatch.study.workers import Place

BASELINE = "none"


@dataclass(frozen=True, slots=True)
class GroupResult:
    """Seconds of change in delay per train, and the paired difference from no dispatching: below 0 is better."""

    trains: int
    change: Estimate
    difference: Estimate
    punctuality: float


@dataclass(frozen=True, slots=True)
class RuleResult:
    """`holds`, `stood` and the waits are means per scenario. `groups` has all, passenger and freight."""

    groups: dict[str, GroupResult]
    categories: dict[str, GroupResult]
    holds: float
    stood: float
    siding_waits: float
    main_waits: float
    stuck_runs: int
    stuck: dict[int, tuple[str, ...]]
    errors: tuple[str, ...]
    share_of_hindsight: float | None = None


@dataclass(frozen=True, slots=True)
class Study:
    seed: int
    scenarios: int
    results: dict[str, RuleResult]
    calibration: CalibrationReport | None
    reused_runs: int
    outcomes: dict[str, list[Outcome]] = field(repr=False)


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
        variant.rule_factory()
    return variant.settings.rule


def study(
    project: Project,
    rules: Sequence[str] = (),
    *,
    scenarios: int = 30,
    seed: int = 0,
    place: Place | None = None,
    folder: AnyPath | None = None,
    progress: Progress | None = None,
) -> Study:
    """Compare rules, by default the config's. With a `folder`, runs are saved there and reused."""
    names = rules or project.settings.study.rules or (project.settings.rule.name,)
    variants = {name: rule_variant(project, name) for name in names if name != BASELINE}
    experiment = Experiment(project, seed, place, folder, progress)
    searches = {name: variants.pop(name) for name, rule in list(variants.items()) if rule.name == HINDSIGHT}
    if searches and not experiment.place.in_process:
        raise refuse("bad-value", "Hindsight searches in our own simulator only.", "Leave out --on, or that rule.")
    outcomes = experiment.run({BASELINE: experiment.baseline(), **variants}, range(1, scenarios + 1))
    outcomes |= {name: _hindsight(experiment, name, rule, list(outcomes.values())) for name, rule in searches.items()}
    results = {name: _summarise(experiment, runs, outcomes[BASELINE]) for name, runs in outcomes.items()}
    for best in list(searches)[:1]:
        if most := results[best].groups[ALL].difference.mean:
            results = {
                n: replace(r, share_of_hindsight=r.groups[ALL].difference.mean / most + 0.0) for n, r in results.items()
            }
    return Study(seed, scenarios, results, experiment.calibration, experiment.reused, outcomes)


def _hindsight(
    experiment: Experiment, label: str, rule: RuleSettings, others: Sequence[Sequence[Outcome]]
) -> list[Outcome]:
    """Where the search does not match another rule, because a hold's timing matters too, that rule's run stands."""
    numbers = range(1, len(others[0]) + 1)
    eager = experiment.run({"start": rule.model_copy(update={"name": "expected-arrival", "threshold": 0.0})}, numbers)
    by_scenario = list(zip(*others, eager["start"], strict=True))
    jobs = [
        Job(label, rule, number, experiment.scenarios.delays(number), tuple(run.holds for run in runs))
        for number, runs in zip(numbers, by_scenario, strict=True)
    ]
    return [
        replace(min((found, *runs), key=lambda run: run.cost(experiment.weights)), error="")
        for found, runs in zip(experiment.run_jobs(jobs), by_scenario, strict=True)
    ]


def _summarise(experiment: Experiment, runs: Sequence[Outcome], baseline: Sequence[Outcome]) -> RuleResult:
    model, punctual = experiment.project.model, experiment.project.settings.study.punctual

    def results(groups: Mapping[str, Mapping[str, float]]) -> dict[str, GroupResult]:
        found = {}
        for name, weights in groups.items():
            exits = [
                run.delays[c][1] <= punctual and c not in run.stuck for run in runs for c in weights if c in run.delays
            ]
            if exits:
                changes = mean_changes(runs, weights)
                difference = paired(changes, mean_changes(baseline, weights))
                found[name] = GroupResult(
                    round(len(exits) / len(runs)), estimate(changes), difference, sum(exits) / len(exits)
                )
        return found

    stuck = {number: run.stuck for number, run in enumerate(runs, 1) if run.stuck}
    return RuleResult(
        results(traffic_groups(model, experiment.weights)),
        results(category_groups(model)),
        holds=sum(len({(train, station) for train, _, station in run.holds}) for run in runs) / len(runs),
        stood=sum(run.stood or 0 for run in runs) / len(runs),
        siding_waits=sum(run.siding_waits or 0 for run in runs) / len(runs),
        main_waits=sum(run.main_waits or 0 for run in runs) / len(runs),
        stuck_runs=len(stuck),
        stuck=stuck,
        errors=tuple(dict.fromkeys(run.error for run in runs if run.error)),
    )


def record_scenario(
    project: Project, scenario: int, record: AnyPath, *, rule: str | None = None, seed: int = 0, overwrite: bool = False
) -> Outcome:
    """Run one scenario of a study again, and write it as a record for `explain` and `report`."""
    if scenario < 1:
        raise refuse("bad-value", "Scenarios are numbered from 1.", "Change --scenario.")
    settings = rule_variant(project, rule or project.settings.rule.name)
    if settings.name == HINDSIGHT:
        raise refuse("bad-value", "Hindsight is a search, and has no run to record.", "Choose another --rule.")
    player, delays = ScenarioPlayer(project, calibrate(project)[0]), Scenarios(project, seed).delays(scenario)
    header = header_line(project.model, player.under(settings).settings, delays)
    with closing(RecordWriter(Path(record), header, project.model.stations, overwrite=overwrite)) as writer:
        outcome = player.run(settings, delays, writer.event)
    if writer.error:
        raise writer.error
    return outcome
