"""One train's story in a recorded run, opportunity by opportunity."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.errors import Fault, refuse, suggest
from otdispatch.formats.decoding.text import tidy
from otdispatch.project import AnyPath
from otdispatch.record.history import History, Timing, Trail, read_history
from otdispatch.record.journeys import Journey
from otdispatch.record.reader import Record
from otdispatch.units import clock


@dataclass(slots=True)
class Visit:
    """The train at one station. `sidings` maps tracks to useful lengths; `note` says why there is no decision."""

    station: str
    threshold: float | None
    sidings: dict[str, float | None]
    timings: list[Timing]
    decisions: list[Decision] = field(default_factory=list)
    note: str = ""


@dataclass(frozen=True, slots=True)
class Story:
    """`visits` holds the decisions in which the train is either the one ahead or the one behind."""

    train: str
    category: str
    length: float | None
    rule: str
    run: int
    runs: int
    entered: float
    left: float | None
    journey: Journey
    visits: list[Visit]
    notes: list[str]
    stations: Mapping[str, str]
    warnings: list[Fault]


def explain(record: AnyPath, train: str, *, at: str | None = None, run: int | None = None) -> Story:
    """`at` is a station's code or name. Without `run`, it is the first run in which the train ran."""
    source = Record(Path(record))
    train = train if train in source.header.model.courses else tidy(train)
    history = read_history(source, run, train)
    trail = _trail(history, train, source.path)
    notes = [d.text for d in history.decisions if d.action == "error" or (d.action == "warning" and d.train == train)]
    if not trail.schedule and not notes:
        notes.append(f"{train} is not in the model, so it is never held.")
    station = None if at is None else _station(history.model.stations, at)
    visits = _visits(history, trail, station)
    if trail.schedule and not visits:
        if station is not None:
            passed = [history.model.station_name(passage.point.station) for passage in trail.schedule.passages]
            problem = f"{train} does not pass {history.model.station_name(station)}."
            raise refuse("unknown-station", problem, f"It passes {', '.join(passed) or 'no station'}.", "--at")
        notes.append("There is no overtaking opportunity on its way.")
    return Story(
        train,
        trail.category,
        trail.schedule.formation.length if trail.schedule else None,
        source.header.settings.rule.name,
        history.run,
        history.runs,
        trail.entered,
        trail.left,
        history.journey(train),
        visits,
        notes,
        history.model.stations,
        source.warnings,
    )


def _trail(history: History, train: str, path: Path) -> Trail:
    if train in history.trails:
        return history.trails[train]
    if train in history.model.courses:
        problem = f"'{train}' is in the timetable, but did not run in run {history.run} of {history.runs}."
        raise refuse("unknown-train", problem, suggest(train, history.trails, 3), path)
    remedy = suggest(train, history.trails, 3) or "No train ran."
    raise refuse("unknown-train", f"There is no train '{train}'.", remedy, path)


def _folded(text: str) -> str:
    """Accents are hard to type on a foreign keyboard."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.strip().casefold()) if not unicodedata.combining(c))


def _station(stations: Mapping[str, str], wanted: str) -> str:
    for fold in (str, _folded):
        for code, name in (*zip(stations, stations, strict=True), *stations.items()):
            if fold(name) == fold(wanted):
                return code
    remedy = suggest(wanted, [*stations.values(), *stations], 3)
    raise refuse("unknown-station", f"There is no station '{wanted}'.", remedy, "--at")


def _visits(history: History, trail: Trail, station: str | None) -> list[Visit]:
    schedule = trail.schedule
    if schedule is None:
        return []
    visits = {
        passage: Visit(
            passage.point.station,
            passage.opportunity.threshold if passage.opportunity else None,
            {track.name: track.useful_length for track in passage.tracks if track.name != passage.tracks[0].name},
            [timing for timing in trail.timings if timing.call == schedule.call_at.get(passage.point)],
        )
        for passage in schedule.passages
        if (passage.opportunity if station is None else passage.point.station == station)
    }
    for decision in history.decisions:
        if trail.id in (decision.train, decision.other):
            # A train can visit a station twice: a decision is about the latest approach.
            here = [passage for passage in visits if passage.point.station == decision.station]
            begun = [p for p in here if p in trail.approaches and trail.approaches[p].since <= decision.time]
            for passage in begun[-1:] or here[:1]:
                visits[passage].decisions.append(decision)
    for passage, visit in visits.items():
        visit.note = "" if visit.decisions else _why_no_decision(history, trail, passage)
    return list(visits.values())


def _why_no_decision(history: History, trail: Trail, passage: Passage) -> str:
    rule, approach = history.territory.settings.rule, trail.approaches.get(passage)
    if passage.point.station in rule.exclude:
        return "The config excludes this station."
    if passage.opportunity is None:
        return "This is no opportunity: the itineraries offer only one track here."
    if approach is None:
        return f"The record does not show {trail.id} in this area."
    if not approach.company:
        return "No other train was in the area."
    company = f"Also in the area: {', '.join(approach.company)}."
    if rule.name == "none":
        return f"{company} The rule 'none' holds no train."
    since = history.undispatched_from
    if since is not None and (trail.left is None or since < trail.left):
        return f"{company} Nothing was decided, and dispatching stopped at {clock(since)}."
    return f"{company} No verdict was recorded, as when their order is settled already."
