"""otdispatch report"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json, Overwrite
from otdispatch.terminal import emit_json, say, tell
from otdispatch.units import parse_clock


def _time_of_day(text: str) -> float:
    try:
        return parse_clock(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def report(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A record made by run --record.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The page. By default, beside the record.")
    ] = None,
    figure: Annotated[Path | None, typer.Option(metavar="FILE", help="Also the diagram, as SVG, PDF or PNG.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also the trains' results, as CSV.")] = None,
    run: Annotated[int | None, typer.Option(min=1, help="Which run. By default, the first with trains.")] = None,
    start: Annotated[
        float | None, typer.Option("--from", metavar="HH:MM", parser=_time_of_day, help="Begin the diagram here.")
    ] = None,
    end: Annotated[
        float | None, typer.Option("--until", metavar="HH:MM", parser=_time_of_day, help="End the diagram here.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show a recorded run as a page that works offline, with a time-distance diagram."""
    from otdispatch.report.run.files import report as write_report

    result = write_report(record, output, figure=figure, csv=csv, run=run, start=start, end=end, overwrite=overwrite)
    for warning in result.warnings:
        tell(f"warning: {warning}")
    if result.runs > 1 and run is None:
        tell(f"This is run {result.run} of {result.runs}. Choose another with --run.")
    if as_json:
        emit_json(asdict(result) | {"trains": [train._asdict() for train in result.trains]})
    else:
        for path in filter(None, (result.page, result.figure, result.csv)):
            say(f"Wrote {path}")
