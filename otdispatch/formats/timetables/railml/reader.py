"""Read one operating day of a railML timetable."""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.formats.timetables.connection_rows import ConnectionRow, Role, connections_of
from otdispatch.formats.timetables.operating_days import OperatingDays, choose_day, named_day
from otdispatch.formats.timetables.railml.parts import PartReader, TrainPart
from otdispatch.formats.timetables.railml.periods import DAILY
from otdispatch.formats.timetables.railml.trains import DayRun, RailmlTrain, read_trains, runs_on
from otdispatch.formats.timetables.timetable import Timetable

# For each part that runs: its course, and the number of the call at which it begins.
_Placed = Mapping[TrainPart, tuple[str, int]]


def read_timetable(source: Source, tree: XmlTree, date: datetime.date | None) -> Timetable:
    root, timetable = tree.root, Timetable(source)
    reader = PartReader(source, root, timetable, _read_stations(source, root, timetable))
    parts = [reader.read(element) for element in tree.each("timetable/trainParts/trainPart")]
    # Older versions of OpenTrack write no day offsets at all.
    timetable.has_days = any(part.has_days or part.period.day_offset for part in parts)
    trains, commercial = read_trains(source, root, parts)
    if any(part.period is not DAILY and not part.is_cancelled for part in parts):
        timetable.date = choose_day(source.path, _trains_by_days(trains), date)
    day = timetable.date or datetime.date.min
    placed: dict[TrainPart, tuple[str, int]] = {}
    idle = []
    for train in trains:
        runs = runs_on(train, day)
        idle += [train] * (not runs)
        for run in runs:
            course = _add_course(timetable, train, run)
            placed |= {part: (course, call) for part, call in run.parts.items()}
    timetable.not_running = {train.number for train in idle} - timetable.calls.keys()
    _explain_idle(timetable, trains, idle, is_chosen=date is not None)
    if timetable.date is None:
        timetable.settle_days()
    rows = [*_stated_connections([*trains, *commercial], placed, timetable, day), *_through_coaches(commercial, placed)]
    timetable.connections = connections_of(source, rows, timetable.calls)
    for rostering in xml.find_all(root, "timetable/rosterings/rostering"):
        timetable.not_read("<rostering>", line_of(rostering), "Only a <connection> makes a train wait for its stock.")
    return timetable


def _read_stations(source: Source, root: Element, timetable: Timetable) -> dict[str | None, str]:
    """Each station's code by the id of its `ocp`."""
    codes: dict[str | None, str] = {}
    for ocp in xml.find_all(root, "infrastructure/operationControlPoints/ocp"):
        entries = (designator.get("entry") for designator in xml.find_all(ocp, "designator"))
        names = ocp.get("code"), ocp.get("abbrevation"), ocp.get("name"), *entries
        code = codes[ocp.get("id")] = next(filter(None, names), "") or xml.required(source, ocp, "id")
        timetable.stations[code] = ocp.get("description") or ocp.get("name") or code
        for place in xml.find_all(ocp, "geoCoord"):
            # Programs differ in the order of the two numbers, unless they name this reference system.
            with suppress(ValueError):
                latitude, longitude = map(float, place.get("coord", "").split()[:2])
                if place.get("epsgCode", "").endswith("4326") and abs(latitude) <= 90 and abs(longitude) <= 180:
                    timetable.coordinates[code] = latitude, longitude
    return codes


def _trains_by_days(trains: Sequence[RailmlTrain]) -> Counter[OperatingDays]:
    """How many trains begin on each set of days. A later stage's days are listed too, with a count of 0."""
    counts = Counter[OperatingDays]()
    for train in trains:
        stages = [days for stage in train.stages if (days := [p.period.days for p in stage if not p.is_cancelled])]
        for number, stage in enumerate(() if train.is_cancelled else stages):
            counts.update(dict.fromkeys(stage, int(number == 0)))
    return counts


def _add_course(timetable: Timetable, train: RailmlTrain, run: DayRun) -> str:
    course = timetable.unused_id(train.number)
    timetable.add(course, run.rows)
    first = next(iter(run.parts), train.stages[0][0] if train.stages[0] else None)
    if first is None:
        return course
    if course != train.number:
        problem = f"The number '{train.number}' is used for more than one run on the same day."
        timetable.log.warn("same-number", first.line, problem, f"This run is named '{course}'.")
    for names, name in (
        (timetable.formations, first.formation),
        (timetable.categories, first.category),
        (timetable.distributions, first.distribution),
    ):
        if name:
            names[course] = name
    if first.mean_delay:
        timetable.mean_delays[course] = first.mean_delay
    is_coupled = len(set(run.parts.values())) < len(run.parts)
    if is_coupled or any(part.formation not in ("", first.formation) for part in run.parts):
        instead = "A course has one formation from start to end."
        timetable.not_read("Coupled portions and changes of formation", first.line, instead)
    return course


def _explain_idle(
    timetable: Timetable, trains: Sequence[RailmlTrain], idle: Sequence[RailmlTrain], *, is_chosen: bool
) -> None:
    cancelled = [train for train in trains if train.is_cancelled or any(part.is_cancelled for part in train.parts)]
    if cancelled:
        problem = (
            f"Trains that are cancelled, wholly or in part: {len(cancelled):,}, the first '{cancelled[0].number}'."
        )
        timetable.log.warn("cancelled", cancelled[0].parts[0].line, problem, "What is cancelled does not run.")
    periods = {part.period.days for train in trains for part in train.parts}
    if timetable.date and not is_chosen and any(timetable.date not in days for days in periods):
        others = [train for train in idle if not train.is_cancelled and not all(p.is_cancelled for p in train.parts)]
        problem = f"It has several operating days, and the busiest is taken: {named_day(timetable.date)}."
        if others:
            problem += f" Trains of other days are left out: {len(others):,}, the first '{others[0].number}'."
        timetable.log.warn("busiest-day", None, problem, "Choose another with --date, or model.date in a config.")


def _stated_connections(
    trains: Sequence[RailmlTrain], placed: _Placed, timetable: Timetable, day: datetime.date
) -> Iterator[ConnectionRow]:
    """The connections between trains that both run on the day."""
    # A connection may refer to a train or to a part. Either can stand for no course today, or for several.
    courses: dict[str, list[str]] = {}
    for train in trains:
        for part in train.parts:
            for key in filter(None, (train.id, part.id)):
                courses.setdefault(key, []).extend(placed[part][:1] if part in placed else ())
    seen = set()
    for part, (course, first_call) in placed.items():
        for row, period in part.connections:
            others = courses.get(row.other, [row.other])
            if not others or day not in period.days:
                continue
            there = (
                o for o in others if o != course and any(c.station == row.station for c in timetable.calls.get(o, ()))
            )
            own = replace(row, course=course, other=next(there, others[0]), call=first_call + (row.call or 0))
            # Coupled portions repeat each other's connections.
            if (same := replace(own, line=None)) not in seen:
                seen.add(same)
                yield own


def _through_coaches(commercial: Sequence[RailmlTrain], placed: _Placed) -> Iterator[ConnectionRow]:
    """Connections where a portion changes trains: the second cannot leave before the first has come."""
    for train in commercial:
        for stages in pairwise(train.stages):
            for before, after in product(*stages):
                if before in placed and after in placed and placed[before][0] != placed[after][0]:
                    (course, call), (start, line) = placed[after], after.rows[0]
                    feeder = placed[before][0]
                    yield ConnectionRow(line, course, feeder, start.station, call, Role.WAITS, may_turn_round=False)
