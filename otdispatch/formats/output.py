"""Create the files that a user asked for, never over their own unless they say so, and never over an input."""

import os
import re
from itertools import count
from pathlib import Path
from typing import IO

from otdispatch.errors import refuse
from otdispatch.formats.inputs import input_at

_LONGEST_NAME = 40


def check_free(path: Path, *, overwrite: bool) -> None:
    """Refuse early, before work whose result could not be written."""
    # A path such as new/../line.toml leads nowhere until its folders have been made.
    real = Path(os.path.realpath(path))
    if real.is_dir():
        raise refuse("exists", "This is a folder.", "Name a file.", path)
    if real.is_file() and (known := input_at(real)):
        what = "an input" if known.name == path.name else f"the input {known}"
        raise refuse("output-is-input", f"This file is {what}, and would be lost.", "Choose another name.", path)
    if real.is_file() and not overwrite:
        raise refuse("exists", "This file exists already.", "Choose another name, or pass --overwrite.", path)


def create(path: Path, *, overwrite: bool = False, buffering: int = -1) -> IO[bytes]:
    check_free(path, overwrite=overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("wb", buffering=buffering)
    except OSError as error:
        remedy = "Choose another place, or close the file in other programs."
        raise refuse("unwritable", f"It cannot be written: {error.strerror}.", remedy, path) from None


def write_bytes(path: Path, data: bytes, *, overwrite: bool = False) -> Path:
    with create(path, overwrite=overwrite) as file:
        file.write(data)
    return path


def file_name(name: str) -> str:
    """A rule's or variant's name, as part of a file's."""
    return re.sub(r"[^\w=-]+", "_", name)[-_LONGEST_NAME:]


def unused(path: Path) -> Path:
    """The path itself if nothing is there, and else the first free one of `name-2`, `name-3` and so on."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(candidate for candidate in numbered if not candidate.exists()) if path.exists() else path
