"""CSV that a spreadsheet opens with its accents intact, and in which no text runs as a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from otdispatch.formats.output import write_bytes

_FORMULA_STARTS = ("=", "+", "-", "@")


def cell(value: object) -> str:
    """A value as a CSV cell. Pass numbers as numbers: text like `-5` gets an apostrophe, as a formula would."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        return f"{round(value, 6) + 0.0:f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def write_csv(
    path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]], *, overwrite: bool = False
) -> Path:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(cell, row) for row in (headings, *rows))
    # Excel takes a file for UTF-8 only if it begins with a byte order mark.
    return write_bytes(path, text.getvalue().encode("utf-8-sig", errors="replace"), overwrite=overwrite)
