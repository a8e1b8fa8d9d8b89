"""What the timetable formats have in common."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise

from otdispatch.formats import limits
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.timetables.connection_rows import Connections
from otdispatch.formats.timetables.times import across_midnight, shifted, times_of
from otdispatch.model import Call
from otdispatch.model.trains import backward_steps
from otdispatch.units import DAY, clock

# Without day offsets, a pause in traffic of more than this is the time between two runs.
_LONGEST_PAUSE = 12 * 3600


@dataclass(slots=True)
class Timetable:
    """A timetable as read from the file of its `log`: each course's calls, and their lines."""

    log: FaultLog
    # Each station's name by its code.
    stations: dict[str, str] = field(default_factory=dict)
    calls: dict[str, tuple[Call, ...]] = field(default_factory=dict)
    lines: dict[str, list[int | None]] = field(default_factory=dict)
    distributions: dict[str, str] = field(default_factory=dict)
    entries: int = 0
    connections: Connections = field(default_factory=dict)
    connection_rows: int = 0
    # Whether the file says on which day each time falls. If not, midnight is found from the order of the times.
    has_days: bool = True
    # The rest is known from some formats only. The operating day, if the file has a calendar:
    date: datetime.date | None = None
    # By course: the mean entry delay, the kind of train such as "ICE", and the name of its formation.
    mean_delays: dict[str, float] = field(default_factory=dict)
    categories: dict[str, str] = field(default_factory=dict)
    formations: dict[str, str] = field(default_factory=dict)
    # The courses of that day which cannot be used, each with the reason.
    left_out: dict[str, str] = field(default_factory=dict)
    # The courses that are cancelled, or run on other days.
    not_running: set[str] = field(default_factory=set)
    # Each station's latitude and longitude, and the metres from one call's station to the next.
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    distances: dict[tuple[str, str], float] = field(default_factory=dict)
    # Who published the data.
    credit: str = ""
    _repeats: dict[str, Iterator[int]] = field(default_factory=dict)
    _not_read: dict[tuple[str, str], list[int | None]] = field(default_factory=dict)

    def warn(self, code: str, course: str, call: int, problem: str, remedy: str) -> None:
        """Warn at the line of a course's call."""
        lines = self.lines.get(course, ())
        self.log.warn(code, lines[call] if call < len(lines) else None, problem, remedy)

    def not_read(self, what: str, line: int | None, instead: str) -> None:
        """Note something in the file that would change a run, and what applies `instead`."""
        self._not_read.setdefault((what, instead), []).append(line)

    def warn_of_not_read(self) -> None:
        """One warning for each kind of thing, at its first line."""
        for (what, instead), lines in self._not_read.items():
            places = f"in {len(lines):,} places" if len(lines) > 1 else "here only"
            self.log.warn("not-read", lines[0], f"Not read: {what}, {places}.", instead)

    def unused_id(self, number: str) -> str:
        """An id for a further course. Trains that share a number become `618`, `618 (2)` and so on."""
        course = number
        while course in self.calls or course in self.left_out:
            course = f"{number} ({next(self._repeats.setdefault(number, count(2)))})"
        return course

    def leave_out(self, course: str, line: int | None, reason: str) -> None:
        self.left_out[course] = reason
        self.log.warn("left-out", line, f"Course '{course}' cannot be used: {reason}.", "It is left out.")

    def add(self, course: str, rows: Sequence[tuple[Call, int | None]]) -> None:
        calls = [call for call, _ in rows]
        self.calls[course] = tuple(calls if self.has_days else across_midnight(calls))
        self.lines[course] = [line for _, line in rows]
        self.entries += len(rows)
        limits.check_count(len(self.calls), limits.COURSES, "courses", self.log.path)
        limits.check_count(self.entries, limits.ENTRIES, "timetable entries", self.log.path)
        for call in calls:
            self.stations.setdefault(call.station, call.station)
        for index in backward_steps(self.calls[course])[:1]:
            call = self.calls[course][index]
            problem = f"Course '{course}' runs backwards in time at '{call.station}' ({clock(call.last_time or 0)})."
            remedy = "Correct the time or its day offset. Until then, no decision is made from this course's times."
            self.warn("backwards", course, index, problem, remedy)

    def settle_days(self) -> None:
        """In a night's timetable without day offsets, move the courses that begin after midnight to the next day."""
        spans = {course: times for course, calls in self.calls.items() if (times := times_of(calls))}
        starts = sorted(times[0] for times in spans.values())
        if self.has_days or not starts or all(max(times) < DAY for times in spans.values()):
            return
        evening = next((b for a, b in pairwise(starts) if b - a > _LONGEST_PAUSE and b < DAY), 0)
        early = [course for course, times in spans.items() if times[0] < evening]
        for course in early:
            self.calls[course] = tuple(shifted(call, DAY, DAY) for call in self.calls[course])
        if early:
            problem = f"It has no day offsets, so the early courses, such as '{early[0]}', count as after midnight."
            remedy = "If they run on the first day, export the timetable as text, which has day offsets."
            self.warn("no-days", early[0], 0, problem, remedy)


def merged_call(first: Call, second: Call) -> Call:
    """One call for two that follow each other at one station."""
    stops = first.stops or second.stops
    return replace(
        first,
        stops=stops,
        arrival=(second.arrival if first.first_time is None else first.first_time) if stops else first.arrival,
        departure=first.departure if second.last_time is None else second.last_time,
        min_dwell=max(first.min_dwell, second.min_dwell),
        track=first.track or second.track,
    )
