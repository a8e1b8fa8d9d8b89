from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Config, Json, Overwrite, Set, duration, load_project, warn
from otdispatch.errors import refuse
from otdispatch.terminal import command_line, complain, emit_json, say, show_table, working

_PIN_HELP = "A course, formation, category or class that must not move. Repeat it for more."
_MOST_ROWS = 30


def timetable(
    config: Config,
    resolve: Annotated[bool, typer.Option("--resolve", help="Write a timetable without the conflicts.")] = False,
    buffer: Annotated[str, typer.Option(metavar="TIME", help="The time to keep free between two trains.")] = "1min",
    pin: Annotated[list[str] | None, typer.Option(metavar="TRAINS", help=_PIN_HELP)] = None,
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path("otdispatch-timetable"),
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Draw the planned timetable with its conflicts, or resolve them."""
    from otdispatch.report import timetable as report

    seconds = duration(buffer, "--buffer")
    if pin and not resolve:
        raise refuse("bad-value", "--pin says which trains --resolve must leave alone.", "Add --resolve.")
    if output.is_file():
        raise refuse("exists", "This is a file.", "Give --output a folder.", output)
    project = load_project(config, overrides)
    with working("Resolving" if resolve else "Looking for conflicts"):
        found = report.timetable(
            project, output, resolve=resolve, buffer=seconds, pinned=pin or (), overwrite=overwrite
        )
    if as_json:
        emit_json(asdict(found))
    else:
        if resolve:
            headings, rows = report.move_table(found.moves, project.model)
        else:
            warn(found.warnings)
            headings, rows = report.conflict_table(found.conflicts, project.model)
        if rows:
            show_table(headings, rows[:_MOST_ROWS])
            say(f"... and {len(rows) - _MOST_ROWS} more, on the page.\n" if rows[_MOST_ROWS:] else "")
        say("\n".join(found.summary))
        say(f"\nWritten: {', '.join(map(str, found.files))}")
        if found.config:
            say(f"Use it as any config: {command_line('study', found.config)}")
    for fault in found.remaining:
        complain(fault.problem)
    if found.remaining:
        complain(f"These conflicts remain. Try {'fewer pinned trains, ' * bool(pin)}a smaller --buffer, or more track.")
        raise typer.Exit(1)
