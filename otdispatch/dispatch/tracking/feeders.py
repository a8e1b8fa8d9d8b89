"""Track the feeders of connections: when each arrived, or whether it is still expected."""

from math import inf

from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import NOTHING, is_lock
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import TrainUpdate
from otdispatch.model import CourseConnection

# A course that is this many seconds late in entering is assumed not to run. The longer limit applies where a train that
# gave up waiting for it could then block it for good.
LATEST_ENTRY, _LATEST_ENTRY_IF_AWAITED = 3 * 3600.0, 12 * 3600.0
# How many moves may have been granted to a train that is expected to leave.
_MOVES_GRANTED = 3


class Feeders:
    """Knows, for each connection, when its feeder arrived or until when it may still enter."""

    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._territory, self._traffic, self._graphs = territory, traffic, territory.cached(MovementGraphs)
        # For each feeder: the courses that wait for it, with their connections, until it has come.
        self._awaited: dict[str, list[tuple[str, CourseConnection]]] = {}
        for course in territory.model.courses.values():
            for connection in course.connections:
                self._awaited.setdefault(connection.feeder, []).append((course.id, connection))
        self._arrivals: dict[CourseConnection, float] = {}
        self._latest_entries: dict[str, float] = {}

    def follow(self, change: TrainUpdate, now: float) -> list[str]:
        """The courses whose feeder has just arrived.

        A feeder counts as arrived on entering the route of its call, so that the grant is not late. The stock of a
        turn-round counts only once it stands.
        """
        train, awaited = change.train, self._awaited.get(change.train.id)
        if not awaited or train.schedule is None:
            return []
        index, points = train.step.index if train.step else -1, train.schedule.points

        def has_come(connection: CourseConnection) -> bool:
            if connection.is_turn_round:
                return train.next_call > connection.feeder_call
            return (vertex := points[connection.feeder_call]) is None or vertex.index <= index

        come = [(course, connection) for course, connection in awaited if change.is_gone or has_come(connection)]
        for entry in come:
            self._arrivals[entry[1]] = now
            awaited.remove(entry)
        return [course for course, _ in come]

    def arrival(self, connection: CourseConnection) -> float:
        """When a connection's feeder arrived. Infinity if it is on its way; `expected_until` if it has not entered."""
        if connection in self._arrivals:
            return self._arrivals[connection]
        return inf if connection.feeder in self._traffic.trains else self.expected_until(connection.feeder)

    def is_to_come(self, feeder: str, now: float) -> bool:
        """Whether the stock of a turn-round has yet to arrive."""
        return any(c.is_turn_round and self.arrival(c) > now for _, c in self._awaited.get(feeder, ()))

    def expected_until(self, course: str) -> float:
        """Until when a train that has not been seen may yet enter."""
        schedule, traffic = self._territory.schedule(course), self._traffic
        if course in traffic.seen or schedule is None or schedule.first_call is None:
            return -inf
        # A train due before the run began never enters. If we attached in mid-run, one that is not due to have ended
        # still may.
        ends = max(call.last_time or 0.0 for call in schedule.calls)
        if (schedule.due_to_enter if traffic.saw_start else ends) < traffic.began_at:
            return -inf
        if course not in self._latest_entries:
            is_needed = any(self._would_block(*waiting, schedule) for waiting in self._awaited.get(course, ()))
            self._latest_entries[course] = _LATEST_ENTRY_IF_AWAITED if is_needed else LATEST_ENTRY
        return schedule.due_to_enter + self._latest_entries[course]

    def _would_block(self, course: str, connection: CourseConnection, feeder: Schedule) -> bool:
        """Whether a train that goes on waiting, though it has been granted its way on, could keep its feeder out."""
        schedule, goal = self._territory.schedule(course), feeder.points[connection.feeder_call]
        vertex = schedule.points[connection.call] if schedule else None
        if schedule is None or connection.max_wait is not None or goal is None or vertex is None:
            return False
        graph, taken = self._graphs.of(schedule), NOTHING
        point = graph.on_step.get(schedule.route_graph.main[vertex.index], graph.outside)
        for _ in range(_MOVES_GRANTED):
            taken |= point.takes
            point = point.moves[0].to if point.moves else point
        reached = [self._graphs.of(feeder).outside]
        for own in reached:
            is_free = (p for p in own.onward if all(is_lock(resource) for resource in p.takes & taken))
            reached += [onward for onward in is_free if onward not in reached]
        return all(own.index < goal.index for own in reached)
