"""Load a config and the model that it names."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from otdispatch.dispatch.core import Dispatcher, RuleFactory
from otdispatch.dispatch.judging.rule import Option, Rule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.drafting.line_model import build_model as build_model
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.exports import FILE_NAMES, write_exports
from otdispatch.formats.opentrack.exports import read_exports as read_exports
from otdispatch.formats.opentrack.kinds import EXPORTS as EXPORTS
from otdispatch.formats.opentrack.kinds import Kind, open_document
from otdispatch.formats.opentrack.runfile import runfile_for
from otdispatch.formats.origins import Origins
from otdispatch.formats.own.headways import read_spacings
from otdispatch.formats.own.line_file import complainer as complainer
from otdispatch.formats.own.line_file import read_line_file as read_line_file
from otdispatch.formats.paths import resolve
from otdispatch.model import Model
from otdispatch.model.trains import backward_steps as backward_steps
from otdispatch.project.model_files import read_model
from otdispatch.project.names import unknown_names
from otdispatch.rules.catalogue import BUILT_IN, rule_factory
from otdispatch.rules.plugins import load_entry_point, load_rule_file, read_rule_file, rule_file
from otdispatch.settings import ModelFiles, Settings
from otdispatch.simulation.unhindered import complete_timetable as complete_timetable

AnyPath = str | PathLike[str]
# Changes to a config: a mapping from dotted keys to values, or texts such as "rule.threshold=120".
Overrides = Mapping[str, object] | Iterable[str]


@dataclass(frozen=True, slots=True)
class Project:
    """A model with its settings. Paths in the settings are relative to `folder`."""

    model: Model
    settings: Settings
    folder: Path = Path()
    warnings: tuple[Fault, ...] = ()
    rule_code: Mapping[str, str] = field(default_factory=dict)
    origins: Origins = field(default=Origins(), compare=False, repr=False)

    def path(self, setting: str) -> Path:
        return resolve(self.folder, setting)

    def changed(self, overrides: Overrides) -> "Project":
        """The same model under other settings."""
        settings = apply_overrides(self.settings, _anchored(_parsed(overrides), self.folder))
        if faults := unknown_names(self.model, settings, "--set", ""):
            raise InputError(*faults)
        changed = replace(self, settings=settings)
        return changed if settings.rule.table == self.settings.rule.table else _with_table(changed)

    def rule_factory(self) -> RuleFactory:
        return rule_factory(self.settings.rule, self._rule_class())

    def declared_options(self) -> dict[str, Option]:
        """The numeric settings that the rule declares."""
        rule_class = self._rule_class()
        return dict(rule_class.declared) if rule_class else {}

    def with_rule_code(self, names: Iterable[str]) -> "Project":
        """A project that carries the files of these rules, for computers that do not have them."""
        lacking = set(names) - self.rule_code.keys()
        code = {name: read_rule_file(self.path(file)) for name in lacking if (file := rule_file(name))}
        return replace(self, rule_code=code | dict(self.rule_code))

    def _rule_class(self) -> type[Rule] | None:
        name = self.settings.rule.name
        if name in BUILT_IN:
            return BUILT_IN[name]
        if file := rule_file(name):
            return load_rule_file(name, self.path(file), self.with_rule_code([name]).rule_code[name])
        return load_entry_point(name, BUILT_IN)

    def dispatcher(self) -> Dispatcher:
        return Dispatcher(Territory(self.model, self.settings), self.rule_factory())


def load(config: AnyPath, overrides: Overrides = ()) -> Project:
    """Read a config, or a line file on its own. Raises InputError with all faults found."""
    path = Path(config)
    changes = _anchored(_parsed(overrides), path.parent)
    chosen = changes.get("model.encoding")
    source, data = _read_config(path, chosen if isinstance(chosen, str) else None)
    if "model" not in data and "stations" in data:
        data, source.text = {"model": {"line": path.name}}, ""
    settings = apply_overrides(toml.validate(Settings, data, str(path), source.text), changes)
    _check_ports(settings, source)
    model, warnings, origins = read_model(settings, source)
    if faults := unknown_names(model, settings, str(path), source.text):
        raise InputError(*faults)
    warnings = list(dict.fromkeys([*source.warnings, *warnings]))
    return _with_table(Project(model, settings, path.parent, tuple(warnings), origins=origins))


def _check_ports(settings: Settings, config: Source) -> None:
    wire = settings.opentrack
    if wire.port and wire.port == wire.listen_port and wire.host in (wire.listen_host, "127.0.0.1", "localhost"):
        problem = f"opentrack.port and opentrack.listen_port are both {wire.port}, so commands would come back to us."
        line = toml.line_of(config.text, ["opentrack", "port"])
        raise refuse("bad-value", problem, "OpenTrack's defaults are 9002 and 9004.", config.path, line)


def _with_table(project: Project) -> Project:
    """The headway table's rows become settings, so that a record holds them."""
    if not (table := project.settings.rule.table):
        return project
    spacings = read_spacings(Source(project.path(table), project.settings.model.encoding), project.model)
    return replace(project, settings=project.settings.with_rule(spacings=spacings))


def _read_config(path: Path, encoding: str | None) -> tuple[Source, dict[str, Any]]:
    try:
        source, data = toml.read_toml(path, encoding)
    except InputError as error:
        raise _wrong_file(path, error) from None
    # A config that is not Unicode is in the code page that it names for the other files.
    own = data["model"].get("encoding") if isinstance(data.get("model"), dict) else None
    if isinstance(own, str) and not encoding and not source.encoding.startswith("utf"):
        return toml.read_toml(path, own)
    return source, data


def _wrong_file(path: Path, error: InputError) -> InputError:
    """A better error for an export or a folder that was given in place of a config."""
    remedy = "Name a config, or make one with: otdispatch init FOLDER"
    if error.faults[0].code == "not-a-file":
        return refuse("not-a-file", "This is a folder.", remedy, path)
    if error.faults[0].code in ("toml-syntax", "too-large"):
        with suppress(InputError):
            kind = open_document(path).kinds[0]
            if kind not in (Kind.CONFIG, Kind.LINE):
                return refuse("wrong-file", f"This is not a config. Its kind is: {kind.value}.", remedy, path)
    return error


def _parsed(overrides: Overrides) -> dict[str, object]:
    if isinstance(overrides, Mapping):
        return dict(overrides)
    changes: dict[str, object] = {}
    for text in overrides:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise refuse("bad-value", f"'{text}' is not a setting.", "Write it as rule.threshold=120.", "--set")
        try:
            changes[key] = value if "\\" in value else tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            changes[key] = value
    return changes


def _anchored(changes: Mapping[str, object], folder: Path) -> dict[str, object]:
    """A path on the command line may be meant from the current folder, if nothing is there from the config's."""
    anchored = dict(changes)
    for key, value in changes.items():
        if isinstance(value, str):
            is_path = key.rpartition(".")[2] in toml.PATH_KEYS.split("|")
            file = rule_file(value) if key == "rule.name" else value if is_path else None
            if file and not os.path.lexists(resolve(folder, file)) and os.path.lexists(here := resolve(Path(), file)):
                anchored[key] = value.replace(file, str(here.absolute()), 1)
    return anchored


def apply_overrides(settings: Settings, overrides: Overrides) -> Settings:
    data = settings.model_dump(exclude_unset=True)
    for key, value in _parsed(overrides).items():
        *tables, last = (part.strip('"') for part in key.split("."))
        table = data
        for name in tables:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        table[last] = value
    return toml.validate(Settings, data, "--set")


def export(project: Project, folder: AnyPath, *, overwrite: bool = False) -> list[Path]:
    """Write the model as OpenTrack's five exports, with a runfile and a config that names them."""
    target = Path(folder)
    files = ModelFiles.model_validate({**FILE_NAMES, "invented": project.settings.model.invented})
    texts = {
        "runfile.txt": runfile_for(project.model, project.settings.opentrack).text(),
        "otdispatch.toml": _config_text(files, "runfile.txt"),
    }
    paths = [target / name for name in (*FILE_NAMES.values(), *texts)]
    existing = [path for path in paths if path.exists()]
    if existing and not overwrite:
        raise refuse("exists", "This file exists already.", "Choose another folder, or pass --overwrite.", existing[0])
    target.mkdir(parents=True, exist_ok=True)
    for path in existing:
        path.unlink()
    write_exports(project.model, target)
    for name, text in texts.items():
        (target / name).write_text(text, encoding="utf-8", newline="\n")
    return paths


def _config_text(files: ModelFiles, runfile: str) -> str:
    values = files.model_dump(exclude_defaults=True).items()
    lines = [f"{key} = {'true' if value is True else toml.quoted(value)}" for key, value in values]
    return "\n".join(["[model]", *lines, "", "[opentrack]", f"runfile = {toml.quoted(runfile)}", ""])
