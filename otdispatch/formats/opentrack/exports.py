"""Read and write OpenTrack's five exports."""

import datetime
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.decoding import xml
from otdispatch.formats.opentrack.courses import courses_xml, read_courses
from otdispatch.formats.opentrack.joining import check_references, join_exports, place_signals
from otdispatch.formats.opentrack.kinds import EXPORTS, Document, Kind, open_document
from otdispatch.formats.opentrack.otml import read_signals, signals_xml
from otdispatch.formats.opentrack.rolling_stock import read_formations, rolling_stock_xml
from otdispatch.formats.opentrack.trafit import infrastructure_xml, read_infrastructure
from otdispatch.formats.origins import Origins
from otdispatch.formats.output import write_bytes
from otdispatch.formats.timetables import timetable_text, timetable_xml
from otdispatch.formats.timetables.railml import reader as railml_reader
from otdispatch.formats.timetables.railml import writer as railml_writer
from otdispatch.formats.timetables.respelling import respelled
from otdispatch.formats.timetables.selection import Selection
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Model

_T = TypeVar("_T")

FILE_NAMES = {
    "timetable": "timetable.railml",
    "rolling_stock": "rolling-stock.railml",
    "infrastructure": "infrastructure.trafit.xml",
    "signals": "infrastructure.otml.xml",
    "courses": "courses.trafit.xml",
}
_FAULTS_SHOWN_FIRST = 8


def read_any_timetable(document: Document, selection: Selection | None = None) -> Timetable:
    """A timetable in any of OpenTrack's three formats. Its faults and warnings go to the document's source."""
    source, selection = document.source, selection or Selection()
    if Kind.TIMETABLE_TEXT in document.kinds:
        timetable = timetable_text.read_timetable(source)
    elif Kind.TIMETABLE_XML in document.kinds:
        timetable = timetable_xml.read_timetable(source, document.tree)
    else:
        timetable = railml_reader.read_timetable(source, document.tree, selection.date)
    timetable.warn_of_not_read()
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

    `paths` has the file for each key of [model]. `known_faults` come first in the error, and explain any missing key.
    """
    faults = list(known_faults)
    opened: dict[Path, Document] = {}

    def read(role: str, reader: Callable[[Document], _T]) -> _T | None:
        if role not in paths:
            return None
        path, (kinds, menu) = paths[role], EXPORTS[role]
        try:
            document = opened[path] = opened.get(path) or open_document(path, encoding)
            if not set(kinds) & set(document.kinds):
                problem = f"model.{role} names this file, but it is {document.kinds[0].value}."
                if role == "rolling_stock" and path == paths.get("timetable"):
                    problem = "This timetable holds no rolling stock, so model.rolling_stock must name another file."
                raise refuse("wrong-file", problem, f"Name the file made by {menu}.", path, 1)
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
            place_signals(opened[paths["signals"]].source, signals, network)
    with suppress(InputError):
        if entries is not None:
            check_references(opened[paths["courses"]].source, entries, formations, network)
    faults += [fault for document in opened.values() for fault in document.source.faults]
    if faults or timetable is None or formations is None or network is None or entries is None:
        encoding_hints = [hint for document in opened.values() for hint in document.source.encoding_hints()]
        raise InputError(*_first_of_each_file(faults), *encoding_hints)
    timetable = respelled(timetable, entries.keys(), {vertex.station for vertex in network.vertices.values()} - {""})
    model = join_exports(opened[paths["courses"]].source, timetable, formations, network, entries)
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
