"""Fit distributions of entry delay to logged runs, and draw further scenarios from them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import exp, sqrt
from statistics import fmean

import numpy as np

from otdispatch.model import Model
from otdispatch.project import Project
from otdispatch.settings import EntryDelay
from otdispatch.simulation.scenario import Failure, Scenario
from otdispatch.study.scenarios import Scenarios

# A train that enters within so many seconds of its time is not late.
_ON_TIME = 2.0
# Kolmogorov's statistic, times the root of the sample's size, that an exponential sample exceeds once in a hundred.
_POOR_FIT = 1.3


@dataclass(frozen=True, slots=True)
class DelayFit:
    """A `share` of a category's trains enters late, by an exponential delay of this `mean`. `observed` is sorted."""

    category: str
    share: float
    mean: float
    observed: tuple[float, ...]

    def share_later_than(self, delay: float) -> float:
        return self.share * exp(-delay / self.mean) if self.mean else 0.0

    @property
    def is_poor(self) -> bool:
        late = [delay for delay in self.observed if delay > _ON_TIME]
        expected = [1 - exp(-delay / self.mean) for delay in late]
        gaps = (max(abs(share - n / len(late)), abs(share - (n + 1) / len(late))) for n, share in enumerate(expected))
        return max(gaps, default=0.0) * sqrt(len(late)) > _POOR_FIT


def fit_delays(model: Model, scenarios: Sequence[Scenario]) -> list[DelayFit]:
    """By maximum likelihood, for each category."""
    by_category: dict[str, list[float]] = {}
    for scenario in scenarios:
        for course, delay in scenario.entry_delays.items():
            formation = model.formation_of(course)
            by_category.setdefault(formation.category or formation.name, []).append(max(0.0, delay))
    fits = []
    for category, delays in sorted(by_category.items()):
        late = [delay for delay in delays if delay > _ON_TIME]
        mean = float(round(fmean(late))) if late else 0.0
        fits.append(DelayFit(category, round(len(late) / len(delays), 3), mean, tuple(sorted(delays))))
    return fits


class ScenariosLike(Scenarios):
    """New entry delays. Each train takes its running times, dwell and failures from one of the logged runs."""

    def __init__(self, project: Project, seed: int, logged: Sequence[Scenario]) -> None:
        fitted = {f.category: EntryDelay(share=f.share, mean=f.mean) for f in fit_delays(project.model, logged)}
        study = project.settings.study.model_copy(update={"delays": fitted, "distributions": None})
        super().__init__(replace(project, settings=project.settings.model_copy(update={"study": study})), seed)
        self._logged = logged

    def scenario(self, number: int) -> Scenario:
        delays, dwell, running, failures = {}, {}, {}, list[Failure]()
        for course, delay in self.delays(number).items():
            if runs := [run for run in self._logged if course in run.entry_delays]:
                random = np.random.default_rng([self.seed, number, zlib.crc32(course.encode()), 1])
                run, delays[course] = runs[random.integers(len(runs))], delay
                dwell[course], running[course] = run.extra_dwell.get(course, {}), run.extra_running.get(course, {})
                own = (each for each in run.incidents if isinstance(each, Failure) and each.course == course)
                failures += [replace(each, time=each.time + delay - run.entry_delays[course]) for each in own]
        return Scenario(delays, dwell, running, tuple(failures), self._logged[0].fit)
