"""Fit our simulator to the logged times between passings, by robust Gauss-Newton regression with random effects.

A train's pace on a route is a product of effects. Those that hold in every run calibrate the simulator, and those of
one train in one run belong to that run's scenario. Each effect is drawn towards zero by a prior.
"""

from bisect import bisect_left
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import exp

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import spsolve

from otdispatch import progress
from otdispatch.messages import EventName
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.scenario import Dynamics
from otdispatch.study.logged.observations import ObservedTrain
from otdispatch.study.logged.solo import SoloRun, SoloRunner

# Each kind of effect, with the standard deviation of its prior. Those on pace are logarithms of running time.
_SPREADS = {
    # On the time that a formation takes to accelerate and to brake, as shares; and on the release time, in seconds.
    "acceleration": 0.6,
    "braking": 0.6,
    "release": 10.0,
    "formation": 0.2,
    "sidings": 0.4,
    "formation on sidings": 0.2,
    "route": 0.05,
    "siding": 0.15,
    "stopping pattern on route": 0.05,
    "course in section": 0.1,
    "train": 0.06,
    "train in section": 0.03,
}
_OF_ONE_RUN = ("train", "train in section")
# Where the data show that these effects are small, their priors narrow, down to `_LEAST_SPREAD`.
_LEARNT_SPREADS = ("route", "stopping pattern on route", "course in section", *_OF_ONE_RUN)
_LEAST_SPREAD = 0.004
# The change by which each derivative is measured.
_STEPS = {"pace": 0.04, "acceleration": 0.1, "braking": 0.1, "release": 4.0}
# For each round, the errors that count as outliers, in standard deviations. It narrows as the fit closes in.
_OUTLIER_LIMITS = (20.0, 8.0, 4.0, 3.0, 3.0)
# The derivatives that each round measures anew. Each costs a run of every train, and they change little.
_DERIVATIVES = (tuple(_STEPS), ("pace",), tuple(_STEPS), (), ())
_FREE_ERROR = 1.2  # s: the error to expect of a time in free running
_HINDERED_ERROR = 5.0  # s: and after a red signal
_LEAST_SHARE = 0.03  # the least factor on the time to accelerate or brake
_MOST_PACE = 1.2  # the largest logarithm of a factor on running time

_Effect = tuple[Hashable, ...]


@dataclass(slots=True)
class _TimedStretch:
    """A part of a journey, from the passing numbered `start` to that numbered `end`, over these routes."""

    start: int
    end: int
    logged: float
    routes: list[str]


class RunningTimeFit:
    """Finds the acceleration, braking, speeds and release time with which our simulator runs as the trains did.

    `residuals` are, for each time that was fitted, the logged seconds less the simulated ones, and the course.
    `first_residuals` are those from before the fit.
    """

    def __init__(self, fleet: Fleet, trains: Sequence[ObservedTrain]) -> None:
        self._fleet, self._spreads = fleet, dict(_SPREADS)
        self._runners = [SoloRunner(train) for train in trains if len(train.passings) > 1]
        self._effects: dict[_Effect, float] = {}
        self._on_route = {(t.run, t.profile.id): self._effects_by_route(t) for t in trains}
        self._stretches = [list(_stretches(runner.train)) for runner in self._runners]
        self._slopes: list[dict[str, dict[int, float]]] = [{} for _ in self._runners]
        self.first_residuals: list[tuple[float, str]] = []
        self.residuals: list[tuple[float, str]] = []
        for number, limit in enumerate(_OUTLIER_LIMITS):
            progress.note(f"fitting the simulator, round {number + 1} of {len(_OUTLIER_LIMITS)}")
            self._improve(_DERIVATIVES[number], limit)
            self.first_residuals = self.first_residuals or self.residuals
            if number:
                self._narrow_priors()

    @property
    def settings(self) -> SimulationSettings:
        release = self._fleet.settings.release_time + self._effects.get(("release",), 0.0)
        return self._fleet.settings.model_copy(update={"release_time": max(0.0, release)})

    def dynamics(self, train: ObservedTrain, *, in_its_run: bool) -> Dynamics:
        """The dynamics of the train's course in general or, with `in_its_run`, in the train's own run."""
        speeds, value = {}, self._effects.get
        for route, effects in self._on_route[train.run, train.profile.id].items():
            pace = sum(value(effect, 0.0) for effect in effects if in_its_run or effect[0] not in _OF_ONE_RUN)
            speeds[route] = exp(-max(-_MOST_PACE, min(_MOST_PACE, pace)))
        formation = train.schedule.formation.name
        shares = (max(_LEAST_SHARE, 1 + value((kind, formation), 0.0)) for kind in ("acceleration", "braking"))
        acceleration, braking = (1 / share for share in shares)
        return Dynamics(acceleration, braking, speeds)

    def _effects_by_route(self, train: ObservedTrain) -> dict[str, list[_Effect]]:
        schedule, course = train.schedule, train.profile.id
        pattern, formation = self._fleet.pattern(schedule.course), schedule.formation.name
        stations, found = [point.index for point in schedule.points if point], {}
        for route, (step, *_) in schedule.route_graph.steps.items():
            section = bisect_left(stations, step.index)
            effects: list[_Effect] = [("stopping pattern on route", hash(pattern), route), ("train", train.run, course)]
            if step.on_main:
                effects += [("formation", formation), ("route", route), ("course in section", course, section)]
                effects += [("train in section", train.run, course, section)]
            else:
                # The turnout sets the speed here, so the formation's pace on the line says little of it.
                effects += [("sidings",), ("siding", route), ("formation on sidings", formation)]
            found[route] = effects
        return found

    def _run(self, runner: SoloRunner, changed: str = "") -> SoloRun:
        dynamics, settings, step = self.dynamics(runner.train, in_its_run=True), self.settings, _STEPS.get(changed, 0.0)
        if changed == "pace":
            dynamics = replace(dynamics, speeds={route: v * exp(-step) for route, v in dynamics.speeds.items()})
        elif changed == "acceleration":
            dynamics = replace(dynamics, acceleration=1 / (1 / dynamics.acceleration + step))
        elif changed == "braking":
            dynamics = replace(dynamics, braking=1 / (1 / dynamics.braking + step))
        elif changed == "release":
            settings = settings.model_copy(update={"release_time": settings.release_time + step})
        return runner.run(dynamics, settings)

    def _improve(self, derivatives: Sequence[str], outlier_limit: float) -> None:
        """One step of Gauss-Newton. Derivatives that are not named are those of an earlier step."""
        columns: dict[_Effect, int] = {}
        cells: list[tuple[int, int, float]] = []
        weights, self.residuals = list[float](), []
        for runner, stretches, slopes in zip(self._runners, self._stretches, self._slopes, strict=True):
            base = self._run(runner)
            for kind in derivatives:
                changed = self._run(runner, kind) if kind != "release" or base.hindered else base
                pairs = (
                    (each.end, base.duration(each.end, each.start), changed.duration(each.end, each.start))
                    for each in stretches
                )
                slopes[kind] = {end: (b - a) / _STEPS[kind] for end, a, b in pairs if a is not None and b is not None}
            for stretch in stretches:
                if (simulated := base.duration(stretch.end, stretch.start)) is None:
                    continue
                for effect, slope in self._row(runner.train, stretch, slopes):
                    cells.append((len(weights), columns.setdefault(effect, len(columns)), slope))
                residual = stretch.logged - simulated
                error = _HINDERED_ERROR if stretch.end in base.hindered else _FREE_ERROR
                # Cauchy weights, so that a failure does not pass for slow running.
                weights.append(1 / (error**2 + (residual / outlier_limit) ** 2) / (1 + (residual / 300) ** 4))
                self.residuals.append((residual, runner.train.profile.id))
        if cells:
            self._solve(list(columns), cells, weights)

    def _row(
        self, train: ObservedTrain, stretch: _TimedStretch, slopes: dict[str, dict[int, float]]
    ) -> Iterator[tuple[_Effect, float]]:
        formation, on_route = train.schedule.formation.name, self._on_route[train.run, train.profile.id]
        for kind, effect in (("acceleration", (formation,)), ("braking", (formation,)), ("release", ())):
            if slope := slopes[kind].get(stretch.end):
                yield (kind, *effect), slope
        if (slope := slopes["pace"].get(stretch.end, 0.0)) > 0:
            yield from ((effect, slope / len(stretch.routes)) for route in stretch.routes for effect in on_route[route])

    def _solve(self, effects: list[_Effect], cells: list[tuple[int, int, float]], weights: list[float]) -> None:
        rows, columns, slopes = zip(*cells, strict=True)
        jacobian = csr_matrix((slopes, (rows, columns)), shape=(len(weights), len(effects)))
        present = np.array([self._effects.get(effect, 0.0) for effect in effects])
        # The priors have heavy tails: most routes may be as the model says, and one far slower.
        prior = 1 / (np.array([self._spreads[str(effect[0])] for effect in effects]) ** 2 + present**2)
        weighted = jacobian.T @ diags(weights)
        normal = (weighted @ jacobian + diags(prior)).tocsc()
        residuals = np.array([residual for residual, _ in self.residuals])
        change = spsolve(normal, weighted @ residuals - prior * present, permc_spec="MMD_AT_PLUS_A")
        for effect, value in zip(effects, (present + np.atleast_1d(change)).tolist(), strict=True):
            least = -self._fleet.settings.release_time if effect[0] == "release" else _LEAST_SHARE - 1
            self._effects[effect] = max(least, value)

    def _narrow_priors(self) -> None:
        for kind in _LEARNT_SPREADS:
            if values := [value for effect, value in self._effects.items() if effect[0] == kind]:
                self._spreads[kind] = max(_LEAST_SPREAD, 1.5 * float(np.sqrt(np.mean(np.square(values)))))


def _stretches(train: ObservedTrain) -> Iterator[_TimedStretch]:
    """The parts of a journey whose times are fitted.

    A stop belongs to the stretch after it, as not every simulator has a train await its signal at the platform.
    """
    steps = [use.step for use in train.routes]
    here, places = 0, []
    for passing in train.passings:
        on = (
            number
            for number in range(here, len(steps))
            if steps[number].route == passing.place or steps[number].position_of(passing.place) is not None
        )
        places.append(here := next(on, here))
    for end in range(1, len(train.passings)):
        before, after = train.passings[end - 1 : end + 1]
        if after.name != EventName.TRAIN_DEPARTURE:
            last = places[end] - (after.name == EventName.ROUTE_ENTRY)
            routes = [step.route for step in steps[places[end - 1] : max(last, places[end - 1]) + 1]]
            start = end - 2 if end > 1 and train.passings[end - 2].place == before.place else end - 1
            yield _TimedStretch(start, end, after.time - train.passings[start].time, routes)
