from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Encoding, Json, Overwrite
from otdispatch.terminal import command_line, emit_json, say, tell


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", show_default=False)],
    encoding: Encoding = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find OpenTrack's exports in a folder, and write a config there."""
    from otdispatch.setup.initial import init as write_config

    made = write_config(folder, encoding=encoding, overwrite=overwrite)
    if as_json:
        emit_json(asdict(made))
        return
    for note in made.notes:
        tell(f"note: {note}")
    for key, name in made.files.items():
        others = f"  (chosen over {', '.join(made.others[key])})" if key in made.others else ""
        say(f"{key:<15} {name}{others}")
    say(f"\nWrote {made.config}. Next:\n  {command_line('check', made.config)}")
