"""Search a rule's setting on common scenarios, and test the winner on fresh ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from otdispatch.dispatch.judging.rule import Option
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import InputError, refuse, suggest
from otdispatch.formats.decoding.toml import quoted
from otdispatch.formats.opentrack.results import MOST_DELAY_SCENARIOS
from otdispatch.project import AnyPath, Project
from otdispatch.settings import RuleSettings, StationSettings
from otdispatch.study.calibrate import CalibrationReport
from otdispatch.study.compare import rule_variant
from otdispatch.study.experiment import Experiment, Progress
from otdispatch.study.outcome import Outcome
from otdispatch.study.statistics import ALL, FREIGHT, PASSENGER, Estimate, mean_changes, paired, traffic_groups
from otdispatch.study.workers import Place

THRESHOLD = "threshold"
# The settings that every rule has, with the range in which each is searched.
_COMMON = {THRESHOLD: Option(240, 0, 600), "cancel_margin": Option(30, 0, 300), "max_wait": Option(600, 60, 1860)}
_GRID_STEPS = 10
_STATION_STEPS = 5
# Seconds per train. With enough scenarios any difference is significant, but one this small is no use to anybody.
_NEGLIGIBLE = 0.5
# The share of the highest gain that a value on its plateau has at least.
_PLATEAU = 0.9


@dataclass(frozen=True, slots=True)
class Gain:
    """Seconds of delay saved per train against no dispatching: above 0 is better."""

    value: float
    all: Estimate
    passenger: Estimate | None
    freight: Estimate | None
    stuck_runs: int


@dataclass(frozen=True, slots=True)
class PerStation:
    """`advantage` is the gain over the single threshold, on the fresh scenarios."""

    thresholds: dict[str, float]
    advantage: Estimate
    kept: bool

    @property
    def kept_thresholds(self) -> dict[str, float]:
        return self.thresholds if self.kept else {}


@dataclass(frozen=True, slots=True)
class Tuning:
    """`curve` comes from the search; `fresh` and `present` from scenarios that the search never saw.

    `peak` gained most in the search, and `best` is the middle of the plateau around it.
    `advantage` is the gain of the best value over the present one, on those fresh scenarios.
    `as_good` is the range of values that the search cannot tell from the peak; `flat` says that it is all of them.
    """

    rule: str
    setting: str
    best: float
    peak: float
    curve: list[Gain]
    as_good: tuple[float, float]
    flat: bool
    fresh: Gain
    present: Gain
    advantage: Estimate
    per_station: PerStation | None
    seed: int
    scenarios: int
    calibration: CalibrationReport | None
    errors: tuple[str, ...]
    is_option: bool

    @property
    def unit(self) -> str:
        """A rule does not declare the units of its own options."""
        return "" if self.is_option else "s"

    def config_lines(self) -> str:
        lines = ["[rule]", f"name = {quoted(self.rule)}", *(["", "[rule.options]"] if self.is_option else [])]
        lines.append(f"{self.setting} = {self.best:.12g}")
        for station, threshold in self.per_station.kept_thresholds.items() if self.per_station else ():
            lines += ["", f"[rule.stations.{quoted(station)}]", f"threshold = {threshold:.12g}"]
        return "\n".join(lines)


def tune(
    project: Project,
    *,
    rule: str | None = None,
    setting: str | None = None,
    low: float | None = None,
    high: float | None = None,
    per_station: bool = False,
    scenarios: int = 80,
    seed: int = 0,
    place: Place | None = None,
    folder: AnyPath | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Minimise the weighted mean change in delay. The setting is the rule's first option, or else the threshold."""
    if rule:
        project = replace(project, settings=project.settings.model_copy(update={"rule": rule_variant(project, rule)}))
    if place and not place.in_process and 2 * scenarios > MOST_DELAY_SCENARIOS:
        problem = f"OpenTrack has {MOST_DELAY_SCENARIOS} delay scenarios, and half of them must stay fresh."
        raise refuse("bad-value", problem, f"Set --scenarios to {MOST_DELAY_SCENARIOS // 2} or fewer.")
    if project.rule_factory() is None:
        raise refuse("bad-value", "The rule 'none' has nothing to tune.", "Set rule.name to another rule.")
    declared = project.declared_options()
    options = _COMMON | declared
    setting = (setting or next(iter(declared), THRESHOLD)).removeprefix("rule.").removeprefix("options.")
    if setting not in options:
        problem = f"The rule '{project.settings.rule.name}' has no setting '{setting}'."
        raise refuse("bad-value", problem, suggest(setting, options))
    low, high = options[setting].low if low is None else low, options[setting].high if high is None else high
    if not low < high or (per_station and setting != THRESHOLD):
        problem = "Only the threshold is set per station." if low < high else f"The range {low:g} to {high:g} is empty."
        raise refuse("bad-value", problem, "Change --low, --high or --setting.")
    for flag, bound in (("--low", low), ("--high", high)):
        try:
            _changed(project, setting, setting in declared, bound)
        except InputError as error:
            raise InputError(*(replace(fault, file=flag) for fault in error.faults)) from None
    search = _Search(Experiment(project, seed, place, folder, progress), setting, setting in declared, scenarios)
    return search.run(low, high, options[setting].default, per_station=per_station)


def _changed(project: Project, setting: str, is_option: bool, value: float) -> RuleSettings:
    return project.changed({f"rule.options.{setting}" if is_option else f"rule.{setting}": value}).settings.rule


def _middle_of_plateau(curve: Sequence[Gain], peak: float, as_good: Sequence[float], present: float) -> float:
    """Luck decides where on a plateau the peak falls. The middle stays good on a simulator that shifts the curve."""
    top = next(gain for gain in curve if gain.value == peak)

    def is_level(gain: Gain) -> bool:
        is_near = gain.value in as_good and gain.all.mean >= _PLATEAU * top.all.mean
        return gain is top or (is_near and gain.stuck_runs == top.stuck_runs)

    stretches = ([gain.value for gain in stretch] for _, stretch in groupby(curve, is_level))
    plateau = next(stretch for stretch in stretches if peak in stretch)
    if len(plateau) == len(curve):
        return peak
    return min(plateau, key=lambda value: (round(abs(2 * value - plateau[0] - plateau[-1]), 5), abs(value - present)))


class _Search:
    def __init__(self, experiment: Experiment, setting: str, is_option: bool, scenarios: int) -> None:
        self._lab, self._setting, self._is_option = experiment, setting, is_option
        self._common, self._fresh = range(1, scenarios + 1), range(scenarios + 1, 2 * scenarios + 1)
        self._groups = traffic_groups(experiment.project.model, experiment.weights)
        self._baselines: dict[range, list[Outcome]] = {}
        self._errors: dict[str, None] = {}

    def run(self, low: float, high: float, default: float, *, per_station: bool) -> Tuning:
        rule, step = self._lab.project.settings.rule, (high - low) / _GRID_STEPS
        present = rule.options.get(self._setting, default) if self._is_option else getattr(rule, self._setting)
        runs = self._try([low + step * n for n in range(_GRID_STEPS + 1)], self._common)
        peak = self._best(runs, present)
        runs |= self._try([value for value in (peak - step / 2, peak + step / 2) if low < value < high], self._common)
        peak = self._best(runs, present)
        curve = [self._gain(value, runs[value], self._common) for value in sorted(runs)]
        losses = {value: paired(self._costs(runs[value]), self._costs(runs[peak])) for value in runs}
        as_good = [value for value, loss in losses.items() if not loss.is_above_zero or loss.mean < _NEGLIGIBLE]
        best = _middle_of_plateau(curve, peak, as_good, present)
        fresh = self._try([best, present], self._fresh)
        stations = self._tune_stations(self._with(best), fresh[best], low, high) if per_station else None
        return Tuning(
            rule.name,
            self._setting,
            best,
            peak,
            curve,
            (min(as_good), max(as_good)),
            len(as_good) == len(runs),
            self._gain(best, fresh[best], self._fresh),
            self._gain(present, fresh[round(present, 6)], self._fresh),
            paired(self._costs(fresh[round(present, 6)]), self._costs(fresh[best])),
            stations,
            self._lab.scenarios.seed,
            len(self._common),
            self._lab.calibration,
            tuple(self._errors),
            self._is_option,
        )

    def _with(self, value: float) -> RuleSettings:
        return _changed(self._lab.project, self._setting, self._is_option, value)

    def _try(self, values: Sequence[float], scenarios: range) -> dict[float, list[Outcome]]:
        return self._run({round(value, 6): self._with(round(value, 6)) for value in values}, scenarios)

    def _run(self, rules: Mapping[float, RuleSettings], scenarios: range) -> dict[float, list[Outcome]]:
        outcomes = self._lab.run({f"{self._setting}={value}": rule for value, rule in rules.items()}, scenarios)
        self._errors |= {run.error: None for runs in outcomes.values() for run in runs if run.error}
        return dict(zip(rules, outcomes.values(), strict=True))

    def _costs(self, runs: Sequence[Outcome]) -> list[float]:
        return mean_changes(runs, self._groups[ALL])

    def _best(self, runs: Mapping[float, Sequence[Outcome]], present: float) -> float:
        """Fewest stuck runs, then least delay, then least change."""
        return min(
            runs, key=lambda v: (sum(bool(r.stuck) for r in runs[v]), sum(self._costs(runs[v])), abs(v - present))
        )

    def _gain(self, value: float, runs: Sequence[Outcome], scenarios: range) -> Gain:
        if scenarios not in self._baselines:
            self._baselines[scenarios] = self._lab.run({"none": self._lab.baseline()}, scenarios)["none"]
        baseline = self._baselines[scenarios]
        gains = {name: paired(mean_changes(baseline, w), mean_changes(runs, w)) for name, w in self._groups.items()}
        return Gain(value, gains[ALL], gains.get(PASSENGER), gains.get(FREIGHT), sum(bool(run.stuck) for run in runs))

    def _tune_stations(self, rule: RuleSettings, single: Sequence[Outcome], low: float, high: float) -> PerStation:
        """One station at a time, with the others as found so far."""
        project, overall = self._lab.project, rule.threshold
        found: dict[str, float] = {}
        for station in dict.fromkeys(o.station for o in Territory(project.model, project.settings).opportunities):
            own = rule.stations.get(station, StationSettings())
            start = overall if own.threshold is None else own.threshold
            # Good thresholds are mostly low, so the steps widen.
            values = [round(low + (high - low) * (n / _STATION_STEPS) ** 2) for n in range(_STATION_STEPS + 1)]
            variants = {start: rule} | {
                float(value): rule.model_copy(
                    update={"stations": rule.stations | {station: own.model_copy(update={THRESHOLD: float(value)})}}
                )
                for value in values
                if value != start
            }
            best = self._best(self._run(variants, self._common), start)
            rule = variants[best]
            found |= {station: best} if best != start else {}
        tuned = self._run({overall: rule}, self._fresh)[overall]
        advantage = paired(self._costs(single), self._costs(tuned))
        return PerStation(found, advantage, advantage.is_above_zero)
