"""A tuning as a page and as a spreadsheet."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from pathlib import Path

import plotly.graph_objects as go

from otdispatch.formats.output import unused
from otdispatch.project import AnyPath
from otdispatch.report.kit.page import LEGEND, PageTable, Section, label, write_page
from otdispatch.report.kit.palette import colour
from otdispatch.report.study import tune_tables as tables
from otdispatch.report.study.delay_fit import delay_fit_section
from otdispatch.report.study.study_page import error_bars, warnings_section, write_table
from otdispatch.report.study.study_tables import failures, with_interval
from otdispatch.study.statistics import Estimate
from otdispatch.study.tuning import Curve, Tuning

_BAND = "rgba(0, 114, 178, 0.15)"
_FAINT = "rgba(213, 94, 0, 0.4)"


def write_tuning(tuning: Tuning, folder: AnyPath, *, title: str = "") -> list[Path]:
    """Write the page and the curve, under names that are still free."""
    folder = Path(folder)
    heading = f"Tuning of {title}" if title else "Tuning"
    subtitle = f"The rule {tuning.rule}, searched on {tuning.scenarios} delay scenarios; seed {tuning.seed}."
    gains = [f"{group}_gain{end}_s" for group in ("all", "passenger", "freight") for end in ("", "_low", "_high")]
    first, *others = tuning.settings
    columns = ("scenarios", first, *gains, "stuck_runs", "runs", "compared", "baseline", *others)
    return [
        write_page(unused(folder / "tune.html"), heading, list(_sections(tuning)), subtitle=subtitle),
        write_table(folder / "tune.csv", columns, _rows(tuning), invented=tuning.invented),
    ]


def _sections(tuning: Tuning) -> Iterator[Section]:
    config = PageTable(["For your config"], [[line] for line in tuning.config_lines().splitlines() if line])
    yield Section(
        "Result", [*tables.findings(tuning), *tuning.errors, *failures(tuning.failed, tuning.simulator), config]
    )
    yield warnings_section(tuning.warnings)
    measure = tables.measure(tuning)
    caution = "The search flatters its winner, so quote the gain on the fresh scenarios."
    figures = [block for curve in tuning.curves for block in (*tables.conditions(curve), _gain_curve(tuning, curve))]
    yield Section("Gain", [f"{measure} {caution}", *figures])
    first = tuning.curves[0]
    if (
        tuning.fresh.passenger
        and tuning.fresh.freight
        and any(g.compared for g in first.gains if g.value == first.best)
    ):
        reading = f"Each point is one value of {tuning.setting}. Up and to the right is better for both."
        yield Section("Passenger against freight", [reading, _passenger_against_freight(first)])
    rows = [block for curve in tuning.curves for block in (*tables.conditions(curve), PageTable(*tables.gains(curve)))]
    yield Section("Figures", [measure, *rows])
    yield from delay_fit_section(tuning.logged)


def _gain_curve(tuning: Tuning, curve: Curve) -> go.Figure:
    known, dropped = [gain for gain in curve.gains if gain.compared], tables.dropped(curve)
    values, gains = [gain.value for gain in known], [gain.all for gain in known]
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
    figure.add_scatter(
        name="search; hollow if stopped early" if dropped else "search",
        x=values,
        y=[gain.mean for gain in gains],
        mode="lines+markers",
        line_color=colour(0),
        marker={"size": 8, "symbol": ["circle-open" if value in dropped else "circle" for value in values]},
        hovertext=[
            f"{tables.value_text(curve, g.value)}: {with_interval(g.all)}, {g.scenarios} scenarios" for g in known
        ],
        hoverinfo="text",
    )
    # The present value belongs on this curve only if no other setting changes.
    is_alone = all(other.best == other.parameter.present for other in tuning.curves if other is not curve)
    tested = {curve.parameter.present: ("present", tuning.present, 2)} if is_alone else {}
    for value, (name, gain, ink) in (tested | {curve.best: ("best", tuning.fresh, 1)}).items():
        figure.add_scatter(
            name=f"{name} value, on fresh scenarios",
            x=[value],
            y=[gain.all.mean if gain.compared else None],
            error_y=error_bars([gain.all], colour(ink)),
            mode="markers",
            marker={"color": colour(ink), "size": 11, "symbol": "diamond"},
            hovertext=with_interval(gain.all),
            hoverinfo="text+name",
        )
    figure.update_layout(legend=LEGEND, xaxis_title=label(tables.axis_title(curve)))
    return figure.update_yaxes(title="Gain, s per train", rangemode="tozero")


def _passenger_against_freight(curve: Curve) -> go.Figure:
    # Values that dispatch alike share a point.
    points: dict[tuple[Estimate, Estimate], list[float]] = {}
    for gain in curve.gains:
        if gain.compared and gain.passenger and gain.freight:
            points.setdefault((gain.passenger, gain.freight), []).append(gain.value)
    passenger, freight = next(point for point, values in points.items() if curve.best in values)
    figure = go.Figure()
    figure.add_scatter(
        name="search",
        x=[x.mean for x, _ in points],
        y=[y.mean for _, y in points],
        mode="lines+markers+text",
        text=[f"{v[0]:g} to " * (len(v) > 1) + tables.value_text(curve, v[-1]) for v in points.values()],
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
    figure.update_layout(legend=LEGEND, xaxis_title="Passenger gain, s per train")
    return figure.update_yaxes(title="Freight gain, s per train")


def _rows(tuning: Tuning) -> Iterator[Sequence[object]]:
    present = {curve.parameter.name: curve.parameter.present for curve in tuning.curves}
    rows = [("search", c.others | {c.parameter.name: gain.value}, gain) for c in tuning.curves for gain in c.gains]
    rows += [("fresh", tuning.settings, tuning.fresh)]
    rows += [("fresh", present, tuning.present)] if present != tuning.settings else []
    for scenarios, values, gain in rows:
        first, *others = (values[name] for name in present)
        parts = (astuple(p) if p and gain.compared else (None,) * 3 for p in (gain.all, gain.passenger, gain.freight))
        counts = gain.stuck_runs, gain.scenarios, gain.compared
        yield (scenarios, first, *(figure for part in parts for figure in part), *counts, tuning.baseline, *others)
