"""Merge the courses' main itineraries into lines, each with its stations and signals by position."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from otdispatch.model import Model
from otdispatch.model.route_graph import RouteGraph, RouteGraphs, TimingPoint

# The two directions along a line.
RIGHT, LEFT = 1, -1
# Two ways between the same stations are one line if their lengths differ by less than this share plus these metres.
_SAME_LINE_SHARE, _SAME_LINE_METRES = 0.03, 2000.0


@dataclass(frozen=True, slots=True)
class _Alignment:
    """An itinerary along a line, from the station vertex `start` at the position `first` to `end` at `last`."""

    route_graph: RouteGraph
    start: TimingPoint
    end: TimingPoint
    first: float
    last: float

    @property
    def direction(self) -> int:
        return RIGHT if self.last >= self.first else LEFT

    @property
    def scale(self) -> float:
        return (self.last - self.first) / max(1.0, self.end.position - self.start.position)

    def on_line(self, distance: float) -> float:
        return self.first + (distance - self.start.position) * self.scale


@dataclass(frozen=True, slots=True)
class DrawnSection:
    """From one station to the next. `signals` has each direction in use, with its signals as shares of the way."""

    is_double: bool
    signals: dict[int, list[float]]


@dataclass(slots=True)
class DrawnLine:
    """A line of the schematic: its stations' positions, and the itineraries that run along it."""

    positions: dict[str, float]
    alignments: list[_Alignment] = field(default_factory=list)


class LineMap:
    """The model's lines. The longest itinerary makes the first; later ones add stations to a line, or branches."""

    def __init__(self, model: Model) -> None:
        self._model = model
        route_graphs = dict.fromkeys(map(RouteGraphs(model).of, model.courses.values()))
        mains = {step.route for route_graph in route_graphs for step in route_graph.main}
        self._edges = {edge for key in mains for edge in model.routes[key].edges(model.vertices)}
        self.all: list[DrawnLine] = []
        for route_graph in sorted(route_graphs, key=lambda route_graph: -len(route_graph.points)):
            points = route_graph.points
            uncovered = [n for n, (a, b) in enumerate(pairwise(points)) if a.station != b.station]
            for line in self.all:
                uncovered = _merge(line, route_graph, uncovered)
            while uncovered:
                first = last = points[uncovered[0]]
                line = DrawnLine({first.station: first.position})
                for expected, number in enumerate(uncovered, uncovered[0]):
                    if number != expected or points[number + 1].station in line.positions:
                        break
                    last = points[number + 1]
                    line.positions[last.station] = last.position
                if not self._is_drawn(route_graph, first, last):
                    self.all.append(line)
                uncovered = _merge(line, route_graph, uncovered)

    def between(self, line: DrawnLine, start: float, end: float) -> DrawnSection:
        """The open line between two positions. It is double if the two directions have tracks of their own midway."""
        middle = (start + end) / 2
        passing = {
            p.direction: p for p in reversed(line.alignments) if min(p.first, p.last) <= middle <= max(p.first, p.last)
        }
        signals = {
            direction: [
                (position - start) / (end - start)
                for step in own.route_graph.main[own.start.index + 1 : own.end.index]
                if start < (position := own.on_line(step.end)) < end
            ]
            for direction, own in passing.items()
        }
        return DrawnSection(len(passing) == 2 and not self._is_two_way(passing[RIGHT], middle), signals)

    def _is_drawn(self, route_graph: RouteGraph, start: TimingPoint, end: TimingPoint) -> bool:
        """Whether a way between two known stations runs mostly on drawn track, and only joins that at another place."""
        if not {start.station, end.station} <= {code for line in self.all for code in line.positions}:
            return False
        alignments = (alignment for line in self.all for alignment in line.alignments)
        drawn = {step.route for own in alignments for step in own.route_graph.main[own.start.index : own.end.index + 1]}
        steps = route_graph.main[start.index + 1 : end.index + 1]
        return sum(step.end - step.start for step in steps if step.route in drawn) > (end.position - start.position) / 2

    def _is_two_way(self, alignment: _Alignment, position: float) -> bool:
        distance = alignment.start.position + (position - alignment.first) / (alignment.scale or 1.0)
        main = alignment.route_graph.main
        step = main[max(0, bisect(main, distance, key=lambda step: step.start) - 1)]
        route = self._model.routes[step.route]
        start, end = route.edges(self._model.vertices)[bisect([*accumulate(route.lengths[:-1])], distance - step.start)]
        return (end, start) in self._edges


def _merge(line: DrawnLine, route_graph: RouteGraph, uncovered: Sequence[int]) -> list[int]:
    """Lay an itinerary on a line where it follows that. `uncovered` numbers the points from which it is on none yet."""
    points, left = route_graph.points, set(uncovered)
    for a, b in pairwise([n for n, point in enumerate(points) if point.station in line.positions]):
        alignment = _Alignment(route_graph, points[a], points[b], *(line.positions[points[n].station] for n in (a, b)))
        length, own = abs(alignment.last - alignment.first), points[b].position - points[a].position
        # The two tracks of a branch may leave the model at different distances.
        is_whole_line = b == a + 1 and len(line.positions) == 2
        is_alike = is_whole_line or abs(own - length) < length * _SAME_LINE_SHARE + _SAME_LINE_METRES
        if is_alike and points[a].station != points[b].station and left.issuperset(range(a, b)):
            line.positions |= {point.station: alignment.on_line(point.position) for point in points[a + 1 : b]}
            line.alignments.append(alignment)
            left -= set(range(a, b))
    return sorted(left)
