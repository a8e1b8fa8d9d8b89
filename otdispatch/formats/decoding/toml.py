"""TOML as people type it, checked against a schema, with the line of each fault."""

import datetime
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli
from pydantic import BaseModel, ValidationError

from otdispatch.errors import Fault, InputError, refuse, suggest
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source, tidy
from otdispatch.formats.decoding.toml_lines import KeyPath, line_of
from otdispatch.formats.decoding.toml_slips import PATH_KEYS, quoted, remedy_for, repaired

__all__ = ["PATH_KEYS", "KeyPath", "dotted", "line_of", "quoted", "read_toml", "read_value", "validate"]

_Schema = TypeVar("_Schema", bound=BaseModel)

_DEEP_KEY = re.compile(rf"""\.(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){{{limits.TOML_DEPTH}}}""")


def read_toml(path: Path, encoding: str | None = None) -> tuple[Source, dict[str, Any]]:
    source = Source(path, encoding, limits.TOML_BYTES)
    text = repaired(source.text)
    if _DEEP_KEY.search(text):
        raise _too_deep(path)
    try:
        return source, _tidied(tomli.loads(text))
    except RecursionError:
        raise _too_deep(path) from None
    except tomli.TOMLDecodeError as error:
        advice = remedy_for(error.msg, text.split("\n")[error.lineno - 1])
        fault = Fault("toml-syntax", f"It is not valid TOML: {error.msg[:200]}.", advice, str(path), error.lineno)
        raise InputError(fault, *source.encoding_hints()) from None
    except ValueError:
        raise refuse("toml-syntax", "A number has thousands of digits.", "Correct it.", path) from None


def read_value(text: str) -> object:
    """A value from the command line. What is no TOML, such as `4min` or `B,C`, is text for the schema to read."""
    is_typed_out = text.startswith(("{", "[", "“", "„", "‘"))
    try:
        value = _tidied(tomli.loads(repaired(f"value = {text}") if is_typed_out else f"value = {text}")["value"])
    except (ValueError, RecursionError):
        return tidy(text)
    return text if isinstance(value, datetime.time) or ("\\" in text and not is_typed_out) else value


def _too_deep(path: Path) -> InputError:
    problem = f"Its lists or tables nest deeper than the limit of {limits.TOML_DEPTH}."
    return refuse("too-deep", problem, "Flatten them.", path)


def _tidied(value: Any, depth: int = 0) -> Any:
    if depth > limits.TOML_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return {tidy(key): _tidied(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidied(item, depth + 1) for item in value]
    return tidy(value) if isinstance(value, str) else value


def dotted(place: KeyPath) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def _keys_at(annotation: Any, place: KeyPath) -> list[str]:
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


def _nearest_key(schema: type[BaseModel], place: KeyPath) -> str:
    key = str(place[-1])
    for table in _keys_at(schema, ()):
        if key in _keys_at(schema, (table,)):
            return f"It belongs under [{table}]."
    return suggest(key, _keys_at(schema, place[:-1]))
