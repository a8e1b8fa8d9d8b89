"""A way over the track in one direction, measured in metres from its start."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate

from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, is_backward, opposite


class TrackPath:
    """A sequence of arcs. `starts` has the distance at which each begins, and last the whole length."""

    def __init__(self, network: ArcNetwork, arcs: Sequence[int]) -> None:
        self._network, self.arcs = network, tuple(arcs)
        self.starts = list(accumulate((network.lengths[arc] for arc in arcs), initial=0.0))

    def index_at(self, distance: float) -> int:
        return min(max(0, bisect_right(self.starts, distance) - 1), len(self.arcs) - 1)

    def arcs_between(self, start: float, end: float) -> tuple[int, ...]:
        return self.arcs[self.index_at(start) : bisect_left(self.starts, end)]

    def distance_of(self, index: int, point: ArcPoint) -> float:
        return self.starts[index] + self._network.along(point)

    def place(self, distance: float) -> tuple[float, ArcPoint]:
        """The point nearest to a distance, as its own exact distance and the point."""
        index = self.index_at(distance)
        arc = self.arcs[index]
        offset = self.starts[index + 1] - distance if is_backward(arc) else distance - self.starts[index]
        point = self._network.point(arc, offset)
        return self.distance_of(index, point), point

    def find(
        self, offsets: Mapping[int, Collection[float]], start: float, end: float, *, facing_back: bool = False
    ) -> list[tuple[float, ArcPoint]]:
        """Those of each arc's offsets that lie between two distances, in order.

        With `facing_back`, they are those of the opposite arcs.
        """
        found = []
        for index, arc in enumerate(self.arcs_between(start, end), self.index_at(start)):
            facing = opposite(arc) if facing_back else arc
            for offset in offsets.get(facing, ()):
                if start <= (distance := self.distance_of(index, ArcPoint(arc, offset))) <= end:
                    found.append((distance, ArcPoint(facing, offset)))
        return sorted(found)

    def junctions_around(self, distance: float) -> tuple[float, float]:
        """The distances of the last junction and of the next, or else of the path's ends."""
        first = last = self.index_at(distance)
        while first and not self._network.ends_at_junction(self.arcs[first - 1]):
            first -= 1
        while last + 1 < len(self.arcs) and not self._network.ends_at_junction(self.arcs[last]):
            last += 1
        return self.starts[first], self.starts[last + 1]
