"""otdispatch report"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json, Overwrite
from otdispatch.terminal import emit_json, say, tell, working
from otdispatch.units import parse_clock


def _time_of_day(text: str) -> float:
    try:
        return parse_clock(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def report(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A record, or another program's log.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The page. By default, beside the record.")
    ] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="Draw this run too, and list who gained and who lost.")
    ] = None,
    config: Annotated[Path | None, typer.Option("--config", metavar="CONFIG", help="The model, for a log.")] = None,
    figure: Annotated[Path | None, typer.Option(metavar="FILE", help="Also the diagram, as SVG, PDF or PNG.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also the trains' results, as CSV.")] = None,
    run: Annotated[int | None, typer.Option(min=1, help="Which run. By default, the first with trains.")] = None,
    corridor: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FROM TO", help="Draw the line between these two stations.")
    ] = None,
    start: Annotated[
        float | None, typer.Option("--from", metavar="HH:MM", parser=_time_of_day, help="Begin the diagram here.")
    ] = None,
    end: Annotated[
        float | None, typer.Option("--until", metavar="HH:MM", parser=_time_of_day, help="End the diagram here.")
    ] = None,
    stairways: Annotated[bool, typer.Option("--stairways", help="Draw each train's blocking times.")] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show a recorded run as a page that works offline, with a time-distance diagram."""
    from otdispatch.report.run.files import report as write_report

    with working("Drawing the run"):
        result = write_report(
            record,
            output,
            against=against,
            config=config,
            figure=figure,
            csv=csv,
            run=run,
            corridor=corridor,
            start=start,
            end=end,
            stairways=stairways,
            overwrite=overwrite,
        )
    for warning in result.warnings:
        tell(f"warning: {warning}")
    if result.runs > 1 and run is None:
        tell(f"This is run {result.run} of {result.runs}. Choose another with --run.")
    if as_json:
        emit_json(asdict(result) | {"trains": [train._asdict() for train in result.trains]})
    else:
        for sentence in result.comparison:
            say(sentence)
        for path in filter(None, (result.page, result.figure, result.csv)):
            say(f"Wrote {path}")
