"""Put train parts together into the runs of one day."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.timetables.operating_days import days_after
from otdispatch.formats.timetables.railml.parts import TrainPart, in_order, is_true
from otdispatch.formats.timetables.times import shifted, times_of
from otdispatch.formats.timetables.timetable import merged_call
from otdispatch.model import Call
from otdispatch.units import DAY

# Where no <train> says so, parts of one number are one train if each follows the one before within this time.
_LONGEST_BREAK = 2 * 3600
_TRAINS_TRIED = 8


@dataclass(slots=True)
class RailmlTrain:
    """A <train>. Each of `stages` has a trainPartSequence's parts, which are coupled or run on different days."""

    id: str
    number: str
    stages: list[list[TrainPart]]
    is_cancelled: bool = False

    @property
    def parts(self) -> list[TrainPart]:
        return [part for stage in self.stages for part in stage]


@dataclass(slots=True)
class DayRun:
    """What becomes one course. `parts` gives the number of the call at which each of its parts begins."""

    rows: list[tuple[Call, int | None]] = field(default_factory=list)
    parts: dict[TrainPart, int] = field(default_factory=dict)

    def extend(self, coupled: Sequence[TrainPart], shift: float) -> None:
        """Append a stage. The station at which one part ends and the next begins becomes one call."""
        rows = max((part.rows for part in coupled), key=len)
        rows = [(shifted(call, shift, shift), line) for call, line in rows] if shift else rows
        meets = bool(self.rows) and self.rows[-1][0].station == rows[0][0].station
        self.parts |= dict.fromkeys(coupled, len(self.rows) - meets)
        if meets:
            self.rows[-1] = merged_call(self.rows[-1][0], rows[0][0]), self.rows[-1][1]
        self.rows += rows[meets:]


def read_trains(
    source: Source, root: Element, parts: Sequence[TrainPart]
) -> tuple[list[RailmlTrain], list[RailmlTrain]]:
    """The trains that move, and the commercial trains, which tell how coaches go through from one to another."""
    by_id = {part.id: part for part in parts}
    operational: list[RailmlTrain] = []
    commercial: list[RailmlTrain] = []
    for element in xml.find_all(root, "timetable/trains/train"):
        stages = []
        for sequence in in_order(xml.find_all(element, "trainPartSequence"), "sequence"):
            references = in_order(xml.find_all(sequence, "trainPartRef"), "position")
            for reference in references:
                if reference.get("ref") not in by_id:
                    problem = f"A train refers to the part '{reference.get('ref')}', which is not defined."
                    source.warn("dangling", line_of(reference), problem, "That part of its run is left out.")
            stages.append([by_id[key] for e in references if (key := e.get("ref", "")) in by_id and by_id[key].rows])
        if own := [part for stage in stages for part in stage]:
            numbers = element.get("trainNumber", "").strip(), *(p.number for p in own), element.get("name")
            key = element.get("id", "")
            train = RailmlTrain(key, next(filter(None, numbers), key), stages, is_true(element, "cancellation"))
            (commercial if element.get("type") == "commercial" else operational).append(train)
    used = {part for train in operational for part in train.parts}
    for train in commercial:
        stages = [[part for part in stage if part not in used] for stage in train.stages]
        if spare := [part for stage in stages for part in stage]:
            operational.append(replace(train, number=spare[0].number or train.number, stages=stages))
            used.update(spare)
    operational += _trains_by_number(source, [part for part in parts if part not in used])
    places = {part: number for number, part in enumerate(parts)}
    return sorted(operational, key=lambda t: min(places[part] for part in t.parts)), commercial


def _trains_by_number(source: Source, parts: Sequence[TrainPart]) -> Iterator[RailmlTrain]:
    """Join the parts that no <train> refers to, by their train numbers and times."""
    by_number: dict[str, list[TrainPart]] = {}
    for part in parts:
        if not (number := part.number or part.id):
            source.fault("missing-attribute", part.line, "<trainPart> has no 'trainNumber'.", "Export the file again.")
        by_number.setdefault(number, []).append(part)
    for number, own in by_number.items():
        trains: list[RailmlTrain] = []
        for part in _by_time(own):
            last_stages = [train.stages[-1] for train in trains[-_TRAINS_TRIED:]]
            if beside := next((stage for stage in last_stages if _plan(stage[0]) == _plan(part)), None):
                beside.append(part)
            elif before := next((t for t in trains[-_TRAINS_TRIED:] if _follows(t.stages[-1][0], part)), None):
                before.stages.append([part])
                problem = f"Course '{number}' has several train parts, and no <train> gives their order."
                source.warn("several-parts", part.line, problem, "They are joined by their times.")
            else:
                trains.append(RailmlTrain("", number, [[part]]))
        yield from trains


def _by_time(parts: list[TrainPart]) -> list[TrainPart]:
    """Parts in running order. A run may cross midnight, so the order begins after the longest pause of the day."""
    if len(parts) == 1 or not all(map(_times, parts)):
        return parts
    ordered = sorted(parts, key=lambda part: _times(part)[0] % DAY)
    starts = [_times(part)[0] for part in ordered]
    first = max(range(len(parts)), key=lambda index: (starts[index] - starts[index - 1]) % DAY)
    return ordered[first:] + ordered[:first]


def _plan(part: TrainPart) -> list[tuple[str, float | None]]:
    return [(call.station, call.last_time) for call, _ in part.rows]


def _times(part: TrainPart) -> list[float]:
    return times_of([call for call, _ in part.rows])


def _follows(before: TrainPart, after: TrainPart) -> bool:
    if not before.rows or not after.rows:
        return False
    (end, _), (start, _), earlier, later = before.rows[-1], after.rows[0], _times(before), _times(after)
    if end.station == start.station and end.first_time is not None and start.last_time is not None:
        return (start.last_time - end.first_time) % DAY <= _LONGEST_BREAK
    is_onward = {call.station for call, _ in before.rows[:-1]}.isdisjoint(call.station for call, _ in after.rows)
    return is_onward and (not earlier or not later or (later[0] - earlier[-1]) % DAY <= _LONGEST_BREAK)


def runs_on(train: RailmlTrain, day: datetime.date) -> list[DayRun]:
    """A train's runs on a day: none if it does not run, and several if a stretch in its middle does not."""
    runs: list[DayRun] = []
    latest, is_unbroken = None, False
    for stage in train.stages:
        running, shift, end = list[TrainPart](), 0.0, None
        for part in stage:
            times = _times(part)
            # Some programs count each part's times, and its operating days, from the part's own first day.
            own_shift = part.period.day_offset * DAY if times and times[0] < DAY else 0
            later_days = max(0, round((latest - times[0] - own_shift) / DAY - 0.25)) if times and latest else 0
            runs_today = not part.is_cancelled and days_after(day, later_days) in part.period.days
            if not running:
                shift, end = own_shift + later_days * DAY, times[-1] if times else None
            running += [part] * (runs_today and not train.is_cancelled)
        if end is not None:
            latest = end + shift
        if running:
            if not is_unbroken:
                runs.append(DayRun())
            if running[0].rows:
                runs[-1].extend(running, shift)
        is_unbroken = bool(running)
    return runs
