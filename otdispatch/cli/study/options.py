"""What `study` and `tune` share: their options, where their runs happen, and their progress."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli.options import warn
from otdispatch.errors import Fault, RunError, refuse
from otdispatch.terminal import complain, console, tell, working

if TYPE_CHECKING:
    from otdispatch.engines import Engine
    from otdispatch.project import Project
    from otdispatch.study.executors import Executor
    from otdispatch.study.experiment import Progress
    from otdispatch.study.logged.runs import ProjectOrRuns

_SECONDS_BETWEEN_LINES = 5.0


class SimulatorChoice(Enum):
    """The simulators that `--on` can choose."""

    SIMULATOR = "simulator"
    SUMO = "sumo"
    OPENTRACK = "opentrack"

    @property
    def engine(self) -> "Engine":
        """The simulator that runs in this process. Not for OpenTrack."""
        from otdispatch.engines import Engine

        return Engine(self.value)


Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed draws the same delays.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="J", help="How many cores to use. By default, all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Where = Annotated[SimulatorChoice, typer.Option("--on", case_sensitive=False, help="What simulates the trains.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 if any run gets stuck.")]
Output = Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write, and where saved runs are reused from.")]


def choose_place(
    project: "Project", on: SimulatorChoice, jobs: int | None, scheduler: str | None, output: Path
) -> "Executor":
    from otdispatch.study.executors import cluster, local

    if output.exists() and not output.is_dir():
        raise refuse("exists", "This is a file.", "Give --output a folder.", output)
    if on is not SimulatorChoice.OPENTRACK:
        return cluster(scheduler, on.engine) if scheduler else local(jobs, on.engine)
    if scheduler:
        raise refuse("bad-value", "OpenTrack runs on this computer only.", "Leave out --scheduler or --on opentrack.")
    from otdispatch.cli import logs
    from otdispatch.study.opentrack import opentrack

    if jobs and jobs > 1:
        tell("warning: OpenTrack runs one scenario at a time, whatever --jobs says.")
    logs.configure(logging.WARNING, terminal=tell)
    return opentrack(project, output / "opentrack")


@contextmanager
def resumable(output: Path) -> Iterator["Progress"]:
    """Show how many runs have finished."""
    with interruptible(output), _bar() if sys.stderr.isatty() else _lines() as progress:
        yield progress


@contextmanager
def interruptible(output: Path) -> Iterator[None]:
    """On Ctrl+C, say how to resume."""
    # SIGTERM is treated as Ctrl+C. Otherwise it would end this process alone, and leave workers or OpenTrack running.
    is_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    except KeyboardInterrupt:
        raise RunError(f"Interrupted. Finished runs are saved in {output}: run the same command to resume.") from None
    finally:
        if is_main:
            signal.signal(signal.SIGTERM, previous)


def check_input(source: "ProjectOrRuns") -> list[Fault]:
    """Print the timetable's warnings before the runs, which may take hours. Loading has printed the project's."""
    from otdispatch.study.logged.runs import project_of
    from otdispatch.study.result_warnings import input_warnings

    with working("Checking the timetable"):
        warnings = input_warnings(source)
    warn(warnings[len(project_of(source).warnings) :])
    return warnings


def stuck_errors(stuck_runs: Mapping[str, int], *, strict: bool) -> list[str]:
    return [f"Stuck runs under {rule}: {count} (--strict)." for rule, count in stuck_runs.items() if count and strict]


def exit_on_errors(errors: list[str]) -> None:
    for error in errors:
        complain(error)
    if errors:
        raise typer.Exit(1)


@contextmanager
def _bar() -> Iterator["Progress"]:
    from rich import progress

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), "runs", progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda finished, asked: bar.update(task, completed=finished, total=asked)


@contextmanager
def _lines() -> Iterator["Progress"]:
    """Progress for a log file: a line every few seconds, and the last one."""
    next_line_at, unprinted = 0.0, ""

    def show(finished: int, asked: int) -> None:
        nonlocal next_line_at, unprinted
        unprinted = f"{finished} of {asked} runs"
        if time.monotonic() >= next_line_at:
            tell(unprinted)
            next_line_at, unprinted = time.monotonic() + _SECONDS_BETWEEN_LINES, ""

    yield show
    if unprinted:
        tell(unprinted)
