"""The line on which each key and list entry of a TOML text stands, which the parser does not tell."""

import re
from collections.abc import Sequence
from functools import lru_cache

from otdispatch.formats.decoding.text import tidy
from otdispatch.formats.decoding.toml_slips import BARE_LETTER, STRING, repaired

KeyPath = Sequence[str | int]
_Path = tuple[str | int, ...]

_PART = re.compile(rf"{STRING}|{BARE_LETTER}++")
_KEY = rf"(?:{_PART.pattern})(?:[ \t]*+\.[ \t]*+(?:{_PART.pattern}))*+"
_TOKEN = re.compile(rf"#.*|(?P<key>{_KEY})(?P<equals>[ \t]*+=)?|\[\[?|[]{{}},\n]")


def line_of(text: str, place: KeyPath) -> int | None:
    """The line on which a key stands, or else the nearest line found on the way to it."""
    lines = _lines(text)
    return next((lines[path] for end in range(len(place), 0, -1) if (path := tuple(place[:end])) in lines), None)


@lru_cache(maxsize=2)
def _lines(text: str) -> dict[_Path, int]:
    lines: dict[_Path, int] = {}
    table_counts: dict[_Path, int] = {}
    table: _Path = ()
    value: _Path = ()
    # The open lists and inline tables, each with the number of its present entry if it is a list.
    within: list[tuple[_Path, int | None]] = []
    line, heading, starts_line = 1, "", True

    def descend(path: _Path, key: str) -> _Path:
        for part in _PART.findall(key):
            if heading and path in table_counts:
                path += (table_counts[path],)
            path += (tidy(part.strip("\"'")),)
            lines.setdefault(path, line)
        return path

    for match in _TOKEN.finditer(repaired(text)):
        token = match[0]
        if match["equals"]:
            value = descend(within[-1][0] if within else table, match["key"])
        elif heading and match["key"]:
            table = descend((), token)
            if heading == "[[":
                table_counts[table] = table_counts.get(table, -1) + 1
                table += (table_counts[table],)
                lines[table] = line
            heading = ""
        elif token[0] == "[" and starts_line and not within:
            heading = token
        elif token in ("]", "}"):
            del within[-1:]
        elif token == "," and within and (number := within[-1][1]) is not None:
            within[-1] = (within[-1][0], number + 1)
        elif token[0] not in "#,\n":
            for opening in [""] if match["key"] else token:
                if within and (number := within[-1][1]) is not None:
                    value = (*within[-1][0], number)
                    lines.setdefault(value, line)
                if opening:
                    within.append((value, 0 if opening == "[" else None))
        line += token.count("\n")
        starts_line = token == "\n"
    return lines
