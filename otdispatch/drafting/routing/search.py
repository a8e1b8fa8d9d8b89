"""Dijkstra's search from one stop's platforms to the next one's, keeping the direction of travel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

from otdispatch.drafting.routing.costs import Cost
from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint

# A platform that costs this many seconds more to reach than the best will not pay off at the next stop either.
_HOPELESS = 900.0


@dataclass(frozen=True, slots=True)
class Arrival:
    """The cheapest way to a point. `arcs` lead there from `previous`, and include both points' own.

    One with no arcs is a start or, if it has a `previous`, a reversal.
    """

    point: ArcPoint
    cost: float
    previous: "Arrival | None" = None
    arcs: tuple[int, ...] = ()

    def history(self) -> list["Arrival"]:
        found = [self]
        while previous := found[-1].previous:
            found.append(previous)
        return found[::-1]


def search(
    network: ArcNetwork, cost: Cost, starts: Iterable[Arrival], targets: Mapping[ArcPoint, float]
) -> list[Arrival]:
    """The targets that can be reached. Each comes with a cost of its own, which is added."""

    def up_to(point: ArcPoint) -> float:
        return cost(point.arc) * network.along(point) / network.lengths[point.arc]

    on_arc: dict[int, list[ArcPoint]] = defaultdict(list)
    for point in targets:
        on_arc[point.arc].append(point)
    found: list[Arrival] = []
    starts = list(starts)
    # Each entry: the cost at the start of an arc, the arc, and the one before it or else -1 - the start's number.
    queue: list[tuple[float, int, int]] = []
    for number, start in enumerate(starts):
        arc, before = start.point.arc, start.cost - up_to(start.point)
        ahead = (point for point in on_arc.get(arc, ()) if network.along(point) > network.along(start.point))
        found += [Arrival(point, before + up_to(point) + targets[point], start, (arc,)) for point in ahead]
        for onward in network.onward[arc]:
            heappush(queue, (before + cost(arc), onward, -1 - number))
    came_from: dict[int, int] = {}
    best = min((arrival.cost for arrival in found), default=inf)
    while targets and queue and queue[0][0] < best + _HOPELESS:
        so_far, arc, previous = heappop(queue)
        if arc not in came_from:
            came_from[arc] = previous
            for point in on_arc.get(arc, ()):
                *arcs, origin = trace_back(came_from, arc)
                start, total = starts[-1 - origin], so_far + up_to(point) + targets[point]
                found.append(Arrival(point, total, start, (start.point.arc, *reversed(arcs))))
                best = min(best, total)
            for onward in network.onward[arc]:
                heappush(queue, (so_far + cost(arc), onward, arc))
    return list({arrival.point: arrival for arrival in sorted(found, key=lambda arrival: -arrival.cost)}.values())


def trace_back(came_from: Mapping[int, int], arc: int) -> Iterator[int]:
    """An arc and those before it, and last the negative number that says where the search began."""
    while arc >= 0:
        yield arc
        arc = came_from[arc]
    yield arc


def straight_on(network: ArcNetwork, cost: Cost, arc: int, metres: float) -> list[int]:
    """The arcs on which a train would most likely run on beyond one."""
    arcs = [arc]
    while metres > 0 and (onward := [other for other in network.onward[arcs[-1]] if other not in arcs]):
        arcs.append(min(onward, key=lambda other: cost(other) / network.lengths[other]))
        metres -= network.lengths[arcs[-1]]
    return arcs[1:]
