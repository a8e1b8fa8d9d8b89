"""Each course's main way over the track, through all its stops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from otdispatch.drafting.routing.borders import Borders
from otdispatch.drafting.routing.costs import Cost, Costs
from otdispatch.drafting.routing.network import Network, Point
from otdispatch.drafting.routing.search import Arrival, search, straight_on
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.model import Formation

# A path goes on for this many metres beyond its first and last stop, to reach the signals there.
OVERRUN = 1200.0
# Stop positions of one station that lie within this many metres of each other are one visit.
SAME_VISIT = 1500.0
# What a choice at a stop costs, in seconds.
_UNWANTED_TRACK, _NO_PLATFORM, _REVERSAL, _TOO_SHORT = 120.0, 240.0, 300.0, 300.0


@dataclass(frozen=True, slots=True)
class Waypoint:
    """A station that a run must pass or stop at. It would rather not use the stop positions on `unwanted` edges."""

    station: str
    stops: bool
    unwanted: frozenset[int] = frozenset()


@dataclass(slots=True, eq=False)
class Visit:
    """A station on a leg. `call` is the number of its waypoint, if it is one."""

    station: str
    distance: float
    call: int | None = None
    stops: bool = False
    at_border: bool = False


@dataclass(slots=True, eq=False)
class Leg:
    """A way in one direction. Where a train reverses, one leg ends and the next begins, each with a visit."""

    path: TrackPath
    visits: list[Visit]


@dataclass(slots=True, eq=False)
class Run:
    """A course from where it begins or enters the track to where it ends or leaves.

    With `takes_over_stock`, it begins with the stock of a course that has ended there.
    """

    formation: Formation
    legs: list[Leg]
    takes_over_stock: bool = False

    @property
    def visits(self) -> list[Visit]:
        """With one for each reversal."""
        return [visit for number, leg in enumerate(self.legs) for visit in leg.visits[number > 0 :]]


class RunFinder:
    def __init__(self, network: Network, stations: Stations, borders: Borders, costs: Costs) -> None:
        self._network, self._stations, self._borders, self._costs = network, stations, borders, costs

    def search(self, before: str, calls: Sequence[Waypoint], after: str, formation: Formation) -> list[Run]:
        """The runs through calls on the track, from and to the stations outside it, if there are any.

        Where no track leads from one stop to the next, the train leaves over a border and comes back.
        """
        network, cost, runs = self._network, self._costs.of(formation), []
        codes, first = [before, *(call.station for call in calls), after], 0
        while first < len(calls):
            outside, platforms = codes[first], self._platforms(calls[first])
            entries = self._borders.between(outside, calls[first].station) if outside else {}
            entered = search(network, cost, (Arrival(*entry) for entry in entries.items()), platforms)
            reached, last = entered or [Arrival(*platform) for platform in platforms.items()], first
            while True:
                leaving = self._with_reversals(reached, calls[last], formation)
                onward = last + 1 < len(calls) and search(network, cost, leaving, self._platforms(calls[last + 1]))
                if not onward:
                    break
                reached, last = onward, last + 1
            exits = self._borders.between(codes[last + 2], calls[last].station) if codes[last + 2] else {}
            left = search(network, cost, leaving, {point.opposite: seconds for point, seconds in exits.items()})
            history = min(left or reached, key=attrgetter("cost")).history()
            if entered:
                self._borders.note_crossing(outside, history[0].point, history[1].point.arc ^ 1)
            if left:
                self._borders.note_crossing(codes[last + 2], history[-1].point.opposite, history[-2].point.arc)
            numbers = [*[None] * bool(entered), *range(first, last + 1), *[None] * bool(left)]
            if len(numbers) > 1:
                runs.append(Run(formation, list(self._legs(history, numbers, calls, cost))))
            first = last + 1
        return runs

    def _platforms(self, call: Waypoint) -> dict[Point, float]:
        network, stops = self._network, self._stations.stops[call.station]
        return {
            network.point(2 * stop.edge + backward, stop.offset): _NO_PLATFORM * (call.stops and not stop.has_platform)
            + _UNWANTED_TRACK * (stop.edge in call.unwanted)
            for stop in stops
            for backward in (0, 1)
        }

    def _with_reversals(self, reached: list[Arrival], call: Waypoint, formation: Formation) -> list[Arrival]:
        turning = [own for own in reached if own.previous and call.stops and call.station not in self._borders.codes]
        too_short = {own.point for own in turning if self._network.chain_length(own.point.edge) < formation.length}
        return reached + [
            Arrival(own.point.opposite, own.cost + _REVERSAL + _TOO_SHORT * (own.point in too_short), own)
            for own in turning
        ]

    def _legs(
        self, history: Sequence[Arrival], numbers: Sequence[int | None], calls: Sequence[Waypoint], cost: Cost
    ) -> Iterator[Leg]:
        network, entries = self._network, self._borders.entries
        starts = [index for index, arrival in enumerate(history) if not arrival.arcs]
        for reversals, (start, end) in enumerate(zip(starts, [*starts[1:], len(history)], strict=True)):
            first = history[start].point.arc
            arcs = [*(arc ^ 1 for arc in reversed(straight_on(network, cost, first ^ 1, OVERRUN))), first]
            indexes = []
            for arrival in history[start:end]:
                arcs += arrival.arcs[1:]
                indexes.append(len(arcs) - 1)
            path, visits = TrackPath(network, [*arcs, *straight_on(network, cost, arcs[-1], OVERRUN)]), []
            for arrival, index, number in zip(history[start:end], indexes, numbers[start - reversals :], strict=False):
                point, distance = arrival.point, path.distance_of(index, arrival.point)
                if number is None or calls[number].station in self._borders.codes:
                    border = entries.get(point) or entries[point.opposite]
                    visits.append(Visit(border, distance, number, at_border=True))
                else:
                    visits.append(Visit(calls[number].station, distance, number, calls[number].stops))
            yield Leg(path, self._with_stations_passed(path, visits))

    def _with_stations_passed(self, path: TrackPath, visits: list[Visit]) -> list[Visit]:
        start, end = visits[0].distance, visits[-1].distance
        for index, arc in enumerate(path.arcs):
            for code, stop in self._stations.on_edge.get(arc >> 1, ()):
                distance = path.distance_of(index, self._network.point(arc, stop.offset))
                is_new = not any(own.station == code and abs(own.distance - distance) < SAME_VISIT for own in visits)
                if start < distance < end and is_new:
                    visits.append(Visit(code, distance))
        return sorted(visits, key=attrgetter("distance"))
