"""The second table of OpenTrack's timetable text: connections."""

import re
from collections.abc import Iterable, Iterator, Mapping

from otdispatch.formats.timetables.connection_rows import LEFT_OUT, ConnectionRow, Role, connection_name
from otdispatch.formats.timetables.times import NO_TIME
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.units import DAY, parse_clock, parse_duration

CONNECTION_COLUMNS = (
    "courseid",
    "conncourseid",
    "stationindex",
    "connstationsign",
    "conntimetype",
    "connchangetime",
    "connmaxchangetime",
    "connectiontype",
)
# The codes seen in real files. There, a row of type 2 stands at the feeder and is paired with one of type 0.
_ROLES = {"0": Role.WAITS, "2": Role.EITHER, "": Role.EITHER}
_TIME_TYPES = ("0", "1", "")
_HOURS_AND_MINUTES = re.compile(r"\d\d?:\d\d")
_TWELVE_HOUR_CLOCK = re.compile(r"(?i).*:.*[ap]\.?m\.?")
# These could be seconds, or else minutes without their unit.
_UNCLEAR_UNIT = re.compile(r"(?:0?0:)?[\d.,]+")
_SHORTEST_LIKELY = 30


def is_connection(cells: list[str]) -> bool:
    """Tell a connection from an entry by its shape, for files whose headings were deleted."""
    return len(cells) == len(CONNECTION_COLUMNS) and ":" in cells[5] and ":" in cells[6]


def read_connections(
    timetable: Timetable, rows: Iterable[tuple[int, Mapping[str, str]]], *, has_seconds: bool
) -> Iterator[ConnectionRow]:
    """The rows of the table. Unless the file `has_seconds`, a spreadsheet saved h:mm, and `0:03` is three minutes."""
    for line, cells in rows:
        course, other, index, station, time_type, change, longest, kind = (cells.get(c, "") for c in CONNECTION_COLUMNS)
        subject = connection_name(course, other, station)
        try:
            if kind not in _ROLES or time_type not in _TIME_TYPES:
                raise ValueError(f"the meaning of connTimeType {time_type} with connectionType {kind} is not known")
            change_time, max_wait = (_duration(text, has_seconds=has_seconds) for text in (change, longest))
        except ValueError as error:
            timetable.log.warn("connection", line, f"{subject} cannot be understood: {error}.", LEFT_OUT)
            continue
        for text, seconds in ((change, change_time), (longest, max_wait)):
            if seconds and seconds < _SHORTEST_LIKELY and _UNCLEAR_UNIT.fullmatch(text):
                problem = f"{subject} has the time '{text}', which is read as {seconds:g} seconds."
                remedy = f"If minutes were meant, write 0:{seconds:02.0f}:00."
                timetable.log.warn("short-duration", line, problem, remedy)
        if time_type == "1":
            timetable.not_read(
                "connTimeType 1", line, "The change time counts from the feeder's arrival, as for type 0."
            )
        call = int(index) if index.isdecimal() and len(index) < 10 else None
        yield ConnectionRow(line, course, other, station, call, _ROLES[kind], change_time or 0.0, max_wait)


def _duration(text: str, *, has_seconds: bool) -> float | None:
    if text.upper() in NO_TIME:
        return None
    is_clock = _TWELVE_HOUR_CLOCK.fullmatch(text) or (not has_seconds and _HOURS_AND_MINUTES.fullmatch(text))
    seconds = parse_clock(text) if is_clock else parse_duration(text)
    if not 0 <= seconds <= DAY:
        raise ValueError(f"'{text}' is not between 0 and a day")
    return seconds
