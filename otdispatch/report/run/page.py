"""The sections of a run's page."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import fmean

from otdispatch.errors import Fault
from otdispatch.phrases import count
from otdispatch.record.history import History
from otdispatch.record.logs import UNKNOWN_RULE
from otdispatch.record.narration import NOT_MEASURED, WITHOUT_THRESHOLD, standing, stood, where
from otdispatch.record.waits.losses import losses
from otdispatch.report.kit.page import Block, Link, PageTable, Placeholder, Section, write_page
from otdispatch.report.run import comparing
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.page_data import page_data
from otdispatch.report.run.results import TrainResult
from otdispatch.report.run.train_buttons import train_button
from otdispatch.units import clock, span

_CAUSES = {"hold": "hold", "wait": "told to wait", "connection": "connection", "": "signal"}


def write_run_page(
    path: Path,
    name: str,
    diagram: Diagram,
    warnings: Sequence[Fault],
    *,
    window: tuple[float, float] | None = None,
    stairways: bool = False,
    back: Link | None = None,
    overwrite: bool = False,
) -> Path:
    history, comparison, results = diagram.history, diagram.comparison, diagram.results
    notes = comparing.summary(history, comparison) if comparison else []
    notes += [f"{warning.problem} {warning.remedy}" for warning in warnings]
    provenance = history.territory.settings.model.provenance
    notes += [provenance] if provenance and not any(provenance in note for note in notes) else []
    notes += _failures(history, "")
    notes += _failures(comparison.other, f"With {comparison.labels[1]}: ") if comparison else []
    notes += [] if results else ["No train ran."]
    sections = [Section("", [back, *notes] if back else notes, "notes")]
    if diagram.corridors:
        sections.append(Section("Time and distance", [Placeholder("diagram"), Placeholder("occupation")], "diagram"))
    elif results:
        sections.append(Section("Time and distance", ["No train ran between two stations of the model."], "diagram"))
    if comparison:
        sections.append(Section("Who gained and who lost", comparing.blocks(history, comparison), "gains"))
    if results:
        sections += [
            Section("Orders from the desk", _desk_orders(history), "orders"),
            Section("Waits", _waits(history)),
            Section("Time lost without a hold", _losses(history), "losses"),
            Section("Delay along the line", _delays(diagram), "delays"),
            Section("Change in delay by category", list(_changes(diagram)), "changes"),
            Section("Decisions", _decisions(history)),
            Section("Trains", [_trains(history, results)]),
        ]
    title, subtitle, data = f"Dispatching report: {name}", _subtitle(history), page_data(diagram, window, stairways)
    return write_page(path, title, sections, subtitle=subtitle, template="run.html", data=data, overwrite=overwrite)


def _subtitle(history: History) -> str:
    rule, trains = history.territory.settings.rule, len(history.trajectories)
    facts = [f"Run {history.run} of {history.runs}"] if history.runs > 1 else []
    facts += [f"{count(trains, 'train')} from {clock(history.start)} to {clock(history.end)}"] if trains else []
    if rule.name == UNKNOWN_RULE:
        return ". ".join([*facts, "Another program's log"]) + "."
    facts.append(
        f"Rule {rule.name}" + ("" if rule.name in WITHOUT_THRESHOLD else f", threshold {span(rule.threshold)}")
    )
    waits = f", {count(history.count('wait'), 'order')} to wait" if history.count("wait") else ""
    orders = (order for train in history.trajectories for order in history.journey(train).orders)
    in_force_at_the_end = sum(order.decisions[-1].action == "hold" for order in orders)
    facts.append(count(history.count("release") + in_force_at_the_end, "hold") + waits)
    facts += [f"{count(len(history.orders), 'order')} from the desk"] if history.orders else []
    return ". ".join(facts) + "."


def _failures(history: History, prefix: str) -> list[str]:
    failures = (d for d in history.decisions if d.action == "error" or d.reason in ("deadlock", "missed-stop"))
    notes = list(dict.fromkeys(d.because(history.model.stations) for d in failures))
    if removed := [train for train in history.trajectories if history.journey(train).removed]:
        notes.append(f"Taken out of the run short of their destination: {', '.join(removed)}.")
    if running := sum(each.left is None for each in history.trajectories.values()):
        notes.append(f"{count(running, 'train')} had not arrived when the record ended.")
    return [prefix + note for note in notes]


def _signed(seconds: float | None) -> str:
    return "" if seconds is None else span(seconds, signed=True)


def _mean(values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None]
    return _signed(fmean(known) if known else None)


def _total(values: Iterable[float | None]) -> str:
    """The total of some waits. A dash if there were none, since 0:00 would read as a very short wait."""
    every = list(values)
    total = sum(value or 0.0 for value in every)
    return NOT_MEASURED if None in every else span(total) if total else "-"


def _desk_orders(history: History) -> list[Block]:
    rows = [
        (clock(d.time), train_button(history, d.train, d.time, d.station), d.text)
        for d in history.decisions
        if d.action in ("order", "refuse")
    ]
    note = "A person gave these. For what would have happened otherwise, run: otdispatch replay RECORD --without-orders"
    return [note, PageTable(("Time", "Train", "Order"), rows)] if rows else []


def _waits(history: History) -> list[Block]:
    name, stations, rows = history.model.station_name, history.model.stations, []
    for train in history.trajectories:
        journey = history.journey(train)
        reasons = {id(w): o.given_for(w.other).because(stations) for o in journey.orders for w in o.waits}
        for w in journey.waits:
            place = name(w.station) if w.in_station else f"before {name(w.station)}"
            rows.append((w.start, train, w.other, w.station, place, stood([w]), w.cause, reasons.get(id(w), "")))
        for order in (order for order in journey.orders if not order.waits and not order.is_withdrawn):
            first, length = order.decisions[0], "-" if journey.measured else NOT_MEASURED
            reason = first.because(stations) + (f"; it {standing([], journey)}" if journey.measured else "")
            place = f"before {name(order.station)}" if first.numbers.get("before") else name(order.station)
            rows.append((first.time, train, first.other, order.station, place, length, order.action, reason))
    unmeasured = sum(not history.journey(train).measured for train in history.trajectories)
    notes: list[Block] = [f"The messages cannot show the waits of {count(unmeasured, 'train')}."] if unmeasured else []
    if not rows:
        return notes or ["No train waited."]
    headings = ("From", "Train", "Place", "Stood", "Cause", "For", "Reason")
    cells = []
    for time, train, other, station, place, length, cause, reason in sorted(rows):
        waiting, awaited = (train_button(history, own, time, station) for own in (train, other))
        cells.append((clock(time), waiting, place, length, _CAUSES[cause], awaited, reason))
    return [
        "A wait lasts from when a train stands, or would have left its stop, until it moves on. Durations are min:s.",
        *notes,
        PageTable(headings, cells, choices=("Cause", "Train")),
    ]


def _losses(history: History) -> list[Block]:
    stations = history.model.stations
    found = sorted(
        ((loss, each.id) for each in history.trajectories.values() for loss in losses(history, each)),
        key=lambda pair: -pair[0].lost,
    )
    rows = []
    for loss, train in found:
        losing, ahead = (train_button(history, own, loss.start, loss.stations[-1]) for own in (train, loss.other))
        rows.append((clock(loss.start), losing, where(loss, stations), span(loss.lost), ahead))
    if not rows:
        return ["No train's delay grew without a hold."]
    return [PageTable(("From", "Train", "Where", "Lost", "Behind"), rows, searchable=True)]


def _delays(diagram: Diagram) -> list[Block]:
    if not diagram.corridors or all(visit.delay is None for line in diagram.lines for visit in line.visits):
        return ["No train reported a delay."]
    return [
        "The delay of each train in the diagram as it leaves or passes each station. A dot is its last.",
        Placeholder("delays"),
    ]


def _changes(diagram: Diagram) -> Iterator[Block]:
    measured = [result for result in diagram.results if result.change_s is not None]
    if not measured:
        yield "No train arrived with a known delay."
        return
    groups = [(name, group) for name in diagram.categories if (group := [r for r in measured if r.category == name])]
    yield (
        "Delay at exit less delay at entry, for the trains that arrived; an early exit counts as on time. "
        "Bars are means and dots are trains."
    )
    yield Placeholder("changes")
    yield PageTable(
        ("Category", "Trains", "Mean entry delay", "Mean exit delay", "Mean change", "Holds", "Stood in holds"),
        [
            (
                name,
                len(group),
                _mean(r.entry_delay_s for r in group),
                _mean(max(0.0, r.exit_delay_s or 0.0) for r in group),
                _mean(r.change_s for r in group),
                sum(r.holds for r in group),
                _total(r.stood_s for r in group),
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
        train, other = (train_button(history, own, d.time, d.station) for own in (d.train, d.other))
        rows.append((clock(d.time), d.action, train, name(d.station), d.track, other, d.because(stations)))
    headings = ("Time", "Verdict", "Train", "Station", "Track", "For", "Reason")
    return [
        "A verdict is recorded when it changes. For all the figures behind one, run: otdispatch explain RECORD TRAIN",
        PageTable(headings, rows, choices=("Verdict", "Train", "Station")),
    ]


def _trains(history: History, results: Sequence[TrainResult]) -> PageTable:
    headings = ("Train", "Category", "Origin", "Destination", "Entered", "Left", "Entry delay", "Exit delay", "Change")
    rows = [
        (
            train_button(history, r.train),
            *(r.category, r.origin, r.destination, r.entered, r.left),
            *map(_signed, (r.entry_delay_s, r.exit_delay_s, r.change_s)),
            *(r.holds, _total([r.stood_s]), _total([r.waited_s])),
        )
        for r in results
    ]
    return PageTable((*headings, "Holds", "Stood in holds", "Stood in all"), rows, choices=("Category",))
