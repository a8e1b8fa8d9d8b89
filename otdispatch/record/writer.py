"""Write a record as JSON Lines, in whole lines only."""

import json
import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.formats.output import create
from otdispatch.messages import PLAN_UPDATE, Attributes, Command, Event

_LINES_PER_WRITE = 500
_GZIP = 31


def _plain(value: Any) -> Any:
    """Make a value fit for JSON: a user's rule may put anything among a decision's numbers."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 3) if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def decision_fields(decision: Decision) -> dict[str, Any]:
    fields = {name: getattr(decision, name) for name in Decision.__slots__}
    return {name: _plain(value) for name, value in fields.items() if value or name == "time"}


def recorded_attributes(event: Event, output: Output | None) -> Attributes:
    """An event's attributes, with the plan that was computed at it, so that a replay need not compute that again."""
    return (
        event.attributes() | {PLAN_UPDATE: output.plan_update} if output and output.plan_update else event.attributes()
    )


class RecordWriter:
    """Writes events, decisions and commands to a record, compressed if its name ends in `.gz`.

    After a failed write, `error` says why, the file ends at its last whole line, and the rest is dropped.
    """

    def __init__(self, path: Path, header: str, stations: Mapping[str, str], *, overwrite: bool = False) -> None:
        self.path, self._stations = path, stations
        self.error: OSError | None = None
        self._file = create(path, overwrite=overwrite, buffering=0)
        self._compressor = zlib.compressobj(wbits=_GZIP) if path.suffix == ".gz" else None
        self._lines, self._size = [header], 0
        self.flush()

    def event(self, event: Event, output: Output | None) -> None:
        self._add({"kind": "event", "name": event.name, "attributes": recorded_attributes(event, output)})
        if output:
            for decision in output.decisions:
                sentence = decision.sentence(self._stations)
                self._add({"kind": "decision", **decision_fields(decision), "sentence": sentence})
            for command in output.commands:
                self._add({"kind": "command", "name": command.name, "attributes": command.attributes()})

    def pacing(self, command: Command) -> None:
        """Write a pacing command. Those depend on network timing, so a replay ignores them."""
        self._add({"kind": "command", "name": command.name, "attributes": command.attributes(), "pacing": True})

    def flush(self) -> None:
        if self._lines:
            data = ("\n".join(self._lines) + "\n").encode("utf-8")
            self._lines.clear()
            if self._compressor:
                data = self._compressor.compress(data) + self._compressor.flush(zlib.Z_SYNC_FLUSH)
            self._write(data)

    def close(self) -> None:
        self._add({"kind": "end"})
        self.flush()
        if self._compressor:
            self._write(self._compressor.flush())
        with suppress(OSError):
            self._file.close()

    def _add(self, line: dict[str, Any]) -> None:
        if self.error is None:
            self._lines.append(json.dumps(line))
            if len(self._lines) >= _LINES_PER_WRITE:
                self.flush()

    def _write(self, data: bytes) -> None:
        written = 0
        try:
            while self.error is None and written < len(data):
                written += self._file.write(data[written:])
            self._size += written
        except OSError as error:
            self.error = error
            with suppress(OSError):
                self._file.truncate(self._size)
