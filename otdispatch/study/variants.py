"""A study of variants: the same scenarios on each, and each compared with the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import sub

from otdispatch.errors import Fault, refuse
from otdispatch.model import Model
from otdispatch.project import AnyPath, Project
from otdispatch.study.compare import Study, rule_names, study
from otdispatch.study.executors import Executor, local
from otdispatch.study.experiment import Progress
from otdispatch.study.figures.tables import StudyTables
from otdispatch.study.ranking import Ranking, by_delay, paired_changes, ranked
from otdispatch.study.statistics import ALL, Estimate, course_weights, estimate
from otdispatch.study.summary import GroupResult, summarise


@dataclass(frozen=True, slots=True)
class VariantResult:
    """A variant under `rule`, against the first. `difference` is in seconds per train, and below 0 is better.

    It rests on the `compared` scenarios that both finished, and on the trains that both have. Those are planned to
    take `planned_longer` seconds more, on average. `cost` is its `study.cost` less that of the first.
    """

    rule: str
    difference: Estimate
    groups: dict[str, GroupResult]
    categories: dict[str, GroupResult]
    compared: int
    stuck_runs: int
    planned_longer: float
    cost: float


@dataclass(frozen=True, slots=True)
class VariantStudy:
    """The results of comparing variants of a project on the same scenarios.

    `baseline` is the first variant. `studies` has each one's own study of its rules. Of the variants that cost more
    than the first, `savings` has the seconds per train saved for each unit of cost, and `best_buy` ranks them by that.
    """

    baseline: str
    variants: dict[str, VariantResult]
    ranking: Ranking
    savings: dict[str, Estimate]
    best_buy: Ranking | None
    studies: dict[str, Study] = field(repr=False)
    tables: StudyTables = field(repr=False, compare=False)

    @property
    def reused_runs(self) -> int:
        return sum(own.reused_runs for own in self.studies.values())


def study_variants(
    projects: Mapping[str, Project],
    rules: Sequence[str] | Mapping[str, Sequence[str]] = (),
    *,
    scenarios: int | None = None,
    seed: int = 0,
    place: Executor | Mapping[str, Executor] | None = None,
    folder: AnyPath | None = None,
    progress: Progress | None = None,
    warnings: Mapping[str, Sequence[Fault]] | None = None,
    recovery: bool = True,
) -> VariantStudy:
    """Compare named projects with the first, under the first of `rules`, or else each under its own first rule.

    The arguments are those of `study`. `rules` and `place` may be given by variant, as OpenTrack needs.
    """
    _check(projects)
    places = place if isinstance(place, Mapping) else dict.fromkeys(projects, place or local())
    chosen = rules if isinstance(rules, Mapping) else dict.fromkeys(projects, rules)
    studies, counter = {}, _RunCounter(progress, len(projects))
    for name, project in projects.items():
        own = None if warnings is None else warnings[name]
        studies[name] = study(
            project,
            chosen[name],
            scenarios=scenarios,
            seed=seed,
            place=places[name],
            folder=folder,
            progress=counter.show,
            warnings=own,
            recovery=recovery,
        )
        counter.next_study()
    return _compared(studies, {name: rule_names(project, chosen[name])[0] for name, project in projects.items()})


def _check(projects: Mapping[str, Project]) -> None:
    if len(projects) < 2:
        raise refuse("bad-value", "A comparison needs two variants or more.", "For one project, use study().")
    (first, base), *others = projects.items()
    for name, project in others:
        if base.model.courses.keys().isdisjoint(project.model.courses):
            problem = f"'{name}' has no train in common with '{first}', so they cannot meet the same delays."
            raise refuse("bad-value", problem, "Give the same trains the same ids, or study each on its own.")


def _compared(studies: dict[str, Study], rules: Mapping[str, str]) -> VariantStudy:
    baseline = next(iter(studies))
    base, weights = studies[baseline].project, course_weights(studies[baseline].project)
    outcomes = {name: own.outcomes[rules[name]] for name, own in studies.items()}
    alternatives, variants = {}, {}
    for name, own in studies.items():
        project = own.project
        result = summarise(project, course_weights(project) | weights, outcomes[name], outcomes[baseline])
        alternatives[name] = replace(own.tables.alternatives[rules[name]], result=result)
        variants[name] = VariantResult(
            rules[name],
            result.groups[ALL].difference if ALL in result.groups else estimate(()),
            result.groups,
            result.categories,
            result.compared,
            result.stuck_runs,
            _planned_longer(project.model, base.model),
            project.settings.study.cost - base.settings.study.cost,
        )
    costs = {name: variant.cost for name, variant in variants.items() if variant.cost > 0}
    changes = paired_changes({name: outcomes[name] for name in (baseline, *costs)}, weights)
    saved = {name: [gain / costs[name] for gain in map(sub, changes[baseline], changes[name])] for name in costs}
    best_buy = ranked({name: [-value for value in own] for name, own in saved.items()}) if saved else None
    savings = {name: estimate(own) for name, own in saved.items()}
    tables = StudyTables("variant", alternatives, baseline)
    return VariantStudy(baseline, variants, by_delay(outcomes, weights), savings, best_buy, studies, tables)


def _planned_longer(model: Model, base: Model) -> float:
    ours, theirs = _journey_times(model), _journey_times(base)
    return estimate([ours[course] - theirs[course] for course in ours if course in theirs]).mean


def _journey_times(model: Model) -> dict[str, float]:
    times = {}
    for course in model.courses.values():
        if timed := [call for call in course.calls if call.first_time is not None]:
            times[course.id] = (timed[-1].first_time or 0.0) - (timed[0].last_time or 0.0)
    return times


class _RunCounter:
    """Counts the runs of several studies as one. Those to come are taken to be as large as the one under way."""

    def __init__(self, progress: Progress | None, studies: int) -> None:
        self._progress, self._left, self._earlier, self._finished = progress, studies, 0, 0

    def show(self, finished: int, asked: int) -> None:
        self._finished = finished
        if self._progress:
            self._progress(self._earlier + finished, self._earlier + asked * self._left)

    def next_study(self) -> None:
        self._earlier, self._left = self._earlier + self._finished, self._left - 1
