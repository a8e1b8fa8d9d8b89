"""Whether OpenTrack stands still, and who made it. No I/O: `wall` is the caller's monotonic time.

A simPaused does not say who caused it, so it is ours only if it answers a request of ours or meets our pause time.

| State    | Means                                  | Left on                                                 |
|----------|----------------------------------------|---------------------------------------------------------|
| running  | nothing is known to hold it            | our request: asked; simPaused: ours or theirs           |
| asked    | we have asked for a pause              | simPaused: ours; our start, after the timeout: running  |
| ours     | it stands for us                       | our start: resuming; simContinued: running              |
| resuming | we have ended our pause, unconfirmed   | simContinued or a later time: running                   |
| theirs   | it stands for the user                 | simContinued or a much later time: running              |
"""

from enum import Enum, auto
from math import inf
from typing import NamedTuple

# For how many seconds a pause that we asked for, and never heard of, still counts as ours.
_LATE_PAUSE = 30.0
# The same, once OpenTrack has said that it goes on, or has begun another run.
_UNLIKELY_PAUSE = 3.0
# Simulated seconds that a user may step through by hand before the simulation counts as running.
_STEPS_BY_HAND = 60.0
_ROUNDING = 0.05


class State(Enum):
    RUNNING = auto()
    ASKED = auto()
    OURS = auto()
    RESUMING = auto()
    THEIRS = auto()


class ExpectedPauses(NamedTuple):
    """Which pauses would be ours, were we to hear nothing more: those at these times, or any if we have asked."""

    pause_times: tuple[float, ...]
    has_asked: bool
    is_users: bool

    def covers(self, time: float) -> bool:
        return self.has_asked or any(at - 1 <= time <= at + _STEPS_BY_HAND for at in self.pause_times)


class Pauses:
    """`pause_time` is the one last set. It may still fire, but only while `is_set` can that be relied on."""

    def __init__(self) -> None:
        self.pause_time = inf
        self.confirms_resuming = False
        self._requests_expire: list[float] = []
        self.begin_run(0.0)

    def begin_run(self, wall: float, opening: float = inf) -> None:
        """A pause at `opening` is ours without asking."""
        self.state, self.now, self._opening = State.RUNNING, 0.0, opening
        self.is_set = self.is_planned = self._steps_back = False
        self.unheard = 0
        self._paused_at = inf
        self._doubt_requests(wall)

    @property
    def has_overrun(self) -> bool:
        """Whether the clock has passed the pause time, which was therefore lost."""
        return self.now > self.pause_time + 1

    def claim(self, wall: float) -> ExpectedPauses:
        stands_at = self.now if self.state in (State.OURS, State.RESUMING) else inf
        times = tuple(time for time in (stands_at, self._opening, self.pause_time) if self.now - 1 <= time < inf)
        has_asked = self.state is State.ASKED or any(at > wall for at in self._requests_expire)
        return ExpectedPauses(times, has_asked, self.state is State.THEIRS)

    def found(self, state: State) -> None:
        """It stands in a pause whose simPaused went to an earlier agent."""
        self.state, self._paused_at, self.is_planned, self.is_set = state, self.now, False, False

    def tick(self, time: float) -> bool:
        """Take in an event's time. True if the clock has advanced."""
        if time <= self.now:
            self._steps_back |= time < self.now
            return False
        self.now = time
        margin = {State.RESUMING: 0.0, State.THEIRS: _STEPS_BY_HAND}.get(self.state, inf)
        if time > self._paused_at + margin:
            self.state, self._paused_at = State.RUNNING, inf
        return True

    def asked(self, wall: float) -> None:
        self.state, self.is_planned = State.ASKED, False
        self._requests_expire = [*(at for at in self._requests_expire if at > wall), wall + _LATE_PAUSE]

    def never_asked(self) -> None:
        """The request did not get through, and will not be sent again."""
        self.state = State.RUNNING
        del self._requests_expire[-1:]

    def started(self) -> None:
        self.unheard += self.state is State.ASKED
        self.state = State.RESUMING if self.state is State.OURS else State.RUNNING

    def paused(self, wall: float, *, in_lock_step: bool) -> None:
        is_repeat = self.state in (State.OURS, State.RESUMING, State.THEIRS) and self.now <= self._paused_at
        if is_repeat:
            return
        # A pause may carry the second before its own. In lock-step the user would often hit that second,
        # so there it counts only once time has been seen to step back.
        slack = 1.0 if self._steps_back or not in_lock_step else 0.0
        is_on_time = self.now >= self.pause_time - slack - _ROUNDING
        requests = self._requests_expire = [at for at in self._requests_expire if at > wall]
        is_ours = is_on_time or self.state is State.ASKED or bool(requests) or abs(self.now - self._opening) <= 1
        if self.now >= self._opening:
            self._opening = inf
        if self.state is State.ASKED or not is_on_time:
            del requests[-1:]
        if is_on_time:
            self.now = max(self.now, self.pause_time)
        self.state, self._paused_at, self.unheard = State.OURS if is_ours else State.THEIRS, self.now, 0
        # Any pause may clear the pause time.
        self.is_planned, self.is_set = is_on_time and self.is_set, False

    def continued(self, wall: float) -> None:
        if self._paused_at == inf:
            self._doubt_requests(wall)
            if self.now >= self.pause_time:
                self.unheard, self.is_set = self.unheard + 1, False
        self.confirms_resuming, self._paused_at = True, inf
        if self.state is not State.ASKED:
            self.state = State.RUNNING

    def _doubt_requests(self, wall: float) -> None:
        self._requests_expire = [min(at, wall + _UNLIKELY_PAUSE) for at in self._requests_expire]
