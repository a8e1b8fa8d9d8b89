"""The time-distance diagram as a figure for a paper."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray
from scipy.spatial import KDTree

from otdispatch.report.kit.figure import drawing, plain
from otdispatch.report.kit.palette import INK, PALETTE, colour
from otdispatch.report.run.diagram import Diagram, Piece
from otdispatch.units import DAY, clock

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 11
_MOST_NAMED_LINES = 70
_MOST_DOTS = 5000
_DASHES = ("solid", "dashed", "dashdot")
# Sizes on the page are in points.
_NAME_SIZE = 5.0
_STATION_SIZE = 7.0

_Points = NDArray[np.float64]


def write_figure(diagram: Diagram, path: Path, start: float, end: float, *, overwrite: bool = False) -> Path:
    height = min(9.0, max(3.6, 1.2 + 0.19 * len(diagram.marks)))
    pieces = [(line, p) for line in diagram.lines for p in line.actual if p[0].time < end and p[-1].time > start]
    is_crowded = len(pieces) > _MOST_NAMED_LINES
    with drawing(path, 7.2, height, overwrite=overwrite) as figure:
        axes = figure.subplots()
        _draw_axes(axes, diagram, start - 60, end + 60, height)
        keys = [*_draw_trains(axes, diagram, 0.45 if is_crowded else 0.9), *_draw_holds(axes, diagram, start, end)]
        names = [name for _, name in keys]
        columns = max(1, min(len(keys), 100 // (8 + max(map(len, names)))))
        legend = figure.legend([key for key, _ in keys], ["x"] * len(keys), loc="outside upper center", ncols=columns)
        # Given as a label, a name that begins with an underscore would be left out.
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(plain(name))
        if not is_crowded:
            figure.draw_without_rendering()
            _name_trains(axes, diagram, [(plain(line.train), piece) for line, piece in pieces])
    return path


def _draw_axes(axes: Axes, diagram: Diagram, start: float, end: float, height: float) -> None:
    length = max(diagram.axis.length, 1.0)
    marks = diagram.labelled(length * (_STATION_SIZE + 1) / (72 * (height - 0.8)))
    axes.set_yticks([mark.place for mark in marks], [plain(diagram.short_name(mark.station)) for mark in marks])
    for mark, text in zip(marks, axes.get_yticklabels(), strict=True):
        text.set(fontsize=_STATION_SIZE, fontweight="bold" if diagram.is_major(mark) else "normal")
    wanted = (end - start) / _MOST_TICKS
    step = next((60 * minutes for minutes in _TICK_MINUTES if 60 * minutes >= wanted), ceil(wanted / DAY) * DAY)
    ticks = range(ceil(start / step) * step, ceil(end), step)
    axes.set_xticks(ticks, [clock(tick)[:5] + ("" if tick % DAY else f"\n{clock(tick)[8:]}") for tick in ticks])
    axes.set(xlim=(start, end), ylim=(length * 1.015, length * -0.015), xlabel="Time")
    axes.grid(visible=True)
    axes.tick_params(length=2, width=0.5)
    for above, below in pairwise(diagram.axis.strips):
        axes.axhspan(above[-1].place, below[0].place, color="#F0F0F0", linewidth=0, zorder=0)


def _draw_trains(axes: Axes, diagram: Diagram, width: float) -> Iterator[tuple[Line2D, str]]:
    for number, category in enumerate(diagram.categories):
        lines = [line for line in diagram.lines if line.category == category]
        pen: dict[str, Any] = {"color": colour(number), "linestyle": _DASHES[number // len(PALETTE) % len(_DASHES)]}
        planned = [_corners(piece) for line in lines for piece in line.planned]
        axes.add_collection(LineCollection(planned, color=pen["color"], linestyle="dotted", linewidth=width * 0.6))
        axes.add_collection(
            LineCollection([_corners(p) for line in lines for p in line.actual], **pen, linewidth=width)
        )
        yield Line2D([], [], **pen), category
    yield Line2D([], [], color=INK, linestyle="dotted", linewidth=0.7), "Planned"


def _draw_holds(axes: Axes, diagram: Diagram, start: float, end: float) -> Iterator[tuple[Line2D, str]]:
    if holds := [spot for spot in _hold_spots(diagram) if start <= spot[0] <= end]:
        (marks,) = axes.plot(
            *zip(*holds, strict=True), "D", color=INK, markersize=3.5, mec="white", mew=0.4, gid="holds"
        )
        yield marks, "Hold"


def _hold_spots(diagram: Diagram) -> list[tuple[float, float]]:
    return [(wait.middle, wait.place) for wait in diagram.waits if wait.place is not None and not wait.withdrawn]


def _corners(piece: Piece) -> list[tuple[float, float]]:
    return [(spot.time, spot.place) for spot in piece]


def _name_trains(axes: Axes, diagram: Diagram, pieces: list[tuple[str, Piece]]) -> None:
    """Write each name along its line, where it touches no other name or hold, and the fewest other lines."""
    scale, font = 72 / axes.figure.dpi, FontProperties(size=_NAME_SIZE)
    low, high = axes.bbox.padded(-_NAME_SIZE / 2 / scale).get_points() * scale
    taken = axes.transData.transform(np.reshape(_hold_spots(diagram), (-1, 2))) * scale
    lines = [_dotted(axes.transData.transform(_corners(piece)) * scale, low, high) for _, piece in pieces]
    inked = KDTree(np.concatenate([taken, *lines]))
    for (name, _), line in zip(pieces, lines, strict=True):
        length = text_to_path.get_text_width_height_descent(name, font, ismath=False)[0]
        places = [(dots, angle) for dots, angle in _places(line, length) if (dots > low).all() and (dots < high).all()]
        places.sort(key=lambda place: inked.query_ball_point(place[0], _NAME_SIZE * 0.7, return_length=True).sum())
        for dots, angle in places:
            if (np.linalg.norm(dots[:, None] - taken[None], axis=2) > _NAME_SIZE * 1.25).all():
                x, y = axes.transData.inverted().transform(dots.mean(axis=0) / scale)
                text = axes.text(x, y, name, font=font, rotation=angle, rotation_mode="anchor", in_layout=False)
                text.set(ha="center", va="center", bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0})
                taken = np.concatenate([taken, dots])
                break


def _dotted(corners: _Points, low: _Points, high: _Points) -> _Points:
    """Evenly spaced points along the part of a line that is in view."""
    along = np.concatenate([[0], np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()])
    steps = np.linspace(0, along[-1], min(int(along[-1] / 2) + 2, _MOST_DOTS))
    dots = np.column_stack([np.interp(steps, along, corners[:, side]) for side in (0, 1)])
    return dots[((dots > low) & (dots < high)).all(axis=1)]


def _places(points: _Points, length: float) -> Iterator[tuple[_Points, float]]:
    """Rows of dots beside a line, each as long as a name, with their angles."""
    for first in range(0, len(points), 4):
        far_enough = np.flatnonzero(np.linalg.norm(points[first:] - points[first], axis=1) > length)
        if far_enough.size:
            chord = points[first + far_enough[0]] - points[first]
            along = chord / np.linalg.norm(chord)
            aside = np.array([-along[1], along[0]]) * _NAME_SIZE * 0.8
            offsets = np.linspace(-length / 2, length / 2, 2 + int(length / 2))
            row = points[first] + chord / 2 + np.outer(offsets, along)
            angle = float(np.degrees(np.arctan2(along[1], along[0])))
            yield from ((row + aside, angle), (row - aside, angle))
