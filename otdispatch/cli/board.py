"""The live table of trains on a terminal."""

import io
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from rich.console import Group
from rich.live import Live
from rich.text import Text

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.live.agent import Agent
from otdispatch.terminal import console, printable, table
from otdispatch.units import clock, span

# Drawing delays the agent's commands, so it is done seldom.
_REFRESH_SECONDS = 0.5
_LINES_KEPT_FREE = 6


class _Screen(io.TextIOBase):
    """Standard error, with write errors ignored: a terminal that was closed must not stop the trains."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return str(self._stream.encoding)

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
            self._stream.flush()
        return len(text)

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()


@contextmanager
def on_terminal() -> Iterator["Board"]:
    screen = console(stderr=True)
    screen.file = cast(IO[str], _Screen())
    with Live(console=screen, auto_refresh=False, transient=True) as live:
        board = Board(live)
        try:
            yield board
        finally:
            board.flush()


class Board:
    """Shows the running trains as a table at the foot of the terminal, with the log above it."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._next_at = 0.0
        self._lines: list[str] = []

    def log(self, line: str) -> None:
        self._lines.append(printable(line))

    def flush(self) -> None:
        if self._lines:
            lines, self._lines = self._lines, []
            self._live.console.print(Text("\n".join(lines)))

    def show(self, agent: Agent) -> None:
        if time.monotonic() < self._next_at:
            return
        self._next_at = time.monotonic() + _REFRESH_SECONDS
        self.flush()
        core = agent.core
        if not agent.pacer.in_run:
            self._live.update(Text("Waiting for a run. Ctrl+C exits."), refresh=True)
            return
        closing = core.constraints.closing
        trains = sorted(core.traffic.trains.values(), key=lambda train: (not closing(train.id), train.id))
        rows = [_row(core, train) for train in trains[: max(1, self._live.console.height - _LINES_KEPT_FREE)]]
        held = sum(bool(closing(train.id)) for train in trains)
        title = Text(f"\n{clock(core.time)}   trains: {len(trains)}   held: {held}", "bold")
        self._live.update(Group(title, table(("Train", "Category", "Position", "Delay", "Hold"), rows)), refresh=True)


def _row(core: Dispatcher, train: Train) -> tuple[str, ...]:
    name, schedule, delay = core.territory.model.station_name, train.schedule, train.delay(core.now)
    position = train.route or "entering"
    if schedule and train.step and train.next_call:
        last = name(schedule.calls[train.next_call - 1].station)
        position = f"at {last}" if train.arrived_at is not None else f"after {last}"
    holds = [
        f"{name(hold.station)}, track {hold.track}, for {', '.join(hold.waits_for)}"
        for hold in core.constraints.closing(train.id)
    ]
    holds += [f"waits for {others[0]}"] if (others := core.waiting_for(train)) and not holds else []
    category = schedule.formation.category if schedule else "unknown"
    return train.id, category, position, "" if delay is None else span(delay, signed=True), "; ".join(holds)
