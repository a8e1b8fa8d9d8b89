"""What the timetable formats have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.timetables.connection_rows import Connections
from otdispatch.model import Call
from otdispatch.model.trains import backward_steps
from otdispatch.units import DAY, clock, parse_clock, parse_number

NO_TIME = ("", "HH:MM:SS", "XX:XX:XX")

# Without day offsets, a step back by more than this is midnight and not a mistake.
_MIDNIGHT_STEP = 18 * 3600
# Without day offsets, a pause in traffic of more than this is the time between two runs.
_LONGEST_PAUSE = 12 * 3600
_MOST_DAYS = 1000
_FLAGS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


@dataclass(slots=True)
class Timetable:
    """Each course's calls, and the line of the file on which each call stands."""

    stations: dict[str, str] = field(default_factory=dict)
    calls: dict[str, tuple[Call, ...]] = field(default_factory=dict)
    lines: dict[str, list[int | None]] = field(default_factory=dict)
    distributions: dict[str, str] = field(default_factory=dict)
    entries: int = 0
    connections: Connections = field(default_factory=dict)
    connection_rows: int = 0
    has_days: bool = True

    def add(self, source: Source, course: str, rows: Sequence[tuple[Call, int | None]], *, has_days: bool) -> None:
        calls = [call for call, _ in rows]
        self.calls[course] = tuple(calls if has_days else _across_midnight(calls))
        self.lines[course] = [line for _, line in rows]
        self.entries += len(rows)
        limits.check_count(len(self.calls), limits.COURSES, "courses", source.path)
        limits.check_count(self.entries, limits.ENTRIES, "timetable entries", source.path)
        for call in calls:
            self.stations.setdefault(call.station, call.station)
        for index in backward_steps(self.calls[course])[:1]:
            call = self.calls[course][index]
            problem = f"Course '{course}' runs backwards in time at '{call.station}' ({clock(call.last_time or 0)})."
            remedy = "Correct the time or its day offset. Until then, no decision is made from this course's times."
            source.warn("backwards", rows[index][1], problem, remedy)

    def settle_days(self, source: Source) -> None:
        """In a night's timetable without day offsets, move the courses that begin after midnight to the next day."""
        spans = {course: times for course, calls in self.calls.items() if (times := _times(calls))}
        starts = sorted(times[0] for times in spans.values())
        if self.has_days or not starts or all(max(times) < DAY for times in spans.values()):
            return
        evening = next((b for a, b in pairwise(starts) if b - a > _LONGEST_PAUSE and b < DAY), 0)
        early = [course for course, times in spans.items() if times[0] < evening]
        for course in early:
            self.calls[course] = tuple(_shifted(call, DAY, DAY) for call in self.calls[course])
        if early:
            problem = f"It has no day offsets, so the early courses, such as '{early[0]}', count as after midnight."
            remedy = "If they run on the first day, export the timetable as text, which has day offsets."
            source.warn("no-days", self.lines[early[0]][0], problem, remedy)


def _times(calls: Sequence[Call]) -> list[float]:
    return [time for call in calls for time in (call.arrival, call.departure) if time is not None]


def _shifted(call: Call, arrival_by: float, departure_by: float) -> Call:
    return replace(
        call,
        arrival=None if call.arrival is None else call.arrival + arrival_by,
        departure=None if call.departure is None else call.departure + departure_by,
    )


def _across_midnight(calls: Sequence[Call]) -> list[Call]:
    shift, latest = 0, 0.0
    shifted = []
    for call in calls:
        shifts = []
        for time in (call.arrival, call.departure):
            if time is not None:
                if latest - (time + shift) > _MIDNIGHT_STEP:
                    shift += DAY
                elif shift and time + shift - latest > _MIDNIGHT_STEP:
                    # A time that runs back over midnight must not become a day's wait.
                    shift -= DAY
                latest = time + shift
            shifts.append(shift)
        shifted.append(_shifted(call, *shifts) if any(shifts) else call)
    return shifted


def read_time(source: Source, line: int | None, text: str | None, day: str | None = None) -> float | None:
    """A time of day and its day offset, as seconds. `HH:MM:SS` is OpenTrack's word for no time."""
    text = (text or "").strip()
    if text.upper() in NO_TIME:
        return None
    try:
        return parse_clock(text) + _day_offset(day) * DAY
    except ValueError:
        problem = f"'{text[:40]}'{f' on day {day!r:.40}' if day else ''} is not a time."
        source.fault("bad-time", line, problem, "Write it as 07:05:30, and a day offset as a whole number.")
        return None


@lru_cache
def _day_offset(text: str | None) -> float:
    days = parse_number((text or "").strip() or "0")
    if not days.is_integer() or abs(days) > _MOST_DAYS:
        raise ValueError(f"{days} is no day offset")
    return days


def read_flag(source: Source, line: int | None, text: str, what: str) -> bool:
    flag = _FLAGS.get(text.strip().lower().replace(",", ".").partition(".0")[0])
    if flag is None:
        source.fault("bad-value", line, f"{what} is '{text[:40]}'.", "Write 1 or yes for a stop, 0 or no for a pass.")
    return bool(flag)
