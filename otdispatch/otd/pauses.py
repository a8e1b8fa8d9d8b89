"""Whether OpenTrack is paused, and by whom. No I/O: `wall` is the caller's monotonic time.

A simPaused does not say who caused it, so it is ours only if it answers a request of ours or meets our pause time.

| State    | Means                                  | Left on                                                 |
|----------|----------------------------------------|---------------------------------------------------------|
| running  | no pause is known                      | our request: asked; simPaused: ours or user's           |
| asked    | we have asked for a pause              | simPaused: ours; our start, after the timeout: running  |
| ours     | it is paused for us                    | our start: resuming; simContinued: running              |
| resuming | we have ended our pause, unconfirmed   | simContinued or a later time: running                   |
| user's   | the user has paused it                 | simContinued or a much later time: running              |
"""

from enum import Enum, auto
from math import inf
from typing import NamedTuple

# For how many seconds a pause that we asked for, and that was never reported, still counts as ours.
_REQUEST_LIFETIME = 30.0
# The same, once OpenTrack has said that it goes on, or has begun another run.
_SHORT_REQUEST_LIFETIME = 3.0
# Simulated seconds that a user may step through by hand before the simulation counts as running.
_MANUAL_STEPS = 60.0
_ROUNDING = 0.05


class PauseState(Enum):
    RUNNING = auto()
    ASKED = auto()
    OURS = auto()
    RESUMING = auto()
    USERS = auto()


class ExpectedPauses(NamedTuple):
    """Which pauses a restarted agent may count as ours: those at these times, or any if we have asked for one."""

    pause_times: tuple[float, ...]
    has_asked: bool
    is_users: bool

    def covers(self, time: float) -> bool:
        return self.has_asked or any(at - 1 <= time <= at + _MANUAL_STEPS for at in self.pause_times)


class Pauses:
    """The state machine of the table above.

    `pause_time` is the last that was sent with setSimulationPauseTime. Any pause may clear it, so it is sure to fire
    only while `is_set`. `is_planned` says that it caused the present pause. `unreported` counts the pauses in a row for
    which no simPaused came.
    """

    def __init__(self) -> None:
        self.pause_time = inf
        self.confirms_resuming = False
        self._requests_expire: list[float] = []
        self.begin_run(0.0)

    def begin_run(self, wall: float, opening: float = inf) -> None:
        """Reset for a new run. A pause at the time `opening` is ours without asking."""
        self.state, self.now, self._opening = PauseState.RUNNING, 0.0, opening
        self.is_set = self.is_planned = self._steps_back = False
        self.unreported = 0
        self._paused_at = inf
        self._expire_requests_sooner(wall)

    @property
    def has_overrun(self) -> bool:
        """Whether the clock has passed the pause time, which was therefore lost."""
        return self.now > self.pause_time + 1

    def expected(self, wall: float) -> ExpectedPauses:
        stands_at = self.now if self.state in (PauseState.OURS, PauseState.RESUMING) else inf
        times = tuple(time for time in (stands_at, self._opening, self.pause_time) if self.now - 1 <= time < inf)
        has_asked = self.state is PauseState.ASKED or any(at > wall for at in self._requests_expire)
        return ExpectedPauses(times, has_asked, self.state is PauseState.USERS)

    def found(self, state: PauseState) -> None:
        """Note a pause whose simPaused went to an earlier agent."""
        self.state, self._paused_at, self.is_planned, self.is_set = state, self.now, False, False

    def tick(self, time: float) -> bool:
        """Take in an event's time. True if the clock has advanced."""
        if time <= self.now:
            self._steps_back |= time < self.now
            return False
        self.now = time
        margin = {PauseState.RESUMING: 0.0, PauseState.USERS: _MANUAL_STEPS}.get(self.state, inf)
        if time > self._paused_at + margin:
            self.state, self._paused_at = PauseState.RUNNING, inf
        return True

    def asked(self, wall: float) -> None:
        self.state, self.is_planned = PauseState.ASKED, False
        self._requests_expire = [*(at for at in self._requests_expire if at > wall), wall + _REQUEST_LIFETIME]

    def never_asked(self) -> None:
        """Forget our last request for a pause: it did not get through, and will not be sent again."""
        self.state = PauseState.RUNNING
        del self._requests_expire[-1:]

    def started(self) -> None:
        self.unreported += self.state is PauseState.ASKED
        self.state = PauseState.RESUMING if self.state is PauseState.OURS else PauseState.RUNNING

    def paused(self, wall: float, *, in_lock_step: bool) -> None:
        is_repeat = (
            self.state in (PauseState.OURS, PauseState.RESUMING, PauseState.USERS) and self.now <= self._paused_at
        )
        if is_repeat:
            return
        # A simPaused may be stamped a second early. In lock-step, a user's pause would often fall in that second,
        # so there we allow for it only once OpenTrack's times have been seen to step back.
        slack = 1.0 if self._steps_back or not in_lock_step else 0.0
        is_on_time = self.now >= self.pause_time - slack - _ROUNDING
        requests = self._requests_expire = [at for at in self._requests_expire if at > wall]
        is_ours = is_on_time or self.state is PauseState.ASKED or bool(requests) or abs(self.now - self._opening) <= 1
        if self.now >= self._opening:
            self._opening = inf
        if self.state is PauseState.ASKED or not is_on_time:
            del requests[-1:]
        if is_on_time:
            self.now = max(self.now, self.pause_time)
        self.state, self._paused_at, self.unreported = PauseState.OURS if is_ours else PauseState.USERS, self.now, 0
        # Any pause may clear the pause time.
        self.is_planned, self.is_set = is_on_time and self.is_set, False

    def continued(self, wall: float) -> None:
        if self._paused_at == inf:
            self._expire_requests_sooner(wall)
            if self.now >= self.pause_time:
                self.unreported, self.is_set = self.unreported + 1, False
        self.confirms_resuming, self._paused_at = True, inf
        if self.state is not PauseState.ASKED:
            self.state = PauseState.RUNNING

    def _expire_requests_sooner(self, wall: float) -> None:
        self._requests_expire = [min(at, wall + _SHORT_REQUEST_LIFETIME) for at in self._requests_expire]
