"""Means with 95% intervals, with the scenario as the unit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import sub
from statistics import covariance, fmean, variance

from scipy.special import stdtrit

from otdispatch.model import Model
from otdispatch.project import Project
from otdispatch.study.outcome import Outcome

ALL, PASSENGER, FREIGHT = "all", "passenger", "freight"


@dataclass(frozen=True, slots=True)
class Estimate:
    """A mean with its 95% interval. One scenario gives no interval, and none gives a mean of 0."""

    mean: float
    low: float | None
    high: float | None

    @property
    def is_above_zero(self) -> bool:
        return self.low is not None and self.low > 0

    @property
    def is_below_zero(self) -> bool:
        return self.high is not None and self.high < 0

    @property
    def half_width(self) -> float | None:
        return None if self.high is None else self.high - self.mean


def estimate(values: Sequence[float]) -> Estimate:
    """The mean, with Student's t interval."""
    count = len(values)
    if not count:
        return Estimate(0.0, None, None)
    mean = math.fsum(values) / count
    if count < 2:
        return Estimate(mean, None, None)
    spread = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    half = float(stdtrit(count - 1, 0.975)) * math.sqrt(spread / count)
    return Estimate(mean, mean - half, mean + half)


def mean_changes(outcomes: Sequence[Outcome], weights: Mapping[str, float]) -> list[float]:
    """For each scenario, the weighted mean change in delay of the courses that `weights` names."""
    means = []
    for outcome in outcomes:
        present = [(weights[course], outcome.change(course)) for course in outcome.delays if course in weights]
        total = math.fsum(weight for weight, _ in present)
        means.append(math.fsum(weight * change for weight, change in present) / total if total else 0.0)
    return means


def differences(runs: Sequence[Outcome], baseline: Sequence[Outcome], weights: Mapping[str, float]) -> dict[int, float]:
    """The mean change of each run less the baseline's, by index, where both finished."""
    pairs = {n: pair for n, pair in enumerate(zip(runs, baseline, strict=True)) if all(run.finished for run in pair)}
    return {index: sub(*mean_changes(pair, in_all(weights, pair))) for index, pair in pairs.items()}


def in_all(weights: Mapping[str, float], runs: Sequence[Outcome]) -> dict[str, float]:
    """The weights of the trains that all these runs have. One that was removed from any counts in none."""
    common = set(weights).intersection(*(run.delays for run in runs))
    return {course: weight for course, weight in weights.items() if course in common}


def difference(runs: Sequence[Outcome], baseline: Sequence[Outcome], weights: Mapping[str, float]) -> Estimate:
    return estimate(list(differences(runs, baseline, weights).values()))


def extrapolated(some: Mapping[int, float], whole: Mapping[int, float]) -> Estimate:
    """Estimate the mean of `some` over all the scenarios of `whole`, with which it is correlated.

    This is the regression estimator of double sampling. It takes out the luck of which scenarios came first.
    """
    both = [(whole[index], value) for index, value in some.items() if index in whole]
    if not 2 < len(both) < len(whole):
        return estimate(list(some.values()))
    theirs, ours = zip(*both, strict=True)
    slope = min(1.0, max(0.0, covariance(theirs, ours) / spread)) if (spread := variance(theirs)) else 0.0
    mean = fmean(ours) + slope * (fmean(whole.values()) - fmean(theirs))
    unexplained = variance([y - slope * x for x, y in both]) * (1 / len(both) - 1 / len(whole))
    half = float(stdtrit(len(both) - 2, 0.975)) * math.sqrt(unexplained + variance(ours) / len(whole))
    return Estimate(mean, mean - half, mean + half)


def compared(runs: Sequence[Outcome], baseline: Sequence[Outcome]) -> int:
    """How many scenarios `difference` rests on."""
    return sum(run.finished and other.finished for run, other in zip(runs, baseline, strict=True))


def stuck_runs(runs: Iterable[Outcome]) -> int:
    return sum(bool(run.stuck) for run in runs)


def course_weights(project: Project) -> dict[str, float]:
    return {
        course: project.settings.rule.weight_of(project.model.names_for(course)) for course in project.model.courses
    }


def traffic_groups(model: Model, weights: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """All trains with their weights; passenger and freight trains, where there are any, without."""
    groups = {ALL: dict(weights), PASSENGER: dict[str, float](), FREIGHT: dict[str, float]()}
    for course in model.courses:
        groups[FREIGHT if model.formation_of(course).train_class == "freight" else PASSENGER][course] = 1.0
    return {name: courses for name, courses in groups.items() if courses}


def category_groups(model: Model) -> dict[str, dict[str, float]]:
    groups: dict[str, dict[str, float]] = {}
    for course in model.courses:
        groups.setdefault(model.formation_of(course).category, {})[course] = 1.0
    return dict(sorted(groups.items()))
