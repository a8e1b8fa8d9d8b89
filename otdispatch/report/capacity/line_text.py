"""The capacity of a model's lines as tables and sentences."""

from collections.abc import Iterator, Sequence

from otdispatch.capacity.corridors import CorridorCapacity
from otdispatch.capacity.line_capacity import LineCapacity
from otdispatch.capacity.line_sections import DAILY_GUIDELINE, PEAK_GUIDELINE, LineSection, is_within
from otdispatch.capacity.siding_trial import SidingTrial
from otdispatch.model import Model
from otdispatch.phrases import count
from otdispatch.report import Rows
from otdispatch.report.capacity import trial_text
from otdispatch.units import clock, span


def between(model: Model, stretch: CorridorCapacity | LineSection) -> str:
    return f"{model.station_name(stretch.origin)} to {model.station_name(stretch.destination)}"


def summary(model: Model, result: LineCapacity, trial: SidingTrial | None) -> Iterator[Rows | list[str]]:
    """All the paragraphs and tables, for the terminal."""
    yield answers(model, result)
    for corridor in result.corridors:
        yield [between(model, corridor)]
        yield sections(model, corridor, result.window)
        yield findings(model, corridor, result.window)
    if trial and trial.ranking:
        yield [trial_text.measure(trial)]
        yield trial_text.candidates(model, trial)
    if trial and trial.no_candidates:
        yield trial_text.no_candidates(model, trial)
    if trial:
        yield trial_text.verdicts(model, trial)


def answers(model: Model, result: LineCapacity) -> list[str]:
    """For each line, the fullest first: whether it is within the guideline, and how many trains it takes."""
    lines: dict[frozenset[str], list[CorridorCapacity]] = {}
    for corridor in result.corridors:
        stations = frozenset(code for s in corridor.sections for code in (s.origin, s.destination))
        lines.setdefault(stations, []).append(corridor)
    fullest_first = sorted(lines.values(), key=lambda directions: -max(c.busiest.use.share for c in directions))
    method = (
        f"For mixed traffic, UIC Code 406 recommends using at most {PEAK_GUIDELINE:.0%} of the peak and "
        f"{DAILY_GUIDELINE:.0%} of the day. The rest is not spare room, but the buffer that keeps "
        "delays from spreading."
    )
    return [*(_answer(model, result, directions) for directions in fullest_first), method]


def _answer(model: Model, result: LineCapacity, directions: Sequence[CorridorCapacity]) -> str:
    fullest = max(directions, key=lambda c: c.busiest.use.share)
    limit, verdict = fullest.busiest, "within" if fullest.is_within_guideline else "above"
    sentences = [
        f"{between(model, directions[0])} is {verdict} UIC 406's guideline of {result.guideline:.0%}: the timetable "
        f"uses {limit.use.share:.0%} of the busiest {result.window / 60:g} min on {between(model, limit)}, "
        f"km {_kilometres(limit)}."
    ]
    crossed = max((s for c in directions for s in c.sections), key=lambda s: s.use_with_crossing.share)
    if not fullest.is_within_guideline:
        sentences.append("There is no room for more trains in that time.")
    elif not is_within(crossed.use_with_crossing.share, result.window):
        sentences.append(
            f"But with the trains that cross or join it, {between(model, crossed)} is above the guideline, at "
            f"{crossed.use_with_crossing.share:.0%}."
        )
    tighter = min(directions, key=lambda c: c.capacity / (2 if c.busiest.is_single_track else 1))
    each_way = " each way" if len(directions) > 1 else ""
    counted = ", both directions together" if tighter.busiest.is_single_track else each_way
    sentences.append(
        f"With this mix spread over 24 hours, it takes about {_rounded(tighter.capacity)} trains a day{counted}."
    )
    return " ".join(sentences)


def _rounded(trains: float) -> str:
    """Round to two significant figures, as the method is no more exact."""
    return f"{float(f'{trains:.2g}'):.0f}"


def _kilometres(section: LineSection) -> str:
    return " to ".join(f"{km:.1f}" for km in section.kilometres)


def sections(model: Model, corridor: CorridorCapacity, window: float) -> Rows:
    has_crossing = any(s.use_with_crossing != s.use for s in corridor.sections)
    uses = ("Used", "With crossing trains") if has_crossing else ("Used",)
    rows = []
    for s in corridor.sections:
        remarks = {
            "above guideline": not is_within(s.use.share, window),
            "busiest": s is corridor.busiest,
            "ruling": s is corridor.ruling,
            "single track": s.is_single_track,
            f"busiest of {s.tracks} tracks": s.tracks > 1,
        }
        times = (s.slowest_course, span(s.slowest_time), span(s.fastest_time))
        shares = [f"{use.share:.0%}" for use in (s.use, s.use_with_crossing)[: len(uses)]]
        remark = ", ".join(words for words, applies in remarks.items() if applies)
        rows.append((between(model, s), _kilometres(s), *times, s.use.trains, *shares, remark))
    return ("Section", "km", "Slowest", "min:s", "Fastest, min:s", "Trains", *uses, ""), rows


def findings(model: Model, corridor: CorridorCapacity, window: float) -> list[str]:
    ruling, use, best = corridor.ruling, corridor.busiest.use, corridor.overtaking
    sentences = [
        f"On {between(model, corridor.busiest)}, the {window / 60:g} min from {clock(use.start)} have "
        f"{count(use.trains, 'train')}. Pushed together with no buffers, that takes {span(use.occupation)} min.",
    ]
    if best:
        gain = best.capacity / best.capacity_without_overtaking - 1
        sentences.append(
            f"For {best.fast_course} to overtake {best.slow_course}, the best place is km "
            f"{' or '.join(f'{km:.1f}' for km in best.kilometres)}, near {model.station_name(best.station)}. "
            f"If only such trains ran, in turn, that would let {gain:.0%} more through."
        )
    return [
        *sentences,
        f"The ruling section is {between(model, ruling)}, where {ruling.slowest_course} needs "
        f"{span(ruling.slowest_time)} min. Scott's figure for it, {corridor.trains_per_day:.0f} a day each way, "
        "applies only to a line without block signals.",
    ]
