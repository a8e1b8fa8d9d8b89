"""Make a model and a config from a timetable, on real track or on invented track."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from otdispatch import progress
from otdispatch.drafting.added_courses import AddedCourses
from otdispatch.drafting.routing.assumptions import RealTrack, describe
from otdispatch.drafting.routing.routed_model import routed_model
from otdispatch.drafting.routing.router import Router
from otdispatch.drafting.sketch.sketch_model import Sketched, sketch_model
from otdispatch.drafting.sketch.timetable_network import TimetableNetwork
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.inputs import as_job
from otdispatch.formats.opentrack.kinds import open_document
from otdispatch.formats.opentrack.rolling_stock import read_formations
from otdispatch.formats.timetables.reading import read_timetable_file
from otdispatch.formats.timetables.selection import Selection
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.formats.track.graph import TrackGraph
from otdispatch.model import Formation, Model
from otdispatch.project import AnyPath, Project, load
from otdispatch.project.exporting import CONFIG_NAME, write_project
from otdispatch.record.logs import MessageLog, is_record_or_log, timetable_of
from otdispatch.settings import ModelFiles, Settings, SimulationSettings
from otdispatch.setup import provenance
from otdispatch.setup.track_files import read_track
from otdispatch.units import KMH

_SUPPLEMENT = SimulationSettings().supplement


@dataclass(frozen=True, slots=True)
class Sketch:
    """The result of `sketch`. `left_out` maps courses to reasons, and `kilometres` numbers of tracks to line length.

    `invented` is said of the track. If that is real, `track` says what had to be assumed.
    """

    config: Path
    files: list[Path]
    courses: int
    left_out: dict[str, str]
    stations: int
    kilometres: dict[int, float]
    warnings: list[Fault]
    invented: bool = True
    provenance: str = ""
    track: RealTrack | None = None


@as_job
def sketch(
    timetable: AnyPath,
    folder: AnyPath,
    *,
    track: AnyPath | None = None,
    add: AnyPath | None = None,
    date: str | datetime.date | None = None,
    routes: Iterable[str] | None = None,
    agencies: Iterable[str] | None = None,
    config: AnyPath | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Sketch:
    """Lay a timetable on the real `track` of a file, or else on invented track, and write it as a project.

    `add` names a file with further courses. `config` is the model that a log was made with, for its stations' names.
    """
    path = Path(timetable)
    read = _read_timetable(path, encoding, Selection.of(date, routes, agencies), config)
    added = AddedCourses(Path(add), encoding) if add else None
    stock = _rolling_stock(read, path, encoding) | (added.formations if added else {})
    warnings = read.log.warnings
    real = None
    if track:
        graph = read_track(Path(track), encoding)
        made, real = _on_real_track(read, graph, added, stock)
        warnings += [*graph.warnings, *provenance.track_warnings(real)]
    else:
        made = _on_invented_track(read, added, stock)
    if not made.model.courses:
        remedy = "A course needs two stations and a time."
        reasons = (warning for warning in warnings if warning.code == "left-out")
        raise InputError(Fault("empty", "It holds no course that can be laid.", remedy, str(path)), *reasons)
    model, left_out = added.connect(made.model) if added else made.model, read.left_out | made.left_out
    warnings += added.source.warnings if added else []
    invented_trains = sum(course.formation not in stock for course in model.courses.values())
    text = provenance.summary(path, read, real, len(model.courses), invented_trains, len(added.dwells) if added else 0)
    progress.note("writing")
    project = Project(model, _settings(model, text if real or added or read.credit else None, invented=not real))
    sources = {provenance.SOURCES_FILE: provenance.sources_text(text, real, left_out)}
    files = write_project(project, Path(folder), sources, overwrite=overwrite)
    counts = sorted({tracks for tracks, _ in made.lines})
    kilometres = {n: round(sum(length for tracks, length in made.lines if tracks == n) / 1000, 1) for n in counts}
    facts = len(model.courses), left_out, len(model.stations), kilometres
    return Sketch(Path(folder) / CONFIG_NAME, files, *facts, warnings, not real, text, real)


def _read_timetable(path: Path, encoding: str | None, selection: Selection, config: AnyPath | None) -> Timetable:
    if is_record_or_log(path):
        timetable = timetable_of(path)
        if config:
            names = MessageLog(path, load(config)).header.model.stations
            timetable.stations = {code: names.get(code, name) for code, name in timetable.stations.items()}
        return timetable
    if config:
        raise refuse("bad-value", "--config is only for a log of OTD messages.", "Leave it out.", path)
    timetable = read_timetable_file(path, encoding, selection)
    # The sketch says what it does about times that run backwards.
    timetable.log.warnings = [warning for warning in timetable.log.warnings if warning.code != "backwards"]
    return timetable


def _rolling_stock(timetable: Timetable, path: Path, encoding: str | None) -> dict[str, Formation]:
    """The usable formations of a railML timetable that holds its own."""
    if not timetable.formations:
        return {}
    document = open_document(path, encoding)
    found = read_formations(document.source, document.xml)
    return {name: formation for name, formation in found.items() if formation.length and formation.top_speed}


def _on_real_track(
    timetable: Timetable, graph: TrackGraph, added: AddedCourses | None, stock: Mapping[str, Formation]
) -> tuple[Sketched, RealTrack]:
    router = Router(graph, timetable.stations, timetable.coordinates)
    if added:
        added.add_to(timetable, router)
    if not added and router.stations.code_of.keys().isdisjoint(timetable.stations):
        problem = "None of the timetable's stations is on this track."
        names = provenance.some_of(list(router.names.values()) or ["none"])
        remedy = f"They are matched by position, name or code. The track has: {names}."
        raise refuse("no-match", problem, remedy, graph.file)
    made, laid = routed_model(timetable, router, stock, added.dwells if added else {}, _SUPPLEMENT)
    return made, describe(router, laid, timetable)


def _on_invented_track(timetable: Timetable, added: AddedCourses | None, stock: Mapping[str, Formation]) -> Sketched:
    if added:
        network = TimetableNetwork(timetable, _SUPPLEMENT)
        added.add_to(timetable, network)
        for key, dwells in added.dwells.items():
            timetable.calls[key] = network.timed(timetable.calls[key], dwells, stock[timetable.formations[key]])
    made = sketch_model(timetable, _SUPPLEMENT, stock)
    # Without speed limits, the simulator fits each train's speed to its planned times.
    routes = {key: replace(route, speeds=()) for key, route in made.model.routes.items()}
    return replace(made, model=replace(made.model, routes=routes))


def _settings(model: Model, text: str | None, *, invented: bool) -> Settings:
    """A sketch's settings. Invented track is made as fast as its fastest train."""
    speeds = [round(formation.top_speed / KMH) for formation in model.formations.values() if invented]
    simulation = SimulationSettings(line_speed=max([SimulationSettings().line_speed, *speeds]))
    return Settings(model=ModelFiles(invented=invented, provenance=text), simulation=simulation)
