"""A model's lines, one for each direction, with their ruling sections and what the formulas make of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from otdispatch.capacity.blocking import LoneRun, Use, busiest_window, lone_run
from otdispatch.capacity.formulas.blocks import Blocks, TrainType
from otdispatch.capacity.formulas.overtaking import MOST_BLOCKS, overtaking
from otdispatch.capacity.formulas.slow_sections import scott
from otdispatch.errors import InputError
from otdispatch.model import Model
from otdispatch.model.opposing import opposing_routes
from otdispatch.model.sections import route_sections
from otdispatch.model.ways import Point, Step, Way
from otdispatch.simulation.fleet import Fleet


@dataclass(frozen=True, slots=True)
class LineSection:
    """From one station to the next. Times are those of the slowest and fastest course, alone on the line."""

    origin: str
    destination: str
    length: float
    is_single_track: bool
    slowest_course: str
    slowest_time: float
    fastest_time: float
    use: Use


@dataclass(frozen=True, slots=True)
class Place:
    """A station or halt on the way, and the formula's trains a day for overtaking at the nearest block."""

    station: str
    position: float
    block: int
    capacity: float


@dataclass(frozen=True, slots=True)
class BestPlace:
    """The overtaking formula on a uniform line like this one. `positions` are metres from its start."""

    slow_course: str
    fast_course: str
    blocks: int
    best: tuple[int, ...]
    positions: tuple[float, ...]
    capacity: float
    capacity_without_overtaking: float
    station: str
    places: tuple[Place, ...]


@dataclass(frozen=True, slots=True)
class Corridor:
    """`trains_per_day` is Scott's figure for the `ruling` section. With one speed there is no `overtaking`."""

    origin: str
    destination: str
    length: float
    ruling: LineSection
    trains_per_day: float
    busiest: LineSection
    overtaking: BestPlace | None
    sections: tuple[LineSection, ...]


def is_station(model: Model, way: Way, point: Point) -> bool:
    """A station ends the way, or has a signal or a second track of its own. Any other stopping place is a halt."""
    signal = model.vertices[model.routes[way.main[point.index].route].vertices[-1]]
    if signal.station == point.station or point in (way.points[0], way.points[-1]):
        return True
    main = {vertex for step in way.main[point.index :][:2] for vertex in model.routes[step.route].vertices}
    beside = (step for detour in way.detours if detour.first <= point.index < detour.rejoin for step in detour.steps)
    others = (model.vertices[key] for step in beside for key in model.routes[step.route].vertices if key not in main)
    return any(vertex.station == point.station for vertex in others)


def corridors(fleet: Fleet, window: float, operating_time: float) -> list[Corridor]:
    """The longest course's way first, and then of each other course what that leaves out."""
    survey = _Survey(fleet, window, operating_time)
    found, covered = [], set[tuple[str, str]]()
    ways = {course: survey.stations_of(course) for course in survey.runs}
    for course in sorted(ways, key=lambda c: (-round(_span(ways[c]), -2), -len(ways[c]))):
        links = [(a.station, b.station) for a, b in pairwise(ways[course])]
        if new := [index for index, link in enumerate(links) if link not in covered]:
            way, stations = fleet.ways.of(fleet.model.courses[course]), ways[course][new[0] : new[-1] + 2]
            found.append(survey.corridor(way, stations))
            # A course that leaves stations out of its timetable adds no line.
            covered |= {(a.station, b.station) for n, a in enumerate(stations) for b in stations[n + 1 :]}
    return found


def _span(points: Sequence[Point]) -> float:
    return points[-1].position - points[0].position if points else 0.0


class _Survey:
    def __init__(self, fleet: Fleet, window: float, operating_time: float) -> None:
        self._fleet, self._model, self._window, self._operating_time = fleet, fleet.model, window, operating_time
        self._pieces, self._opposing = route_sections(fleet.model), opposing_routes(fleet.model)
        self.runs: dict[str, LoneRun] = {course: lone_run(fleet, runner) for course, runner in fleet.runners.items()}
        self._routes = {course: {b.route for b in run.blockings} for course, run in self.runs.items()}

    def stations_of(self, course: str) -> list[Point]:
        planned, runner = self._model.courses[course], self._fleet.runners[course]
        way = self._fleet.ways.of(planned)
        points = [point for point in way.locate(planned.calls)[runner.first_call :] if point]
        # Two stations on one route have no signal between them, and make no section.
        stations = [p for p in points if p in (points[0], points[-1]) or is_station(self._model, way, p)]
        return stations[:1] + [b for a, b in pairwise(stations) if _steps(way, a, b)]

    def corridor(self, way: Way, stations: Sequence[Point]) -> Corridor:
        times = [self._times(way, a, b) for a, b in pairwise(stations)]
        sections = tuple(self._section(way, a, b, t) for (a, b), t in zip(pairwise(stations), times, strict=True))
        allowed = [scott(s.slowest_time, self._operating_time, single=s.is_single_track) for s in sections]
        return Corridor(
            stations[0].station,
            stations[-1].station,
            _span(stations),
            sections[allowed.index(min(allowed))],
            min(allowed),
            max(sections, key=lambda section: section.use.share),
            self._best_place(way, stations, sections, times),
            sections,
        )

    def _times(self, way: Way, origin: Point, destination: Point) -> dict[str, float]:
        routes = {step.route for step in _steps(way, origin, destination)}
        users = (run for course, run in self.runs.items() if not routes.isdisjoint(self._routes[course]))
        times = {run.course: run.time_between(origin.station, destination.station) for run in users}
        return {course: max(1.0, time) for course, time in times.items() if time is not None}

    def _section(self, way: Way, origin: Point, destination: Point, times: Mapping[str, float]) -> LineSection:
        steps, slowest = _steps(way, origin, destination), max(times, key=times.__getitem__)
        pieces = {piece for step in steps for piece, _ in self._pieces[step.route]}
        length = destination.position - origin.position
        return LineSection(
            origin.station,
            destination.station,
            length,
            2 * sum(step.route in self._opposing for step in steps) > len(steps),
            slowest,
            times[slowest],
            min(times.values()),
            busiest_window(list(self.runs.values()), pieces, self._window),
        )

    def _best_place(
        self, way: Way, stations: Sequence[Point], sections: Sequence[LineSection], times: Sequence[Mapping[str, float]]
    ) -> BestPlace | None:
        start, length, count = stations[0].position, _span(stations), len(_steps(way, stations[0], stations[-1]))
        speeds = {}
        for course in dict.fromkeys(course for section in times for course in section):
            own = [section for section, time in zip(sections, times, strict=True) if course in time]
            run = sum(section.length for section in own)
            if 2 * run >= length and (time := self.runs[course].time_between(own[0].origin, own[-1].destination)):
                speeds[course] = run / time
        between = [point for point in way.points if start < point.position < start + length]
        if not speeds or not between:
            return None
        slow, fast = min(speeds, key=speeds.__getitem__), max(speeds, key=speeds.__getitem__)
        settings, runners, count = self._fleet.settings, self._fleet.runners, min(count, MOST_BLOCKS)
        approach = max(speeds[fast] / (2 * runners[fast].braking), settings.reservation_distance / speeds[fast])
        blocks = Blocks(length / count, settings.reservation_time + settings.release_time + approach)
        slow_type, fast_type = (TrainType(speeds[course], runners[course].length) for course in (slow, fast))
        try:
            result = overtaking(count, blocks, slow_type, fast_type)
        except InputError:
            # One speed, or one block: the formula has nothing to choose from.
            return None
        places = []
        for point in between:
            block = min(count, max(2, round((point.position - start) / blocks.length) + 1))
            places.append(Place(point.station, point.position - start, block, result.at(block).capacity))
        choice = [point for point in between if point in stations] or between
        nearest = min(choice, key=lambda point: abs(point.position - start - length / 2))
        return BestPlace(
            slow,
            fast,
            count,
            result.best,
            tuple((block - 1) * blocks.length for block in result.best),
            result.at(result.best[0]).capacity,
            result.capacity_without_overtaking,
            nearest.station,
            tuple(places),
        )


def _steps(way: Way, origin: Point, destination: Point) -> list[Step]:
    """The routes that lead from one station up to the signal at the end of the next one's track."""
    starts_on_the_line = origin.position == way.main[origin.index].start
    return way.main[origin.index + (not starts_on_the_line) : destination.index + 1]
