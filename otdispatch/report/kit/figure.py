"""Figures for papers, drawn by matplotlib without pyplot's global state."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from otdispatch.errors import refuse
from otdispatch.formats.output import check_free, write_bytes
from otdispatch.report.kit.palette import GRID, PALETTE

# Without dates and random ids, the same figure makes the same file.
_METADATA: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}, ".png": {}}
_NOT_IN_XML = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_SMALL_LETTERS_AN_INCH = 20
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 8,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "otdispatch",
    # Publishers refuse the default, Type 3 fonts.
    "pdf.fonttype": 42,
}


def check_figure_path(path: Path, *, overwrite: bool = False) -> None:
    """Refuse early a figure that could not be saved."""
    if path.suffix.lower() not in _METADATA:
        raise refuse("bad-value", "A figure is SVG, PDF or PNG.", "End its name in .svg, .pdf or .png.", path)
    check_free(path, overwrite=overwrite)


@contextmanager
def drawing(path: Path, width: float = 7.2, height: float = 4.5, *, overwrite: bool = False) -> Iterator[Figure]:
    """Draw inside the block; its end saves the figure in the format of the suffix. Sizes are in inches."""
    check_figure_path(path, overwrite=overwrite)
    suffix, data = path.suffix.lower(), io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for text in figure.findobj(Text):
            text.set_text(plain(text.get_text()))
        figure.savefig(data, format=suffix[1:], dpi=200, metadata=_METADATA[suffix])
    write_bytes(path, data.getvalue(), overwrite=overwrite)


def add_legend(figure: Figure) -> None:
    """A legend in one row under the figure, with one key for each `label` that was drawn."""
    keys = {label: key for axes in figure.axes for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=len(keys))


def add_footnote(figure: Figure, text: str | None) -> None:
    """Small print under a figure, such as the credit that its data demands."""
    if text:
        figure.supxlabel(textwrap.fill(text, round(_SMALL_LETTERS_AN_INCH * figure.get_figwidth())), fontsize=6)


def plain(text: str) -> str:
    """Users' text without the characters that XML cannot hold. Tick labels need this; other text gets it anyway."""
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)
