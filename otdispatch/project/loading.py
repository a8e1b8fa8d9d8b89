"""Load a config and the model that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from otdispatch.errors import InputError, refuse
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.inputs import note_input
from otdispatch.formats.opentrack.kinds import EXPORTS, Kind, open_document
from otdispatch.formats.paths import resolve
from otdispatch.model import Model
from otdispatch.project.model_files import read_model
from otdispatch.project.names import unknown_names
from otdispatch.project.overrides import Overrides, anchored, apply_overrides, merged_tables, parsed, with_paths_for
from otdispatch.project.project import AnyPath, Project, with_headway_table
from otdispatch.project.variants import BASE, with_changes
from otdispatch.settings import Settings

_MOST_BASES = 20


def load(config: AnyPath, overrides: Overrides = ()) -> Project:
    """Read a config, a variant, or a line file on its own. Raises InputError with all faults found.

    Overrides win over the config's settings, and those over the settings in its line file.
    """
    path = Path(config)
    return _load(path, anchored(parsed(overrides), path.parent), ())


def _load(path: Path, changes: Mapping[str, object], variants: Sequence[Path]) -> Project:
    """Load a file with overrides. `variants` are the files that have led here by naming their base."""
    chosen = changes.get("model.encoding")
    source, data = _read_config(path, chosen if isinstance(chosen, str) else None)
    if BASE in data:
        return _load_variant(source, data, changes, (*variants, path.resolve()))
    if _is_line_file(data):
        data = _settings_of_line(data, path.name)
    own = toml.validate(Settings, data, str(path), source.text)
    # Each file's own settings, so that an unknown name can be traced to its file.
    layers = [(own, source)]
    settings = apply_overrides(own, changes)
    if settings.model.line and any(getattr(settings.model, role) for role in EXPORTS):
        problem = "[model] names both a line file and exports."
        raise refuse("bad-value", problem, "Keep one of the two.", path, toml.line_of(source.text, ["model"]))
    if settings.model.line and (line := resolve(path.parent, settings.model.line)) != path:
        line_source, line_data = toml.read_toml(line, settings.model.encoding)
        inherited = _settings_of_line(line_data, settings.model.line)
        layers.insert(0, (toml.validate(Settings, inherited, str(line), line_source.text), line_source))
        merged = merged_tables(with_paths_for(path.parent, line.parent, inherited), data)
        settings = apply_overrides(toml.validate(Settings, merged, str(path), source.text), changes)
    _check_ports(settings, source)
    model, warnings, origins = read_model(settings, source, path.parent)
    _check_names(model, settings, layers)
    all_warnings = tuple(dict.fromkeys([*source.warnings, *warnings]))
    project = Project(model, settings, path.parent, all_warnings, origins=origins)
    project = replace(project, read_from=tuple(file.absolute() for file in (path, *project.inputs)))
    note_input(*project.read_from)
    return with_headway_table(project)


def _load_variant(
    source: Source, data: dict[str, Any], changes: Mapping[str, object], variants: Sequence[Path]
) -> Project:
    path, name, line = source.path, data.pop(BASE), toml.line_of(source.text, [BASE])
    if not isinstance(name, str) or not (base := resolve(path.parent, name)).is_file():
        problem = f"'{BASE}' names no file: {name!r:.200}."
        raise refuse("not-found", problem, "Name a config or a line file, from this file's folder.", path, line)
    if base.resolve() in variants or len(variants) > _MOST_BASES:
        problem = f"Its bases lead back to it, or are more than {_MOST_BASES}."
        raise refuse("bad-value", problem, "The last base must be a config or a line file.", path, line)
    of_model = {key: value for key, value in changes.items() if key.startswith("model.")}
    project = with_changes(_load(base, of_model, variants), data, str(path), source.text, path.parent)
    project = project.changed(changes) if changes else project
    warnings = tuple(dict.fromkeys([*source.warnings, *project.warnings]))
    project = replace(project, warnings=warnings, read_from=(path.absolute(), *project.inputs))
    note_input(*project.read_from)
    return project


def _is_line_file(data: Mapping[str, Any]) -> bool:
    files = data.get("model")
    names_files = isinstance(files, dict) and not files.keys().isdisjoint((*EXPORTS, "line"))
    return "stations" in data and not names_files


def _settings_of_line(data: Mapping[str, Any], name: str) -> dict[str, Any]:
    tables = {key: table for key, table in data.items() if key in Settings.model_fields}
    return merged_tables(tables, {"model": {"line": name}})


def _check_names(model: Model, settings: Settings, layers: Sequence[tuple[Settings, Source]]) -> None:
    """Refuse unknown names. Each is blamed on the config if that has it, else the line file, else `--set`."""
    if faults := {fault.problem: fault for fault in unknown_names(model, settings, "--set", "")}:
        for own, source in layers:
            found = unknown_names(model, own, str(source.path), source.text)
            faults |= {fault.problem: fault for fault in found if fault.problem in faults}
        raise InputError(*faults.values())


def _check_ports(settings: Settings, config: Source) -> None:
    wire = settings.opentrack
    if wire.port and wire.port == wire.listen_port and wire.host in (wire.listen_host, "127.0.0.1", "localhost"):
        problem = f"opentrack.port and opentrack.listen_port are both {wire.port}, so commands would come back to us."
        line = toml.line_of(config.text, ["opentrack", "port"])
        raise refuse("bad-value", problem, "OpenTrack's defaults are 9002 and 9004.", config.path, line)


def _read_config(path: Path, encoding: str | None) -> tuple[Source, dict[str, Any]]:
    try:
        source, data = toml.read_toml(path, encoding)
    except InputError as error:
        raise _explain_wrong_file(path, error) from None
    # A config that is not Unicode is in the code page that it names for the other files.
    own = data["model"].get("encoding") if isinstance(data.get("model"), dict) else None
    if isinstance(own, str) and not encoding and not source.encoding.startswith("utf"):
        return toml.read_toml(path, own)
    return source, data


def _explain_wrong_file(path: Path, error: InputError) -> InputError:
    """A better error for an export, a feed, an OpenTrack document or a folder that was given in place of a config."""
    remedy = "Name a config, or make one with: otdispatch init FOLDER"
    if error.faults[0].code not in ("toml-syntax", "too-large", "not-a-file", "not-text", "workbook"):
        return error
    try:
        kind = open_document(path).kinds[0]
    except InputError as refusal:
        if refusal.faults[0].code == "not-a-file":
            return refuse("not-a-file", "This is a folder.", remedy, path)
        return refusal if refusal.faults[0].code in ("opentrack-document", "gtfs-feed") else error
    if kind in (Kind.CONFIG, Kind.LINE):
        return error
    if kind in EXPORTS["timetable"][0]:
        remedy += "; or, from this file alone: otdispatch sketch TIMETABLE FOLDER"
    return refuse("wrong-file", f"This is not a config. Its kind is: {kind.value}.", remedy, path)
