"""Lay out a corridor's track as a diagram: each piece at its place along the corridor, in a lane of its own.

The main itineraries are laid first, the longest of them straight. What a later way adds takes the nearest free lane.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count, pairwise

from otdispatch.desk.state import Json
from otdispatch.model import Model
from otdispatch.model.network import Edge
from otdispatch.model.route_graph import Step
from otdispatch.report.run.corridors import Corridor, Stretch
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.lines import interpolate

# Track is drawn for this many metres beyond an itinerary's last station on the corridor.
_BEYOND_STATION = 1200.0
# Up to this length, a link between two lanes is drawn as a crossover.
_LONGEST_CROSSOVER = 250.0
_COST_OF_CROSSING, _COST_OF_WRONG_SIDE = 3.0, 0.5


@dataclass(frozen=True, slots=True)
class _Piece:
    """Track between two nodes, each with its place as this way measures it. A node is both sides of a double vertex."""

    start: str
    end: str
    first: float
    last: float

    @property
    def key(self) -> frozenset[str]:
        return frozenset((self.start, self.end))


def track_layout(diagram: Diagram, corridor: Corridor) -> Json:
    """A corridor's track diagram, for the page.

    `edges` have the place and lane of both ends, and their own lane, which a crossover lacks. `routes` have, for each
    of their edges on the corridor: its number, the offsets of its ends in the route, and 1 if the route runs along it
    or else -1. `tracks` have the name of each track of a station that has several, and an edge.
    """
    history, layout = diagram.history, _Layout()
    ways = {
        trajectory.schedule.route_graph: diagram.stretches(corridor, line)
        for line in diagram.lines
        if (trajectory := history.trajectories[line.train]).schedule
    }
    parts = sorted(
        ((graph, stretch) for graph, stretches in ways.items() for stretch in stretches),
        key=lambda part: part[1][0][0] - part[1][-1][0],
    )
    for graph, stretch in parts:
        layout.lay(list(_pieces(history.model, graph.main, stretch)))
    for graph, stretch in parts:
        for detour in graph.detours:
            layout.lay(list(_pieces(history.model, detour.steps, stretch)))
    routes = {}
    for route in dict.fromkeys(route for graph, _ in parts for route in graph.routes):
        nodes = _nodes(history.model, route)
        found = ((layout.numbers.get(frozenset((a, b))), a, start, end) for (a, start), (b, end) in pairwise(nodes))
        if own := [(n[0], round(start), round(end), 1 if n[1] == a else -1) for n, a, start, end in found if n]:
            routes[route] = own
    visits = (visit for graph, _ in parts for visit in history.territory.visits[graph])
    tracks = {
        max(numbers, key=lambda n: abs(layout.edges[n][2] - layout.edges[n][0])): track.name
        for visit in visits
        if visit.opportunity or len(visit.tracks) > 1
        for track in visit.tracks
        if (numbers := layout.numbers_of(history.model, track.berth))
    }
    return {"edges": layout.edges, "routes": routes, "tracks": [(name, edge) for edge, name in tracks.items()]}


def _node(model: Model, vertex: str) -> str:
    return min(vertex, model.vertices[vertex].neighbour)


def _nodes(model: Model, route: str) -> list[tuple[str, float]]:
    own = model.routes[route]
    nodes = (_node(model, vertex) for vertex in own.vertices)
    return list(zip(nodes, accumulate(own.lengths, initial=0.0), strict=True))


def _pieces(model: Model, steps: Sequence[Step], stretch: Stretch) -> Iterator[_Piece]:
    (first, top), (last, bottom) = stretch[0], stretch[-1]
    sense_in, sense_out = (1 if b[1] >= a[1] else -1 for a, b in (stretch[:2], stretch[-2:]))
    before, after = first - _BEYOND_STATION, last + _BEYOND_STATION
    corners = [(before, top - sense_in * _BEYOND_STATION), *stretch, (after, bottom + sense_out * _BEYOND_STATION)]
    for step in steps:
        for (a, start), (b, end) in pairwise(_nodes(model, step.route)):
            if a != b and step.start + end > before and step.start + start < after:
                yield _Piece(a, b, interpolate(corners, step.start + start), interpolate(corners, step.start + end))


class _Layout:
    """Gives pieces of track their lanes, one itinerary after another, and collects the `edges` to draw."""

    def __init__(self) -> None:
        self.edges: list[tuple[int, int, int, int, int | None]] = []
        # For each piece of track: the number of its edge, and the node at which that starts.
        self.numbers: dict[frozenset[str], tuple[int, str]] = {}
        self._nodes: dict[str, tuple[float, int]] = {}
        self._lanes: dict[int, list[tuple[float, float]]] = {}

    def lay(self, way: Sequence[_Piece]) -> None:
        """Add a way. Each run of new pieces is laid as one, from where it leaves known track to where it rejoins."""
        run: list[_Piece] = []
        for piece in way:
            if run and (piece.key in self.numbers or run[-1].end != piece.start or piece.start in self._nodes):
                self._lay_run(run)
                run = []
            if piece.key not in self.numbers:
                run.append(piece)
        if run:
            self._lay_run(run)

    def numbers_of(self, model: Model, edges: Iterable[Edge]) -> list[int]:
        keys = (frozenset(_node(model, vertex) for vertex in edge) for edge in edges)
        return sorted(self.numbers[key][0] for key in keys if key in self.numbers)

    def _lay_run(self, run: Sequence[_Piece]) -> None:
        start, end = self._nodes.get(run[0].start), self._nodes.get(run[-1].end)
        own = [run[0].first, *(piece.last for piece in run)]
        # A siding is not as long as the track beside it, so it is stretched to meet that at both ends.
        shifts = [node[0] - place for node, place in ((start, own[0]), (end, own[-1])) if node] or [0.0]
        shares = ((place - own[0]) / (own[-1] - own[0] or 1.0) for place in own)
        places = [
            at + shifts[0] + min(1.0, abs(share)) * (shifts[-1] - shifts[0])
            for at, share in zip(own, shares, strict=True)
        ]
        low, high, side = min(places), max(places), 1 if places[-1] >= places[0] else -1
        is_crossover = bool(start and end and start[1] != end[1] and high - low < _LONGEST_CROSSOVER)
        joined = [node[1] for node in (start, end) if node] or [min(side, 0)]
        lane = joined[0] if is_crossover else self._free_lane(low, high, joined, side)
        if not is_crossover:
            self._lanes.setdefault(lane, []).append((low, high))
        for piece, (first, last) in zip(run, pairwise(places), strict=True):
            a = self._nodes.setdefault(piece.start, (first, lane))
            b = self._nodes.setdefault(piece.end, (last, lane))
            self.numbers[piece.key] = len(self.edges), piece.start
            self.edges.append((round(a[0]), a[1], round(b[0]), b[1], None if is_crossover else lane))

    def _free_lane(self, low: float, high: float, joined: Sequence[int], side: int) -> int:
        """A free lane, at best beside the lanes that it joins and to the right of its trains' direction."""

        def is_taken(lane: int) -> bool:
            return any(first < high - 1 and last > low + 1 for first, last in self._lanes.get(lane, ()))

        def cost(lane: int) -> float:
            crossed = sum(is_taken(other) for own in joined for other in range(min(own, lane) + 1, max(own, lane)))
            wrong_side = (lane - joined[0]) * side < 0
            return (
                sum(abs(lane - own) for own in joined) + crossed * _COST_OF_CROSSING + wrong_side * _COST_OF_WRONG_SIDE
            )

        nearest = (next(n for n in count(own, step) if not is_taken(n)) for own in joined for step in (side, -side))
        return min(nearest, key=cost)
