"""The time-distance diagram of one corridor, as a figure for a paper."""

from collections.abc import Iterator, Sequence
from math import ceil
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from otdispatch.report.kit.figure import add_footnote, drawing, plain
from otdispatch.report.kit.palette import GAIN, INK, LOSS, PALETTE, SINGLE_TRACK, WAIT_COLOURS, colour
from otdispatch.report.run.corridors import Corridor
from otdispatch.report.run.diagram import AxisStation, Diagram
from otdispatch.report.run.figure_labels import Labels
from otdispatch.report.run.lines import DrawnWait, PathPoint, TrainLine, interpolate
from otdispatch.units import DAY, clock, span

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 11
_MOST_NAMED_LINES = 70
_LONGEST_WINDOW_FOR_MINUTES = 2700.0
_DASHES: tuple[Any, ...] = ("solid", "dashed", "dashdot")
_OTHER_RUN = (0, (4, 2))
_CLOSURE: dict[str, Any] = {"facecolor": to_rgba(LOSS, 0.12), "edgecolor": LOSS, "linewidth": 0.5, "linestyle": ":"}
# The seconds that are drawn before and after the window.
_MARGIN = 60
_FADED = 0.35
_STATION_SIZE = 7.0
# The width of a key's symbol and of a row of the legend, in letters.
_KEY_WIDTH, _LEGEND_WIDTH = 7, 135
_AROUND = [(x, y) for y in (1.3, -1.3) for x in (0, 1, -1)]

_Key = tuple[Artist, str]


def write_figure(
    diagram: Diagram, path: Path, window: tuple[float, float] | None, *, stairways: bool, overwrite: bool
) -> None:
    window = window or (diagram.start, diagram.end)
    corridor = diagram.corridors[0] if diagram.corridors else None
    height = min(9.0, max(3.6, 1.0 + 0.17 * len(corridor.stations if corridor else ())))
    with drawing(path, 7.2, height, overwrite=overwrite) as figure:
        axes = figure.subplots()
        _draw_time(axes, window[0] - _MARGIN, window[1] + _MARGIN)
        if diagram.history.is_invented:
            axes.set_xlabel("Time. The track is invented.")
        add_footnote(figure, diagram.history.territory.settings.model.provenance)
        if corridor:
            layers = _Layers(axes, diagram, corridor, window)
            keys = [*layers.trains(stairways=stairways), *layers.waits(), *layers.closures(), *layers.stations(height)]
            names = [name for _, name in keys]
            rows = ceil(sum(_KEY_WIDTH + len(name) for name in names) / _LEGEND_WIDTH)
            columns = ceil(len(keys) / rows)
            style: dict[str, Any] = {"ncols": columns, "fontsize": 7, "columnspacing": 1.2, "handletextpad": 0.5}
            legend = figure.legend([key for key, _ in keys], ["x"] * len(keys), loc="outside upper center", **style)
            # Given as a label, a name that begins with an underscore would be left out.
            for text, name in zip(legend.get_texts(), names, strict=True):
                text.set_text(plain(name))
            if not layers.is_crowded:
                figure.draw_without_rendering()
                layers.labels()


def _draw_time(axes: Axes, start: float, end: float) -> None:
    wanted = (end - start) / _MOST_TICKS
    step = next((60 * minutes for minutes in _TICK_MINUTES if 60 * minutes >= wanted), ceil(wanted / DAY) * DAY)
    ticks = range(ceil(start / step) * step, ceil(end), step)
    axes.set_xticks(ticks, [clock(tick)[:5] + ("" if tick % DAY else f"\n{clock(tick)[8:]}") for tick in ticks])
    axes.set(xlim=(start, end), xlabel="Time")
    axes.grid(visible=True)
    axes.tick_params(length=2, width=0.5, labelsize=7)


def _stations_with_room(stations: Sequence[AxisStation], least_gap: float) -> list[AxisStation]:
    chosen: list[AxisStation] = []
    for station in sorted(stations, key=lambda station: -station.priority):
        if all(abs(other.place - station.place) >= least_gap for other in chosen):
            chosen.append(station)
    return chosen


class _Layers:
    """Each method draws one layer, and gives its keys for the legend."""

    def __init__(self, axes: Axes, diagram: Diagram, corridor: Corridor, window: tuple[float, float]) -> None:
        self._axes, self._diagram, self._corridor, self._window = axes, diagram, corridor, window
        self._drawn = [(line, piece) for line in diagram.lines for piece in self._pieces(line, line.actual)]
        self._named: list[float] = []
        self.is_crowded = len(self._drawn) > _MOST_NAMED_LINES

    def stations(self, height: float) -> Iterator[_Key]:
        axes, length, stations = self._axes, max(self._corridor.length, 1.0), self._diagram.stations(self._corridor)
        stations = _stations_with_room(stations, length * (_STATION_SIZE + 1) / (72 * (height - 0.9)))
        places = self._named = [station.place for station in stations]
        axes.set_yticks(places, [plain(station.name) for station in stations])
        for station, text in zip(stations, axes.get_yticklabels(), strict=True):
            text.set(fontsize=_STATION_SIZE, fontweight="bold" if station.is_major else "normal")
        axes.set_ylim(length * 1.055, length * -0.055)
        kilometres = axes.secondary_yaxis("right")
        kilometres.set_yticks(places, [f"{station.km:.1f}" for station in stations])
        kilometres.tick_params(length=2, width=0.5, labelsize=6, labelcolor="#555555")
        axes.annotate("km", (1, 1), (5, 1), "axes fraction", "offset points", fontsize=6, color="#555555")
        single = self._diagram.single_track(self._corridor)
        for first, last in single:
            axes.axhspan(first, last, color=SINGLE_TRACK, linewidth=0, zorder=0)
            axes.axhspan(first, last, 0, 0.004, color=INK, linewidth=0)
        if single:
            yield Patch(facecolor=SINGLE_TRACK, edgecolor=INK, linewidth=0.5), "Single track"

    def trains(self, *, stairways: bool) -> Iterator[_Key]:
        diagram, width = self._diagram, 0.45 if self.is_crowded else 0.9
        for number, category in enumerate(diagram.categories):
            lines = [line for line in diagram.lines if line.category == category]
            shade, dashes = colour(number), _DASHES[number // len(PALETTE) % len(_DASHES)]
            changed = [line for line in lines if diagram.has_changed(line)]
            for group, alpha in (([line for line in lines if not diagram.has_changed(line)], _FADED), (changed, 1)):
                pieces = [piece for line in group for piece in self._pieces(line, line.actual)]
                self._add(pieces, color=shade, linestyle=dashes, linewidth=width, alpha=alpha)
            if diagram.comparison:
                self._other_run(changed, shade, width)
            else:
                planned = [piece for line in lines for piece in self._pieces(line, line.planned)]
                self._add(planned, color=shade, linestyle="dotted", linewidth=width * 0.6)
            if stairways:
                stairs = [corners for line in lines for corners in self._stairs(line)]
                self._axes.add_collection(
                    PolyCollection(stairs, color=shade, alpha=0.2, linewidth=0.3, gid="stairways")
                )
            if any(line.category == category for line, _ in self._drawn):
                yield Line2D([], [], color=shade, linestyle=dashes, linewidth=1.2), category
        if diagram.comparison:
            yield Line2D([], [], color=INK, linewidth=0.9), diagram.comparison.labels[0]
            yield Line2D([], [], color=INK, linestyle=_OTHER_RUN, linewidth=0.7), diagram.comparison.labels[1]
        else:
            yield Line2D([], [], color=INK, linestyle="dotted", linewidth=0.7), "Planned"

    def waits(self) -> Iterator[_Key]:
        waits = [pair for line in self._diagram.lines for pair in self._waits(line)]
        for kind, name, width in (("other", "Other wait", 3), ("ordered", "Ordered to wait", 5)):
            bars = [[(s.start, at), (s.end, at)] for s, at in waits if s.is_ordered == (kind == "ordered")]
            if bars:
                self._add(bars, color=WAIT_COLOURS[kind], linewidth=width, zorder=1.5, gid=f"{kind}-waits")
                yield Patch(color=WAIT_COLOURS[kind]), name
        points = [
            (deadlock.time, place)
            for line in self._diagram.every_line
            if (deadlock := line.deadlock) and self._window[0] <= deadlock.time <= self._window[1]
            for place in self._diagram.places(self._corridor, line, deadlock.position)
        ]
        if points:
            yield self._axes.plot(*zip(*points, strict=True), "x", color=LOSS, markersize=5)[0], "Deadlock"

    def closures(self) -> Iterator[_Key]:
        places, (start, end), boxes = dict(reversed(self._corridor.stations)), self._window, []
        for closure in self._diagram.closures:
            left, right = max(closure.start, start - _MARGIN), min(closure.until, end + _MARGIN)
            one, other = closure.place.station, closure.place.to or closure.place.station
            if left < right and one in places and other in places:
                # One in a station is a strip along the station's line.
                margin = 0.0 if closure.place.to else 0.01 * self._corridor.length
                top, bottom = places[one] - margin, places[other] + margin
                boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
        if boxes:
            self._axes.add_collection(PolyCollection(boxes, zorder=1, gid="closures", **_CLOSURE))
            yield Patch(**_CLOSURE), "Closure"

    def labels(self) -> None:
        diagram, (start, end) = self._diagram, self._window
        labels = Labels(self._axes, [piece for _, piece in self._drawn])
        for wait, place in (pair for line in diagram.lines for pair in self._waits(line) if pair[0].is_ordered):
            middle = (max(wait.start, start) + min(wait.end, end)) / 2
            labels.beside(wait.length, (middle, place), _AROUND, fontweight="bold")
        for train, (line, piece) in {line.train: (line, piece) for line, piece in self._drawn}.items():
            if diagram.comparison and diagram.has_changed(line) and (gain := diagram.comparison.gains.get(train)):
                style = {"fontweight": "bold", "color": GAIN if gain > 0 else LOSS}
                labels.beside(span(-gain, signed=True), piece[-1], _AROUND, **style)
        for line, piece in sorted(self._drawn, key=lambda pair: not diagram.has_changed(pair[0])):
            labels.along(line.train, piece, color=INK if diagram.has_changed(line) else "#888888")
        for line, piece in self._drawn if end - start <= _LONGEST_WINDOW_FOR_MINUTES else ():
            self._minutes(labels, line, piece)

    def _minutes(self, labels: Labels, line: TrainLine, piece: Sequence[PathPoint]) -> None:
        """Write each arrival's and departure's minute in the acute angle between train line and station line."""
        style = {"fontsize": 4.5, "color": colour(self._diagram.categories.index(line.category))}
        departures = {visit.departure for visit in line.visits}
        arrivals = {v.arrival for v in line.visits if v.arrival < v.departure or v.arrival == piece[-1][0]}
        for times, step in ((departures, 1), (arrivals, -1)):
            for index, (time, place) in enumerate(piece):
                if time in times and 0 <= index + step < len(piece) and any(abs(place - p) < 1 for p in self._named):
                    side = 0.6 if piece[index + step][1] < place else -0.6
                    labels.beside(clock(time)[3:5], (time, place), [(1.7 * step, side), (2.4 * step, side)], **style)

    def _add(self, pieces: Sequence[Sequence[PathPoint]], **pen: Any) -> None:
        self._axes.add_collection(LineCollection(pieces, **pen))

    def _pieces(self, line: TrainLine, points: Sequence[PathPoint]) -> list[list[PathPoint]]:
        start, end = self._window
        return [p for p in self._diagram.pieces(self._corridor, line, points) if p[0][0] < end and p[-1][0] > start]

    def _other_run(self, lines: Sequence[TrainLine], shade: str, width: float) -> None:
        pieces, areas = [], []
        for line in lines:
            if other := self._diagram.others.get(line.train):
                pieces += self._pieces(other, other.actual)
                pairs = zip(
                    *(self._diagram.pieces(self._corridor, own, own.actual) for own in (line, other)), strict=False
                )
                areas += [ours + theirs[::-1] for ours, theirs in pairs if abs(ours[-1][1] - theirs[-1][1]) < 1]
        self._add(pieces, color=shade, linestyle=_OTHER_RUN, linewidth=width * 0.7)
        self._axes.add_collection(PolyCollection(areas, color=shade, alpha=0.13, linewidth=0))

    def _waits(self, line: TrainLine) -> list[tuple[DrawnWait, float]]:
        return [
            (wait, place)
            for wait in line.waits
            if wait.length and wait.start < self._window[1] and wait.end > self._window[0]
            for place in self._diagram.places(self._corridor, line, wait.position)
        ]

    def _stairs(self, line: TrainLine) -> Iterator[list[PathPoint]]:
        for stretch in self._diagram.stretches(self._corridor, line):
            for start, end, first, last in line.stairs:
                if (
                    first < stretch[-1][0]
                    and last > stretch[0][0]
                    and start < self._window[1]
                    and end > self._window[0]
                ):
                    top, bottom = interpolate(stretch, first), interpolate(stretch, last)
                    yield [(start, top), (end, top), (end, bottom), (start, bottom)]
