"""Each course's main way over the track, through all its stops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from operator import attrgetter

from otdispatch.drafting.routing.borders import Borders
from otdispatch.drafting.routing.costs import Cost, Costs
from otdispatch.drafting.routing.network import Network, Point
from otdispatch.drafting.routing.search import Arrival, search, straight_on
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.model import Call, Formation

# A path goes on for this many metres beyond its first and last stop, to reach the signals there.
OVERRUN = 1200.0
# Stop positions of one station that lie within this many metres of each other are one visit.
SAME_VISIT = 1500.0
# What a choice at a stop costs, in seconds.
_UNPLANNED_TRACK, _NO_PLATFORM, _REVERSAL, _TOO_SHORT = 120.0, 240.0, 300.0, 300.0


@dataclass(slots=True, eq=False)
class Visit:
    """A station on a leg. `call` is the number of the timetable's call there, if it has one."""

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
    """A course from where it begins or enters the track to where it ends or leaves."""

    formation: Formation
    legs: list[Leg] = field(default_factory=list)

    @property
    def visits(self) -> list[Visit]:
        """With one for each reversal."""
        return [visit for number, leg in enumerate(self.legs) for visit in leg.visits[number > 0 :]]


class RunFinder:
    def __init__(self, network: Network, stations: Stations, borders: Borders, costs: Costs) -> None:
        self._network, self._stations, self._borders, self._costs = network, stations, borders, costs
        self._runs = cache(self.search)

    def runs(
        self, calls: Sequence[Call], formation: Formation, stock_on: int | None
    ) -> Iterator[tuple[Run, list[int]]]:
        """A run for each time that a course is on the track, with the numbers of the calls that its visits count.

        A station with no position between two on the track is a timing point that the file lacks, and is skipped.
        `stock_on` is the edge on which the train's stock stands before it begins, if that is known.
        """
        code_of = self._stations.code_of
        inside = [number for number, call in enumerate(calls) if call.station in code_of]
        known = [
            number
            for number, call in enumerate(calls)
            if inside and (call.station in code_of or not inside[0] < number < inside[-1] or self._is_placed(call))
        ]
        for is_inside, group in groupby(known, lambda number: calls[number].station in code_of):
            if is_inside:
                numbers = [next(same) for _, same in groupby(group, lambda number: code_of[calls[number].station])]
                own = tuple(Call(code_of[calls[n].station], calls[n].stops, track=calls[n].track) for n in numbers)
                before = calls[numbers[0] - 1].station if numbers[0] else ""
                after = next((call.station for call in calls[numbers[-1] :] if call.station not in code_of), "")
                for run in self._runs(before, own, after, formation, None if numbers[0] else stock_on):
                    for leg in run.legs:
                        self._costs.used.update(leg.path.arcs_between(leg.visits[0].distance, leg.visits[-1].distance))
                    yield run, numbers

    def _is_placed(self, call: Call) -> bool:
        return call.station in self._stations.positions and bool(self._network.graph.edges[0].shape)

    def search(
        self, before: str, calls: tuple[Call, ...], after: str, formation: Formation, stock_on: int | None = None
    ) -> list[Run]:
        """The runs through calls on the track, from and to the stations outside it, if there are any.

        Where no track leads from one stop to the next, the train leaves over a border and comes back.
        """
        network, cost, runs = self._network, self._costs.of(formation), []
        codes, first = [before, *(call.station for call in calls), after], 0
        while first < len(calls):
            outside, platforms = codes[first], self._platforms(calls[first])
            if stock_on is not None and not first:
                platforms = {
                    point: own + _UNPLANNED_TRACK * (point.edge != stock_on) for point, own in platforms.items()
                }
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
                self._borders.note_side(outside, history[1].point.arc ^ 1)
            if left:
                self._borders.note_side(codes[last + 2], history[-2].point.arc)
            numbers = [*[None] * bool(entered), *range(first, last + 1), *[None] * bool(left)]
            if len(numbers) > 1:
                runs.append(Run(formation, list(self._legs(history, numbers, calls, cost))))
            first = last + 1
        return runs

    def _platforms(self, call: Call) -> dict[Point, float]:
        network, stops = self._network, self._stations.stops[call.station]
        return {
            network.point(2 * stop.edge + backward, stop.offset): _NO_PLATFORM * (call.stops and not stop.has_platform)
            + _UNPLANNED_TRACK * (bool(call.track) and call.track != (stop.track or network.edge(2 * stop.edge).name))
            for stop in stops
            for backward in (0, 1)
        }

    def _with_reversals(self, reached: list[Arrival], call: Call, formation: Formation) -> list[Arrival]:
        turning = [own for own in reached if own.previous and call.stops and call.station not in self._borders.codes]
        too_short = {own.point for own in turning if self._network.chain_length(own.point.edge) < formation.length}
        return reached + [
            Arrival(own.point.opposite, own.cost + _REVERSAL + _TOO_SHORT * (own.point in too_short), own)
            for own in turning
        ]

    def _legs(
        self, history: Sequence[Arrival], numbers: Sequence[int | None], calls: Sequence[Call], cost: Cost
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
