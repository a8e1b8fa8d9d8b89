"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.terminal import tell

if TYPE_CHECKING:
    from otdispatch.project import Project

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A config, or a line file.", show_default=False)]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config key, as in rule.threshold=120."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]

_MOST_WARNINGS = 10


def load_project(config: Path, overrides: list[str] | None) -> "Project":
    from otdispatch.project import load

    project = load(config, overrides or ())
    for warning in project.warnings[:_MOST_WARNINGS]:
        tell(f"warning: {warning}")
    if len(project.warnings) > _MOST_WARNINGS:
        tell(f"warning: ... and {len(project.warnings) - _MOST_WARNINGS} more; otdispatch check lists them all.")
    return project
