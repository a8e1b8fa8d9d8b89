"""Report a recorded run: a page, and on request a figure and a spreadsheet."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from otdispatch.errors import Fault, refuse
from otdispatch.formats.inputs import as_job
from otdispatch.formats.output import check_free, unused
from otdispatch.formats.station_names import one_code_for
from otdispatch.project import AnyPath, Project
from otdispatch.record.history import History, invented_warning, read_history
from otdispatch.record.logs import UNKNOWN_RULE, is_record, open_record
from otdispatch.record.reader import Record
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.report.run.comparing import summary
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.page import write_run_page
from otdispatch.report.run.results import Comparison, TrainResult, compare


@dataclass(frozen=True, slots=True)
class Report:
    """The files that were written about run `run` of `runs`, the trains' results, and any `comparison` in words."""

    page: Path
    figure: Path | None
    csv: Path | None
    run: int
    runs: int
    trains: list[TrainResult]
    warnings: list[Fault]
    comparison: list[str]


@as_job
def report(
    record: AnyPath,
    output: AnyPath | None = None,
    *,
    against: AnyPath | None = None,
    config: AnyPath | Project | None = None,
    figure: AnyPath | None = None,
    csv: AnyPath | None = None,
    run: int | None = None,
    corridor: tuple[str, str] | None = None,
    start: float | None = None,
    end: float | None = None,
    stairways: bool = False,
    overwrite: bool = False,
) -> Report:
    """Write a recorded run's page: to `output`, or else beside the record under a name that is free.

    `against` is a second record to compare with. Either run can be another program's log, whose model is that of
    `config`. The `corridor` between two stations, `start` and `end` in seconds since midnight, and `stairways` set the
    figure and the page's first view.
    """
    source, other = _opened(record, against, config)
    figure_path, csv_path = (None if path is None else Path(path) for path in (figure, csv))
    page = _beside(source.path, overwrite=overwrite) if output is None else Path(output)
    records = [source, other] if other else [source]
    _check_targets(records, [path for path in (page, figure_path, csv_path) if path], overwrite=overwrite)
    if figure_path:
        # Matplotlib is slow to load, and most reports do without it.
        from otdispatch.report.kit.figure import check_figure_path

        check_figure_path(figure_path, overwrite=overwrite)
    history = read_history(source, run)
    comparison = _compared(history, source, other) if other else None
    ends = [one_code_for(name, history.model.stations) for name in corridor or ()]
    diagram = Diagram(history, comparison, ends)
    window = None if start is None and end is None else diagram.window(start, end)
    warnings = [*(warning for own in records for warning in own.warnings), *invented_warning(source)]
    write_run_page(page, source.path.name, diagram, warnings, window=window, stairways=stairways, overwrite=overwrite)
    if csv_path:
        write_csv(csv_path, TrainResult._fields, diagram.results, overwrite=overwrite)
    if figure_path:
        from otdispatch.report.run.print_figure import write_figure

        write_figure(diagram, figure_path, window, stairways=stairways, overwrite=overwrite)
    verdict = summary(history, comparison) if comparison else []
    return Report(page, figure_path, csv_path, history.run, history.runs, diagram.results, warnings, verdict)


def _opened(record: AnyPath, against: AnyPath | None, config: AnyPath | Project | None) -> tuple[Record, Record | None]:
    """Open both runs. Without a config, a log that is compared with a record takes the record's model."""
    if against is None:
        return open_record(record, config), None
    if config is None and len(records := list(filter(is_record, map(Path, (record, against))))) == 1:
        header = Record(records[0]).header
        config = Project(header.model, header.settings)
    return open_record(record, config), open_record(against, config)


def _beside(record: Path, *, overwrite: bool) -> Path:
    folder = record.parent if os.access(record.parent, os.W_OK) else Path()
    page = folder / f"{Path(record.name.removesuffix('.gz')).stem}.html"
    return page if overwrite else unused(page)


def _check_targets(records: Sequence[Record], targets: Sequence[Path], *, overwrite: bool) -> None:
    taken = {record.path.resolve() for record in records}
    for path in targets:
        if path.resolve() in taken:
            raise refuse("exists", "This names a record, or another output.", "Give each file its own name.", path)
        taken.add(path.resolve())
        check_free(path, overwrite=overwrite)


def _compared(history: History, source: Record, other: Record) -> Comparison:
    """Compare with the other record's run of the same number, or else with its first run that has trains."""
    theirs = read_history(other)
    if theirs.run != history.run <= theirs.runs and history.runs > 1:
        theirs = read_history(other, history.run)
    if history.trajectories.keys().isdisjoint(theirs.trajectories):
        problem = f"It has no train in common with {source.path.name}."
        raise refuse("bad-value", problem, "Compare two runs of one timetable.", other.path)
    return compare(history, theirs, _labels(history, theirs, source.path, other.path))


def _labels(ours: History, theirs: History, one: Path, other: Path) -> tuple[str, str]:
    """Name two runs by their rules if those are known and differ, or else by their files."""
    rules = [run.territory.settings.rule.name for run in (ours, theirs)]
    if rules[0] != rules[1] and UNKNOWN_RULE not in rules:
        return f"rule {rules[0]}", f"rule {rules[1]}"
    return (str(one), str(other)) if one.name == other.name else (one.name, other.name)
