"""One train's story in a recorded run, station by station."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.errors import Fault, refuse, suggest
from otdispatch.formats.decoding.text import tidy
from otdispatch.formats.station_names import codes_for
from otdispatch.project import AnyPath
from otdispatch.record.history import History, deadlock_cycle, invented_warning, read_history
from otdispatch.record.journeys import Journey
from otdispatch.record.logs import UNKNOWN_RULE, open_record
from otdispatch.record.trajectory import StationEvent, Trajectory
from otdispatch.record.waits.losses import TimeLoss, losses
from otdispatch.record.waits.orders import Wait
from otdispatch.rules.catalogue import PLAN
from otdispatch.units import clock

NEVER_HOLDING = ("none", "first-come")

_NOTES = ("warning", "error")
# A decision belongs to a station until this many seconds after the train has passed or left it.
_LEAVING = 120.0


@dataclass(slots=True)
class StationReport:
    """The train at one station. `sidings` maps tracks to useful lengths; `note` says why there is no decision."""

    station: str
    threshold: float | None
    sidings: dict[str, float | None]
    timings: list[StationEvent]
    decisions: list[Decision] = field(default_factory=list)
    note: str = ""
    waits: list[Wait] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Story:
    """The result of `explain`. `visits` holds the decisions in which the train waits or is waited for.

    Those at stations off its way are `elsewhere`. `losses` is where its delay grew without an order.
    """

    train: str
    category: str
    length: float | None
    rule: str
    run: int
    runs: int
    entered: float
    left: float | None
    journey: Journey
    visits: list[StationReport]
    notes: list[str]
    stations: Mapping[str, str]
    warnings: list[Fault]
    losses: list[TimeLoss]
    elsewhere: list[Decision]


def explain(
    record: AnyPath, train: str, *, at: str | None = None, run: int | None = None, config: AnyPath | None = None
) -> Story:
    """What happened to a train, and why. `at` is a station's code or name; `run` defaults to the train's first.

    `record` may be another program's log, whose model is then that of `config`, or else invented.
    """
    source = open_record(record, config)
    train = train if train in source.header.model.courses else tidy(train)
    history = read_history(source, run, train)
    trajectory = _trajectory(history, train, source.path)
    stations = history.model.stations
    told = (decision for decision in history.decisions if _is_note_on(decision, train))
    notes = [d.because(stations) + (f" (given at {clock(d.time)})." if d.action == "order" else "") for d in told]
    if not trajectory.schedule and not notes:
        notes.append(f"{train} is not in the model, so it is never held.")
    chosen = [] if at is None else _stations(stations, at)
    visits, elsewhere = _visits(history, trajectory, chosen)
    if trajectory.schedule and not visits:
        if chosen:
            passed = [history.model.station_name(visit.point.station) for visit in trajectory.schedule.visits]
            problem = f"{train} does not pass {history.model.station_name(chosen[0])}."
            raise refuse("unknown-station", problem, f"It passes {', '.join(passed) or 'no station'}.", "--at")
        notes.append("There is no overtaking opportunity on its way.")
    return Story(
        train,
        trajectory.category,
        trajectory.schedule.formation.length if trajectory.schedule else None,
        source.header.settings.rule.name,
        history.run,
        history.runs,
        trajectory.entered,
        trajectory.left,
        history.journey(train),
        visits,
        notes,
        stations,
        [*source.warnings, *invented_warning(source)],
        [loss for loss in losses(history, trajectory) if not chosen or set(chosen) & set(loss.stations)],
        elsewhere,
    )


def _is_note_on(decision: Decision, train: str) -> bool:
    if decision.action == "order":
        return not decision.train
    if decision.action != "warning":
        return decision.action == "error"
    return decision.train == train or any(link.get("train") == train for link in deadlock_cycle(decision))


def _trajectory(history: History, train: str, path: Path) -> Trajectory:
    if train in history.trajectories:
        return history.trajectories[train]
    if train in history.model.courses:
        problem = f"'{train}' is in the timetable, but did not run in run {history.run} of {history.runs}."
        raise refuse("unknown-train", problem, suggest(train, history.trajectories, 3), path)
    remedy = suggest(train, history.trajectories, 3) or "No train ran."
    raise refuse("unknown-train", f"There is no train '{train}'.", remedy, path)


def _folded(text: str) -> str:
    """Text without case and accents, which are hard to type on a foreign keyboard."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.strip().casefold()) if not unicodedata.combining(c))


def _stations(stations: Mapping[str, str], wanted: str) -> list[str]:
    """Every station of this code or name."""
    alike = [code for code, name in stations.items() if _folded(wanted) in (_folded(code), _folded(name))]
    if codes := codes_for(wanted, stations) or alike:
        return codes
    remedy = suggest(wanted, [*stations.values(), *stations], 3)
    raise refuse("unknown-station", f"There is no station '{wanted}'.", remedy, "--at")


def _visits(history: History, trajectory: Trajectory, chosen: list[str]) -> tuple[list[StationReport], list[Decision]]:
    schedule = trajectory.schedule
    decisions = [d for d in history.decisions if trajectory.id in (d.train, d.other) and d.action not in _NOTES]
    if schedule is None:
        return [], decisions
    visits = {
        visit: StationReport(
            visit.point.station,
            visit.opportunity.threshold if visit.opportunity else None,
            {track.name: track.useful_length for track in visit.tracks if track.name != visit.tracks[0].name},
            [timing for timing in trajectory.timings if timing.call == schedule.call_at.get(visit.point)],
        )
        for visit in schedule.visits
    }

    def visit_at(code: str, time: float) -> StationReport | None:
        """The train's visit to a station at a time: the one that it has not yet left, or the last."""
        here = [visit for visit in visits.values() if visit.station == code]
        ahead = (
            v for v in here if not v.timings or time <= max((v.timings[-1].time, *(w.end for w in v.waits))) + _LEAVING
        )
        return next(ahead, here[-1] if here else None)

    for wait in history.journey(trajectory.id).waits:
        if report := visit_at(wait.station, wait.start):
            report.waits.append(wait)
    elsewhere: list[Decision] = []
    for decision in decisions:
        found = visit_at(decision.station, decision.time)
        (found.decisions if found else elsewhere).append(decision)
    for visit, report in visits.items():
        if not report.decisions and (visit.opportunity or chosen):
            report.note = _why_no_decision(history, trajectory, visit)
    if chosen:
        return [visit for visit in visits.values() if visit.station in chosen], []
    if history.territory.settings.rule.name == UNKNOWN_RULE:
        return [replace(v, note="", threshold=None) for v in visits.values() if v.timings or v.waits], elsewhere
    return [v for v in visits.values() if v.threshold is not None or v.decisions or v.waits], elsewhere


def _why_no_decision(history: History, trajectory: Trajectory, visit: StationVisit) -> str:
    rule, approach = history.territory.settings.rule, trajectory.approaches.get(visit)
    if rule.name == UNKNOWN_RULE:
        return "A log holds no decisions."
    if rule.name == PLAN:
        return "The plan did not keep it waiting here."
    if visit.point.station in rule.exclude:
        return "The config excludes this station."
    if visit.opportunity is None:
        return "This is no opportunity: the itineraries offer only one track here."
    if approach is None:
        return f"The record does not show {trajectory.id} in this area."
    if not approach.others:
        return "No other train was in the area."
    others = f"Also in the area: {', '.join(approach.others)}."
    if rule.name in NEVER_HOLDING:
        return f"{others} The rule '{rule.name}' holds no train."
    since = history.undispatched_from
    if since is not None and (trajectory.left is None or since < trajectory.left):
        return f"{others} Nothing was decided, and dispatching stopped at {clock(since)}."
    return f"{others} No verdict was recorded, as when their order is settled already."
