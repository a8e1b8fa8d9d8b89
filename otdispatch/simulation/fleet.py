"""What the simulator needs to know about each course, worked out once."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate
from math import inf

from otdispatch.model import Call, Course, Model
from otdispatch.model.network import undirected
from otdispatch.model.opposing import opposing_routes, single_track_ahead
from otdispatch.model.trains import TrainClass, backward_steps
from otdispatch.model.ways import Point, Step, Way, Ways
from otdispatch.settings import SimulationSettings, look_up
from otdispatch.simulation.motion import Limit
from otdispatch.simulation.sections import Section, route_sections
from otdispatch.units import KMH

# Acceleration and braking in m/s², for trains whose model and config give none.
DEFAULT_PERFORMANCE: dict[TrainClass, tuple[float, float]] = {
    "long-distance": (0.45, 0.6),
    "regional": (0.7, 0.7),
    "freight": (0.2, 0.35),
}


@dataclass(frozen=True, slots=True)
class Fit:
    """A course's calibration: speed caps along its main itinerary, and a factor on acceleration."""

    caps: tuple[Limit, ...] = ()
    acceleration: float = 1.0


@dataclass(slots=True, eq=False)
class Leg:
    """A route as one kind of train runs it. `calls` holds offsets and indexes into the timetable."""

    route: str
    length: float
    limits: tuple[Limit, ...]
    sections: tuple[Section, ...]
    calls: tuple[tuple[float, int], ...]
    opposing: frozenset[str]
    following: tuple["Leg", ...] = field(default=(), repr=False)
    # The legs after this one that must be reserved with it.
    together: tuple["Leg", ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True, eq=False)
class Runner:
    """A course, ready to run. It enters at `offset` on its `first` leg, at call number `first_call`."""

    id: str
    calls: tuple[Call, ...]
    length: float
    acceleration: float
    braking: float
    legs: Mapping[tuple[str, int], Leg]
    first: Leg
    offset: float
    first_call: int
    last_call: int
    entry_time: float
    keeps_time: bool


class Fleet:
    """All courses of a model that can run: those with a timed call on their itinerary."""

    def __init__(self, model: Model, settings: SimulationSettings, fits: Mapping[str, Fit] | None = None) -> None:
        self.model, self.settings, self._fits = model, settings, fits or {}
        self.ways = Ways(model)
        self._sections = route_sections(model)
        self._opposing = opposing_routes(model)
        # Courses that run alike share their legs. The bound keeps a calibration's trials from piling up.
        self._legs = lru_cache(maxsize=256)(self._lay)

    @cached_property
    def runners(self) -> dict[str, Runner]:
        runners = (self.runner(course, self._fits.get(course.id, Fit())) for course in self.model.courses.values())
        return {runner.id: runner for runner in runners if runner}

    def runner(self, course: Course, fit: Fit) -> Runner | None:
        way, formation = self.ways.of(course), self.model.formations[course.formation]
        points = way.locate(course.calls)
        placed = [(index, point) for index, point in enumerate(points) if point]
        timed = [(index, point) for index, point in placed if course.calls[index].last_time is not None]
        if not timed or timed[0][1].position >= way.main[-1].end:
            return None
        first_call, start = timed[0]
        step = way.main[start.index + (start.position >= way.main[start.index].end)]
        legs = self._legs(way, tuple(points), formation.top_speed, fit.caps)
        names = self.model.names_for(course.id)
        acceleration, braking = DEFAULT_PERFORMANCE[formation.train_class]
        chosen = self.settings.trains
        acceleration = (
            look_up({n: p.acceleration for n, p in chosen.items() if p.acceleration}, names)
            or formation.acceleration
            or acceleration
        )
        braking = look_up({n: p.braking for n, p in chosen.items() if p.braking}, names) or formation.braking or braking
        return Runner(
            course.id,
            course.calls,
            formation.length,
            acceleration * fit.acceleration,
            braking,
            legs,
            legs[step.route, step.index],
            start.position - step.start,
            first_call,
            placed[-1][0],
            course.calls[first_call].last_time or 0.0,
            keeps_time=not backward_steps(course.calls),
        )

    def _lay(
        self, way: Way, points: Sequence[Point | None], top_speed: float, caps: Sequence[Limit]
    ) -> dict[tuple[str, int], Leg]:
        routes, vertices = self.model.routes, self.model.vertices
        main_edges = {undirected(edge) for step in way.main for edge in routes[step.route].edges(vertices)}
        line_speed, siding_speed = self.settings.line_speed * KMH, self.settings.siding_speed * KMH
        calls = _calls_on_steps(way, points)
        into_track = _ways_into_tracks(way)
        legs: dict[Step, Leg] = {}
        for step in (step for steps in way.steps.values() for step in steps):
            route = routes[step.route]
            speeds = route.speeds or [
                line_speed if undirected(edge) in main_edges else siding_speed for edge in route.edges(vertices)
            ]
            track = list(zip(accumulate(route.lengths), speeds, strict=True))
            # A train in a station track blocks no opposing train, so it need not wait for the line beyond.
            opposing = frozenset[str]() if step in into_track else single_track_ahead(way, step, self._opposing)
            limits = _lowest(track, [(end - step.start, cap) for end, cap in caps], top_speed)
            legs[step] = Leg(step.route, step.length, limits, self._sections[step.route], calls.get(step, ()), opposing)
        for step, leg in legs.items():
            leg.following = tuple(legs[following] for following in step.following)
            # Two trains that entered a track's throats from opposite ends would lock each other in.
            if step in into_track and into_track[step][-1].route in self._opposing:
                leg.together = tuple(legs[later] for later in into_track[step][1:])
        return {(step.route, step.index): leg for step, leg in legs.items()}


def _ways_into_tracks(way: Way) -> dict[Step, list[Step]]:
    """For each step between a choice of tracks and the station track itself: the steps from it to that track."""
    found: dict[Step, list[Step]] = {}
    for choice in (step for steps in way.steps.values() for step in steps if len(step.following) > 1):
        for first in choice.following:
            steps = [first]
            while not steps[-1].stations and len(steps[-1].following) == 1 and len(steps) < len(way.steps):
                steps.append(steps[-1].following[0])
            found |= {step: steps[index:] for index, step in enumerate(steps)}
    return found


def _calls_on_steps(way: Way, points: Sequence[Point | None]) -> dict[Step, tuple[tuple[float, int], ...]]:
    found: dict[Step, dict[int, float]] = {}
    for index, point in enumerate(points):
        if point:
            step = way.main[point.index]
            found.setdefault(step, {})[index] = point.position - step.start
            for detour in way.detours:
                if detour.first <= point.index < detour.rejoin:
                    places = [(s, offset) for s in detour.steps for offset, code in s.stations if code == point.station]
                    for step, offset in places[:1]:
                        found.setdefault(step, {})[index] = offset
    return {step: tuple((offset, index) for index, offset in calls.items()) for step, calls in found.items()}


def _lowest(track: Sequence[Limit], caps: Sequence[Limit], top_speed: float) -> tuple[Limit, ...]:
    """The lowest of track speed, cap and top speed along one route, with equal stretches joined."""
    cap_ends = [end for end, _ in caps]
    limits: list[Limit] = []
    start = 0.0
    for track_end, speed in track:
        for end in [*(end for end in cap_ends if start < end < track_end), track_end]:
            cap = bisect_right(cap_ends, (start + end) / 2)
            lowest = min(speed, top_speed, caps[cap][1] if cap < len(caps) else inf)
            if limits and limits[-1][1] == lowest:
                limits.pop()
            limits.append((end, lowest))
            start = end
    return tuple(limits)
