"""A study of variants as tables and sentences, for the terminal and the page alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from otdispatch.errors import Fault
from otdispatch.phrases import joined
from otdispatch.report import Rows
from otdispatch.report.study import study_tables
from otdispatch.report.study.answers import harms, winner
from otdispatch.report.study.study_tables import interval, seconds, stuck_clause, verdict_on, with_interval
from otdispatch.study.compare import Study
from otdispatch.study.figures.punctuality import ALL_STATIONS, DESTINATION
from otdispatch.study.statistics import Estimate
from otdispatch.study.variants import VariantStudy
from otdispatch.units import span

MEASURE = (
    "The difference is in seconds of delay per train, and below zero is better. The shares are of punctual trains, and "
    "the delays are means per train in min:s."
)
# Timetables that differ by less than this many seconds a train are as good as the same.
_SAME_TIME = 5.0


def overview(study: VariantStudy) -> Rows:
    headings = ("Variant", f"Against {study.baseline}", "95% interval", "Punctual at the end", "At all stations")
    rows = []
    for name, variant in study.variants.items():
        against = (seconds(variant.difference.mean), interval(variant.difference)) if variant.compared else ("-", "-")
        found = (study.tables.punctuality.where(variant=name, by=by) for by in (DESTINATION, ALL_STATIONS))
        causes = study.tables.causes.where(variant=name)
        rows.append(
            (
                name,
                *(("", "") if name == study.baseline else against),
                *(f"{own[0]['punctuality']:.0%}" if own else "-" for own in found),
                *(span(causes[0][key]) if causes else "-" for key in ("knock_on_s", "exit_s")),
                variant.stuck_runs,
            )
        )
    return (*headings, "Knock-on", "Delay at the end", "Stuck runs"), rows


def answers(study: VariantStudy) -> list[str]:
    """Which variant is best, which is the best buy, and what each does against the first."""
    stuck = {name: variant.stuck_runs for name, variant in study.variants.items()}
    sentences = [winner(study.ranking, "variant", stuck), *_best_buy(study)]
    for name, variant in list(study.variants.items())[1:]:
        scenarios = study.studies[name].scenarios
        sentence = f"{name} {verdict_on(variant.difference)} against {study.baseline}: "
        sentence += f"{with_interval(variant.difference)} per train"
        if not variant.compared:
            sentence = f"{name} cannot be compared with {study.baseline}, as no scenario finished in both"
        elif variant.compared < scenarios:
            sentence += f", in the {variant.compared} of {scenarios} scenarios that both finished"
        sentences.append(f"{sentence}{stuck_clause([(own, stuck[own], scenarios) for own in (name, study.baseline)])}.")
        sentences += [*harms(name, study.tables.alternatives[name].result), *_unlike_the_first(study, name)]
    return sentences


def _best_buy(study: VariantStudy) -> Iterator[str]:
    if (ranking := study.best_buy) is None:
        return
    leader = ranking.order[0]
    if not study.savings[leader].is_above_zero:
        verdict = "No variant that costs more clearly saves delay"
    elif len(ranking.order) == 1:
        verdict = f"Only {leader} costs more than {study.baseline}"
    elif ranking.tied:
        verdict = f"For their cost, {joined([leader, *ranking.tied])} cannot be told apart"
    else:
        verdict = f"For its cost, {leader} is the best buy"
    each = (
        f"{name} {_saving(study.savings[name])}, at a cost of {study.variants[name].cost:,g}" for name in ranking.order
    )
    yield f"{verdict}. Seconds saved per train for each unit of cost: {'; '.join(each)}."


def _saving(saved: Estimate) -> str:
    """A saving to significant figures, since costs may be in any unit."""
    return f"{saved.mean:.3g}" + ("" if saved.low is None else f" (95% interval {saved.low:.3g} to {saved.high:.3g})")


def _unlike_the_first(study: VariantStudy, name: str) -> Iterator[str]:
    """Whatever, beside the track, makes the comparison less than like for like."""
    variant, first = study.variants[name], study.baseline
    ours, theirs = (study.tables.alternatives[own] for own in (name, first))
    own, its = ours.project.model.courses.keys(), theirs.project.model.courses.keys()
    if own != its:
        counts = f"{name} has {len(own)} trains, and {first} has {len(its)}"
        yield f"{counts}. The difference is that of the {len(own & its)} which both have."
    if abs(variant.planned_longer) >= _SAME_TIME:
        change = f"{span(abs(variant.planned_longer))} min {'longer' if variant.planned_longer > 0 else 'shorter'}"
        yield f"In {name}, a train's planned journey is {change} on average. Delay counts against its own timetable."
    pairs = zip(ours.runs, theirs.runs, strict=True)
    if any(abs(a.delays[c][0] - b.delays[c][0]) > _SAME_TIME for a, b in pairs for c in a.delays if c in b.delays):
        yield f"Trains enter {name} with other delays than they enter {first}."


def rules_used(study: VariantStudy) -> str:
    rules = {name: variant.rule for name, variant in study.variants.items()}
    if len(set(rules.values())) == 1:
        return f"All are dispatched by the rule {rules[study.baseline]}."
    return f"Their rules differ: {joined([f'{rule} for {name}' for name, rule in rules.items()])}."


def caveats(study: VariantStudy) -> list[str]:
    def own(one: Study) -> list[str]:
        return [*study_tables.caveats_of(one), *([str(one.calibration)] if one.calibration else [])]

    return _once_if_common(study, own)


def errors(study: VariantStudy) -> list[str]:
    return _once_if_common(study, study_tables.errors)


def warnings(by_variant: Mapping[str, Sequence[Fault]]) -> list[Fault]:
    """The variants' warnings, each once. One that only some variants have names them."""
    found = []
    for warning in dict.fromkeys(warning for own in by_variant.values() for warning in own):
        names = [name for name, own in by_variant.items() if warning in own]
        prefix = "" if len(names) == len(by_variant) else f"In {joined(names)}: "
        found.append(replace(warning, problem=prefix + warning.problem))
    return found


def _once_if_common(study: VariantStudy, sentences: Callable[[Study], Sequence[str]]) -> list[str]:
    faults = {name: [Fault("", sentence) for sentence in sentences(own)] for name, own in study.studies.items()}
    return [fault.problem for fault in warnings(faults)]
