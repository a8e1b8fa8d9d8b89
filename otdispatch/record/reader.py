"""Read a record line by line, so that memory does not grow with its length."""

import gzip
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from otdispatch.dispatch.decisions import Decision
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.text import unreadable
from otdispatch.messages import Command, Event
from otdispatch.record.header import FORMAT, VERSION, Header


@dataclass(frozen=True, slots=True)
class Sent:
    """A recorded command. Those for `pacing` depend on the timing of the wire, not on the core."""

    command: Command
    pacing: bool


Entry = Event | Sent | Decision


class Record:
    """Iterate for each entry and its line number. The core's decisions and commands follow their event."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[Fault] = []
        self.header = self._header(next(self._lines(), b""))

    def __iter__(self) -> Iterator[tuple[int, Entry]]:
        for number, line in enumerate(self._lines(), 1):
            if number == 1 or not line.strip():
                continue
            try:
                entry = _entry(json.loads(line))
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                if line.endswith(b"\n"):
                    raise self._damage(number, str(error)) from None
                self._warn_of_cut(number)
                return
            if entry is not None:
                yield number, entry

    def _lines(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                yield from gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        except EOFError:
            self._warn_of_cut(None)
        except (OSError, zlib.error) as error:
            raise unreadable(self.path, error) from None

    def _header(self, line: bytes) -> Header:
        try:
            data = json.loads(line)
        except ValueError:
            data = None
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise refuse("not-a-record", "This is not a record.", "Make one with run --record.", self.path, 1)
        if isinstance(data.get("version"), int) and data["version"] > VERSION:
            problem = f"It is a record of version {data['version']}, and this program reads up to {VERSION}."
            raise refuse("newer-format", problem, "Upgrade otdispatch.", self.path, 1)
        try:
            return Header.model_validate(data)
        except ValidationError as error:
            raise self._damage(1, error.errors()[0]["msg"]) from None

    def _damage(self, line: int, detail: str) -> InputError:
        remedy = "Restore the file, or keep only the lines before this one."
        return refuse("damaged", f"The record is damaged: {detail}.", remedy, self.path, line)

    def _warn_of_cut(self, line: int | None) -> None:
        fault = Fault("cut", "The record is cut short.", "It is read up to the cut.", str(self.path), line)
        if fault not in self.warnings:
            self.warnings.append(fault)


def _entry(data: dict[str, Any]) -> Entry | None:
    kind = data.pop("kind")
    if kind == "event":
        return Event.from_attributes(data["name"], data["attributes"])
    if kind == "command":
        return Sent(Command.from_attributes(data["name"], data["attributes"]), data.get("pacing", False))
    if kind == "decision":
        data.pop("sentence", None)
        return Decision(**data)
    if kind != "end":
        raise ValueError(f"a line of the unknown kind {kind!r}")
    return None
