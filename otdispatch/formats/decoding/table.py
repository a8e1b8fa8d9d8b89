"""Delimited text, however a spreadsheet or a person saved it."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, islice
from weakref import WeakKeyDictionary

from otdispatch.errors import refuse
from otdispatch.formats.decoding.text import Source, tidy
from otdispatch.units import parse_duration, parse_number

Row = tuple[int, list[str]]

_DELIMITERS = "\t;,|"
_ROWS_SAMPLED = 200
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\n"])"?[\t;, ]*\n', re.I)
_FORMULA_GUARD = re.compile(r"'\s*[=+@-]")
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_DECIMAL_MARK = re.compile(r"[+-]?\d+([.,])\d+")
_decimal_marks: WeakKeyDictionary[Source, set[str]] = WeakKeyDictionary()


def rows(source: Source, delimiter: str | None = None) -> Iterator[Row]:
    """Each row that is not blank: its line number, and its trimmed cells without the padding at their end."""
    hint = _SEPARATOR_LINE.match(source.text)
    # The blank line at the end comes back as a row of its own, unless a quote swallowed it.
    lines = chain(io.StringIO(source.text), ["\n"])
    reader = csv.reader(lines, delimiter=delimiter or _delimiters(source)[0], skipinitialspace=True)
    cells: list[str] = []
    line = end = 0
    is_plain = source.text.isascii() and "'" not in source.text and '="' not in source.text
    try:
        for cells in reader:
            line, end = end + 1, reader.line_num
            trimmed = list(map(str.strip if is_plain else _cell, cells))
            while trimmed and not trimmed[-1]:
                trimmed.pop()
            if trimmed and not (hint and line == 1):
                yield line, trimmed
    except csv.Error:
        line, cells = end + 1, [""]
    if cells:
        problem = "A double quote is never closed, or a cell is far too long."
        raise refuse("bad-row", problem, "Correct this row.", source.path, line)


def _cell(text: str) -> str:
    text = tidy(text)
    if text.startswith("'") and _FORMULA_GUARD.match(text):
        return text[1:].strip()
    # ="007" is Excel's way to keep leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _delimiters(source: Source) -> list[str]:
    """The possible delimiters, likeliest first. Commas also occur in numbers, so the others need half as many rows."""
    if hint := _SEPARATOR_LINE.match(source.text):
        return [hint[1]]
    head = re.sub(r'"[^"\n]*"', "", source.text[:65536]).split("\n")[:_ROWS_SAMPLED]
    counts = {mark: sum(mark in line.strip() for line in head) for mark in _DELIMITERS}
    most = max(counts.values())
    return sorted(_DELIMITERS, key=lambda mark: 2 * counts[mark] < most)


def column_key(heading: str) -> str:
    """A heading without its case, spacing, punctuation or bracketed unit."""
    return "".join(filter(str.isalnum, _BRACKETED.sub("", heading))).casefold()


def read_table(
    source: Source, columns: Mapping[str, Sequence[str]], optional: Collection[str] = ()
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row below the header: its line number, and a cell for every key of `columns`.

    `columns` gives the headings accepted for each key, besides the key itself. A cell is empty where the row is short
    or an `optional` column is absent. Faults go to `source`: call `source.raise_faults()` after the last row.
    """
    keys = {column_key(name): key for key, names in columns.items() for name in (key, *names)}
    needed = [key for key in columns if key not in optional]
    delimiter, (header_line, header) = _find_header(source, keys)
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if (key := keys.get(column_key(heading))) and places.setdefault(key, place) != place:
            source.fault("duplicate", header_line, f"Two columns hold '{key}'.", "Remove or rename one.")
    if missing := [key for key in needed if key not in places]:
        remedy = f"Begin the table with a row that names the columns: {', '.join(needed)}."
        source.fault("missing-column", header_line, f"There is no column for {', '.join(missing)}.", remedy)
        return
    for line, cells in rows(source, delimiter):
        if line <= header_line or cells == header or cells[0].startswith(("//", "# ")):
            continue
        if delimiter == "," and len(cells) > len(header):
            remedy = "Write numbers with a decimal point, and put double quotes around text that holds a comma."
            source.fault("bad-row", line, f"This row has {len(cells)} cells, and the header {len(header)}.", remedy)
            continue
        yield line, dict.fromkeys(columns, "") | {key: cells[at] for key, at in places.items() if at < len(cells)}


def _find_header(source: Source, keys: Mapping[str, str]) -> tuple[str, Row]:
    """The first row that names the most columns, and the delimiter that shows it."""
    delimiters = _delimiters(source)
    best: tuple[str, Row] = (delimiters[0], (1, []))
    most = 0
    for delimiter in delimiters:
        for row in islice(rows(source, delimiter), _ROWS_SAMPLED):
            named = len({keys[key] for key in map(column_key, row[1]) if key in keys})
            if named > most:
                best, most = (delimiter, row), named
        if most > 1:
            break
    return best


def number(source: Source, line: int | None, text: str, what: str = "The cell", decimal_mark: str = "") -> float | None:
    """The number in a cell, with a decimal point or comma. After a fault, such as an empty cell, it is None.

    In `1,234` or `1.234`, the mark must be `decimal_mark`: by default, that of the file's other numbers.
    """
    digits = _SPACE_IN_NUMBER.sub("", text.replace("\N{MINUS SIGN}", "-"))
    if grouped := _GROUPED.fullmatch(digits):
        whole, mark, fraction = grouped.groups()
        if fraction or whole.count(mark) > 1:
            digits = f"{whole.replace(mark, '')}.{fraction or 0}"
        elif (set(decimal_mark) or _marks_in(source) or {"."}) != {mark}:
            problem = f"{what} is '{text}', in which '{mark}' may mark thousands or decimals."
            remedy = f"Write {whole.replace(mark, '')} for thousands, or {whole}0 for decimals."
            source.fault("ambiguous-number", line, problem, remedy)
            return None
    try:
        return parse_number(digits)
    except ValueError:
        problem = f"{what} is '{text[:40]}', which is not a number." if text else f"{what} is empty."
        source.fault("bad-number", line, problem, "Write a number such as 12 or 7.5.")
        return None


def seconds(source: Source, line: int | None, text: str, what: str = "The cell") -> float | None:
    """A number of seconds, or a duration such as `3min` or `1:30`. After a fault it is None."""
    if not (text[-1:].isalpha() or ":" in text):
        return number(source, line, text, what)
    try:
        return parse_duration(text)
    except ValueError:
        problem = f"{what} is '{text[:40]}', which is not a duration."
        source.fault("bad-number", line, problem, "Write seconds, or text such as 3min or 1:30.")
        return None


def _marks_in(source: Source) -> set[str]:
    """The decimal marks that the file's unambiguous numbers show."""
    if source not in _decimal_marks:
        matches = (_DECIMAL_MARK.fullmatch(cell) for _, cells in rows(source) for cell in cells)
        _decimal_marks[source] = {match[1] for match in matches if match and not _GROUPED.fullmatch(match[0])}
    return _decimal_marks[source]
