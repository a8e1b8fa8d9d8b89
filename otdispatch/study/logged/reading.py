"""Find and read the runs in records, other programs' logs, and folders of them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from otdispatch import progress
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.project import AnyPath, Overrides, Project, load
from otdispatch.record.history import History, histories, invented_warning
from otdispatch.record.logs import MessageLog, check_model, is_record_or_log, open_record
from otdispatch.record.reader import Record
from otdispatch.record.replay import recorded_project
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.settings import RuleSettings
from otdispatch.study.store import FILE_NAME

_SUFFIXES = (".jsonl", ".gz", ".txt", ".log", ".xml", "")
_MOST_FAULTS = 3


def read_runs(
    records: AnyPath | Iterable[AnyPath], overrides: Overrides, config: AnyPath | None
) -> tuple[Project, dict[str, History]]:
    """The project to play the runs in, whose warnings say what was left out; and the runs, by their files' names."""
    changes = overrides if isinstance(overrides, Mapping) else list(overrides)
    named = [Path(records)] if isinstance(records, str | PathLike) else list(map(Path, records))
    project = None if config is None else load(config, changes)
    names = dict(entry for path in named for entry in _files(path, is_alone=len(named) == 1))
    if not names:
        raise refuse("no-file", "No record is named.", "Name records, or a folder of them.")
    left_out: list[Fault] = []

    @contextmanager
    def leaving_out(path: Path) -> Iterator[None]:
        """Skip an unreadable file that was found in a folder. One that the user named is an error."""
        try:
            yield
        except InputError as error:
            if path in named:
                raise
            left_out.extend(error.faults)

    sources: dict[Path, Record] = {}
    for path in names:
        with leaving_out(path):
            sources[path] = open_record(path, project) if project else Record(path)
    if not sources:
        raise InputError(*left_out[:_MOST_FAULTS])
    project = project or _project_of(list(sources.values()), changes)
    runs: dict[str, tuple[Record, History]] = {}
    for path, source in progress.counted("reading", list(sources.items())):
        with leaving_out(path):
            if not (own := _runs_with_times(source, project)):
                problem, remedy = "No train in it reports its arrival.", "Log a whole run, with Timetable Messages on."
                left_out.append(Fault("no-times", problem, remedy, str(path)))
            runs |= {names[path] + (f", run {run.run}" if len(own) > 1 else ""): (source, run) for run in own}
    if not runs:
        raise InputError(*left_out[:_MOST_FAULTS])
    # A part of a run is better than nothing, but would pass for a scenario with few trains.
    kept = {name: entry for name, entry in runs.items() if not entry[1].is_cut_short} or runs
    left_out += [Fault("cut", "This run breaks off.", "", name) for name in runs if name not in kept]
    warnings = [*project.warnings, *(replace(fault, code="left-out", remedy="It is left out.") for fault in left_out)]
    warnings += dict.fromkeys(warning for source, _ in kept.values() for warning in source.warnings)
    project = replace(project, warnings=tuple(warnings), read_from=(*project.read_from, *names))
    return project, {name: history for name, (_, history) in kept.items()}


def _runs_with_times(source: Record, project: Project) -> list[History]:
    if source.header.model != project.model and not isinstance(source, MessageLog):
        check_model(source, project.model)
    source.header = replace(source.header, model=project.model)
    return [history for history in histories(source) if history.exit_delays]


def _files(path: Path, *, is_alone: bool) -> Iterator[tuple[Path, str]]:
    """A file, or those in a folder, each with the name by which results call it."""
    if not path.is_dir():
        yield path, path.as_posix()
    elif files := _logged_files(path):
        yield from ((file, (file.relative_to(path) if is_alone else file).as_posix()) for file in files)
    else:
        raise refuse("no-file", "This folder holds no record.", "Name a config, or log runs with run --record.", path)


def _logged_files(folder: Path) -> list[Path]:
    """The records and logs at any depth, in natural order, without those that a study made for its diagrams."""
    files = (path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES and path.is_file())
    logged = (p for p in files if not (p.parent.name.startswith("scenarios") and (p.parents[1] / FILE_NAME).exists()))
    return sorted(filter(is_record_or_log, logged), key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(9), str(p)))


def _project_of(records: Sequence[Record], overrides: Overrides) -> Project:
    for record in records:
        if record.header.model != records[0].header.model:
            problem = f"Its model is not that of {records[0].path}."
            raise refuse("wrong-model", problem, "Name records of one model, or choose one with --config.", record.path)
    # A run with no rule says nothing of which rule is to be studied.
    source = next((r for r in records if r.header.settings.rule.name not in ("none", FIRST_COME)), None)
    project = recorded_project(source or records[0], overrides, None if source else RuleSettings().name)
    return replace(project, warnings=tuple(invented_warning(records[0])))
