"""otdispatch capacity scott"""

from typing import Annotated

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.options import Json, Overwrite
from otdispatch.terminal import emit_json, show_table, tell
from otdispatch.units import span


def scott(
    running_time: Annotated[float, options.time("The slowest train's time on the ruling section.")],
    operating_time: options.OperatingTime = 450,
    single: Annotated[
        bool, typer.Option("--single/--double", "--single-line/--double-line", help="The kind of line.")
    ] = False,
    efficiency: Annotated[float, options.number("SHARE", "The share of the day that can be used.")] = 0.7,
    figure: options.Figure = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Trains a day by Scott's formula."""
    from otdispatch import capacity

    trains = capacity.scott(running_time, operating_time, single=single, efficiency=efficiency)
    if running_time < 60:
        tell(f"warning: the running time is {running_time:g} seconds. For minutes, write {running_time:g}min.")
    kind = "single" if single else "double"
    if figure:
        from otdispatch.report.capacity.formula_figures import draw_scott

        draw_scott(running_time, operating_time, figure, single=single, efficiency=efficiency, overwrite=overwrite)
    if as_json:
        facts = {"line": kind, "running_time": running_time, "operating_time": operating_time, "efficiency": efficiency}
        emit_json({"trains_per_day": trains, "trains_per_hour": trains / 24, **facts})
    else:
        row = (kind, span(running_time), span(operating_time), f"{trains:.1f}", f"{trains / 24:.2f}")
        show_table(("Line", "Running, min:s", "Operating, min:s", "Trains a day", "Trains an hour"), [row])
