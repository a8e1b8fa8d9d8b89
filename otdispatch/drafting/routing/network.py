"""A track graph as trains see it: directed, and without the parts that none could use.

Edges and arcs are numbers. An arc is an edge in one direction, forward or backward.
A chain is all the edges from one junction or end of track to the next.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from otdispatch.formats.geography import Position
from otdispatch.formats.track.graph import Edge, TrackGraph, Usage, other_side
from otdispatch.units import KMH

ASSUMED_SPEEDS = {Usage.RUNNING: 120 * KMH, Usage.SIDING: 60 * KMH, Usage.YARD: 40 * KMH}
# Track that is cut off from the rest and has fewer metres than this is a scrap of some other line.
_SMALLEST_PART = 1000.0


def arc_of(edge: int, *, backward: bool = False) -> int:
    return 2 * edge + backward


def arcs_of(edge: int) -> tuple[int, int]:
    """An edge's forward and backward arc."""
    return 2 * edge, 2 * edge + 1


def edge_of(arc: int) -> int:
    return arc // 2


def is_backward(arc: int) -> bool:
    return arc % 2 == 1


def opposite(arc: int) -> int:
    return arc ^ 1


def way_back(arcs: Sequence[int]) -> list[int]:
    """The same track in the other direction."""
    return [opposite(arc) for arc in reversed(arcs)]


class ArcPoint(NamedTuple):
    """A place on the track, facing along an arc. `offset` counts from the start of the edge in either direction."""

    arc: int
    offset: float

    @property
    def edge(self) -> int:
        return edge_of(self.arc)

    @property
    def opposite(self) -> "ArcPoint":
        return ArcPoint(opposite(self.arc), self.offset)


class ArcNetwork:
    """The usable part of a track graph, as directed arcs.

    `edges` are those that are kept. `cut_off` has the edges of each part that is not joined to the largest. `leaving`
    has the arcs that begin at each side of a node, and `onward` those that a train can take after each arc.
    """

    def __init__(self, graph: TrackGraph) -> None:
        self.graph = graph
        self.lengths = [max(2.0, round(edge.length, 1)) for edge in graph.edges for _ in (0, 1)]
        self._join(range(len(graph.edges)))
        self._join(self._without_spurs())
        largest, *self.cut_off = sorted(self._parts(), key=self.length_of, reverse=True) or [[]]
        large = (edge for part in self.cut_off if self.length_of(part) >= _SMALLEST_PART for edge in part)
        self._join(sorted([*largest, *large]))
        self.chains: list[list[int]] = []
        self.chain_of: dict[int, int] = {}
        for edge in self.edges:
            if edge not in self.chain_of:
                self.chains.append(self._chain_through(arc_of(edge)))
                self.chain_of |= dict.fromkeys((edge_of(arc) for arc in self.chains[-1]), len(self.chains) - 1)
        self._chain_lengths = [self.length_of(edge_of(arc) for arc in chain) for chain in self.chains]
        self.speeds = {
            a: self.edge(a).speeds[is_backward(a)] or ASSUMED_SPEEDS[self.edge(a).usage] for a in self.onward
        }
        # For each arc, the offsets of the file's signals that face it.
        self.signals: dict[int, set[float]] = {}
        for signal in graph.signals:
            point = self.point(arc_of(signal.edge, backward=not signal.forward), signal.offset)
            self.signals.setdefault(point.arc, set()).add(point.offset)

    def edge(self, arc: int) -> Edge:
        return self.graph.edges[edge_of(arc)]

    def head(self, arc: int) -> int:
        """The side of the node at which an arc arrives."""
        return self.edge(arc).ends[0 if is_backward(arc) else 1]

    def ends_at_junction(self, arc: int) -> bool:
        side = self.head(arc)
        return len(self.leaving[side]) + len(self.leaving[other_side(side)]) > 2

    def length_of(self, edges: Iterable[int]) -> float:
        return sum(self.lengths[arc_of(edge)] for edge in edges)

    def chain_length(self, edge: int) -> float:
        return self._chain_lengths[self.chain_of[edge]]

    def point(self, arc: int, offset: float) -> ArcPoint:
        """The point at the nearest whole metre that is not on a node, where a signal would face several edges."""
        return ArcPoint(arc, float(min(max(1, round(offset)), int(self.lengths[arc] - 1))))

    def along(self, point: ArcPoint) -> float:
        """How far a train has run on the arc when it gets to the point."""
        return self.lengths[point.arc] - point.offset if is_backward(point.arc) else point.offset

    def position(self, point: ArcPoint) -> Position | None:
        """Roughly where a point is on the map."""
        shape = self.edge(point.arc).shape
        if not shape:
            return None
        index, share = divmod(point.offset / self.lengths[point.arc] * (len(shape) - 1), 1)
        a, b = shape[int(index)], shape[int(index) + 1]
        return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])

    def reachable(self, arc: int) -> set[int]:
        found, todo = {arc}, [arc]
        for here in todo:
            todo += (new := [onward for onward in self.onward[here] if onward not in found])
            found.update(new)
        return found

    def _join(self, edges: Iterable[int]) -> None:
        self.edges = list(edges)
        arcs = [arc for edge in self.edges for arc in arcs_of(edge)]
        self.leaving: dict[int, list[int]] = defaultdict(list)
        for arc in arcs:
            self.leaving[self.head(opposite(arc))].append(arc)
        self.onward = {
            arc: [
                other
                for other in self.leaving[other_side(self.head(arc))]
                if frozenset((edge_of(arc), edge_of(other))) not in self.graph.barred_turns
            ]
            for arc in arcs
        }

    def _without_spurs(self) -> list[int]:
        """The edges without dead-end sidings, whose switches would cut a loop into short pieces."""
        graph, kept = self.graph, set(self.edges)
        needed = {stop.edge for station in graph.stations for stop in station.stops}
        needed |= {edge_of(arc) for side in graph.open_ends for arc in self.leaving[side]}
        todo = list(self.onward)
        for arc in todo:
            edge = edge_of(arc)
            is_spare = edge in kept and edge not in needed and self.edge(arc).usage is not Usage.RUNNING
            if is_spare and all(edge_of(onward) not in kept for onward in self.onward[arc]):
                kept.remove(edge)
                todo += [opposite(before) for before in self.onward[opposite(arc)]]
        return sorted(kept)

    def _parts(self) -> Iterator[list[int]]:
        seen: set[int] = set()
        for first in self.edges:
            if first not in seen:
                seen.add(first)
                part = [first]
                for edge in part:
                    part += (new := {edge_of(arc) for way in arcs_of(edge) for arc in self.onward[way]} - seen)
                    seen |= new
                yield part

    def _chain_through(self, arc: int) -> list[int]:
        seen = {edge_of(arc)}

        def beyond(here: int) -> Iterator[int]:
            while not self.ends_at_junction(here) and self.onward[here] and edge_of(self.onward[here][0]) not in seen:
                here = self.onward[here][0]
                seen.add(edge_of(here))
                yield here

        return [*way_back(list(beyond(opposite(arc)))), arc, *beyond(arc)]
