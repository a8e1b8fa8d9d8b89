"""Each course's main way over the track, through all its stops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from otdispatch.drafting.routing.borders import Borders
from otdispatch.drafting.routing.costs import Cost, Costs
from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, arcs_of, edge_of, opposite, way_back
from otdispatch.drafting.routing.search import Arrival, search, straight_on
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.model import Formation

# A path goes on for this many metres beyond its first and last stop, to reach the signals there.
OVERRUN = 1200.0
# Stop positions of one station that lie within this many metres of each other are one visit.
SAME_VISIT = 1500.0
# What a choice at a stop costs, in seconds.
_UNWANTED_TRACK, _NO_PLATFORM, _REVERSAL, _TOO_SHORT = 120.0, 600.0, 300.0, 300.0
# Where a station has just one platform in the file, that of the other direction has often not been mapped.
_UNMAPPED_PLATFORM = 240.0


@dataclass(frozen=True, slots=True)
class RequiredCall:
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
class RunLeg:
    """A way in one direction. Where a train reverses, one leg ends and the next begins, each with a visit."""

    path: TrackPath
    visits: list[Visit]


@dataclass(slots=True, eq=False)
class TrackRun:
    """A course from where it begins or enters the track to where it ends or leaves.

    With `takes_over_stock`, it begins with the stock of a course that has ended there.
    """

    formation: Formation
    legs: list[RunLeg]
    takes_over_stock: bool = False

    @property
    def visits(self) -> list[Visit]:
        """The visits of all legs, with only one for each reversal."""
        return [visit for number, leg in enumerate(self.legs) for visit in leg.visits[number > 0 :]]


class RunFinder:
    """Finds the cheapest way through a course's waypoints."""

    def __init__(self, network: ArcNetwork, stations: Stations, borders: Borders, costs: Costs) -> None:
        self._network, self._stations, self._borders, self._costs = network, stations, borders, costs

    def search(self, before: str, calls: Sequence[RequiredCall], after: str, formation: Formation) -> list[TrackRun]:
        """The runs through calls on the track, from and to the stations outside it, if there are any.

        Where no track leads from one stop to the next, the train leaves over a border and comes back.
        """
        cost, runs, first = self._costs.of(formation), [], 0
        while first < len(calls):
            entries = [Arrival(*entry) for entry in self._borders.between(before, calls[first].station).items()]
            entered = search(self._network, cost, entries, self._platforms(calls[first]))
            reached, last = entered or [Arrival(*platform) for platform in self._platforms(calls[first]).items()], first
            leaving = self._with_reversals(reached, calls[last], formation)
            for call in calls[first + 1 :]:
                if not (onward := search(self._network, cost, leaving, self._platforms(call))):
                    break
                reached, last, leaving = onward, last + 1, self._with_reversals(onward, call, formation)
            beyond = calls[last + 1].station if last + 1 < len(calls) else after
            exits = self._borders.between(beyond, calls[last].station)
            left = search(self._network, cost, leaving, {point.opposite: seconds for point, seconds in exits.items()})
            history = min(left or reached, key=attrgetter("cost")).history()
            # Each arrival is at the waypoint of this number, or with None at a border.
            numbers: list[int | None] = list(range(first, last + 1))
            if entered:
                numbers.insert(0, None)
                self._borders.note_crossing(before, history[0].point, opposite(history[1].point.arc))
            if left:
                numbers.append(None)
                self._borders.note_crossing(beyond, history[-1].point.opposite, history[-2].point.arc)
            if len(numbers) > 1:
                runs.append(TrackRun(formation, list(self._legs(history, numbers, calls, cost))))
            before, first = calls[last].station, last + 1
        return runs

    def _platforms(self, call: RequiredCall) -> dict[ArcPoint, float]:
        """Each point at which a train could make a call, with what that choice costs."""
        costs: dict[ArcPoint, float] = {}
        stops = self._stations.stops[call.station]
        no_platform = _NO_PLATFORM if sum(stop.has_platform for stop in stops) > 1 else _UNMAPPED_PLATFORM
        for stop in stops:
            lacks_platform, is_unwanted = call.stops and not stop.has_platform, stop.edge in call.unwanted
            points = (self._network.point(arc, stop.offset) for arc in arcs_of(stop.edge))
            costs |= dict.fromkeys(points, no_platform * lacks_platform + _UNWANTED_TRACK * is_unwanted)
        return costs

    def _with_reversals(self, reached: list[Arrival], call: RequiredCall, formation: Formation) -> list[Arrival]:
        turning = [
            arrival
            for arrival in reached
            if arrival.previous and call.stops and call.station not in self._borders.codes
        ]
        too_short = {
            arrival.point for arrival in turning if self._network.chain_length(arrival.point.edge) < formation.length
        }
        return reached + [
            Arrival(
                arrival.point.opposite, arrival.cost + _REVERSAL + _TOO_SHORT * (arrival.point in too_short), arrival
            )
            for arrival in turning
        ]

    def _legs(
        self, history: Sequence[Arrival], numbers: Sequence[int | None], calls: Sequence[RequiredCall], cost: Cost
    ) -> Iterator[RunLeg]:
        network, entries = self._network, self._borders.entries
        starts = [index for index, arrival in enumerate(history) if not arrival.arcs]
        for reversals, (start, end) in enumerate(zip(starts, [*starts[1:], len(history)], strict=True)):
            first = history[start].point.arc
            arcs = [*way_back(straight_on(network, cost, opposite(first), OVERRUN)), first]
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
            yield RunLeg(path, self._with_stations_passed(path, visits))

    def _with_stations_passed(self, path: TrackPath, visits: list[Visit]) -> list[Visit]:
        start, end = visits[0].distance, visits[-1].distance
        for index, arc in enumerate(path.arcs):
            for code, stop in self._stations.on_edge.get(edge_of(arc), ()):
                distance = path.distance_of(index, self._network.point(arc, stop.offset))
                is_new = not any(
                    visit.station == code and abs(visit.distance - distance) < SAME_VISIT for visit in visits
                )
                if start < distance < end and is_new:
                    visits.append(Visit(code, distance))
        return sorted(visits, key=attrgetter("distance"))
