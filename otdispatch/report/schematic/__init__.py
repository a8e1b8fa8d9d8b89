"""The track diagram of `check --figure`: single and double line, loops, signals and areas."""

from itertools import pairwise
from pathlib import Path
from textwrap import fill, wrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from otdispatch.model import Model
from otdispatch.project import AnyPath
from otdispatch.report.kit.figure import drawing
from otdispatch.report.kit.palette import BLUE, GREEN, INK, ORANGE
from otdispatch.report.schematic.lines import LEFT, RIGHT
from otdispatch.report.schematic.rows import DrawnStation, Row, rows_of
from otdispatch.setup.overtaking_sites import Survey

_MOST_ROWS = 24
_LOOP_STYLES = {True: (BLUE, "-"), False: (ORANGE, "--"), None: (INK, "-")}
_ARROWS = {RIGHT: ">", LEFT: "<"}
# Heights count in steps from one loop to the next, and widths in columns.
_INCHES_A_STEP, _INCHES_A_COLUMN = 0.22, 0.95
_HALF_DOUBLE = 0.4  # steps from the middle of a double track to each of its tracks
_TEXT_LINE, _ROW_GAP = 0.55, 1.2  # steps
_TRACK_END, _SWITCH, _LINE_BEGINS = 0.22, 0.31, 0.39  # columns from the middle of a station


def draw_schematic(
    model: Model,
    survey: Survey,
    file: AnyPath,
    *,
    invented: bool = False,
    provenance: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Draw the longest line, and below it each branch. Stations are evenly spaced; the suffix chooses the format."""
    every_row = list(rows_of(model, survey))
    rows = every_row[:_MOST_ROWS]
    columns = max((len(row.columns) for row in rows), default=1)
    width = max(7.0, _INCHES_A_COLUMN * columns)
    caption = fill(provenance or ("The track is invented." if invented else ""), int(width * 15))
    heights = [_reach(row, LEFT) + _reach(row, RIGHT) + _label_height(model, row) for row in rows]
    height = 0.7 + 0.14 * caption.count("\n") + _INCHES_A_STEP * sum(heights)
    with drawing(Path(file), width, height, overwrite=overwrite) as figure:
        axes = figure.add_subplot()
        for number, row in enumerate(rows):
            _draw_row(axes, model, row, sum(heights[:number]) + _reach(row, LEFT))
        # Heights grow downwards, so that trains keep to the right.
        axes.set(xlim=(-0.6, columns - 0.4), ylim=(max(sum(heights), 1), 0))
        axes.set_axis_off()
        if len(rows) < len(every_row):
            axes.set_title(f"The first {len(rows)} of {len(every_row)} stretches of line")
        keys = [
            Line2D([], [], color=BLUE, label="siding where a train can wait"),
            Line2D([], [], color=ORANGE, linestyle="--", label="siding where none can"),
            Line2D([], [], color=INK, linestyle="", marker=">", markersize=3, label="block signal"),
            Line2D([], [], color=GREEN, linewidth=2, alpha=0.5, label="area"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), title=caption or None)
    return Path(file)


def _reach(row: Row, side: int) -> float:
    """How far the drawing extends from the middle of a row to one side."""
    return max(_HALF_DOUBLE * column.is_double + len(column.loops[side]) for column in row.columns) + 0.9


def _label(model: Model, column: DrawnStation) -> list[str]:
    def wrapped(text: str) -> list[str]:
        return wrap(text, 18, max_lines=3, placeholder="…")

    name = model.station_name(column.station)
    kilometre = model.kilometres.get(column.station, column.position / 1000)
    borders = (model.station_name(code).replace(f" of {name}", "") for code in column.borders)
    return [*wrapped(name), f"{kilometre:.1f} km", *(line for border in borders for line in wrapped(f"→ {border}"))]


def _label_height(model: Model, row: Row) -> float:
    return _ROW_GAP + _TEXT_LINE * max(len(_label(model, column)) for column in row.columns)


def _draw_row(axes: Axes, model: Model, row: Row, middle: float) -> None:
    for number, column in enumerate(row.columns):
        _draw_station(axes, column, number, middle)
        text = "\n".join(_label(model, column))
        axes.text(number, middle + _reach(row, RIGHT), text, ha="center", va="top", fontsize=7)
    for number, (line, ends) in enumerate(zip(row.lines, pairwise(row.columns), strict=True)):
        across = [number + x for x in (_SWITCH, _LINE_BEGINS, 1 - _LINE_BEGINS, 1 - _SWITCH)]
        doubles = ends[0].is_double, line.is_double, line.is_double, ends[1].is_double
        for side in (RIGHT, LEFT) if any(doubles) else (RIGHT,):
            axes.plot(across, [middle + side * _HALF_DOUBLE * own for own in doubles], color=INK, linewidth=1.2)
        for side, shares in line.signals.items():
            places = [number + _SWITCH + share * (1 - 2 * _SWITCH) for share in shares]
            beside = middle + side * (_HALF_DOUBLE * line.is_double + 0.22)
            axes.plot(places, [beside] * len(places), _ARROWS[side], color=INK, markersize=1.6)
    for side in (RIGHT, LEFT):
        _draw_areas(axes, row, side, middle + side * (_reach(row, side) - 0.45))


def _draw_station(axes: Axes, column: DrawnStation, x: int, middle: float) -> None:
    for side in (RIGHT, LEFT):
        main = middle + side * _HALF_DOUBLE * column.is_double
        if column.is_double or side == RIGHT:
            axes.plot([x - _SWITCH, x + _SWITCH], [main] * 2, color=INK, linewidth=1.2)
            axes.plot(x, main, "o", color=INK, markerfacecolor="white", markersize=4, zorder=3)
        for number, loop in enumerate(column.loops[side], 1):
            (colour, style), height = _LOOP_STYLES[loop.is_usable], main + side * number
            across = [x - _SWITCH, x - _TRACK_END, x + _TRACK_END, x + _SWITCH]
            axes.plot(across, [main, height, height, main], color=colour, linestyle=style, linewidth=1.2)
            axes.text(x, height - side * 0.38, loop.label, ha="center", va="center", fontsize=5, color=colour)


def _draw_areas(axes: Axes, row: Row, side: int, height: float) -> None:
    """Draw the dispatching areas on two alternating levels, since neighbouring ones overlap."""
    positions = [column.position for column in row.columns]
    areas = [(number, column.areas[side]) for number, column in enumerate(row.columns) if side in column.areas]
    for turn, (number, length) in enumerate(areas):
        begins = max(0.0, positions[number] - side * length)
        start = np.interp(begins, positions, range(len(positions)), -_SWITCH, len(positions) - 1 + _SWITCH)
        level = [height + side * 0.2 * (turn % 2)] * 2
        axes.plot([start, number], level, color=GREEN, linewidth=2, alpha=0.5, solid_capstyle="butt")
