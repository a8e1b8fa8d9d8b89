"""Run the agent until it is told to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from otdispatch.live.agent import Agent, RunSummary
from otdispatch.project import AnyPath, Project


@contextmanager
def stop_signals(request_stop: Callable[[], int]) -> Iterator[None]:
    """Turn Ctrl+C, Ctrl+Break and SIGTERM into requests to stop."""

    def handler(_number: int, _frame: object) -> None:
        # The third gets out of a rule that never returns.
        if request_stop() > 2:
            raise KeyboardInterrupt

    names = ("SIGINT", "SIGTERM", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


def run(
    project: Project,
    *,
    once: bool = False,
    record: AnyPath | None = None,
    overwrite: bool = False,
    show: Callable[[Agent], None] | None = None,
) -> RunSummary:
    """Attach to OpenTrack and dispatch. `show` is called whenever the agent is idle."""
    agents: list[Agent] = []
    # The handlers are in place before anyone can see the port open.
    with (
        stop_signals(lambda: agents[0].request_stop() if agents else 3),
        Agent(project, record=None if record is None else Path(record), overwrite=overwrite) as agent,
    ):
        agents.append(agent)
        return agent.serve(once=once, idle=(lambda: show(agent)) if show else None)
