"""otdispatch capacity overtaking"""

from dataclasses import asdict
from typing import Annotated

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.options import Json, Overwrite
from otdispatch.terminal import emit_json, say, show_table
from otdispatch.units import KMH


def overtaking(
    blocks: Annotated[int, typer.Option(metavar="N", help="How many blocks the line has.")],
    slow_speed: options.SlowSpeed,
    fast_speed: options.FastSpeed,
    block_length: options.BlockLength = 2000,
    slow_length: options.SlowLength = 400,
    fast_length: options.FastLength = 200,
    fixed_time: options.FixedTime = 30,
    hours: options.Hours = 24,
    draw: Annotated[int | None, typer.Option(metavar="BLOCK", help="The overtaking to draw [the best].")] = None,
    figure: options.Figure = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Headways, dwell and capacity for each place to overtake."""
    from otdispatch import capacity
    from otdispatch.report.capacity import formula_tables

    slow, fast = capacity.TrainType(slow_speed * KMH, slow_length), capacity.TrainType(fast_speed * KMH, fast_length)
    result = capacity.overtaking(blocks, capacity.Blocks(block_length, fixed_time), slow, fast, hours * 3600)
    drawn = result.at(result.best[0] if draw is None else draw)
    if figure:
        from otdispatch.report.capacity.formula_figures import draw_overtaking

        draw_overtaking(result, drawn.block, figure, overwrite=overwrite)
    if as_json:
        facts = {"best": result.best, "capacity_without_overtaking": result.capacity_without_overtaking}
        emit_json({"positions": [asdict(position) for position in result.positions], **facts})
    else:
        show_table(*formula_tables.positions(result))
        say()
        say(formula_tables.best_position(result, hours))
