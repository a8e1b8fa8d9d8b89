"""Logged runs as the scenarios of a study or a tuning."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from os import PathLike
from pathlib import Path

from otdispatch import progress
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.decoding.toml import quoted
from otdispatch.project import AnyPath, Overrides, Project, load
from otdispatch.record.history import History, histories, invented_warning
from otdispatch.record.logs import Log, check_model, is_record_or_log, open_record
from otdispatch.record.reader import Record
from otdispatch.record.replay import recorded_project
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.settings import RuleSettings
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.calibrate import CalibrationReport, calibrate
from otdispatch.study.logged.distributions import DelayFit, ScenariosLike, fit_delays
from otdispatch.study.logged.recovery import recover
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.store import FILE_NAME

_SUFFIXES = (".jsonl", ".gz", ".txt", ".log", ".xml", "")
# Entry delays that differ by no more than this are the same, seen through another run.
_SAME_DELAY = 15.0


@dataclass(frozen=True, slots=True)
class LogSummary:
    """`runs` names the logged scenarios, which come first. A tuning tests on those `held_out`, and searches on `runs`.

    `repeats` counts the runs that logged one of these scenarios again, under another rule.
    """

    runs: list[str]
    held_out: list[str]
    repeats: int
    delays: list[DelayFit]
    config: str


@dataclass(frozen=True, slots=True)
class LoggedRuns:
    """The scenarios of some logged runs, by their files' names, and the project to play them in."""

    project: Project
    scenarios: dict[str, Scenario]
    calibration: CalibrationReport | None
    repeats: int = 0

    @property
    def inputs(self) -> list[Path]:
        return self.project.inputs

    def split(self, *, holds_out: bool) -> tuple[list[str], list[str]]:
        """The runs to work on, and every third one to test on."""
        names = list(self.scenarios)
        held_out = names[1::3] if holds_out else []
        return [name for name in names if name not in held_out], held_out

    def summary(self, used: int, *, holds_out: bool = False) -> LogSummary:
        fits = fit_delays(self.project.model, list(self.scenarios.values()))
        lines = (f"{quoted(fit.category)} = {{ share = {fit.share:g}, mean = {fit.mean:g} }}" for fit in fits)
        runs, held_out = self.split(holds_out=holds_out)
        return LogSummary(runs[:used], held_out[:used], self.repeats, fits, "\n".join(["[study.delays]", *lines]))


class LoggedScenarios:
    """The logged scenarios by number, followed by drawn ones.

    From the number `fresh_from` on come the runs that are held out. No scenario before it owes its delays to them.
    """

    def __init__(self, runs: LoggedRuns, seed: int, fresh_from: int | None = None) -> None:
        self.seed, self._fresh_from = seed, fresh_from
        first, held_out = ([runs.scenarios[n] for n in names] for names in runs.split(holds_out=fresh_from is not None))
        self._known = dict(enumerate(first[: fresh_from - 1] if fresh_from else first, 1))
        self._known |= dict(enumerate(held_out, fresh_from or 0))
        self._first, self._fresh = (ScenariosLike(runs.project, seed, each) for each in (first, first + held_out))

    def scenario(self, number: int) -> Scenario:
        if number not in self._known:
            is_fresh = self._fresh_from is not None and number >= self._fresh_from
            self._known[number] = (self._fresh if is_fresh else self._first).scenario(number)
        return self._known[number]


def load_runs(
    records: AnyPath | Iterable[AnyPath], overrides: Overrides = (), *, config: AnyPath | None = None
) -> LoggedRuns:
    """Read records, or folders of them, for `study` and `tune`. With `config`, other programs' logs count too.

    Without one, the model and settings are those of the first record that was dispatched by a rule.
    """
    changes = overrides if isinstance(overrides, Mapping) else list(overrides)
    given = [Path(records)] if isinstance(records, str | PathLike) else list(map(Path, records))
    project = None if config is None else load(config, changes)
    paths = dict(entry for path in given for entry in _named_files(path, len(given)))
    if not paths:
        raise refuse("no-file", "No record is named.", "Name records, or a folder of them.")
    sources = {name: open_record(path, project) if project else Record(path) for path, name in paths.items()}
    project = project or _project_of(list(sources.values()), changes)
    runs, warnings = dict[str, History](), list(project.warnings)
    for name, source in progress.counted("reading", list(sources.items())):
        if source.header.model != project.model and not isinstance(source, Log):
            check_model(source, project.model)
        source.header = replace(source.header, model=project.model)
        own = [history for history in histories(source) if history.exit_delays]
        if not own or (source.is_cut and source.path not in given and len(own) == 1):
            problem = "It is cut short." if own else "No train in it reports its arrival."
            warnings.append(Fault("left-out", problem, "It is left out.", str(source.path)))
            continue
        warnings += source.warnings
        runs |= {name + (f", run {history.run}" if len(own) > 1 else ""): history for history in own}
    if not runs:
        raise InputError(*(replace(w, remedy="Log a whole run, with Timetable Messages on.") for w in warnings[-3:]))
    recovered = recover(ScenarioPlayer(project, calibrate(project)[0]), list(runs.values()))
    scenarios = _without_repeats(runs, dict(zip(runs, recovered.scenarios, strict=True)))
    project = replace(project, warnings=tuple(warnings), read_from=(*project.read_from, *paths))
    return LoggedRuns(project, scenarios, recovered.calibration, len(runs) - len(scenarios))


def logged_files(folder: Path) -> list[Path]:
    """At any depth, with numbers in their order. The records that a study made for its own diagrams do not count."""
    files = (path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES and path.is_file())
    logged = (p for p in files if not (p.parent.name.startswith("scenarios") and (p.parents[1] / FILE_NAME).exists()))
    return sorted(filter(is_record_or_log, logged), key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(9), str(p)))


def _named_files(path: Path, of: int) -> Iterator[tuple[Path, str]]:
    if not path.is_dir():
        yield path, path.as_posix()
    elif files := logged_files(path):
        yield from ((file, (file if of > 1 else file.relative_to(path)).as_posix()) for file in files)
    else:
        raise refuse("no-file", "This folder holds no record.", "Name a config, or log runs with run --record.", path)


def _project_of(records: Sequence[Record], overrides: Overrides) -> Project:
    for record in records:
        if record.header.model != records[0].header.model:
            problem = f"Its model is not that of {records[0].path}."
            raise refuse("wrong-model", problem, "Name records of one model, or choose one with --config.", record.path)
    # A run with no rule says nothing of which rule is to be studied.
    source = next((r for r in records if r.header.settings.rule.name not in ("none", FIRST_COME)), None)
    project = recorded_project(source or records[0], overrides, None if source else RuleSettings().name)
    return replace(project, warnings=tuple(invented_warning(records[0])))


def _without_repeats(runs: Mapping[str, History], scenarios: Mapping[str, Scenario]) -> dict[str, Scenario]:
    """A study on OpenTrack logs each scenario under every rule. It counts once, or it would narrow the intervals."""
    kept: dict[str, Scenario] = {}
    for name, scenario in scenarios.items():
        rule, delays = runs[name].territory.settings.rule, scenario.entry_delays
        others = (other.entry_delays for known, other in kept.items() if runs[known].territory.settings.rule != rule)
        gaps = (max((abs(delays[c] - own[c]) for c in delays.keys() & own.keys()), default=inf) for own in others)
        if min(gaps, default=inf) > _SAME_DELAY:
            kept[name] = scenario
    return kept
