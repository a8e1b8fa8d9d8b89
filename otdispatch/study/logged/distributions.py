"""Fit distributions of entry delay to logged runs, and draw further scenarios from them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import exp, sqrt
from statistics import fmean

import numpy as np

from otdispatch.incidents import TrackIncident
from otdispatch.model import Model
from otdispatch.project import Project
from otdispatch.settings import EntryDelay, Settings, StudySettings
from otdispatch.simulation.scenario import Failure, Incident, Scenario
from otdispatch.study.scenarios import Scenarios

# A train that enters within this many seconds of its time is not late.
_ON_TIME = 2.0
# Kolmogorov's statistic, times the root of the sample's size, that an exponential sample exceeds once in a hundred.
_POOR_FIT = 1.3


@dataclass(frozen=True, slots=True)
class DelayFit:
    """The entry delays of one category: a `share` is late, by an exponential delay of this `mean`.

    `observed` holds the logged delays, sorted.
    """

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
    """Fit each category's entry delays by maximum likelihood."""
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


class ResampledScenarios:
    """New entry delays, with all else borrowed from logged runs that are chosen at random.

    The track's incidents come from one run, and each train's running times, dwell and failures from one of its own.
    The logged runs already hold what the config's incidents came to, so those are not drawn again.
    """

    def __init__(self, project: Project, seed: int, logged: Sequence[Scenario]) -> None:
        fitted = {f.category: EntryDelay(share=f.share, mean=f.mean) for f in fit_delays(project.model, logged)}
        settings = Settings(study=StudySettings(delays=fitted))
        self.seed, self._logged, self._drawn = seed, logged, Scenarios(Project(project.model, settings), seed)

    def scenario(self, number: int) -> Scenario:
        def one_of(runs: Sequence[Scenario], name: str) -> Scenario:
            random = np.random.default_rng([self.seed, number, zlib.crc32(name.encode()), 1])
            return runs[int(random.integers(len(runs)))]

        delays, dwell, running = {}, {}, {}
        incidents: list[Incident] = [
            own for own in one_of(self._logged, "").incidents if isinstance(own, TrackIncident)
        ]
        for course, delay in self._drawn.delays(number).items():
            if runs := [run for run in self._logged if course in run.entry_delays]:
                run, delays[course] = one_of(runs, course), delay
                dwell[course], running[course] = run.extra_dwell.get(course, {}), run.extra_running.get(course, {})
                failures = (each for each in run.incidents if isinstance(each, Failure) and each.course == course)
                incidents += [replace(each, time=each.time + delay - run.entry_delays[course]) for each in failures]
        return Scenario(delays, dwell, running, tuple(incidents), self._logged[0].fit)
