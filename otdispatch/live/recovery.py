"""Find out what has become of the run that an earlier agent left, without ever starting or resuming it."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue

import structlog

from otdispatch.formats.opentrack.runfile import THIS_COMPUTER
from otdispatch.live.handover import Note
from otdispatch.messages import PAUSE, Command, CommandName, Event, EventName, position_report
from otdispatch.otd.client import Delivery
from otdispatch.otd.framing import Dropped
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.pauses import PauseState
from otdispatch.settings import OpenTrackSettings
from otdispatch.units import clock

_STEP = Command(CommandName.STEP_SIMULATION)
_SIGNS_OF_ANOTHER_RUN = (
    EventName.SIM_SERVER_STARTED,
    EventName.SIM_READY_FOR_SIMULATION,
    EventName.SIM_STARTED,
    EventName.SIM_STOPPED,
)
# The older a note, the likelier that the user has touched OpenTrack since.
_TRUSTED_NOTE_AGE = 60.0  # s: a younger note is trusted even if OpenTrack will not tell its time
_OLDEST_NOTE_AGE = 600.0  # s: an older one is ignored
_RETRY_SECONDS = 0.1
_PSUTIL_ATTEMPTS = 3

_log = structlog.get_logger()


class RunProbe:
    """Asks for a pause and for position reports, and reads the run's state from the answers."""

    def __init__(
        self,
        note: Note,
        opentrack: OpenTrackSettings,
        outbox: Outbox,
        inbox: SimpleQueue[Event | Dropped],
        record: Callable[[Command], None],
    ) -> None:
        self._note, self._opentrack, self._outbox, self._inbox, self._record = note, opentrack, outbox, inbox, record
        self.received: list[Event] = []
        self._reports = [position_report(train) for train in note.trains]

    @property
    def times(self) -> list[float]:
        return [event.time for event in self.received if event.time is not None]

    def find_state(self) -> PauseState:
        """The run's state: ASKED for a simulation that was running, and RUNNING if the note's run is gone."""
        note, claim = self._note, self._note.claim
        age = time.time() - note.written_at
        if not 0 <= age < _OLDEST_NOTE_AGE or _was_started_since(self._opentrack, note.joined_at):
            return PauseState.RUNNING
        if claim.is_users:
            # A request for a pause could be mistaken for theirs, so first see whether they have gone on.
            self._ask(self._reports, self._has_time_or_other_run)
            if max(self.times, default=note.time) <= note.time:
                return self._leave_paused()
        if not self._ask([PAUSE], lambda: self._has_received(EventName.SIM_PAUSED, *_SIGNS_OF_ANOTHER_RUN)):
            return PauseState.RUNNING
        if self._has_received(EventName.SIM_PAUSED, *_SIGNS_OF_ANOTHER_RUN) or len(set(self.times)) > 1:
            return PauseState.ASKED
        # OpenTrack is paused, or has no run. Only the simulation's time can tell whose pause it is.
        if not (claim.pause_times or claim.has_asked):
            return self._leave_paused()
        if not self.times and not _was_started_since(self._opentrack, note.joined_at):
            self._ask([*self._reports, _STEP], self._has_time_or_other_run)
        if self._has_received(*_SIGNS_OF_ANOTHER_RUN) or _was_started_since(self._opentrack, note.joined_at):
            return PauseState.RUNNING
        is_ours = claim.covers(self.times[0]) if self.times else age < _TRUSTED_NOTE_AGE
        return PauseState.OURS if is_ours else self._leave_paused()

    def _leave_paused(self) -> PauseState:
        _log.warning(
            f"The run that was left at {clock(self._note.time)} is paused or over, and not known to wait for "
            "otdispatch. If it should go on, continue it in OpenTrack."
        )
        return PauseState.USERS

    def _ask(self, commands: Iterable[Command], is_answered: Callable[[], bool]) -> bool:
        """Send, and listen for an answer. False if nothing takes commands there."""
        outbox = self._outbox
        for command in commands:
            self._record(command)
            outbox.add([command])
            outbox.drain(_RETRY_SECONDS)
            outbox.clear()
            if outbox.deliveries.total() == outbox.deliveries[Delivery.REFUSED]:
                return False
        give_up_at = time.monotonic() + self._opentrack.timeout
        while not is_answered() and (left := give_up_at - time.monotonic()) > 0:
            try:
                if isinstance(item := self._inbox.get(timeout=left), Event):
                    self.received.append(item)
            except Empty:
                break
        return True

    def _has_received(self, *names: str) -> bool:
        return any(event.name in names for event in self.received)

    def _has_time_or_other_run(self) -> bool:
        return bool(self.times) or self._has_received(*_SIGNS_OF_ANOTHER_RUN)


def _was_started_since(opentrack: OpenTrackSettings, then: float) -> bool:
    """Whether the program at OpenTrack's port is known to be a newer one. That shows only on this computer."""
    import psutil

    from otdispatch.live.process_tree import UNREADABLE

    if opentrack.host.lower() not in THIS_COMPUTER:
        return False
    for _ in range(_PSUTIL_ATTEMPTS):
        with suppress(*UNREADABLE):
            listening = (c for c in psutil.net_connections("tcp") if c.status == psutil.CONN_LISTEN)
            owners = [c.pid for c in listening if c.pid and c.laddr[1:] == (opentrack.port,)]
            return any(psutil.Process(pid).create_time() > then for pid in owners)
    return False
