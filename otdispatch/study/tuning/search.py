"""The search: along each setting in turn, then across pairs of them, until nothing is clearly better."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, count, groupby, product, takewhile

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, refuse
from otdispatch.formats.opentrack.results import MOST_DELAY_SCENARIOS
from otdispatch.project import AnyPath, Project
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.settings import RuleSettings, StationSettings
from otdispatch.study.compare import rule_variant
from otdispatch.study.executors import Executor
from otdispatch.study.experiment import NO_DISPATCHING, NONE, Experiment, Progress, check_scenarios
from otdispatch.study.logged.runs import LoggedRuns
from otdispatch.study.outcome import Outcome
from otdispatch.study.result_warnings import input_warnings, outliers
from otdispatch.study.statistics import (
    ALL,
    FREIGHT,
    PASSENGER,
    compared,
    difference,
    differences,
    extrapolated,
    stuck_runs,
    traffic_groups,
)
from otdispatch.study.tuning.parameters import OPTIONS, THRESHOLD, TuningParameter, choose_parameters
from otdispatch.study.tuning.race import Candidate, Race
from otdispatch.study.tuning.results import Curve, Gain, LockUp, PerStation, Tuning

_SCENARIOS, _SCENARIOS_WITH_LOGS = 80, 40
_STATION_STEPS = 5
# The share of the highest gain that a value on its plateau has at least.
_PLATEAU = 0.9
_MOST_SWEEPS = 5
_MOST_LOCK_UPS = 3
# For the progress bar: roughly the runs of each scenario.
_RUNS_PER_PARAMETER = 5
_OTHER_RUNS = 4  # for the baseline and the fresh test

# One value for each parameter.
_Point = tuple[float, ...]


def tune(
    project: Project | LoggedRuns,
    *,
    rule: str | None = None,
    setting: str | Sequence[str] | None = None,
    low: float | None = None,
    high: float | None = None,
    per_station: bool = False,
    scenarios: int | None = None,
    seed: int = 0,
    place: Executor | None = None,
    folder: AnyPath | None = None,
    progress: Progress | None = None,
    warnings: Sequence[Fault] | None = None,
) -> Tuning:
    """Minimise the weighted mean change in delay. The setting is the rule's first option, or else the threshold.

    There are 80 `scenarios` by default. With logged runs there are 40, or as many as were logged to search on.
    """
    logged, project = (None, project) if isinstance(project, Project) else (project, project.project)
    if scenarios is None:
        scenarios = max(_SCENARIOS_WITH_LOGS, len(logged.split(holds_out=True)[0])) if logged else _SCENARIOS
    if rule:
        project = project.under(rule_variant(project, rule))
    check_scenarios(scenarios)
    if place and not place.in_process and 2 * scenarios > MOST_DELAY_SCENARIOS:
        problem = f"OpenTrack has {MOST_DELAY_SCENARIOS} delay scenarios, and half of them must stay fresh."
        raise refuse("bad-value", problem, f"Set --scenarios to {MOST_DELAY_SCENARIOS // 2} or fewer.")
    if (name := project.settings.rule.name) == FIRST_COME or project.method() is None:
        raise refuse("bad-value", f"The rule '{name}' has nothing to tune.", "Set rule.name to another rule.")
    settings = [setting] if setting and isinstance(setting, str) else setting or ()
    parameters = choose_parameters(project, settings, low, high)
    if per_station and not any(parameter.name == THRESHOLD for parameter in parameters):
        raise refuse("bad-value", "Only the threshold is set per station.", "Add --setting threshold.")
    source = replace(logged, project=project) if logged else project
    warnings = input_warnings(source) if warnings is None else list(warnings)
    experiment = Experiment(source, seed, place, folder, progress, fresh_from=scenarios + 1)
    return _CoordinateSearch(experiment, parameters, scenarios).run(warnings, per_station)


def _middle_of_plateau(curve: Sequence[Gain], peak: float, as_good: Sequence[float], present: float) -> float:
    """The middle of the plateau around the peak. It is safer than the peak, whose place is down to chance."""
    top = next(gain for gain in curve if gain.value == peak)

    def is_level(gain: Gain) -> bool:
        return gain is top or (gain.value in as_good and gain.all.mean >= _PLATEAU * top.all.mean)

    stretches = ([gain.value for gain in stretch] for _, stretch in groupby(curve, is_level))
    plateau = next(stretch for stretch in stretches if peak in stretch)
    if len(plateau) == len(curve):
        return peak
    return min(plateau, key=lambda value: (round(abs(2 * value - plateau[0] - plateau[-1]), 5), abs(value - present)))


def _moved(point: _Point, changes: Mapping[int, float]) -> _Point:
    return tuple(round(changes[axis], 6) if axis in changes else value for axis, value in enumerate(point))


class _CoordinateSearch:
    """Searches the parameters one at a time on some scenarios, and tests the result on as many fresh ones."""

    def __init__(self, experiment: Experiment, parameters: Sequence[TuningParameter], scenarios: int) -> None:
        self._experiment, self._project, self._parameters = experiment, experiment.project, parameters
        self._searched, self._fresh = range(1, scenarios + 1), range(scenarios + 1, 2 * scenarios + 1)
        self._groups = traffic_groups(self._project.model, experiment.weights)
        self._race = Race(experiment, self._searched)
        experiment.expect(scenarios * (_OTHER_RUNS + _RUNS_PER_PARAMETER * len(parameters)))
        self._baselines = {NONE: self._run_baseline(NO_DISPATCHING)}
        if stuck_runs(self._baselines[NONE]):
            self._baselines[FIRST_COME] = self._run_baseline(experiment.guard_alone())
        self._baseline = min(self._baselines, key=lambda name: stuck_runs(self._baselines[name]))

    def _run_baseline(self, rule: RuleSettings) -> list[Outcome]:
        halves = (self._searched, self._fresh)
        return [run for scenarios in halves for run in self._run({rule.name: rule}, scenarios)[0]]

    def _run(self, rules: Mapping[str, RuleSettings], scenarios: range) -> list[list[Outcome]]:
        outcomes = self._experiment.run(rules, scenarios)
        return [self._experiment.without_failed(runs, scenarios) for runs in outcomes.values()]

    def run(self, warnings: Sequence[Fault], per_station: bool) -> Tuning:
        experiment, present = self._experiment, tuple(parameter.present for parameter in self._parameters)
        curves = self._curves(present)
        # Raises if every scenario of the search failed.
        experiment.without_failed(self._baselines[NONE][: len(self._searched)], self._searched)
        best, first = self._candidate(tuple(curve.best for curve in curves)), curves[0]
        by_station, thresholds = self._per_station(best) if per_station else (best, None)
        experiment.expect(0)
        tested = {candidate.label: candidate.rule for candidate in (best, self._candidate(present), by_station)}
        fresh = dict(zip(tested, self._run(tested, self._fresh), strict=True))
        best_runs, present_runs = fresh[best.label], fresh[self._candidate(present).label]
        baseline, stations = self._baselines[self._baseline][len(self._searched) :], None
        if thresholds is not None:
            runs = fresh[by_station.label]
            advantage = difference(best_runs, runs, experiment.weights)
            kept = advantage.is_above_zero and stuck_runs(runs) <= stuck_runs(best_runs)
            stations = PerStation(thresholds, advantage, kept)
        searched = [run for candidate in self._race.candidates for run in candidate.runs]
        lock_ups = [
            LockUp(name, number, run.ring)
            for start, outcomes in ((self._fresh[0], fresh), (1, self._baselines))
            for name, runs in outcomes.items()
            for number, run in enumerate(runs, start)
            if run.stuck and run.ring
        ]
        odd = outliers(self._project.model, fresh | {self._baseline: baseline}, baseline, experiment.weights)
        errors = (run.error for runs in (searched, *fresh.values()) for run in runs if run.error)
        logged = experiment.logged.summary(len(self._searched), holds_out=True) if experiment.logged else None
        held_out = best_runs[: len(logged.held_out) if logged else 0]
        return Tuning(
            rule=self._project.settings.rule.name,
            setting=first.parameter.name,
            best=first.best,
            peak=first.peak,
            curve=first.gains,
            as_good=first.as_good,
            flat=first.flat,
            fresh=self._gain(first.best, best_runs, baseline, best_runs),
            present=self._gain(present[0], present_runs, baseline, present_runs),
            advantage=difference(present_runs, best_runs, experiment.weights),
            per_station=stations,
            seed=experiment.scenarios.seed,
            scenarios=len(self._searched),
            calibration=experiment.calibration,
            errors=tuple(dict.fromkeys(errors)),
            is_option=first.parameter.table == OPTIONS,
            curves=curves,
            baseline=self._baseline,
            stuck_baselines={name: stuck_runs(runs) for name, runs in self._baselines.items()},
            stuck_in_search=stuck_runs(searched),
            lock_ups=lock_ups[:_MOST_LOCK_UPS],
            failed=dict(sorted(experiment.failed.items())),
            warnings=[*warnings, *odd],
            invented=self._project.settings.model.invented,
            stations=dict(self._project.model.stations),
            simulator=experiment.simulator,
            logged=logged,
            held_out=self._gain(first.best, held_out, baseline[: len(held_out)], held_out) if held_out else None,
            provenance=self._project.settings.model.provenance,
        )

    def _candidate(self, point: _Point) -> Candidate:
        rule, values = self._project.settings.rule, list(zip(self._parameters, point, strict=True))
        for parameter, value in values:
            rule = parameter.applied(rule, value)
        return self._race.enter(",".join(f"{parameter.name}={value:.12g}" for parameter, value in values), rule)

    def _curves(self, point: _Point) -> list[Curve]:
        """Sweep over the parameters until none changes. A sweep that changes nothing reuses the runs of the last."""
        curves: list[Curve] = []
        for sweep in range(_MOST_SWEEPS if len(self._parameters) > 1 else 1):
            start, curves = point, []
            for axis in range(len(self._parameters)):
                curves.append(self._curve(point, axis, may_stay=bool(sweep or axis)))
                point = _moved(point, {axis: curves[-1].best})
            if point == start and (sweep == _MOST_SWEEPS - 1 or (point := self._best_diagonal(point)) == start):
                break
        return curves

    def _curve(self, point: _Point, axis: int, *, may_stay: bool) -> Curve:
        """Search along one parameter. With `may_stay`, it moves only for a clear gain, so that noise cannot add up."""
        parameter, here = self._parameters[axis], point[axis]
        candidates: dict[float, Candidate] = {}

        def best_with(values: Sequence[float]) -> float:
            candidates.update({value: self._candidate(_moved(point, {axis: value})) for value in values})
            return self._race.winner(candidates, lambda value: abs(value - here))

        peak = best_with([*parameter.grid(), *(parameter.within(here) if may_stay else ())])
        peak = best_with(parameter.within(peak - parameter.step / 2, peak + parameter.step / 2))
        baseline, top = self._baselines[self._baseline][: len(self._searched)], candidates[peak]
        gains = [self._gain(value, candidates[value].runs, baseline, top.runs) for value in sorted(candidates)]
        as_good = [value for value, candidate in candidates.items() if not candidate.loses_to(top)]
        best = here if may_stay and here in as_good else _middle_of_plateau(gains, peak, as_good, here)
        others = {
            other.name: value for other, value in zip(self._parameters, point, strict=True) if other is not parameter
        }
        return Curve(
            parameter, best, peak, gains, (min(as_good), max(as_good)), len(as_good) == len(candidates), others
        )

    def _best_diagonal(self, point: _Point) -> _Point:
        """Try changing two parameters at once, since one may make up for another, and follow the best such change."""
        rays: dict[_Point, list[_Point]] = {}
        for axes, signs in product(combinations(range(len(point)), 2), product((-1, 1), repeat=2)):
            steps = {axis: sign * self._parameters[axis].step for axis, sign in zip(axes, signs, strict=True)}
            onward = (_moved(point, {axis: point[axis] + n * step for axis, step in steps.items()}) for n in count(1))
            if ray := list(takewhile(self._is_in_range, onward)):
                rays[ray[0]] = ray
        first = self._better(point, list(rays))
        return point if first == point else self._better(first, rays[first][1:])

    def _is_in_range(self, point: _Point) -> bool:
        return all(parameter.within(value) for parameter, value in zip(self._parameters, point, strict=True))

    def _better(self, point: _Point, others: Sequence[_Point]) -> _Point:
        candidates = {each: self._candidate(each) for each in (point, *others)}
        winner = self._race.winner(candidates, lambda each: each != point)
        return winner if candidates[point].loses_to(candidates[winner]) else point

    def _gain(self, value: float, runs: Sequence[Outcome], baseline: Sequence[Outcome], top: Sequence[Outcome]) -> Gain:
        """A value's gain. If it stopped early, that is extrapolated from `top`, which ran every scenario."""
        own = baseline[: len(runs)]
        gains = {
            n: extrapolated(differences(own, runs, w), differences(baseline, top, w)) for n, w in self._groups.items()
        }
        counts = stuck_runs(runs), sum(not run.failure for run in runs), compared(runs, own)
        return Gain(value, gains[ALL], gains.get(PASSENGER), gains.get(FREIGHT), *counts)

    def _per_station(self, best: Candidate) -> tuple[Candidate, dict[str, float]]:
        """Tune the threshold of one station at a time, with the others as found so far."""
        project = self._project
        parameter = next(parameter for parameter in self._parameters if parameter.name == THRESHOLD)
        # Good thresholds are mostly low, so the steps widen.
        shares = ((number / _STATION_STEPS) ** 2 for number in range(_STATION_STEPS + 1))
        values = [float(round(parameter.low + (parameter.high - parameter.low) * share)) for share in shares]
        found: dict[str, float] = {}
        for station in dict.fromkeys(o.station for o in Territory(project.model, project.settings).opportunities):
            rule = best.rule
            own = rule.stations.get(station, StationSettings())
            start = rule.threshold_at(station)
            candidates = {start: best}
            for value in set(values) - {start}:
                stations = rule.stations | {station: own.model_copy(update={THRESHOLD: value})}
                label = f"{station}.{THRESHOLD}={value:g}"
                candidates[value] = self._race.enter(label, rule.model_copy(update={"stations": stations}))
            winner = self._race.winner(candidates, {value: abs(value - start) for value in candidates}.__getitem__)
            best = candidates[winner]
            found |= {station: winner} if winner != start else {}
        return best, found
