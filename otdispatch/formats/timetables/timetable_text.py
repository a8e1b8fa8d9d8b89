"""OpenTrack's timetable text: a table of entries, and then one of connections."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice, pairwise

from otdispatch import progress
from otdispatch.formats import limits
from otdispatch.formats.decoding import table
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.timetables.connection_rows import connections_of
from otdispatch.formats.timetables.extras import Extras, TimetableRow, add_course, read_flag
from otdispatch.formats.timetables.text_connections import CONNECTION_COLUMNS, is_connection, read_connections
from otdispatch.formats.timetables.times import read_time
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call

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
_EXTRAS = Extras("useDepTime", "meanDelay", "deltaMass", "Distribution")
_NAME_COLUMNS = ("courseID", "stationSign", "trackName", "Distribution")
# XML, and so OpenTrack's other exports, cannot hold these.
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WITH_SECONDS = re.compile(r"\d:\d+:\d")
_FEW_SECONDS = re.compile(r"0?0:0[1-9]")
_TITLE_ROWS = 50


def read_timetable(source: Source) -> Timetable:
    rows_in_all = source.text.count("\n")
    limits.check_count(rows_in_all, limits.ENTRIES, "rows", source.path)
    timetable = Timetable(source)
    courses: dict[str, list[TimetableRow]] = {}
    scattered: dict[str, int] = {}
    previous = ""
    connections: list[tuple[int, dict[str, str]]] = []
    has_seconds = False
    # Most rows have the same extras, so they share one object.
    known_extras: dict[Extras, Extras] = {}
    for line, row in _entry_rows(source, timetable, connections):
        course = row["courseID"]
        progress.note(source.path.name, line / (rows_in_all + 1))
        if course != previous and course in courses:
            scattered.setdefault(course, line)
        previous = course
        extras = Extras(*(row.get(name or "") for name in _EXTRAS))
        extras, index = known_extras.setdefault(extras, extras), row.get("stationIndex", "")
        courses.setdefault(course, []).append(TimetableRow(_call(source, line, row), line, extras, index))
        has_seconds = has_seconds or bool(_WITH_SECONDS.search(f"{row.get('arrTime')} {row.get('depTime')}"))
        limits.check_count(len(courses), limits.COURSES, "courses", source.path)
    for course, line in islice(scattered.items(), 1):
        problem = f"The rows of {len(scattered)} of its courses, such as '{course}', are not adjacent."
        source.warn("scattered", line, problem, "They are joined by stationIndex, or else in the order of the file.")
    for course, entries in courses.items():
        add_course(timetable, course, _in_travel_order(source, course, entries), _EXTRAS)
    timetable.settle_days()
    stated = list(read_connections(timetable, connections, has_seconds=has_seconds))
    timetable.connections = connections_of(source, stated, timetable.calls)
    return timetable


def _entry_rows(
    source: Source, timetable: Timetable, connections: list[tuple[int, dict[str, str]]]
) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows of the first table by column. The header is optional. The second table goes to `connections`."""
    names, connection_names = list(_COLUMNS), list(CONNECTION_COLUMNS)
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
        elif is_connection(cells) or (in_connections and len(cells) <= max(len(connection_names), needed_cells - 1)):
            timetable.connection_rows += 1
            connections.append((line, dict(zip(connection_names, cells, strict=False))))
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
    """False for a row of units or totals that somebody added."""
    return bool(row.get("courseID") and row.get("stationSign"))


def _call(source: Source, line: int, row: Mapping[str, str]) -> Call:
    for name in ("courseID", "stationSign"):
        if not row[name]:
            source.fault("bad-row", line, f"This row has no {name}.", "Fill it in on every row.")
    for name in _NAME_COLUMNS:
        if not (text := row.get(name, "")).isprintable() and (found := _CONTROL_CHARACTER.search(text)):
            problem = f"{name} is {text[:40]!r}, which holds the control character U+{ord(found[0]):04X}."
            source.fault("control-character", line, problem, "Remove it. It may have come with pasted text.")
    stops = read_flag(source, line, row["stopAtStation"], "stopAtStation")
    arrival = read_time(source, line, row.get("arrTime"), row.get("arrTimeDayOffset"))
    departure = read_time(source, line, row.get("depTime"), row.get("depTimeDayOffset"))
    dwell = table.seconds(source, line, row["dwell"], "dwell") if stops and row.get("dwell") else None
    if dwell and _FEW_SECONDS.fullmatch(row["dwell"]):
        problem = f"The dwell '{row['dwell']}' is read as minutes and seconds: {dwell:g} s."
        source.warn("short-duration", line, problem, f"If hours and minutes were meant, write {dwell:g}min.")
    return Call(row["stationSign"], stops, arrival, departure, max(0.0, dwell or 0.0), row.get("trackName", ""))


def _in_travel_order(source: Source, course: str, entries: list[TimetableRow]) -> list[TimetableRow]:
    """Undo a spreadsheet's sorting by stationIndex, unless that repeats: some exports have 0 in every row."""
    texts = (entry.station_index for entry in entries)
    indexes = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    if len(indexes) < len(entries) or not any(indexes):
        return entries
    if len(set(indexes)) == len(indexes):
        return sorted(entries, key=lambda entry: int(entry.station_index))
    again = next((entry for (a, b), entry in zip(pairwise(indexes), entries[1:], strict=True) if a and not b), None)
    if again:
        problem = f"Course '{course}' begins a second time."
        remedy = "If a spreadsheet made one id of two, such as 710.1 and 710.10, export the timetable again."
        source.warn("several-parts", again.line, problem, remedy)
    return entries
