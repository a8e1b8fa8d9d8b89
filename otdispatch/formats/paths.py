"""Paths as people write them in a config, on any system."""

import os
from pathlib import Path

from otdispatch.formats.decoding.text import tidy


def resolve(folder: Path, setting: str) -> Path:
    """A setting's path. On every system, backslashes work and names may differ in case or in coding of accents."""
    path = folder / setting.strip('"').replace("\\", "/")
    try:
        return _as_on_disk(path)
    except (OSError, ValueError, RecursionError):
        return path


def _as_on_disk(path: Path) -> Path:
    if os.path.lexists(path) or path.parent == path:
        return path
    parent, name = _as_on_disk(path.parent), tidy(path.name).casefold()
    matches = [entry for entry in parent.iterdir() if tidy(entry.name).casefold() == name]
    return matches[0] if len(matches) == 1 else parent / path.name
