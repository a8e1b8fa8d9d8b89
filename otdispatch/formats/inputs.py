"""The files that the running command or public function reads. `output` lets nothing replace one of them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")

# A script may write today what another call read before, so the files are forgotten when a job ends.
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def job() -> Iterator[None]:
    """One command or public call. A job within another shares its inputs."""
    outer = _inputs.get()
    token = _inputs.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _inputs.reset(token)


def as_job(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run each call as a job. An argument that was read from files earlier, such as a project, has `inputs`."""

    @wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        with job():
            for argument in (*arguments, *keywords.values()):
                note_input(*getattr(argument, "inputs", ()))
            return function(*arguments, **keywords)

    return call


def note_input(*paths: Path) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.update(path.absolute() for path in paths)


def input_at(path: Path) -> Path | None:
    """The input that is this existing file, under whatever name or link."""
    return next((known for known in sorted(_inputs.get() or ()) if _same_file(known, path)), None)


def _same_file(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        # Some network drives give every file the number 0.
        if one.stat().st_ino:
            return one.samefile(other)
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
    return False
