"""otdispatch run"""

import logging
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project, warn
from otdispatch.terminal import emit_json, say


def run(
    config: Config,
    once: Annotated[bool, typer.Option("--once", help="Exit when the first run ends.")] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every event, command and decision.")
    ] = None,
    overwrite: Overwrite = False,
    overrides: Set = None,
    verbose: Annotated[bool, typer.Option("--verbose", help='Log the "no" verdicts too.')] = False,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log JSON lines.")] = False,
    as_json: Json = False,
) -> None:
    """Attach to OpenTrack and dispatch, run after run. Start this first."""
    from otdispatch.cli import logs
    from otdispatch.live.run import run as run_agent
    from otdispatch.project.timetable_check import timetable_warnings

    project, level = load_project(config, overrides), logging.DEBUG if verbose else logging.INFO
    warn(timetable_warnings(project, quick=True))
    if sys.stderr.isatty() and not log_json:
        from otdispatch.cli.board import on_terminal

        with on_terminal() as board:
            logs.configure(level, terminal=board.log)
            summary = run_agent(project, once=once, record=record, overwrite=overwrite, show=board.show)
    else:
        logs.configure(level, as_json=log_json)
        summary = run_agent(project, once=once, record=record, overwrite=overwrite)
    if as_json:
        emit_json(asdict(summary))
    else:
        waits = f" Other orders to wait: {summary.waits}." if summary.waits else ""
        say(f"Runs: {summary.runs}. Holds: {summary.holds}.{waits} Errors: {summary.errors}.")
    raise typer.Exit(1 if summary.errors or summary.abandoned else 0)
