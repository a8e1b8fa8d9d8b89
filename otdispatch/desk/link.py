"""The agent's side of the desk: start its process, copy events to it, and carry out what it asks."""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import structlog

from otdispatch.desk.channel import Answer, Channel, DeskRequest, ForwardedEvent, RunState, Status
from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.dispatch.policies.desk.intake import answer_in
from otdispatch.errors import Fault, InputError, RunError
from otdispatch.live.agent import Agent
from otdispatch.messages import Event, EventName
from otdispatch.project import Project
from otdispatch.record.writer import recorded_attributes

# A desk that is this many events behind has hung, and must not fill the agent's memory.
_MOST_UNSENT = 500_000
_EXIT_SECONDS = 3.0

_log = structlog.get_logger()


@contextmanager
def open_desk(project: Project, *, port: int = 0) -> Iterator["DeskLink"]:
    """Serve a desk on a port of 127.0.0.1, by default a free one. Pass it to `run` with the same project."""
    # In a group of its own, it gets no Ctrl+C, and so lasts while the agent stands down.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "otdispatch.desk"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    link = None
    try:
        link = DeskLink(process, _start(process, project, port))
        _log.info(f"The desk is at {link.address}")
        yield link
    finally:
        if link:
            link.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_SECONDS)
        else:
            process.kill()
            process.communicate()
        process.kill()
        process.wait()


def _start(process: "subprocess.Popen[bytes]", project: Project, port: int) -> str:
    """Send the project to the desk's process, and return the desk's address once it is ready."""
    assert process.stdin and process.stdout
    try:
        pickle.dump((project.with_rule_code([project.settings.rule.name]), port), process.stdin)
        process.stdin.flush()
        address: str | tuple[Fault, ...] = pickle.load(process.stdout)
    except (OSError, EOFError):
        raise RunError("The desk failed to start. Run without --desk, and please report this.") from None
    if not isinstance(address, str):
        raise InputError(*address)
    return address


def _is_worth_a_pause(decision: Decision) -> bool:
    """Whether the dispatcher has made a train wait, other than at the user's own order."""
    return decision.action in ("hold", "wait") and decision.reason != "desk-order"


class DeskLink:
    """A running desk. Its `address` holds the token that every request needs."""

    def __init__(self, process: "subprocess.Popen[bytes]", address: str) -> None:
        assert process.stdin and process.stdout
        self.address, self._process = address, process
        self._inbox: deque[list[Any] | None] = deque()
        self._channel = Channel(process.stdout, process.stdin, self._inbox.append)
        # The requests that are answered once the simulation stands still.
        self._awaiting_pause: list[DeskRequest] = []
        self._wants_pause = self._pauses_at_decisions = self._is_checking = self._has_gone = False
        self._paused_for: Decision | None = None
        self._status = Status()

    def close(self) -> None:
        self._channel.close()

    def observe(self, event: Event, output: Output | None) -> None:
        if self._has_gone:
            return
        if output and self._pauses_at_decisions and not self._wants_pause:
            self._paused_for = next(filter(_is_worth_a_pause, output.decisions), None)
            self._wants_pause = self._paused_for is not None
        self._channel.send(ForwardedEvent(str(event.name), recorded_attributes(event, output)))
        # The user may also go on in OpenTrack's own window.
        if event.name == EventName.SIM_STOPPED or (
            event.name == EventName.SIM_CONTINUED and self._status.state.startswith("paused")
        ):
            self._wants_pause = False

    def attend(self, agent: Agent) -> None:
        pacer, answers = agent.pacer, self._take_requests()
        is_dispatching = pacer.in_run and not agent.core.standing_down
        if pacer.is_paused or not is_dispatching:
            for request in self._awaiting_pause:
                output = agent.give_order(Event(EventName.ORDER, other=request.order)) if request.order else None
                answers.append(Answer(request.number, answer_in(output)))
            self._awaiting_pause.clear()
        pacer.is_held = is_dispatching and (self._wants_pause or self._is_checking or bool(self._awaiting_pause))
        self._paused_for = self._paused_for if self._wants_pause else None
        status = Status(self._state_of(agent), self._pauses_at_decisions, self._paused_for)
        if status != self._status:
            if status.state == "paused" != self._status.state:
                _log.info(f"Paused from the desk. Go on at {self.address}")
            self._channel.send(status)
            self._status = status
        for answer in answers:
            self._channel.send(answer)

    def _state_of(self, agent: Agent) -> RunState:
        pacer = agent.pacer
        if not pacer.in_run:
            return "waiting-to-pause" if self._wants_pause else "waiting"
        if pacer.is_paused_by_user:
            return "paused-in-opentrack"
        return "running" if not (self._wants_pause and pacer.is_held) else "paused" if pacer.is_paused else "pausing"

    def _take_requests(self) -> list[Answer]:
        """Carry out the desk's requests, and return the answers to those that need no pause."""
        answers = []
        if self._channel.backlog > _MOST_UNSENT:
            self._process.kill()
        while self._inbox:
            if (batch := self._inbox.popleft()) is None:
                _log.warning("The desk has failed. The run goes on without it, and the orders that it gave stand.")
                self._has_gone, self._wants_pause = True, False
                self._pauses_at_decisions = self._is_checking = False
            for request in batch or ():
                if request.pause_at_decisions is not None:
                    self._pauses_at_decisions = request.pause_at_decisions
                if request.paused is not None:
                    self._wants_pause = request.paused
                if request.is_checking is not None:
                    self._is_checking = request.is_checking
                if request.paused or request.is_checking or request.order:
                    self._awaiting_pause.append(request)
                else:
                    answers.append(Answer(request.number))
        return answers
