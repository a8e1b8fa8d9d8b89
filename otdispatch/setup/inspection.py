"""Say what a file is, what it holds and what is odd in it."""

import datetime
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from otdispatch.dispatch.decisions import Decision
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.decoding.text import peek
from otdispatch.formats.gtfs.feed import is_feed
from otdispatch.formats.gtfs.reader import read_feed
from otdispatch.formats.opentrack.exports import read_any_timetable
from otdispatch.formats.opentrack.kinds import EXPORTS, Kind, open_document, text_kind
from otdispatch.formats.opentrack.otd_log import read_log
from otdispatch.formats.timetables.selection import Selection
from otdispatch.messages import Command, Event
from otdispatch.project import AnyPath
from otdispatch.record.lines import LineReader
from otdispatch.record.reader import Record
from otdispatch.setup.contents import READERS
from otdispatch.setup.timetable_contents import Contents, time_span, timetable_contents

# These can be of any length, and are read line by line.
_STREAMED = (Kind.RECORD, Kind.LOG)


@dataclass(frozen=True, slots=True)
class Inspection:
    """The result of `inspect`. `contents` has counts and short values by name, such as a timetable's `courses`."""

    file: Path
    kind: str
    encoding: str | None
    contents: Contents
    oddities: tuple[Fault, ...]


def inspect(
    file: AnyPath,
    encoding: str | None = None,
    *,
    date: datetime.date | str | None = None,
    routes: Iterable[str] | None = None,
    agencies: Iterable[str] | None = None,
) -> Inspection:
    """Read any supported file. Raises InputError with all its faults; mere oddities are part of the result.

    `date` chooses the operating day of a GTFS or railML timetable, and `routes` and `agencies` a part of a feed.
    """
    path, selection = Path(file), Selection.of(date, routes, agencies)
    if is_feed(path):
        timetable = read_feed(path, encoding, selection)
        contents = timetable_contents(timetable)
        return Inspection(path, Kind.GTFS.value, None, contents, tuple(timetable.log.warnings))
    kind = _streamed_kind(path)
    if kind is not None:
        contents, oddities = _record(path) if kind is Kind.RECORD else _log(path)
        return Inspection(path, kind.value, None, contents, tuple(oddities))
    try:
        document = open_document(path, encoding)
    except InputError as error:
        if error.faults[0].code != "track-file":
            raise
        # It needs SciPy and osmium, which take long to import.
        from otdispatch.setup.track_files import track_contents

        kind, contents, oddities = track_contents(path, encoding)
        return Inspection(path, kind.value, None, contents, tuple(oddities))
    source, contents = document.source, {}
    for kind in document.kinds:
        if kind in EXPORTS["timetable"][0]:
            contents |= timetable_contents(read_any_timetable(document, selection))
        elif kind in READERS:
            # In a file that holds both, the timetable's categories give way to those of the rolling stock.
            contents |= READERS[kind](document)
        else:
            raise refuse("not-text", f"This {kind.value} begins with too many blanks.", "Remove them.", path)
    source.raise_faults()
    kinds = " and ".join(kind.value for kind in document.kinds)
    return Inspection(path, kinds, source.encoding, contents, tuple(dict.fromkeys(source.warnings)))


def _streamed_kind(path: Path) -> Kind | None:
    head = peek(path)
    if head and path.suffix.lower() == ".gz":
        head = "".join(line[:1000] for _, line in islice(LineReader(path), 20))
    kind = text_kind(head)
    return kind if kind in _STREAMED else None


def _record(path: Path) -> tuple[Contents, list[Fault]]:
    record = Record(path)
    messages_seen, actions = _MessageCounts(), Counter[str]()
    for _, entry in record:
        if isinstance(entry, Decision):
            actions[entry.action] += 1
        else:
            messages_seen.add(entry if isinstance(entry, Event) else entry.command)
    header = record.header
    about: Contents = {"version": header.version, "written_by": header.program, "rule": header.settings.rule.name}
    decisions: Contents = {"decisions": actions.total(), "holds": actions["hold"]}
    return about | {"courses": len(header.model.courses)} | messages_seen.contents() | decisions, record.warnings


def _log(path: Path) -> tuple[Contents, list[Fault]]:
    lines, messages_seen = LineReader(path), _MessageCounts()
    for _, message in read_log(lines, path, lines.note_cut):
        messages_seen.add(message)
    return messages_seen.contents(), [lines.cut] if lines.cut else []


class _MessageCounts:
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
