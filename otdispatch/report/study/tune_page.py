"""A tuning as a page and as a spreadsheet."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from pathlib import Path

import plotly.graph_objects as go

from otdispatch.formats.output import unused
from otdispatch.project import AnyPath
from otdispatch.report.kit.page import Section, Table, label, write_page
from otdispatch.report.kit.palette import colour
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.report.study import tune_tables as tables
from otdispatch.report.study.study_page import error_bars
from otdispatch.report.study.study_tables import with_interval
from otdispatch.study.statistics import Estimate
from otdispatch.study.tuning import Tuning

_BAND = "rgba(0, 114, 178, 0.15)"
_FAINT = "rgba(213, 94, 0, 0.4)"
_LEGEND = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}


def write_tuning(tuning: Tuning, folder: AnyPath, *, title: str = "") -> list[Path]:
    """Write the page and the curve, under names that are still free."""
    folder = Path(folder)
    heading = f"Tuning of {title}" if title else "Tuning"
    subtitle = f"The rule {tuning.rule}, searched on {tuning.scenarios} delay scenarios; seed {tuning.seed}."
    gains = [f"{group}_gain{end}_s" for group in ("all", "passenger", "freight") for end in ("", "_low", "_high")]
    return [
        write_page(unused(folder / "tune.html"), heading, list(_sections(tuning)), subtitle=subtitle),
        write_csv(unused(folder / "tune.csv"), ("scenarios", tuning.setting, *gains, "stuck_runs"), _rows(tuning)),
    ]


def _sections(tuning: Tuning) -> Iterator[Section]:
    config = Table(["For your config"], [[line] for line in tuning.config_lines().splitlines() if line])
    yield Section("Result", [*tables.findings(tuning), *tuning.errors, config])
    caution = "The search flatters its winner, so quote the gain on the fresh scenarios."
    yield Section("Gain", [f"{tables.MEASURE} {caution}", _gain_curve(tuning)])
    if tuning.fresh.passenger and tuning.fresh.freight:
        reading = "Each point is one value. Up and to the right is better for both."
        yield Section("Passenger against freight", [reading, _trade(tuning)])
    yield Section("Figures", [tables.MEASURE, Table(*tables.curve(tuning))])


def _gain_curve(tuning: Tuning) -> go.Figure:
    values, gains = [gain.value for gain in tuning.curve], [gain.all for gain in tuning.curve]
    figure = go.Figure()
    figure.add_scatter(
        name="95% interval",
        x=[*values, *reversed(values)],
        y=[*(gain.high for gain in gains), *(gain.low for gain in reversed(gains))],
        mode="none",
        fill="toself",
        fillcolor=_BAND,
        hoverinfo="skip",
    )
    hover = [f"{tables.value_text(tuning, gain.value)}: {with_interval(gain.all)}" for gain in tuning.curve]
    means = [gain.mean for gain in gains]
    figure.add_scatter(name="search", x=values, y=means, line_color=colour(0), hovertext=hover, hoverinfo="text")
    tested = {tuning.present.value: ("present", tuning.present, 2), tuning.best: ("best", tuning.fresh, 1)}
    for name, gain, ink in tested.values():
        figure.add_scatter(
            name=f"{name} value, on fresh scenarios",
            x=[gain.value],
            y=[gain.all.mean],
            error_y=error_bars([gain.all], colour(ink)),
            mode="markers",
            marker={"color": colour(ink), "size": 11, "symbol": "diamond"},
            hovertext=with_interval(gain.all),
            hoverinfo="text+name",
        )
    figure.update_layout(legend=_LEGEND, xaxis_title=label(tables.axis_title(tuning)))
    return figure.update_yaxes(title="Gain, s per train", rangemode="tozero")


def _trade(tuning: Tuning) -> go.Figure:
    # Values that dispatch alike share a point.
    points: dict[tuple[Estimate, Estimate], list[float]] = {}
    for gain in tuning.curve:
        if gain.passenger and gain.freight:
            points.setdefault((gain.passenger, gain.freight), []).append(gain.value)
    passenger, freight = next(point for point, values in points.items() if tuning.best in values)
    figure = go.Figure()
    figure.add_scatter(
        name="search",
        x=[x.mean for x, _ in points],
        y=[y.mean for _, y in points],
        mode="lines+markers+text",
        text=[f"{v[0]:g} to " * (len(v) > 1) + tables.value_text(tuning, v[-1]) for v in points.values()],
        textposition=[("top right", "bottom left")[number % 2] for number in range(len(points))],
        line_color=colour(0),
        hovertemplate="%{text}: passenger %{x:+.1f} s, freight %{y:+.1f} s<extra></extra>",
    )
    figure.add_scatter(
        name="best value, with its 95% intervals",
        x=[passenger.mean],
        y=[freight.mean],
        error_x=error_bars([passenger], _FAINT),
        error_y=error_bars([freight], _FAINT),
        mode="markers",
        marker={"color": colour(1), "size": 11},
        hoverinfo="skip",
    )
    figure.update_layout(legend=_LEGEND, xaxis_title="Passenger gain, s per train")
    return figure.update_yaxes(title="Freight gain, s per train")


def _rows(tuning: Tuning) -> Iterator[Sequence[object]]:
    fresh = {gain.value: gain for gain in (tuning.fresh, tuning.present)}
    for scenarios, gains in (("search", tuning.curve), ("fresh", list(fresh.values()))):
        for gain in gains:
            parts = (astuple(part) if part else (None,) * 3 for part in (gain.all, gain.passenger, gain.freight))
            yield (scenarios, gain.value, *(figure for part in parts for figure in part), gain.stuck_runs)
