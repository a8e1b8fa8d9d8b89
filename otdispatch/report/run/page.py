"""The sections of a run's page, and the trains' results."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from otdispatch.errors import Fault
from otdispatch.record.history import History
from otdispatch.record.narration import count
from otdispatch.report.kit.page import Block, Section, Table, render
from otdispatch.report.run import plots
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.sidings import sidings
from otdispatch.units import clock, span


class TrainResult(NamedTuple):
    """One row of the spreadsheet. Names that end in `_s` are seconds."""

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
    stood_s: float


def train_results(history: History) -> list[TrainResult]:
    results = []
    for train, trail in history.trails.items():
        journey, has_left = history.journey(train), trail.left is not None
        calls = trail.schedule.calls if trail.schedule else trail.timings
        ends = [history.model.station_name(calls[end].station) if calls else "" for end in (0, -1)]
        results.append(
            TrainResult(
                train,
                trail.category,
                ends[0],
                ends[1],
                clock(trail.entered),
                "" if trail.left is None else clock(trail.left),
                has_left,
                journey.entry_delay if trail.schedule else None,
                journey.last_delay if has_left else None,
                journey.change,
                journey.holds,
                journey.stood,
            )
        )
    return results


def run_page(name: str, diagram: Diagram, start: float, end: float, warnings: Sequence[Fault]) -> str:
    history = diagram.history
    results, rule = train_results(history), history.territory.settings.rule
    facts = [f"Run {history.run} of {history.runs}"] if history.runs > 1 else []
    facts += [f"{count(len(results), 'train')} from {clock(history.start)} to {clock(history.end)}"] if results else []
    facts.append(f"Rule {rule.name}" + ("" if rule.name == "none" else f", threshold {span(rule.threshold)}"))
    facts.append(count(sum(not wait.withdrawn for wait in diagram.waits), "hold").capitalize())
    notes = [f"{warning.problem} {warning.remedy}" for warning in warnings]
    notes += [decision.text for decision in history.decisions if decision.action == "error"]
    if running := sum(not result.arrived for result in results):
        notes.append(f"{count(running, 'train')} had not arrived when the record ended.")
    sections = [Section("", notes if results else [*notes, "No train ran."], "notes")]
    if results:
        sections += [
            Section("Time and distance", _diagram(diagram, start, end), "diagram"),
            Section("Siding occupation", _sidings(diagram, start, end), "sidings"),
            Section("Delay along the line", _delays(diagram), "delays"),
            Section("Change in delay by category", list(_changes(diagram, results)), "changes"),
            Section("Decisions", _decisions(history)),
            Section("Trains", [_trains(results)]),
        ]
    return render(f"Dispatching report: {name}", sections, subtitle=". ".join(facts) + ".", template="run.html")


def _diagram(diagram: Diagram, start: float, end: float) -> list[Block]:
    if not any(line.actual or line.planned for line in diagram.lines):
        return ["No train ran between two stations of the model."]
    branches = " Branches lie beyond the grey bands." if len(diagram.axis.strips) > 1 else ""
    how = "Point at a hold for its reasons. Drag to zoom, double-click to go back, click the legend to hide a category."
    return [
        f"Solid lines are actual and dotted ones planned.{branches} {how}",
        plots.time_distance(diagram, start, end),
    ]


def _sidings(diagram: Diagram, start: float, end: float) -> list[Block]:
    places = {mark.station: mark.place for strip in reversed(diagram.axis.strips) for mark in strip}
    every = sorted(sidings(diagram.history), key=lambda siding: (places.get(siding.station, 0.0), siding.track))
    used = [siding for siding in every if siding.uses]
    if not used:
        return ["No train used a siding."]
    text = f"From entering a siding's route to leaving it. Trains used {len(used)} of {count(len(every), 'siding')}."
    return [text, plots.occupation(diagram, used, start, end)]


def _delays(diagram: Diagram) -> list[Block]:
    if all(spot.delay is None for line in diagram.lines for piece in line.actual for spot in piece):
        return ["No train reported a delay."]
    return ["One line for each train, through its arrivals, departures and passes.", plots.delays(diagram)]


def _signed(seconds: float | None) -> str:
    return "" if seconds is None else span(seconds, signed=True)


def _mean(values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None]
    return _signed(fmean(known) if known else None)


def _changes(diagram: Diagram, results: Sequence[TrainResult]) -> Iterator[Block]:
    measured = [result for result in results if result.change_s is not None]
    if not measured:
        yield "No train arrived with a known delay."
        return
    groups = [(name, group) for name in diagram.categories if (group := [r for r in measured if r.category == name])]
    yield (
        "Delay at exit less delay at entry, for the trains that arrived; an early exit counts as on time. "
        "Bars are means and dots are trains. Durations in tables are min:s."
    )
    yield plots.changes(diagram, {name: {r.train: r.change_s or 0.0 for r in group} for name, group in groups})
    yield Table(
        ("Category", "Trains", "Mean entry delay", "Mean exit delay", "Mean change", "Holds", "Stood"),
        [
            (
                name,
                len(group),
                _mean(r.entry_delay_s for r in group),
                _mean(max(0.0, r.exit_delay_s or 0.0) for r in group),
                _mean(r.change_s for r in group),
                sum(r.holds for r in group),
                span(sum(r.stood_s for r in group)),
            )
            for name, group in (*groups, ("All trains", measured))
        ],
    )


def _decisions(history: History) -> list[Block]:
    if not history.decisions:
        return ["Nothing was decided in this run."]
    stations, name = history.model.stations, history.model.station_name
    rows = []
    for d in history.decisions:
        stood = f"; it stood {span(d.numbers['stood'])}" if d.numbers.get("stood") else ""
        rows.append((clock(d.time), d.action, d.train, name(d.station), d.track, d.other, d.because(stations) + stood))
    headings = ("Time", "Verdict", "Train", "Station", "Track", "For", "Reason")
    return [
        "A verdict is recorded when it changes. For all the figures behind one, run: otdispatch explain RECORD TRAIN",
        Table(headings, rows, choices=("Verdict", "Train", "Station")),
    ]


def _trains(results: Sequence[TrainResult]) -> Table:
    headings = ("Train", "Category", "From", "To", "Entered", "Left", "Entry delay", "Exit delay", "Change")
    rows = [
        (*r[:6], *map(_signed, (r.entry_delay_s, r.exit_delay_s, r.change_s)), r.holds, span(r.stood_s))
        for r in results
    ]
    return Table((*headings, "Holds", "Stood"), rows, choices=("Category",))
