"""Where a course's alternative itineraries leave its main one, and where they lead."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice, pairwise

from otdispatch.model.railway import Model
from otdispatch.model.reversals import reversal

_MOST_FROM_ONE_SIGNAL = 64
# The most timing points that a reversal passes twice: those between a terminus's first switch and its platforms.
_MOST_PASSED_TWICE = 2

# Routes that stand in for the main ones from the first number up to, but without, the second.
Stretch = tuple[tuple[str, ...], int, int]


class DetourFinder:
    """Strings the routes of a course's alternative itineraries together into detours from its main one.

    `visits` are the main itinerary's stations, each with the index of its route.
    """

    def __init__(self, model: Model, itineraries: Sequence[str], visits: Sequence[tuple[str, int]]) -> None:
        self._model, self._visits = model, visits
        self._main = model.itineraries[itineraries[0]]
        self._others = [model.itineraries[name] for name in itineraries[1:]]
        on_main = set(self._main)
        self._routes = [
            key for key in dict.fromkeys(r for routes in self._others for r in routes) if key not in on_main
        ]
        self._leaving: dict[str, list[str]] = defaultdict(list)
        for key in self._routes:
            self._leaving[self._start(key)].append(key)
        self._rejoins: dict[str, list[int]] = defaultdict(list)
        for index, key in enumerate(self._main):
            self._rejoins[self._end(key)].append(index + 1)
        # The routes that follow one without beginning where it ends, as after a reversal.
        self._reversals: dict[str, list[str]] = defaultdict(list)
        for before, after in dict.fromkeys(pair for routes in self._others for pair in pairwise(routes)):
            if after not in on_main and self._end(before) != self._start(after):
                self._reversals[before].append(after)
        ends = {self._end(key) for key in (*self._main, *self._routes)}
        self._unreached = [key for key in self._routes if self._start(key) not in ends]

    def leaving_main(self) -> Iterator[Stretch]:
        """The detours that leave the main itinerary, and rejoin it, reverse, or end on another platform."""
        for first, key in enumerate(self._main):
            reversals = self._reversals.get(self._main[first - 1], []) if first else []
            if heads := dict.fromkeys([*self._leaving.get(self._start(key), ()), *reversals]):
                yield from islice(self._follow(list(heads), first), _MOST_FROM_ONE_SIGNAL)

    def from_other_platforms(self) -> Iterator[Stretch]:
        """The detours that begin at the first station, but not at a signal of the main itinerary."""
        origin = self._visits[0][0] if self._visits else ""
        back_at = next((index for station, index in self._visits[1:] if station == origin), len(self._main))
        signals = set(map(self._start, self._main))
        for key in dict.fromkeys(routes[0] for routes in self._others):
            if key in self._unreached and self._start(key) not in signals and origin in self._model.station_areas(key):
                found = islice(self._follow([key], 0), _MOST_FROM_ONE_SIGNAL)
                yield from (stretch for stretch in found if stretch[2] <= back_at)

    def _follow(self, heads: list[str], first: int) -> Iterator[Stretch]:
        stack: list[tuple[str, ...]] = [(key,) for key in reversed(heads)]
        for _ in range(_MOST_FROM_ONE_SIGNAL * (len(self._main) + len(self._routes))):
            if not stack:
                return
            path = stack.pop()
            # The routes of two visits can be strung together into a loop that the course never makes.
            if self._makes_a_loop(path, first):
                continue
            end = self._end(path[-1])
            rejoin = next((index for index in self._rejoins.get(end, []) if index > first), None)
            if rejoin is not None:
                if not self._skips_a_loop(path, first, rejoin):
                    yield path, first, rejoin
                continue
            onward = [*self._leaving.get(end, ()), *self._reversals.get(path[-1], ())]
            if self._ends_at_destination(path, first) and not (onward and self._leads_on(onward, first)):
                yield path, first, len(self._main)
                continue
            # A path that rejoins the main itinerary further back belongs to an earlier visit, and is no reversal.
            if not onward and end not in self._rejoins:
                onward = [key for key in self._unreached if reversal(self._model, path, key) is not None]
            stack.extend((*path, key) for key in reversed(onward) if key not in path)

    def _makes_a_loop(self, path: Sequence[str], first: int) -> bool:
        """Whether a path comes back to a station, but for the timing points that a reversal passes twice."""
        own = _without_repeats(station for key in path for station in self._model.route_stations(key))
        if not _comes_back(own):
            return False
        main = _without_repeats(station for station, index in self._visits if index >= first)
        return own != main[: len(own)] or len(set(own)) + _MOST_PASSED_TWICE < len(own)

    def _skips_a_loop(self, path: Sequence[str], first: int, rejoin: int) -> bool:
        """Whether a path skips a loop of the course, by leaving a station the way that is meant for a later visit."""
        skipped = [station for station, index in self._visits if first <= index < rejoin]
        own = [station for key in path for station in self._model.route_stations(key)]
        return _comes_back(skipped) and _without_repeats(own) != _without_repeats(skipped)

    def _ends_at_destination(self, path: Sequence[str], first: int) -> bool:
        if not self._visits:
            return False
        destination, last = self._visits[-1][0], self._model.routes[path[-1]]
        is_there = destination in (
            self._model.vertices[last.vertices[-1]].station,
            *self._model.route_stations(last.key),
        )
        return is_there and all(index < first for station, index in self._visits[:-1] if station == destination)

    def _leads_on(self, routes: Sequence[str], first: int) -> bool:
        """Whether any of these routes goes further into the destination, and not out on a second loop."""
        return any(self._rejoins.get(self._end(key), [first + 1])[-1] > first for key in routes)

    def _start(self, route: str) -> str:
        return self._model.routes[route].vertices[0]

    def _end(self, route: str) -> str:
        return self._model.routes[route].vertices[-1]


def _without_repeats(stations: Iterable[str]) -> list[str]:
    return [station for station, _ in groupby(stations)]


def _comes_back(stations: Iterable[str]) -> bool:
    visits = _without_repeats(stations)
    return len(set(visits)) < len(visits)
