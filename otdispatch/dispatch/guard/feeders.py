"""Until when a train waits for its connections, so that it is not granted track that it cannot use yet."""

from math import inf

from otdispatch.dispatch.guard.movements import StoppingPoint
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import TrainUpdate
from otdispatch.model import Connection

# A course that is later than this in entering is taken not to run.
LATEST_ENTRY = 3 * 3600.0


class Feeders:
    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._territory, self._traffic = territory, traffic
        self._awaited: dict[str, set[int]] = {}
        for connection in (c for course in territory.model.courses.values() for c in course.connections):
            self._awaited.setdefault(connection.feeder, set()).add(connection.feeder_call)
        self._arrivals: dict[tuple[str, int], float] = {}

    def follow(self, change: TrainUpdate, now: float) -> bool:
        """True if a feeder has just come to where it is awaited: onto the route of that call, at the earliest."""
        train = change.train
        if not self._awaited.get(train.id) or train.schedule is None:
            return False
        index = inf if change.is_gone else train.step.index if train.step else -1
        reached = [
            call for call in self._awaited[train.id] if not (p := train.schedule.points[call]) or p.index <= index
        ]
        self._awaited[train.id].difference_update(reached)
        self._arrivals |= {(train.id, call): now for call in reached}
        return bool(reached)

    def expected_until(self, course: str) -> float:
        """Until when a train that has not been heard of may yet enter. One due before the run began never will."""
        schedule = self._territory.schedule(course)
        if course in self._traffic.seen or schedule is None or schedule.first_call is None:
            return -inf
        due = schedule.due_to_enter
        return due + LATEST_ENTRY if due >= self._traffic.began_at else -inf

    def keep_until(self, schedule: Schedule, position: StoppingPoint) -> tuple[float, str]:
        """The earliest that its connections let a train go on from here, and the feeder that decides it."""
        here = [c for c in schedule.course.connections if _is_kept_at(schedule, c, position)]
        return max(((self._departure(schedule, c), c.feeder) for c in here), default=(-inf, ""))

    def _departure(self, schedule: Schedule, connection: Connection) -> float:
        arrival = self._arrivals.get((connection.feeder, connection.feeder_call))
        if arrival is None:
            is_running = connection.feeder in self._traffic.trains
            arrival = inf if is_running else self.expected_until(connection.feeder)
        return connection.departure(arrival, schedule.calls[connection.call])


def _is_kept_at(schedule: Schedule, connection: Connection, position: StoppingPoint) -> bool:
    if position.step is None:
        return connection.call == schedule.first_call
    station, point = schedule.calls[connection.call].station, schedule.points[connection.call]
    is_there = point is not None and abs(point.index - position.index) <= 1
    return is_there and any(code == station for _, code in position.step.stations)
