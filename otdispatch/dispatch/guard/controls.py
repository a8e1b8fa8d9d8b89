"""Which of a course's routes stay closed until they are granted."""

from collections import Counter
from dataclasses import dataclass, field

from otdispatch.dispatch.guard.closed_track import is_on_wrong_line
from otdispatch.dispatch.guard.passing_loops import mark_passing_loops
from otdispatch.dispatch.guard.zones import mark_zones
from otdispatch.dispatch.territory.bookings import Bookings
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import Move, MovementGraph, StoppingPoint, is_lock
from otdispatch.dispatch.territory.places import may_close_track
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory


@dataclass(slots=True, eq=False)
class Controls:
    """Where one course needs grants.

    The moves from `controlled` points, over `routes`, are granted one by one. `withheld` is all that is closed at
    first. `plain` routes share no track with others.
    """

    movements: MovementGraph
    controlled: frozenset[StoppingPoint]
    routes: frozenset[str]
    withheld: frozenset[str]
    plain: frozenset[str]
    _next: dict[StoppingPoint, StoppingPoint | None] = field(default_factory=dict)

    def next_controlled(self, start: StoppingPoint) -> StoppingPoint | None:
        """The next controlled point, if only plain track lies between, on which nobody can cut in."""
        if start in self._next:
            return self._next[start]
        passed, point = [], start
        while point not in self._next:
            if point in self.controlled:
                self._next[point] = point
            elif len(point.moves) == 1 and all(step.route in self.plain for step in point.moves[0].steps):
                passed.append(point)
                point = point.moves[0].to
            else:
                self._next[point] = None
        self._next |= dict.fromkeys(passed, self._next[point])
        return self._next[start]

    def open_beyond(self, start: StoppingPoint) -> list[str]:
        """The routes up to the next controlled point that were withheld only lest OpenTrack reserve past a grant."""
        found: dict[StoppingPoint, None] = {}
        todo = [start]
        for point in todo:
            if point not in self.controlled:
                new = [onward for onward in point.onward if onward not in found]
                found |= dict.fromkeys(new)
                todo += new
        routes = (point.step.route for point in found if point.step)
        return [route for route in routes if route in self.withheld and route not in self.routes]


class NetworkControls:
    """Decides, before a run, at which signals each course needs a grant.

    With `everywhere`, that is at every choice of track and wherever two trains compete, as a plan needs.
    """

    def __init__(self, territory: Territory, *, everywhere: bool = False) -> None:
        self.graphs, self.everywhere = territory.cached(MovementGraphs), everywhere
        self._is_guard_on, self._schedule = territory.settings.rule.guard, territory.schedule
        schedules = territory.schedules()
        self._graph_of = {schedule: self.graphs.of(schedule) for schedule in schedules}
        graphs = list(dict.fromkeys(self._graph_of.values()))
        points = [point for movements in graphs for point in movements.points]
        may_close = may_close_track(territory)
        self.zones = mark_zones(points, len(schedules), may_close=may_close) if self._is_guard_on else 0
        mark_passing_loops(self._graph_of if self.zones else {})
        self._reserves_past = territory.settings.opentrack.reserves_past
        self.stop_positions_matter = any(point.occupied_if_short and (point.zone or everywhere) for point in points)
        # Track on which stock may stand, though OpenTrack may have it vanish.
        self._platforms = {
            section for point in points if point.replaces for section in point.occupies if not is_lock(section)
        }
        self._plain = self._plain_routes(graphs)
        self.entries = sorted((s.due_to_enter, s.course.id, c.outside) for s, c in self._graph_of.items() if s.origin)
        self._bookings = territory.cached(Bookings)
        has_bookings = any(map(self._bookings.of, schedules))
        has_closed = any(movements.barred for movements in graphs) or any(map(self._waits_outside, schedules))
        # A hold can close a cycle where the track cannot: a feeder waits for a train behind the one that it feeds.
        self.can_lock_up = bool(self.zones or (self._is_guard_on and self.graphs.binding))
        self.is_needed = bool(everywhere or self.can_lock_up or has_bookings or has_closed or may_close)
        self._controls = self._choose(schedules if self.is_needed else [])

    def of(self, schedule: Schedule) -> Controls:
        return self._controls[schedule]

    def _choose(self, schedules: list[Schedule]) -> dict[Schedule, Controls]:
        """Each course's controls. One controlled point can make others necessary, so this runs to a fixed point."""
        keys: dict[Schedule, object] = {}
        found: dict[object, Controls] = {}
        for schedule in schedules:
            movements, bookings = self._graph_of[schedule], self._bookings.of(schedule)
            waits_outside = self._waits_outside(schedule)
            key = keys[schedule] = (movements, tuple(booking.visit for booking in bookings), waits_outside)
            if key not in found:
                chosen = [point for point in movements.points if self._must_control(point)]
                chosen += [p for p in movements.points if any(booking.is_chosen_at(p) for booking in bookings)]
                found[key] = self._closing(movements, chosen + [movements.outside] * waits_outside)
        granted: set[int] = set()
        changed = dict(found)
        while changed:
            granted.update(*(move.needs for own in changed.values() for p in own.controlled for move in p.moves))
            more = {name: points for name, own in found.items() if (points := self._also_needed(own, granted))}
            changed = {
                name: self._closing(found[name].movements, [*found[name].controlled, *more[name]]) for name in more
            }
            found |= changed
        return {schedule: found[name] for schedule, name in keys.items()}

    def _also_needed(self, controls: Controls, granted: set[int]) -> list[StoppingPoint]:
        """The further points that must be controlled, given that controlled moves need the resources `granted`."""
        connections = controls.movements.outside.occupies

        def could_cut_in(move: Move) -> bool:
            """Whether the train could come to stand in the way of an earlier grant, and there wait for that train."""
            is_contested = not self._is_plain(move) and not granted.isdisjoint(move.to.occupies - connections)
            return is_contested and (move.to.turn_round or controls.next_controlled(move.to)) is not None

        free = (point for point in controls.movements.points if point not in controls.controlled)
        return [p for p in free if _leads_unreported_to(p, controls.controlled) or any(map(could_cut_in, p.moves))]

    def _waits_outside(self, schedule: Schedule) -> bool:
        """Whether a course needs a grant to enter, lest it take track that its feeder needs or wait there for long."""
        connections = [c for c in schedule.course.connections if c.call == schedule.first_call]
        if not (connections and self._is_guard_on):
            return False
        taken = self._graph_of[schedule].outside.moves[0].to.occupies
        feeders = filter(None, (self._schedule(connection.feeder) for connection in connections))
        return any(connection.max_wait is None for connection in connections) or any(
            not taken.isdisjoint(point.needs) for feeder in feeders for point in self._graph_of[feeder].points
        )

    def _must_control(self, point: StoppingPoint) -> bool:
        moves = [move for move in point.moves if not self._is_plain(move)]
        if self.everywhere or any(map(is_on_wrong_line, moves)):
            return bool(moves)
        is_in_zone = any(through.zone for move in moves for through in move.through)
        return is_in_zone or any(not self._platforms.isdisjoint(move.needs) for move in point.moves)

    def _is_plain(self, move: Move) -> bool:
        return move.needs == move.takes and all(step.route in self._plain for step in move.steps)

    def _closing(self, movements: MovementGraph, chosen: list[StoppingPoint]) -> Controls:
        """The controls that result from closing the moves from the `chosen` points."""
        routes = {step.route for point in chosen for move in point.moves for step in move.steps}
        # A permission holds for every use of a route, and a choice is controlled only if all its options are.
        while True:
            chosen = [p for p in movements.points if any(s.route in routes for move in p.moves for s in move.steps)]
            all_routes = {step.route for point in chosen for move in point.moves for step in move.steps}
            if all_routes == routes:
                break
            routes = all_routes
        beyond = {move.to: 0.0 for point in chosen for move in point.moves}
        todo = list(beyond.items())
        for point, distance in todo:
            for onward in point.onward if distance < self._reserves_past else ():
                if onward.step and onward.step.route not in routes:
                    beyond[onward] = distance + onward.step.length
                    todo.append((onward, beyond[onward]))
        never = movements.unreachable if self.zones else movements.barred
        withheld = never.union(routes, (point.step.route for point in beyond if point.step))
        return Controls(movements, frozenset(chosen), frozenset(routes), withheld, self._plain)

    def _plain_routes(self, graphs: list[MovementGraph]) -> frozenset[str]:
        """The routes that share no track, and on which no train starts. Taking one harms nobody."""
        used = {step.route for movements in graphs for step in movements.on_step}
        users = Counter(section for route in used for section, _ in self.graphs.sections[route])
        first = {step.route for movements in graphs for move in movements.outside.moves for step in move.steps}
        return frozenset(r for r in used - first if all(users[section] == 1 for section, _ in self.graphs.sections[r]))


def _leads_unreported_to(point: StoppingPoint, controlled: frozenset[StoppingPoint]) -> bool:
    """Whether a train starts or reverses into a controlled point. Without routeReserved, no event would show that."""
    unreported = (move for move in point.moves if point.step is None or move.steps[0].reverses)
    return any(move.to in controlled for move in unreported)
