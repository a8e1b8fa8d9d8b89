"""Text among the lines of a printed diagram. Each label takes a place that no other has taken."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray
from scipy.spatial import KDTree

from otdispatch.report.kit.figure import plain
from otdispatch.report.run.lines import PathPoint

# Sizes on the page are in typographic points.
_SIZE = 5.5
_MOST_DOTS = 5000

_Points = NDArray[np.float64]


class Labels:
    """Places labels on axes whose layout is final. `pieces` are the lines that labels should keep off."""

    def __init__(self, axes: Axes, pieces: Iterable[Sequence[PathPoint]]) -> None:
        self._axes, self._scale = axes, 72 / axes.figure.dpi
        self._low, self._high = axes.bbox.padded(-_SIZE / 2 / self._scale).get_points() * self._scale
        self._taken = np.empty((0, 2))
        self._line_dots = KDTree(np.concatenate([self._taken, *map(self._dots_along, pieces)]))

    def beside(self, text: str, point: PathPoint, corners: Iterable[tuple[float, float]], **style: Any) -> None:
        """Write at that one of a point's `corners` which crosses fewest lines. (1, -1) is below and to the right."""
        length, here = _length(text, style), self._on_page([point])[0]
        row = np.outer(_offsets(length), (1, 0))
        self._write(text, [(here + row + (x * (length / 2 + 2), y * _SIZE), 0.0) for x, y in corners], style)

    def along(self, text: str, piece: Sequence[PathPoint], **style: Any) -> None:
        self._write(text, _places(self._dots_along(piece), _length(text, style)), style)

    def _write(self, text: str, choices: Iterable[tuple[_Points, float]], style: dict[str, Any]) -> None:
        places = [(dots, angle) for dots, angle in choices if (dots > self._low).all() and (dots < self._high).all()]
        places.sort(key=lambda place: self._line_dots.query_ball_point(place[0], _SIZE * 0.7, return_length=True).sum())
        for dots, angle in places:
            if (np.linalg.norm(dots[:, None] - self._taken[None], axis=2) > _SIZE).all():
                x, y = self._axes.transData.inverted().transform(dots.mean(axis=0) / self._scale)
                label = self._axes.text(x, y, plain(text), rotation=angle, rotation_mode="anchor", in_layout=False)
                label.set(**{"ha": "center", "va": "center_baseline", "fontsize": _SIZE, **style})
                self._taken = np.concatenate([self._taken, dots])
                return

    def _on_page(self, points: Sequence[PathPoint]) -> _Points:
        return np.asarray(self._axes.transData.transform(points) * self._scale)

    def _dots_along(self, piece: Sequence[PathPoint]) -> _Points:
        """Evenly spaced points along the part of a line that is in view."""
        corners = self._on_page(piece)
        along = np.concatenate([[0], np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()])
        steps = np.linspace(0, along[-1], min(int(along[-1] / 2) + 2, _MOST_DOTS))
        dots = np.column_stack([np.interp(steps, along, corners[:, side]) for side in (0, 1)])
        return np.asarray(dots[((dots > self._low) & (dots < self._high)).all(axis=1)])


def _length(text: str, style: dict[str, Any]) -> float:
    font = FontProperties(size=style.get("fontsize", _SIZE), weight=style.get("fontweight", "normal"))
    return text_to_path.get_text_width_height_descent(plain(text), font, ismath=False)[0]


def _offsets(length: float) -> _Points:
    return np.linspace(-length / 2, length / 2, 2 + int(length / 2))


def _places(points: _Points, length: float) -> Iterator[tuple[_Points, float]]:
    """Rows of dots beside a line, each as long as a name, with their angles."""
    for first in range(0, len(points), 4):
        far_enough = np.flatnonzero(np.linalg.norm(points[first:] - points[first], axis=1) > length)
        if far_enough.size:
            chord = points[first + far_enough[0]] - points[first]
            along = chord / np.linalg.norm(chord)
            aside = np.array([-along[1], along[0]]) * _SIZE * 0.8
            row = points[first] + chord / 2 + np.outer(_offsets(length), along)
            angle = float(np.degrees(np.arctan2(along[1], along[0])))
            yield from ((row + aside, angle), (row - aside, angle))
