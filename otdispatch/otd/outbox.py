"""Commands on their way to OpenTrack: in order, with bounded retries that never block the agent for long."""

import socket
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import structlog

from otdispatch.messages import PAUSE, START, Command
from otdispatch.otd.client import Client, Delivery

_FIRST_BACKOFF = 0.002
_LONGEST_BACKOFF = 1.0
# With the backoff above, about a minute.
_MOST_ATTEMPTS = 70
_ATTEMPTS_BEFORE_WARNING = 10
_MOST_WATCHED = 128
_MOST_LATE_RESETS = 5
_WATCH_INTERVAL = 0.02
_WATCH_SECONDS = 2.0

_log = structlog.get_logger()


@dataclass(slots=True)
class _Unanswered:
    command: Command
    connection: socket.socket
    sent_at: float


def _subject(command: Command) -> tuple[str, str]:
    """Of two commands on one subject, the later overrides the earlier."""
    return command.train, command.route or (START.name if command == PAUSE else command.name)


class Outbox:
    """A command that got no reply is not sent again, unless its connection turns out to have been reset."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._queue: deque[Command] = deque()
        self._attempts, self._may_have_arrived = 0, False
        self._watched: dict[tuple[str, str], _Unanswered] = {}
        self._late_resets: Counter[Command] = Counter()
        self._next_look = 0.0
        self._resets_all = False
        self.retry_at = 0.0
        self.deliveries: Counter[Delivery] = Counter()
        self.lost = 0

    def __bool__(self) -> bool:
        return bool(self._queue)

    def add(self, commands: Iterable[Command]) -> None:
        self._queue.extend(commands)

    def clear(self) -> None:
        self._queue.clear()
        self._late_resets.clear()
        self._start_afresh()
        for subject in list(self._watched):
            self._unwatch(subject)

    def flush(self, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Send what can be sent now. True once nothing is left."""
        if self._attempts and time.monotonic() < self.retry_at:
            return False
        while not interrupted():
            if self._watched and not self._attempts:
                self._recall_reset_commands()
            if not self._queue or not self._send_first():
                break
        return not self._queue

    def drain(self, seconds: float) -> None:
        """Keep trying for a last while."""
        self._start_afresh()
        give_up_at = time.monotonic() + seconds
        while not self.flush() and self.retry_at < give_up_at:
            time.sleep(max(0.0, self.retry_at - time.monotonic()))

    def settle(self, command: Command, *, keep_unsent: bool = False) -> bool:
        """Stop sending a command whose effect has been seen. False if that cannot have been its doing."""
        if (watched := self._watched.get(_subject(command))) and watched.command == command:
            self._unwatch(_subject(command))
            self._late_resets.pop(command, None)
        if not self._queue or self._queue[0] != command:
            return True
        arrived = self._may_have_arrived
        if arrived or not keep_unsent:
            self._resets_all |= arrived
            self._queue.popleft()
            self._start_afresh()
        return arrived

    def _send_first(self) -> bool:
        command = self._queue[0]
        delivery, connection = self._client.send(command)
        self.deliveries[delivery] += 1
        # A peer that obeys, yet has never ended a connection in any other way, resets in place of a reply.
        is_habit = self._resets_all and not (self.deliveries[Delivery.ANSWERED] or self.deliveries[Delivery.UNANSWERED])
        if delivery is Delivery.REFUSED or (delivery is Delivery.RESET and not is_habit):
            self._may_have_arrived |= delivery is Delivery.RESET
            self._failed()
            return False
        self._queue.popleft()
        self._start_afresh()
        self._unwatch(_subject(command))
        if connection:
            self._watched[_subject(command)] = _Unanswered(command, connection, time.monotonic())
            if len(self._watched) > _MOST_WATCHED:
                self._unwatch(next(iter(self._watched)))
        return True

    def _recall_reset_commands(self) -> None:
        now = time.monotonic()
        # The last look before a start keeps the commands inside their pause.
        if now < self._next_look and not (self._queue and self._queue[0] == START):
            return
        self._next_look = now + _WATCH_INTERVAL
        for subject, watched in reversed(list(self._watched.items())):
            fate, age = self._client.fate(watched.connection), now - watched.sent_at
            if fate is Delivery.RESET and self._late_resets[watched.command] < _MOST_LATE_RESETS:
                self._late_resets[watched.command] += 1
                self._queue.appendleft(watched.command)
            elif fate is Delivery.ANSWERED and age < self._client.timeout:
                self._client.await_replies()
            if fate is not Delivery.UNANSWERED or age > max(_WATCH_SECONDS, self._client.timeout):
                self._unwatch(subject)

    def _unwatch(self, subject: tuple[str, str]) -> None:
        if watched := self._watched.pop(subject, None):
            watched.connection.close()

    def _start_afresh(self) -> None:
        self._attempts, self._may_have_arrived, self.retry_at = 0, False, 0.0

    def _failed(self) -> None:
        self._attempts += 1
        self.retry_at = time.monotonic() + min(_LONGEST_BACKOFF, _FIRST_BACKOFF * 2 ** (self._attempts - 1))
        remedy = "Check opentrack.host and opentrack.port against OpenTrack Server Port."
        if self._attempts == _ATTEMPTS_BEFORE_WARNING:
            _log.warning(f"OpenTrack takes no commands at {self._client.address}; still trying. {remedy}")
        elif self._attempts >= _MOST_ATTEMPTS:
            _log.error(f"Gave up {len(self._queue)} commands: OpenTrack may be paused or blocked. {remedy}")
            self.lost += len(self._queue)
            self.clear()
