"""The trains that the guard must allow for before they appear: feeders, and the stock of turn-rounds."""

from math import inf

from otdispatch.dispatch.guard.safety import SafeSequences
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.feeders import LATEST_ENTRY, Feeders


class ExpectedTrains:
    """Places expected trains in the guard's state, and removes those that never come.

    Until its feeder has arrived, a course whose stock stays is represented only by that feeder.
    """

    def __init__(self, territory: Territory, feeders: Feeders, safety: SafeSequences) -> None:
        self._territory, self._graphs = territory, territory.cached(MovementGraphs)
        self._feeders, self._safety = feeders, safety
        # By course, the time after which it is no longer expected.
        self._until: dict[str, float] = {}

    @property
    def deadline(self) -> float:
        return min(self._until.values()) if self._until else inf

    def overdue(self, now: float) -> list[str]:
        return [course for course, time in self._until.items() if time <= now]

    def end(self, course: str) -> bool:
        """Stop expecting a train, since it has appeared or never will. False if it was not expected."""
        return self._until.pop(course, None) is not None

    def awaits_stock(self, course: str, now: float) -> bool:
        feeder = self._graphs.stock_from.get(course)
        return feeder is not None and self._feeders.is_to_come(feeder, now)

    def place_stock(self, feeder: str, course: str, stock: StoppingPoint, now: float, *, exists: bool) -> None:
        self._safety.hand_over(feeder, course, stock)
        schedule = self._territory.schedule(course)
        if schedule and not exists:
            self._until[course] = max(now, schedule.due_to_enter) + LATEST_ENTRY

    def place(self, course: str, now: float, *, exists: bool) -> None:
        """Put a train outside the network, and with it every feeder that it could come to wait for on the track."""
        graphs, todo = self._graphs, [course]
        for name in todo:
            schedule, is_there = self._territory.schedule(name), exists and name == course
            until = inf if is_there else self._feeders.expected_until(name)
            related = [connection.feeder for connection in graphs.binding.get(name, ())]
            if self.awaits_stock(name, now):
                related.append(graphs.stock_from[name])
            elif schedule and name not in self._safety.points and until > now:
                self._safety.expect(name, graphs.of(schedule).outside)
                if not is_there:
                    self._until[name] = until
            if turn := graphs.turn_rounds.get(name):
                related += [turn.course] if self._feeders.is_to_come(name, now) else []
            todo += [other for other in related if other not in todo]
