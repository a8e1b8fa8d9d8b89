"""OpenTrack's timetable text: a table of entries, and then one of connections."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, pairwise

from otdispatch import progress
from otdispatch.formats import limits
from otdispatch.formats.decoding import table
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.timetables.connection_rows import LEFT_OUT, Role, Row, connections_of
from otdispatch.formats.timetables.timetable import NO_TIME, Timetable, read_flag, read_time
from otdispatch.model import Call
from otdispatch.units import DAY, parse_duration

_COLUMNS = (
    "courseID",
    "intervalCourseID",
    "timeToIntervalReference",
    "stationIndex",
    "stationSign",
    "trackName",
    "arrTimeDayOffset",
    "arrTime",
    "depTimeDayOffset",
    "depTime",
    "useDepTime",
    "dwell",
    "stopAtStation",
    "meanDelay",
    "Distribution",
    "deltaMass",
)
_NEEDED = ("courseID", "stationSign", "arrTime", "depTime", "dwell", "stopAtStation")
_BY_KEY = {table.column_key(name): name for name in _COLUMNS}
_CONNECTION_COLUMNS = (
    "courseid",
    "conncourseid",
    "stationindex",
    "connstationsign",
    "conntimetype",
    "connchangetime",
    "connmaxchangetime",
    "connectiontype",
)
_CONNECTION_CELLS = len(_CONNECTION_COLUMNS)
# The codes seen in real files. There, a row of type 2 stands at the feeder and is paired with one of type 0.
_ROLES = {"0": Role.WAITS, "2": Role.EITHER, "": Role.EITHER}
_TIME_TYPES = ("0", "1", "")
_TITLE_ROWS = 50


@dataclass(frozen=True, slots=True)
class _Entry:
    call: Call
    line: int
    index: str


def read_timetable(source: Source) -> Timetable:
    rows_in_all = source.text.count("\n")
    limits.check_count(rows_in_all, limits.ENTRIES, "rows", source.path)
    timetable = Timetable()
    courses: dict[str, list[_Entry]] = {}
    scattered: dict[str, int] = {}
    previous = ""
    connections: list[Row] = []
    for line, row in _entry_rows(source, timetable, connections):
        course = row["courseID"]
        progress.note(source.path.name, line / (rows_in_all + 1))
        if course != previous and course in courses:
            scattered.setdefault(course, line)
        previous = course
        courses.setdefault(course, []).append(_Entry(_call(source, line, row), line, row.get("stationIndex", "")))
        limits.check_count(len(courses), limits.COURSES, "courses", source.path)
        if row.get("Distribution"):
            timetable.distributions.setdefault(course, row["Distribution"])
    for course, line in islice(scattered.items(), 1):
        problem = f"The rows of {len(scattered)} of its courses, such as '{course}', are not adjacent."
        source.warn("scattered", line, problem, "They are joined by stationIndex, or else in the order of the file.")
    for course, entries in courses.items():
        rows = [(entry.call, entry.line) for entry in _in_travel_order(source, course, entries)]
        timetable.add(source, course, rows, has_days=timetable.has_days)
    timetable.settle_days(source)
    timetable.connections = connections_of(source, connections, timetable.calls)
    return timetable


def _entry_rows(source: Source, timetable: Timetable, connections: list[Row]) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows of the first table by column. The header is optional. The second table goes to `connections`."""
    names, connection_names = list(_COLUMNS), list(_CONNECTION_COLUMNS)
    needed_cells, in_connections = names.index("stopAtStation") + 1, False
    header_line = next((n for n, cells in islice(table.rows(source), _TITLE_ROWS) if _header(cells)), 0)
    for line, cells in table.rows(source):
        has_times = any(":" in cell for cell in cells[1:])
        if not has_times and (header := _header(cells)):
            names, in_connections = header, False
            if missing := [name for name in _NEEDED if name not in names]:
                problem = f"There is no column for {', '.join(missing)}."
                source.fault("missing-column", line, problem, "Export the timetable again.")
                return
            needed_cells = max(map(names.index, ("courseID", "stationSign", "stopAtStation"))) + 1
            timetable.has_days = "arrTimeDayOffset" in names or "depTimeDayOffset" in names
        elif not has_times and {"connections", "conncourseid"} & set(map(table.column_key, cells)):
            in_connections = True
            if {"courseid", "conncourseid", "connstationsign"} <= set(keys := list(map(table.column_key, cells))):
                connection_names = keys[cells[0] == "//" :]
        elif cells[0].startswith("//") or (line < header_line and len(cells) < needed_cells):
            continue
        elif _is_connection(cells) or (in_connections and len(cells) <= max(len(connection_names), needed_cells - 1)):
            timetable.connection_rows += 1
            connections += _connection(source, line, dict(zip(connection_names, cells, strict=False)))
        elif len(cells) <= 2 or (not has_times and not _names_a_call(dict(zip(names, cells, strict=False)))):
            problem = f"The row '{' '.join(cells).strip()[:40]}' is no timetable entry."
            source.warn("stray-row", line, problem, "It is skipped.")
        elif len(cells) < needed_cells:
            problem = f"This row has only {len(cells)} of the {len(names)} columns."
            source.fault("bad-row", line, problem, "Complete it, or export the timetable again.")
        else:
            yield line, dict(zip(names, cells, strict=False))


def _header(cells: list[str]) -> list[str] | None:
    names = [_BY_KEY.get(table.column_key(cell), "") for cell in cells]
    if cells[0] == "//":
        del names[0]
    return names if len(set(names) - {"", "courseID", "stationIndex"}) > 2 else None


def _names_a_call(row: Mapping[str, str]) -> bool:
    """A row of units or totals does not."""
    return bool(row.get("courseID") and row.get("stationSign"))


def _is_connection(cells: list[str]) -> bool:
    """For files whose comment lines were deleted."""
    return len(cells) == _CONNECTION_CELLS and ":" in cells[5] and ":" in cells[6]


def _connection(source: Source, line: int, cells: Mapping[str, str]) -> Iterator[Row]:
    course, other, index, station, time_type, change, longest, kind = (cells.get(c, "") for c in _CONNECTION_COLUMNS)
    try:
        if kind not in _ROLES or time_type not in _TIME_TYPES:
            raise ValueError(f"the meaning of connTimeType {time_type} with connectionType {kind} is not known")
        call = int(index) if index.isdecimal() else None
        yield Row(course, other, station, call, _ROLES[kind], _length(change) or 0.0, _length(longest), line)
    except ValueError as error:
        problem = f"The connection between '{course}' and '{other}' at '{station}' cannot be understood: {error}."
        source.warn("connection", line, problem, LEFT_OUT)


def _length(text: str) -> float | None:
    if text.upper() in NO_TIME:
        return None
    seconds = parse_duration(text)
    if not 0 <= seconds <= DAY:
        raise ValueError(f"'{text}' is not between 0 and a day")
    return seconds


def _call(source: Source, line: int, row: Mapping[str, str]) -> Call:
    for name in ("courseID", "stationSign"):
        if not row[name]:
            source.fault("bad-row", line, f"This row has no {name}.", "Fill it in on every row.")
    stops = read_flag(source, line, row["stopAtStation"], "stopAtStation")
    arrival = read_time(source, line, row.get("arrTime"), row.get("arrTimeDayOffset"))
    departure = read_time(source, line, row.get("depTime"), row.get("depTimeDayOffset"))
    dwell = table.seconds(source, line, row["dwell"], "dwell") if stops and row.get("dwell") else None
    return Call(row["stationSign"], stops, arrival, departure, max(0.0, dwell or 0.0), row.get("trackName", ""))


def _in_travel_order(source: Source, course: str, entries: list[_Entry]) -> list[_Entry]:
    """A sorted sheet is put back by stationIndex. That is no help where it is always 0."""
    indexes = [int(entry.index) for entry in entries if entry.index.isdecimal() and len(entry.index) < 10]
    if len(indexes) < len(entries) or not any(indexes):
        return entries
    if len(set(indexes)) == len(indexes):
        return sorted(entries, key=lambda entry: int(entry.index))
    again = next((entry for (a, b), entry in zip(pairwise(indexes), entries[1:], strict=True) if a and not b), None)
    if again:
        problem = f"Course '{course}' begins a second time."
        remedy = "If a spreadsheet made one id of two, such as 710.1 and 710.10, export the timetable again."
        source.warn("several-parts", again.line, problem, remedy)
    return entries
