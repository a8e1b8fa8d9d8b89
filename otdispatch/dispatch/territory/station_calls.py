"""The timetable by station."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from operator import itemgetter

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model import Call

_TIME = itemgetter(0)


class StationCalls:
    """Finds the calls at a station by time. Each is returned as its course and its index."""

    def __init__(self, territory: Territory) -> None:
        self._calls: dict[str, list[tuple[float, str, int, float]]] = defaultdict(list)
        self._longest_stop: dict[str, float] = defaultdict(float)
        for course in territory.model.courses.values():
            for index, call in enumerate(course.calls):
                if call.first_time is not None and call.last_time is not None:
                    self._calls[call.station].append((call.first_time, course.id, index, call.last_time))
                    longest = self._longest_stop[call.station]
                    self._longest_stop[call.station] = max(longest, call.last_time - call.first_time)
        for calls in self._calls.values():
            calls.sort()

    def arriving_after(self, course: str, index: int, call: Call) -> list[tuple[str, int]]:
        """The calls that begin during a course's stop, in order of time."""
        calls = self._calls[call.station]
        first = bisect_right(calls, (call.first_time, course, index, call.last_time))
        return [entry[1:3] for entry in calls[first : bisect_right(calls, call.last_time or 0.0, key=_TIME)]]

    def during(self, station: str, start: float, end: float) -> list[tuple[str, int]]:
        """All calls at a station that overlap a period."""
        calls = self._calls[station]
        first = bisect_left(calls, start - self._longest_stop[station], key=_TIME)
        near = calls[first : bisect_right(calls, end, key=_TIME)]
        return [(course, index) for _, course, index, leaves in near if leaves >= start]
