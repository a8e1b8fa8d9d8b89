"""One HTML file that works offline, made of sections of text, tables and plotly figures."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeAlias

import plotly.graph_objects as go
import plotly.io
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from otdispatch.formats.output import write_bytes
from otdispatch.report.kit.palette import GRID, INK, PALETTE

# A column whose cells all look like this is aligned right, and sorted by value.
_NUMBER = r"[-+]?\d[\d:.,%]*"
_NUMERIC = re.compile(rf"not measured|(about |at least )?{_NUMBER}( to {_NUMBER})?( ?(m|s|min|km|%)|\+\dd| \(.*\))?|-?")
# In a row above the plot.
LEGEND = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
_AXIS = {
    "gridcolor": GRID,
    "zerolinecolor": "#999999",
    "automargin": True,
    "ticks": "outside",
    "tickcolor": GRID,
    "title": {"standoff": 8},
}
_STYLE = {
    "font": {"family": "system-ui, 'Segoe UI', sans-serif", "size": 13, "color": INK},
    "colorway": PALETTE,
    "plot_bgcolor": "white",
    "margin": {"l": 20, "r": 20, "t": 40, "b": 20},
    "hoverlabel": {"align": "left", "bgcolor": "white", "namelength": -1, "font": {"color": INK}},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


@dataclass(frozen=True, slots=True)
class PageTable:
    """A sortable table. `searchable` adds a search box, and each heading in `choices` a filter by its values."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    searchable: bool = False
    choices: Sequence[str] = ()

    def is_numeric(self, column: int) -> bool:
        return all(_NUMERIC.fullmatch(str(row[column])) for row in self.rows)

    def values(self, column: int) -> list[str]:
        return sorted({str(row[column]) for row in self.rows} - {""})


@dataclass(frozen=True, slots=True)
class Button:
    """A table cell that can be clicked. The page's scripts find `data` in its `data-` attributes."""

    text: str
    data: Mapping[str, object]

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, slots=True)
class Link:
    """A paragraph that leads to another file. `href` is its path from the page, with forward slashes."""

    text: str
    href: str


@dataclass(frozen=True, slots=True)
class Placeholder:
    """An empty element that the page's scripts find by this name, and draw into."""

    name: str


# A str is a paragraph of plain text.
Block: TypeAlias = str | PageTable | Link | Placeholder | go.Figure


@dataclass(frozen=True, slots=True)
class Section:
    """A titled part of a page. Its anchor is `id`, by default the title in lower case with hyphens."""

    title: str
    blocks: Sequence[Block]
    id: str = ""

    @property
    def anchor(self) -> str:
        return self.id or re.sub(r"\W+", "-", self.title.lower()).strip("-")


def label(text: object) -> str:
    """Users' text for a plotly name, tick or hover, which would otherwise read tags and `%{...}` in it."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    *,
    subtitle: str = "",
    template: str = "page.html",
    data: object = None,
    overwrite: bool = False,
) -> Path:
    """Write a page, leaving out the titles that have nothing under them. `data` is for its scripts.

    All text is escaped, except inside figures: pass users' text there through `label`.
    """
    has_figures = any(isinstance(block, go.Figure) for section in sections for block in section.blocks)
    page = _environment().get_template(template)
    text = page.render(
        title=title,
        subtitle=subtitle,
        sections=[section for section in sections if section.blocks or not section.title],
        data=data,
        plotly=get_plotlyjs() if has_figures else "",
        program=f"otdispatch {version('otdispatch')}",
    )
    return write_bytes(path, text.encode(errors="replace"), overwrite=overwrite)


@cache
def _environment() -> Environment:
    """The Jinja environment, cached so that each template is compiled only once."""
    environment = Environment(loader=PackageLoader("otdispatch.report.kit"), autoescape=True, undefined=StrictUndefined)
    environment.tests["table"] = lambda block: isinstance(block, PageTable)
    environment.tests["button"] = lambda cell: isinstance(cell, Button)
    environment.tests["link"] = lambda block: isinstance(block, Link)
    environment.tests["drawing"] = lambda block: isinstance(block, Placeholder)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.filters["figure_json"] = _figure_json
    return environment


def _figure_json(figure: go.Figure) -> str:
    """JSON that cannot end the script element that holds it."""
    data = figure.to_plotly_json()
    data["layout"]["template"] = {"layout": _STYLE}
    return str(plotly.io.to_json(data, validate=False, engine="json")).replace("<", "\\u003c")
