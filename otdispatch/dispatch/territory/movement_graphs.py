"""Work out each course's stopping points from its itineraries, its length and its timetable."""

from collections.abc import Container, Mapping, Sequence
from functools import cache
from math import inf

from otdispatch.dispatch.territory.movements import NOTHING, STOPS_SHORT, Move, MovementGraph, StoppingPoint
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model import CourseConnection, Model
from otdispatch.model.opposing import TwoWayTrack
from otdispatch.model.route_graph import Step
from otdispatch.model.sections import route_sections, routes_by_section
from otdispatch.model.turn_rounds import TurnRound, staying_stock

# The resources under a train, each with the place where it ends, in metres from the signal ahead (so 0 or less).
_UnderTrain = tuple[tuple[int, float], ...]


class MovementGraphs:
    """Builds each course's movement graph. Courses that run alike share one.

    `turn_rounds` are by feeder, and `stock_from` maps the course that follows to its feeder. `binding` has, by course,
    the connections that the guard must treat as resources.
    """

    def __init__(self, territory: Territory) -> None:
        model = self._model = territory.model
        self._schedule = territory.schedule
        self.sections, self.routes_over = route_sections(model), routes_by_section(model)
        self._two_way = TwoWayTrack(model)
        self._two_way_rules = cache(self._two_way.rules)
        self._switch_offsets = cache(self._two_way.switch_offsets)
        self._numbers: dict[object, int] = {}
        self._graphs: dict[object, MovementGraph] = {}
        self.turn_rounds = staying_stock(model) if territory.settings.rule.guard else {}
        self.stock_from = {turn.course: feeder for feeder, turn in self.turn_rounds.items()}
        self.binding = _binding_connections(model, self.stock_from)
        self._feeds: dict[str, set[int]] = {}
        for connection in (c for own in self.binding.values() for c in own):
            self._feeds.setdefault(connection.feeder, set()).add(connection.feeder_call)

    def of(self, schedule: Schedule) -> MovementGraph:
        if (graph := self._graphs.get(self._key(schedule))) is not None:
            return graph
        # A feeder's graph leads into that of the next course, so the last of a chain is built first.
        chain = [schedule]
        while (turn := self.turn_rounds.get(chain[-1].course.id)) and turn.course not in self._graphs:
            following = self._schedule(turn.course)
            assert following is not None
            chain.append(following)
        for own in reversed(chain):
            self._graphs[self._key(own)] = self._build(own)
        return self._graphs[self._key(schedule)]

    def routes_at_end_of(self, move: Move) -> Sequence[str]:
        """All routes over the last section of a move."""
        return self.routes_over[self.sections[move.steps[-1].route][-1][0]]

    def _key(self, schedule: Schedule) -> object:
        """Equal for courses that can share a graph."""
        course = schedule.course.id
        if course in self.binding or course in self._feeds or course in self.turn_rounds or course in self.stock_from:
            return course
        calls = tuple((vertex, call) for vertex, call in schedule.call_at.items() if schedule.calls[call].stops)
        return schedule.route_graph, schedule.formation.length, calls, schedule.origin

    def _number(self, kind: str, *name: object) -> int:
        """The resource number of a direction lock or a connection."""
        return self._numbers.setdefault((kind, *name), -2 - len(self._numbers))

    def _build(self, schedule: Schedule) -> MovementGraph:
        route_graph, course, length = schedule.route_graph, schedule.course.id, schedule.formation.length + STOPS_SHORT
        rules, calls = self._two_way_rules(route_graph), route_graph.calls_on_steps(schedule.points)
        turn = self.turn_rounds.get(course)
        barred = _barred(schedule, calls, turn)
        awaited: dict[int, frozenset[int]] = {}
        for connection in self.binding.get(course, ()):
            number = self._number("connection", connection.feeder, connection.feeder_call)
            awaited[connection.call] = awaited.get(connection.call, NOTHING) | {number}
        feeds = {
            self._number("connection", course, call): (call, vertex.index)
            for call in self._feeds.get(course, ())
            if (vertex := schedule.points[call])
        }
        # The stock also holds the connections that its later courses feed.
        to_feed = frozenset(feeds).union(self._graphs[turn.course].outside.occupies if turn else ())
        outside, entries = StoppingPoint(None, occupies=to_feed), _entries(schedule, calls)
        known: dict[object, StoppingPoint] = {}
        on_step: dict[Step, StoppingPoint] = {}
        todo: list[tuple[StoppingPoint, _UnderTrain]] = [(outside, tuple((number, inf) for number in sorted(to_feed)))]
        for before, tail in todo:
            here = [schedule.first_call] if before.step is None else calls.get(before.step, ())
            gate = NOTHING.union(*(awaited[call] for call in here if call in awaited))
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
                offset, call = self._standing_place(schedule, step, calls.get(step, {}), awaited)
                occupies = frozenset(number for number, clear_at in under if clear_at + length > offset - step.length)
                kept = tuple((number, round(clear_at, 1)) for number, clear_at in under if clear_at + length > 0)
                point = known.get((step, occupies, kept, gate))
                if point is None:
                    locks = (self._number("lock", route) for route in rules.locks.get(step, ()))
                    point = known[step, occupies, kept, gate] = StoppingPoint(
                        step,
                        gate.union((section for section, _ in self.sections[step.route]), locks),
                        frozenset(number for number, _ in own),
                        occupies,
                        schedule.formation.length,
                        may_not_wait=step in rules.together or step in entries,
                        is_on_single_track=step in rules.locks,
                        has_switch=self._two_way.has_switch(step.route),
                    )
                    switches = self._switch_offsets(step.route)
                    point.fouls_switch = any(0 <= offset - switch < length for switch in switches)
                    if call is not None:
                        self._note_stop(point, schedule, call, offset, dict(under))
                    on_step.setdefault(step, point)
                    todo.append((point, kept))
                before.onward.append(point)
        points = [point for point, _ in todo]
        for point in points:
            point.find_moves()
        if turn:
            self._link(points, turn, {step for step, own in calls.items() if len(schedule.calls) - 1 in own})
        unreachable = frozenset(route_graph.routes).difference(step.route for step in on_step)
        barred_routes = unreachable.intersection(step.route for step in barred)
        return MovementGraph(outside, points, on_step, barred_routes, unreachable, self.sections)

    def _standing_place(
        self, schedule: Schedule, step: Step, calls: Mapping[int, float], awaited: Container[int]
    ) -> tuple[float, int | None]:
        """The least offset in a step at which a train may wait for its next route, and the call if it waits at a stop.

        It may wait at its stop, and not move up to a signal that is in the same station. At its origin, it may also
        keep the part of its first route that lies behind it until it moves.
        """
        signal_at = self._model.end_of(step.route).station
        reverses = any(following.reverses for following in step.following)
        places = (
            (0.0, None) if index == schedule.first_call else (offset, index)
            for index, offset in calls.items()
            if schedule.calls[index].stops
            and (schedule.calls[index].station == signal_at or index in awaited or reverses)
        )
        return min(places, key=lambda place: place[0], default=(step.length, None))

    def _note_stop(
        self, point: StoppingPoint, schedule: Schedule, call: int, vertex: float, under: dict[int, float]
    ) -> None:
        """Fill in where the train's head may be at this stop, and what it then blocks. `vertex` is an offset."""
        step, length = point.step, schedule.formation.length
        assert step is not None
        middle = min(vertex + length / 2, step.length)
        at_signal = step.length if self._model.end_of(step.route).station == schedule.calls[call].station else middle
        point.call, point.head_offsets = call, (vertex, middle, at_signal)
        clears_at = ((number, under[number] + step.length + length) for number in sorted(point.occupies))
        point.occupied_if_short = tuple((number, offset) for number, offset in clears_at if offset <= step.length)
        point.clear_of_switches = tuple(offset + length for offset in self._switch_offsets(step.route))

    def _link(self, points: list[StoppingPoint], turn: TurnRound, last_steps: Container[Step]) -> None:
        """Lead each end of a feeder, through its stock, into the start of the next course from that platform."""
        following, stocks = self._graphs[turn.course], dict[str, StoppingPoint]()
        outside = following.outside
        for point in points:
            if point.step is None or point.step not in last_steps or point.step.route not in turn.platforms:
                continue
            route, platform = point.step.route, turn.platforms[point.step.route]
            starts = [move for move in outside.moves if any(step.route == platform.start for step in move.steps)][:1]
            if starts and route not in stocks:
                stock = stocks[route] = StoppingPoint(
                    None, occupies=platform.covered | outside.occupies, replaces=outside
                )
                stock.moves, stock.onward = tuple(starts), [starts[0].through[0]]
                following.points.append(stock)
                if outside.occupies and (start := starts[0]) is not outside.moves[0]:
                    # OpenTrack may start it on its main itinerary after all, and as a feeder it cannot wait for that.
                    for move in (start,) if start.steps[-1].on_main else start.to.moves:
                        move.kept_clear |= outside.moves[0].takes
            if starts:
                point.turn_round = Move.along((stocks[route],))


def _entries(schedule: Schedule, calls: Mapping[Step, Mapping[int, float]]) -> dict[Step | None, list[Step]]:
    """The steps by which a train enters, each by the step before it.

    A train may appear anywhere from its first route up to its first timed call.
    """
    graph, call, origin = schedule.route_graph, schedule.first_call, schedule.origin
    entries: dict[Step | None, list[Step]] = {None: [graph.main[0]]}
    last = origin.index + (origin.position >= graph.main[origin.index].end) if origin else 0
    entries |= {step: graph.main[step.index + 1 : step.index + 2] for step in graph.main[:last]}
    for detour in graph.detours_at(0) if origin is None or origin is graph.points[0] else ():
        if detour.steps[0] in graph.starts and detour.steps[0] not in entries[None]:
            entries[None].append(detour.steps[0])
            at = next((number for number, step in enumerate(detour.steps) if call in calls.get(step, ())), 0)
            entries |= {step: [detour.steps[number + 1]] for number, step in enumerate(detour.steps[:at])}
    return entries


def _barred(schedule: Schedule, calls: Mapping[Step, Mapping[int, float]], turn: TurnRound | None) -> set[Step]:
    """The alternatives that lead past a stop with no platform for the train, or to one that its stock cannot leave."""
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
    if turn:
        last = (step for step, own in calls.items() if len(schedule.calls) - 1 in own)
        barred.update(step for step in last if not step.on_main and step.route not in turn.platforms)
    # Nor may a train be led to where all that follows is barred.
    steps = [step for detour in schedule.route_graph.detours for step in detour.steps] if barred else []
    while dead := {step for step in steps if step.following and barred.issuperset(step.following)} - barred:
        barred |= dead
    return barred


def _binding_connections(model: Model, stock_from: Mapping[str, str]) -> dict[str, list[CourseConnection]]:
    """By course, the connections that can cause a deadlock.

    They are those for which a train waits on the track without a limit, and those that keep their feeders from
    entering. A course whose stock stays is on the track from its start, and its turn-round counts as a move.
    """
    unlimited = {
        course.id: [c for c in course.connections if c.max_wait is None and c.feeder != stock_from.get(course.id)]
        for course in model.courses.values()
    }
    on_track = {name: [c for c in own if c.call > 0 or name in stock_from] for name, own in unlimited.items()}
    binding = {course: own for course, own in on_track.items() if own}
    feeders = [connection.feeder for own in binding.values() for connection in own]
    for feeder in feeders:
        if feeder in stock_from:
            feeders.append(stock_from[feeder])
        elif unlimited[feeder] and binding.get(feeder) != unlimited[feeder]:
            binding[feeder] = unlimited[feeder]
            feeders += [connection.feeder for connection in unlimited[feeder]]
    return binding
