"""Where each course can stand, what it blocks there, and what must be free for it to go on.

Track, direction locks and connections are all numbered resources. A train on single track holds its route's lock,
which opposing trains need free. A feeder holds its connection until it has come, and the other train needs that free.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from math import inf

from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model import Connection, Model
from otdispatch.model.opposing import TwoWayTrack
from otdispatch.model.route_graph import Step
from otdispatch.model.sections import Section, route_sections, routes_by_section

# Resources, each with where the head is when the tail clears it, in metres from the signal ahead.
_Tail = tuple[tuple[int, float], ...]
_NOTHING = frozenset[int]()
# A train may stop this many metres short of its signal or its platform's end, and so counts as longer.
_STOPS_SHORT = 20.0
# With events lost, a train is looked for this many moves beyond where it was last heard of.
_MOVES_UNHEARD = 3


@dataclass(slots=True, eq=False)
class StoppingPoint:
    """A train that has taken `step` and stands at its end; with no step, outside the network.

    A train is never granted a point that `is_passing` without the next one too. `zone` is 0 where none can lock up.
    """

    step: Step | None
    needs: frozenset[int] = _NOTHING
    takes: frozenset[int] = _NOTHING
    holds: frozenset[int] = _NOTHING
    is_passing: bool = False
    is_on_single_track: bool = False
    has_switch: bool = False
    onward: list["StoppingPoint"] = field(default_factory=list, repr=False)
    moves: tuple["Move", ...] = field(default=(), repr=False)
    zone: int = 0
    # What the moves just ahead need, once somebody has asked.
    needs_soon: frozenset[int] | None = field(default=None, repr=False)

    @property
    def index(self) -> int:
        return self.step.index if self.step else -1

    def moves_to(self, step: Step) -> list["Move"]:
        """The moves by which a train has come from here onto a step; none if that is not close ahead."""
        paths: list[list[Move]] = [[move] for move in self.moves]
        for path in paths:
            if step in path[-1].steps:
                return path
            if len(path) < _MOVES_UNHEARD:
                paths += [[*path, move] for move in path[-1].to.moves]
        return []


@dataclass(frozen=True, slots=True, eq=False)
class Move:
    """From one place to stand to the next."""

    through: tuple[StoppingPoint, ...]
    steps: tuple[Step, ...]
    needs: frozenset[int]
    takes: frozenset[int]
    to: StoppingPoint

    @staticmethod
    def along(through: tuple[StoppingPoint, ...]) -> "Move":
        steps, last = tuple(point.step for point in through if point.step), through[-1]
        if len(through) == 1:
            return Move(through, steps, last.needs, last.takes, last)
        needs, takes = _NOTHING.union(*(p.needs for p in through)), _NOTHING.union(*(p.takes for p in through))
        return Move(through, steps, needs, takes, last)


@dataclass(slots=True, eq=False)
class MovementGraph:
    """The points of all courses that run alike.

    `barred` routes would make them miss a stop. `unreachable` ones are in their itineraries, but lead to no point.
    """

    outside: StoppingPoint
    points: list[StoppingPoint]
    on_step: dict[Step, StoppingPoint]
    barred: frozenset[str]
    unreachable: frozenset[str]
    sections: Mapping[str, tuple[Section, ...]]

    def point_on(self, step: Step) -> StoppingPoint:
        """For a train that is found there, also on a step that it was never meant to take."""
        if step not in self.on_step:
            used = frozenset(section for section, _ in self.sections[step.route])
            point = self.on_step[step] = StoppingPoint(step, used, used, used)
            point.onward = [self.point_on(following) for following in step.following]
            point.moves = tuple(_moves_from(point))
            point.zone = max((onward.zone for onward in point.onward), default=0)
        return self.on_step[step]


class MovementGraphs:
    def __init__(self, territory: Territory) -> None:
        self._model = territory.model
        self.sections, self.routes_over = route_sections(territory.model), routes_by_section(territory.model)
        self._two_way = TwoWayTrack(territory.model)
        self._two_way_rules = cache(self._two_way.rules)
        self._numbers: dict[object, int] = {}
        self._movements: dict[object, MovementGraph] = {}
        self.binding = _binding_connections(territory.model)
        self._feeds: dict[str, set[int]] = {}
        for connection in (c for own in self.binding.values() for c in own):
            self._feeds.setdefault(connection.feeder, set()).add(connection.feeder_call)

    def is_two_way(self, route: str) -> bool:
        return route in self._two_way.opposing

    def of(self, schedule: Schedule) -> MovementGraph:
        course = schedule.course.id
        stops = tuple(vertex for vertex, call in schedule.call_at.items() if schedule.calls[call].stops)
        origin = None if schedule.first_call is None else schedule.points[schedule.first_call]
        is_bound = course in self.binding or course in self._feeds
        key = course if is_bound else (schedule.route_graph, schedule.formation.length, stops, origin)
        if key not in self._movements:
            self._movements[key] = self._draw(schedule)
        return self._movements[key]

    def _number(self, kind: str, *name: object) -> int:
        return self._numbers.setdefault((kind, *name), -2 - len(self._numbers))

    def _draw(self, schedule: Schedule) -> MovementGraph:
        route_graph, course, length = schedule.route_graph, schedule.course.id, schedule.formation.length + _STOPS_SHORT
        rules, calls, barred = (
            self._two_way_rules(route_graph),
            route_graph.calls_on_steps(schedule.points),
            _barred(schedule),
        )
        awaited: dict[int, frozenset[int]] = {}
        for connection in self.binding.get(course, ()):
            number = self._number("connection", connection.feeder, connection.feeder_call)
            awaited[connection.call] = awaited.get(connection.call, _NOTHING) | {number}
        feeds = {
            self._number("connection", course, call): (call, vertex.index)
            for call in self._feeds.get(course, ())
            if (vertex := schedule.points[call])
        }
        outside, entries = StoppingPoint(None, holds=frozenset(feeds)), _entries(schedule, calls)
        known: dict[object, StoppingPoint] = {}
        on_step: dict[Step, StoppingPoint] = {}
        todo: list[tuple[StoppingPoint, _Tail]] = [(outside, tuple((number, inf) for number in feeds))]
        for before, tail in todo:
            here = [schedule.first_call] if before.step is None else calls.get(before.step, ())
            gate = _NOTHING.union(*(awaited[call] for call in here if call in awaited))
            for step in entries.get(before.step) or (before.step.following if before.step else ()):
                if step in barred:
                    continue
                own = self.sections[step.route]
                if step in rules.locks:
                    own = (*own, (self._number("lock", step.route), step.length))
                under = [
                    (number, (clear_at if clear_at == inf or not step.reverses else 0.0) - step.length)
                    for number, clear_at in tail
                    if number not in feeds
                    or not (feeds[number][0] in calls.get(step, ()) or step.index > feeds[number][1])
                ]
                under += [(number, offset - step.length) for number, offset in own]
                head = self._standing_place(schedule, step, calls.get(step, {}), awaited) - step.length
                holds = frozenset(number for number, clear_at in under if clear_at + length > head)
                kept = tuple((number, round(clear_at, 1)) for number, clear_at in under if clear_at + length > 0)
                point = known.get((step, holds, kept, gate))
                if point is None:
                    locks = (self._number("lock", route) for route in rules.locks.get(step, ()))
                    point = known[step, holds, kept, gate] = StoppingPoint(
                        step,
                        gate.union((section for section, _ in self.sections[step.route]), locks),
                        frozenset(number for number, _ in own),
                        holds,
                        is_passing=step in rules.together or step in entries,
                        is_on_single_track=step in rules.locks,
                        has_switch=self._two_way.has_switch(step.route),
                    )
                    on_step.setdefault(step, point)
                    todo.append((point, kept))
                before.onward.append(point)
        points = [point for point, _ in todo]
        for point in points:
            point.moves = tuple(_moves_from(point))
        unreachable = frozenset(route_graph.routes).difference(step.route for step in on_step)
        return MovementGraph(
            outside,
            points,
            on_step,
            unreachable.intersection(step.route for step in barred),
            unreachable,
            self.sections,
        )

    def _standing_place(
        self, schedule: Schedule, step: Step, calls: Mapping[int, float], awaited: Mapping[int, object]
    ) -> float:
        """A train may wait for its route at its stop, and not move up to a signal that is in the same station.

        At its origin, it may also keep the part of its first route that lies behind it until it moves.
        """
        signal_at = self._model.vertices[self._model.routes[step.route].vertices[-1]].station
        reverses = any(following.reverses for following in step.following)
        return min(
            (
                0.0 if index == schedule.first_call else offset
                for index, offset in calls.items()
                if schedule.calls[index].stops
                and (schedule.calls[index].station == signal_at or index in awaited or reverses)
            ),
            default=step.length,
        )


def is_lock(resource: int) -> bool:
    """A direction lock or a connection. Those count down from -2, and sections of track up from 0."""
    return resource < -1


def _moves_from(point: StoppingPoint) -> Iterator[Move]:
    stack: list[tuple[StoppingPoint, ...]] = [(onward,) for onward in reversed(point.onward)]
    while stack:
        through = stack.pop()
        if through[-1].is_passing and through[-1].onward:
            stack += [(*through, onward) for onward in reversed(through[-1].onward)]
        else:
            yield Move.along(through)


def _entries(schedule: Schedule, calls: Mapping[Step, Mapping[int, float]]) -> dict[Step | None, list[Step]]:
    """The ways in, from outside. A train may appear anywhere from its first route up to its first timed call."""
    route_graph, call = schedule.route_graph, schedule.first_call
    origin = None if call is None else schedule.points[call]
    entries: dict[Step | None, list[Step]] = {None: [route_graph.main[0]]}
    last = origin.index + (origin.position >= route_graph.main[origin.index].end) if origin else 0
    entries |= {step: route_graph.main[step.index + 1 : step.index + 2] for step in route_graph.main[:last]}
    for detour in route_graph.detours_at(0) if origin is None or origin is route_graph.points[0] else ():
        if detour.steps[0] in route_graph.starts and detour.steps[0] not in entries[None]:
            entries[None].append(detour.steps[0])
            at = next((number for number, step in enumerate(detour.steps) if call in calls.get(step, ())), 0)
            entries |= {step: [detour.steps[number + 1]] for number, step in enumerate(detour.steps[:at])}
    return entries


def _barred(schedule: Schedule) -> set[Step]:
    """The alternatives that lead past a stop without a platform for the train."""
    barred: set[Step] = set()
    for visit in schedule.visits:
        if schedule.stops_at(visit) and schedule.call_at[visit.point] != schedule.first_call:
            unfit = {track.entry[-1] for track in visit.tracks if not schedule.can_call_on(track)}
            good: set[Step] = set()
            bad: set[Step] = set()
            for detour in schedule.route_graph.detours_at(visit.point.index):
                has_vertex = any(code == visit.point.station for step in detour.steps for _, code in step.stations)
                (good if has_vertex and unfit.isdisjoint(detour.steps) else bad).update(detour.steps)
            barred |= bad - good
    # Nor may a train be led to where all that follows is barred.
    steps = [step for detour in schedule.route_graph.detours for step in detour.steps] if barred else []
    while dead := {step for step in steps if step.following and barred.issuperset(step.following)} - barred:
        barred |= dead
    return barred


def _binding_connections(model: Model) -> dict[str, list[Connection]]:
    """Those for which a train waits on the track without a limit, and those that keep their feeders from entering."""
    unlimited = {c.id: [own for own in c.connections if own.max_wait is None] for c in model.courses.values()}
    binding = {course: found for course, own in unlimited.items() if (found := [c for c in own if c.call > 0])}
    feeders = [connection.feeder for own in binding.values() for connection in own]
    for feeder in feeders:
        if unlimited[feeder] and binding.get(feeder) != unlimited[feeder]:
            binding[feeder] = unlimited[feeder]
            feeders += [connection.feeder for connection in unlimited[feeder]]
    return binding
