"""The plots of a run's page. Each category is a few long traces, since a browser slows with their number."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from math import ceil, floor
from statistics import fmean
from typing import Any

import plotly.graph_objects as go

from otdispatch.report.kit.page import label
from otdispatch.report.kit.palette import INK, PALETTE, colour
from otdispatch.report.run.axis import Mark
from otdispatch.report.run.diagram import Diagram, Piece, Spot, TrainLine, Wait
from otdispatch.report.run.sidings import Siding
from otdispatch.units import DAY, clock, span

_MIDNIGHT = datetime(2000, 1, 1)
_DASHES = ("solid", "longdash", "dashdot")
_LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "tracegroupgap": 0}
_LABEL_PIXELS = 15
_FEW_TRAINS = 60
_MOST_MIDNIGHTS = 31
_Row = dict[str, Any]


def moment(seconds: float) -> str:
    """Plotly shows clock times only on an axis of dates."""
    return (_MIDNIGHT + timedelta(seconds=round(seconds))).isoformat(" ")


def time_distance(diagram: Diagram, start: float, end: float) -> go.Figure:
    height = min(1300, max(620, 160 + 32 * len(diagram.marks)))
    width = 1.8 if len(diagram.lines) <= _FEW_TRAINS else 1.1
    traces = []
    for lines, style in _groups(diagram):
        pen = style.pop("line")
        plan = _joined(_corners(line, line.planned, diagram, "planned ") for line in lines)
        faint = {"line": pen | {"width": 1, "dash": "dot"}, "opacity": 0.75, "showlegend": False}
        traces.append(go.Scatter(**plan, **style | faint | {"meta": style["meta"] | {"planned": True}}))
        actual = _joined(_corners(line, line.actual, diagram, "") for line in lines)
        style["meta"] |= {"trains": [line.train for line in lines for _ in line.actual]}
        traces.append(go.Scatter(**actual, **style, line=pen | {"width": width}))
    traces += _hold_marks(diagram)
    layout = {
        "height": height,
        "xaxis": _time_axis(start, end),
        "yaxis": _station_axis(diagram, height - 130) | {"range": _padded(diagram.axis.length, 0)},
        "legend": _LEGEND,
        "hovermode": "closest",
        "shapes": _gaps(diagram, "y") + _midnights(diagram),
        "meta": {
            "kind": "diagram",
            "stations": [[mark.place / 1000, _station_label(diagram, mark)] for mark in diagram.marks],
            "directions": _directions(diagram),
            "periods": _periods(diagram),
        },
    }
    return go.Figure(traces, layout)


def delays(diagram: Diagram) -> go.Figure:
    traces = []
    for lines, style in _groups(diagram):
        points = _joined(_delay_points(line, diagram) for line in lines)
        style["line"]["width"] = 1.4 if len(diagram.lines) <= _FEW_TRAINS else 0.8
        traces.append(go.Scatter(**points, **style | {"mode": "lines+markers"}, marker={"size": 3}))
    layout = {
        "height": 520,
        "xaxis": _station_axis(diagram, 700) | {"range": _padded(0, diagram.axis.length), "tickangle": -50},
        "yaxis": {"title": {"text": "Delay, minutes"}},
        "legend": _LEGEND,
        "hovermode": "closest",
        "shapes": _gaps(diagram, "x"),
        "meta": {"kind": "delays", "directions": _directions(diagram)},
    }
    return go.Figure(traces, layout)


def changes(diagram: Diagram, by_category: Mapping[str, Mapping[str, float]]) -> go.Figure:
    """A bar for each category's mean, and a dot for each of its trains."""
    traces = []
    for row, (category, trains) in enumerate(by_category.items()):
        shade, mean = colour(diagram.categories.index(category)), fmean(trains.values())
        text = f"{label(category)}: mean {span(mean, signed=True)}"
        traces.append(go.Bar(x=[mean / 60], y=[row], orientation="h", marker_color=shade, opacity=0.4, hovertext=text))
        dots = {
            "x": [change / 60 for change in trains.values()],
            "y": [row + 0.5 * ((number + 0.5) / len(trains) - 0.5) for number in range(len(trains))],
            "hovertext": [f"{label(train)}: {span(change, signed=True)}" for train, change in trains.items()],
        }
        traces.append(go.Scatter(**dots, mode="markers", marker={"color": shade, "size": 6}))
    layout = {
        "height": 110 + 56 * len(by_category),
        "showlegend": False,
        "barmode": "overlay",
        "xaxis": {"title": {"text": "Change in delay, minutes"}},
        "yaxis": _row_axis(list(by_category)) | {"showgrid": False},
    }
    return go.Figure(traces, layout).update_traces(hoverinfo="text")


def occupation(diagram: Diagram, used: Sequence[Siding], start: float, end: float) -> go.Figure:
    bars: dict[str, list[_Row]] = defaultdict(list)
    names = []
    for row, siding in enumerate(used):
        towards = f", towards {' or '.join(map(diagram.name, siding.towards))}" if siding.towards else ""
        names.append(f"{diagram.name(siding.station)}, track {siding.track}{towards}")
        for trail, entered, left in siding.uses:
            text = f"<b>{label(trail.id)}</b><br>{clock(entered)} to {clock(left)} ({span(left - entered)})"
            bars[trail.category].append(
                {"base": moment(entered), "x": max(1.0, left - entered) * 1000, "y": row, "hovertext": text}
            )
    traces = [
        go.Bar(
            **_columns(bars[category]),
            name=label(category),
            orientation="h",
            width=0.6,
            marker={"color": colour(number), "line": {"color": colour(number), "width": 1}},
            hoverinfo="text",
        )
        for number, category in enumerate(diagram.categories)
        if category in bars
    ]
    layout = {
        "height": 110 + 26 * len(used),
        "barmode": "overlay",
        "showlegend": True,
        "legend": _LEGEND,
        "xaxis": _time_axis(start, end),
        "yaxis": _row_axis(names),
        "shapes": _midnights(diagram),
    }
    return go.Figure(traces, layout)


def _groups(diagram: Diagram) -> Iterator[tuple[list[TrainLine], dict[str, Any]]]:
    """The trains of each category and direction, with the style of their trace."""
    for number, category in enumerate(diagram.categories):
        pen = {"color": colour(number), "dash": _DASHES[number // len(PALETTE) % len(_DASHES)]}
        style = {"name": label(category), "legendgroup": str(number), "mode": "lines", "hoverinfo": "text"}
        for down in (True, False):
            lines = [line for line in diagram.lines if line.category == category and line.runs_down == down]
            if lines := [line for line in lines if line.actual or line.planned]:
                yield lines, style | {"line": dict(pen), "meta": {"down": down}}


def _columns(rows: Sequence[_Row]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]} if rows else {}


def _joined(trains: Iterable[Iterable[list[_Row]]]) -> dict[str, list[Any]]:
    """Many lines as one trace, with a gap after each."""
    gap = dict.fromkeys(("x", "y", "hovertext"))
    return _columns([row for pieces in trains for piece in pieces for row in (*piece, gap)])


def _hover(line: TrainLine, spot: Spot, diagram: Diagram, kind: str = "") -> str:
    station = f"{label(diagram.name(spot.station))} " if spot.station else ""
    delay = "" if spot.delay is None else f" ({span(spot.delay, signed=True)})"
    return f"<b>{label(line.train)}</b> {kind}{station}{clock(spot.time)}{delay}"


def _corners(line: TrainLine, pieces: Iterable[Piece], diagram: Diagram, kind: str) -> Iterator[list[_Row]]:
    for piece in pieces:
        yield [{"x": moment(s.time), "y": _km(s), "hovertext": _hover(line, s, diagram, kind)} for s in piece]


def _delay_points(line: TrainLine, diagram: Diagram) -> Iterator[list[_Row]]:
    for piece in line.actual:
        timed = [(spot, spot.delay) for spot in piece if spot.delay is not None]
        yield [{"x": _km(s), "y": round(delay / 60, 2), "hovertext": _hover(line, s, diagram)} for s, delay in timed]


def _km(spot: Spot) -> float:
    return round(spot.place / 1000, 3)


def _hold_marks(diagram: Diagram) -> Iterator[go.Scatter]:
    runs_down = {line.train: line.runs_down for line in diagram.lines}
    for name, withdrawn in (("Hold cancelled", True), ("Hold", False)):
        marker = {"symbol": "diamond", "size": 10, "color": INK, "line": {"color": "white", "width": 1}}
        if withdrawn:
            marker |= {"symbol": "circle", "size": 7, "color": "white", "line": {"color": INK, "width": 1}}
        for down in (True, False):
            rows = [
                {"x": moment(wait.middle), "y": wait.place / 1000, "hovertext": _reasons(wait, diagram)}
                for wait in diagram.waits
                if wait.place is not None and wait.withdrawn == withdrawn and runs_down[wait.train] == down
            ]
            if rows:
                style = {"name": name, "legendgroup": name, "marker": marker, "meta": {"down": down}}
                yield go.Scatter(**_columns(rows), **style, mode="markers", hoverinfo="text")
                # Plotly prefers the smaller of two points under the pointer, which would be a train's corner.
                unseen = {"marker": {"size": 6, "opacity": 0}, "showlegend": False}
                yield go.Scatter(**_columns(rows), **style | unseen, mode="markers", hoverinfo="text")


def _reasons(wait: Wait, diagram: Diagram) -> str:
    stations = diagram.history.model.stations
    lines = (textwrap.wrap(f"{clock(d.time)} {d.action} {d.sentence(stations)}", 70) for d in wait.decisions)
    return "<br>".join("<br>    ".join(map(label, parts)) for parts in lines)


def _padded(first: float, last: float) -> list[float]:
    margin = (last - first) * 0.02
    return [(first - margin) / 1000, (last + margin) / 1000]


def _time_axis(start: float, end: float) -> dict[str, Any]:
    formats = [{"dtickrange": [None, 59_000], "value": "%H:%M:%S"}, {"dtickrange": [59_000, None], "value": "%H:%M"}]
    return {"type": "date", "range": [moment(start - 60), moment(end + 60)], "tickformatstops": formats, "nticks": 16}


def _station_label(diagram: Diagram, mark: Mark) -> str:
    name = label(diagram.short_name(mark.station))
    return f"<b>{name}</b>" if diagram.is_major(mark) else name


def _station_axis(diagram: Diagram, pixels: int) -> dict[str, Any]:
    marks = diagram.labelled(diagram.axis.length * _LABEL_PIXELS / pixels)
    texts = [_station_label(diagram, mark) for mark in marks]
    return {"tickvals": [m.place / 1000 for m in marks], "ticktext": texts, "zeroline": False, "tickfont": {"size": 12}}


def _row_axis(names: Sequence[str]) -> dict[str, Any]:
    rows = {"tickvals": list(range(len(names))), "ticktext": list(map(label, names))}
    return rows | {"range": [len(names) - 0.5, -0.5], "zeroline": False, "fixedrange": True}


def _gaps(diagram: Diagram, along: str) -> list[dict[str, Any]]:
    across = "x" if along == "y" else "y"
    band = {"type": "rect", "fillcolor": "#F0F0F0", "line": {"width": 0}, "layer": "below", f"{across}ref": "paper"}
    return [
        band | {f"{across}0": 0, f"{across}1": 1, f"{along}0": a[-1].place / 1000, f"{along}1": b[0].place / 1000}
        for a, b in pairwise(diagram.axis.strips)
    ]


def _midnights(diagram: Diagram) -> list[dict[str, Any]]:
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": "#777777", "width": 1, "dash": "dash"}}
    days = range(floor(diagram.start / DAY) + 1, ceil(diagram.end / DAY))[:_MOST_MIDNIGHTS]
    return [line | {"x0": moment(day * DAY), "x1": moment(day * DAY)} for day in days]


def _directions(diagram: Diagram) -> list[str]:
    """The names of the two directions, if trains run in both."""
    if len({line.runs_down for line in diagram.lines if line.actual or line.planned}) < 2:
        return []
    return [f"towards {diagram.name(diagram.axis.strips[0][end].station)}" for end in (-1, 0)]


def _periods(diagram: Diagram) -> list[list[str]]:
    """Stretches of a long run to choose from."""
    hours = (diagram.end - diagram.start) / 3600
    step = 3600 * max(2, ceil(hours / 48))
    starts = range(int(diagram.start // 3600 * 3600), ceil(diagram.end), step) if hours > 4 else ()
    return [[f"from {clock(start).replace(':00:00', ':00')}", moment(start), moment(start + step)] for start in starts]
