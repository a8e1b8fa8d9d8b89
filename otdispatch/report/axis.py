"""Lay a network's stations along one axis: the longest line first, then each branch as a strip of its own."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from otdispatch.model.ways import Point, Way

_GAP_SHARE = 0.06
# Two ways between the same stations run over the same line if their lengths agree this well.
_SAME_LINE = 0.05


@dataclass(slots=True, eq=False)
class Mark:
    """A station at a place on the axis, in metres. A junction has one in each of its strips."""

    station: str
    place: float
    strip: list["Mark"]


class Axis:
    def __init__(self, ways: Iterable[Way]) -> None:
        self.strips: list[list[Mark]] = []
        self._marks: dict[str, list[Mark]] = defaultdict(list)
        self._links: dict[tuple[str, str], tuple[Mark, Mark] | None] = {}
        for way in sorted(dict.fromkeys(ways), key=lambda way: (-len(way.points), -way.main[-1].end)):
            self._fill_in(way.points)
            for start, end in pairwise(way.points):
                if self._find(start.station, end.station) is None:
                    self._add(start.station, end.station, max(1.0, end.position - start.position))
        gap = _GAP_SHARE * sum(strip[-1].place - strip[0].place for strip in self.strips)
        self.length = 0.0
        for number, strip in enumerate(self.strips):
            shift = self.length + (gap if number else 0.0) - strip[0].place
            for mark in strip:
                mark.place += shift
            self.length = strip[-1].place

    def link(self, start: str, end: str) -> tuple[Mark, Mark] | None:
        """Where to draw a run from one station to another, if one strip has both."""
        if (start, end) not in self._links:
            self._links[start, end] = self._find(start, end)
        return self._links[start, end]

    def place(self, points: Sequence[Point], position: float) -> float | None:
        """Where a position along a way lies, held between its first and last station."""
        if len(points) < 2:
            return None
        index = min(max(bisect_right(points, position, key=lambda point: point.position), 1), len(points) - 1)
        start, end = points[index - 1], points[index]
        link = self.link(start.station, end.station)
        if link is None:
            return None
        share = min(max((position - start.position) / max(1.0, end.position - start.position), 0.0), 1.0)
        return link[0].place + share * (link[1].place - link[0].place)

    def _find(self, start: str, end: str) -> tuple[Mark, Mark] | None:
        pairs = [(a, b) for a, b in product(self._marks[start], self._marks[end]) if a.strip is b.strip]
        return min(pairs, key=lambda pair: abs(pair[0].place - pair[1].place), default=None)

    def _fill_in(self, points: Sequence[Point]) -> None:
        """Add the halts that a way has between two stations of a strip."""
        known = [index for index, point in enumerate(points) if self._marks[point.station]]
        for first, last in pairwise(known):
            link = self._find(points[first].station, points[last].station)
            length = points[last].position - points[first].position
            if link and length and abs(abs(link[1].place - link[0].place) / length - 1) < _SAME_LINE:
                for point in points[first + 1 : last]:
                    share = (point.position - points[first].position) / length
                    self._mark(point.station, link[0].place + share * (link[1].place - link[0].place), link[0].strip)

    def _add(self, start: str, end: str, length: float) -> None:
        for known, new in ((start, end), (end, start)):
            for mark in reversed(self._marks[known]):
                if mark is mark.strip[-1] or mark is mark.strip[0]:
                    self._mark(new, mark.place + (length if mark is mark.strip[-1] else -length), mark.strip)
                    return
        self.strips.append([])
        self._mark(start, 0.0, self.strips[-1])
        self._mark(end, length, self.strips[-1])

    def _mark(self, station: str, place: float, strip: list[Mark]) -> None:
        mark = Mark(station, place, strip)
        self._marks[station].append(mark)
        strip.append(mark)
        strip.sort(key=lambda mark: mark.place)
