"""The agent: events from the listener go through the core, and its commands through the pacer."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import chain
from math import inf
from pathlib import Path
from queue import SimpleQueue
from typing import Protocol

import structlog

from otdispatch.dispatch.decisions import Observer, Output
from otdispatch.dispatch.stepping import Stepper
from otdispatch.incidents import AnnouncedIncident, announcement
from otdispatch.live.handover import Note, NoteKeeper
from otdispatch.live.recovery import RunProbe
from otdispatch.live.run_log import RunLog, RunSummary
from otdispatch.messages import Event, EventName, attach
from otdispatch.otd.client import Client
from otdispatch.otd.encoding import WireEncoding
from otdispatch.otd.framing import Dropped
from otdispatch.otd.listener import Listener
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.pacing import Pacer
from otdispatch.otd.pauses import PauseState
from otdispatch.project import Project
from otdispatch.project.incident_draws import IncidentDraws
from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter

# Waits are short, because on Windows Ctrl+C does not interrupt one.
_LONGEST_WAIT = 0.1
# OpenTrack copes badly with a dispatcher that stops listening right after simStopped.
_LINGER = 0.2
# The first request to stop waits for the run's end.
_REQUESTS_TO_EXIT_AT_ONCE = 2
# With the terminal gone, nobody can end an agent whose run was aborted or paused.
_SILENCE_AFTER_HANG_UP = 10.0

_log = structlog.get_logger()


class Desk(Protocol):
    """The desk as the agent sees it. The agent's own loop calls it, so it must never block."""

    def observe(self, event: Event, output: Output | None) -> None: ...

    def attend(self, agent: "Agent") -> None:
        """Called in every turn of the agent's loop, before the simulation is paused or resumed."""


class Agent:
    """Connects the core to OpenTrack. It listens from the moment it is made: use `with`, and call `serve`.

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
        keeper: NoteKeeper | None = None,
        desk: Desk | None = None,
    ) -> None:
        opentrack = project.settings.opentrack
        drawn = IncidentDraws(project, opentrack.seed).incidents(opentrack.scenario, {})
        self._announcements = [announcement(incident) for incident in drawn if isinstance(incident, AnnouncedIncident)]
        self.core, self.summary = project.dispatcher(), RunSummary()
        self._observe, self._keeper, self._stepper = observe, keeper, Stepper(self.core)
        self._inbox: SimpleQueue[Event | Dropped] = SimpleQueue()
        self._stop_requests, self._has_hung_up, self._last_event_at = 0, False, time.monotonic()
        self.stop_time, self._desk = inf, desk
        self._previous_note: Note | None = None
        model = project.model
        encoding = WireEncoding(project.settings.model.encoding, chain(model.courses, model.routes, model.stations))
        header = header_line(model, project.settings, entry_delays) if record else ""
        with ExitStack() as stack:
            listener = Listener(opentrack.listen_host, opentrack.listen_port, self._inbox.put, encoding=encoding)
            stack.callback(listener.close)
            self._poll = listener.poll
            writer = RecordWriter(record, header, model.stations, overwrite=overwrite) if record else None
            self._run_log = stack.enter_context(closing(RunLog(self.summary, model.stations, writer)))
            self.client = Client(opentrack.host, opentrack.port, opentrack.timeout, encoding)
            self.port, self.outbox = listener.port, Outbox(self.client)
            stack.callback(self.outbox.clear)
            if keeper:
                stack.callback(keeper.close)
            self._resources = stack.pop_all()
        self.pacer = Pacer(
            self.outbox, self, self._run_log.pacing, opentrack.timeout, lock_step=opentrack.sync == "lock-step"
        )
        if any(incident.kind == "failure" for incident in project.settings.incidents):
            _log.info("No command makes a train fail. Set the config's failures up in OpenTrack; the mock plays them.")
        _log.info(f"Listening on {opentrack.listen_host}:{self.port}. Start the simulation in OpenTrack.")

    def __enter__(self) -> "Agent":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def request_stop(self) -> int:
        """Ask to stop, and return how often that has been done. Safe in a signal handler or on another thread."""
        self._stop_requests += 1
        return self._stop_requests

    def request_exit(self) -> None:
        """Exit without waiting for the run's end."""
        self._stop_requests = max(self._stop_requests, _REQUESTS_TO_EXIT_AT_ONCE)

    def hang_up(self) -> None:
        """The terminal has gone: stand down, and exit when the run ends or OpenTrack falls silent."""
        self._has_hung_up = True

    def take_over(self, note: Note) -> None:
        """Before `serve`: look for the run that an earlier agent left."""
        opentrack, pacer = self.core.territory.settings.opentrack, self.pacer
        probe = RunProbe(note, opentrack, self.outbox, self._inbox, self._run_log.pacing)
        state = probe.find_state()
        if state is not PauseState.RUNNING:
            self._previous_note = note
            pacer.inherit(note.claim, has_asked=state is PauseState.ASKED)
        elif self._keeper:
            self._keeper.discard()
        for event in probe.received:
            self._handle(event)
        if state in (PauseState.OURS, PauseState.USERS):
            was_in_run, latest = pacer.in_run, max(probe.times, default=None)
            likely = max(note.claim.pause_times, default=note.time) if state is PauseState.OURS else 0.0
            pacer.find_paused(state, latest or likely)
            if pacer.in_run and not was_in_run:
                self._attach(latest)
                self._announce_incidents()

    def serve(self, *, once: bool = False, idle: Callable[[], bool | None] | None = None) -> RunSummary:
        """Dispatch until stopped, until the first run ends with `once`, or until `idle` returns True."""
        try:
            while not self._must_exit(once=once):
                wait = min(_LONGEST_WAIT, self.pacer.wake_at - time.monotonic()) if self._inbox.empty() else 0.0
                self._poll(max(0.0, wait))
                self._take_events(stop_at_run_end=once)
                if self._desk:
                    self._desk.attend(self)
                self.pacer.act(lambda: self._stop_requests >= _REQUESTS_TO_EXIT_AT_ONCE)
                self._run_log.flush()
                if idle and self._inbox.empty() and idle():
                    break
            if not self.pacer.in_run and self.summary.runs:
                time.sleep(_LINGER)
        finally:
            self._let_go()
        self.summary.errors += bool(self.outbox.lost)
        return self.summary

    def give_order(self, order: Event) -> Output | None:
        """Carry out an order. The simulation must be paused, so that no train moves between check and commands."""
        output = self._dispatch(order)
        if self._keeper:
            self._keeper.expire()
        if output and output.commands:
            self.pacer.send_in_this_pause()
        else:
            self.before_sending()
        return output

    def next_pause(self, now: float) -> float:
        due = self._stepper.next_pause(now) if self.pacer.lock_step else self.core.deadline
        return min(due, self.stop_time) if now < self.stop_time else due

    def needs_pause(self) -> bool:
        return self.core.wants_to_compute

    def work_in_pause(self) -> None:
        self._dispatch(Event(EventName.COMPUTE))

    def assume_time(self, time: float) -> None:
        self._handle(Event(EventName.CLOCK, time))

    def before_sending(self) -> None:
        if self._keeper and self.pacer.in_run:
            self._keeper.keep(self.pacer.expected_pauses, self.core, self.summary.commands)

    def _must_exit(self, *, once: bool) -> bool:
        is_asked_to_stop, is_done = bool(self._stop_requests) or self._has_hung_up, once and self.summary.runs > 0
        if not self.pacer.in_run:
            return is_asked_to_stop or is_done
        if self._stop_requests >= _REQUESTS_TO_EXIT_AT_ONCE:
            return True
        if is_asked_to_stop and not self.core.standing_down:
            self.pacer.leave_lock_step()
            self._dispatch(Event(EventName.STAND_DOWN))
            self._last_event_at = time.monotonic()
            _log.warning(
                "Standing down: every hold is lifted, and routes are allowed until this run ends. "
                "Press Ctrl+C again to exit at once; trains that enter after that get no routes."
            )
        return is_done or (self._has_hung_up and time.monotonic() > self._last_event_at + _SILENCE_AFTER_HANG_UP)

    def _let_go(self) -> None:
        if self.pacer.in_run:
            self.summary.abandoned = True
            self.pacer.leave_lock_step()
            self._dispatch(Event(EventName.LET_GO))
            self.pacer.let_go()
            self.before_sending()

    def _take_events(self, *, stop_at_run_end: bool) -> None:
        """Take all that has arrived, so that a pause by the user is known before we ask for our own."""
        for _ in range(self._inbox.qsize()):
            item = self._inbox.get()
            if isinstance(item, Event):
                self._handle(item)
                if item.name == EventName.SIM_STOPPED and (stop_at_run_end or self._stop_requests):
                    return
                # Ask for the opening pause at once: until it comes, the run is not in lock-step.
                if item.name == EventName.SIM_STARTED and self.pacer.lock_step:
                    return
            else:
                self._run_log.dropped(item.reason)

    def _handle(self, event: Event) -> None:
        pacer, was_in_run = self.pacer, self.pacer.in_run
        self._last_event_at = time.monotonic()
        if event.name == EventName.SIM_STOPPED:
            self._run_log.run_ended(event, self.core, pacer.late_batches)
        if self._keeper and event.name in (EventName.SIM_STARTED, EventName.SIM_STOPPED):
            self._previous_note = None
            self._keeper.discard()
        pacer.observe(event)
        if pacer.in_run and not was_in_run and event.name != EventName.SIM_STARTED:
            self._attach(event.time)
        self._dispatch(event)
        # After the event, since that may be what makes the core begin a new run.
        if pacer.in_run and (event.name == EventName.SIM_STARTED or not was_in_run):
            self._announce_incidents()

    def _announce_incidents(self) -> None:
        for event in self._announcements:
            self._dispatch(event)

    def _handle_safely(self, event: Event) -> Output | None:
        try:
            return self.core.handle(event)
        except Exception:
            # A fault of ours must not strand the trains of a whole night's batch.
            self.summary.errors += 1
            _log.exception(f"Internal error on {event.name}. Trains run on without dispatching. Please report this.")
            is_stopping = event.name in (EventName.STAND_DOWN, EventName.LET_GO)
            return None if is_stopping else self.core.give_up("an internal error")

    def _dispatch(self, event: Event) -> Output | None:
        output = self._handle_safely(event)
        if output:
            self.pacer.submit(output.commands)
        self._run_log.event(event, output)
        if self._observe:
            self._observe(event, output)
        if self._desk:
            self._desk.observe(event, output)
        return output

    def _attach(self, at: float | None) -> None:
        _log.info("Joined a run that is under way.")
        left, self._previous_note = self._previous_note, None
        self._dispatch(attach(at, left.time, left.memory, left.orders) if left else attach(at))
