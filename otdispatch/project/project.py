"""A model with its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.judging.rule import Option, Rule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, InputError
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.kinds import EXPORTS
from otdispatch.formats.origins import Origins
from otdispatch.formats.own.headways import read_spacings
from otdispatch.formats.paths import resolve
from otdispatch.model import Model
from otdispatch.project.names import unknown_names
from otdispatch.project.overrides import Overrides, anchored, apply_overrides, parsed
from otdispatch.rules.catalogue import BUILT_IN, method_of
from otdispatch.rules.plugins import load_entry_point, load_rule_file, read_rule_file, rule_file
from otdispatch.settings import RuleSettings, Settings

AnyPath = str | PathLike[str]


@dataclass(frozen=True, slots=True)
class Project:
    """A model with its settings. Paths in the settings are relative to `folder`."""

    model: Model
    settings: Settings
    folder: Path = Path()
    warnings: tuple[Fault, ...] = ()
    rule_code: Mapping[str, str] = field(default_factory=dict)
    origins: Origins = field(default=Origins(), compare=False, repr=False)
    read_from: tuple[Path, ...] = field(default=(), compare=False, repr=False)
    # The tables of its line file, if a variant has changed them.
    line: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __repr__(self) -> str:
        name = f"{self.read_from[0].name}: " if self.read_from else ""
        size = f"{len(self.model.stations)} stations, {len(self.model.courses)} courses"
        return f"<Project {name}{size}, rule {self.settings.rule.name}>"

    @property
    def inputs(self) -> list[Path]:
        """Every file that the project was read from or names, whether or not a command opens it."""
        settings = self.settings
        program = settings.opentrack.executable or ()
        names = (
            *(getattr(settings.model, role) for role in (*EXPORTS, "line")),
            settings.opentrack.runfile,
            *([program] if isinstance(program, str) else program),
            settings.rule.table,
            settings.simulation.calibration_record,
            settings.study.distributions,
            *(rule_file(name.partition(",")[0]) for name in (settings.rule.name, *settings.study.rules)),
        )
        return [*self.read_from, *(self.path(name) for name in names if name)]

    def path(self, setting: str) -> Path:
        return resolve(self.folder, setting)

    def changed(self, overrides: Overrides) -> "Project":
        """The same model under other settings."""
        settings = apply_overrides(self.settings, anchored(parsed(overrides), self.folder))
        if faults := unknown_names(self.model, settings, "--set", ""):
            raise InputError(*faults)
        changed = replace(self, settings=settings)
        return changed if settings.rule.table == self.settings.rule.table else with_headway_table(changed)

    def under(self, rule: RuleSettings) -> "Project":
        """The same project with another `[rule]`."""
        return replace(self, settings=self.settings.model_copy(update={"rule": rule}))

    def method(self) -> Method | None:
        return method_of(self.settings.rule, self._rule_class())

    def declared_options(self) -> dict[str, Option]:
        """The numeric settings that the rule declares."""
        rule_class = self._rule_class()
        return dict(rule_class.declared) if rule_class else {}

    def with_rule_code(self, names: Iterable[str]) -> "Project":
        """A project that carries the code of these rules, for workers on computers that lack their files."""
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
        return Dispatcher(Territory(self.model, self.settings), self.method())


def with_headway_table(project: Project) -> Project:
    """Read the headway table's rows into the settings, so that a record holds them."""
    if not (table := project.settings.rule.table):
        return project
    spacings = read_spacings(Source(project.path(table), project.settings.model.encoding), project.model)
    return replace(project, settings=project.settings.with_rule(spacings=spacings))
