"""Lay a network's stations along one axis: the longest line first, then each branch as a strip of its own."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from otdispatch.model.ways import Point, Way

_GAP_SHARE = 0.06
# Two ways between the same stations run over the same line if their lengths agree this well.
_SAME_LINE = 0.15
_STATION_LENGTH = 1500.0


@dataclass(slots=True, eq=False)
class Mark:
    """A station at a place on the axis, in metres. A junction has one in each of its strips."""

    station: str
    place: float
    strip: list["Mark"]


class Axis:
    """The main line runs in the order of `stations`, and each branch away from its junction."""

    def __init__(self, ways: Iterable[Way], stations: Iterable[str]) -> None:
        self.strips: list[list[Mark]] = []
        self._marks: dict[str, list[Mark]] = defaultdict(list)
        self._links: dict[tuple[str, str], tuple[Mark, Mark]] = {}
        for way in sorted(dict.fromkeys(ways), key=lambda way: (-len(way.points), -way.main[-1].end)):
            self._fill_in(way.points)
            for start, end in pairwise(way.points):
                if (start.station, end.station) not in self._links:
                    stretch = start.station, end.station, max(1.0, end.position - start.position)
                    link = self._find(*stretch) or self._add(*stretch)
                    self._links[end.station, start.station] = link[1], link[0]
                    self._links[start.station, end.station] = link
        self._turn_strips({station: number for number, station in enumerate(stations)})
        gap = _GAP_SHARE * sum(strip[-1].place - strip[0].place for strip in self.strips)
        self.length = 0.0
        for number, strip in enumerate(self.strips):
            shift = self.length + (gap if number else 0.0) - strip[0].place
            for mark in strip:
                mark.place += shift
            self.length = strip[-1].place

    def link(self, start: str, end: str) -> tuple[Mark, Mark] | None:
        """Where to draw a run from one station to another, if one strip has both."""
        return self._links.get((start, end)) or next(iter(self._pairs(start, end)), None)

    def _turn_strips(self, order: Mapping[str, int]) -> None:
        drawn: set[str] = set()
        for strip in self.strips:
            first, last = ((strip[end].station not in drawn, order.get(strip[end].station, 0)) for end in (0, -1))
            if first > last:
                strip.reverse()
                for mark in strip:
                    mark.place = -mark.place
            drawn.update(mark.station for mark in strip)

    def _pairs(self, start: str, end: str) -> list[tuple[Mark, Mark]]:
        return [(a, b) for a, b in product(self._marks[start], self._marks[end]) if a.strip is b.strip]

    def _find(self, start: str, end: str, length: float) -> tuple[Mark, Mark] | None:
        """Marks that lie as far apart as the way is long. The stretch that closes a ring has none."""
        slack = max(_STATION_LENGTH, length * _SAME_LINE)
        return next(((a, b) for a, b in self._pairs(start, end) if abs(abs(a.place - b.place) - length) < slack), None)

    def _fill_in(self, points: Sequence[Point]) -> None:
        """Add the halts that a way has between two stations of a strip."""
        known = [index for index, point in enumerate(points) if self._marks[point.station]]
        for first, last in pairwise(known):
            length = points[last].position - points[first].position
            if length and (link := self._find(points[first].station, points[last].station, length)):
                for point in points[first + 1 : last]:
                    share = (point.position - points[first].position) / length
                    self._mark(point.station, link[0].place + share * (link[1].place - link[0].place), link[0].strip)

    def _add(self, start: str, end: str, length: float) -> tuple[Mark, Mark]:
        """Lengthen a strip that ends at one of the two stations, or else begin a new one."""
        for known, new, sense in ((start, end, 1), (end, start, -1)):
            for mark in reversed(self._marks[known]):
                if mark is mark.strip[-1] or mark is mark.strip[0]:
                    added = self._mark(new, mark.place + (length if mark is mark.strip[-1] else -length), mark.strip)
                    return (mark, added) if sense > 0 else (added, mark)
        self.strips.append([])
        return self._mark(start, 0.0, self.strips[-1]), self._mark(end, length, self.strips[-1])

    def _mark(self, station: str, place: float, strip: list[Mark]) -> Mark:
        mark = Mark(station, place, strip)
        self._marks[station].append(mark)
        insort(strip, mark, key=lambda other: other.place)
        return mark
