"""A route's sections as a table: one row for each section, or one for each station."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from pathlib import Path
from statistics import median

from otdispatch.capacity.formulas.slow_sections import Section
from otdispatch.capacity.section_columns import METRES, SECONDS, ColumnHeading, find_columns, unit_in
from otdispatch.errors import Fault, refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding import table
from otdispatch.formats.decoding.text import Source
from otdispatch.units import DAY, KMH, parse_clock, parse_duration

MOST_ROWS = 10_000
_MOST_BYTES = 8 * 2**20
# Distances without a unit are kilometres if their median is below this, and else metres.
_KILOMETRES_BELOW = 200
# Times without a unit take the one that gives such speeds. The range is under 60-fold, so only one unit can fit.
_USUAL_SPEEDS = (6 * KMH, 350 * KMH)
_POSSIBLE_SPEEDS = (0.1 * KMH, 1000 * KMH)
_TIME_UNITS = {"minutes": 60.0, "seconds": 1.0, "hours": 3600.0}
# A row of totals, or the fence of a table that was pasted as Markdown.
_NO_SECTION = re.compile(r"(grand )?(total|sum)s?\W*|```\w*", re.I)
_EMPTY_CELL = re.compile(r"[-–—]*|0[0:.,]*(e[+-]?\d+)? ?[a-z]*", re.I)
_HEADINGS_REMEDY = "Name the columns as in: from, to, distance (km), running time (min)."

# A cell's number, and the size of its unit in metres or seconds, if the cell or its heading names one.
_Amount = tuple[float, float | None]
_Cells = Mapping[str, str]
# A row's line number, stations, length and time. An amount that could not be read is None.
_ParsedRow = tuple[int, str, str, _Amount | None, _Amount | None]


@dataclass(frozen=True, slots=True)
class _SectionRow:
    line: int
    origin: str
    destination: str
    length: _Amount
    time: _Amount


def read_sections(path: str | PathLike[str], encoding: str | None = None) -> tuple[list[Section], list[Fault]]:
    """Each section's first and last station, metres and seconds; and warnings, such as of a unit that was guessed."""
    source = Source(Path(path), encoding, _MOST_BYTES)
    limits.check_count(source.text.count("\n") - 1, MOST_ROWS, "rows", source.path)
    header, columns = find_columns(source)
    if not columns.keys() & {"length", "position", "km"}:
        source.fault("missing-column", header, "There is no column of distances.", _HEADINGS_REMEDY)
    if "time" not in columns and not columns.keys() >= {"arrival", "departure"}:
        source.fault("missing-column", header, "There is no column of running times.", _HEADINGS_REMEDY)
    source.raise_faults()
    # read_table also takes a key as a heading, so the keys are worded to match none.
    wanted = {f"column of {kind}": (column.heading,) for kind, column in columns.items()}
    lines = [
        (line, dict(zip(columns, cells.values(), strict=True))) for line, cells in table.read_table(source, wanted)
    ]
    lines = [(line, cells) for line, cells in lines if any(cells.values()) and not _is_no_section(cells)]
    if lines and (units := _units_row(columns, lines[0][1])):
        columns, lines = columns | units, lines[1:]
    rows = _SectionsReader(source, columns, header).rows(lines)
    source.raise_faults()
    if not rows:
        raise refuse("empty", "There are no sections below the header.", "Add a row for each.", source.path, header)
    return _in_units(source, header, rows), source.warnings


def _is_no_section(cells: _Cells) -> bool:
    return any(_NO_SECTION.fullmatch(cell) for cell in cells.values())


def _units_row(columns: Mapping[str, ColumnHeading], cells: _Cells) -> dict[str, ColumnHeading]:
    """The columns whose units stand in a row of their own, below the header."""
    if any(character.isdigit() for cell in cells.values() for character in cell):
        return {}
    figures = columns.keys() & {"length", "position", "km", "time"}
    units = {kind: unit_in(cells[kind], SECONDS if kind == "time" else METRES) for kind in figures}
    return {kind: ColumnHeading(columns[kind].heading, unit) for kind, unit in units.items() if unit}


class _SectionsReader:
    def __init__(self, source: Source, columns: Mapping[str, ColumnHeading], header: int) -> None:
        self._source, self._columns, self._header = source, columns, header
        self._is_by_station = "station" in columns and not columns.keys() >= {"origin", "destination"}
        # Beside stations, a bare "km" is where each lies; beside sections, it is how long each is.
        self._distance = next(kind for kind in ("length", "position", "km") if kind in columns)
        self._is_position = self._distance == "position" or (self._distance == "km" and self._is_by_station)

    def rows(self, lines: Sequence[tuple[int, _Cells]]) -> list[_SectionRow]:
        found = self._by_station(lines) if self._is_by_station and lines else self._by_section(lines)
        return [_SectionRow(line, a, b, length, time) for line, a, b, length, time in found if length and time]

    def _by_section(self, lines: Sequence[tuple[int, _Cells]]) -> list[_ParsedRow]:
        if self._is_position and lines:
            problem = f"'{self._columns[self._distance].heading}' holds positions, and no column names the stations."
            raise refuse("missing-column", problem, _HEADINGS_REMEDY, self._source.path, self._header)
        found: list[_ParsedRow] = []
        for line, cells in lines:
            origin, destination = cells.get("origin", cells.get("section", "")), cells.get("destination", "")
            found.append((line, origin, destination, self._length(line, cells), self._time(line, cells, cells, cells)))
        return found

    def _by_station(self, lines: Sequence[tuple[int, _Cells]]) -> list[_ParsedRow]:
        """Read a table with a row for each station.

        A row describes the section that ends at its station; if only the last row is empty, the one that starts there.
        """
        lengths = [] if self._is_position else [self._distance]
        figures = [*lengths, *(["time"] if "time" in self._columns else [])]
        ends_are_empty = [all(_EMPTY_CELL.fullmatch(lines[n][1][kind]) for kind in figures) for n in (0, -1)]
        if not any(ends_are_empty) and len(figures) == 2:
            lines = [(self._header, {"station": ""}), *lines]
        describes_next = ends_are_empty == [False, True]
        positions = [self._length(*row) for row in lines] if self._is_position else []
        if self._is_position and None not in positions:
            self._check_order([line for line, _ in lines], [amount[0] for amount in positions if amount])
        found: list[_ParsedRow] = []
        for index, (before, after) in enumerate(pairwise(lines)):
            line, cells = before if describes_next else after
            length = (
                _distance_between(*positions[index : index + 2]) if self._is_position else self._length(line, cells)
            )
            time = self._time(line, cells, before[1], after[1])
            found.append((line, before[1]["station"], after[1]["station"], length, time))
        rising = [length[0] for *_, length, _ in found if length]
        if not self._is_position and len(rising) > 3 and all(a < b for a, b in pairwise(rising)):
            problem = "The distances rise from row to row, and are read as the length of each section."
            self._source.warn("distances", self._header, problem, "If they add up, name them 'cumulative distance'.")
        return found

    def _check_order(self, lines: Sequence[int], positions: Sequence[float]) -> None:
        for line, (before, after) in zip(lines[1:], pairwise(positions), strict=True):
            if (after - before) * (positions[-1] - positions[0]) <= 0:
                remedy = "List the stations in order. If these are sections' lengths, name the column 'distance (km)'."
                self._source.fault("bad-number", line, f"The position {after:g} is out of order.", remedy)

    def _length(self, line: int, cells: _Cells) -> _Amount | None:
        text, unit = cells[self._distance], self._columns[self._distance].unit
        if (match := re.fullmatch(r"(.*\d)\s*([a-zA-Z]+)\.?", text)) and (own := unit_in(match[2], METRES)):
            text, unit = match[1], own
        value = table.number(self._source, line, text, "The distance")
        return None if value is None else (value, unit)

    def _time(self, line: int, cells: _Cells, leaving: _Cells, reaching: _Cells) -> _Amount | None:
        try:
            if "time" not in self._columns:
                left, reached = leaving["departure"] or leaving["arrival"], reaching["arrival"] or reaching["departure"]
                # Over midnight the clock falls back by nearly a day. A smaller fall is a mistake, and stays below 0.
                return (_clock(reached) - _clock(left) + DAY / 2) % DAY - DAY / 2, 1.0
            text, unit = cells["time"], self._columns["time"].unit
            if match := re.fullmatch(r"(\d{1,3}):([0-5]\d(?:[.,]\d+)?)", text):
                return int(match[1]) + float(match[2].replace(",", ".")) / 60, None if unit == 1 else unit
            if ":" in text:
                return parse_clock(text), 1.0
            if unit_in(text, SECONDS):
                return parse_duration(text), 1.0
        except ValueError as error:
            self._source.fault("bad-time", line, f"{error}.", "")
            return None
        value = table.number(self._source, line, text, "The running time")
        return None if value is None else (value, unit)


def _distance_between(first: _Amount | None, last: _Amount | None) -> _Amount | None:
    if first is None or last is None:
        return None
    if first[1] and last[1]:
        return abs(last[0] * last[1] - first[0] * first[1]), 1.0
    return abs(last[0] - first[0]), first[1] or last[1]


def _clock(text: str) -> float:
    return parse_clock(re.sub(r"^(\d\d?)[.,](\d\d)$", r"\1:\2", text))


def _in_units(source: Source, header: int, rows: Sequence[_SectionRow]) -> list[Section]:
    for row in rows:
        if min(row.length[0], row.time[0]) <= 0:
            source.fault(
                "bad-number", row.line, "A section's distance and running time must be above 0.", "Correct it."
            )
    source.raise_faults()
    metres = 1.0
    if bare := [row.length[0] for row in rows if row.length[1] is None]:
        name, metres = ("km", 1000.0) if median(bare) < _KILOMETRES_BELOW else ("metres", 1.0)
        source.warn(
            "unit", header, f"Distances have no unit, and are read as {name}.", "Put (km) or (m) in the heading."
        )
    lengths = [round(row.length[0] * (row.length[1] or metres), 3) for row in rows]
    seconds = 1.0
    if speeds := [length / row.time[0] for length, row in zip(lengths, rows, strict=True) if row.time[1] is None]:
        fitting = [
            n for n, size in _TIME_UNITS.items() if _USUAL_SPEEDS[0] <= median(speeds) / size <= _USUAL_SPEEDS[1]
        ]
        remedy = "Put (min) or (s) in the heading."
        if not fitting:
            raise refuse(
                "unit", "Running times have no unit, and none gives usual speeds.", remedy, source.path, header
            )
        source.warn("unit", header, f"Running times have no unit, and are read as {fitting[0]}.", remedy)
        seconds = _TIME_UNITS[fitting[0]]
    sections = []
    for row, length in zip(rows, lengths, strict=True):
        time = row.time[0] * (row.time[1] or seconds)
        if not _POSSIBLE_SPEEDS[0] <= length / time <= _POSSIBLE_SPEEDS[1]:
            problem = f"{length / 1000:g} km in {time / 60:g} min is {length / time / KMH:.4g} km/h."
            source.fault("bad-number", row.line, problem, "Check the figures, and the units in the headings.")
        sections.append((row.origin, row.destination, length, time))
    source.raise_faults()
    return sections
