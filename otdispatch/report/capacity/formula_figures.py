"""Figures of the capacity formulas' results, as SVG, PDF or PNG."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from otdispatch.capacity.formulas.compression import Family
from otdispatch.capacity.formulas.overtaking import Overtaking
from otdispatch.capacity.formulas.slow_sections import Bottlenecks, scott
from otdispatch.capacity.formulas.track import Tracks
from otdispatch.phrases import shortened
from otdispatch.report.capacity.formula_tables import workings
from otdispatch.report.kit.figure import add_legend, drawing, plain
from otdispatch.report.kit.palette import BLUE, GREEN, INK, ORANGE, colour
from otdispatch.units import KMH, span

_MOST_NAMES = 60


def draw_overtaking(result: Overtaking, block: int, path: Path, *, overwrite: bool = False) -> None:
    """The blocking-time diagram of an overtaking at one block, beside the capacity of each position."""
    passages, length = result.passages(block), result.blocks.length / 1000
    with drawing(path, overwrite=overwrite) as figure:
        diagram, capacities = figure.subplots(1, 2, width_ratios=(5, 2))
        for passage in passages:
            shade, name = (ORANGE, "Fast train") if passage.is_fast else (BLUE, "Slow train")
            boxes = [
                [(t / 60, edge * length) for t, edge in ((closed, n), (opened, n), (opened, n + 1), (closed, n + 1))]
                for n, (closed, opened) in enumerate(passage.blocking)
            ]
            diagram.add_collection(PolyCollection(boxes, facecolors=shade, edgecolors="white", alpha=0.3, lw=0.4))
            minutes, kilometres = [t / 60 for t, _ in passage.path], [x / 1000 for _, x in passage.path]
            diagram.plot(minutes, kilometres, color=shade, lw=1.2, label=name)
        diagram.axhline((block - 1) * length, color=INK, lw=0.6, ls=":", label="Siding")
        diagram.margins(x=0.01, y=0)
        diagram.set(title=f"Blocking times, overtaking at block {block}", xlabel="Time, min", ylabel="Distance, km")
        numbers = [position.block for position in result.positions]
        capacities.plot(numbers, [p.capacity for p in result.positions], color=INK, lw=0.8, marker=".", ms=3)
        capacities.plot(result.best, [result.at(n).capacity for n in result.best], "o", color=GREEN, label="Best block")
        capacities.axhline(result.capacity_without_overtaking, color=INK, lw=0.8, ls="--", label="No overtaking")
        capacities.set(title="Capacity", xlabel="Overtaking block", ylabel="Trains in the period")
        capacities.set_ylim(0, capacities.get_ylim()[1] * 1.05)
        _whole_numbers(capacities)
        add_legend(figure)


def draw_compression(family: Family, number: int, path: Path, *, overwrite: bool = False) -> None:
    """One timetable as a time-distance diagram, above the family's reduction coefficients."""
    chosen, trains = family.configuration(number), family.timetable(number)
    # Only running times are known, so they stand in for distances.
    places = list(accumulate(family.line.freight.times, initial=0.0))
    with drawing(path, height=5.2, overwrite=overwrite) as figure:
        diagram, spread = figure.subplots(2, 1, height_ratios=(3, 1))
        for train in trains:
            times = [time / 60 for section in train.sections for time in section]
            shade, name, width = (ORANGE, "Fast train", 2) if train.is_fast else (BLUE, "Freight train", 1)
            diagram.plot(times, [x for pair in pairwise(places) for x in pair], color=shade, lw=width, label=name)
        every = len(places) // _MOST_NAMES * 3 + 1
        diagram.set_yticks(places[::every], [str(station) for station in range(1, len(places) + 1, every)])
        title = (
            f"Timetable {number}: reduction time {span(chosen.reduction_time)} min, "
            f"occupation {span(chosen.occupation)} min, coefficient {chosen.reduction_coefficient:.3f}"
        )
        diagram.set(title=title, xlabel="Minutes from the fast train's departure", ylabel="Station")
        diagram.margins(x=0.01, y=0.02)
        diagram.grid()
        coefficients = [c.reduction_coefficient for c in family.configurations]
        spread.plot(range(1, len(coefficients) + 1), coefficients, ".", color=INK, ms=3)
        spread.plot([number], [chosen.reduction_coefficient], "o", color=GREEN, label="The timetable drawn")
        spread.set(xlabel="Timetable", ylabel="Paths lost")
        spread.margins(y=0.2)
        _whole_numbers(spread)
        add_legend(figure)


def draw_tracks(result: Tracks, path: Path, *, overwrite: bool = False) -> None:
    rows = workings(result)
    shades = {name: colour(number) for number, name in enumerate(dict.fromkeys(row[0] for row in rows))}
    with drawing(path, overwrite=overwrite) as figure:
        axes = figure.subplots()
        for number, (track, _, _, capacity) in enumerate(rows):
            axes.bar_label(axes.barh(number, capacity, color=shades[track], label=track), fmt="%.0f", padding=3)
        axes.set_yticks(range(len(rows)), [f"{working}: {details}" for _, working, details, _ in rows])
        axes.invert_yaxis()
        axes.margins(x=0.1)
        axes.set(title="Capacity by track and working", xlabel="Trains in the period")
        add_legend(figure)


def draw_scott(
    running_time: float, operating_time: float, path: Path, *, single: bool, efficiency: float, overwrite: bool = False
) -> None:
    """How capacity falls as the ruling section's running time grows."""
    times = [running_time * percent / 100 for percent in range(20, 201)]
    with drawing(path, 5.0, 3.4, overwrite=overwrite) as figure:
        axes = figure.subplots()
        for name, is_single in (("Double line", False), ("Single line", True)):
            trains = [scott(time, operating_time, single=is_single, efficiency=efficiency) for time in times]
            axes.plot([time / 60 for time in times], trains, label=name)
        here = (running_time / 60, scott(running_time, operating_time, single=single, efficiency=efficiency))
        axes.plot(*here, "o", color=INK)
        axes.annotate(f"{here[1]:.1f}", here, xytext=(5, 5), textcoords="offset points")
        axes.set(xlabel="Running time on the ruling section, min", ylabel="Trains a day", ylim=(0, None))
        axes.set_title(f"Scott's formula, with an operating time of {span(operating_time)} min")
        axes.grid()
        axes.legend()


def draw_bottlenecks(result: Bottlenecks, path: Path, *, overwrite: bool = False) -> None:
    """Each section's speed along the route."""
    sections = result.sections
    edges = list(accumulate((section.length / 1000 for section in sections), initial=0.0))
    with drawing(path, overwrite=overwrite) as figure:
        axes = figure.subplots()
        for name, shade, is_slow in (("Section", BLUE, False), ("Bottleneck", ORANGE, True)):
            speeds = [section.speed / KMH * (section.is_bottleneck == is_slow) for section in sections]
            axes.stairs(speeds, edges, fill=True, color=shade, alpha=0.7, label=name)
        proposed, mean = [section.proposed_speed / KMH for section in sections], result.speed / KMH
        axes.stairs(proposed, edges, baseline=None, color=INK, lw=1.2, label="Proposed speed")
        axes.axhline(mean, color=INK, lw=0.8, ls="--", label=f"Whole route, {mean:.1f} km/h")
        axes.set(xlabel="Distance, km", ylabel="Speed, km/h", xlim=(0, edges[-1]))
        _name_places(axes, result, edges)
        add_legend(figure)


def _name_places(axes: Axes, result: Bottlenecks, edges: Sequence[float]) -> None:
    sections = result.sections
    if len(sections) > _MOST_NAMES:
        return
    places, names = edges, [sections[0].origin, *(section.destination for section in sections)]
    if not all(names[1:]):
        places, names = [(a + b) / 2 for a, b in pairwise(edges)], [section.name for section in sections]
    axes.secondary_xaxis("top").set_xticks(places, [plain(shortened(name)) for name in names], rotation=90)


def _whole_numbers(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.grid()
