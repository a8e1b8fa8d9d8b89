"""Say what a file is, what it holds and what is odd in it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from otdispatch.dispatch.decisions import Decision
from otdispatch.errors import Fault, refuse
from otdispatch.formats.decoding.text import peek
from otdispatch.formats.opentrack.kinds import Kind, open_document, text_kind
from otdispatch.formats.opentrack.otd_log import read_log
from otdispatch.messages import Command, Event
from otdispatch.project import AnyPath
from otdispatch.record.lines import Lines
from otdispatch.record.reader import Record
from otdispatch.setup.contents import READERS, Contents, time_span

# These can be of any length, and are read line by line.
_STREAMED = (Kind.RECORD, Kind.LOG)


@dataclass(frozen=True, slots=True)
class Inspection:
    """`contents` holds counts and short values by name; for a timetable, `courses`, `entries` and `stations`."""

    file: Path
    kind: str
    encoding: str | None
    contents: Contents
    oddities: tuple[Fault, ...]


def inspect(file: AnyPath, encoding: str | None = None) -> Inspection:
    """Read any supported file. Raises InputError with all its faults; mere oddities are part of the result."""
    path = Path(file)
    kind = _streamed_kind(path)
    if kind is not None:
        read: Callable[[Path], tuple[Contents, list[Fault]]] = _record if kind is Kind.RECORD else _log
        contents, oddities = read(path)
        return Inspection(path, kind.value, None, contents, tuple(oddities))
    document = open_document(path, encoding)
    source, contents = document.source, {}
    for kind in document.kinds:
        if kind not in READERS:
            raise refuse("not-text", f"This {kind.value} begins with too many blanks.", "Remove them.", path)
        contents |= READERS[kind](document)
    source.raise_faults()
    kinds = " and ".join(kind.value for kind in document.kinds)
    return Inspection(path, kinds, source.encoding, contents, tuple(dict.fromkeys(source.warnings)))


def _streamed_kind(path: Path) -> Kind | None:
    head = peek(path)
    if head and path.suffix.lower() == ".gz":
        head = "".join(line[:1000] for _, line in islice(Lines(path), 20))
    kind = text_kind(head)
    return kind if kind in _STREAMED else None


def _record(path: Path) -> tuple[Contents, list[Fault]]:
    record = Record(path)
    tally, actions = _Tally(), Counter[str]()
    for _, entry in record:
        if isinstance(entry, Decision):
            actions[entry.action] += 1
        else:
            tally.add(entry if isinstance(entry, Event) else entry.command)
    header = record.header
    about: Contents = {"version": header.version, "written_by": header.program, "rule": header.settings.rule.name}
    decisions: Contents = {"decisions": actions.total(), "holds": actions["hold"]}
    return about | {"courses": len(header.model.courses)} | tally.contents() | decisions, record.warnings


def _log(path: Path) -> tuple[Contents, list[Fault]]:
    lines, tally = Lines(path), _Tally()
    for _, message in read_log(lines, path, lines.note_cut):
        tally.add(message)
    return tally.contents(), [lines.cut] if lines.cut else []


class _Tally:
    def __init__(self) -> None:
        self._events, self._commands = Counter[str](), Counter[str]()
        self._trains: set[str] = set()
        self._times: list[float] = []

    def add(self, message: Event | Command) -> None:
        (self._events if isinstance(message, Event) else self._commands)[message.name] += 1
        if message.train:
            self._trains.add(message.train)
        if isinstance(message, Event) and message.time is not None:
            self._times = [min([*self._times, message.time]), max([*self._times, message.time])]

    def contents(self) -> Contents:
        counts: Contents = {"events": self._events.total(), "commands": self._commands.total()}
        messages = dict((self._events + self._commands).most_common())
        return counts | {"trains": len(self._trains)} | time_span(self._times) | {"messages": messages}
