"""The capacity of a model's lines, and the trial of sidings, as tables and sentences."""

from otdispatch.capacity.corridors import DAILY_USE, Corridor, LineSection
from otdispatch.capacity.line_capacity import Candidate, LineCapacity, SidingTrial
from otdispatch.model import Model
from otdispatch.report.capacity.capacity_tables import Rows, listed
from otdispatch.report.study.study_tables import interval, seconds, with_interval
from otdispatch.study.statistics import FREIGHT, PASSENGER
from otdispatch.units import clock, span


def between(model: Model, stretch: Corridor | LineSection) -> str:
    return f"{model.station_name(stretch.origin)} to {model.station_name(stretch.destination)}"


def answers(model: Model, result: LineCapacity) -> list[str]:
    """One figure for each line: that of its tighter direction."""
    lines: dict[frozenset[str], list[Corridor]] = {}
    for corridor in result.corridors:
        stations = frozenset(code for s in corridor.sections for code in (s.origin, s.destination))
        lines.setdefault(stations, []).append(corridor)
    sentences = []
    for directions in lines.values():
        tighter = min(directions, key=lambda c: c.capacity / (2 if c.busiest.is_single_track else 1))
        limit, ways = tighter.busiest, " each way" if len(directions) > 1 else ""
        if limit.is_single_track:
            ways = ", both directions together"
        sentences.append(
            f"{between(model, directions[0])} takes about {_rounded(tighter.capacity)} trains a day{ways}. "
            f"The limit is {between(model, limit)}, km {_stretch(limit)}: the timetable uses {limit.use.share:.0%} "
            f"of its busiest {result.window / 60:g} min."
        )
    method = (
        f"This is for the present mix of trains, with the track in use for {DAILY_USE:.0%} of the day (UIC Code 406)."
    )
    return [*sentences, method]


def _rounded(trains: float) -> str:
    """The method supports two figures."""
    return f"{float(f'{trains:.2g}'):.0f}"


def _stretch(section: LineSection) -> str:
    return " to ".join(f"{km:.1f}" for km in section.kilometres)


def sections(model: Model, corridor: Corridor) -> Rows:
    headings = ("Section", "km", "Slowest", "min:s", "Fastest, min:s", "Trains", "Used", "")
    rows = []
    for s in corridor.sections:
        marks = {"busiest": s is corridor.busiest, "ruling": s is corridor.ruling, "single track": s.is_single_track}
        times = (s.slowest_course, span(s.slowest_time), span(s.fastest_time))
        remark = ", ".join(word for word, applies in marks.items() if applies)
        rows.append((between(model, s), _stretch(s), *times, s.use.trains, f"{s.use.share:.0%}", remark))
    return headings, rows


def findings(model: Model, corridor: Corridor, window: float) -> list[str]:
    ruling, use, best = corridor.ruling, corridor.busiest.use, corridor.overtaking
    sentences = [
        f"On {between(model, corridor.busiest)}, the {use.trains} trains in the {window / 60:g} min from "
        f"{clock(use.start)} need {span(use.occupation)} min when pushed together.",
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


def measure(trial: SidingTrial) -> str:
    return (
        f"Delay saved against the line as it is, in seconds per train, under the rule {trial.rule}. "
        f"Higher is better. Scenarios: {trial.scenarios}, the same for every candidate."
    )


def works(model: Model, candidate: Candidate) -> str:
    towards: dict[str, list[str]] = {}
    for work in candidate.works:
        old = "" if work.old_length is None else f"{work.old_length:.0f} to "
        towards.setdefault(f"{work.action} {old}{work.length:.0f} m", []).append(model.station_name(work.towards))
    return "; ".join(
        f"{what} {'each way' if len(names) == 2 else 'towards ' + listed(names)}" for what, names in towards.items()
    )


def candidates(model: Model, trial: SidingTrial) -> Rows:
    headings = ("Rank", "Station", "Siding", "Saved", "95% interval", "Passenger", "Freight", "Holds there")
    rows = []
    for rank, c in enumerate(trial.candidates, 1):
        groups = (seconds(c.saved_by_group[g].mean) if g in c.saved_by_group else "-" for g in (PASSENGER, FREIGHT))
        saved = (seconds(c.saved.mean), interval(c.saved), *groups) if c.compared else ("-",) * 4
        rows.append((rank, model.station_name(c.station), works(model, c), *saved, f"{c.holds:.1f}"))
    return headings, rows


def verdicts(model: Model, trial: SidingTrial) -> list[str]:
    if not trial.candidates:
        return ["No station is a candidate for a siding."]
    first, *others = trial.candidates
    name = model.station_name(first.station)
    if not first.compared:
        sentences = ["No saving can be given: in every scenario, trains get stuck with the siding or without it."]
    elif first.saved.is_above_zero:
        sentences = [f"A siding at {name} saves most: {with_interval(first.saved)} per train."]
        low = first.saved.low or 0.0
        if close := [model.station_name(c.station) for c in others if (c.saved.high or 0.0) >= low]:
            sentences.append(f"Its interval overlaps that of {listed(close)}: more --scenarios may part them.")
    else:
        sentences = [f"{name} comes first, but with no clear saving: {with_interval(first.saved)} per train."]
    if trial.stuck_runs:
        stuck_runs = f"{trial.stuck_runs} of {trial.scenarios} runs"
        sentences.insert(0, f"On the line as it is, trains get stuck in {stuck_runs}, which are left out.")
    if trial.rule != trial.asked_rule:
        sentences.append(f"Trains get stuck under the rule {trial.asked_rule}, so the trial ran under {trial.rule}.")
    if stuck := [model.station_name(c.station) for c in trial.candidates if c.stuck_runs > trial.stuck_runs]:
        sentences.append(f"Ranked last, because trains get stuck in more runs than now: {listed(stuck)}.")
    return sentences


def no_candidates(model: Model, trial: SidingTrial) -> Rows:
    stations: dict[str, list[str]] = {}
    for code, reason in trial.no_candidates.items():
        stations.setdefault(reason, []).append(model.station_name(code))
    return ("No candidate", "Why"), [(", ".join(names), reason) for reason, names in stations.items()]
