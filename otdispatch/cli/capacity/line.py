"""otdispatch capacity line"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli import study_options
from otdispatch.cli.capacity import options
from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project
from otdispatch.errors import refuse
from otdispatch.formats.output import check_free, unused
from otdispatch.terminal import emit_json, say, show_table, tell, working

if TYPE_CHECKING:
    from otdispatch.capacity.line_capacity import LineCapacity, SidingTrial
    from otdispatch.model import Model

_PAGE = Path("otdispatch-capacity.html")


def line(
    config: Config,
    try_sidings: Annotated[
        bool, typer.Option("--try-sidings", help="Rank stations by the delay that a new or longer siding saves.")
    ] = False,
    station: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Try only this station. Repeat it for more.")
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
    """How many trains your line takes, where it is tightest, and the best siding."""
    from otdispatch.capacity import line_capacity
    from otdispatch.report.capacity.capacity_page import draw_line, write_capacity_page
    from otdispatch.study.executors import local

    if station and not try_sidings:
        raise refuse("bad-value", "--station says where to try a siding.", "Add --try-sidings.")
    page = output or (_PAGE if overwrite else unused(_PAGE))
    check_free(page, overwrite=overwrite)
    options.check_figure(figure, overwrite)
    project = load_project(config, overrides)
    with working("Running each course alone"):
        result, trial = line_capacity.line_capacity(project, window=window, operating_time=operating_time), None
    if try_sidings:
        runs = (output or _PAGE).with_name(f"{(output or _PAGE).stem}-runs")
        with study_options.resumable(runs) as progress:
            trial = line_capacity.try_sidings(
                project,
                station or (),
                scenarios=scenarios,
                seed=seed,
                place=local(jobs),
                folder=runs,
                progress=progress,
            )
        if trial.reused_runs:
            tell(f"{trial.reused_runs} runs were reused from {runs}.")
    invented = project.settings.model.invented
    write_capacity_page(project.model, result, trial, page, title=config.name, invented=invented, overwrite=overwrite)
    if figure:
        draw_line(project.model, result, trial, figure, invented=invented, overwrite=overwrite)
    if as_json:
        emit_json(asdict(result) | {"sidings": trial and asdict(trial), "page": page, "invented": invented})
    else:
        _show(project.model, result, trial)
        say(f"Written: {page}")
    study_options.exit_on_errors(list(trial.errors) if trial else [])


def _show(model: "Model", result: "LineCapacity", trial: "SidingTrial | None") -> None:
    from otdispatch.report.capacity import capacity_line as text

    say("\n".join(text.answers(model, result)) + "\n")
    for corridor in result.corridors:
        say(f"{text.between(model, corridor)}\n")
        show_table(*text.sections(model, corridor))
        say("\n" + "\n".join(text.findings(model, corridor, result.window)) + "\n")
    if trial and trial.candidates:
        say(f"{text.measure(trial)}\n")
        show_table(*text.candidates(model, trial))
        say()
    if trial and trial.no_candidates:
        show_table(*text.no_candidates(model, trial))
        say()
    if trial:
        say("\n".join(text.verdicts(model, trial)) + "\n")
