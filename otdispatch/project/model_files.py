"""Read the model that a config names: five exports, or a line file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from otdispatch.drafting.line_connections import with_connections
from otdispatch.drafting.line_model import build_model
from otdispatch.errors import Fault
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.exports import read_exports
from otdispatch.formats.opentrack.kinds import EXPORTS
from otdispatch.formats.origins import Origins
from otdispatch.formats.own.line_reader import complainer, line_file_of
from otdispatch.formats.paths import resolve
from otdispatch.formats.timetables.connections import without_impossible_connections
from otdispatch.model import Model
from otdispatch.model.trains import backward_steps
from otdispatch.settings import Settings
from otdispatch.simulation.unhindered import complete_timetable


def read_model(
    settings: Settings, config: Source, folder: Path, line_tables: Mapping[str, Any] | None = None
) -> tuple[Model, list[Fault], Origins]:
    """The model, its oddities, and where its timetable stands. `line_tables` replace what the line file says."""
    if settings.model.line:
        model, warnings, origins = _read_line(resolve(folder, settings.model.line), settings, line_tables)
    else:
        model, warnings, origins = _read_exports(settings, config, folder)
    model, left_out = without_impossible_connections(model, origins)
    if settings.model.invented:
        problem = "The track of this model is invented."
        remedy = "Its figures show what could happen on such a line, and are no forecast for the real one."
        line = toml.line_of(config.text, ["model", "invented"])
        warnings.insert(0, Fault("invented", problem, remedy, str(config.path), line))
    if settings.model.provenance:
        line = toml.line_of(config.text, ["model", "provenance"])
        warnings.insert(0, Fault("provenance", settings.model.provenance, "", str(config.path), line))
    return model, [*warnings, *left_out], origins


def _read_exports(settings: Settings, config: Source, folder: Path) -> tuple[Model, list[Fault], Origins]:
    files = settings.model
    named = {role: name for role in EXPORTS if (name := getattr(files, role))}
    line = toml.line_of(config.text, ["model"])
    # One railML file can hold both.
    if "timetable" in named:
        named.setdefault("rolling_stock", named["timetable"])
    for role in (role for role in EXPORTS if role not in named):
        remedy = f"Name the file made by {EXPORTS[role][1]}, or set model.line instead."
        config.fault("missing-key", line, f"model.{role} is missing.", remedy)
    paths = {role: resolve(folder, name) for role, name in named.items()}
    return read_exports(paths, files.encoding, config.faults, files.date)


def _read_line(path: Path, settings: Settings, tables: Mapping[str, Any] | None) -> tuple[Model, list[Fault], Origins]:
    source, data = toml.read_toml(path, settings.model.encoding)
    line = line_file_of(source, tables or data)
    model, dwells = build_model(line, complainer(source), settings.single_line_working)
    source.raise_faults()
    # The timetable belongs to the line file: trying other performance in the config must not move it.
    model = complete_timetable(model, dwells, Settings().simulation, line.supplement)
    model = replace(model, courses=with_connections(model.courses, line.courses, complainer(source)))
    # Each course's entry in the file. Repeats follow the course that they repeat, and share its entry.
    numbers, number, entry = {service.id: n for n, service in enumerate(line.courses)}, 0, {}
    for key in model.courses:
        number = entry[key] = numbers.get(key, number)
    origins = Origins(str(path), text=source.text, entry=entry)
    warned = set()
    for course in model.courses.values():
        if entry[course.id] not in warned and (steps := backward_steps(course.calls)):
            warned.add(entry[course.id])
            problem = f"Course '{course.id}' runs backwards in time at '{course.calls[steps[0]].station}'."
            remedy = "Correct its times, or write a later day as 31:00. Until then, no decision is made from them."
            source.warnings.append(origins.fault("backwards", course.id, steps[0], problem, remedy))
    return model, source.warnings, origins
