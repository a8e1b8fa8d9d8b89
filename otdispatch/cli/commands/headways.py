from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project
from otdispatch.terminal import emit_json, show_table, tell


def headways(
    config: Config,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table, to edit and load.")] = None,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Show the spacing that each pair of train types needs, for the rule headway-table."""
    from otdispatch.report.headways import headways as headway_table

    spacings = headway_table(load_project(config, overrides), csv, overwrite=overwrite)
    if as_json:
        emit_json({"spacings": [row.model_dump() for row in spacings]})
    else:
        rows = [(row.station, row.until, row.ahead, row.behind, f"{row.seconds:g}") for row in spacings]
        show_table(("Station", "Until", "Ahead", "Behind", "Seconds"), rows)
    if csv:
        tell(f'Wrote {csv}. To use it, set rule.name = "headway-table" and name the file in rule.table.')
