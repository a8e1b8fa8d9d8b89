"""A model's lines, one for each direction, with their ruling sections and what the formulas make of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import inf, nextafter

from otdispatch.capacity.blocking import LoneRun, Use, busiest_window, lone_run
from otdispatch.capacity.formulas.blocks import Blocks, TrainType
from otdispatch.capacity.formulas.overtaking import MOST_BLOCKS, overtaking
from otdispatch.capacity.formulas.slow_sections import scott
from otdispatch.errors import InputError
from otdispatch.model import Model
from otdispatch.model.opposing import opposing_routes
from otdispatch.model.route_graph import Point, RouteGraph, Step
from otdispatch.model.sections import route_sections
from otdispatch.simulation.fleet import Fleet
from otdispatch.units import DAY

# The share of a whole day that UIC Code 406 recommends filling on a line with mixed traffic. The rest is buffer time.
DAILY_USE = 0.6
# Typed kilometres and track agree this well, in kilometres, unless a branch begins to count anew.
_SAME_COUNT = 1.5

# Gives the kilometre of a position on a way.
_Kilometre = Callable[[float], float]


@dataclass(frozen=True, slots=True)
class LineSection:
    """From one station to the next. Times are those of the slowest and fastest course, alone on the line.

    Here and below, kilometres are the model's own if it has them, and else count from the corridor's start.
    """

    origin: str
    destination: str
    length: float
    is_single_track: bool
    slowest_course: str
    slowest_time: float
    fastest_time: float
    use: Use
    kilometres: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Place:
    """A station or halt on the way, and the formula's trains a day for overtaking at the nearest block."""

    station: str
    position: float
    block: int
    capacity: float
    kilometre: float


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
    kilometres: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Corridor:
    """`capacity` is the answer: trains a day of the present mix over the `busiest` section, both ways if it is single.

    `trains_per_day` is Scott's figure for the `ruling` section. With one speed, or on single track, there is no
    `overtaking`.
    """

    origin: str
    destination: str
    length: float
    ruling: LineSection
    trains_per_day: float
    busiest: LineSection
    overtaking: BestPlace | None
    sections: tuple[LineSection, ...]
    capacity: float


def is_station(model: Model, route_graph: RouteGraph, point: Point) -> bool:
    """A station ends the way, or has a signal or a second track of its own. Any other stopping place is a halt."""
    signal = model.vertices[model.routes[route_graph.main[point.index].route].vertices[-1]]
    if signal.station == point.station or point in (route_graph.points[0], route_graph.points[-1]):
        return True
    main = {vertex for step in route_graph.main[point.index :][:2] for vertex in model.routes[step.route].vertices}
    beside = (
        step for detour in route_graph.detours if detour.first <= point.index < detour.rejoin for step in detour.steps
    )
    others = (model.vertices[key] for step in beside for key in model.routes[step.route].vertices if key not in main)
    return any(vertex.station == point.station for vertex in others)


def corridors(fleet: Fleet, window: float, operating_time: float) -> list[Corridor]:
    """The longest course's way first, and then of each other course what that leaves out."""
    survey = _Survey(fleet, window, operating_time)
    found, covered = [], set[tuple[str, str]]()
    legs = [(course, leg) for course in survey.runs for leg in survey.legs_of(course)]
    for course, leg in sorted(legs, key=lambda pair: (-round(_span(pair[1]), -2), -len(pair[1]))):
        links = [(a.station, b.station) for a, b in pairwise(leg)]
        if new := [index for index, link in enumerate(links) if link not in covered]:
            route_graph, stations = fleet.route_graphs.of(fleet.model.courses[course]), leg[new[0] : new[-1] + 2]
            found.append(survey.corridor(route_graph, stations))
            # A course that leaves stations out of its timetable adds no line.
            covered |= {(a.station, b.station) for n, a in enumerate(stations) for b in stations[n + 1 :]}
    return found


def _kilometre(own: Mapping[str, float], stations: Sequence[Point], position: float) -> float:
    """At a junction, this is the count of the section that ends there."""
    if not all(point.station in own for point in stations):
        return (position - stations[0].position) / 1000
    a, b = next((pair for pair in pairwise(stations) if position <= pair[1].position), stations[-2:])
    first, last, length = own[a.station], own[b.station], (b.position - a.position) / 1000
    if abs(abs(last - first) - length) > _SAME_COUNT:
        # One end is a junction, from which the branch counts.
        first, last = (0.0, last) if abs(last - length) < abs(first - length) else (first, 0.0)
    return round(first + (last - first) * (position - a.position) / (b.position - a.position), 3)


def _span(points: Sequence[Point]) -> float:
    return points[-1].position - points[0].position if points else 0.0


class _Survey:
    def __init__(self, fleet: Fleet, window: float, operating_time: float) -> None:
        self._fleet, self._model, self._window, self._operating_time = fleet, fleet.model, window, operating_time
        self._pieces, self._opposing = route_sections(fleet.model), opposing_routes(fleet.model)
        self.runs: dict[str, LoneRun] = {course: lone_run(fleet, profile) for course, profile in fleet.profiles.items()}
        self._routes = {course: {b.route for b in run.blockings} for course, run in self.runs.items()}
        self._track = {c: {piece for b in run.blockings for piece in b.pieces} for c, run in self.runs.items()}

    def legs_of(self, course: str) -> list[list[Point]]:
        """A course's stations, from one reversal to the next."""
        planned, profile = self._model.courses[course], self._fleet.profiles[course]
        route_graph = self._fleet.route_graphs.of(planned)
        points = [point for point in route_graph.locate(planned.calls)[profile.first_call :] if point]
        # Two stations on one route have no signal between them, and make no section.
        stations = [p for p in points if p in (points[0], points[-1]) or is_station(self._model, route_graph, p)]
        legs = [stations[:1]]
        for a, b in pairwise(stations):
            if any(step.reverses for step in _steps(route_graph, a, b)):
                legs.append([a] if a.station != b.station else [])
            legs[-1] += [b] if _steps(route_graph, a, b) else []
        return legs

    def corridor(self, route_graph: RouteGraph, stations: Sequence[Point]) -> Corridor:
        times = [self._times(route_graph, a, b) for a, b in pairwise(stations)]
        km = partial(_kilometre, self._model.kilometres, stations)
        sections = tuple(
            self._section(route_graph, a, b, t, km) for (a, b), t in zip(pairwise(stations), times, strict=True)
        )
        busiest = max(sections, key=lambda section: section.use.share)
        is_single = 2 * sum(s.length for s in sections if s.is_single_track) > _span(stations)
        allowed = [scott(s.slowest_time, self._operating_time, single=s.is_single_track) for s in sections]
        return Corridor(
            stations[0].station,
            stations[-1].station,
            _span(stations),
            sections[allowed.index(min(allowed))],
            min(allowed),
            busiest,
            None if is_single else self._best_place(route_graph, stations, sections, times, km),
            sections,
            busiest.use.trains * DAILY_USE * DAY / busiest.use.occupation,
        )

    def _times(self, route_graph: RouteGraph, origin: Point, destination: Point) -> dict[str, float]:
        routes = {step.route for step in _steps(route_graph, origin, destination)}
        users = (run for course, run in self.runs.items() if not routes.isdisjoint(self._routes[course]))
        times = {run.course: run.time_between(origin.station, destination.station) for run in users}
        return {course: max(1.0, time) for course, time in times.items() if time is not None}

    def _section(
        self, route_graph: RouteGraph, origin: Point, destination: Point, times: Mapping[str, float], km: _Kilometre
    ) -> LineSection:
        steps, slowest = _steps(route_graph, origin, destination), max(times, key=times.__getitem__)
        pieces = {piece for step in steps for piece, _ in self._pieces[step.route]}
        length = destination.position - origin.position
        is_single = 2 * sum(step.route in self._opposing for step in steps) > len(steps)
        beside = [step for d in route_graph.detours if d.first <= destination.index < d.rejoin for step in d.steps]
        if is_single and beside:
            # Trains meet on the station's tracks, so only what they must all run over counts.
            shared = {piece for step in beside for piece, _ in self._pieces[step.route]}
            pieces = pieces - ({piece for piece, _ in self._pieces[steps[-1].route]} - shared) or pieces
        return LineSection(
            origin.station,
            destination.station,
            length,
            is_single,
            slowest,
            times[slowest],
            min(times.values()),
            busiest_window(
                [run for c, run in self.runs.items() if not pieces.isdisjoint(self._track[c])], pieces, self._window
            ),
            (km(nextafter(origin.position, inf)), km(destination.position)),
        )

    def _best_place(
        self,
        route_graph: RouteGraph,
        stations: Sequence[Point],
        sections: Sequence[LineSection],
        times: Sequence[Mapping[str, float]],
        km: _Kilometre,
    ) -> BestPlace | None:
        start, length, count = (
            stations[0].position,
            _span(stations),
            len(_steps(route_graph, stations[0], stations[-1])),
        )
        speeds = {}
        for course in dict.fromkeys(course for section in times for course in section):
            own = [section for section, time in zip(sections, times, strict=True) if course in time]
            run = sum(section.length for section in own)
            if 2 * run >= length and (time := self.runs[course].time_between(own[0].origin, own[-1].destination)):
                speeds[course] = run / time
        between = [point for point in route_graph.points if start < point.position < start + length]
        if not speeds or not between:
            return None
        slow, fast = min(speeds, key=speeds.__getitem__), max(speeds, key=speeds.__getitem__)
        settings, profiles, count = self._fleet.settings, self._fleet.profiles, min(count, MOST_BLOCKS)
        approach = max(speeds[fast] / (2 * profiles[fast].braking), settings.reservation_distance / speeds[fast])
        blocks = Blocks(length / count, settings.reservation_time + settings.release_time + approach)
        slow_type, fast_type = (TrainType(speeds[course], profiles[course].length) for course in (slow, fast))
        try:
            result = overtaking(count, blocks, slow_type, fast_type)
        except InputError:
            # One speed, or one block: the formula has nothing to choose from.
            return None
        places = []
        for point in between:
            block = min(count, max(2, round((point.position - start) / blocks.length) + 1))
            own_km = self._model.kilometres.get(point.station, km(point.position))
            places.append(Place(point.station, point.position - start, block, result.at(block).capacity, own_km))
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
            tuple(km(start + (block - 1) * blocks.length) for block in result.best),
        )


def _steps(route_graph: RouteGraph, origin: Point, destination: Point) -> list[Step]:
    """The routes that lead from one station up to the signal at the end of the next one's track."""
    starts_on_the_line = origin.position == route_graph.main[origin.index].start
    return route_graph.main[origin.index + (not starts_on_the_line) : destination.index + 1]
