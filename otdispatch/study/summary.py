"""Sum up the runs of one rule or variant, and set them against the baseline's."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from otdispatch.project import Project
from otdispatch.study.outcome import DeadlockLink, Outcome
from otdispatch.study.statistics import (
    Estimate,
    category_groups,
    compared,
    difference,
    estimate,
    mean_changes,
    traffic_groups,
)


@dataclass(frozen=True, slots=True)
class GroupResult:
    """Seconds of change in delay per train, and the paired difference from the baseline: below 0 is better."""

    trains: int
    change: Estimate
    difference: Estimate
    punctuality: float


@dataclass(frozen=True, slots=True)
class RuleResult:
    """The figures of one rule or variant over all scenarios.

    `groups` has all, passenger and freight trains. `holds`, `stood` and the waits are means per scenario, or None.
    `holds` and `stood` count every wait that the dispatcher ordered, and `overtaking_holds` only the holds of a rule.
    Differences rest on the `compared` scenarios that the rule and the baseline both finished. The other figures rest on
    the runs that the rule finished, or on its stuck runs if it finished none.
    """

    groups: dict[str, GroupResult]
    categories: dict[str, GroupResult]
    holds: float
    stood: float | None
    siding_waits: float | None
    main_waits: float | None
    stuck_runs: int
    stuck: dict[int, tuple[str, ...]]
    errors: tuple[str, ...]
    compared: int
    rings: dict[int, tuple[DeadlockLink, ...]]
    missed_stops: dict[str, dict[str, int]]
    share_of_hindsight: float | None = None
    # The difference for all trains over the logged scenarios alone.
    logged_difference: Estimate | None = None
    overtaking_holds: float = 0.0


def summarise(
    project: Project,
    weights: Mapping[str, float],
    runs: Sequence[Outcome],
    baseline: Sequence[Outcome],
    logged: int = 0,
) -> RuleResult:
    """Sum up a rule's runs against the baseline's. The first `logged` scenarios come from logged runs."""
    model, punctual = project.model, project.settings.study.punctual
    counted = [run for run in runs if run.finished] or [run for run in runs if not run.failure]

    def results(groups: Mapping[str, Mapping[str, float]]) -> dict[str, GroupResult]:
        found = {}
        for name, own in groups.items():
            exits = [r.delays[c][1] <= punctual and c not in r.stuck for r in counted for c in own if c in r.delays]
            if exits:
                change, against = estimate(mean_changes(counted, own)), difference(runs, baseline, own)
                if all(own.keys().isdisjoint(run.delays) for run in baseline):
                    against = estimate(())
                found[name] = GroupResult(round(len(exits) / len(counted)), change, against, fmean(exits))
        return found

    stuck = {number: run.stuck for number, run in enumerate(runs, 1) if run.stuck}
    missed: dict[str, dict[str, int]] = {}
    for (course, station), count in Counter(stop for run in runs for stop in run.missed_stops).items():
        missed.setdefault(course, {})[station] = count
    overtaking_holds = fmean(len({(train, station) for train, _, station in run.holds}) for run in counted)
    return RuleResult(
        results(traffic_groups(model, weights)),
        results(category_groups(model)),
        holds=overtaking_holds + fmean(len(run.ordered_waits) for run in counted),
        stood=_mean_if_measured(None if run.stood is None else run.stood + sum(run.ordered_waits) for run in counted),
        siding_waits=_mean_if_measured(run.siding_waits for run in counted),
        main_waits=_mean_if_measured(run.main_waits for run in counted),
        stuck_runs=len(stuck),
        stuck=stuck,
        errors=tuple(dict.fromkeys(run.error for run in runs if run.error)),
        compared=compared(runs, baseline),
        rings={number: run.ring for number, run in enumerate(runs, 1) if run.stuck and run.ring},
        missed_stops=missed,
        overtaking_holds=overtaking_holds,
        logged_difference=difference(runs[:logged], baseline[:logged], weights) if logged else None,
    )


def _mean_if_measured(values: Iterable[float | None]) -> float | None:
    measured = [value for value in values if value is not None]
    return fmean(measured) if measured else None
