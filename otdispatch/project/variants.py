"""Variants: a project with a few things changed, such as a new loop, more trains or an incident."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from otdispatch.errors import Fault, InputError, refuse, suggest
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.origins import Origins
from otdispatch.formats.own.line_file import LineFile
from otdispatch.project.model_files import read_model
from otdispatch.project.names import unknown_names
from otdispatch.project.overrides import merged_tables, with_paths_for
from otdispatch.project.project import Project, with_headway_table
from otdispatch.settings import Settings
from otdispatch.units import parse_number

BASE = "base"
# The lists whose entries a variant changes one by one, and the key that tells each list's entries apart.
_IDENTIFIERS = {"stations": "code", "courses": "id"}
_TRACK_KEYS = ("sidings", "sidings_back", "shared", "platforms", "single")

Tables = Mapping[str, Any]


def variant(project: Project, changes: Tables) -> Project:
    """The project with `changes`, which have the keys of a variant's file. Raises InputError."""
    return with_changes(project, changes, "variant", "", project.folder)


def with_changes(project: Project, changes: Tables, file: str, text: str, folder: Path) -> Project:
    """As `variant`, for `changes` that stand in `text`, which was read from `file` in `folder`."""
    known = [*Settings.model_fields, *LineFile.model_fields]
    for key in (key for key in changes if key not in known):
        raise refuse(
            "unknown-key", f"'{key}' is not a known key.", suggest(key, known), file, toml.line_of(text, [key])
        )
    own = {key: value for key, value in changes.items() if key in Settings.model_fields}
    of_line = {key: value for key, value in changes.items() if key not in own}
    settings = _settings(project, with_paths_for(project.folder, folder, own), file, text)
    if settings.model.line != project.settings.model.line:
        problem, remedy = "A variant cannot name another line file.", f"Make that file its '{BASE}'."
        raise refuse("bad-value", problem, remedy, file, toml.line_of(text, ["model", "line"]))
    changed = replace(project, settings=settings)
    needs_crossovers = settings.model.line and settings.single_line_working != project.settings.single_line_working
    if of_line or needs_crossovers or settings.model != project.settings.model:
        line = project.line
        try:
            line = _changed_line(project, of_line) if of_line else line
            changed = _with_model(changed, line, file, has_new_courses="courses" in of_line)
        except InputError as error:
            faults = [_in_variant(_by_name(fault, line), changes, file, text) for fault in error.faults]
            raise (InputError(*faults) if of_line else error) from None
    if faults := unknown_names(changed.model, settings, file, text):
        raise InputError(*faults)
    return with_headway_table(changed)


def line_tables(project: Project) -> Tables:
    """What the project's line file says, with the changes of any variant. Empty for exports."""
    files = project.settings.model
    return project.line or (toml.read_toml(project.path(files.line), files.encoding)[1] if files.line else {})


def _settings(project: Project, own: Tables, file: str, text: str) -> Settings:
    """The base's settings with a variant's own. Incidents add to those of the base; an empty list removes those."""
    toml.validate(Settings, own, file, text)
    inherited = project.settings.model_dump(exclude_unset=True, by_alias=True)
    merged = merged_tables(inherited, own)
    if own.get("incidents"):
        merged["incidents"] = [*inherited.get("incidents", ()), *own["incidents"]]
    return toml.validate(Settings, merged, file, text)


def _with_model(project: Project, line: Tables, file: str, *, has_new_courses: bool) -> Project:
    if not project.read_from:
        raise refuse("bad-value", "This project was not read from a file.", "Make variants of one from load().")
    config = Source(project.read_from[0], project.settings.model.encoding)
    model, warnings, origins = read_model(project.settings, config, project.folder, line)
    if line:
        # The lines of the base's file no longer tell where a course stands.
        origins = Origins(file, entry=origins.entry) if has_new_courses else project.origins
        known = {warning.problem: warning for warning in project.warnings}
        warnings = [known.get(w.problem) or replace(w, file=file, line=None) for w in warnings]
    return replace(project, model=model, warnings=tuple(warnings), origins=origins, line=line)


def _changed_line(project: Project, changes: Tables) -> dict[str, Any]:
    if not (line := line_tables(project)):
        problem = f"'{next(iter(changes))}' changes a line file, but the base has OpenTrack's exports."
        raise refuse("bad-value", problem, "Change the model in OpenTrack, and name the new exports in [model].")
    changed = merged_tables(line, {key: value for key, value in changes.items() if key not in _IDENTIFIERS})
    changed["courses"] = _changed_entries(line["courses"], _entries(changes, "courses"), "id")
    stations = _entries(changes, "stations")
    if "branches" not in changes and "branches" in line:
        changed["branches"] = []
        for branch in line["branches"]:
            codes = {str(place["code"]) for place in branch["stations"]}
            its_own = [entry for entry in stations if str(entry["code"]) in codes]
            stations = [entry for entry in stations if entry not in its_own]
            changed["branches"].append({**branch, "stations": _changed_stations(branch["stations"], its_own)})
    changed["stations"] = _changed_stations(line["stations"], stations)
    return changed


def _entries(changes: Tables, name: str) -> list[Tables]:
    entries, key = changes.get(name, []), _IDENTIFIERS[name]
    if not isinstance(entries, list | tuple) or not all(isinstance(e, Mapping) and key in e for e in entries):
        raise refuse("bad-value", f"Each entry of '{name}' needs its {key}.", f'Write {name} = [{{ {key} = "..." }}].')
    return list(entries)


def _changed_stations(places: Sequence[Tables], changes: Sequence[Tables]) -> list[Tables]:
    """Apply changes to stations. A halt given tracks becomes a station, and a new place is sorted in by kilometre."""
    changes = [entry if entry.keys().isdisjoint(_TRACK_KEYS) else {"halt": False, **entry} for entry in changes]
    changed = _changed_entries(places, changes, "code")
    try:
        is_falling = _kilometre(places[0]) > _kilometre(places[-1])
        return sorted(changed, key=_kilometre, reverse=is_falling)
    except ValueError:
        # The line file's own checks say what is wrong with the kilometre.
        return changed


def _kilometre(place: Tables) -> float:
    return parse_number(str(place.get("km")))


def _changed_entries(entries: Sequence[Tables], changes: Sequence[Tables], key: str) -> list[Tables]:
    found = {str(entry[key]): entry for entry in entries}
    for change in changes:
        name, values = str(change[key]), {k: value for k, value in change.items() if k != "remove"}
        is_whole = ("km" if key == "code" else "departure") in values
        if name not in found and (change.get("remove") or not is_whole):
            remedy = f"{suggest(name, found)} To add it, give all its keys."
            raise refuse("unknown-name", f"The base has no entry '{name}'.", remedy)
        if change.get("remove") is True:
            del found[name]
        else:
            found[name] = {**found.get(name, {}), **values}
    return list(found.values())


def _by_name(fault: Fault, line: Tables) -> Fault:
    """Name a fault's entry instead of numbering it, since the changed list stands in no file."""

    def named(match: re.Match[str]) -> str:
        return f"'{match[3]}' of '{line[match[1]][int(match[2]) - 1][_IDENTIFIERS[match[1]]]}'"

    return replace(fault, problem=re.sub(r"'(stations|courses)\[(\d+)\]\.([^']*)'", named, fault.problem))


def _in_variant(fault: Fault, changes: Tables, file: str, text: str) -> Fault:
    """Place a fault in the variant's file, at the first key or entry that it names. The base has no faults."""
    named = (place for place, word in _named_keys(changes) if re.search(rf"['.]{re.escape(word)}'", fault.problem))
    return replace(fault, file=file, line=toml.line_of(text, next(named, ())))


def _named_keys(changes: Tables) -> Iterator[tuple[toml.KeyPath, str]]:
    for name, value in changes.items():
        for number, entry in enumerate(value) if name in _IDENTIFIERS and isinstance(value, list) else ():
            if isinstance(entry, Mapping):
                yield from (((name, number), str(word)) for word in (entry.get(_IDENTIFIERS[name]), *entry))
        yield (name,), name
