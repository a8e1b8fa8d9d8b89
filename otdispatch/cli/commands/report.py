from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from otdispatch.cli.options import Json, ModelOfLog, Overwrite, Record, parser, warn_of_all
from otdispatch.terminal import emit_json, show, tell, working
from otdispatch.units import parse_clock


def _time_of_day(flag: str, help_: str) -> Any:
    return typer.Option(flag, metavar="HH:MM", parser=parser(parse_clock), help=help_)


def report(
    record: Record,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The page. By default, beside the record.")
    ] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="Draw this run too, and list who gained and who lost.")
    ] = None,
    config: ModelOfLog = None,
    figure: Annotated[Path | None, typer.Option(metavar="FILE", help="Also the diagram, as SVG, PDF or PNG.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also the trains' results, as CSV.")] = None,
    run: Annotated[int | None, typer.Option(min=1, help="Which run. By default, the first with trains.")] = None,
    corridor: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FROM TO", help="Draw the line between these two stations.")
    ] = None,
    start: Annotated[float | None, _time_of_day("--from", "Begin the diagram here.")] = None,
    end: Annotated[float | None, _time_of_day("--until", "End the diagram here.")] = None,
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
    warn_of_all(result.warnings)
    if result.runs > 1 and run is None:
        tell(f"This is run {result.run} of {result.runs}. Choose another with --run.")
    if as_json:
        emit_json(asdict(result) | {"trains": [train._asdict() for train in result.trains]})
    else:
        show([*result.comparison, *(f"Wrote {path}" for path in (result.page, result.figure, result.csv) if path)])
