"""Messages between the agent and the desk's process, over a pair of pipes. Neither side ever waits for the other."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Literal

from otdispatch.dispatch.decisions import Decision
from otdispatch.messages import Attributes

# Events are sent in batches, which spares the agent a thread switch for each.
_BATCH_SECONDS = 0.02

RunState = Literal["waiting", "waiting-to-pause", "running", "pausing", "paused", "paused-in-opentrack"]


@dataclass(slots=True)
class ForwardedEvent:
    """An event that the agent's dispatcher has handled, as a record would keep it."""

    name: str
    attributes: Attributes


@dataclass(frozen=True, slots=True)
class Status:
    """The state of the run, as the agent reports it. `paused_for` is the decision that caused a pause, if any."""

    state: RunState = "waiting"
    pause_at_decisions: bool = False
    paused_for: Decision | None = None


@dataclass(frozen=True, slots=True)
class DeskRequest:
    """What the desk asks of the agent. None leaves a setting as it is.

    While the desk `is_checking` an order, the simulation stands still, whether or not the person has `paused` it.
    """

    paused: bool | None = None
    pause_at_decisions: bool | None = None
    is_checking: bool | None = None
    order: Attributes | None = None
    number: int = 0


@dataclass(frozen=True, slots=True)
class Answer:
    """The request of that number has been carried out. An order's `decision` accepts or refuses it."""

    number: int
    decision: Decision | None = None


class Channel:
    """One end of the pipes. Messages are read and written on threads of its own.

    `deliver` is called on the reading thread with each batch of messages, and with None once the other side has gone.
    """

    def __init__(self, reader: IO[bytes], writer: IO[bytes], deliver: Callable[[list[Any] | None], None]) -> None:
        self._reader, self._writer, self._deliver = reader, writer, deliver
        self._unsent: deque[object] = deque()
        self._is_closing = False
        self.send = self._unsent.append
        for work in (self._read, self._write):
            threading.Thread(target=work, name="desk-channel", daemon=True).start()

    @property
    def backlog(self) -> int:
        return len(self._unsent)

    def close(self) -> None:
        """Close the pipe, once all that was sent has been written."""
        self._is_closing = True

    def _read(self) -> None:
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError), self._reader:
                while True:
                    self._deliver(pickle.load(self._reader))
        finally:
            self._deliver(None)

    def _write(self) -> None:
        with suppress(OSError), self._writer:
            while self._unsent or not self._is_closing:
                if self._unsent:
                    pickle.dump([self._unsent.popleft() for _ in range(len(self._unsent))], self._writer)
                    self._writer.flush()
                time.sleep(_BATCH_SECONDS)
