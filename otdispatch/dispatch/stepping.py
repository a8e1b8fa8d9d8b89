"""When a lock-step run pauses next. The live agent and the in-process driver step alike."""

from bisect import bisect_right
from math import ceil, floor

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.guard.census import BEFORE_ENTRY
from otdispatch.dispatch.guard.feeders import LATEST_ENTRY

_LONGEST_STEP = 600.0


class Stepper:
    def __init__(self, core: Dispatcher) -> None:
        self._core, self._step = core, core.territory.settings.opentrack.step
        entries = []
        for course in core.territory.model.courses.values():
            times = [call.first_time for call in course.calls if call.first_time is not None]
            entries += [(time - BEFORE_ENTRY, course.id) for time in times[:1]]
        self._entries = sorted(entries)
        self._times = [time for time, _ in self._entries]

    def next_pause(self, now: float) -> float:
        """The next multiple of the step, so that pauses do not depend on where the first one fell."""
        core, earliest = self._core, now
        if not core.traffic.trains:
            first, due = bisect_right(self._times, now - LATEST_ENTRY), bisect_right(self._times, now)
            if all(course in core.traffic.seen for _, course in self._entries[first:due]):
                idle_until = (floor(now / _LONGEST_STEP) + 1) * _LONGEST_STEP
                earliest = max(now, min([idle_until, *self._times[due : due + 1]]) - self._step)
        on_grid = (floor(earliest / self._step) + 1) * self._step
        return float(ceil(min(on_grid, max(core.deadline, now + 1))))
