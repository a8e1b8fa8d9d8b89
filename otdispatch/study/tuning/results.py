"""What a tuning found."""

from dataclasses import dataclass

from otdispatch.errors import Fault
from otdispatch.formats.decoding.toml import quoted
from otdispatch.study.calibrate import CalibrationReport
from otdispatch.study.logged.runs import LogSummary
from otdispatch.study.outcome import DeadlockLink
from otdispatch.study.statistics import Estimate
from otdispatch.study.tuning.parameters import OPTIONS, PRIORITY, TuningParameter


@dataclass(frozen=True, slots=True)
class Gain:
    """Seconds of delay saved per train against the baseline: above 0 is better.

    The value ran `scenarios` of them, and it and the baseline both finished `compared`.
    """

    value: float
    all: Estimate
    passenger: Estimate | None
    freight: Estimate | None
    stuck_runs: int
    scenarios: int
    compared: int


@dataclass(frozen=True, slots=True)
class Curve:
    """One setting's gains in the search, with the other settings as in `others`.

    `peak` gained most, and `best` is the safe choice on the plateau around it.
    `as_good` is the range of values that the search cannot tell from the peak; `flat` says that it is all of them.
    """

    parameter: TuningParameter
    best: float
    peak: float
    gains: list[Gain]
    as_good: tuple[float, float]
    flat: bool
    others: dict[str, float]


@dataclass(frozen=True, slots=True)
class PerStation:
    """Thresholds tuned for each station. `advantage` is their gain over a single one, on the fresh scenarios."""

    thresholds: dict[str, float]
    advantage: Estimate
    kept: bool

    @property
    def kept_thresholds(self) -> dict[str, float]:
        return self.thresholds if self.kept else {}


@dataclass(frozen=True, slots=True)
class LockUp:
    """A run that ended in a deadlock."""

    rule: str
    scenario: int
    ring: tuple[DeadlockLink, ...]


@dataclass(frozen=True, slots=True)
class Tuning:
    """The best settings that a search found, and how they did in a test.

    `curves` come from the search; `fresh` and `present` from scenarios that the search never saw. `advantage` is the
    gain of the best settings over the present ones, on those fresh scenarios. `setting` to `flat`, and `is_option`,
    repeat the first curve. `stuck_baselines` counts search and fresh scenarios.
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
    curves: list[Curve]
    baseline: str
    stuck_baselines: dict[str, int]
    stuck_in_search: int
    lock_ups: list[LockUp]
    failed: dict[int, str]
    warnings: list[Fault]
    invented: bool
    stations: dict[str, str]
    simulator: str = "simulator"
    logged: LogSummary | None = None
    # The gain of the best settings on the logged runs among the fresh scenarios.
    held_out: Gain | None = None
    provenance: str | None = None

    @property
    def settings(self) -> dict[str, float]:
        """The best value of each setting that was searched."""
        return {curve.parameter.name: curve.best for curve in self.curves}

    def config_lines(self) -> str:
        lines = ["[rule]", f"name = {quoted(self.rule)}"]
        for table in ("", PRIORITY, OPTIONS):
            own = {curve.parameter.key: curve.best for curve in self.curves if curve.parameter.table == table}
            lines += ["", f"[rule.{table}]"] if table and own else []
            lines += [f"{quoted(key) if table == PRIORITY else key} = {best:.12g}" for key, best in own.items()]
        for station, threshold in self.per_station.kept_thresholds.items() if self.per_station else ():
            lines += ["", f"[rule.stations.{quoted(station)}]", f"threshold = {threshold:.12g}"]
        return "\n".join(lines)
