"""Pause OpenTrack to send commands, and resume it, without ever resuming a pause that is not ours."""

import time
from collections.abc import Callable
from enum import Enum, auto
from math import ceil, inf
from typing import Protocol

import structlog

from otdispatch.messages import PAUSE, START, Command, Event, pause_at
from otdispatch.otd.outbox import Outbox
from otdispatch.units import DAY

# For how many seconds a pause that we asked for, and never heard of, still counts as ours.
_LATE_PAUSE = 30.0
_LATE_PAUSE_ACROSS_RUNS = 2.0
# After this much silence with a pause time set, its simPaused is taken to be lost.
_SILENCE = 5.0
# Simulated seconds between an event and the pause for its commands, above which they count as late.
_LATE_COMMANDS = 30.0
# A pause time cannot be withdrawn, only moved out of reach.
_OUT_OF_REACH = 7 * DAY

_log = structlog.get_logger()


class Schedule(Protocol):
    """What the pacer must know of the dispatcher."""

    def next_pause(self, now: float) -> float:
        """When the simulation must next stand still; infinity for never."""

    def needs_pause(self) -> bool:
        """Whether there is work to do in a pause, besides sending commands."""

    def work_in_pause(self) -> None: ...


class _State(Enum):
    RUNNING = auto()
    ASKED = auto()
    OURS = auto()
    THEIRS = auto()


class Pacer:
    """Feed it every event and command, then call `act`. In lock-step, commands wait for the next planned pause."""

    def __init__(
        self,
        outbox: Outbox,
        schedule: Schedule,
        note: Callable[[Command], None],
        timeout: float,
        *,
        lock_step: bool,
    ) -> None:
        self._outbox, self._schedule, self._note, self._timeout = outbox, schedule, note, timeout
        self.lock_step = lock_step
        self.in_run = False
        self.late_batches = 0
        self._state = _State.RUNNING
        self._pending: list[Command] = []
        self._pending_since = self._now = 0.0
        self._give_up_at = self._heard_at = inf
        self._unanswered, self._unanswered_until = 0, 0.0
        # `_armed` is the pause time last set; `_on_time` says that the present pause came from it.
        self._armed, self._is_set, self._on_time = inf, False, False
        self._steps_back = False

    @property
    def wake_at(self) -> float:
        """The monotonic time at which `act` has something to do without a new event."""
        if self._outbox:
            return min(self._outbox.retry_at, time.monotonic() + 0.05)
        return self._give_up_at if self._state is _State.ASKED else inf

    def submit(self, commands: list[Command]) -> None:
        if not self._pending:
            self._pending_since = self._now
        self._pending += commands

    def expect_pause(self, patience: float) -> None:
        """Count the next pause as ours without asking for it: a runfile's break that we set."""
        self._state, self._give_up_at = _State.ASKED, time.monotonic() + patience

    def hear(self, event: Event) -> None:
        name = event.name
        if name in ("simStarted", "simStopped"):
            self._reset(in_run=name == "simStarted")
        elif name == "trainCreated" or (event.train and self._heard_at == inf):
            self.in_run = True
        self._heard_at = time.monotonic() if self.in_run or self._heard_at < inf or name == "simStopped" else inf
        if event.time is not None:
            self._steps_back |= event.time < self._now
            self._now = max(self._now, event.time)
        if name == "simPaused":
            self._paused()
        elif name == "simContinued" and self._state in (_State.RUNNING, _State.THEIRS):
            self._state, self._unanswered = _State.RUNNING, 0

    def act(self, interrupted: Callable[[], bool]) -> None:
        if not self._outbox.flush(interrupted):
            self._give_up_at = max(self._give_up_at, time.monotonic() + self._timeout)
            return
        if not self.in_run:
            return
        if self._state is _State.RUNNING:
            self._while_running()
        elif self._state is _State.THEIRS:
            if not self.lock_step:
                self._send_pending()
            self._arm(self._armed if self.lock_step and self._armed < inf else self._schedule.next_pause(self._now))
        elif self._state is _State.OURS or time.monotonic() >= self._give_up_at:
            self._resume()
        self._outbox.flush(interrupted)
        if self._state is _State.ASKED and self._give_up_at == inf:
            self._give_up_at = time.monotonic() + self._timeout

    def let_go(self) -> None:
        """Before exiting in mid-run: send what is left, and leave no pause of ours behind."""
        if self.in_run:
            self._send_pending()
            self._arm(inf)
            if self._state in (_State.ASKED, _State.OURS):
                self._send(START)
            self._outbox.flush()

    def _reset(self, *, in_run: bool) -> None:
        self.in_run, self._state, self._now, self.late_batches = in_run, _State.RUNNING, 0.0, 0
        self._pending.clear()
        self._outbox.clear()
        self._is_set = self._on_time = self._steps_back = False
        self._unanswered_until = min(self._unanswered_until, time.monotonic() + _LATE_PAUSE_ACROSS_RUNS)

    def _paused(self) -> None:
        # Where time is known to step back, a pause may carry the second before its own.
        self._on_time = self._armed - self._steps_back <= self._now and (self._is_set or self._now <= self._armed + 1)
        was_asked = self._unanswered > 0 and time.monotonic() < self._unanswered_until
        self._unanswered = max(0, self._unanswered - 1) if was_asked else 0
        is_ours = self._on_time or was_asked or self._state in (_State.ASKED, _State.OURS)
        self._state, self._is_set = _State.OURS if is_ours else _State.THEIRS, False
        if self._on_time:
            self._now, self._armed = max(self._now, self._armed), inf

    def _while_running(self) -> None:
        if self.lock_step:
            # Not yet set: the run has just begun. Overrun: the pause time was lost.
            wants_pause = not self._is_set or self._now > self._armed + 1
        else:
            due = self._schedule.next_pause(self._now)
            is_early = due < inf and (not self._is_set or ceil(due) < self._armed)
            wants_pause = bool(self._pending) or is_early or self._schedule.needs_pause()
        if wants_pause:
            self._send(PAUSE)
            self._state, self._give_up_at, self._on_time = _State.ASKED, inf, self._is_set
            self._unanswered, self._unanswered_until = self._unanswered + 1, time.monotonic() + _LATE_PAUSE
        elif self.lock_step and time.monotonic() > self._heard_at + max(_SILENCE, self._timeout):
            # Harmless if OpenTrack is only slow. If it stands, the events that follow overrun the pause time.
            self._heard_at = inf
            self._send(START)

    def _resume(self) -> None:
        # In lock-step the first pause falls where it may, so its commands wait for a planned one.
        if self._on_time or not self.lock_step or self._pending_since < self._now - _LATE_COMMANDS:
            self._send_pending()
        self._is_set = False
        self._arm(self._schedule.next_pause(self._now))
        self._send(START)
        self._state = _State.RUNNING

    def _send_pending(self) -> None:
        if self._schedule.needs_pause():
            self._schedule.work_in_pause()
        lag = self._now - self._pending_since
        if self._pending and not self.lock_step and lag > _LATE_COMMANDS:
            self.late_batches += 1
            if self.late_batches == 1:
                _log.warning(
                    f"Commands came {lag:.0f} simulated seconds late, so trains may enter late or miss their sidings. "
                    'Slow OpenTrack down, or set opentrack.sync = "lock-step".'
                )
        self._outbox.add(self._pending)
        self._pending = []

    def _arm(self, due: float) -> None:
        """Set the single pause time. Any pause may have cleared it, or may not."""
        if due < inf:
            due = float(max(ceil(due), int(self._now) + 1))
            if not self._is_set or due != self._armed:
                self._send(pause_at(due))
            self._armed, self._is_set = due, True
        elif self._armed < inf:
            self._send(pause_at(float(int(self._now) + _OUT_OF_REACH)))
            self._armed, self._is_set = inf, False

    def _send(self, command: Command) -> None:
        self._note(command)
        self._outbox.add([command])
