from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project
from otdispatch.terminal import emit_json, say


def export(
    config: Config,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", show_default=False)],
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Write the model as OpenTrack's five exports, with a runfile and a config."""
    from otdispatch.project import export as export_project

    paths = export_project(load_project(config, overrides), folder, overwrite=overwrite)
    if as_json:
        emit_json({"files": paths})
    else:
        say("\n".join(map(str, paths)))
