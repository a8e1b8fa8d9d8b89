"""When the trains that others have connections from came, or are still to be expected."""

from math import inf

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import TrainUpdate
from otdispatch.model import Connection

# A course that is later than this in entering is taken not to run.
LATEST_ENTRY = 3 * 3600.0


class Feeders:
    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._territory, self._traffic = territory, traffic
        # For each feeder and each of its calls that it has yet to reach: the courses that wait for it there.
        self._awaited: dict[str, dict[int, list[str]]] = {}
        for course in territory.model.courses.values():
            for connection in course.connections:
                self._awaited.setdefault(connection.feeder, {}).setdefault(connection.feeder_call, []).append(course.id)
        self._arrivals: dict[tuple[str, int], float] = {}

    def follow(self, change: TrainUpdate, now: float) -> list[str]:
        """The courses whose feeder has just come. It counts as come on entering the route of that call."""
        train, awaited = change.train, self._awaited.get(change.train.id)
        if not awaited or train.schedule is None:
            return []
        index = inf if change.is_gone else train.step.index if train.step else -1
        reached = [call for call in awaited if not (vertex := train.schedule.points[call]) or vertex.index <= index]
        self._arrivals |= {(train.id, call): now for call in reached}
        return [course for call in reached for course in awaited.pop(call)]

    def arrival(self, connection: Connection) -> float:
        """When its feeder came. Infinity for one that is on its way; for one not heard of, `expected_until`."""
        arrival = self._arrivals.get((connection.feeder, connection.feeder_call))
        if arrival is not None:
            return arrival
        return inf if connection.feeder in self._traffic.trains else self.expected_until(connection.feeder)

    def expected_until(self, course: str) -> float:
        """Until when a train that has not been heard of may yet enter. One due before the run began never will."""
        schedule = self._territory.schedule(course)
        if course in self._traffic.seen or schedule is None or schedule.first_call is None:
            return -inf
        due = schedule.due_to_enter
        return due + LATEST_ENTRY if due >= self._traffic.began_at else -inf
