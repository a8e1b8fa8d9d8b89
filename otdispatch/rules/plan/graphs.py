"""A course's movement graph with running times: a node for each stopping point, and an arc for each move."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import ceil, inf

from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import Move, MovementGraph, StoppingPoint, is_lock
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model.route_graph import Step
from otdispatch.planning.problem import Use
from otdispatch.rules.calibrated_fleet import CalibratedFleet
from otdispatch.rules.plan.timings import SlowSections, Timing, measure

_UNTIMED = Timing()
_Occupied = Mapping[StoppingPoint, frozenset[int]]


@dataclass(slots=True, eq=False)
class TimedNode:
    """A stopping point, from when its route is reserved until the train takes the next. `rank` grows along a run."""

    point: StoppingPoint
    timing: Timing
    rank: int
    uses: tuple[Use, ...] = ()
    arcs: list["TimedArc"] = field(default_factory=list, repr=False)
    # The least time from the end of this node to the end of the run.
    remaining: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class TimedArc:
    """A move. It `uses` the track that the train has cleared by the time it stands, such as a station's throat."""

    to: TimedNode
    duration: float
    uses: tuple[Use, ...]
    # Departures that it includes: the call, and the seconds from then until the last route is reserved.
    departures: tuple[tuple[int, float], ...]
    move: Move
    resources: tuple[str, ...]


@dataclass(frozen=True, slots=True, eq=False)
class TimedGraph:
    """The timed graph of all courses that run alike. A run ends `after_last_call` seconds after `last_call`."""

    nodes: dict[StoppingPoint, TimedNode]
    outside: TimedNode
    timings: Mapping[Step, Timing]
    last_call: int
    after_last_call: float


class TimedGraphs:
    """Builds timed graphs on demand, and keeps them for all runs of a territory."""

    def __init__(self, territory: Territory) -> None:
        self._territory, self._movements = territory, territory.cached(MovementGraphs)
        self._timings: dict[tuple[str, float, SlowSections], dict[Step, Timing] | None] = {}
        self._measured: dict[object, dict[Step, Timing]] = {}
        self._uncertain: dict[str, tuple[MovementGraph, list[StoppingPoint]]] = {}
        self._graphs: dict[object, TimedGraph] = {}
        # Sections that the same routes use are one resource.
        users = self._movements.routes_over
        names: dict[tuple[str, ...], str] = {}
        self.resource = {section: names.setdefault(tuple(routes), f"r{section}") for section, routes in users.items()}

    def timings(self, course: str, pace: float = 1.0, slow: SlowSections = frozenset()) -> dict[Step, Timing] | None:
        """A course's timings, the very same object for courses that run alike. None for one that cannot run."""
        if (course, pace, slow) not in self._timings:
            self._timings[course, pace, slow] = self._measure(course, pace, slow)
        return self._timings[course, pace, slow]

    def of(
        self, course: str, pace: float, slow: SlowSections, occupies: Callable[[StoppingPoint], frozenset[int]]
    ) -> TimedGraph | None:
        """A course's graph. `holds` says what the train blocks where that depends on its stop position."""
        schedule, timings = self._territory.schedule(course), self.timings(course, pace, slow)
        if schedule is None or timings is None:
            return None
        if course not in self._uncertain:
            movements = self._movements.of(schedule)
            self._uncertain[course] = movements, [point for point in movements.points if point.occupied_if_short]
        movements, uncertain = self._uncertain[course]
        known = {point: occupies(point) for point in uncertain}
        key = (movements, id(timings), *known.values())
        if key not in self._graphs:
            nodes = self._nodes(movements, timings, known)
            main = (nodes[movements.on_step[step]] for step in schedule.route_graph.main if step in movements.on_step)
            ends = [
                (call, node.remaining + node.timing.duration - arrival)
                for node in main
                for call, arrival, _ in node.timing.calls
                if schedule.course.calls[call].last_time is not None
            ]
            last = max(ends, default=(schedule.first_call or 0, 0.0))
            self._graphs[key] = TimedGraph(nodes, nodes[movements.outside], timings, *last)
        return self._graphs[key]

    def _measure(self, course: str, pace: float, slow: SlowSections) -> dict[Step, Timing] | None:
        schedule, profile = self._territory.schedule(course), self._territory.cached(CalibratedFleet).profile(course)
        if schedule is None or profile is None:
            return None
        calls = tuple((call.station, call.stops, call.min_dwell, call.last_time is None) for call in profile.calls)
        limits = tuple(leg.limits for leg in profile.legs.values())
        slow = frozenset(own for own in slow if own[0] in schedule.route_graph.steps)
        key = (schedule.route_graph, profile.length, calls, profile.acceleration, profile.braking, limits, pace, slow)
        if key not in self._measured:
            self._measured[key] = measure(
                profile, schedule.route_graph, self._territory.settings.simulation, pace, slow
            )
        return self._measured[key]

    def _nodes(
        self, movements: MovementGraph, timings: Mapping[Step, Timing], occupies: _Occupied
    ) -> dict[StoppingPoint, TimedNode]:
        nodes: dict[StoppingPoint, TimedNode] = {}
        stack = [*(point for point in movements.points if point.replaces), movements.outside]
        while stack:
            if todo := [onward for onward in stack[-1].onward if onward not in nodes]:
                stack += todo
            elif (point := stack.pop()) not in nodes:
                timing = timings.get(point.step, _UNTIMED) if point.step else _UNTIMED
                nodes[point] = TimedNode(point, timing, -len(nodes))
        # The tail may still be on the routes before: when it clears them, counted from this one's reservation.
        behind: dict[StoppingPoint, dict[int, float]] = {}
        for point, node in reversed(nodes.items()):
            locks = dict.fromkeys(_locks(point.takes), max(node.timing.clears.values(), default=0.0))
            clears = behind.get(point, {}) | locks | node.timing.clears
            held = {
                section: clears.get(section, 0.0) - node.timing.duration
                for section in occupies.get(point, point.occupies)
            }
            node.uses = self._uses(held.items())
            for onward in point.onward if not point.replaces else ():
                behind.setdefault(onward, {}).update(held)
        arcs: dict[object, TimedArc] = {}
        for point, node in nodes.items():
            for move in () if node.timing.is_last else point.moves:
                # Along single track, only the first route need find the line beyond it free.
                gates = frozenset(_locks(move.needs - point.needs))
                if (move.through, gates) not in arcs:
                    arcs[move.through, gates] = self._arc(move, gates, nodes, occupies.get(move.to, move.to.occupies))
                node.arcs.append(arcs[move.through, gates])
            times = (arc.duration + arc.to.timing.duration + arc.to.remaining for arc in node.arcs)
            node.remaining = min(times, default=0.0)
        return nodes

    def _arc(
        self, move: Move, gates: frozenset[int], nodes: Mapping[StoppingPoint, TimedNode], occupies: frozenset[int]
    ) -> TimedArc:
        timings, to = [nodes[point].timing for point in move.through], nodes[move.to]
        clears: list[tuple[int, float]] = []
        departures: list[tuple[int, float]] = []
        duration = time = sum(timing.duration for timing in timings[:-1])
        for timing in timings:
            clears += [(section, cleared - time) for section, cleared in timing.clears.items()]
            departures += [(call, time - leaves) for call, _, leaves in timing.calls if timing is not timings[-1]]
            time -= timing.duration
        held = [use.resource for use in to.uses]
        # Routes that are granted together are all locked from the first on.
        uses = self._uses([*clears, *((section, 0.0) for section in occupies | gates)])
        uses = tuple(use if use.resource not in held else Use(use.resource) for use in uses)
        # An arc that takes no time holds its node's track too, or a train could wait in it and be in nobody's way.
        if not duration and all(use.resource in held for use in uses):
            uses = ()
        resources = tuple(dict.fromkeys([*(use.resource for use in uses), *held]))
        return TimedArc(to, duration, uses, tuple(departures), move, resources)

    def _uses(self, releases: Iterable[tuple[int, float]]) -> tuple[Use, ...]:
        """The uses of sections with these release times. Each is at least a second, or two trains could swap places."""
        latest: dict[str, float] = {}
        for section, time in releases:
            if resource := f"lock{-section}" if is_lock(section) else self.resource.get(section):
                latest[resource] = max(time, latest.get(resource, -inf))
        return tuple(Use(resource, max(1, ceil(time))) for resource, time in sorted(latest.items()))


def _locks(resources: Iterable[int]) -> list[int]:
    """The guard's direction locks and connections. A plan that ignored them would ask for grants that it refuses."""
    return list(filter(is_lock, resources))
