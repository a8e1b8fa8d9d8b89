"""The subcommands that apply a formula to figures given as options."""

from dataclasses import asdict
from typing import Annotated

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.capacity.options import time
from otdispatch.cli.options import Json, Overwrite
from otdispatch.errors import refuse
from otdispatch.terminal import emit_json, show, show_table, tell
from otdispatch.units import KMH, span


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
        show(formula_tables.positions(result), [formula_tables.best_position(result, hours)])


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
        show(formula_tables.configurations(family), formula_tables.extremes(family))


def track(
    distance: Annotated[float, options.number("METRES", "The distance between the two stations.")],
    slow_speed: options.SlowSpeed,
    fast_speed: options.FastSpeed,
    block_length: options.BlockLength = 2000,
    slow_length: options.SlowLength = 400,
    fast_length: options.FastLength = 200,
    fixed_time: options.FixedTime = 30,
    longest_cycle: Annotated[float, time("The most time for a fast and a slow group together.")] = 7200,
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
        note = f"Trains are counted over {hours:g} h. With sidings they are upper bounds: no train loses any time."
        show(formula_tables.tracks(result), [note])


def scott(
    running_time: Annotated[float, time("The slowest train's time on the ruling section.")],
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
