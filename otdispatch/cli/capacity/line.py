from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project
from otdispatch.cli.study import options as study_options
from otdispatch.errors import refuse
from otdispatch.formats.output import check_free, unused
from otdispatch.terminal import emit_json, show, tell, working

_PAGE = Path("otdispatch-capacity.html")


def line(
    config: Config,
    try_sidings: Annotated[
        bool, typer.Option("--try-sidings", help="Rank sidings, loops and second tracks by the delay that they save.")
    ] = False,
    station: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Try only this station. Repeat it for more.")
    ] = None,
    second_track: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FROM TO", help="Try only a second track between these stations.")
    ] = None,
    scenarios: Annotated[int, typer.Option(min=1, metavar="N", help="How many sets of entry delays.")] = 30,
    seed: study_options.Seed = 0,
    jobs: study_options.Jobs = None,
    window: Annotated[float, options.time("The length of the busiest time, for which use is given.")] = 3600,
    operating_time: options.OperatingTime = 450,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help=f"The page [{_PAGE}].")] = None,
    figure: options.Figure = None,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """How full your line is, how many trains it takes, and what is best to build."""
    from otdispatch.capacity import line_capacity, siding_trial
    from otdispatch.report.capacity import line_text
    from otdispatch.report.capacity.line_page import draw_line, write_capacity_page
    from otdispatch.report.study.study_tables import INVENTED
    from otdispatch.study.executors import local

    if (station or second_track) and not try_sidings:
        raise refuse("bad-value", "--station and --second-track say what to try.", "Add --try-sidings.")
    page = output or (_PAGE if overwrite else unused(_PAGE))
    check_free(page, overwrite=overwrite)
    options.check_figure(figure, overwrite)
    project = load_project(config, overrides)
    with working("Running each course alone"):
        result, trial = line_capacity.line_capacity(project, window=window, operating_time=operating_time), None
    if try_sidings:
        runs = (output or _PAGE).with_name(f"{(output or _PAGE).stem}-runs")
        with study_options.resumable(runs) as progress:
            trial = siding_trial.try_sidings(
                project,
                station or (),
                second_tracks=[second_track] if second_track else (),
                scenarios=scenarios,
                seed=seed,
                place=local(jobs),
                folder=runs,
                progress=progress,
            )
        if trial.reused_runs:
            tell(f"{trial.reused_runs} runs were reused from {runs}.")
    invented, provenance = project.settings.model.invented, project.settings.model.provenance
    caveats = [text for text in (INVENTED if invented else None, provenance) if text]
    write_capacity_page(project.model, result, trial, page, title=config.name, caveats=caveats, overwrite=overwrite)
    if figure:
        draw_line(project.model, result, trial, figure, caveats=caveats, overwrite=overwrite)
    if as_json:
        emit_json(
            asdict(result)
            | {"sidings": trial and asdict(trial), "page": page, "invented": invented, "provenance": provenance}
        )
    else:
        show(*line_text.summary(project.model, result, trial), [*caveats, f"Written: {page}"])
    study_options.exit_on_errors(list(trial.errors) if trial else [])
