"""otdispatch capacity track"""

from dataclasses import asdict
from typing import Annotated

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.options import Json, Overwrite
from otdispatch.errors import refuse
from otdispatch.terminal import emit_json, say, show_table
from otdispatch.units import KMH


def track(
    distance: Annotated[float, options.number("METRES", "The distance between the two stations.")],
    slow_speed: options.SlowSpeed,
    fast_speed: options.FastSpeed,
    block_length: options.BlockLength = 2000,
    slow_length: options.SlowLength = 400,
    fast_length: options.FastLength = 200,
    fixed_time: options.FixedTime = 30,
    longest_cycle: Annotated[float, options.time("The most time for a fast and a slow group together.")] = 7200,
    fast_group: Annotated[int | None, typer.Option(metavar="N", help="Also try so many fast trains in a row.")] = None,
    slow_group: Annotated[int | None, typer.Option(metavar="N", help="And so many slow ones after them.")] = None,
    hours: options.Hours = 24,
    figure: options.Figure = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Single against double track, group sizes, and sidings needed."""
    from otdispatch import capacity
    from otdispatch.report.capacity import formula_tables

    if (fast_group is None) != (slow_group is None):
        raise refuse("bad-value", "--fast-group and --slow-group go together.", "Give both, or neither.")
    result = capacity.track(
        distance,
        capacity.Blocks(block_length, fixed_time),
        capacity.TrainType(slow_speed * KMH, slow_length),
        capacity.TrainType(fast_speed * KMH, fast_length),
        longest_cycle=longest_cycle,
        groups=None if fast_group is None or slow_group is None else (fast_group, slow_group),
        period=hours * 3600,
    )
    if figure:
        from otdispatch.report.capacity.formula_figures import draw_tracks

        draw_tracks(result, figure, overwrite=overwrite)
    if as_json:
        emit_json(asdict(result))
    else:
        show_table(*formula_tables.tracks(result))
        say(f"\nTrains are counted over {hours:g} h. With sidings they are upper bounds: no train loses any time.")
