"""Other programs' logs of OTD messages: a raw capture, and OTAPI's communication log."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from lxml import etree

from otdispatch.errors import InputError, refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.xml import local_name, safe_parser
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.messages import CALL_EVENTS, Command, Event, EventName
from otdispatch.model import Call
from otdispatch.wire_names import COMMAND_PATTERN

LONGEST_MESSAGE = 2**20
# OpenTrack reports a delay of 0 where no time is planned. After a delay above this, a 0 is taken to mean that.
_MOST_DELAY_MADE_UP = 60.0

_TITLE = "Network communication log"
_MARKER = re.compile(r"(REQ|RES) \d+\s*")
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>\s*")
_ENVELOPE = re.compile(r"<(?:[\w.-]+:)?Envelope\b")
_ENVELOPE_END = re.compile(r"</(?:[\w.-]+:)?Envelope\s*>")

_Lines = Iterable[tuple[int, str]]
# A message's first line, its XML, and whether it was sent to OpenTrack, where the log says so.
_Body = tuple[int, str, bool | None]


def is_log(first_line: str) -> bool:
    return first_line.lstrip().startswith(("#", "<", _TITLE)) or bool(_MARKER.fullmatch(first_line))


def read_log(
    lines: _Lines, path: Path, note_cut: Callable[[int], None], code_page: str | None = None
) -> Iterator[tuple[int, Event | Command]]:
    """Each message with its line. A broken last message means that the log was cut short; any other is an error."""
    rest = iter(lines)
    first = next(rest, (1, ""))
    is_raw = first[1].lstrip().startswith(("#", "<"))
    broken: tuple[int, str] | None = None
    has_messages = False
    for number, text, is_sent in (_captured if is_raw else _logged)(chain([first], rest), path):
        if broken:
            raise _damage(path, *broken)
        try:
            messages = _messages(text, is_sent, code_page)
        except etree.XMLSyntaxError:
            broken = number, "this is not a message in well-formed XML"
        except ValueError as error:
            raise _damage(path, number, str(error)) from None
        else:
            has_messages = True
            yield from ((number, message) for message in messages)
    if not has_messages:
        raise refuse("not-a-log", "It holds no OTD message.", "Name a record, a capture or a communication log.", path)
    if broken:
        note_cut(broken[0])


def logged_timetable(messages: Iterable[tuple[int, Event | Command]], path: Path) -> Timetable:
    """The timetable that a log implies: each reported time less its delay. Only a train's first run counts."""
    timetable, finished = Timetable(FaultLog(path)), set[str]()
    rows: dict[str, list[Call]] = {}
    last: dict[str, tuple[float, float]] = {}
    for line, event in messages:
        if not isinstance(event, Event) or event.train in finished:
            continue
        if event.name in (EventName.TRAIN_CREATED, EventName.TRAIN_DELETED) and event.train in rows:
            finished.add(event.train)
        if event.name not in CALL_EVENTS or event.time is None or not (event.train and event.station):
            continue
        calls, (since, delay_before) = rows.setdefault(event.train, []), last.get(event.train, (0.0, 0.0))
        is_untimed = not event.delay and abs(delay_before) > _MOST_DELAY_MADE_UP and event.name == EventName.TRAIN_PASS
        planned = None if is_untimed else event.time - (event.delay or 0.0)
        if calls and calls[-1].station == event.station:
            # A pass here only echoes the departure.
            if event.name == EventName.TRAIN_DEPARTURE and planned is not None and calls[-1].arrival is not None:
                dwell = max(0.0, min(event.time - since, planned - calls[-1].arrival))
                calls[-1] = replace(calls[-1], departure=planned, min_dwell=dwell)
            continue
        times = (planned, None) if event.name == EventName.TRAIN_ARRIVAL else (None, planned)
        calls.append(Call(event.station, event.name != EventName.TRAIN_PASS, *times))
        last[event.train] = event.time, delay_before if is_untimed else event.delay or 0.0
        timetable.lines.setdefault(event.train, []).append(line)
        timetable.stations[event.station] = event.station
        timetable.entries += 1
        limits.check_count(len(rows), limits.COURSES, "courses", path)
        limits.check_count(timetable.entries, limits.ENTRIES, "timetable entries", path)
    timetable.calls = {course: tuple(calls) for course, calls in rows.items()}
    return timetable


def _captured(lines: _Lines, path: Path) -> Iterator[_Body]:
    """The messages of a raw capture: one a line, or in an envelope over several."""
    start, text = 0, ""
    for number, line in lines:
        if not text:
            start, line = number, _DECLARATION.sub("", line).lstrip()
            if not line or line.startswith("#"):
                continue
        text = _joined(text, line, path, start)
        if not _ENVELOPE.match(text) or _ENVELOPE_END.search(line):
            yield start, text, None
            text = ""
    if text:
        yield start, text, None


def _logged(lines: _Lines, path: Path) -> Iterator[_Body]:
    """The messages of a communication log: each `REQ n` or `RES n`, a date, and an envelope."""
    start, text, is_sent = 0, "", False
    for number, line in lines:
        if marker := _MARKER.fullmatch(line):
            if start:
                yield start, text, is_sent
            start, text, is_sent = number, "", marker[1] == "REQ"
        elif start and (text or line.lstrip().startswith("<")):
            text = _joined(text, line, path, start)
            if _ENVELOPE_END.search(line):
                yield start, text, is_sent
                start = 0
        elif line.lstrip().startswith("<"):
            raise _damage(path, number, "a message has no REQ or RES line before it")
    if start:
        yield start, text, is_sent


def _joined(text: str, line: str, path: Path, start: int) -> str:
    if len(text) + len(line) > LONGEST_MESSAGE:
        raise _damage(path, start, "the message does not end")
    return text + line


def _messages(text: str, is_sent: bool | None, code_page: str | None) -> list[Event | Command]:
    if "<!DOCTYPE" in text:
        raise ValueError("a message has a DTD")
    text = _DECLARATION.sub("", text, count=1)
    try:
        data = text.encode()
    except UnicodeError:
        # OpenTrack is a Windows program.
        data = text.encode(errors="surrogateescape").decode(code_page or "cp1252", errors="replace").encode()
    root = etree.fromstring(data, safe_parser())
    elements = [root]
    if local_name(root) == "Envelope":
        elements = [element for body in root if local_name(body) == "Body" for element in body]
    elif len(root):
        raise ValueError(f"<{local_name(root)}> is not an OTD message")
    messages: list[Event | Command] = []
    for element in elements:
        name, attributes = local_name(element), {str(key): value for key, value in element.attrib.items()}
        # A raw capture does not say which way a message went.
        is_command = COMMAND_PATTERN.match(name) if is_sent is None else is_sent
        messages.append((Command if is_command else Event).from_attributes(name, attributes))
    return messages


def _damage(path: Path, line: int, detail: str) -> InputError:
    return refuse("damaged", f"The log is damaged: {detail}.", "Mend or remove this message.", path, line)
