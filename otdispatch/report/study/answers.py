"""The sentences that answer a study's question, for the terminal and the page alike."""

from collections.abc import Iterator, Mapping
from operator import itemgetter
from statistics import median

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.phrases import joined
from otdispatch.report.study.study_tables import (
    baseline_name,
    bounds,
    distinct_groups,
    verdicts,
    with_interval,
)
from otdispatch.rules.catalogue import FIRST_COME, HINDSIGHT, PLAN
from otdispatch.study.compare import Study
from otdispatch.study.experiment import NONE
from otdispatch.study.figures.punctuality import ALL_STATIONS, DESTINATION
from otdispatch.study.figures.table import ResultTable, Row
from otdispatch.study.figures.tables import StudyTables
from otdispatch.study.ranking import Ranking
from otdispatch.study.statistics import ALL, Estimate
from otdispatch.study.summary import RuleResult
from otdispatch.units import span

# Less than this many seconds per train harms nobody, however sure it is.
_LEAST_HARM = 1.0


def answers(study: Study) -> list[str]:
    """Which rule is best, and what each does against the baseline."""
    stuck = {rule: result.stuck_runs for rule, result in study.results.items()}
    ranking = [winner(study.ranking, "rule", stuck)] if study.ranking.order[1:] else []
    others = [rule for rule in study.results if rule not in (NONE, study.baseline)]
    harmed = [sentence for rule in others for sentence in harms(rule, study.results[rule])]
    return [
        *ranking,
        *verdicts(study),
        *harmed,
        *(sentence for rule in others for sentence in _why_it_never_acted(study, rule)),
    ]


def leading_rule(study: Study) -> str:
    """The best of the rules that were asked for."""
    return next((rule for rule in study.ranking.order if rule not in (NONE, study.baseline)), study.baseline)


def winner(ranking: Ranking, subject: str, stuck: Mapping[str, int]) -> str:
    name = baseline_name if subject == "rule" else str
    leader, second = map(name, ranking.order[:2])
    margin = ranking.margin
    if margin is None and not ranking.best:
        return f"No {subject} can be named the best, as trains got stuck in too many runs."
    if margin is None:
        counts = f"{stuck[ranking.order[0]]} runs, against {stuck[ranking.order[1]]} with {second}"
        return f"The best {subject} is {leader}: trains got stuck in {counts}."
    if ranking.best:
        return f"The best {subject} is {leader}. The next, {second}, has {_more_delay(margin)}."
    tied = joined([ranking.order[0], *ranking.tied])
    if margin.mean == 0 and not margin.half_width and not ranking.tied[1:]:
        return f"The {subject}s {tied} cannot be told apart: they give the same delay."
    lead = f"{leader} leads, and {second} has {_more_delay(margin)}"
    return f"The {subject}s {tied} cannot be told apart: {lead}. More --scenarios narrow the interval."


def _more_delay(margin: Estimate) -> str:
    return f"{margin.mean:.1f} s more delay per train ({bounds(margin)})"


def harms(name: str, result: RuleResult) -> list[str]:
    """Sentences on the kinds of train that clearly lose, which the verdict on all trains together would hide."""
    losses = [(group, own.difference) for group, own in distinct_groups(result)[1:] if own != result.groups[ALL]]
    named = [f"{group} by {with_interval(by)}" for group, by in losses if by.is_above_zero and by.mean >= _LEAST_HARM]
    return [f"{name} clearly raises the delay of {joined(named)}."] if named else []


def _why_it_never_acted(study: Study, rule: str) -> Iterator[str]:
    settings, runs = study.rules[rule], study.outcomes[rule]
    if settings.name in (NONE, FIRST_COME, HINDSIGHT) or any(run.holds or run.stood or run.error for run in runs):
        return
    later = "larger delays in [study.delays]"
    if settings.name == PLAN:
        if not study.results[rule].holds:
            yield f"{rule} never ordered a train to wait. The trains seldom meet: try {later}, or an incident."
    elif not Territory(study.project.model, study.project.settings).opportunities:
        yield (
            f"{rule} never acted, as no station offers a place to overtake. See why with otdispatch check, or try "
            f"--rule {PLAN}, which also orders meets and junctions."
        )
    else:
        yield (
            f"{rule} never acted: it held no train in any scenario. Try otdispatch tune for its settings, {later}, or "
            f"--rule {PLAN}. To see why, add --scenario 1 --record FILE, and give that file to otdispatch explain."
        )


def robustness(tables: StudyTables, name: str) -> list[str]:
    """Whether the timetable is robust under this rule, or in this variant."""
    if name not in tables.names:
        return []
    own, chosen = tables.alternatives[name], {tables.subject: name}
    punctuality, places = tables.punctuality.where(**chosen), tables.knock_on_places.where(**chosen)
    if not (on_the_way := punctuality.where(by=ALL_STATIONS)):
        return []
    with_it = f"With {baseline_name(name)}" if tables.subject == "rule" else f"In the variant {name}"
    causes, change = tables.causes.where(**chosen)[0], own.result.groups[ALL].change
    verdict = "neither clearly absorbs delay nor adds to it"
    if change.is_below_zero or change.is_above_zero:
        verdict = "absorbs delay" if change.is_below_zero else "adds to delay"
    station, hour = (_worst(punctuality.where(by=by)) for by in ("station", "hour"))
    sentences = [
        f"{with_it}, the timetable {verdict}. A train enters {span(causes['entry_s'])} min late on average, picks up "
        f"{span(causes['primary_s'])} of primary and {span(causes['knock_on_s'])} of knock-on delay, makes up "
        f"{span(causes['made_up_s'])}, and ends {span(causes['exit_s'])} late.",
        f"{punctuality.where(by=DESTINATION)[0]['punctuality']:.0%} of trains reach their destination within "
        f"{span(own.project.settings.study.punctual)} min, and {on_the_way[0]['punctuality']:.0%} are that punctual "
        f"over all stations. The worst station is {station['group']} ({station['punctuality']:.0%}), and the worst "
        f"hour begins at {hour['group']} ({hour['punctuality']:.0%}).",
    ]
    if places:
        place, train = places[0], tables.knock_on_trains.where(**chosen)[0]
        sentences.append(
            f"The place with most knock-on delay is {place['place']} ({place['share']:.0%} of it), and the train that "
            f"causes most is {train['course']} ({train['share']:.0%})."
        )
    return sentences


def _worst(groups: ResultTable) -> Row:
    """The least punctual group, ignoring those with few trains, as the first hour may have."""
    usual = median(row["trains"] for row in groups)
    return min((row for row in groups if row["trains"] >= usual / 3), key=itemgetter("punctuality"))
