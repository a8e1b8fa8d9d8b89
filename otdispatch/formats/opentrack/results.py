"""OT_Timetable.txt: the planned and actual times of a batch run."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from otdispatch.formats.decoding.text import Source, tidy
from otdispatch.units import DAY, clock, parse_number

FILE_NAME = "OT_Timetable.txt"
MOST_DELAY_SCENARIOS = 200

_NO_VALUE, _NEVER_REACHED = "HH:MM:SS", "XX:XX:XX"
_TIME = re.compile(rf"-?\d+:\d\d:\d\d.*|{_NEVER_REACHED}")
_FIELDS = 18
_REMEDY = "Set Output Timetable (Text) in the runfile, and run again."


@dataclass(frozen=True, slots=True)
class ResultRow:
    """One course at one station. Times are seconds since midnight; a delay needs a planned and an actual time.

    A train that has not `reached` a station need not be stuck: it may have gone another way.
    """

    scenario: int
    course: str
    station: str
    planned_arrival: float | None = None
    planned_departure: float | None = None
    arrival: float | None = None
    departure: float | None = None
    arrival_delay: float | None = None
    departure_delay: float | None = None
    reached: bool = True


def read_results(source: Source) -> list[ResultRow]:
    """The rows of the file. Faults are left in `source`."""
    rows = []
    for number, line in enumerate(source.text.split("\n"), 1):
        fields = [field.strip() for field in line.split("\t")]
        if fields[0].startswith("//") or not _is_row(fields):
            continue
        # The two tracks come last and are not needed, so an editor that trims empty fields does no harm.
        if len(fields) < _FIELDS - 2:
            source.fault("bad-row", number, f"This row has {len(fields)} fields, not {_FIELDS}.", _REMEDY)
            continue
        try:
            rows.append(_row(fields))
        except ValueError:
            source.fault("bad-row", number, "A time or the scenario in this row is not a number.", _REMEDY)
    return rows


def _is_row(fields: list[str]) -> bool:
    """Whether a line is data and no heading. A row, even a damaged one, has a time or begins with two numbers."""
    if any(map(_TIME.fullmatch, fields[4:])):
        return True
    numbers_the_columns = len(fields) > 2 and all(field.isdecimal() for field in fields if field)
    return len(fields) > 1 and fields[0].isdecimal() and fields[1].isdecimal() and not numbers_the_columns


def _row(fields: list[str]) -> ResultRow:
    planned_arrival, planned_departure, arrival, departure, arrival_delay, departure_delay = (
        None if fields[at] in (_NO_VALUE, _NEVER_REACHED, "") else parse_number(fields[at + 1])
        for at in range(4, 16, 2)
    )
    return ResultRow(
        int(fields[1]),
        tidy(fields[2]),
        tidy(fields[3]),
        planned_arrival,
        planned_departure,
        arrival,
        departure,
        None if planned_arrival is None or arrival is None else arrival_delay,
        None if planned_departure is None or departure is None else departure_delay,
        reached=not fields[8] == fields[10] == _NEVER_REACHED,
    )


def results_text(rows: Iterable[ResultRow]) -> str:
    """The file as the mock writes it. The headings are our own, as OpenTrack's are unknown."""
    times = ("Planned arrival", "Planned departure", "Arrival", "Departure", "Arrival delay", "Departure delay")
    lines = [
        ["// Planned and actual times"],
        ["Run", "Scenario", "Course", "Station", *(name for name in times for _ in "12"), "Planned track", "Track"],
        [*"----", *("hh:mm:ss", "s") * len(times), *"--"],
        ["-"] * _FIELDS,
    ]
    for row in rows:
        planned = [_pair(time, _NO_VALUE) for time in (row.planned_arrival, row.planned_departure)]
        actual = [_pair(time, _NO_VALUE if row.reached else _NEVER_REACHED) for time in (row.arrival, row.departure)]
        delays = [_pair(delay, _NO_VALUE) for delay in (row.arrival_delay, row.departure_delay)]
        lines.append(["1", str(row.scenario), row.course, row.station, *planned, *actual, *delays, "", ""])
    return "".join("\t".join(line) + "\r\n" for line in lines)


def _pair(seconds: float | None, missing: str) -> str:
    return f"{missing}\t0" if seconds is None else f"{'-' * (seconds < 0)}{clock(abs(seconds) % DAY)}\t{seconds:.0f}"
