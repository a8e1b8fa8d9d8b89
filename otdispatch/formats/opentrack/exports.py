"""OpenTrack's five exports, joined into one model and checked against each other."""

import datetime
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from otdispatch.errors import Fault, InputError, refuse, suggest
from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.courses import CourseEntry, courses_xml, read_courses
from otdispatch.formats.opentrack.kinds import EXPORTS, Document, Kind, open_document
from otdispatch.formats.opentrack.otml import read_signals, signals_xml
from otdispatch.formats.opentrack.rolling_stock import read_formations, rolling_stock_xml
from otdispatch.formats.opentrack.trafit import Infrastructure, infrastructure_xml, read_infrastructure
from otdispatch.formats.origins import Origins
from otdispatch.formats.output import write_bytes
from otdispatch.formats.timetables import timetable_text, timetable_xml
from otdispatch.formats.timetables.railml import reader as railml_reader
from otdispatch.formats.timetables.railml import writer as railml_writer
from otdispatch.formats.timetables.respelling import respelled
from otdispatch.formats.timetables.selection import Selection
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Course, Formation, Model
from otdispatch.model.route_graph import RouteGraphs

_T = TypeVar("_T")

FILE_NAMES = {
    "timetable": "timetable.railml",
    "rolling_stock": "rolling-stock.railml",
    "infrastructure": "infrastructure.trafit.xml",
    "signals": "infrastructure.otml.xml",
    "courses": "courses.trafit.xml",
}
_SAME_MODEL = "Export all five files from the same state of the model."
# Searching a long list for the nearest name is slow, so only the first faults get a suggestion.
_MOST_SUGGESTIONS = 20
_FAULTS_SHOWN_FIRST = 8


def read_any_timetable(document: Document, selection: Selection | None = None) -> Timetable:
    source, selection = document.source, selection or Selection()
    if Kind.TIMETABLE_TEXT in document.kinds:
        timetable = timetable_text.read_timetable(source)
    elif Kind.TIMETABLE_XML in document.kinds:
        timetable = timetable_xml.read_timetable(source, document.tree)
    else:
        timetable = railml_reader.read_timetable(source, document.tree, selection.date)
    timetable.file = str(source.path)
    timetable.warn_of_not_read(source)
    if selection.date and not timetable.date:
        source.warn("no-calendar", None, "It does not say on which days its trains run.", "The date is ignored.")
    if selection.routes or selection.agencies:
        source.warn("no-routes", None, "Only a GTFS feed has routes and agencies to choose.", "All trains are read.")
    if not timetable.entries:
        source.warn("empty", None, "It holds no timetable entry.", "Export the timetable with all its courses.")
    return timetable


def read_exports(
    paths: Mapping[str, Path],
    encoding: str | None = None,
    known_faults: Sequence[Fault] = (),
    date: datetime.date | None = None,
) -> tuple[Model, list[Fault], Origins]:
    """The model, its oddities and its lines. Raises one InputError with the faults of all five files.

    `known_faults` come first in it, and account for any file that `paths` lacks.
    """
    faults = list(known_faults)
    opened: dict[Path, Document] = {}
    sources: dict[str, Source] = {}

    def read(role: str, reader: Callable[[Document], _T]) -> _T | None:
        if role not in paths:
            return None
        path, (kinds, menu) = paths[role], EXPORTS[role]
        try:
            document = opened[path] = opened.get(path) or open_document(path, encoding)
            if not set(kinds) & set(document.kinds):
                problem = f"model.{role} names this file, but it is {document.kinds[0].value}."
                if role == "rolling_stock" and path == paths["timetable"]:
                    problem = "This timetable holds no rolling stock, so model.rolling_stock must name another file."
                raise refuse("wrong-file", problem, f"Name the file made by {menu}.", path, 1)
            sources[role] = document.source
            return reader(document)
        except InputError as error:
            remedy = f"Correct model.{role} in the config, or make the file with {menu}."
            faults.extend(replace(f, remedy=remedy) if f.code == "no-file" else f for f in error.faults)
            return None

    timetable = read("timetable", lambda d: read_any_timetable(d, Selection(date)))
    entries = read("courses", lambda d: read_courses(d.source, d.tree))
    used_formations = {entry.formation for entry in (entries or {}).values()}
    used_itineraries = {name for entry in (entries or {}).values() for name in entry.itineraries}
    formations = read("rolling_stock", lambda d: read_formations(d.source, d.xml, used_formations))
    network = read("infrastructure", lambda d: read_infrastructure(d.source, d.tree, used_itineraries))
    signals = read("signals", lambda d: read_signals(d.source, d.xml))
    # A file with too many faults ends its own check by raising them; they are gathered below.
    with suppress(InputError):
        if network and signals:
            _place_signals(sources["signals"], signals, network)
    with suppress(InputError):
        if entries is not None:
            _check_references(sources["courses"], entries, formations, network)
    faults += [fault for document in opened.values() for fault in document.source.faults]
    if faults or timetable is None or formations is None or network is None or entries is None:
        encoding_hints = [hint for document in opened.values() for hint in document.source.encoding_hints()]
        raise InputError(*_first_of_each_file(faults), *encoding_hints)
    timetable = respelled(timetable, entries.keys(), {vertex.station for vertex in network.vertices.values()} - {""})
    model = _join(sources, timetable, formations, network, entries)
    origins = Origins(str(paths["timetable"]), timetable.lines, timetable.connections)
    return model, [warning for document in opened.values() for warning in document.source.warnings], origins


def _first_of_each_file(faults: Sequence[Fault]) -> list[Fault]:
    """The first few of each file come first, so that a flood from one file does not hide the others."""
    seen: Counter[str] = Counter()
    first: list[Fault] = []
    rest: list[Fault] = []
    for fault in dict.fromkeys(faults):
        seen[fault.file] += 1
        (first if seen[fault.file] <= _FAULTS_SHOWN_FIRST else rest).append(fault)
    return first + rest


def signal_key(vertex: str) -> str:
    """OTML writes a space in a document's name as an underscore."""
    return vertex.replace(" ", "_")


def _place_signals(source: Source, signals: Mapping[str, int | None], network: Infrastructure) -> None:
    keys = {signal_key(key): key for key in network.vertices}
    for written, line in signals.items():
        if key := written if written in network.vertices else keys.get(written):
            network.vertices[key] = replace(network.vertices[key], signal=True)
        else:
            problem = f"A signal stands on vertex '{written}', which the infrastructure lacks."
            source.fault("dangling", line, problem, _SAME_MODEL)


def _check_references(
    source: Source,
    entries: Mapping[str, CourseEntry],
    formations: Mapping[str, Formation] | None,
    network: Infrastructure | None,
) -> None:
    def dangling(line: int | None, problem: str, name: str, known: Mapping[str, object]) -> None:
        hint = suggest(name, known) if len(source.faults) < _MOST_SUGGESTIONS else ""
        source.fault("dangling", line, problem, f"{hint} {_SAME_MODEL}".strip())

    for course, entry in entries.items():
        if not entry.is_complete:
            continue
        formation = formations.get(entry.formation) if formations else None
        if formations is not None and formation is None:
            problem = f"Course '{course}' uses train '{entry.formation}', which the rolling stock lacks."
            dangling(entry.line, problem, entry.formation, formations)
        elif formation and not (formation.length and formation.top_speed):
            problem = f"Course '{course}' uses train '{entry.formation}', which has no length or no top speed."
            source.fault("empty", entry.line, problem, "Complete the train in OpenTrack, and export again.")
        for name, line in entry.itineraries.items():
            if network and name not in network.itineraries:
                problem = f"Course '{course}' uses itinerary '{name}', which the infrastructure lacks."
                dangling(line, problem, name, network.itineraries)


def _join(
    sources: Mapping[str, Source],
    timetable: Timetable,
    formations: Mapping[str, Formation],
    network: Infrastructure,
    entries: Mapping[str, CourseEntry],
) -> Model:
    courses: dict[str, Course] = {}
    on_network = dict.fromkeys(vertex.station for vertex in network.vertices.values() if vertex.station)
    for course, entry in entries.items():
        if course in timetable.not_running:
            continue
        itineraries = tuple(name for name in entry.itineraries if network.itineraries.get(name))
        if not itineraries or not entry.formation:
            lack = "train" if itineraries else "itinerary"
            problem = f"Course '{course}' has no {lack}."
            sources["courses"].warn(f"no-{lack}", entry.line, problem, "It is treated as an unknown train.")
            continue
        if course not in timetable.calls:
            problem = f"Course '{course}' has no timetable."
            sources["courses"].warn("no-timetable", entry.line, problem, "It is never held and never overtakes.")
        calls, distribution = timetable.calls.get(course, ()), timetable.distributions.get(course, "")
        connections = tuple(timetable.connections.get(course, ()))
        courses[course] = Course(
            course, entry.formation, itineraries, calls, distribution, connections, timetable.mean_delays.get(course)
        )
    if unused := [course for course in timetable.calls if course not in entries]:
        problem = f"The courses file lacks {len(unused)} of its courses, such as '{unused[0]}'."
        line = next(iter(timetable.lines[unused[0]]), None)
        sources["timetable"].warn("no-course", line, problem, "They are treated as unknown trains.")
    stations = timetable.stations | {code: code for code in on_network if code not in timetable.stations}
    model = Model(stations, network.vertices, network.routes, network.itineraries, formations, courses)
    _check_itineraries(sources, model, entries, timetable.lines)
    return model


def _check_itineraries(
    sources: Mapping[str, Source],
    model: Model,
    entries: Mapping[str, CourseEntry],
    lines: Mapping[str, list[int | None]],
) -> None:
    route_graphs = RouteGraphs(model)
    warned: set[tuple[str, str]] = set()
    for course in model.courses.values():
        graph, main = route_graphs.of(course), course.itineraries[0]
        for name in course.itineraries[1:]:
            if (main, name) not in warned and any(route not in graph.steps for route in model.itineraries[name]):
                problem = f"Alternative '{name}' of course '{course.id}' does not connect with '{main}'."
                line = entries[course.id].itineraries[name]
                sources["courses"].warn("loose-alternative", line, problem, "It is allowed, but is no siding.")
            warned.add((main, name))
        for call, point, line in zip(course.calls, graph.locate(course.calls), lines.get(course.id, ()), strict=True):
            if point is None and (main, call.station) not in warned:
                warned.add((main, call.station))
                problem = f"Course '{course.id}' calls at '{call.station}', which '{main}' does not pass there."
                sources["timetable"].warn("off-itinerary", line, problem, "No decision is made from that entry.")


def write_exports(model: Model, folder: Path, *, overwrite: bool = False) -> None:
    builders = {
        "timetable": railml_writer.timetable_xml,
        "rolling_stock": rolling_stock_xml,
        "infrastructure": infrastructure_xml,
        "signals": signals_xml,
        "courses": courses_xml,
    }
    for role, build in builders.items():
        write_bytes(folder / FILE_NAMES[role], xml.serialised(build(model)), overwrite=overwrite)
