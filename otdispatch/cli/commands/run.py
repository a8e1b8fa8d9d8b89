import logging
import sys
from contextlib import ExitStack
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
    desk: Annotated[bool, typer.Option("--desk", help="Serve a page to watch the run and give orders.")] = False,
    desk_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="PORT", help="The desk's port. By default, a free one.")
    ] = None,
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
    with ExitStack() as stack:
        show = opened = None
        if sys.stderr.isatty() and not log_json:
            from otdispatch.cli.board import on_terminal

            board = stack.enter_context(on_terminal())
            logs.configure(level, terminal=board.log)
            show = board.show
        else:
            logs.configure(level, as_json=log_json)
        if desk or desk_port is not None:
            from otdispatch.desk.link import open_desk

            opened = stack.enter_context(open_desk(project, port=desk_port or 0))
        summary = run_agent(project, once=once, record=record, overwrite=overwrite, show=show, desk=opened)
    if as_json:
        emit_json(asdict(summary))
    else:
        waits = f" Other orders to wait: {summary.waits}." if summary.waits else ""
        say(f"Runs: {summary.runs}. Holds: {summary.holds}.{waits} Errors: {summary.errors}.")
    raise typer.Exit(1 if summary.errors or summary.abandoned else 0)
