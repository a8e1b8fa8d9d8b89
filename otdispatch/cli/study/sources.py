"""What `study` and `tune` work on: a config, or logged runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli.options import load_project, warn
from otdispatch.errors import refuse
from otdispatch.terminal import working

if TYPE_CHECKING:
    from otdispatch.study.logged.runs import ProjectOrRuns

Sources = Annotated[
    list[Path],
    typer.Argument(
        metavar="CONFIG... | RECORDS...",
        help="A config or a line file, or for study several; or records, or a folder of them.",
        show_default=False,
    ),
]
LogConfig = Annotated[
    Path | None, typer.Option("--config", metavar="CONFIG", help="With records or logs: the model and the settings.")
]


def are_variants(sources: list[Path]) -> bool:
    from otdispatch.record.logs import is_record_or_log

    return len(sources) > 1 and not any(source.is_dir() or is_record_or_log(source) for source in sources)


def load_input(
    sources: list[Path], config: Path | None, overrides: list[str] | None, *, on_opentrack: bool
) -> "ProjectOrRuns":
    from otdispatch.record.logs import is_record_or_log

    first = sources[0]
    if config is None and len(sources) == 1 and not first.is_dir() and not is_record_or_log(first):
        return load_project(first, overrides)
    if configs := [source for source in sources if source.suffix.lower() == ".toml"]:
        problem = "This is a config, and stands among the records."
        raise refuse("bad-value", problem, "Name it alone, or after --config to play the records in it.", configs[0])
    if on_opentrack:
        problem = "OpenTrack draws its own delays, so it cannot play logged runs."
        raise refuse("bad-value", problem, "Leave out --on opentrack, or name a config in place of the records.")
    from otdispatch.study.logged.runs import load_runs

    with working("Reading the logged runs"):
        runs = load_runs(sources, overrides or (), config=config)
    warn(runs.project.warnings)
    return runs
