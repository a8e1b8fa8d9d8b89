"""The one thread that owns the desk's state. It takes the agent's messages and the server's jobs in order of arrival.

Slow work is done in slices between them, so that the page is never far behind the run.
"""

import time
import traceback
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from itertools import count
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

from otdispatch.desk.channel import Answer, Channel, DeskRequest, ForwardedEvent, Status
from otdispatch.desk.forecast import RunForecast, Sliced, forecast
from otdispatch.desk.live_lines import LiveLines
from otdispatch.desk.mirror import Mirror
from otdispatch.dispatch.decisions import Decision
from otdispatch.messages import Event
from otdispatch.project import Project

_T = TypeVar("_T")

_FORECAST_HORIZON = 3600.0
_SLICE_SECONDS = 0.02
_LEAST_REST = 0.5  # s between two forecasts
_REST_FACTOR = 2.0  # the rest is also at least this multiple of the time that the last forecast took


class Worker:
    """Runs all that reads or changes the desk's state. Other threads use only `call`, `work_on` and `ask`."""

    def __init__(self, project: Project) -> None:
        self.mirror, self.status, self.forecast = Mirror(project), Status(), RunForecast()
        self.lines = LiveLines(self.mirror)
        self._inbox: SimpleQueue[list[Any] | Callable[[], None] | None] = SimpleQueue()
        self._slow: deque[tuple[Generator[None, None, Any], Future[Any]]] = deque()
        self._asked: dict[int, Future[Decision | None]] = {}
        self._numbers = count()
        self._forecast_of, self._forecast_due, self._is_forecasting = 0, 0.0, False

    def call(self, job: Callable[[], _T]) -> Future[_T]:
        future: Future[_T] = Future()

        def do() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        self._inbox.put(do)
        return future

    def work_on(self, job: Sliced[_T]) -> Future[_T]:
        future: Future[_T] = Future()
        self._inbox.put(lambda: self._slow.append((job, future)))
        return future

    def ask(self, request: DeskRequest) -> Future[Decision | None]:
        """Pass a request to the agent. By the time of the answer, the mirror has handled the resulting events."""
        future: Future[Decision | None] = Future()

        def send() -> None:
            self._asked[number := next(self._numbers)] = future
            self._channel.send(replace(request, number=number))

        self._inbox.put(send)
        return future

    def refresh_forecast(self) -> None:
        """Start a new forecast if one is due. Pages call this, so none is made while nobody is watching."""
        core, events = self.mirror.core, self.mirror.events
        is_due = events != self._forecast_of and not self._is_forecasting and time.monotonic() >= self._forecast_due
        if is_due and core.time and not core.traffic.has_ended:
            self._forecast_of, self._is_forecasting = events, True
            self._slow.append((self._make_forecast(), Future()))

    def run(self, reader: IO[bytes], writer: IO[bytes]) -> None:
        """Handle messages and jobs until the agent has gone."""
        self._channel = Channel(reader, writer, self._inbox.put)
        while True:
            with suppress(Empty):
                for _ in range(max(1, self._inbox.qsize())):
                    item = self._inbox.get(block=not self._slow)
                    if item is None:
                        return
                    self._take(item)
            if self._slow:
                self._work_a_slice()

    def _take(self, item: list[Any] | Callable[[], None]) -> None:
        if callable(item):
            item()
            return
        run = self.mirror.run
        for message in item:
            if isinstance(message, ForwardedEvent):
                self.mirror.observe(Event.from_attributes(message.name, message.attributes))
            elif isinstance(message, Answer):
                self._asked.pop(message.number).set_result(message.decision)
                self._forecast_due = 0.0
            else:
                self.status = message
        if self.mirror.run != run:
            self.forecast = RunForecast()

    def _work_a_slice(self) -> None:
        job, future = self._slow.popleft()
        stop_at = time.monotonic() + _SLICE_SECONDS
        try:
            while time.monotonic() < stop_at:
                next(job)
            self._slow.append((job, future))
        except StopIteration as end:
            future.set_result(end.value)
        except Exception as error:
            future.set_exception(error)

    def _make_forecast(self) -> Sliced[None]:
        began, run = time.monotonic(), self.mirror.run
        try:
            made = yield from forecast(self.mirror.core, _FORECAST_HORIZON)
        except Exception:
            # The page is still of use without the expected lines. `_is_forecasting` stays set, so this is told once.
            traceback.print_exc()
            self.forecast = RunForecast()
            return
        self.forecast, self._is_forecasting = made if run == self.mirror.run else RunForecast(), False
        self._forecast_due = time.monotonic() + max(_LEAST_REST, _REST_FACTOR * (time.monotonic() - began))
