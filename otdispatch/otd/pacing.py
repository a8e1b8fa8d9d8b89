"""Pause OpenTrack to send commands, and resume it, without ever resuming a pause that is not ours."""

import time
from collections.abc import Callable
from math import ceil, inf
from typing import Protocol

import structlog

from otdispatch.messages import PAUSE, START, Command, Event, EventName, pause_at
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.pauses import ExpectedPauses, Pauses, PauseState
from otdispatch.units import DAY

# After this many seconds without progress, a start of ours or the simPaused of our pause time is taken to be lost.
_STALL_SECONDS = 5.0
_MOST_UNREPORTED_PAUSES = 2
# Simulated seconds between an event and the pause for its commands, above which they count as late.
_LATE_COMMANDS = 30.0
# A pause time cannot be withdrawn, only moved beyond the end of the run.
_FAR_FUTURE = 7 * DAY
_LAST_COMMANDS_SECONDS = 1.0

_log = structlog.get_logger()


class PauseAgenda(Protocol):
    """What the pacer must know of the dispatcher."""

    def next_pause(self, now: float) -> float:
        """When the simulation must next pause; infinity for never."""

    def needs_pause(self) -> bool:
        """Whether there is work to do in a pause, besides sending commands."""

    def work_in_pause(self) -> None: ...

    def assume_time(self, time: float) -> None:
        """Take the simulation to have reached a time, although it has not said so."""

    def before_sending(self) -> None:
        """Called before commands go out, so that `expected_pauses` can be saved for a restart."""


class Pacer:
    """Decides when to pause and resume OpenTrack. Feed it every event and command, then call `act`.

    In lock-step, commands wait for the next planned pause. A pause at `break_time`, which the runfile sets for the
    dispatcher's sake, is ours in every run. While `is_held`, the simulation is paused as soon as possible, and stays
    so.
    """

    def __init__(
        self,
        outbox: Outbox,
        agenda: PauseAgenda,
        record: Callable[[Command], None],
        timeout: float,
        *,
        lock_step: bool,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._outbox, self._agenda, self._record, self._timeout, self._clock = outbox, agenda, record, timeout, clock
        self.lock_step = self._wants_lock_step = lock_step
        self.in_run = self.is_held = self._has_seen_an_end = False
        self.late_batches = self.pauses_answered = 0
        self._pauses = Pauses()
        self._pending: list[Command] = []
        self._pending_since = self._pending_due = self._started_at = 0.0
        # A wait for simPaused or simContinued starts once the command has gone out. Until then its end is infinity.
        self._wait_seconds, self._wait_until = timeout, inf
        self._stall_seconds, self._progress_at = _STALL_SECONDS, 0.0
        self._expected_until, self.break_time = -inf, inf
        self._early_pause: Event | None = None

    @property
    def wake_at(self) -> float:
        """The monotonic time at which `act` has something to do without a new event."""
        if self._outbox:
            return self._outbox.retry_at
        is_waiting = self.in_run and self._pauses.state is PauseState.ASKED
        return self._wait_until if is_waiting and not (self.is_held and self._is_in_our_pause) else inf

    @property
    def is_paused(self) -> bool:
        return self.in_run and (self._is_in_our_pause or self.is_paused_by_user)

    @property
    def is_paused_by_user(self) -> bool:
        """Whether it was paused in OpenTrack's own window."""
        return self._pauses.state is PauseState.USERS

    @property
    def has_unsent(self) -> bool:
        return bool(self._pending or self._outbox)

    @property
    def pause_time(self) -> float:
        """The pause time that OpenTrack has been given; infinity for none."""
        return self._pauses.pause_time

    @property
    def expected_pauses(self) -> ExpectedPauses:
        return self._pauses.expected(self._clock())

    def inherit(self, expected: ExpectedPauses, *, has_asked: bool) -> None:
        """Take over from an agent that was killed. Its pause time may still fire."""
        pauses = self._pauses
        pauses.pause_time = max(expected.pause_times, default=inf)
        if has_asked:
            pauses.asked(self._clock())

    def find_paused(self, state: PauseState, at: float) -> None:
        """Note that the simulation was already paused when we attached."""
        self._pauses.tick(at)
        self._pauses.found(state)
        self.in_run |= state is PauseState.OURS

    def submit(self, commands: list[Command]) -> None:
        """Queue commands for the next pause."""
        pauses = self._pauses
        if not self._pending:
            self._pending_since, self._pending_due = pauses.now, pauses.pause_time
            if self.lock_step and not pauses.is_set:
                self._pending_due = self._agenda.next_pause(max(self._started_at, pauses.now - 1))
        self._pending += commands

    def expect_pause(self, patience: float) -> None:
        """Before a run: count its first pause as ours without asking for it, as for a runfile's break that we set."""
        self._expected_until = self._clock() + patience

    def leave_lock_step(self) -> None:
        self.lock_step = self._wants_lock_step = False

    def observe(self, event: Event) -> None:
        name, pauses = event.name, self._pauses
        if name in (EventName.SIM_STARTED, EventName.SIM_STOPPED):
            self._start_or_end_run(event)
        if event.time is not None and pauses.tick(event.time):
            self._stall_seconds, self._progress_at = _STALL_SECONDS, self._clock()
        if name == EventName.SIM_PAUSED:
            if pauses.state is PauseState.ASKED and not self._outbox.confirm(PAUSE):
                pauses.never_asked()
            self.pauses_answered += pauses.state is PauseState.ASKED
            pauses.paused(self._clock(), in_lock_step=self.lock_step)
        elif name == EventName.SIM_CONTINUED:
            self._outbox.confirm(START, keep_unsent=True)
            pauses.continued(self._clock())
            self._progress_at = self._clock()
        # A Break Time at the very start may be reported before the start itself.
        if name == EventName.SIM_STARTED and (early := self._early_pause) and abs((early.time or 0) - pauses.now) <= 1:
            self.observe(early)
        if name in (EventName.SIM_STARTED, EventName.SIM_PAUSED, EventName.SIM_CONTINUED, EventName.SIM_STOPPED):
            self._early_pause = event if name == EventName.SIM_PAUSED and not self.in_run else None
        if not self.in_run and self._clock() >= self._expected_until:
            self.in_run = self._implies_running(event)

    def act(self, interrupted: Callable[[], bool]) -> None:
        """Pause, send or resume, as is now due."""
        if not self._flush(interrupted) or not self.in_run:
            return
        pauses = self._pauses
        if self.lock_step and pauses.unreported >= _MOST_UNREPORTED_PAUSES:
            self.lock_step = False
            _log.warning("OpenTrack does not report its pauses, so this run goes on in react mode. Try doctor.")
        if pauses.state is PauseState.USERS:
            self._during_users_pause()
        elif self._is_in_our_pause:
            if not self.is_held:
                self._resume()
        elif pauses.state is not PauseState.ASKED:
            self._while_running()
        self._agenda.before_sending()
        self._flush(interrupted)

    def send_in_this_pause(self) -> None:
        """Even in lock-step, do not leave the commands so far for the next planned pause."""
        self._send_pending()
        self._agenda.before_sending()

    def let_go(self) -> None:
        """Before exiting in mid-run: send what is left, and leave no pause of ours behind."""
        pauses = self._pauses
        if self.in_run:
            # Our pause time may have fired a moment ago.
            may_stand = pauses.state is not PauseState.RUNNING or pauses.pause_time < inf
            # The pause time goes first, in case time runs out: left set, it would stop the simulation for good.
            self._set_pause_time(inf)
            self._send_pending()
            if may_stand and pauses.state is not PauseState.USERS:
                self._send(START)
            self._outbox.drain(_LAST_COMMANDS_SECONDS)

    @property
    def _is_in_our_pause(self) -> bool:
        """Whether OpenTrack is paused for us. A pause that is never reported is assumed after the timeout."""
        state = self._pauses.state
        return state is PauseState.OURS or (state is PauseState.ASKED and self._clock() >= self._wait_until)

    def _implies_running(self, event: Event) -> bool:
        """Whether we have missed simStarted. After simStopped, only a new train shows it: other events may be late."""
        if self._has_seen_an_end or event.name == EventName.TRAIN_CREATED:
            return event.name == EventName.TRAIN_CREATED
        if event.name == EventName.SIM_PAUSED:
            return self._pauses.state is PauseState.OURS
        is_release = event.name in (EventName.ROUTE_RELEASED, EventName.ROUTE_PART_RELEASED)
        return event.name == EventName.SIM_CONTINUED or (bool(event.train) and not is_release)

    def _start_or_end_run(self, event: Event) -> None:
        self.in_run = event.name == EventName.SIM_STARTED
        self._has_seen_an_end |= not self.in_run
        self.lock_step, self.late_batches, self._started_at = self._wants_lock_step, 0, event.time or 0.0
        self._pending.clear()
        self._outbox.clear()
        # Lock-step pauses at the start anyway, so a pause there is ours even without a known Break Time.
        opening = self._started_at if self.lock_step and self.break_time == inf else self.break_time
        self._pauses.begin_run(self._clock(), opening if self.in_run else inf)
        if self.in_run and self._clock() < self._expected_until:
            self._pauses.state, self._wait_until, self._expected_until = PauseState.ASKED, self._expected_until, -inf

    def _flush(self, interrupted: Callable[[], bool]) -> bool:
        had_commands = bool(self._outbox)
        if not self._outbox.flush(interrupted):
            return False
        if had_commands:
            self._progress_at = self._clock()
        if self._wait_until == inf:
            self._wait_until = self._clock() + self._wait_seconds
        return True

    def _during_users_pause(self) -> None:
        pauses = self._pauses
        if not self.lock_step:
            self._send_pending()
        keeps_step = self.lock_step and pauses.now < pauses.pause_time < inf
        self._set_pause_time(pauses.pause_time if keeps_step else self._agenda.next_pause(pauses.now))

    def _while_running(self) -> None:
        pauses, wall = self._pauses, self._clock()
        is_resuming = pauses.state is PauseState.RESUMING
        # A pause asked for right behind a start could overtake it, or merge with it and never be reported.
        if is_resuming and pauses.confirms_resuming and wall < self._wait_until:
            return
        if self._wants_pause():
            is_reported = pauses.unreported < _MOST_UNREPORTED_PAUSES
            self._send(PAUSE)
            self._wait_seconds, self._wait_until = self._timeout if is_reported else 0.0, inf
            pauses.asked(wall)
        elif (is_resuming or pauses.is_set) and wall > self._progress_at + max(self._stall_seconds, self._timeout):
            self._stall_seconds *= 2
            if pauses.is_set and pauses.unreported and not self.lock_step:
                # OpenTrack does not report its pauses, so it has most likely paused at our pause time.
                self._agenda.assume_time(pauses.pause_time)
                self._resume()
            else:
                # Harmless if OpenTrack is only slow.
                self._send(START)

    def _wants_pause(self) -> bool:
        pauses = self._pauses
        if self.is_held:
            return True
        if self.lock_step:
            return not pauses.is_set or pauses.has_overrun
        if self._pending or pauses.has_overrun or self._agenda.needs_pause():
            return True
        due = self._agenda.next_pause(pauses.now)
        return due < inf and (not pauses.is_set or _next_whole_second(due, pauses.now) < pauses.pause_time)

    def _resume(self) -> None:
        pauses = self._pauses
        # A requested pause comes at an unpredictable time, so in lock-step commands wait for a planned one.
        if not self.lock_step or pauses.is_planned or (self._pending and pauses.now >= self._pending_due):
            self._send_pending()
        pauses.is_set, due = False, self._agenda.next_pause(pauses.now)
        # A pause in between does not put off the planned one, for which commands may be waiting.
        self._set_pause_time(min(due, pauses.pause_time) if self.lock_step and pauses.now < pauses.pause_time else due)
        self._send(START)
        self._wait_seconds, self._wait_until = self._timeout, inf
        pauses.started()

    def _send_pending(self) -> None:
        if self._agenda.needs_pause():
            self._agenda.work_in_pause()
        if self._pending:
            self._warn_if_late()
            self._outbox.add(self._pending)
            self._pending = []

    def _warn_if_late(self) -> None:
        pauses = self._pauses
        if self.lock_step:
            lag = 0.0 if pauses.is_planned and not pauses.has_overrun else pauses.now - self._pending_due
            is_late, harm = lag > 0, "this run may not repeat exactly. Start it earlier, or slow OpenTrack down."
        else:
            lag = pauses.now - self._pending_since
            is_late = lag > _LATE_COMMANDS
            harm = 'trains may enter late or miss their sidings. Slow OpenTrack down, or set sync = "lock-step".'
        self.late_batches += is_late
        if is_late and self.late_batches == 1:
            _log.warning(f"Commands came {lag:.0f} simulated seconds late, so {harm}")

    def _set_pause_time(self, due: float) -> None:
        """Set the single pause time, or move it away: one that has fired may fire again."""
        pauses = self._pauses
        if due < inf:
            due = _next_whole_second(due, pauses.now)
            if not pauses.is_set or due != pauses.pause_time:
                self._send(pause_at(due))
            pauses.pause_time, pauses.is_set = due, True
        elif pauses.pause_time < inf:
            self._send(pause_at(float(int(pauses.now) + _FAR_FUTURE)))
            pauses.pause_time, pauses.is_set = inf, False

    def _send(self, command: Command) -> None:
        self._record(command)
        self._outbox.add([command])


def _next_whole_second(due: float, now: float) -> float:
    """What OpenTrack does with a pause time in the past is unknown, so it is never given one."""
    return float(max(ceil(due), int(now) + 1))
