"""A course's itineraries joined into one graph, with distances along the main itinerary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, islice, pairwise

from otdispatch.model.railway import Model
from otdispatch.model.trains import Call, Course

_MOST_DETOURS_FROM_ONE_SIGNAL = 64
# Station vertices of one station that lie closer than this are one visit.
_SAME_VISIT = 1000.0


@dataclass(slots=True, eq=False)
class Step:
    """A route at one place of a way. An alternative takes the index and distance of what it replaces."""

    route: str
    index: int
    start: float
    length: float
    on_main: bool
    stations: tuple[tuple[float, str], ...]
    following: list["Step"] = field(default_factory=list, repr=False)

    @property
    def end(self) -> float:
        return self.start + self.length


@dataclass(frozen=True, slots=True, eq=False)
class Detour:
    """Alternative routes in place of the main steps from `first` up to, but without, `rejoin`."""

    first: int
    rejoin: int
    steps: tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class Point:
    """A station vertex on the main itinerary."""

    station: str
    position: float
    index: int


class Way:
    """Everywhere that a train with these itineraries can run."""

    def __init__(self, model: Model, itineraries: Sequence[str]) -> None:
        self._model = model
        self.routes = tuple(dict.fromkeys(r for name in itineraries for r in model.itineraries[name]))
        self.main: list[Step] = []
        for index, route in enumerate(model.itineraries[itineraries[0]]):
            self.main.append(self._step(route, index, self.main[-1].end if self.main else 0.0, on_main=True))
        for step, following in pairwise(self.main):
            step.following.append(following)
        self.steps: dict[str, list[Step]] = defaultdict(list)
        for step in self.main:
            self.steps[step.route].append(step)
        self.detours = self._detours()
        # Where two stations are one route apart, a train can go from one alternative straight into the next.
        for detour in self.detours:
            onward = detour.steps[-1].following
            onward += [step for step in self.main[detour.rejoin - 1].following if step not in onward]
        self.steps = dict(self.steps)
        self.points: list[Point] = []
        for step in self.main:
            for offset, station in step.stations:
                last = self.points[-1] if self.points else None
                if not last or last.station != station or step.start + offset - last.position > _SAME_VISIT:
                    self.points.append(Point(station, step.start + offset, step.index))

    def find(self, route: str, from_index: int) -> Step | None:
        """The next use of a route; a way that loops can use one twice."""
        steps = self.steps.get(route)
        if steps is None:
            return None
        for step in steps:
            if step.index >= from_index:
                return step
        return steps[-1]

    def locate(self, calls: Sequence[Call]) -> list[Point | None]:
        """Each call's place, or None for a station that the main itinerary does not pass in that order."""
        located: list[Point | None] = []
        start = 0
        for call in calls:
            rest = range(start, len(self.points))
            found = next((i for i in rest if self.points[i].station == call.station), None)
            located.append(None if found is None else self.points[found])
            start = start if found is None else found + 1
        return located

    def _step(self, key: str, index: int, start: float, *, on_main: bool) -> Step:
        route = self._model.routes[key]
        vertices = [self._model.vertices[vertex] for vertex in route.vertices]
        marks = list(zip(accumulate(route.lengths, initial=0.0), vertices, strict=True))
        # A vertex between two routes belongs to the one that ends there.
        own = marks if on_main and index == 0 else marks[1:]
        stations = tuple((offset, v.station) for offset, v in own if v.marks_station and v.station)
        return Step(key, index, start, route.length, on_main, stations)

    def _detours(self) -> list[Detour]:
        routes = self._model.routes
        leaving: dict[str, list[str]] = defaultdict(list)
        for key in self.routes:
            if key not in self.steps:
                leaving[routes[key].vertices[0]].append(key)
        rejoins: dict[str, list[int]] = defaultdict(list)
        for step in self.main:
            rejoins[routes[step.route].vertices[-1]].append(step.index + 1)

        def paths(first: int) -> Iterator[tuple[tuple[str, ...], int]]:
            stack: list[tuple[str, ...]] = [
                (key,) for key in reversed(leaving.get(routes[self.main[first].route].vertices[0], []))
            ]
            for _ in range(_MOST_DETOURS_FROM_ONE_SIGNAL * len(self.routes)):
                if not stack:
                    return
                path = stack.pop()
                end = routes[path[-1]].vertices[-1]
                rejoin = next((index for index in rejoins.get(end, []) if index > first), None)
                if rejoin is not None:
                    yield path, rejoin
                else:
                    stack.extend((*path, key) for key in reversed(leaving.get(end, [])) if key not in path)

        return [
            self._link(path, first, rejoin)
            for first in range(len(self.main))
            for path, rejoin in islice(paths(first), _MOST_DETOURS_FROM_ONE_SIGNAL)
        ]

    def _link(self, path: Sequence[str], first: int, rejoin: int) -> Detour:
        steps: list[Step] = []
        start = self.main[first].start
        for number, key in enumerate(path):
            step = next((s for s in self.steps.get(key, []) if first <= s.index < rejoin), None)
            if step is None:
                step = self._step(key, first + number * (rejoin - first) // len(path), start, on_main=False)
                self.steps[key].append(step)
            steps.append(step)
            start = step.end
        for step, following in pairwise([*self.main[first - 1 : first], *steps, *self.main[rejoin : rejoin + 1]]):
            if following not in step.following:
                step.following.append(following)
        return Detour(first, rejoin, tuple(steps))


class Ways:
    """The ways of a model's courses. Courses with the same itineraries share one."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._ways: dict[tuple[str, ...], Way] = {}

    def of(self, course: Course) -> Way:
        if course.itineraries not in self._ways:
            self._ways[course.itineraries] = Way(self._model, course.itineraries)
        return self._ways[course.itineraries]


def interpolate(calls: Sequence[Call], points: Sequence[Point | None]) -> tuple[Call, ...]:
    """Give each untimed call between two timed ones a time in proportion to distance."""
    filled = list(calls)
    timed = [
        (index, point.position, call.first_time, call.last_time)
        for index, (call, point) in enumerate(zip(calls, points, strict=True))
        if point and call.first_time is not None and call.last_time is not None
    ]
    for (first, start, _, leaves), (last, end, arrives, _) in pairwise(timed):
        for index in range(first + 1, last):
            point = points[index]
            if point and end > start:
                share = (point.position - start) / (end - start)
                filled[index] = replace(calls[index], departure=leaves + share * (arrives - leaves))
    return tuple(filled)
