"""The page and the figure of a model's capacity."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from otdispatch.capacity.best_place import BestPlace
from otdispatch.capacity.corridors import CorridorCapacity
from otdispatch.capacity.line_capacity import LineCapacity
from otdispatch.capacity.line_sections import LineSection, is_within
from otdispatch.capacity.siding_trial import SidingTrial
from otdispatch.model import Model
from otdispatch.phrases import shortened
from otdispatch.report.capacity import line_text as text
from otdispatch.report.capacity import trial_text
from otdispatch.report.kit.figure import drawing, plain
from otdispatch.report.kit.page import Block, PageTable, Section, label, write_page
from otdispatch.report.kit.palette import BLUE, GREEN, INK, ORANGE, WAIT_COLOURS

_MOST_BARS = 40
_METHOD = (
    "Running times and blocking times are those of each course alone in the simulator, with its minimum dwells.",
    "Used is the share of the busiest window that a section's trains fill when their blocking times are pushed "
    "together in timetable order, with no buffers. Crossing trains share only a part of it, such as a junction or a "
    "station's throat. They count towards no other figure.",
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
    caveats: Sequence[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write the page. `caveats` say where the track comes from, if it is invented or was made from public data."""
    sections = [Section("", [*text.answers(model, result), *caveats], "answer")]
    if trial:
        heading = "Sidings, loops and second tracks" if trial.second_tracks else "Sidings"
        sections.append(Section(heading, list(_trial_blocks(model, trial)), "sidings"))
    for number, corridor in enumerate(result.corridors, 1):
        blocks: list[Block] = [
            *text.findings(model, corridor, result.window),
            PageTable(*text.sections(model, corridor, result.window)),
            _use_chart(model, corridor, result),
        ]
        if corridor.overtaking:
            blocks.append(_place_chart(model, corridor.overtaking))
        sections.append(Section(text.between(model, corridor), blocks, f"line-{number}"))
    sections.append(Section("Method", [*_METHOD, *([str(result.calibration)] if result.calibration else [])]))
    return write_page(path, "Capacity", sections, subtitle=title, overwrite=overwrite)


def _trial_blocks(model: Model, trial: SidingTrial) -> Iterator[Block]:
    yield from trial_text.verdicts(model, trial)
    if trial.ranking:
        yield from (
            trial_text.measure(trial),
            _saving_chart(model, trial),
            PageTable(*trial_text.candidates(model, trial)),
        )
    if trial.no_candidates:
        yield PageTable(*trial_text.no_candidates(model, trial))


def _savings(trial: SidingTrial) -> tuple[list[float], list[float]]:
    """Each candidate's mean, and half of its interval."""
    saved = [candidate.saved for candidate in trial.ranking]
    return [s.mean for s in saved], [s.half_width or 0.0 for s in saved]


def _rows_layout(names: list[str], title: str) -> dict[str, object]:
    """One row for each name, even where two are spelt alike."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(label, names)), "zeroline": False}
    return {"height": 110 + 28 * len(names), "xaxis_title": title, "yaxis": ticks | {"range": [len(names) - 0.5, -0.5]}}


def _saving_chart(model: Model, trial: SidingTrial) -> go.Figure:
    means, halves = _savings(trial)
    dots = go.Scatter(x=means, y=list(range(len(means))), error_x={"array": halves}, mode="markers", marker_size=9)
    names = [trial_text.place_of(model, candidate) for candidate in trial.ranking]
    figure = go.Figure(dots.update(hovertemplate="%{x:+.1f} s<extra></extra>"))
    return figure.update_layout(_rows_layout(names, "Delay saved, seconds per train, with 95% interval"))


def _bar_colour(section: LineSection, result: LineCapacity) -> str:
    return BLUE if is_within(section.use.share, result.window) else ORANGE


def _guideline_label(result: LineCapacity) -> str:
    return f"UIC 406 guideline, {result.guideline:.0%}"


def _use_chart(model: Model, corridor: CorridorCapacity, result: LineCapacity) -> go.Figure:
    sections, limit = corridor.sections, 100 * result.guideline
    own, crossing = [100 * s.use.share for s in sections], [100 * s.use_with_crossing.share for s in sections]
    style = {"y": list(range(len(sections))), "orientation": "h", "hovertemplate": "%{x:.1f}%<extra></extra>"}
    figure = go.Figure()
    if own != crossing:
        figure.add_bar(x=crossing, name="With crossing trains", marker_color=WAIT_COLOURS["other"], **style)
    colours = [_bar_colour(section, result) for section in sections]
    figure.add_bar(
        x=own, marker_color=colours, text=[f"{s.use.share:.0%}" for s in sections], showlegend=False, **style
    )
    figure.add_vline(limit, line={"color": INK, "dash": "dash", "width": 1.5})
    figure.add_annotation(x=limit, y=1, yref="paper", yanchor="bottom", text=_guideline_label(result), showarrow=False)
    names = [text.between(model, section) for section in sections]
    return figure.update_layout(
        _rows_layout(names, f"Used in the busiest {result.window / 60:g} min, %"),
        xaxis_range=[0, max(100.0, 1.05 * max(crossing))],
        barmode="overlay",
        showlegend=own != crossing,
    )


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
    caveats: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """The use of each section, the busiest ones of a large model; below it, the delay that each siding saves."""
    rows = [section for corridor in result.corridors for section in corridor.sections]
    if len(rows) > _MOST_BARS:
        rows = sorted(rows, key=lambda section: -section.use.share)[:_MOST_BARS]
    counts = [len(rows), *([min(len(trial.ranking), _MOST_BARS)] if trial and trial.ranking else [])]
    heights = [0.9 + 0.18 * count for count in counts]
    with drawing(path, height=sum(heights) + 0.3, overwrite=overwrite) as figure:
        use, *savings = figure.subplots(len(counts), 1, height_ratios=heights, squeeze=False)[:, 0]
        use.set_title(textwrap.fill(" ".join(caveats), 100), fontsize=6)
        shares = [100 * section.use.share for section in rows]
        use.barh(range(len(rows)), shares, color=[_bar_colour(section, result) for section in rows])
        limit = use.axvline(100 * result.guideline, color=INK, lw=1, ls="--", label=_guideline_label(result))
        use.set(xlabel=f"Used in the busiest {result.window / 60:g} min, %", xlim=(0, max(100, 1.05 * max(shares))))
        ends = ([shortened(model.station_name(code)) for code in (s.origin, s.destination)] for s in rows)
        _name_rows(use, [" to ".join(names) for names in ends])
        keys = [Patch(color=BLUE, label="Within the guideline"), Patch(color=ORANGE, label="Above it"), limit]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
        if trial and savings:
            means, halves = (values[:_MOST_BARS] for values in _savings(trial))
            savings[0].errorbar(means, range(len(means)), xerr=halves, fmt="o", color=GREEN, capsize=2, ms=4)
            savings[0].axvline(0, color=INK, lw=0.6)
            savings[0].set_xlabel("Delay saved, seconds per train, with 95% interval")
            _name_rows(savings[0], [shortened(trial_text.place_of(model, c)) for c in trial.ranking[:_MOST_BARS]])


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), list(map(plain, names)))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="x")
