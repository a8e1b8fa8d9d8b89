"""The tracks beside a leg that a train can reach from it, or leave for it, within a short distance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import chain

from otdispatch.drafting.routing.costs import Cost
from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, edge_of, opposite, way_back
from otdispatch.drafting.routing.runs import OVERRUN
from otdispatch.drafting.routing.search import straight_on, trace_back
from otdispatch.drafting.routing.track_path import TrackPath

# In metres, from the main way to a side track and from there back.
LONGEST_THROAT = 2500.0


@dataclass(frozen=True, slots=True)
class Bypass:
    """Arcs that stand in for those of a leg from the index `first` up to, but without, `rejoin`.

    Without `first` a train begins on them, and without `rejoin` it ends there. `arcs[index]` has the point `stop`.
    """

    first: int | None
    rejoin: int | None
    arcs: tuple[int, ...]
    index: int
    stop: ArcPoint
    cost: float


class SideTracks:
    """Finds the ways from a path onto the tracks beside it, and back."""

    def __init__(self, network: ArcNetwork, cost: Cost, path: TrackPath) -> None:
        self._network, self._cost, self._count = network, cost, len(path.arcs)
        self._from_path = _branches(network, cost, path.arcs)
        self._to_path = _branches(network, lambda arc: cost(opposite(arc)), way_back(path.arcs))

    def arcs(self) -> Iterator[int]:
        """The arcs that a train can reach, or from which it can come."""
        return chain(self._from_path, (opposite(arc) for arc in self._to_path))

    def bypass(self, stop: ArcPoint, *, arrives: bool = True, leaves: bool = True) -> Bypass | None:
        """The cheapest bypass over a point, if there is one."""
        if (arrives and stop.arc not in self._from_path) or (leaves and opposite(stop.arc) not in self._to_path):
            return None
        first = rejoin = None
        if arrives:
            _, *before, origin = trace_back(self._from_path, stop.arc)
            first = -origin
        else:
            before = [opposite(arc) for arc in straight_on(self._network, self._cost, opposite(stop.arc), OVERRUN)]
        if leaves:
            _, *back, origin = trace_back(self._to_path, opposite(stop.arc))
            after, rejoin = [opposite(arc) for arc in back], self._count + origin
        else:
            after = straight_on(self._network, self._cost, stop.arc, OVERRUN)
        cost = sum(map(self._cost, (*(before if arrives else ()), stop.arc, *(after if leaves else ()))))
        return Bypass(first, rejoin, (*reversed(before), stop.arc, *after), len(before), stop, cost)


def _branches(network: ArcNetwork, cost: Cost, arcs: Sequence[int]) -> dict[int, int]:
    """For each arc near a path: the one before it, or else -1 - the index of the path's arc from which it branches."""
    on_path = {edge_of(arc) for arc in arcs}
    queue = sorted((0.0, 0.0, onward, -1 - n) for n, arc in enumerate(arcs) for onward in network.onward[arc])
    came_from: dict[int, int] = {}
    while queue:
        so_far, metres, arc, previous = heappop(queue)
        if arc not in came_from and edge_of(arc) not in on_path and metres < LONGEST_THROAT:
            came_from[arc] = previous
            for onward in network.onward[arc]:
                heappush(queue, (so_far + cost(arc), metres + network.lengths[arc], onward, arc))
    return came_from
