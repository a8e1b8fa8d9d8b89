"""A study's results as tables and sentences, for the terminal and the page alike."""

from collections.abc import Sequence

from otdispatch.study.compare import BASELINE, GroupResult, RuleResult, Study
from otdispatch.study.statistics import ALL, Estimate
from otdispatch.units import span

Rows = tuple[Sequence[str], Sequence[Sequence[object]]]

MEASURE = "Delay at exit less delay at entry, in seconds per train. Lower is better."
PER_SCENARIO = "Means per scenario. A wait is a stand in a hold or at a red signal."
_MOST_NAMED = 8


def seconds(value: float) -> str:
    return f"{round(value, 1) + 0.0:+.1f}"


def interval(estimate: Estimate) -> str:
    if estimate.low is None or estimate.high is None:
        return "-"
    return f"{seconds(estimate.low)} to {seconds(estimate.high)}"


def with_interval(estimate: Estimate) -> str:
    bounds = "one scenario gives no interval" if estimate.low is None else f"95% interval {interval(estimate)}"
    return f"{seconds(estimate.mean)} s ({bounds})"


def train_groups(result: RuleResult) -> list[tuple[str, GroupResult]]:
    """All, passenger and freight trains, and then each category."""
    return [*((f"{name} trains", group) for name, group in result.groups.items()), *result.categories.items()]


def delays(study: Study) -> Rows:
    rows = []
    for rule, result in study.results.items():
        for number, (name, group) in enumerate(train_groups(result)):
            against = ("", "") if rule == BASELINE else (seconds(group.difference.mean), interval(group.difference))
            rows.append(
                ("" if number else rule, name, seconds(group.change.mean), *against, f"{group.punctuality:.0%}")
            )
    return ("Rule", "Trains", "Change", "Against none", "95% interval", "Punctual"), rows


def waiting(study: Study) -> Rows:
    headings = ["Rule", "Holds", "Stood, min:s", "Waits on siding", "Waits on main", "Stuck runs"]
    rows = [
        [rule, f"{r.holds:.1f}", span(r.stood), f"{r.siding_waits:.1f}", f"{r.main_waits:.1f}", r.stuck_runs]
        for rule, r in study.results.items()
    ]
    if _has_hindsight(study):
        headings.append("Share of hindsight")
        for row, result in zip(rows, study.results.values(), strict=True):
            row.append("-" if result.share_of_hindsight is None else f"{result.share_of_hindsight:.0%}")
    return headings, rows


def verdicts(study: Study) -> list[str]:
    """For each rule, whether it differs from no dispatching."""
    sentences = []
    for rule, result in study.results.items():
        if rule != BASELINE and ALL in result.groups:
            difference = result.groups[ALL].difference
            verdict = "makes no clear difference"
            if difference.is_above_zero or difference.is_below_zero:
                verdict = "raises delay" if difference.is_above_zero else "lowers delay"
            sentences.append(f"{rule} {verdict}: {with_interval(difference)} per train.")
    return sentences


def remarks(study: Study) -> list[str]:
    """What a reader must know before trusting the figures."""
    sentences = []
    for rule, result in study.results.items():
        if result.stuck:
            runs = _some([f"{number} ({_some(trains)})" for number, trains in result.stuck.items()])
            sentences.append(
                f"Under {rule}, {result.stuck_runs} of {study.scenarios} runs got stuck: scenario {runs}. "
                "They are counted, with each stuck train's delay when its run ended."
            )
    if _has_hindsight(study):
        sentences.append(
            "The share of hindsight is a rule's gain over the gain of hindsight, which knows every delay in advance. "
            "Hindsight is the best that a search found, and no proven optimum."
        )
    return [*sentences, str(study.calibration)] if study.calibration else sentences


def errors(study: Study) -> list[str]:
    return [f"{rule}: {error}" for rule, result in study.results.items() for error in result.errors[:_MOST_NAMED]]


def _has_hindsight(study: Study) -> bool:
    return any(result.share_of_hindsight is not None for result in study.results.values())


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")
