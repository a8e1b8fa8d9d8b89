"""The line's schematic: stations, sidings and areas, in each direction."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from pathlib import Path
from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from otdispatch.model import Model
from otdispatch.model.route_graph import Point, RouteGraph, RouteGraphs
from otdispatch.project import AnyPath
from otdispatch.report.kit.figure import drawing
from otdispatch.report.kit.palette import INK, PALETTE
from otdispatch.setup.overtaking_sites import Site, Survey

_STATIONS_A_ROW = 12
_MOST_ROWS = 24
_LONGEST_NAME = 22
_USABLE, _UNUSABLE, _AREA = PALETTE[0], PALETTE[1], PALETTE[2]
# Heights, in steps from one siding to the next.
_MAIN_LINE, _LABELS = 0.75, 2.6
_INCHES_A_STEP = 0.22
# In columns, beyond the first and the last station.
_OVERHANG = 0.62


@dataclass(frozen=True, slots=True)
class _Row:
    points: Sequence[Point]
    sites: Sequence[tuple[int, int, Site]]
    is_two_way: bool

    def reach(self, side: int) -> float:
        """How far one direction's drawing extends from the middle of the row."""
        counts = [0] * len(self.points)
        for column, sense, site in self.sites:
            counts[column] += len(site.sidings) * (sense == side)
        return _MAIN_LINE + max(counts) + 0.4 if side > 0 or self.is_two_way or any(counts) else 0.0

    @property
    def height(self) -> float:
        return self.reach(1) + self.reach(-1) + _LABELS


def draw_schematic(
    model: Model, survey: Survey, file: AnyPath, *, invented: bool = False, overwrite: bool = False
) -> Path:
    """Draw the longest line, and below it each branch. Stations are evenly spaced; the suffix chooses the format."""
    route_graphs = list(dict.fromkeys(map(RouteGraphs(model).of, model.courses.values())))
    travelled = {(a.station, b.station) for route_graph in route_graphs for a, b in pairwise(route_graph.points)}
    stretches = [stretch for line in _lines(route_graphs) for stretch in _wrapped(line)]
    rows = [
        _Row(
            points,
            _sites_on(points, survey.opportunities),
            is_two_way=any((b.station, a.station) in travelled for a, b in pairwise(points)),
        )
        for points in stretches[:_MOST_ROWS]
    ]
    columns = max((len(row.points) for row in rows), default=1)
    size = max(5.0, 0.8 * columns), 0.6 + _INCHES_A_STEP * sum(row.height for row in rows)
    with drawing(Path(file), *size, overwrite=overwrite) as figure:
        axes = figure.add_subplot()
        top = 0.0
        for row in rows:
            _draw_row(axes, model, row, top - row.reach(1))
            top -= row.height
        axes.set(xlim=(-0.7, columns - 0.3), ylim=(min(top, -1), 0))
        axes.set_axis_off()
        if len(rows) < len(stretches):
            axes.set_title(f"The first {len(rows)} of {len(stretches)} stretches of line")
        keys = [
            Line2D([], [], color=_USABLE, label="siding where a train can wait"),
            Line2D([], [], color=_UNUSABLE, linestyle="--", label="siding where none can"),
            Line2D([], [], color=_AREA, linewidth=3, alpha=0.5, label="area"),
        ]
        figure.legend(
            handles=keys,
            loc="outside lower center",
            ncols=len(keys),
            title="The track is invented." if invented else None,
        )
    return Path(file)


def _lines(route_graphs: Sequence[RouteGraph]) -> list[list[Point]]:
    """Stretches that cover each leg between two stations once, taken from the longest ways first."""
    covered: set[frozenset[str]] = set()
    lines: list[list[Point]] = []
    for route_graph in sorted(route_graphs, key=lambda route_graph: -len(route_graph.points)):
        for a, b in pairwise(route_graph.points):
            if (leg := frozenset((a.station, b.station))) not in covered:
                covered.add(leg)
                if lines and lines[-1][-1] is a:
                    lines[-1].append(b)
                else:
                    lines.append([a, b])
    return lines


def _wrapped(line: Sequence[Point]) -> list[Sequence[Point]]:
    """Rows of even length. Each begins with the station at which the last one ended."""
    legs = len(line) - 1
    step = ceil(legs / ceil(legs / (_STATIONS_A_ROW - 1)))
    return [line[start : start + step + 1] for start in range(0, legs, step)]


def _sites_on(row: Sequence[Point], sites: Sequence[Site]) -> list[tuple[int, int, Site]]:
    """The opportunities of a row, with their column and their direction: 1 to the right, -1 to the left."""
    codes = ["", *(point.station for point in row), ""]
    return [
        (column, sense, site)
        for column, point in enumerate(row)
        for site in sites
        if site.station == point.station
        for sense in (1, -1)
        if codes[column + 1 - sense] in site.comes_from or codes[column + 1 + sense] in site.towards
    ]


def _draw_main_line(axes: Axes, stations: int, middle: float, sense: int) -> None:
    height, ends = middle + sense * _MAIN_LINE, (-_OVERHANG, stations - 1 + _OVERHANG)
    axes.plot(ends, [height] * 2, color=INK, linewidth=1.2)
    axes.plot(ends[sense > 0], height, marker=">" if sense > 0 else "<", color=INK, markersize=4)
    axes.plot(range(stations), [height] * stations, "o", color=INK, markerfacecolor="white", markersize=4, zorder=3)


def _draw_row(axes: Axes, model: Model, row: _Row, middle: float) -> None:
    for sense in (1, -1) if row.is_two_way else (1,):
        _draw_main_line(axes, len(row.points), middle, sense)
    for column, point in enumerate(row.points):
        name = model.station_name(point.station)
        name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        text = "\n".join([*wrap(name, 14), f"{model.kilometres.get(point.station, point.position / 1000):.1f} km"])
        axes.text(column, middle - row.reach(-1), text, ha="center", va="top", fontsize=7)
    drawn: Counter[tuple[int, int]] = Counter()
    for column, sense, site in row.sites:
        _draw_area(axes, row.points, column, sense, site, middle, is_inner=drawn[-1, sense] % 2 == 1)
        drawn[-1, sense] += 1
        for siding in site.sidings:
            drawn[column, sense] += 1
            main = middle + sense * _MAIN_LINE
            height = main + sense * drawn[column, sense]
            is_usable = not set(siding.fits).isdisjoint(site.can_wait)
            colour, style = (_USABLE, "-") if is_usable else (_UNUSABLE, "--")
            across = [column + offset for offset in (-0.46, -0.32, 0.32, 0.46)]
            axes.plot(across, [main, height, height, main], color=colour, linestyle=style, linewidth=1.2)
            length = "?" if siding.useful_length is None else f"{siding.useful_length:.0f}"
            label = f"{siding.name}: {length} m"
            axes.text(column, height - sense * 0.45, label, ha="center", va="center", fontsize=6, color=colour)


def _draw_area(
    axes: Axes, row: Sequence[Point], column: int, sense: int, site: Site, middle: float, *, is_inner: bool
) -> None:
    """Neighbouring areas overlap, so they take turns on two levels."""
    positions = [point.position for point in row]
    begins = max(0.0, positions[column] - sense * site.area.length)
    start = np.interp(begins, positions, range(len(row)), -0.5, len(row) - 0.5)
    height = middle + sense * (0.2 if is_inner else 0.44)
    axes.plot([start, column], [height] * 2, color=_AREA, linewidth=3, alpha=0.5, solid_capstyle="butt")
