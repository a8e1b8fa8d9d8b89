"""TOML as people type it, checked against a schema, with the line of each fault."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from otdispatch.errors import Fault, InputError, refuse, suggest
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source, tidy

Place = Sequence[str | int]
_Schema = TypeVar("_Schema", bound=BaseModel)

PATH_KEYS = (
    "timetable|rolling_stock|infrastructure|signals|courses|line|runfile|executable|table|distributions"
    "|calibration_record"
)
_BEFORE_PATH = rf'(?:{PATH_KEYS})["\']?[ \t]*+=[ \t]*+|name[ \t]*+=[ \t]*+(?="[^"\n]*\.py:)|(?="[A-Za-z]:\\)'
_PATH_VALUE = re.compile(rf"""((?:^|[{{\[,.])[ \t]*+["']?(?:{_BEFORE_PATH}))"([^"\n\\]*+\\[^"\n]*+)\"""", re.M)
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
# An unclosed string matches too, or each quote inside it would start another search to the end of the line.
_QUOTED = r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*)"""
_DEEP_KEY = re.compile(rf"""\.(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){{{limits.TOML_DEPTH}}}""")
# Three digits after the comma could as well be thousands, so those are left for the error message.
_DECIMAL_COMMA = re.compile(rf"{_QUOTED}|(=[ \t]*-?\d+),(\d\d?|\d{{4,}})(?=[ \t]*(?:[,}}#]|$))", re.M)
_LEADING_ZEROS = re.compile(rf"{_QUOTED}|(=[ \t]*)(\d\d?:\d\d(?::\d\d)?)(?=[ \t]*(?:[,}}#]|$))", re.M)
_CODE_FENCE = re.compile(r"^```\w*$", re.M)
_CURLY_QUOTES = re.compile(rf"{_QUOTED}|[“„]([^“„”\"\n]*)[“”]|‘([^‘’\n]*)’|(\xa0)")


def read_toml(path: Path, encoding: str | None = None) -> tuple[Source, dict[str, Any]]:
    source = Source(path, encoding, limits.TOML_BYTES)
    text = _PATH_VALUE.sub(_literal_backslashes, source.text)
    if _DEEP_KEY.search(text):
        raise _too_deep(path)
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(_PATH_VALUE.sub(_literal_backslashes, _mend(source.text)))
        return source, _tidied(data)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        problem = f"It is not valid TOML: {str(error)[: place.start() if place else 200]}."
        line = int(place[1]) if place and place[1] else text.count("\n") + 1
        remedy = 'Put text in "double quotes", and write numbers with a decimal point and no thousands separator.'
        raise InputError(Fault("toml-syntax", problem, remedy, str(path), line), *source.doubts()) from None


def _too_deep(path: Path) -> InputError:
    problem = f"Its lists or tables nest deeper than the limit of {limits.TOML_DEPTH}."
    return refuse("too-deep", problem, "Flatten them.", path)


def _literal_backslashes(match: re.Match[str]) -> str:
    """In a path, `\\t` of `C:\\temp` is no tab. One such backslash shows that none of them is an escape."""
    is_literal = "\\" in _ESCAPE.sub("", match[2])
    return match[1] + (quoted(match[2]) if is_literal else f'"{match[2]}"')


def _mend(text: str) -> str:
    text = _CODE_FENCE.sub("", text)
    text = _CURLY_QUOTES.sub(lambda m: m[1] or (" " if m[4] else f'"{m[2] or m[3] or ""}"'), text)
    text = _DECIMAL_COMMA.sub(lambda m: m[1] or f"{m[2]}.{m[3]}", text)
    return _LEADING_ZEROS.sub(lambda m: m[1] or f'{m[2]}"{m[3]}"', text)


def _tidied(value: Any, depth: int = 0) -> Any:
    if depth > limits.TOML_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return {tidy(key): _tidied(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidied(item, depth + 1) for item in value]
    return tidy(value) if isinstance(value, str) else value


def line_of(text: str, place: Place) -> int | None:
    """The line on which a key stands, or else the nearest line found on the way to it."""
    position, found, table = 0, None, ""
    for part in place:
        if isinstance(part, str):
            table = re.escape(part)
            word = rf"""(?<![\w-]){table}["']?[ \t]*"""
            pattern = rf"^[ \t]*\[[^=\n]*?{word}[.\]]|^[^#\n]*?{word}[=.]"
            match = re.compile(pattern, re.M).search(text, position)
        else:
            is_table_array = text[position:].lstrip(" \t").startswith("[[")
            pattern = rf"^[ \t]*\[\[[^\]\n]*{table}[ \t]*\]\]" if is_table_array else r"^[^#\n]*\{"
            matches = list(re.compile(pattern, re.M).finditer(text, position))
            match = matches[part] if part < len(matches) else None
        if match:
            position = match.start()
            found = text.count("\n", 0, position) + 1
    return found


def dotted(place: Place) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def _keys_at(annotation: Any, place: Place) -> list[str]:
    """The keys that the table at this place of a schema accepts."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not place:
            return list(fields)
        return _keys_at(fields[str(place[0])].annotation, place[1:]) if place[0] in fields else []
    return [key for inner in get_args(annotation) for key in _keys_at(inner, place[1:])]


def validate(schema: type[_Schema], data: Mapping[str, Any], file: str, text: str = "") -> _Schema:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        faults = []
        for detail in error.errors()[:200]:
            place, key = detail["loc"], dotted(detail["loc"])
            if detail["type"] == "extra_forbidden":
                problem, remedy = f"'{key}' is not a known key.", _nearest_key(schema, place)
            elif detail["type"] == "missing":
                problem, remedy = f"'{key}' is missing.", "Add it."
            else:
                advice = detail["msg"].removeprefix("Value error, ").replace("Input should", "It should")
                problem, remedy = (
                    f"'{key}' cannot be {detail['input']!r:.60}.",
                    f"{advice[0].upper()}{advice[1:]}.",
                )
            code = "unknown-key" if detail["type"] == "extra_forbidden" else "bad-value"
            faults.append(Fault(code, problem, remedy, file, line_of(text, place)))
        raise InputError(*faults) from None


def _nearest_key(schema: type[BaseModel], place: Place) -> str:
    key = str(place[-1])
    for table in _keys_at(schema, ()):
        if key in _keys_at(schema, (table,)):
            return f"It belongs under [{table}]."
    return suggest(key, _keys_at(schema, place[:-1]))


def quoted(text: str) -> str:
    """Text as a TOML string."""
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda m: f"\\u{ord(m[0]):04x}", text) + '"'
