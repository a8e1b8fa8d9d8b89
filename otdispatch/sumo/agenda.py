"""When each train next needs attention."""

from heapq import heappop, heappush
from math import inf

from otdispatch.simulation.reports import whole_second
from otdispatch.simulation.train import SimulatedTrain


class Agenda:
    """A queue of the times at which trains next need attention. `time` is SUMO's present second.

    Within a second, the trains that have waited longest for a route come first.
    """

    def __init__(self, time: float) -> None:
        self.time = time
        self._queue: list[tuple[float, float, int, str]] = []
        self._due: dict[str, float] = {}

    def wake(self, train: SimulatedTrain | None, time: float) -> None:
        """Have a train attended to at that time, or sooner. That replaces any later time."""
        if train and time < inf and (second := whole_second(max(time, self.time))) < self._due.get(train.id, inf):
            self._due[train.id] = second
            heappush(self._queue, (second, train.waiting_since, train.number, train.id))

    def cancel(self, course: str) -> None:
        self._due.pop(course, None)

    @property
    def next_time(self) -> float:
        while self._queue and self._due.get(self._queue[0][-1]) != self._queue[0][0]:
            heappop(self._queue)
        return self._queue[0][0] if self._queue else inf

    def pop(self) -> str:
        """The course that is due at `next_time`."""
        self.cancel(course := heappop(self._queue)[-1])
        return course
