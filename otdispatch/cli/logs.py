"""Where the agent's log goes: readable lines, or JSON on request."""

import logging
from collections.abc import Callable
from contextlib import suppress

import structlog
from structlog.typing import EventDict, Processor

from otdispatch.terminal import tell


class _Sink:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write

    def msg(self, line: str) -> None:
        # A log on a full disk or a closed pipe must not stop the trains.
        with suppress(OSError, ValueError):
            self._write(line)

    debug = info = warning = error = exception = msg


def _sentence(_logger: object, _method: str, entry: EventDict) -> str:
    details = " ".join(f"{key}={entry[key]}" for key in entry if key not in ("event", "level", "reason", "exception"))
    prefix = f"{entry['level']}: " if entry["level"] in ("warning", "error") and "reason" not in entry else ""
    return f"{prefix}{entry['event']} {details}".rstrip() + (f"\n{entry['exception']}" if "exception" in entry else "")


def configure(
    level: int = logging.INFO, *, as_json: bool = False, terminal: Callable[[str], None] | None = None
) -> None:
    """Set up logging. With `terminal`, entries go there as plain sentences."""
    processors: list[Processor] = [structlog.processors.add_log_level, structlog.processors.format_exc_info]
    if terminal:
        processors.append(_sentence)
    else:
        renderer = structlog.dev.ConsoleRenderer(colors=False, exception_formatter=structlog.dev.plain_traceback)
        processors.append(structlog.processors.TimeStamper(fmt="iso"))
        processors.append(structlog.processors.JSONRenderer() if as_json else renderer)
    sink = _Sink(terminal or tell)
    structlog.configure(processors, structlog.make_filtering_bound_logger(level), logger_factory=lambda *_: sink)
