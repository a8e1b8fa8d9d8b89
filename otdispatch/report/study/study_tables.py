"""A study's results as tables and sentences, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence

from otdispatch.errors import Fault
from otdispatch.phrases import some
from otdispatch.report import Rows
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.study.compare import Study
from otdispatch.study.experiment import NONE
from otdispatch.study.logged.runs import LogSummary
from otdispatch.study.outcome import DeadlockLink
from otdispatch.study.result_warnings import FAR_OFF
from otdispatch.study.statistics import ALL, Estimate
from otdispatch.study.summary import GroupResult, RuleResult
from otdispatch.units import span

MEASURE = "Delay at exit less delay at entry, in seconds per train. Lower is better."
PER_SCENARIO = (
    "Means per scenario. A wait is any stand at a red signal. The ordered ones are those that the dispatcher chose."
)
NOT_MEASURED = "not measured"
INVENTED = "The track is invented, so these figures say nothing of the real line."
_SIMULATORS = {"sumo": "SUMO", "opentrack": "OpenTrack"}
_MOST_NAMED = 8
_MOST_DEADLOCKS = 3


def seconds(value: float) -> str:
    return f"{round(value, 1) + 0.0:+.1f}"


def interval(estimate: Estimate) -> str:
    if estimate.low is None or estimate.high is None:
        return "-"
    return f"{seconds(estimate.low)} to {seconds(estimate.high)}"


def bounds(estimate: Estimate) -> str:
    return "one scenario gives no interval" if estimate.low is None else f"95% interval {interval(estimate)}"


def with_interval(estimate: Estimate) -> str:
    return f"{seconds(estimate.mean)} s ({bounds(estimate)})"


def _traffic_groups(result: RuleResult) -> list[tuple[str, GroupResult]]:
    return [(f"{name} trains", group) for name, group in result.groups.items()]


def distinct_groups(result: RuleResult) -> list[tuple[str, GroupResult]]:
    """All, passenger and freight trains, and then each category that is not the whole of one of those."""
    categories = [(name, own) for name, own in result.categories.items() if own not in result.groups.values()]
    return _traffic_groups(result) + categories


def delays(study: Study) -> Rows:
    rows = []
    for rule, result in study.results.items():
        for number, (name, group) in enumerate([*_traffic_groups(result), *result.categories.items()]):
            against = (seconds(group.difference.mean), interval(group.difference)) if result.compared else ("-", "-")
            against = ("", "") if rule == study.baseline else against
            title = rule if number == 0 else stuck_note(study, rule) if number == 1 else ""
            rows.append((title, name, seconds(group.change.mean), *against, f"{group.punctuality:.0%}"))
    return ("Rule", "Trains", "Change", f"Against {study.baseline}", "95% interval", "Punctual"), rows


def stuck_note(study: Study, rule: str) -> str:
    """A note that only some runs ended. Those were the easier ones, so the rule's figures look too good."""
    made, stuck = study.scenarios - len(study.failed), study.results[rule].stuck_runs
    return f"(only {made - stuck} of {made} runs ended)" if stuck else ""


def waiting(study: Study) -> Rows:
    headings = ["Rule", "Ordered waits", "Stood in them, min:s", "Waits on siding", "Waits on main", "Stuck runs"]
    rows = [
        [
            rule,
            f"{r.holds:.1f}",
            NOT_MEASURED if r.stood is None else span(r.stood),
            *(NOT_MEASURED if waits is None else f"{waits:.1f}" for waits in (r.siding_waits, r.main_waits)),
            r.stuck_runs,
        ]
        for rule, r in study.results.items()
    ]
    if _has_hindsight(study):
        headings.append("Share of hindsight")
        for row, result in zip(rows, study.results.values(), strict=True):
            row.append("-" if result.share_of_hindsight is None else f"{result.share_of_hindsight:.0%}")
    return headings, rows


def baseline_name(baseline: str) -> str:
    return "no dispatching" if baseline == NONE else baseline


def verdict_on(difference: Estimate) -> str:
    if difference.is_above_zero or difference.is_below_zero:
        return "raises delay" if difference.is_above_zero else "lowers delay"
    return "makes no clear difference"


def verdicts(study: Study) -> list[str]:
    """For each rule, whether it differs from the baseline. A sentence that is quoted alone must not mislead."""
    made = study.scenarios - len(study.failed)
    others = [rule for rule, r in study.results.items() if rule not in (NONE, study.baseline) and ALL in r.groups]
    sentences = []
    for rule in others or [study.baseline] * (study.baseline != NONE):
        result = study.results[rule]
        difference = result.groups[ALL].difference
        against = "" if study.baseline == NONE else f" against {study.baseline}"
        sentence = f"{rule} {verdict_on(difference)}{against}: {with_interval(difference)} per train"
        if rule == study.baseline:
            sentence = f"{rule} brings every train to its end in {made - result.stuck_runs} of {made} runs"
        elif not result.compared:
            sentence = f"{rule} cannot be compared with {study.baseline}, as no scenario finished under both"
        elif result.compared < study.scenarios:
            sentence += f", in the {result.compared} of {study.scenarios} scenarios that both finished"
        stuck = [(name, study.results[name].stuck_runs, made) for name in dict.fromkeys((rule, study.baseline, NONE))]
        sentences.append(f"{sentence}{stuck_clause(stuck)}.")
    return sentences


def stuck_clause(stuck: Sequence[tuple[str, int, int]]) -> str:
    """A clause on stuck runs. `stuck` has, for each rule, its name, its stuck runs and all its runs."""
    named = [f"{count} of {made} runs under {name}" for name, count, made in stuck if count]
    return f"; trains got stuck in {' and '.join(named)}" if named else ""


def why_baseline(baseline: str) -> list[str]:
    reason = "first come, first served, with only the guard against deadlock"
    return [] if baseline == NONE else [f"As trains get stuck under {NONE}, the baseline is {FIRST_COME}: {reason}."]


def deadlock_text(ring: Sequence[DeadlockLink], stations: Mapping[str, str]) -> str:
    """Who waits for whom in a deadlock. It says "near", as a train may stand at a signal before its station."""
    places = (f" near {stations.get(link.station, link.station)}" if link.station else "" for link in ring)
    return some([f"{link.train}{place} waits for {link.waits_for}" for link, place in zip(ring, places, strict=True)])


def lock_up(scenario: int, rule: str, ring: Sequence[DeadlockLink], stations: Mapping[str, str]) -> str:
    return f"Scenario {scenario} locks up under {rule}: {deadlock_text(ring, stations)}."


def caveats(warnings: Sequence[Fault], failed: Mapping[int, str], simulator: str, *, invented: bool) -> list[str]:
    """What studies and tunings both say under their headline."""
    sentences = [INVENTED] if invented else []
    sentences += [warning.problem for warning in warnings if warning.code == "provenance"]
    sentences += [f"The runs were made in {_SIMULATORS[simulator]}."] if simulator in _SIMULATORS else []
    if others := [warning for warning in warnings if warning.code not in ("invented", "provenance")]:
        count = "the warning" if len(others) == 1 else f"the {len(others)} warnings"
        sentences.append(f"Read {count} before you trust these figures.")
    sentences += [warning.problem for warning in others if warning.code == FAR_OFF][:1]
    if failed:
        sentences.append(f"Left out under every rule, for want of a run: scenario {some(list(map(str, failed)))}.")
    return sentences


def caveats_of(study: Study) -> list[str]:
    """What a reader must know before trusting the figures."""
    settings = study.project.settings
    weights = [f"{name} {weight:g}" for name, weight in settings.rule.weights.items() if weight != 1]
    weighted = [f"Differences for all trains are weighted: {some(weights)}, others 1."] if weights else []
    return weighted + caveats(study.warnings, study.failed, study.simulator, invented=settings.model.invented)


def logged_and_drawn(logged: LogSummary, scenarios: int) -> list[str]:
    """Sentences on how many of the `scenarios` were logged, and how many drawn."""
    count = len(logged.runs) + len(logged.held_out)
    sentences = [f"Logged scenarios: {count}."]
    if count < scenarios:
        sentences[0] += f" Drawn from distributions that were fitted to them: {scenarios - count}."
    if logged.repeats:
        sentences.append(f"Runs that repeat a scenario, as under another rule, only calibrate: {logged.repeats}.")
    if count < scenarios and (poor := [fit.category for fit in logged.delays if fit.is_poor]):
        sentences.append(
            f"The entry delays of {some(poor)} are not exponential, so drawn scenarios differ from the logged ones. "
            f"To use those alone, give --scenarios {len(logged.runs)}."
        )
    return sentences


def remarks(study: Study) -> list[str]:
    """What the figures rest on."""
    stations, made = study.project.model.stations, study.scenarios - len(study.failed)
    sentences = logged_and_drawn(study.logged, study.scenarios) if study.logged else []
    for rule, result in study.results.items() if study.logged and len(study.logged.runs) < study.scenarios else ():
        if result.logged_difference and rule not in (NONE, study.baseline):
            sentences.append(f"In the logged scenarios alone, {rule} gives {with_interval(result.logged_difference)}.")
    sentences += why_baseline(study.baseline)
    if study.results[NONE].holds:
        sentences.append(f"As track may be closed, the guard orders waits even under {NONE}.")
    for rule, result in study.results.items():
        if result.stuck:
            runs = some([f"{number} ({some(trains, 4)})" for number, trains in result.stuck.items()])
            counted = f"They are left out of its figures, and of its difference from {study.baseline}."
            if rule == study.baseline:
                counted = "They are left out of its figures, and of every difference from it."
            if result.stuck_runs == made:
                counted = "Its change is no more than the delay at which they were cut off."
            sentences.append(f"Under {rule}, {result.stuck_runs} of {made} runs got stuck: scenario {runs}. {counted}")
        rings = list(result.rings.items())[:_MOST_DEADLOCKS]
        sentences += [lock_up(number, rule, ring, stations) for number, ring in rings]
        missed = [
            f"{course} at {stations.get(station, station)} in {count} of {made} runs"
            for course, stops in result.missed_stops.items()
            for station, count in stops.items()
        ]
        sentences += [f"Under {rule}, stops were missed: {some(missed)}."] if missed else []
    if _has_hindsight(study):
        sentences.append(
            "The share of hindsight is a rule's gain over the gain of hindsight, which knows every delay in advance. "
            "Hindsight is the best that a search found, and no proven optimum."
        )
    return [*sentences, str(study.calibration)] if study.calibration else sentences


def errors(study: Study) -> list[str]:
    raised = [f"{rule}: {error}" for rule, result in study.results.items() for error in result.errors[:_MOST_NAMED]]
    return [*raised, *failures(study.failed, study.simulator)]


def failures(failed: Mapping[int, str], simulator: str) -> list[str]:
    # A run in SUMO would only fail in the same way again.
    may_succeed = failed and simulator != "sumo"
    advice = ["The other runs are saved: run the same command again to make up the rest."] if may_succeed else []
    return [*dict.fromkeys(failed.values()), *advice]


def stuck_trains(study: Study) -> Rows:
    stations = study.project.model.stations
    rows = [
        (rule, number, some(trains), deadlock_text(result.rings.get(number, ()), stations) or "no circular wait found")
        for rule, result in study.results.items()
        for number, trains in result.stuck.items()
    ]
    return ("Rule", "Scenario", "Stuck trains", "Who waits for whom"), rows


def _has_hindsight(study: Study) -> bool:
    return any(result.share_of_hindsight is not None for result in study.results.values())
