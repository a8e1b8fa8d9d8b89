"""A trial of sidings, loops and second tracks, as tables and sentences."""

from otdispatch.capacity.siding_trial import CandidateWorks, SidingTrial
from otdispatch.model import Model
from otdispatch.report import Rows
from otdispatch.report.capacity.formula_tables import listed
from otdispatch.report.study.study_tables import interval, seconds, with_interval
from otdispatch.study.statistics import FREIGHT, PASSENGER


def place_of(model: Model, candidate: CandidateWorks) -> str:
    end = f" to {model.station_name(candidate.works[0].towards)}" if candidate.is_second_track else ""
    return model.station_name(candidate.station) + end


def _described(model: Model, candidate: CandidateWorks) -> str:
    kind = {"double": "second track from", "loop": "loop at"}.get(candidate.works[0].action, "siding at")
    return f"{kind} {place_of(model, candidate)}"


def measure(trial: SidingTrial) -> str:
    return (
        f"Delay saved against the line as it is, in seconds per train, under the rule {trial.rule}. "
        f"Higher is better. Scenarios: {trial.scenarios}, the same for every candidate."
    )


def works(model: Model, candidate: CandidateWorks) -> str:
    first = candidate.works[0]
    if first.action == "double":
        return f"second track of {first.length / 1000:.1f} km"
    if first.action == "loop":
        return f"crossing loop of {first.length:.0f} m"
    towards: dict[str, list[str]] = {}
    for work in candidate.works:
        old = "" if work.old_length is None else f"{work.old_length:.0f} to "
        towards.setdefault(f"{work.action} {old}{work.length:.0f} m", []).append(model.station_name(work.towards))
    return "; ".join(
        f"{what} {'each way' if len(names) == 2 else 'towards ' + listed(names)}" for what, names in towards.items()
    )


def candidates(model: Model, trial: SidingTrial) -> Rows:
    headings = ("Rank", "Place", "Works", "Saved", "95% interval", "Passenger", "Freight", "Overtakings there")
    rows = []
    for rank, c in enumerate(trial.ranking, 1):
        groups = (seconds(c.saved_by_group[g].mean) if g in c.saved_by_group else "-" for g in (PASSENGER, FREIGHT))
        saved = (seconds(c.saved.mean), interval(c.saved), *groups) if c.compared else ("-",) * 4
        rows.append((rank, place_of(model, c), works(model, c), *saved, "-" if c.is_second_track else f"{c.holds:.1f}"))
    return headings, rows


def verdicts(model: Model, trial: SidingTrial) -> list[str]:
    if not trial.ranking:
        return ["No station is a candidate for a siding."]
    first, *others = trial.ranking
    name = _described(model, first)
    if not first.compared:
        sentences = ["No saving can be given: in every scenario, trains get stuck with the works or without them."]
    elif first.saved.is_above_zero:
        sentences = [f"A {name} saves most: {with_interval(first.saved)} per train."]
        low = first.saved.low or 0.0
        if close := [place_of(model, c) for c in others if (c.saved.high or 0.0) >= low]:
            sentences.append(f"Its interval overlaps that of {listed(close)}: more --scenarios may tell them apart.")
    else:
        sentences = [f"A {name} comes first, but with no clear saving: {with_interval(first.saved)} per train."]
    if first.is_second_track and trial.candidates and (siding := trial.candidates[0]).compared:
        sentences.append(f"The best at one place is a {_described(model, siding)}: {with_interval(siding.saved)}.")
    if trial.stuck_runs:
        stuck_runs = f"{trial.stuck_runs} of {trial.scenarios} runs"
        sentences.insert(0, f"On the line as it is, trains get stuck in {stuck_runs}, which are left out.")
    if trial.rule != trial.asked_rule:
        sentences.append(f"Trains get stuck under the rule {trial.asked_rule}, so the trial ran under {trial.rule}.")
    if stuck := [place_of(model, c) for c in trial.ranking if c.stuck_runs > trial.stuck_runs]:
        sentences.append(f"Ranked last, because trains get stuck in more runs than now: {listed(stuck)}.")
    return sentences


def no_candidates(model: Model, trial: SidingTrial) -> Rows:
    stations: dict[str, list[str]] = {}
    for code, reason in trial.no_candidates.items():
        stations.setdefault(reason, []).append(model.station_name(code))
    return ("No candidate", "Why"), [(", ".join(names), reason) for reason, names in stations.items()]
