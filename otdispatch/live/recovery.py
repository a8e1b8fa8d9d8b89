"""Find out what has become of the run that an earlier agent left, without ever starting or resuming it."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

import structlog

from otdispatch.formats.opentrack.runfile import THIS_COMPUTER
from otdispatch.live.handover import Note
from otdispatch.messages import PAUSE, Command, CommandName, Event, EventName
from otdispatch.otd.client import Delivery
from otdispatch.otd.framing import Dropped
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.pauses import State
from otdispatch.settings import OpenTrackSettings
from otdispatch.units import clock

_STEP = Command(CommandName.STEP_SIMULATION)
_NOT_THAT_RUN = (
    EventName.SIM_SERVER_STARTED,
    EventName.SIM_READY_FOR_SIMULATION,
    EventName.SIM_STARTED,
    EventName.SIM_STOPPED,
)
# The older a note, the likelier that the user has been at OpenTrack since. In seconds: up to the first age it is
# believed without proof, and up to the second it is put to the proof.
_BELIEVED = 60.0
_TESTED = 600.0
_RETRY_SECONDS = 0.1
_LOOKS_AT_PORTS = 3

_log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class ProbeResult:
    """`state` is ASKED for a simulation that was running, and RUNNING if the note's run is gone."""

    state: State
    heard: list[Event]
    time: float | None = None


class RunProbe:
    def __init__(
        self,
        note: Note,
        opentrack: OpenTrackSettings,
        outbox: Outbox,
        inbox: SimpleQueue[Event | Dropped],
        record: Callable[[Command], None],
    ) -> None:
        self._note, self._opentrack, self._outbox, self._inbox, self._record = note, opentrack, outbox, inbox, record
        self._heard: list[Event] = []
        self._reports = [
            Command(CommandName.SET_SEND_POSITION_REPORTS, train, other=(("flag", "1"),)) for train in note.trains
        ]

    def run(self) -> ProbeResult:
        state = self._state()
        return ProbeResult(state, self._heard, max(self._times(), default=None))

    def _state(self) -> State:
        note, claim = self._note, self._note.claim
        age = time.time() - note.written_at
        if not 0 <= age < _TESTED or _was_started_since(self._opentrack, note.joined_at):
            return State.RUNNING
        if claim.is_users:
            # A request for a pause could be mistaken for theirs, so first see whether they have gone on.
            self._ask(self._reports, lambda: self._has_heard(*_NOT_THAT_RUN) or bool(self._times()))
            if max(self._times(), default=note.time) <= note.time:
                return self._leave_it()
        if not self._ask([PAUSE], lambda: self._has_heard(EventName.SIM_PAUSED, *_NOT_THAT_RUN)):
            return State.RUNNING
        if self._has_heard(EventName.SIM_PAUSED, *_NOT_THAT_RUN) or len(set(self._times())) > 1:
            return State.ASKED
        # It stands, or it has no run. Only the time at which it stands can tell whose pause that is.
        if not (claim.pause_times or claim.has_asked):
            return self._leave_it()
        if not self._times() and not _was_started_since(self._opentrack, note.joined_at):
            self._ask([*self._reports, _STEP], lambda: self._has_heard(*_NOT_THAT_RUN) or bool(self._times()))
        if self._has_heard(*_NOT_THAT_RUN) or _was_started_since(self._opentrack, note.joined_at):
            return State.RUNNING
        is_ours = claim.covers(self._times()[0]) if self._times() else age < _BELIEVED
        return State.OURS if is_ours else self._leave_it()

    def _leave_it(self) -> State:
        _log.warning(
            f"The run that was left at {clock(self._note.time)} is paused or over, and not known to wait for "
            "otdispatch. If it should go on, continue it in OpenTrack."
        )
        return State.THEIRS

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
                    self._heard.append(item)
            except Empty:
                break
        return True

    def _has_heard(self, *names: str) -> bool:
        return any(event.name in names for event in self._heard)

    def _times(self) -> list[float]:
        return [event.time for event in self._heard if event.time is not None]


def _was_started_since(opentrack: OpenTrackSettings, then: float) -> bool:
    """Whether the program at OpenTrack's port is known to be a newer one. That shows only on this computer."""
    import psutil

    from otdispatch.live.launched import UNREADABLE

    if opentrack.host.lower() not in THIS_COMPUTER:
        return False
    for _ in range(_LOOKS_AT_PORTS):
        with suppress(*UNREADABLE):
            listening = (c for c in psutil.net_connections("tcp") if c.status == psutil.CONN_LISTEN)
            owners = [c.pid for c in listening if c.pid and c.laddr[1:] == (opentrack.port,)]
            return any(psutil.Process(pid).create_time() > then for pid in owners)
    return False
