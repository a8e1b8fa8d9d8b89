"""Cut a network into corridors: rows of stations, each of which is the axis of one diagram."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise, product
from math import inf

# Two ways between the same stations run over the same line if their lengths agree this well, or to a station's length.
_SAME_LINE = 0.15
_STATION_LENGTH = 1500.0

# Stations in order, with their metres along a way or a corridor. Where distances are unknown, they only count up.
Stations = Sequence[tuple[str, float]]
# Part of a way that lies on a corridor: at each station, the metres along the way and the place on the corridor.
Stretch = list[tuple[float, float]]


class Corridor:
    """A ring has its first station again at its end."""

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
        """The places of two stations, if they lie as far apart here as the way between them is long."""
        if start == end:
            return None
        pairs = product(self._places.get(start, ()), self._places.get(end, ()))
        slack = inf if length is None else max(_STATION_LENGTH, length * _SAME_LINE)
        fitting = [(miss, (a, b)) for a, b in pairs if (miss := abs(abs(a - b) - (length or 0.0))) < slack]
        return min(fitting)[1] if fitting else None

    def stretches(self, way: Stations, *, is_measured: bool = True) -> list[Stretch]:
        found: list[Stretch] = []
        for (start, first), (end, last) in pairwise(way):
            goes_on = bool(found) and found[-1][-1][0] == first
            if start == end and goes_on:
                found[-1].append((last, found[-1][-1][1]))
            elif link := self.link(start, end, last - first if is_measured else None):
                if not goes_on or found[-1][-1][1] != link[0]:
                    found.append([(first, link[0])])
                found[-1].append((last, link[1]))
        return found

    def covers(self, way: Stations) -> bool:
        return all(self.link(a, b, last - first) for (a, first), (b, last) in pairwise(way))

    def with_halts(self, ways: Iterable[Stations]) -> "Corridor":
        """Add the stations that other ways have between two neighbours. The fullest way comes first."""
        added, empty = {}, {frozenset((a[0], b[0])) for a, b in pairwise(self.stations)}
        for way in ways:
            known = [index for index, (code, _) in enumerate(way) if code in self._places]
            for first, last in pairwise(known):
                ends, length = (way[first][0], way[last][0]), way[last][1] - way[first][1]
                if last > first + 1 and length and frozenset(ends) in empty and (link := self.link(*ends, length)):
                    empty.remove(frozenset(ends))
                    for code, position in way[first + 1 : last]:
                        added[code] = link[0] + (position - way[first][1]) / length * (link[1] - link[0])
        return Corridor(sorted([*self.stations, *added.items()], key=lambda station: station[1]))


class Network:
    """The stations as the ways join them. A corridor runs from the earlier station of `order` to the later."""

    def __init__(self, ways: Iterable[Stations], order: Iterable[str]) -> None:
        self._order = {code: number for number, code in enumerate(order)}
        legs = {tuple(code for code, _ in leg): leg for way in ways for leg in _legs(way)}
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
                found.append(self._corridor(_turned(self._extended(_turned(self._extended(leg))))))
        return found

    def between(self, start: str, end: str) -> Corridor | None:
        """The shortest way from one station to another, with `start` at the top."""
        queue: list[tuple[float, Stations]] = [(0.0, [(start, 0.0)])]
        reached = set()
        while queue:
            distance, way = heappop(queue)
            here = way[-1][0]
            if here == end and len(way) > 1:
                return Corridor(way).with_halts(self._legs)
            if here not in reached:
                reached.add(here)
                for code, length in self._links[here].items():
                    if code not in reached:
                        heappush(queue, (distance + length, [*way, (code, distance + length)]))
        return None

    def _corridor(self, way: Stations) -> Corridor:
        is_backwards = self._order.get(way[0][0], 0) > self._order.get(way[-1][0], 0)
        return Corridor(_turned(way) if is_backwards else way).with_halts(self._legs)

    def _extended(self, way: Stations) -> Stations:
        """Go on from its last station for as long as the line goes on in only one way, unless that leads back."""
        stations, seen = list(way), {code for code, _ in way}
        while len(self._links[stations[-1][0]]) == 2:
            here, place = stations[-1]
            onward = [(code, length) for code, length in self._links[here].items() if code not in seen]
            if not onward:
                return way
            stations.append((onward[0][0], place + onward[0][1]))
            seen.add(onward[0][0])
        return stations


def _turned(way: Stations) -> Stations:
    return [(code, -place) for code, place in reversed(way)]


def _legs(way: Stations) -> Iterator[Stations]:
    """A way in parts that neither turn back nor go round more than once."""
    leg: list[tuple[str, float]] = []
    for code, position in way:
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
