"""Read another program's log of OTD messages as if it were a record."""

from collections.abc import Container, Iterator
from itertools import islice
from pathlib import Path

from otdispatch.drafting.sketch.sketch_model import sketch_model
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.opentrack.otd_log import is_log, logged_timetable, read_log
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.messages import CommandName, Event, EventName
from otdispatch.model import Model
from otdispatch.otd.encoding import code_page_name
from otdispatch.project import AnyPath, Project, load
from otdispatch.record.header import FORMAT, VERSION, Header
from otdispatch.record.lines import LineReader
from otdispatch.record.reader import Entry, Record, Sent
from otdispatch.settings import ModelFiles, Settings

# Stands for the rule's name, which a log does not give.
UNKNOWN_RULE = "unknown"
_KNOWN_NAMES = frozenset((*EventName, *CommandName))


class MessageLog(Record):
    """A log, read as a record. Without a project, its model is the timetable that it shows, on invented track.

    Track that `sketch` has laid cannot have the log's route names, so on such track only the station times count.
    """

    def __init__(self, path: Path, project: Project | None = None) -> None:
        self.path, self._lines, self._knows_routes = path, LineReader(path), project is not None
        self._notes: list[Fault] = []
        self._code_page = code_page_name(project.settings.model.encoding) if project else None
        if project:
            self._match(project)
        project = project or _invented_project(path)
        self.header = Header(VERSION, "", project.settings.with_rule(name=UNKNOWN_RULE), None, project.model)

    @property
    def warnings(self) -> list[Fault]:
        return [*self._notes, *super().warnings]

    def _match(self, project: Project) -> None:
        files, mismatches = project.settings.model, _mismatches(self, project.model)
        if "routes" in mismatches and (files.invented or files.provenance):
            del mismatches["routes"]
            self._knows_routes = False
            problem = "Its routes are not those of the config's sketched track, so only its station times are used."
            self._notes.append(Fault("other-routes", problem, "", str(self.path)))
        if mismatches:
            raise next(iter(mismatches.values()))

    def __iter__(self) -> Iterator[tuple[int, Entry]]:
        for line, message in read_log(self._lines, self.path, self._lines.note_cut, self._code_page):
            if self._knows_routes or not message.route:
                yield line, message if isinstance(message, Event) else Sent(message, pacing=False)


def open_record(path: AnyPath, config: AnyPath | Project | None = None) -> Record:
    """A record, which has its own model, or a log, which takes that of `config` if there is one."""
    path = Path(path)
    if not is_log(_first_line(path)):
        return Record(path)
    return MessageLog(path, config if config is None or isinstance(config, Project) else load(config))


def is_record(path: Path) -> bool:
    return FORMAT in _first_line(path)


def is_record_or_log(path: Path) -> bool:
    """Whether a file is either. XML files begin as logs do, so a log must soon have a message of OpenTrack's."""
    try:
        if is_record(path):
            return True
        lines = LineReader(path)
        messages = read_log(lines, path, lines.note_cut) if is_log(_first_line(path)) else iter(())
        return any(m.name in _KNOWN_NAMES for _, m in islice(messages, 20))
    except InputError:
        return False


def timetable_of(path: Path) -> Timetable:
    """The timetable of a record's model, or the one that a log's times and delays show."""
    if not is_record(path):
        lines = LineReader(path)
        return logged_timetable(read_log(lines, path, lines.note_cut), path)
    model = Record(path).header.model
    calls = {course.id: course.calls for course in model.courses.values()}
    return Timetable(
        FaultLog(path),
        stations=dict(model.stations),
        calls=calls,
        lines={course: [1] * len(own) for course, own in calls.items()},
        entries=sum(map(len, calls.values())),
        connections={c.id: dict.fromkeys(c.connections) for c in model.courses.values() if c.connections},
    )


def check_model(source: Record, model: Model) -> None:
    """Refuse a model that lacks most of the trains, routes or stations of a run. A few unknown ones are usual."""
    if mismatches := _mismatches(source, model):
        raise next(iter(mismatches.values()))


def _mismatches(source: Record, model: Model) -> dict[str, InputError]:
    heard: dict[str, dict[str, None]] = {"trains": {}, "routes": {}, "stations": {}}
    for _, event in source:
        if isinstance(event, Event) and event.train:
            for names, name in zip(heard.values(), (event.train, event.route, event.station), strict=True):
                names[name] = None
    known: tuple[Container[str], ...] = model.courses, model.routes, model.stations
    found = {}
    for (kind, names), own in zip(heard.items(), known, strict=True):
        names.pop("", None)
        if 2 * len(unknown := [name for name in names if name not in own]) > len(names):
            problem = f"The config's model lacks {len(unknown)} of its {len(names)} {kind}, such as '{unknown[0]:.60}'."
            remedy = "Name the config of the model that was run. report and explain also work without one."
            found[kind] = refuse("wrong-model", problem, remedy, source.path)
    return found


def _first_line(path: Path) -> str:
    return next(iter(LineReader(path)), (1, ""))[1]


def _invented_project(path: Path) -> Project:
    settings = Settings(model=ModelFiles(invented=True))
    model = sketch_model(timetable_of(path), settings.simulation.supplement).model
    if not model.courses:
        problem = "No train in it reports at two stations, so nothing can be told without the model."
        raise refuse("no-times", problem, "Name the model's config with --config.", path)
    return Project(model, settings)
