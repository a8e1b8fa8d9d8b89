"""The queue of commands for OpenTrack. They go in order, with bounded retries that never block the agent for long.

| An attempt is    | Then                                                                              |
|------------------|-----------------------------------------------------------------------------------|
| answered         | The next command follows                                                          |
| unanswered       | The same, but its connection is watched for a late reset or rejection             |
| refused or reset | It is tried again for about a minute, after which the whole queue is dropped      |
| rejected         | It is tried again for about two seconds, after which only that command is dropped |
"""

import socket
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import structlog

from otdispatch.messages import PAUSE, START, Command, CommandName
from otdispatch.otd.client import Client, Delivery

_FIRST_BACKOFF = 0.002
LONGEST_BACKOFF = 1.0
_MOST_ATTEMPTS = 70
_ATTEMPTS_BEFORE_WARNING = 10
_MOST_REJECTIONS = 11
# For a kind of command that we can do without, or that the server seems always to reject.
_FEW_REJECTIONS = 3
_MOST_LATE_FAILURES = 5
_MOST_WATCHED = 128
_WATCH_INTERVAL = 0.02
_WATCH_SECONDS = 2.0
_ESSENTIAL = (
    CommandName.SET_ROUTE_ALLOWED,
    CommandName.SET_ROUTE_DISALLOWED,
    CommandName.PAUSE_SIMULATION,
    CommandName.START_SIMULATION,
    CommandName.SET_SIMULATION_PAUSE_TIME,
)
_REMEDY = "Check opentrack.host and opentrack.port against OpenTrack Server Port."

_log = structlog.get_logger()


@dataclass(slots=True)
class _Unanswered:
    command: Command
    connection: socket.socket
    sent_at: float


def _subject(command: Command) -> tuple[str, str]:
    """What a command is about. Of two commands on one subject, the later overrides the earlier."""
    return command.train, command.route or (START.name if command == PAUSE else command.name)


class Outbox:
    """Sends commands in order, and retries those that fail.

    `lost` counts the essential commands that were dropped. `rejected` has the kinds of command whose latest was dropped
    for its replies, each with what the reply was.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._queue: deque[Command] = deque()
        self._watched: dict[tuple[str, str], _Unanswered] = {}
        self._late_failures: Counter[Command] = Counter()
        self._next_check = 0.0
        self._has_obeyed_after_reset = False
        self.deliveries: Counter[Delivery] = Counter()
        self.rejected: dict[CommandName, str] = {}
        self.lost = 0
        self._reset_attempts()

    def __bool__(self) -> bool:
        return bool(self._queue)

    def add(self, commands: Iterable[Command]) -> None:
        self._queue.extend(commands)

    def clear(self) -> None:
        self._queue.clear()
        self._late_failures.clear()
        self._reset_attempts()
        for subject in list(self._watched):
            self._unwatch(subject)

    def flush(self, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Send what can be sent now. True once nothing is left."""
        if self._attempts and time.monotonic() < self.retry_at:
            return False
        while not interrupted():
            if self._watched and not self._attempts:
                self._requeue_late_failures()
            if not self._queue or not self._send_first():
                break
        return not self._queue

    def drain(self, seconds: float) -> None:
        """Block until all is sent, or the time is up."""
        self._reset_attempts()
        give_up_at = time.monotonic() + seconds
        while not self.flush() and self.retry_at < give_up_at:
            time.sleep(max(0.0, self.retry_at - time.monotonic()))

    def confirm(self, command: Command, *, keep_unsent: bool = False) -> bool:
        """Stop sending a command whose effect has been seen. False if it cannot have arrived, so was not the cause."""
        if (watched := self._watched.get(_subject(command))) and watched.command == command:
            self._unwatch(_subject(command))
            self._late_failures.pop(command, None)
        if not self._queue or self._queue[0] != command:
            return True
        may_have_arrived = bool(self._attempts[Delivery.RESET] or self._attempts[Delivery.REJECTED])
        if may_have_arrived or not keep_unsent:
            self._has_obeyed_after_reset |= bool(self._attempts[Delivery.RESET])
            self._queue.popleft()
            self._reset_attempts()
        return may_have_arrived

    def _send_first(self) -> bool:
        """Send the first command of the queue. False if it must be tried again later."""
        command = self._queue[0]
        delivery, connection = self._client.send(command)
        self.deliveries[delivery] += 1
        if delivery is Delivery.REJECTED:
            is_worth_waiting = command.name in _ESSENTIAL and command.name not in self.rejected
            if self._attempts[delivery] + 1 < (_MOST_REJECTIONS if is_worth_waiting else _FEW_REJECTIONS):
                return self._retry_later(delivery)
            self._drop_rejected(command)
        elif delivery is Delivery.REFUSED or (delivery is Delivery.RESET and not self._resets_in_place_of_replies()):
            return self._retry_later(delivery)
        elif delivery is Delivery.ANSWERED:
            self.rejected.pop(command.name, None)
        self._queue.popleft()
        self._reset_attempts()
        self._unwatch(_subject(command))
        if connection:
            self._watched[_subject(command)] = _Unanswered(command, connection, time.monotonic())
            if len(self._watched) > _MOST_WATCHED:
                self._unwatch(next(iter(self._watched)))
        return True

    def _resets_in_place_of_replies(self) -> bool:
        """Whether this server ends every connection with a reset, although it carries out the commands."""
        return self._has_obeyed_after_reset and self.deliveries.keys() <= {Delivery.RESET, Delivery.REFUSED}

    def _retry_later(self, delivery: Delivery) -> bool:
        self._attempts[delivery] += 1
        attempts = self._attempts.total()
        self.retry_at = time.monotonic() + min(LONGEST_BACKOFF, _FIRST_BACKOFF * 2 ** (attempts - 1))
        if attempts == _ATTEMPTS_BEFORE_WARNING and delivery is not Delivery.REJECTED:
            _log.warning(f"OpenTrack takes no commands at {self._client.address}; still trying. {_REMEDY}")
        elif attempts >= _MOST_ATTEMPTS:
            _log.error(f"Gave up {len(self._queue)} commands: OpenTrack may be paused or blocked. {_REMEDY}")
            self.lost += len(self._queue)
            self.clear()
        return False

    def _drop_rejected(self, command: Command) -> None:
        is_essential = command.name in _ESSENTIAL
        self.lost += is_essential
        if command.name not in self.rejected:
            problem = f"{self._client.address} answers {command.name} with {self._client.rejection}"
            if is_essential:
                _log.error(f"{problem}, so the command was given up. {_REMEDY}")
            else:
                _log.warning(f"{problem}. The run goes on without that command.")
        self.rejected[command.name] = self._client.rejection

    def _requeue_late_failures(self) -> None:
        now = time.monotonic()
        # Always check before a start, so that a repeated command still falls inside its pause.
        if now < self._next_check and not (self._queue and self._queue[0] == START):
            return
        self._next_check = now + _WATCH_INTERVAL
        for subject, watched in reversed(list(self._watched.items())):
            delivery, age = self._client.check_later(watched.connection), now - watched.sent_at
            if delivery not in (Delivery.UNANSWERED, Delivery.RESET) and age < self._client.timeout:
                self._client.await_replies()
            if delivery not in (Delivery.UNANSWERED, Delivery.ANSWERED):
                self._late_failures[watched.command] += 1
                if self._late_failures[watched.command] <= _MOST_LATE_FAILURES:
                    self._queue.appendleft(watched.command)
                elif delivery is not Delivery.RESET:
                    self._drop_rejected(watched.command)
            if delivery is not Delivery.UNANSWERED or age > max(_WATCH_SECONDS, self._client.timeout):
                self._watched.pop(subject).connection.close()

    def _unwatch(self, subject: tuple[str, str]) -> None:
        if watched := self._watched.pop(subject, None):
            # Closing with a reply unread would reset the connection.
            self._client.check_later(watched.connection)
            watched.connection.close()

    def _reset_attempts(self) -> None:
        self._attempts: Counter[Delivery] = Counter()
        self.retry_at = 0.0
