"""A course's itineraries joined into one graph, with distances along the main itinerary."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate, filterfalse, pairwise

from otdispatch.model.detours import DetourFinder, Stretch
from otdispatch.model.network import marks_wrong_line
from otdispatch.model.railway import Model
from otdispatch.model.reversals import reversal
from otdispatch.model.sharing import shared_by
from otdispatch.model.trains import Call, Course

# Station vertices of one station that lie closer than this are one visit.
_SAME_VISIT = 1000.0


@dataclass(slots=True, eq=False)
class Step:
    """One use of a route in a route graph. An alternative takes the index and distance of the main step it replaces.

    `stations` has its station vertices, as offset and code. Where the train must reverse to take it, `turns_at` says
    how far before the end of the last route it begins.
    """

    route: str
    index: int
    start: float
    length: float
    on_main: bool
    stations: tuple[tuple[float, str], ...]
    following: list["Step"] = field(default_factory=list, repr=False)
    turns_at: float | None = None
    # Whether it is meant only for passing closed track.
    is_wrong_line: bool = False
    end: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.end = self.start + self.length

    @property
    def reverses(self) -> bool:
        return self.turns_at is not None

    def position_of(self, station: str) -> float | None:
        for offset, code in self.stations:
            if code == station:
                return self.start + offset
        return None


@dataclass(frozen=True, slots=True, eq=False)
class Detour:
    """Alternative routes in place of the main steps from `first` up to, but without, `rejoin`.

    One that begins on another platform has `first` 0, and one that ends on another has all the rest replaced.
    """

    first: int
    rejoin: int
    steps: tuple[Step, ...]

    @property
    def is_wrong_line(self) -> bool:
        return any(step.is_wrong_line for step in self.steps)


@dataclass(frozen=True, slots=True)
class TimingPoint:
    """A station vertex on the main itinerary, with its distance from the start and the index of its step."""

    station: str
    position: float
    index: int


class RouteGraph:
    """Everywhere that a train with these itineraries can run. It begins with one of `starts`."""

    def __init__(self, model: Model, itineraries: Sequence[str]) -> None:
        self._model = model
        self.routes = tuple(dict.fromkeys(r for name in itineraries for r in model.itineraries[name]))
        self._lay_main(model.itineraries[itineraries[0]])
        self.points: list[TimingPoint] = []
        for step in self.main:
            for offset, station in step.stations:
                last = self.points[-1] if self.points else None
                if not last or last.station != station or step.start + offset - last.position > _SAME_VISIT:
                    self.points.append(TimingPoint(station, step.start + offset, step.index))
        visits = [(point.station, point.index) for point in self.points]
        wrong_line = list(filter(marks_wrong_line, itineraries[1:]))
        finder = DetourFinder(model, [itineraries[0], *filterfalse(marks_wrong_line, itineraries[1:])], visits)
        found = [*finder.from_other_platforms(), *finder.leaving_main()]
        self._lay_detours(found)
        # Alternatives that share routes can add up to a cycle, on which a train would never have to finish.
        while cycle := self._cycle():
            found = [its for its, detour in zip(found, self.detours, strict=True) if cycle.isdisjoint(detour.steps)]
            self._lay_main([step.route for step in self.main])
            self._lay_detours(found)
        # Wrong-line itineraries are added one by one, or they would be strung together in every possible way.
        finders = (DetourFinder(model, [itineraries[0], name], visits) for name in wrong_line)
        self._lay_wrong_line([s for own in finders for s in (*own.from_other_platforms(), *own.leaving_main())])
        self._detours_at: dict[int, list[Detour]] = {}
        for detour in self.detours:
            for index in range(detour.first, detour.rejoin):
                self._detours_at.setdefault(index, []).append(detour)
        others = [detour.steps[0] for detour in self.detours if detour.first == 0]
        self.starts = list(dict.fromkeys([self.main[0], *others]))

    def find(self, route: str, from_index: int) -> Step | None:
        """The next use of a route at or after an index. An itinerary that loops can use a route twice."""
        steps = self.steps.get(route)
        if steps is None:
            return None
        for step in steps:
            if step.index >= from_index:
                return step
        return steps[-1]

    def locate(self, calls: Sequence[Call]) -> list[TimingPoint | None]:
        """Each call's place, or None for a station that the main itinerary does not pass in that order."""
        located: list[TimingPoint | None] = []
        start = 0
        for call in calls:
            found = next((i for i in range(start, len(self.points)) if self.points[i].station == call.station), None)
            located.append(None if found is None else self.points[found])
            start = start if found is None else found + 1
        return located

    def calls_on_steps(self, points: Sequence[TimingPoint | None]) -> dict[Step, dict[int, float]]:
        """For each step with the station vertex of a call: the call's number, and its offset in the step."""
        found: dict[Step, dict[int, float]] = {}
        for index, point in enumerate(points):
            if point:
                step = self.main[point.index]
                found.setdefault(step, {})[index] = point.position - step.start
                for detour in self.detours_at(point.index):
                    places = [(s, offset) for s in detour.steps for offset, code in s.stations if code == point.station]
                    for step, offset in places[:1]:
                        found.setdefault(step, {})[index] = offset
        return found

    def detours_at(self, index: int) -> Sequence[Detour]:
        """The detours that stand in for a main step."""
        return self._detours_at.get(index, ())

    def _lay_main(self, routes: Sequence[str]) -> None:
        self.main: list[Step] = []
        self.steps: dict[str, list[Step]] = {}
        for index, route in enumerate(routes):
            start = self.main[-1].end if self.main else 0.0
            self.main.append(self._step(route, index, start, on_main=True, is_first=index == 0))
            self.steps.setdefault(route, []).append(self.main[-1])
        self._join(self.main)

    def _lay_detours(self, stretches: Sequence[Stretch]) -> None:
        self.detours: list[Detour] = [self._link(*stretch) for stretch in stretches]
        # Where two stations are one route apart, a train can go from one alternative straight into the next.
        for detour in self.detours:
            onward = detour.steps[-1].following
            onward += [step for step in self.main[detour.rejoin - 1].following if step not in onward]

    def _lay_wrong_line(self, stretches: Sequence[Stretch]) -> None:
        """Add wrong-line detours. A train can go on from a signal by any route from there, however it came."""
        if not stretches:
            return
        regular, routes = {step for steps in self.steps.values() for step in steps}, self._model.routes
        self.detours += [self._link(*stretch) for stretch in stretches]
        steps = [step for steps in self.steps.values() for step in steps]
        leaving: dict[tuple[str, int], list[Step]] = {}
        for step in steps:
            step.is_wrong_line = step not in regular
            leaving.setdefault((routes[step.route].vertices[-1], step.index), []).extend(step.following)
        for step in steps:
            for onward in leaving[routes[step.route].vertices[-1], step.index]:
                if (step.is_wrong_line or onward.is_wrong_line) and onward not in step.following:
                    step.following.append(onward)

    def _cycle(self) -> set[Step]:
        """The steps of a cycle in the graph, if there is one."""
        try:
            TopologicalSorter({step: step.following for steps in self.steps.values() for step in steps}).prepare()
        except CycleError as error:
            return set(error.args[1])
        return set()

    def _step(self, key: str, index: int, start: float, *, on_main: bool, is_first: bool) -> Step:
        route = self._model.routes[key]
        vertices = [self._model.vertices[vertex] for vertex in route.vertices]
        marks = list(zip(accumulate(route.lengths, initial=0.0), vertices, strict=True))
        # A vertex between two routes belongs to the one that ends there.
        own = marks if is_first else marks[1:]
        stations = tuple((offset, v.station) for offset, v in own if v.marks_station and v.station)
        return Step(key, index, start, route.length, on_main, stations)

    def _join(self, steps: Sequence[Step]) -> None:
        for number, (step, following) in enumerate(pairwise(steps), 1):
            if following not in step.following:
                step.following.append(following)
                if not following.reverses:
                    before = [earlier.route for earlier in steps[max(0, number - 3) : number]]
                    following.turns_at = reversal(self._model, before, following.route)

    def _link(self, path: Sequence[str], first: int, rejoin: int) -> Detour:
        steps: list[Step] = []
        start = self.main[first].start
        for number, key in enumerate(path):
            step = next((s for s in self.steps.get(key, []) if first <= s.index < rejoin), None)
            if step is None:
                index = first + number * (rejoin - first) // len(path)
                step = self._step(key, index, start, on_main=False, is_first=first == number == 0)
                self.steps.setdefault(key, []).append(step)
            steps.append(step)
            start = step.end
        self._join([*self.main[max(0, first - 1) : first], *steps, *self.main[rejoin : rejoin + 1]])
        return Detour(first, rejoin, tuple(steps))


@shared_by("vertices", "routes", "itineraries")
def _graphs_made(_: Model) -> dict[tuple[str, ...], RouteGraph]:
    return {}


class RouteGraphs:
    """The route graphs of a model's courses. Courses with the same itineraries share one."""

    def __init__(self, model: Model) -> None:
        self._model, self._graphs = model, _graphs_made(model)

    def of(self, course: Course) -> RouteGraph:
        key = course.itineraries
        return self._graphs.get(key) or self._graphs.setdefault(key, RouteGraph(self._model, key))


def interpolate(calls: Sequence[Call], points: Sequence[TimingPoint | None]) -> tuple[Call, ...]:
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
