"""Gather the trains that a plan is made for: those that run, and those due to enter."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.territory.bookings import Bookings, planned_tracks
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.model import CourseConnection
from otdispatch.model.route_graph import Step
from otdispatch.rules.plan.entries import Entry, EntryDelays, EntryHorizons
from otdispatch.rules.plan.forecast import OccupationForecast, TrainStart
from otdispatch.rules.plan.formulation import Formulation, Prices, formulate
from otdispatch.rules.plan.graphs import TimedArc, TimedGraph, TimedGraphs, TimedNode
from otdispatch.rules.plan.incidents import KnownIncidents
from otdispatch.rules.plan.paces import Paces

# Running trains are planned this many seconds ahead.
_HORIZON = 2700.0
# Turn-rounds are planned this many times as far ahead as entries, since they decide which platforms will be free.
_TURN_ROUND_HORIZON = 1.5
# A train may never come. Once it is so long overdue, it is left out until it does.
_MOST_OVERDUE = 1200.0


class ProblemBuilder:
    """Collects the present traffic into a problem. `moves_offered` gives the guard's moves from a point."""

    def __init__(
        self,
        core: Dispatcher,
        known_delays: Mapping[str, float],
        moves_offered: Callable[[StoppingPoint], Sequence[Move]],
    ) -> None:
        assert core.guard is not None and core.occupation is not None
        territory, traffic = self._territory, self._traffic = core.territory, core.traffic
        self._must_wait_for, self._occupation = core.guard.must_wait_for, core.occupation
        self._turn_rounds = territory.cached(MovementGraphs).turn_rounds
        self._authorities, self._graphs, self._moves_offered = (
            core.authorities,
            territory.cached(TimedGraphs),
            moves_offered,
        )
        self._bookings = territory.cached(Bookings)
        self._known_delays, self.entry_delays = known_delays, EntryDelays()
        self.paces = Paces(territory, traffic)
        # The paces stay fixed until the next plan, since new running times are too slow to work out between pauses.
        self._planned_paces: dict[str, float] = {}
        self._incidents = KnownIncidents(core)
        self.slow_sections = self._incidents.slow_sections(-inf)
        self._entries = sorted((self._due(own), own.course.id) for own in territory.schedules() if own.origin)
        self._horizons = territory.cached(EntryHorizons)
        self._planned_entries: dict[Schedule, set[Step]] = {}
        # Since when a train has been overdue for no reason that we know, and when it last moved.
        self._idle: dict[str, tuple[float, float]] = {}

    def ready_for_next_route(self, authority: MovementAuthority, now: float) -> float:
        """When a train needs the route after those that it has reserved."""
        start = self._start_of(authority)
        if start is None:
            return now
        OccupationForecast(now).run_through_held(start, authority.train)
        return max(start.ready, now)

    def formulate(self, now: float, prices: Prices, *, to_the_end: bool = False) -> Formulation:
        forecast, until = OccupationForecast(now), inf if to_the_end else now + _HORIZON
        self._planned_paces.clear()
        self.slow_sections = self._incidents.slow_sections(now)
        running = [(start, authority) for authority in self._authorities if (start := self._start_of(authority))]
        self._idle = {course: idle for course, idle in self._idle.items() if self._authorities.of(course)}
        for start, authority in running:
            forecast.run_through_held(start, authority.train)
            start.ready = self._allowing_for_breakdown(authority, start.ready, now)
        for start, authority in running:
            forecast.run_through_granted(start, authority)
        starts = [start for start, _ in running] + list(self._entering(now, until))
        starts = [start for start in starts if not self._occupation.awaits_stock(start.schedule.course.id, now)]
        self._keep_connections([own for start in starts for own in self._chain(start, now, until)], now)
        busy: dict[str, tuple[float, str]] = {}
        for section, use in forecast.busy.items():
            resource = self._graphs.resource[section]
            busy[resource] = max(use, busy.get(resource, use))
        open_arcs = self._incidents.open_arcs if self._incidents.may_close_routes else None
        return formulate(starts, busy, self._prefer, prices, now, until, open_arcs)

    def _chain(self, start: TrainStart, now: float, until: float) -> Iterator[TrainStart]:
        """A start, and the courses that its stock goes on as, up to the first that is due beyond the horizon."""
        yield start
        while (
            (turn := self._turn_rounds.get(start.schedule.course.id)) and start.ready <= until and not start.only_stands
        ):
            schedule, graph = self._territory.schedule(turn.course), self._graph_of(turn.course)
            if schedule is None or graph is None or not self._occupation.awaits_stock(turn.course, now):
                return
            ready, certainty = self._entry_of(schedule, now)
            start.turn_time = next(c.change_time for c in schedule.course.connections if c.is_turn_round)
            start.next_course = TrainStart(schedule, graph, graph.outside, ready, {}, min(certainty, start.certainty))
            start.next_course.only_stands = self._is_far_off(schedule, now)
            yield (start := start.next_course)

    def _graph_of(self, course: str) -> TimedGraph | None:
        if course not in self._planned_paces:
            self._planned_paces[course] = self.paces.of(course)
        occupies = partial(self._occupation.occupied_at, course, optimistic=True)
        return self._graphs.of(course, self._planned_paces[course], self.slow_sections, occupies)

    def _start_of(self, authority: MovementAuthority) -> TrainStart | None:
        graph, schedule = self._graph_of(authority.train.id), authority.train.schedule
        is_placed = not authority.is_presumed and self._occupation.can_be_served(authority)
        if graph and schedule and is_placed and authority.end in graph.nodes:
            return TrainStart(schedule, graph, self._as_offered(graph.nodes[authority.end]), -inf)
        return None

    def _as_offered(self, node: TimedNode) -> TimedNode:
        """A node without the starts that the guard will not grant."""
        return (
            replace(node, arcs=node.arcs[: len(self._moves_offered(node.point))]) if node.point.step is None else node
        )

    def _allowing_for_breakdown(self, authority: MovementAuthority, ready: float, now: float) -> float:
        """When a train will be ready. One that stands for no known reason is expected to stand as long again."""
        train = authority.train
        if ready >= now or train.is_outside or self._must_wait_for(train.id):
            self._idle.pop(train.id, None)
            return max(ready, now)
        since, moved_at = self._idle.get(train.id, (now, -inf))
        self._idle[train.id] = since, _ = (since if moved_at == train.moved_at else now), train.moved_at
        return now + (now - since)

    def _entering(self, now: float, until: float) -> Iterator[TrainStart]:
        """The trains outside, and the stock that waits at a platform for its course to appear."""
        first, last = bisect_left(self._entries, (now - _MOST_OVERDUE,)), bisect_left(self._entries, (until,))
        seen, stocks = self._traffic.seen, self._occupation.stock_places()
        courses = dict.fromkeys([*(course for _, course in self._entries[first:last]), *stocks])
        schedules = (self._territory.schedule(course) for course in courses if course not in seen)
        coming = {s: self._due(s) for s in schedules if s and not self._occupation.awaits_stock(s.course.id, now)}
        self.entry_delays.note_overdue(coming, now)
        for schedule, due in coming.items():
            course, stock = schedule.course.id, self._occupation.stock_of(schedule.course.id)
            if (stock or self._is_known(schedule, now) or due < now + self._horizons.of(schedule, now)) and (
                graph := self._graph_of(course)
            ):
                node = graph.nodes[stock] if stock else self._as_offered(graph.outside)
                ready, certainty = self._entry_of(schedule, now)
                yield TrainStart(
                    schedule, graph, node, ready, {}, certainty, only_stands=self._is_far_off(schedule, now)
                )

    def _due(self, schedule: Schedule) -> float:
        return schedule.due_to_enter + self._known_delays.get(schedule.course.id, 0.0)

    def _is_known(self, schedule: Schedule, now: float) -> bool:
        return schedule.course.id in self._known_delays and self._due(schedule) >= now

    def _is_far_off(self, schedule: Schedule, now: float) -> bool:
        """Whether a turn-round is too far ahead to be planned beyond its platform."""
        horizon = self._horizons.of(schedule, now) * _TURN_ROUND_HORIZON
        return not self._is_known(schedule, now) and self._due(schedule) > now + horizon

    def _entry_of(self, schedule: Schedule, now: float) -> Entry:
        due = self._due(schedule)
        if schedule.course.id in self._traffic.seen or self._is_known(schedule, now):
            return Entry(due, 1.0)
        return self.entry_delays.expect(schedule, due, now, self._horizons.of(schedule, now))

    def _keep_connections(self, starts: list[TrainStart], now: float) -> None:
        by_course = {start.schedule.course.id: start for start in starts}
        for start in starts:
            schedule = start.schedule
            for connection in schedule.course.connections:
                if (feeder := by_course.get(connection.feeder)) and feeder.next_course is not start:
                    _connect(start, connection, feeder, now)
                elif connection.is_turn_round and (arrival := self._occupation.arrival_of_feeder(connection)) <= now:
                    start.departures[0] = max(start.departures.get(0, -inf), arrival + connection.change_time)
            if start.node.point.step is None and schedule.first_call is not None:
                start.ready = max(start.ready, start.departures.get(schedule.first_call, -inf))
            elif start.departures:
                start.ready = max(start.ready, start.done_with(start.node.timing, -inf))

    def _prefer(self, start: TrainStart, node: TimedNode) -> tuple[list[TimedArc], bool]:
        schedule = start.schedule
        if schedule not in self._planned_entries:
            self._planned_entries[schedule] = _planned_entries(schedule)
        if planned := [arc for arc in node.arcs if arc.move.steps[0] in self._planned_entries[schedule]]:
            return planned, True
        booked = self._bookings.moves_to_booked_track(schedule, node.point, self._traffic.has_made_call)
        first = (booked or node.point.moves)[0]
        return [arc for arc in node.arcs if arc.move.through == first.through], False


def _connect(start: TrainStart, connection: CourseConnection, feeder: TrainStart, now: float) -> None:
    """Make a train wait for its feeder's earliest arrival, and charge the feeder for making it late."""
    call, arrival = start.schedule.calls[connection.call], feeder.earliest_arrival(connection.feeder_call, now)
    leaves = max(connection.departure(arrival, call), start.earliest_departure(connection.call))
    start.departures[connection.call] = leaves
    latest = leaves + start.time_in_hand(connection.call, leaves) if arrival > -inf else inf
    if connection.departure(inf, call) > latest:
        weight = start.schedule.weight * min(start.certainty, feeder.certainty)
        feeder.feeds.append((connection.feeder_call, latest - connection.change_time, weight))


def _planned_entries(schedule: Schedule) -> set[Step]:
    """The steps that lead onto the tracks that a timetable names."""
    calls = ((visit, schedule.call_at.get(visit.point)) for visit in schedule.visits)
    named = ((visit, schedule.calls[call].track) for visit, call in calls if call is not None)
    return {step for visit, name in named for track in planned_tracks(visit, name) for step in track.entry}
