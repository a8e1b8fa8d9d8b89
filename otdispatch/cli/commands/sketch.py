"""otdispatch sketch"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.commands.inspect import Encoding
from otdispatch.cli.options import Json, Overwrite
from otdispatch.terminal import command_line, emit_json, say, show_table, tell, working


def sketch(
    timetable: Annotated[Path, typer.Argument(metavar="TIMETABLE", help="railML, text or XML.", show_default=False)],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write.", show_default=False)],
    encoding: Encoding = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Lay invented track under a timetable, and write the exports and a config."""
    from otdispatch.setup.sketching import sketch as make_sketch

    with working("Sketching"):
        made = make_sketch(timetable, folder, encoding=encoding, overwrite=overwrite)
    if as_json:
        emit_json(asdict(made))
        return
    # No later command can name these, as the files that are written no longer have them.
    for warning in made.warnings:
        tell(f"warning: {warning}")
    total = made.courses + len(made.left_out)
    say(
        f"Laid {made.courses} of {total} courses through {made.stations} stations. The track and trains are invented.\n"
    )
    show_table(("Tracks", "km of line"), made.kilometres.items())
    say(f"\nWrote {made.config} and the exports beside it. Next:")
    for command in ("check", "study"):
        say(f"  {command_line(command, made.config)}")
