"""The agent: events from the listener go through the core, and its commands through the pacer."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from math import inf
from pathlib import Path
from queue import Empty, SimpleQueue
from types import TracebackType

import structlog

from otdispatch.dispatch.decisions import Observer, Output
from otdispatch.dispatch.stepping import Stepper
from otdispatch.messages import CALL_EVENTS, CLOCK, STAND_DOWN, THINK, Command, Event
from otdispatch.otd.client import Client
from otdispatch.otd.framing import Dropped
from otdispatch.otd.listener import Listener
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.pacing import Pacer
from otdispatch.project import Project
from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter
from otdispatch.units import clock

# Waits are short, because on Windows Ctrl+C does not interrupt one.
_LONGEST_WAIT = 0.1
# OpenTrack copes badly with a dispatcher that stops listening right after simStopped.
_LINGER = 0.2
_MOST_DROPS_LOGGED = 100
_FLUSH_INTERVAL = 0.05
_JOURNEY_EVENTS = frozenset({"trainCreated", "trainDeleted", *CALL_EVENTS})

NO_STATION_EVENTS = (
    "No arrival, departure or pass was reported, so no train's delay was known. "
    "Switch Timetable Messages on in OpenTrack."
)

_log = structlog.get_logger()


@dataclass(slots=True)
class RunSummary:
    """What an agent did in all its runs. `errors` counts failures of the rule, the record and the wire."""

    runs: int = 0
    events: int = 0
    commands: int = 0
    holds: int = 0
    dropped: int = 0
    errors: int = 0
    abandoned: bool = False


class Agent:
    """Listens from the moment it is made. Use it in a `with` block, and call `serve`.

    The simulation is paused at `stop_time` at the latest, which is how a batch ends a run.
    """

    def __init__(
        self,
        project: Project,
        *,
        record: Path | None = None,
        overwrite: bool = False,
        observe: Observer | None = None,
        entry_delays: dict[str, float] | None = None,
    ) -> None:
        opentrack = project.settings.opentrack
        self.core, self.summary = project.dispatcher(), RunSummary()
        self._stations, self._observe = project.model.stations, observe
        self._stepper = Stepper(self.core)
        self._inbox: SimpleQueue[Event | Dropped | None] = SimpleQueue()
        self._stop_requests = 0
        self.stop_time = inf
        self._record: RecordWriter | None = None
        self._flush_at = 0.0
        self._heard_in_run: set[str] = set()
        header = header_line(project.model, project.settings, entry_delays) if record else ""
        with ExitStack() as stack:
            self._listener = Listener(opentrack.listen_host, opentrack.listen_port, self._inbox.put)
            stack.callback(self._listener.close)
            if record:
                self._record = RecordWriter(record, header, self._stations, overwrite=overwrite)
                stack.callback(self._close_record)
            client = Client(opentrack.host, opentrack.port, opentrack.timeout)
            stack.callback(client.close)
            self._resources = stack.pop_all()
        self.port = self._listener.port
        self.outbox = Outbox(client)
        self._resources.callback(self.outbox.clear)
        self.pacer = Pacer(
            self.outbox, self, self._note_pacing, opentrack.timeout, lock_step=opentrack.sync == "lock-step"
        )
        _log.info(f"Listening on {opentrack.listen_host}:{self.port}. Start the simulation in OpenTrack.")

    def __enter__(self) -> "Agent":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._resources.close()

    def request_stop(self) -> int:
        """Safe in a signal handler or on another thread. Returns how often a stop has been requested."""
        self._stop_requests += 1
        self._inbox.put(None)
        return self._stop_requests

    def serve(self, *, once: bool = False, idle: Callable[[], bool | None] | None = None) -> RunSummary:
        """Dispatch until stopped, until the first run ends with `once`, or until `idle` returns True."""
        try:
            while not self._must_exit(once=once):
                self._take_events(min(_LONGEST_WAIT, self.pacer.wake_at - time.monotonic()), stop_at_run_end=once)
                self.pacer.act(lambda: self._stop_requests > 1)
                self._flush_record()
                if idle and self._inbox.empty() and idle():
                    break
            if not self.pacer.in_run and self.summary.runs:
                time.sleep(_LINGER)
        finally:
            self._let_go()
        self.summary.errors += bool(self.outbox.lost)
        return self.summary

    def next_pause(self, now: float) -> float:
        due = self._stepper.next_pause(now) if self.pacer.lock_step else self.core.deadline
        return min(due, self.stop_time) if now < self.stop_time else due

    def needs_pause(self) -> bool:
        return self.core.wants_to_think

    def work_in_pause(self) -> None:
        self._handle(Event(THINK))

    def assume_time(self, time: float) -> None:
        self._handle(Event(CLOCK, time))

    def _must_exit(self, *, once: bool) -> bool:
        if self._stop_requests and self.pacer.in_run and not self.core.standing_down:
            self._stand_down()
            _log.warning(
                "Standing down: every hold is lifted, and routes are allowed until this run ends. "
                "Press Ctrl+C again to exit at once; trains that enter after that get no routes."
            )
        return self._stop_requests > self.pacer.in_run or (once and self.summary.runs > 0)

    def _stand_down(self) -> None:
        self.pacer.leave_lock_step()
        self._handle(Event(STAND_DOWN))

    def _let_go(self) -> None:
        if self.pacer.in_run:
            self.summary.abandoned = True
            if not self.core.standing_down:
                self._stand_down()
            self.pacer.let_go()

    def _take_events(self, wait: float, *, stop_at_run_end: bool) -> None:
        """Take all that has arrived, so that a pause by the user is known before we ask for our own."""
        try:
            item = self._inbox.get(timeout=max(0.0, wait))
        except Empty:
            return
        for left in range(self._inbox.qsize(), -1, -1):
            if isinstance(item, Event):
                self._handle(item)
                if item.name == "simStopped" and (stop_at_run_end or self._stop_requests):
                    return
                # Every moment before the opening pause is simulated time out of step.
                if item.name == "simStarted" and self.pacer.lock_step:
                    return
            elif item is not None:
                self.summary.dropped += 1
                if self.summary.dropped <= _MOST_DROPS_LOGGED or self.summary.dropped % 1000 == 0:
                    _log.warning(f"Dropped {item.reason}.", dropped=self.summary.dropped)
            if left:
                item = self._inbox.get()

    def _handle(self, event: Event) -> None:
        if event.name.startswith("sim"):
            self._log_run(event)
        elif event.name in _JOURNEY_EVENTS:
            self._heard_in_run.add(event.name)
        self.pacer.hear(event)
        output = self._consult(event)
        self.summary.events += 1
        if output:
            self.pacer.submit(output.commands)
            self.summary.commands += len(output.commands)
            self._log_decisions(output)
        if self._record:
            self._record.event(event, output)
        if self._observe:
            self._observe(event, output)

    def _consult(self, event: Event) -> Output | None:
        try:
            return self.core.handle(event)
        except Exception:
            # A fault of ours must not strand the trains of a whole night's batch.
            self.summary.errors += 1
            _log.exception(f"Internal error on {event.name}. Trains run on without dispatching. Please report this.")
            return None if event.name == STAND_DOWN else self.core.give_up("an internal error")

    def _log_run(self, event: Event) -> None:
        if event.name == "simStarted":
            self._heard_in_run.clear()
            _log.info("Run started.", at=clock(event.time or 0))
        elif event.name == "simStopped":
            self.summary.runs += 1
            _log.info(
                "Run ended.",
                at=clock(event.time or 0),
                trains=len(self.core.seen),
                late=self.pacer.late_batches,
            )
            if left := sorted(self.core.traffic.trains):
                _log.warning(f"{len(left)} trains had not arrived: {', '.join(left[:10])}.")
            if self._heard_in_run == {"trainCreated", "trainDeleted"}:
                self.summary.errors += 1
                _log.error(NO_STATION_EVENTS)

    def _log_decisions(self, output: Output) -> None:
        for decision in output.decisions:
            self.summary.holds += decision.action == "release"
            self.summary.errors += decision.action == "error"
            log = {"no": _log.debug, "warning": _log.warning, "error": _log.error}.get(decision.action, _log.info)
            log(decision.line(self._stations), reason=decision.reason)

    def _note_pacing(self, command: Command) -> None:
        self.summary.commands += 1
        if self._record:
            self._record.pacing(command)

    def _flush_record(self) -> None:
        if self._record and time.monotonic() > self._flush_at:
            self._flush_at = time.monotonic() + _FLUSH_INTERVAL
            self._record.flush()
            if self._record.error:
                self._close_record()

    def _close_record(self) -> None:
        record, self._record = self._record, None
        if record:
            record.close()
            if record.error:
                self.summary.errors += 1
                _log.error(
                    f"The record {record.path} cannot be written: {record.error.strerror}. It ends at its last whole "
                    "line, and dispatching goes on without it. Free some disk space, or record elsewhere."
                )
