"""Read a record line by line, so that memory does not grow with its length."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from otdispatch.dispatch.decisions import Action, Decision
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.opentrack.otd_log import is_log
from otdispatch.messages import Command, Event
from otdispatch.model import Model
from otdispatch.record.header import FORMAT, VERSION, Header, read_header
from otdispatch.record.lines import LineReader

_ACTIONS = get_args(Action)
_TEXTS = ("reason", "train", "other", "station", "track", "text")
_LATEST_TIME = 1e9


@dataclass(frozen=True, slots=True)
class Sent:
    """A recorded command. Those for `pacing` depend on the timing of the wire, not on the core."""

    command: Command
    pacing: bool


Entry = Event | Sent | Decision


class Record:
    """A record file. Iterate for each entry and its line number; decisions and commands follow their event."""

    def __init__(self, path: Path) -> None:
        self.path, self._lines = path, LineReader(path)
        self.header = self._header(next(iter(self._lines), (1, ""))[1])

    @property
    def is_cut(self) -> bool:
        """Whether the file is cut short. Like the `warnings`, this is known once it has been read to its end."""
        return self._lines.cut is not None

    @property
    def warnings(self) -> list[Fault]:
        return [self._lines.cut] if self._lines.cut else []

    def __iter__(self) -> Iterator[tuple[int, Entry]]:
        number, has_ended, self._lines.cut = 1, False, None
        for number, line in islice(self._lines, 1, None):
            try:
                entry = _entry(_decode(line))
            except (ValueError, KeyError, TypeError, RecursionError) as error:
                if line.endswith("\n") or not isinstance(error, json.JSONDecodeError):
                    raise self._damage(number, _detail(error)) from None
                has_ended = False
                break
            has_ended = entry is None
            if entry is not None:
                yield number, entry
        if not has_ended:
            self._lines.note_cut(number)

    def _header(self, line: str) -> Header:
        try:
            data = _decode(line)
        except (ValueError, RecursionError):
            data = None
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise self._no_header(line)
        version = data.get("version")
        if type(version) is not int or version < 1:
            raise self._damage(1, "its header lacks a whole number as its version")
        if version > VERSION:
            problem = f"It is a record of version {version}, and this program reads up to version {VERSION}."
            raise refuse("newer-format", problem, "Upgrade otdispatch.", self.path, 1)
        try:
            header = read_header(data)
        except ValidationError as error:
            first = error.errors()[0]
            raise self._damage(1, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
        if incomplete := next(_dangling_references(header.model), None):
            raise self._damage(1, f"{incomplete} of its model is incomplete")
        return header

    def _no_header(self, line: str) -> InputError:
        if FORMAT in line[:200] or self._lines.cut:
            return self._damage(1, "its header is broken, cut short or not UTF-8")
        if is_log(line):
            problem = "This is not a record. If it is another program's log, it lacks the model."
            return refuse("not-a-record", problem, "Name the model's config with --config.", self.path, 1)
        problem = "This is not a record." if line else "The file is empty."
        return refuse("not-a-record", problem, "Make a record with: otdispatch run CONFIG --record FILE", self.path, 1)

    def _damage(self, line: int, detail: str) -> InputError:
        remedy = "Restore the file" + (", or keep only the lines before this one." if line > 1 else " from a copy.")
        return refuse("damaged", f"The record is damaged: {detail}.", remedy, self.path, line)


def _decode(line: str) -> Any:
    # Encoding finds bytes that were not UTF-8.
    return json.loads(line if line.isascii() or not line.endswith("\n") else line.encode())


def _detail(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"the line lacks {error}"
    is_unreadable = isinstance(error, json.JSONDecodeError | UnicodeError | RecursionError)
    return "the line is not valid JSON" if is_unreadable else str(error)


def _entry(data: Any) -> Entry | None:
    if not isinstance(data, dict):
        raise ValueError("the line is not a JSON object")
    kind = data["kind"]
    if kind == "event" or kind == "command":
        name, attributes = data["name"], data["attributes"]
        if not isinstance(name, str) or not isinstance(attributes, dict):
            raise ValueError(f"the {kind} has no proper name and attributes")
        if kind == "event":
            return Event.from_attributes(name, attributes)
        return Sent(Command.from_attributes(name, attributes), bool(data.get("pacing")))
    if kind == "decision":
        return _decision(data)
    if kind == "header":
        raise ValueError("a second record begins here")
    if kind != "end":
        raise ValueError(f"a line of the unknown kind {kind!r:.40}")
    return None


def _decision(data: Mapping[str, Any]) -> Decision:
    time, action, numbers = data["time"], data["action"], data.get("numbers", {})
    texts = {key: data.get(key, "") for key in _TEXTS}
    if not (
        action in _ACTIONS
        and all(isinstance(text, str) for text in texts.values())
        and isinstance(numbers, dict)
        and all(isinstance(t, int | float) and abs(t) <= _LATEST_TIME for t in (time, numbers.get("stood", 0)))
    ):
        raise ValueError("a field of the decision has an impossible value")
    # The writer leaves no NaN or infinity, and nothing that shows a decision expects one.
    json.dumps(numbers, allow_nan=False)
    return Decision(float(time), action, numbers=numbers, **texts)


def _dangling_references(model: Model) -> Iterator[str]:
    """The parts of a model that name something it lacks."""
    for key, vertex in model.vertices.items():
        if vertex.neighbour not in model.vertices:
            yield f"vertex '{key}'"
    for key, route in model.routes.items():
        if len(route.lengths) != len(route.vertices) - 1 or not all(v in model.vertices for v in route.vertices):
            yield f"route '{key}'"
    for key, course in model.courses.items():
        itineraries = [model.itineraries.get(name) for name in course.itineraries]
        has_routes = itineraries and all(routes and all(r in model.routes for r in routes) for routes in itineraries)
        if key != course.id or course.formation not in model.formations or not has_routes:
            yield f"course '{key}'"
        for connection in course.connections:
            feeder = model.courses.get(connection.feeder)
            if not (
                feeder
                and connection.call in range(len(course.calls))
                and connection.feeder_call in range(len(feeder.calls))
            ):
                yield f"a connection of course '{key}'"
