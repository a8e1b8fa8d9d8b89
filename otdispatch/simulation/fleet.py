"""What the simulator needs to know about each course, worked out once."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import accumulate, groupby, pairwise
from math import inf
from operator import itemgetter

from otdispatch.model import Call, Course, CourseConnection, Model
from otdispatch.model.network import undirected
from otdispatch.model.opposing import TwoWayRules, TwoWayTrack
from otdispatch.model.route_graph import RouteGraph, RouteGraphs, Step, TimingPoint
from otdispatch.model.sections import Section, route_sections
from otdispatch.model.trains import TrainClass, backward_steps
from otdispatch.model.turn_rounds import TurnRound, turn_rounds
from otdispatch.settings import SimulationSettings, look_up
from otdispatch.simulation.motion import Limit
from otdispatch.units import KMH

# Acceleration and braking in m/s², for trains whose model and config give none.
DEFAULT_PERFORMANCE: dict[TrainClass, tuple[float, float]] = {
    "long-distance": (0.45, 0.6),
    "regional": (0.7, 0.7),
    "freight": (0.2, 0.35),
}
_NO_ROUTES = frozenset[str]()
_SHORT_OF_SIGNAL = 10.0
# A train's length, and the calls at which it does not stop with its head at the station vertex.
_Stops = tuple[float, tuple[int, ...]]
_SPEED = itemgetter(1)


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
    # For a leg that the train must reverse to take: how far before the end of the last one it begins.
    turns_at: float | None
    following: tuple["Leg", ...] = field(default=(), repr=False)
    # The legs after this one that must be reserved with it.
    together: tuple["Leg", ...] = field(default=(), repr=False)
    # Such a leg is taken only if it is allowed by name.
    is_wrong_line: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class TrainProfile:
    """A course, ready to run. It enters at call number `first_call`, on one of `starts`, at the offset given there."""

    id: str
    calls: tuple[Call, ...]
    length: float
    acceleration: float
    braking: float
    legs: Mapping[tuple[str, int], Leg]
    starts: Mapping[Leg, float]
    first_call: int
    last_call: int
    # How many times it is to stop after entering.
    stops: int
    entry_time: float
    keeps_time: bool
    connections: tuple[CourseConnection, ...]
    # The feeder whose stock it is run with, and the turn-round that its own stock goes into.
    stock_from: str = ""
    turn_round: TurnRound | None = None
    # Seconds for which it stands at its last stop before it leaves the run.
    stay: float = 0.0
    # Whether its present speed decides when it asks for a route, though it may slow down before the signal.
    reserves_by_speed: bool = False
    # The seconds by which it asks for these routes earlier than usual. It is also first in the queue for them.
    earlier_requests: Mapping[str, float] | None = None

    @property
    def first(self) -> Leg:
        return next(iter(self.starts))

    @property
    def offset(self) -> float:
        return self.starts[self.first]


class Fleet:
    """All courses of a model that can run: those with a timed call on their itinerary."""

    def __init__(
        self,
        model: Model,
        settings: SimulationSettings,
        fits: Mapping[str, Fit] | None = None,
        route_graphs: RouteGraphs | None = None,
    ) -> None:
        self.model, self.settings, self._fits = model, settings, fits or {}
        self.route_graphs = route_graphs or RouteGraphs(model)
        self._track_limits: Callable[[RouteGraph], dict[Step, tuple[Limit, ...]]] = cache(self._find_track_limits)
        two_way = cache(lambda: TwoWayTrack(model))
        self._two_way_rules: Callable[[RouteGraph], TwoWayRules] = cache(
            lambda route_graph: two_way().rules(route_graph)
        )
        self._sections = cache(lambda: route_sections(model))
        self._turn_rounds = cache(lambda: turn_rounds(model))
        self._profiles: dict[str, TrainProfile] | None = None
        # Courses that run alike share their legs. The bound keeps a calibration's trials from piling up.
        self._legs = lru_cache(maxsize=256)(self._lay)

    @property
    def profiles(self) -> dict[str, TrainProfile]:
        if self._profiles is None:
            made = (self.profile(course, self._fits.get(course.id, Fit())) for course in self.model.courses.values())
            self._profiles = {profile.id: profile for profile in made if profile}
        return self._profiles

    def pattern(self, course: Course) -> object:
        """Equal for courses that take the same time over the same track, if both enter at the same call."""
        has_own_rates = course.id.casefold() in map(str.casefold, self.settings.trains)
        return stopping_pattern(course), has_own_rates and course.id

    def profile(self, course: Course, fit: Fit, *, alone: bool = False) -> TrainProfile | None:
        """A course's profile. With `alone` it is for running times only: no alternatives, and nothing locked."""
        route_graph, formation = self.route_graphs.of(course), self.model.formations[course.formation]
        points = route_graph.locate(course.calls)
        placed = [(index, point) for index, point in enumerate(points) if point]
        timed = [(index, point) for index, point in placed if course.calls[index].last_time is not None]
        if not timed or timed[0][1].position >= route_graph.main[-1].end:
            return None
        first_call, start = timed[0]
        step = route_graph.main[start.index + (start.position >= route_graph.main[start.index].end)]
        legs = self._legs(
            route_graph, tuple(points), formation.top_speed, fit.caps, alone, self._stops(course, first_call)
        )
        starts = {legs[step.route, step.index]: start.position - step.start}
        if step.index == start.index and len(route_graph.starts) > 1 and not alone:
            beside = (
                legs[s.route, s.index] for d in route_graph.detours_at(step.index) if d.first == 0 for s in d.steps
            )
            starts |= {leg: offset for leg in beside for offset, call in leg.calls if call == first_call}
        names = self.model.names_for(course.id)
        acceleration, braking = DEFAULT_PERFORMANCE[formation.train_class]
        chosen = self.settings.trains
        acceleration = (
            look_up({n: p.acceleration for n, p in chosen.items() if p.acceleration}, names)
            or formation.acceleration
            or acceleration
        )
        braking = look_up({n: p.braking for n, p in chosen.items() if p.braking}, names) or formation.braking or braking
        return TrainProfile(
            course.id,
            course.calls,
            formation.length,
            acceleration * fit.acceleration,
            braking,
            legs,
            starts,
            first_call,
            placed[-1][0],
            sum([course.calls[index].stops for index, _ in placed if index > first_call]),
            course.calls[first_call].last_time or 0.0,
            keeps_time=not backward_steps(course.calls),
            connections=course.connections,
            stock_from=next((c.feeder for c in course.connections if c.is_turn_round), ""),
            turn_round=self._turn_rounds().get(course.id) if self.settings.keep_stock and not alone else None,
        )

    def _stops(self, course: Course, first_call: int) -> _Stops:
        if self.settings.stop_position == "head":
            return 0.0, ()
        calls = tuple(n for n, call in enumerate(course.calls) if call.stops and n > first_call)
        return self.model.formations[course.formation].length, calls

    def _head_at(self, step: Step, call: int, vertex: float, stops: _Stops) -> float:
        """The offset at which a train reports a call. A halt has no signal of its own to stop at."""
        length, calls = stops
        if call not in calls:
            return vertex
        signal, end = self.model.end_of(step.route), step.length - _SHORT_OF_SIGNAL
        is_at_signal = self.settings.stop_position == "signal" and (vertex, signal.station) in step.stations
        return max(vertex, end if is_at_signal else min(vertex + length / 2, end))

    def _lay(
        self,
        route_graph: RouteGraph,
        points: Sequence[TimingPoint | None],
        top_speed: float,
        caps: Sequence[Limit],
        alone: bool,
        stops: _Stops,
    ) -> dict[tuple[str, int], Leg]:
        track, calls = self._track_limits(route_graph), route_graph.calls_on_steps(points)
        legs = {
            step: Leg(
                step.route,
                step.length,
                _lowest(track[step], step.start, caps, top_speed),
                () if alone else self._sections()[step.route],
                tuple([(self._head_at(step, n, at, stops), n) for n, at in calls[step].items()])
                if step in calls
                else (),
                _NO_ROUTES,
                step.turns_at,
            )
            for step in (route_graph.main if alone else track)
        }
        if alone:
            for leg, following in pairwise(legs.values()):
                leg.following = (following,)
        else:
            two_way = self._two_way_rules(route_graph)
            for step, leg in legs.items():
                leg.is_wrong_line = step.is_wrong_line
                leg.opposing = two_way.locks.get(step, _NO_ROUTES)
                leg.following = tuple(legs[following] for following in step.following)
                leg.together = tuple(legs[later] for later in two_way.together.get(step, ()))
        return {(step.route, step.index): leg for step, leg in legs.items()}

    def _find_track_limits(self, route_graph: RouteGraph) -> dict[Step, tuple[Limit, ...]]:
        routes, vertices = self.model.routes, self.model.vertices
        steps = [step for steps in route_graph.steps.values() for step in steps]
        speeds: dict[Step, Sequence[float]] = {step: routes[step.route].speeds for step in steps}
        if unknown := [step for step in steps if not speeds[step]]:
            main = {undirected(edge) for step in route_graph.main for edge in routes[step.route].edges(vertices)}
            on_line, off_line = self.settings.line_speed * KMH, self.settings.siding_speed * KMH
            for step in unknown:
                speeds[step] = [
                    on_line if undirected(e) in main else off_line for e in routes[step.route].edges(vertices)
                ]
        limits = {step: zip(accumulate(routes[step.route].lengths), speeds[step], strict=True) for step in steps}
        return {step: tuple([*same][-1] for _, same in groupby(own, _SPEED)) for step, own in limits.items()}


def stopping_pattern(course: Course) -> object:
    """Equal for courses with the same track, formation and stops."""
    return course.itineraries, course.formation, tuple([(call.station, call.stops) for call in course.calls])


def _lowest(track: Sequence[Limit], origin: float, caps: Sequence[Limit], top_speed: float) -> tuple[Limit, ...]:
    """The lowest of track speed, cap and top speed along a route that begins at `origin`."""
    limits: list[Limit] = []
    cap, end = bisect_right(caps, (origin, inf)), -inf
    for track_end, speed in track:
        while end < track_end:
            cap_end, capped = (caps[cap][0] - origin, caps[cap][1]) if cap < len(caps) else (inf, inf)
            end, lowest = min(cap_end, track_end), min(speed, capped, top_speed)
            cap += cap_end <= track_end
            if limits and limits[-1][1] == lowest:
                limits.pop()
            limits.append((end, lowest))
    return tuple(limits)
