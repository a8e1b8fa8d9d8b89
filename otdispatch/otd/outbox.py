"""Commands on their way to OpenTrack: in order, with bounded retries that never block the agent for long."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from math import inf

import structlog

from otdispatch.messages import Command
from otdispatch.otd.client import Client, Delivery

_FIRST_BACKOFF = 0.002
_LONGEST_BACKOFF = 2.0
# With the backoff above, about a minute.
_MOST_ATTEMPTS = 40
_ATTEMPTS_BEFORE_WARNING = 10

_log = structlog.get_logger()


class Outbox:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._queue: deque[Command] = deque()
        self._attempts = 0
        self.retry_at = inf
        self.deliveries: Counter[Delivery] = Counter()
        self.lost = 0

    def __bool__(self) -> bool:
        return bool(self._queue)

    def add(self, commands: Iterable[Command]) -> None:
        self._queue.extend(commands)

    def clear(self) -> None:
        self._queue.clear()
        self._attempts, self.retry_at = 0, inf

    def flush(self, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Send what can be sent now. True once nothing is left."""
        if self._attempts and time.monotonic() < self.retry_at:
            return False
        while self._queue and not interrupted():
            delivery = self._client.send(self._queue[0])
            self.deliveries[delivery] += 1
            if delivery is Delivery.FAILED:
                self._failed()
                break
            self._queue.popleft()
            self._attempts, self.retry_at = 0, inf
        return not self._queue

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
