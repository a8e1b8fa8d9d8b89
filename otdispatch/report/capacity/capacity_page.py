"""The page and the figure of a model's capacity."""

from collections.abc import Iterator
from pathlib import Path

import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from otdispatch.capacity.corridors import BestPlace, Corridor
from otdispatch.capacity.line_capacity import LineCapacity, SidingTrial
from otdispatch.model import Model
from otdispatch.report.capacity import capacity_line as text
from otdispatch.report.capacity.capacity_figures import BLUE, GREEN, ORANGE, legend, short
from otdispatch.report.kit.figure import drawing
from otdispatch.report.kit.page import Block, Section, Table, label, write_page
from otdispatch.report.kit.palette import INK
from otdispatch.report.study.study_tables import INVENTED

_MOST_BARS = 40
_METHOD = (
    "Running times and blocking times are those of each course alone in the simulator, with its minimum dwells.",
    "Used is the share of the busiest window that a section's trains fill when their blocking times are pushed "
    "together in timetable order, with no buffers.",
    "The trains a day are those of that window, repeated until they fill the recommended share of the day. "
    "Each section is taken alone, as if trains could change their order at every station.",
    "Scott's formula lets one train at a time between two stations, so it is low for a line with block signals.",
    "The overtaking formula (Sangphong, Siridhara and Ratanavaraha) takes equal blocks, and the slowest and the "
    "fastest course alternating at their mean speeds.",
)


def write_capacity_page(
    model: Model,
    result: LineCapacity,
    trial: SidingTrial | None,
    path: Path,
    *,
    title: str,
    invented: bool = False,
    overwrite: bool = False,
) -> Path:
    sections = [Section("", [*text.answers(model, result), *([INVENTED] if invented else [])], "answer")]
    sections += [Section("Sidings", list(_trial_blocks(model, trial)))] if trial else []
    for number, corridor in enumerate(result.corridors, 1):
        blocks: list[Block] = [*text.findings(model, corridor, result.window), Table(*text.sections(model, corridor))]
        if len(corridor.sections) > 1:
            blocks.append(_use_chart(model, corridor))
        if corridor.overtaking:
            blocks.append(_place_chart(model, corridor.overtaking))
        sections.append(Section(text.between(model, corridor), blocks, f"line-{number}"))
    sections.append(Section("Method", [*_METHOD, *([str(result.calibration)] if result.calibration else [])]))
    return write_page(path, "Capacity", sections, subtitle=title, overwrite=overwrite)


def _trial_blocks(model: Model, trial: SidingTrial) -> Iterator[Block]:
    yield from text.verdicts(model, trial)
    if trial.candidates:
        yield from (text.measure(trial), _saving_chart(model, trial), Table(*text.candidates(model, trial)))
    if trial.no_candidates:
        yield Table(*text.no_candidates(model, trial))


def _savings(trial: SidingTrial) -> tuple[list[float], list[float]]:
    """Each candidate's mean, and half of its interval."""
    saved = [candidate.saved for candidate in trial.candidates]
    return [s.mean for s in saved], [0.0 if s.high is None else s.high - s.mean for s in saved]


def _rows_layout(names: list[str], title: str) -> dict[str, object]:
    """One row for each name, even where two are spelt alike."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(label, names)), "zeroline": False}
    return {"height": 110 + 28 * len(names), "xaxis_title": title, "yaxis": ticks | {"range": [len(names) - 0.5, -0.5]}}


def _saving_chart(model: Model, trial: SidingTrial) -> go.Figure:
    means, halves = _savings(trial)
    dots = go.Scatter(x=means, y=list(range(len(means))), error_x={"array": halves}, mode="markers", marker_size=9)
    names = [model.station_name(candidate.station) for candidate in trial.candidates]
    figure = go.Figure(dots.update(hovertemplate="%{x:+.1f} s<extra></extra>"))
    return figure.update_layout(_rows_layout(names, "Delay saved, seconds per train, with 95% interval"))


def _use_chart(model: Model, corridor: Corridor) -> go.Figure:
    bars = go.Bar(
        x=[100 * section.use.share for section in corridor.sections],
        y=list(range(len(corridor.sections))),
        orientation="h",
        marker_color=[ORANGE if section is corridor.busiest else BLUE for section in corridor.sections],
        hovertemplate="%{x:.0f}%<extra></extra>",
    )
    names = [text.between(model, section) for section in corridor.sections]
    top = max(100.0, 105 * corridor.busiest.use.share)
    return go.Figure(bars).update_layout(_rows_layout(names, "Used in the busiest window, %"), xaxis_range=[0, top])


def _place_chart(model: Model, best: BestPlace) -> go.Figure:
    names = [label(model.station_name(place.station)) for place in best.places]
    dots = go.Scatter(
        x=[place.kilometre for place in best.places],
        y=[100 * (place.capacity / best.capacity_without_overtaking - 1) for place in best.places],
        text=[name if place.station == best.station else "" for name, place in zip(names, best.places, strict=True)],
        hovertext=names,
        mode="markers+text",
        textposition="top center",
        marker={"size": 9, "color": [GREEN if place.station == best.station else BLUE for place in best.places]},
        hovertemplate="%{hovertext}: %{y:.0f}% more trains<extra></extra>",
    )
    axis = {
        "title": "More trains than without, %",
        "range": [0, 125 * (best.capacity / best.capacity_without_overtaking - 1)],
    }
    return go.Figure(dots).update_layout(height=300, xaxis_title="Place of the overtaking, km", yaxis=axis)


def draw_line(
    model: Model,
    result: LineCapacity,
    trial: SidingTrial | None,
    path: Path,
    *,
    invented: bool = False,
    overwrite: bool = False,
) -> None:
    """The use of each section, the busiest ones of a large model; below it, the delay that each siding saves."""
    rows = [(section, section is corridor.busiest) for corridor in result.corridors for section in corridor.sections]
    if len(rows) > _MOST_BARS:
        rows = sorted(rows, key=lambda row: -row[0].use.share)[:_MOST_BARS]
    counts = [len(rows), *([min(len(trial.candidates), _MOST_BARS)] if trial and trial.candidates else [])]
    heights = [0.9 + 0.18 * count for count in counts]
    with drawing(path, height=sum(heights) + 0.3, overwrite=overwrite) as figure:
        use, *savings = figure.subplots(len(counts), 1, height_ratios=heights, squeeze=False)[:, 0]
        if invented:
            use.set_title(INVENTED, fontsize=7)
        shares = [100 * section.use.share for section, _ in rows]
        use.barh(range(len(rows)), shares, color=[ORANGE if is_busiest else BLUE for _, is_busiest in rows])
        use.set(xlabel=f"Used in the busiest {result.window / 60:g} min, %", xlim=(0, max(100, 1.05 * max(shares))))
        ends = ([short(model.station_name(code)) for code in (s.origin, s.destination)] for s, _ in rows)
        _name_rows(use, [" to ".join(names) for names in ends])
        legend(figure, {"Section": Patch(color=BLUE), "Busiest section of its line": Patch(color=ORANGE)})
        if trial and savings:
            means, halves = (values[:_MOST_BARS] for values in _savings(trial))
            savings[0].errorbar(means, range(len(means)), xerr=halves, fmt="o", color=GREEN, capsize=2, ms=4)
            savings[0].axvline(0, color=INK, lw=0.6)
            savings[0].set_xlabel("Delay saved by a siding, seconds per train, with 95% interval")
            _name_rows(savings[0], [short(model.station_name(c.station)) for c in trial.candidates[:_MOST_BARS]])


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="x")
