"""Arguments that several commands share."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.errors import Fault
from otdispatch.terminal import tell, working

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

    with working("Loading"):
        project = load(config, overrides or ())
    warn(project.warnings)
    return project


def warn(warnings: Sequence[Fault]) -> None:
    """Show the first few warnings, taking each kind in turn so that many of one kind do not hide the others."""
    seen: Counter[str] = Counter()
    turns = []
    for warning in warnings:
        turns.append(seen[warning.code])
        seen[warning.code] += 1
    for number in sorted(sorted(range(len(warnings)), key=turns.__getitem__)[:_MOST_WARNINGS]):
        tell(f"warning: {warnings[number]}")
    if len(warnings) > _MOST_WARNINGS:
        tell(f"warning: ... and {len(warnings) - _MOST_WARNINGS} more; otdispatch check lists them all.")
