"""Which of several rules or variants is best, and whether the difference is significant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import sub
from statistics import fmean

from otdispatch.study.outcome import Outcome
from otdispatch.study.statistics import Estimate, estimate, in_all, mean_changes, stuck_runs


@dataclass(frozen=True, slots=True)
class Ranking:
    """Rules or variants in `order`, best first.

    The first is the `best` unless others are `tied` with it: not significantly worse. `margin` is by how much the
    second is worse, or None if there is no second or it gets stuck more often.
    """

    order: tuple[str, ...]
    best: str | None
    tied: tuple[str, ...]
    margin: Estimate | None


def by_delay(outcomes: Mapping[str, Sequence[Outcome]], weights: Mapping[str, float]) -> Ranking:
    """Rank by the number of stuck runs, and then by the change in delay per train."""
    stuck = {name: stuck_runs(runs) for name, runs in outcomes.items()}
    level = {name: runs for name, runs in outcomes.items() if stuck[name] == min(stuck.values())}
    behind = sorted((name for name in outcomes if name not in level), key=stuck.__getitem__)
    return ranked(paired_changes(level, weights), behind)


def paired_changes(outcomes: Mapping[str, Sequence[Outcome]], weights: Mapping[str, float]) -> dict[str, list[float]]:
    """The mean change in delay of the trains that all have, in each scenario that all have finished."""
    changes: dict[str, list[float]] = {name: [] for name in outcomes}
    for runs in zip(*outcomes.values(), strict=True):
        if all(run.finished for run in runs):
            for name, change in zip(outcomes, mean_changes(runs, in_all(weights, runs)), strict=True):
                changes[name].append(change)
    return changes


def ranked(scores: Mapping[str, Sequence[float]], behind: Sequence[str] = ()) -> Ranking:
    """Rank by each one's scores per scenario; lower is better. Those `behind` come last whatever their scores."""
    leader, *others = sorted(scores, key=lambda name: fmean(scores[name] or [0.0]))
    margins = {name: estimate(list(map(sub, scores[name], scores[leader]))) for name in others}
    tied = tuple(name for name in others if not margins[name].is_above_zero)
    best = None if tied or not scores[leader] else leader
    return Ranking((leader, *others, *behind), best, tied, margins[others[0]] if others and scores[leader] else None)
