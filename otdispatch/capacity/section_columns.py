"""Tell from its heading what a column of a table of sections holds, and in which unit."""

import re
from dataclasses import dataclass
from itertools import islice

from otdispatch.formats.decoding import table
from otdispatch.formats.decoding.text import Source

METRES = {"km|kms|kilomet(er|re)s?": 1000.0, "m|met(er|re)s?": 1.0, "mi|miles?": 1609.344}
SECONDS = {"h|hh|hrs?|hours?": 3600.0, "m|mm|mins?|minutes?": 60.0, "s|secs?|seconds?": 1.0}

_ROWS_SEARCHED = 200
_MOST_WORDS_IN_HEADING = 8
# The first pattern that a heading matches gives the kind of its column. Those of the kind "" are not read.
_KINDS = (
    ("", r"proposed|dwell|speed|saved|headway|train length|stop time|kmh|km h|(from|to|start|end) (km|time)"),
    ("position", r"cumulative (distance|km)|chainage|position|kilometrage|km post|milepost"),
    ("", r"cumulative|total"),
    ("origin", r"(departure|start|first) station"),
    ("destination", r"(arrival|end|last) station"),
    ("arrival", r"arr|arrival|arrives"),
    ("departure", r"dep|departure|departs"),
    ("length", r"distance|dist|length"),
    ("time", r"time|(run|running|travel|travelling)time|duration|running|minutes|mins?|seconds|secs?"),
    ("km", r"km|kilomet(er|re)s?"),
    ("length", r"met(er|re)s|miles"),
    ("origin", r"from|origin|start"),
    ("destination", r"to|destination|end"),
    ("station", r"stations?|stop"),
    ("section", r"section|segment|name"),
)
_NUMERIC_KINDS = ("position", "arrival", "departure", "length", "time", "km")


@dataclass(frozen=True, slots=True)
class ColumnHeading:
    """A column's heading, and the size of the unit that it names in metres or seconds, such as 1000 for km."""

    heading: str
    unit: float | None


def unit_in(text: str, units: dict[str, float]) -> float | None:
    """The first unit that a text names: hours for `h:mm`."""
    named = (size for word in _words(text).split() for names, size in units.items() if re.fullmatch(names, word))
    return next(named, None)


def find_columns(source: Source) -> tuple[int, dict[str, ColumnHeading]]:
    """The line of the header, and its columns by kind. Two columns of distances, or of times, are a fault."""
    line, best = 1, list[tuple[str, str]]()
    for delimiter in (None, ";", "\t", ",", "|"):
        for number, cells in islice(table.rows(source, delimiter), _ROWS_SEARCHED):
            known = [(kind, cell) for cell in cells if (kind := _kind(cell))]
            if len(dict(known)) > len(dict(best)) and not cells[0].startswith(("# ", "//")):
                line, best = number, known
        if len(dict(best)) > 1:
            break
    columns: dict[str, ColumnHeading] = {}
    for kind, heading in best:
        if kind in columns and kind in _NUMERIC_KINDS:
            problem = f"Both '{columns[kind].heading}' and '{heading}' could be the {kind}."
            source.fault("duplicate", line, problem, "Remove or rename one.")
        columns.setdefault(kind, ColumnHeading(heading, unit_in(heading, SECONDS if kind == "time" else METRES)))
    return line, columns


def _kind(heading: str) -> str:
    words = _words(heading[:200])
    if len(words.split()) > _MOST_WORDS_IN_HEADING:
        return ""
    return next((kind for kind, pattern in _KINDS if re.search(rf"\b({pattern})\b", words)), "")


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("k.m", "km")
    return " ".join(re.findall(r"[^\W\d_]+", spaced))
