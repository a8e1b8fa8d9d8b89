"""What the timetable formats have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from otdispatch.formats import limits
from otdispatch.formats.text import Source
from otdispatch.model import Call
from otdispatch.model.trains import backward_steps
from otdispatch.units import DAY, clock, parse_clock

# Without day offsets, a step back by more than this is midnight and not a mistake.
_MIDNIGHT_STEP = 18 * 3600


@dataclass(slots=True)
class Timetable:
    """Each course's calls, and the line of the file on which each call stands."""

    stations: dict[str, str] = field(default_factory=dict)
    calls: dict[str, tuple[Call, ...]] = field(default_factory=dict)
    lines: dict[str, list[int | None]] = field(default_factory=dict)
    distributions: dict[str, str] = field(default_factory=dict)
    entries: int = 0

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


def _across_midnight(calls: Sequence[Call]) -> list[Call]:
    shift, latest = 0, 0.0
    shifted = []
    for call in calls:
        times = []
        for time in (call.arrival, call.departure):
            if time is not None:
                if latest - (time + shift) > _MIDNIGHT_STEP:
                    shift += DAY
                time = latest = time + shift
            times.append(time)
        shifted.append(replace(call, arrival=times[0], departure=times[1]) if shift else call)
    return shifted


def read_time(source: Source, line: int | None, text: str | None, day: str | None = None) -> float | None:
    """A time of day and its day offset, as seconds. `HH:MM:SS` is OpenTrack's word for no time."""
    text = (text or "").strip()
    if text.upper() in ("", "HH:MM:SS"):
        return None
    try:
        return parse_clock(text) + int((day or "").strip() or 0) * DAY
    except ValueError:
        problem = f"'{text}'{f' on day {day!r}' if day else ''} is not a time."
        source.fault("bad-time", line, problem, "Write it as 07:05:30, and a day offset as a whole number.")
        return None
