"""The trains' results in a run, and who gained and lost against another run."""

from dataclasses import dataclass
from typing import NamedTuple

from otdispatch.record.history import History
from otdispatch.units import clock


class TrainResult(NamedTuple):
    """One row of the spreadsheet. Names that end in `_s` are seconds; None is not known or not measured."""

    train: str
    category: str
    origin: str
    destination: str
    entered: str
    left: str
    arrived: bool
    entry_delay_s: float | None
    exit_delay_s: float | None
    change_s: float | None
    holds: int
    stood_s: float | None
    waited_s: float | None
    gain_s: float | None


@dataclass(frozen=True, slots=True)
class Comparison:
    """A run set against the `other`. `labels` name the two.

    `gains` has, for each train that arrived in both, its delay at exit in the other run less that in this one.
    """

    other: History
    labels: tuple[str, str]
    gains: dict[str, float]


def lateness(history: History, train: str) -> float | None:
    """Delay at exit, if it arrived. An early exit counts as on time."""
    journey = history.journey(train)
    return max(0.0, journey.last_delay) if journey.arrived and journey.last_delay is not None else None


def compare(history: History, other: History, labels: tuple[str, str]) -> Comparison:
    delays = {train: (lateness(history, train), lateness(other, train)) for train in history.trajectories}
    gains = {
        train: theirs - ours for train, (ours, theirs) in delays.items() if ours is not None and theirs is not None
    }
    return Comparison(other, labels, gains)


def train_results(history: History, comparison: Comparison | None = None) -> list[TrainResult]:
    results = []
    for train, trajectory in history.trajectories.items():
        journey = history.journey(train)
        arrived = journey.arrived if trajectory.schedule else trajectory.left is not None
        calls = trajectory.schedule.calls if trajectory.schedule else trajectory.timings
        ends = [history.model.station_name(calls[end].station) if calls else "" for end in (0, -1)]
        is_measured = journey.measured and trajectory.schedule is not None
        results.append(
            TrainResult(
                train,
                trajectory.category,
                ends[0],
                ends[1],
                clock(trajectory.entered),
                "" if trajectory.left is None else clock(trajectory.left),
                arrived,
                journey.entry_delay if trajectory.schedule else None,
                journey.last_delay if arrived else None,
                journey.change,
                journey.holds,
                journey.stood if is_measured or not any(o.action == "hold" for o in journey.orders) else None,
                journey.waited if is_measured else None,
                comparison.gains.get(train) if comparison else None,
            )
        )
    return results
