"""Cut a network into corridors: sequences of stations, each of which is the axis of one diagram."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise, product
from math import inf

# Two itineraries between the same stations count as one line if their lengths differ by less than this share, or by
# less than a station's length.
_SAME_LINE = 0.15
_STATION_LENGTH = 1500.0

# Stations in order, with their metres along an itinerary or a corridor. Unknown distances count 0, 1, 2, ...
Stations = Sequence[tuple[str, float]]
# Part of an itinerary that lies on a corridor: at each station, the metres along the one and along the other.
Stretch = list[tuple[float, float]]


class Corridor:
    """Stations in order, each with its distance from the first. A circular line ends at its first station."""

    def __init__(self, stations: Stations) -> None:
        self.stations = [(code, place - stations[0][1]) for code, place in stations]
        self._places: dict[str, list[float]] = defaultdict(list)
        for code, place in self.stations:
            self._places[code].append(place)

    @property
    def length(self) -> float:
        return self.stations[-1][1]

    @property
    def ends(self) -> tuple[str, str]:
        return self.stations[0][0], self.stations[-1][0]

    def link(self, start: str, end: str, length: float | None) -> tuple[float, float] | None:
        """The places of two stations, if they lie as far apart here as the itinerary between them is long."""
        if start == end:
            return None
        pairs = product(self._places.get(start, ()), self._places.get(end, ()))
        slack = inf if length is None else max(_STATION_LENGTH, length * _SAME_LINE)
        fitting = [(miss, (a, b)) for a, b in pairs if (miss := abs(abs(a - b) - (length or 0.0))) < slack]
        return min(fitting)[1] if fitting else None

    def stretches(self, itinerary: Stations, *, is_measured: bool = True) -> list[Stretch]:
        found: list[Stretch] = []
        for (start, first), (end, last) in pairwise(itinerary):
            goes_on = bool(found) and found[-1][-1][0] == first
            if start == end and goes_on:
                found[-1].append((last, found[-1][-1][1]))
            elif link := self.link(start, end, last - first if is_measured else None):
                if not goes_on or found[-1][-1][1] != link[0]:
                    found.append([(first, link[0])])
                found[-1].append((last, link[1]))
        return found

    def covers(self, itinerary: Stations) -> bool:
        return all(self.link(a, b, last - first) for (a, first), (b, last) in pairwise(itinerary))

    def with_halts(self, itineraries: Iterable[Stations]) -> "Corridor":
        """Add the stations that other itineraries have between two neighbours. The fullest itinerary comes first."""
        added, empty = {}, {frozenset((a[0], b[0])) for a, b in pairwise(self.stations)}
        for itinerary in itineraries:
            known = [index for index, (code, _) in enumerate(itinerary) if code in self._places]
            for first, last in pairwise(known):
                ends, length = (itinerary[first][0], itinerary[last][0]), itinerary[last][1] - itinerary[first][1]
                if last > first + 1 and length and frozenset(ends) in empty and (link := self.link(*ends, length)):
                    empty.remove(frozenset(ends))
                    for code, position in itinerary[first + 1 : last]:
                        added[code] = link[0] + (position - itinerary[first][1]) / length * (link[1] - link[0])
        return Corridor(sorted([*self.stations, *added.items()], key=lambda station: station[1]))


class StationGraph:
    """The stations as the itineraries join them. A corridor runs from the earlier station of `order` to the later."""

    def __init__(self, itineraries: Iterable[Stations], order: Iterable[str]) -> None:
        self._order = {code: number for number, code in enumerate(order)}
        legs = {tuple(code for code, _ in leg): leg for itinerary in itineraries for leg in _legs(itinerary)}
        self._legs = sorted(legs.values(), key=lambda leg: (-len(leg), leg[0][1] - leg[-1][1]))
        self._links: dict[str, dict[str, float]] = defaultdict(dict)
        for leg in self._legs:
            for (a, first), (b, last) in pairwise(leg):
                self._links[a][b] = self._links[b][a] = max(1.0, last - first)

    def corridors(self) -> list[Corridor]:
        """Enough corridors to show each train's run, from one reversal to the next, in one piece."""
        found: list[Corridor] = []
        for leg in self._legs:
            if not any(corridor.covers(leg) for corridor in found):
                found.append(self._corridor(_reversed(self._extended(_reversed(self._extended(leg))))))
        return found

    def between(self, start: str, end: str) -> Corridor | None:
        """The shortest path from one station to another, with `start` at the top."""
        queue: list[tuple[float, Stations]] = [(0.0, [(start, 0.0)])]
        reached = set()
        while queue:
            distance, itinerary = heappop(queue)
            here = itinerary[-1][0]
            if here == end and len(itinerary) > 1:
                return Corridor(itinerary).with_halts(self._legs)
            if here not in reached:
                reached.add(here)
                for code, length in self._links[here].items():
                    if code not in reached:
                        heappush(queue, (distance + length, [*itinerary, (code, distance + length)]))
        return None

    def _corridor(self, itinerary: Stations) -> Corridor:
        is_backwards = self._order.get(itinerary[0][0], 0) > self._order.get(itinerary[-1][0], 0)
        return Corridor(_reversed(itinerary) if is_backwards else itinerary).with_halts(self._legs)

    def _extended(self, itinerary: Stations) -> Stations:
        """Go on from its last station for as long as the line goes on without branching, unless that leads back."""
        stations, seen = list(itinerary), {code for code, _ in itinerary}
        while len(self._links[stations[-1][0]]) == 2:
            here, place = stations[-1]
            onward = [(code, length) for code, length in self._links[here].items() if code not in seen]
            if not onward:
                return itinerary
            stations.append((onward[0][0], place + onward[0][1]))
            seen.add(onward[0][0])
        return stations


def _reversed(itinerary: Stations) -> Stations:
    return [(code, -place) for code, place in reversed(itinerary)]


def _legs(itinerary: Stations) -> Iterator[Stations]:
    """An itinerary in parts that neither turn back nor go round more than once."""
    leg: list[tuple[str, float]] = []
    for code, position in itinerary:
        codes = [known for known, _ in leg]
        if code not in codes:
            leg.append((code, position))
            continue
        closes_ring = code == codes[0] and len(leg) > 2
        if len(leg) > 1:
            yield [*leg, (code, position)] if closes_ring else leg
        leg = [(code, position)] if closes_ring or code == codes[-1] else [leg[-1], (code, position)]
    if len(leg) > 1:
        yield leg
