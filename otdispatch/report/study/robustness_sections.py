"""The sections on punctuality and on where delay comes from, which studies of rules and of variants share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from otdispatch.report.kit.page import LEGEND, Block, PageTable, Section, label
from otdispatch.report.kit.palette import colour
from otdispatch.report.study import incident_tables
from otdispatch.study.figures.punctuality import ALL_STATIONS, DESTINATION, LIMITS_IN_MINUTES, PERCENTILES
from otdispatch.study.figures.table import ResultTable
from otdispatch.study.figures.tables import StudyTables
from otdispatch.units import span

_BASELINE_COLOUR = "#909090"
_MOST_DIRECTIONS = 6
_MOST_CULPRITS = 5

# For each column to show: its heading, and how its values are written.
_Columns = Mapping[str, tuple[str, Callable[[Any], str]]]
_percent = "{:.0%}".format
_SPREAD: _Columns = {
    **{f"within_{limit}min": (f"\N{LESS-THAN OR EQUAL TO} {limit} min", _percent) for limit in LIMITS_IN_MINUTES},
    "mean_s": ("Mean", span),
    **{f"p{percentile}_s": (f"P{percentile}", span) for percentile in PERCENTILES},
}
_CAUSES: _Columns = {
    "group": ("Trains", str),
    "entry_s": ("Primary, at entry", span),
    "primary_s": ("Primary, on the way", span),
    "knock_on_s": ("Knock-on", span),
    "made_up_s": ("Made up", span),
    "exit_s": ("At the end", span),
}


def colour_of(tables: StudyTables, name: str) -> str:
    """An alternative's colour, which is the same throughout the page. The baseline is grey."""
    others = [other for other in tables.alternatives if other != tables.baseline]
    others.sort(key=lambda other: other not in tables.names)
    return colour(others.index(name)) if name in others else _BASELINE_COLOUR


def robustness_sections(tables: StudyTables) -> list[Section]:
    if not tables.along_line:
        return []
    return [
        Section("Incidents", _incidents(tables)),
        Section("Punctuality", _punctuality(tables)),
        Section("Delay along the line", _along_line(tables)),
        Section("Where delay comes from", _causes(tables)),
    ]


def _table(tables: StudyTables, rows: Sequence[Mapping[str, Any]], columns: _Columns, *choices: str) -> PageTable:
    headings = (tables.subject.capitalize(), *(heading for heading, _ in columns.values()))
    cells = [(row[tables.subject], *(write(row[key]) for key, (_, write) in columns.items())) for row in rows]
    return PageTable(headings, cells, choices=(headings[0], *choices) if choices else ())


def _incidents(tables: StudyTables) -> list[Block]:
    if not tables.incidents:
        return list(incident_tables.remarks(tables))
    touched: _Columns = {
        "what": ("Incident", str),
        "course": ("Train", str),
        "share": ("Touched in", _percent),
        "most_s": ("Then later by up to", span),
        "at_exit_s": ("At its end", span),
    }
    return [
        incident_tables.MEASURE,
        PageTable(*incident_tables.effects(tables)),
        *incident_tables.remarks(tables),
        "The trains that each incident touched, with the share of its scenarios and the delay that it added, in min:s:",
        _table(tables, tables.touched_trains, touched, "Incident"),
    ]


def _punctuality(tables: StudyTables) -> list[Block]:
    table = tables.punctuality
    overall = [row for by in (DESTINATION, ALL_STATIONS) for row in table.where(by=by)]
    # The alternatives of each group stand together.
    order = {key: n for n, key in enumerate(dict.fromkeys((row["by"], row["group"]) for row in table))}
    detailed = sorted((row for row in table if row["group"]), key=lambda row: order[row["by"], row["group"]])
    lines = [
        _line(tables, name, table.where(**{tables.subject: name}, by=by), "group", "punctuality") | panel
        for by, panel in (("station", {}), ("hour", {"xaxis": "x2", "showlegend": False}))
        for name in tables.names
    ]
    limit = tables.alternatives[tables.names[0]].project.settings.study.punctual
    axes = {
        "xaxis": {"type": "category", "domain": (0, 0.58)},
        "xaxis2": {"type": "category", "domain": (0.62, 1)},
        "yaxis": {"title": f"Within {span(limit)} min", "tickformat": ".0%"},
    }
    figure = go.Figure(lines, {"height": 360, "legend": LEGEND, "showlegend": True, **axes})
    return [
        "A train counts once at each station: on arrival, or else as it leaves or passes. Early counts as on time. "
        "The shares are of trains within each limit. Delays are min:s, and P90 is the delay that 90% keep within.",
        _table(tables, overall, {"by": ("At", str), **_SPREAD}),
        "By station, and by the planned hour:",
        figure,
        _table(tables, detailed, {"by": ("By", str), "group": ("Group", str), **_SPREAD}, "By"),
    ]


def _along_line(tables: StudyTables) -> list[Block]:
    table = tables.along_line
    directions = list(dict.fromkeys(row["direction"] for row in table))
    blocks: list[Block] = [
        "Lines are the mean delay at each station. Bars are the delay that a train has picked up since the "
        "station before, and in its stop: solid for knock-on delay, and hatched for primary. Trains that begin or end "
        "there also move the mean."
    ]
    blocks += [_direction_figure(tables, direction) for direction in directions[:_MOST_DIRECTIONS]]
    if rest := len(directions[_MOST_DIRECTIONS:]):
        blocks.append(f"These are the busiest directions. The spreadsheet along-line.csv has {rest} more.")
    return blocks


def _direction_figure(tables: StudyTables, direction: str) -> go.Figure:
    own = {name: tables.along_line.where(**{tables.subject: name}, direction=direction) for name in tables.names}
    traces = [_line(tables, name, rows, "station", "mean_s") for name, rows in own.items()]
    traces += [bar for name, rows in own.items() for bar in _bars(tables, name, rows)]
    # A variant may have stations that the others lack.
    stations = [label(row["station"]) for rows in sorted(own.values(), key=len, reverse=True) for row in rows]
    layout = {
        "height": 430,
        "title": label(direction),
        "showlegend": True,
        "legend": LEGEND | {"x": 1, "xanchor": "right"},
        "xaxis": {"type": "category", "categoryarray": list(dict.fromkeys(stations)), "anchor": "y2"},
        "yaxis": {"title": "Mean delay, s", "domain": (0.44, 1), "rangemode": "tozero"},
        "yaxis2": {"title": "Picked up, s", "domain": (0, 0.38), "rangemode": "tozero"},
    }
    return go.Figure(traces, layout)


def _line(tables: StudyTables, name: str, rows: ResultTable, x: str, y: str) -> dict[str, object]:
    points = {"x": [label(row[x]) for row in rows], "y": [row[y] for row in rows]}
    style = {"mode": "lines+markers", "line": {"color": colour_of(tables, name)}}
    return {"type": "scatter", "name": label(name), "legendgroup": name, **points, **style}


def _bars(tables: StudyTables, name: str, rows: ResultTable) -> list[dict[str, object]]:
    """Stacked bars of knock-on delay, with primary delay on top."""
    stations, knock_on = [label(row["station"]) for row in rows], [row["knock_on_s"] for row in rows]
    common = {
        "type": "bar",
        "x": stations,
        "yaxis": "y2",
        "legendgroup": name,
        "offsetgroup": name,
        "showlegend": False,
    }
    solid = {"color": colour_of(tables, name)}
    hatched = solid | {"pattern": {"shape": "/", "bgcolor": "white", "size": 5}}
    primary = [row["primary_s"] for row in rows]
    return [
        {"y": knock_on, "name": label(f"{name}, knock-on"), "marker": solid, **common},
        {"y": primary, "base": knock_on, "name": label(f"{name}, primary"), "marker": hatched, **common},
    ]


def _causes(tables: StudyTables) -> list[Block]:
    def first_rows(table: ResultTable) -> list[dict[str, Any]]:
        return [row for name in tables.names for row in table.where(**{tables.subject: name})[:_MOST_CULPRITS]]

    blocks: list[Block] = [
        "Means per train, in min:s. Delay is knock-on if it grew while another train was in the way, was let go first "
        "or was awaited. All else is primary: a late entry, an incident, or a time that the train cannot keep.",
        _table(tables, sorted(tables.causes, key=lambda row: row["group"]), _CAUSES),
    ]
    if not tables.knock_on_places:
        return blocks
    share = {"share": ("Share", _percent)}
    places: _Columns = {"place": ("Place", str), "knock_on_s": ("Knock-on", span), **share}
    trains: _Columns = {
        "course": ("Train", str),
        "caused_s": ("Caused", span),
        **share,
        "suffered_s": ("Suffered", span),
    }
    return [
        *blocks,
        "The places where trains lose most to others, in min:s per scenario:",
        _table(tables, first_rows(tables.knock_on_places), places),
        "The trains that are most in the way of others, in min:s per scenario. Such a train need not be late itself.",
        _table(tables, first_rows(tables.knock_on_trains), trains),
    ]
