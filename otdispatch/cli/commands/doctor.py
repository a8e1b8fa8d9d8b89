from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project
from otdispatch.terminal import emit_json, say, tell


def doctor(
    config: Config,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The file for a bug report [otdispatch-doctor.json]."),
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up after this long without an event from OpenTrack.")
    ] = 30,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Check the link to OpenTrack by watching one short run. Start this first."""
    from otdispatch.cli import logs
    from otdispatch.live.doctor import doctor as diagnose

    project = load_project(config, overrides)
    logs.configure(terminal=tell)
    diagnosis = diagnose(project, output, wait=wait, overwrite=overwrite)
    if as_json:
        emit_json({"passed": diagnosis.passed, **asdict(diagnosis)})
    else:
        width = max(len(check.name) for check in diagnosis.checks)
        for check in diagnosis.checks:
            say(f"{check.status:<8}  {check.name:<{width}}  {check.finding}")
            if check.remedy:
                say(f"{'':<{width + 12}}{check.remedy}")
        verdict = "No check failed." if diagnosis.passed else "A check failed."
        say(f"\n{verdict} To report a problem, attach {diagnosis.file}.")
    raise typer.Exit(0 if diagnosis.passed else 1)
