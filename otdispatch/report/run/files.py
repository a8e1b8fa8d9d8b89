"""Report a recorded run: a page, and on request a figure and a spreadsheet."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from otdispatch.errors import Fault, refuse
from otdispatch.formats.output import check_free, unused, write_bytes
from otdispatch.project import AnyPath
from otdispatch.record.history import read_history
from otdispatch.record.reader import Record
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.page import TrainResult, run_page, train_results
from otdispatch.units import DAY, clock


@dataclass(frozen=True, slots=True)
class Report:
    """The files that were written about run `run` of `runs`, and the trains' results."""

    page: Path
    figure: Path | None
    csv: Path | None
    run: int
    runs: int
    trains: list[TrainResult]
    warnings: list[Fault]


def report(
    record: AnyPath,
    output: AnyPath | None = None,
    *,
    figure: AnyPath | None = None,
    csv: AnyPath | None = None,
    run: int | None = None,
    start: float | None = None,
    end: float | None = None,
    overwrite: bool = False,
) -> Report:
    """Without `output`, the page goes beside the record under a name that is free.

    `start` and `end`, in seconds since midnight, frame the figure and the page's first view.
    """
    source = Record(Path(record))
    figure_path, csv_path = (None if path is None else Path(path) for path in (figure, csv))
    page = _beside(source.path, overwrite=overwrite) if output is None else Path(output)
    _check_targets(source.path, [path for path in (page, figure_path, csv_path) if path], overwrite=overwrite)
    if figure_path:
        # Matplotlib is slow to load, and most reports do without it.
        from otdispatch.report.kit.figure import check_figure_path

        check_figure_path(figure_path, overwrite=overwrite)
    history = read_history(source, run)
    diagram, results = Diagram(history), train_results(history)
    start, end = _window(diagram, start, end)
    text = run_page(source.path.name, diagram, start, end, source.warnings)
    write_bytes(page, text.encode(errors="replace"), overwrite=overwrite)
    if csv_path:
        write_csv(csv_path, TrainResult._fields, results, overwrite=overwrite)
    if figure_path:
        from otdispatch.report.run.print_figure import write_figure

        write_figure(diagram, figure_path, start, end, overwrite=overwrite)
    return Report(page, figure_path, csv_path, history.run, history.runs, results, source.warnings)


def _beside(record: Path, *, overwrite: bool) -> Path:
    folder = record.parent if os.access(record.parent, os.W_OK) else Path()
    page = folder / f"{Path(record.name.removesuffix('.gz')).stem}.html"
    return page if overwrite else unused(page)


def _check_targets(record: Path, targets: Sequence[Path], *, overwrite: bool) -> None:
    taken = {record.resolve()}
    for path in targets:
        if path.resolve() in taken:
            raise refuse("exists", "This names the record, or another output.", "Give each file its own name.", path)
        taken.add(path.resolve())
        check_free(path, overwrite=overwrite)


def _window(diagram: Diagram, start: float | None, end: float | None) -> tuple[float, float]:
    """In a run over midnight, 00:30 means the next day's."""
    first, last = diagram.start if start is None else start, diagram.end if end is None else end
    if start is not None and first < diagram.start and first + DAY < diagram.end:
        first += DAY
    if end is not None and last <= first and diagram.end > DAY:
        last += DAY
    if (start, end) != (None, None) and max(first, diagram.start) >= min(last, diagram.end):
        remedy = f"The run lasts from {clock(diagram.start)} to {clock(diagram.end)}."
        raise refuse("bad-value", f"There is nothing to draw from {clock(first)} until {clock(last)}.", remedy)
    return first, max(first, last)
