"""Arguments that several commands share."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.errors import Fault, refuse
from otdispatch.terminal import tell, working
from otdispatch.units import parse_duration

if TYPE_CHECKING:
    from otdispatch.project import Project

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A config, or a line file.", show_default=False)]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config key, as in rule.threshold=120."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Record = Annotated[Path, typer.Argument(metavar="RECORD", help="A record, or another program's log.")]
ModelOfLog = Annotated[Path | None, typer.Option("--config", metavar="CONFIG", help="The model, for a log.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of files that are not Unicode, such as cp1250.")
]
Date = Annotated[
    str | None, typer.Option("--date", metavar="DATE", help="The operating day, such as 2019-05-15. Else the busiest.")
]
Routes = Annotated[
    list[str] | None,
    typer.Option(
        "--route",
        metavar="NAME",
        help="A GTFS route's id or name, with * for any text; or type:3, or not:NAME. Repeatable. Else all rail.",
    ),
]
Agencies = Annotated[
    list[str] | None, typer.Option("--agency", metavar="NAME", help="A GTFS agency's id or name. Repeatable.")
]

_MOST_WARNINGS = 10


def parser(parse: Callable[[str], float]) -> Callable[[object], float]:
    """An option's parser, which reports a ValueError as a mistake in that option."""

    def parsed(value: object) -> float:
        try:
            return parse(str(value))
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return parsed


def duration(text: str, flag: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise refuse("bad-value", f"{error}.", file=flag) from None


def load_project(config: Path, overrides: list[str] | None) -> "Project":
    from otdispatch.project import load

    with working("Loading"):
        project = load(config, overrides or ())
    warn(project.warnings)
    return project


def warn_of_all(warnings: Iterable[Fault]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def warn(warnings: Sequence[Fault]) -> None:
    """Show the first few warnings, taking each kind in turn so that many of one kind do not hide the others."""
    seen: Counter[str] = Counter()
    turns = []
    for warning in warnings:
        turns.append(seen[warning.code])
        seen[warning.code] += 1
    chosen = sorted(range(len(warnings)), key=turns.__getitem__)[:_MOST_WARNINGS]
    warn_of_all(warnings[number] for number in sorted(chosen))
    if len(warnings) > _MOST_WARNINGS:
        tell(f"warning: ... and {len(warnings) - _MOST_WARNINGS} more; otdispatch check lists them all.")
