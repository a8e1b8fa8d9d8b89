"""otdispatch capacity compression"""

from dataclasses import asdict
from typing import Annotated

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.capacity.options import time
from otdispatch.cli.options import Json, Overwrite
from otdispatch.terminal import emit_json, say, show_table


def compression(
    freight_times: Annotated[
        str, typer.Option(metavar="TIMES", help="A freight train's time through each section, as in 9min,12min.")
    ],
    fast_times: Annotated[str, typer.Option(metavar="TIMES", help="The same for the fast train.")],
    headway: Annotated[float, time("The least time between two freight trains.")] = 360,
    arrival_headway: Annotated[float, time("How long before the fast train a freight train must be in.")] = 180,
    departure_headway: Annotated[float, time("How long after it a freight train may leave.")] = 120,
    freight_starting: Annotated[float, time("What starting adds for a freight train.")] = 120,
    freight_braking: Annotated[float, time("What braking adds for a freight train.")] = 60,
    fast_starting: Annotated[float, time("What starting adds for the fast train.")] = 60,
    fast_braking: Annotated[float, time("What braking adds for the fast train.")] = 60,
    step: Annotated[float, time("How far the freight trains shift from one timetable to the next.")] = 60,
    freight_trains: Annotated[int | None, typer.Option(metavar="N", help="How many [just enough].")] = None,
    fast_trains: Annotated[int, typer.Option(metavar="N", help="1 or 2.")] = 1,
    separation: Annotated[float | None, time("The gap at which two fast trains are independent [worked out].")] = None,
    gap_step: Annotated[float | None, time("The step of the gap between two fast trains [--step].")] = None,
    draw: Annotated[int | None, typer.Option(metavar="NO", help="The timetable to draw and list [the best].")] = None,
    figure: options.Figure = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """The freight paths that one or two fast trains cost."""
    from otdispatch import capacity
    from otdispatch.report.capacity import formula_tables

    freight = capacity.Running(options.times(freight_times, "--freight-times"), freight_starting, freight_braking)
    fast = capacity.Running(options.times(fast_times, "--fast-times"), fast_starting, fast_braking)
    line = capacity.MixedLine(freight, fast, headway, arrival_headway, departure_headway)
    options.check_figure(figure, overwrite)
    family = capacity.compression(
        line,
        step=step,
        fast_trains=fast_trains,
        freight_trains=freight_trains,
        separation=separation,
        gap_step=gap_step,
    )
    drawn = family.configuration(family.best[0] if draw is None else draw).number
    if figure:
        from otdispatch.report.capacity.formula_figures import draw_compression

        draw_compression(family, drawn, figure, overwrite=overwrite)
    if as_json:
        facts = {key: value for key, value in asdict(family).items() if key != "line"}
        emit_json(facts | {"timetable": {"number": drawn, "trains": list(map(asdict, family.timetable(drawn)))}})
    else:
        show_table(*formula_tables.configurations(family))
        say()
        say("\n".join(formula_tables.extremes(family)))
