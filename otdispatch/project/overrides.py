"""Changes to a config, from `--set` or from Python."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from otdispatch.errors import refuse
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import tidy
from otdispatch.formats.paths import resolve
from otdispatch.rules.plugins import rule_file
from otdispatch.settings import Settings

# Changes to a config: a mapping from dotted keys to values, or texts such as "rule.threshold=120".
Overrides = Mapping[str, object] | Iterable[str]


def parsed(overrides: Overrides) -> dict[str, object]:
    if isinstance(overrides, Mapping):
        return dict(overrides)
    changes: dict[str, object] = {}
    for text in overrides:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise refuse("bad-value", f"'{text}' is not a setting.", "Write it as rule.threshold=120.", "--set")
        changes[tidy(key)] = toml.read_value(value)
    return changes


def file_in(key: str, value: str) -> str | None:
    """The part of a setting's value that is a path."""
    return rule_file(value) if key in ("name", "rules") else value if key in toml.PATH_KEYS.split("|") else None


def anchored(changes: Mapping[str, object], folder: Path) -> dict[str, object]:
    """Make absolute each path that exists from the current folder but not from the config's `folder`."""
    found = dict(changes)
    for key, value in changes.items():
        file = file_in(key.rpartition(".")[2], value) if isinstance(value, str) else None
        if file and not os.path.lexists(resolve(folder, file)) and os.path.lexists(here := resolve(Path(), file)):
            found[key] = str(value).replace(file, str(here.absolute()), 1)
    return found


def apply_overrides(settings: Settings, overrides: Overrides) -> Settings:
    data = settings.model_dump(exclude_unset=True)
    for key, value in parsed(overrides).items():
        *tables, last = (part.strip('"') for part in key.split("."))
        table = data
        for name in tables:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        table[last] = value
    return toml.validate(Settings, data, "--set")


def merged_tables(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    both = (key for key in over if isinstance(over[key], dict) and isinstance(under.get(key), dict))
    return {**under, **over, **{key: merged_tables(under[key], over[key]) for key in both}}


def with_paths_for(folder: Path, own_folder: Path, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Settings whose paths are relative to `own_folder`, as a config in `folder` would write them."""

    def rebased(key: str, value: object) -> object:
        if isinstance(value, list):
            return [rebased(key, item) for item in value]
        if isinstance(value, str) and key != "line" and (file := file_in(key, value)):
            is_there = os.path.lexists(found := resolve(own_folder, file))
            return value.replace(file, str(found.absolute()), 1) if is_there else value
        return value

    if folder == own_folder:
        return dict(tables)
    return {
        name: {key: rebased(key, value) for key, value in table.items()} if isinstance(table, dict) else table
        for name, table in tables.items()
    }
