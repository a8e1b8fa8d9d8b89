"""Turn Ctrl+C, termination signals and a closed terminal into requests to stop the agent."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from otdispatch.live.agent import Agent


@contextmanager
def stop_signals(agents: list[Agent]) -> Iterator[None]:
    """Pass signals on to the agent in the list. While there is none, they raise KeyboardInterrupt."""

    def stop(_number: int, _frame: object) -> None:
        # A third Ctrl+C interrupts even a rule that never returns.
        if not agents or agents[0].request_stop() > 2:
            raise KeyboardInterrupt

    def hang_up(_number: int, _frame: object) -> None:
        if not agents:
            raise KeyboardInterrupt
        agents[0].hang_up()

    handlers = {"SIGINT": stop, "SIGTERM": stop, "SIGBREAK": stop, "SIGHUP": hang_up}
    with ExitStack() as stack:
        for name, handler in handlers.items() if threading.current_thread() is threading.main_thread() else ():
            number = getattr(signal, name, None)
            # Under nohup, the user has asked for a hang-up to change nothing.
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        if sys.platform == "win32":
            from otdispatch.live.windows_closing import last_seconds

            stack.enter_context(last_seconds(lambda: agents[0].request_exit() if agents else None))
        yield
