from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otdispatch.cli.capacity import options
from otdispatch.cli.options import Json, Overwrite, Set, load_project, warn_of_all
from otdispatch.errors import refuse
from otdispatch.terminal import emit_json, show
from otdispatch.units import KMH

if TYPE_CHECKING:
    from otdispatch.capacity.formulas.slow_sections import Section


def bottlenecks(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV of sections, or a config.", show_default=False)],
    course: Annotated[
        str | None, typer.Option(metavar="ID", help="In a config, whose timetable [the slowest of the longest].")
    ] = None,
    train_length: Annotated[float | None, options.number("METRES", "Also give its time to cross a block.")] = None,
    block_length: Annotated[float, options.number("METRES", "The length of that block.")] = 750,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1250.")] = None,
    figure: options.Figure = None,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """A route's slow sections, and the time that they lose."""
    from otdispatch import capacity
    from otdispatch.report.capacity import formula_tables

    course, sections = _read(file, course, encoding, overrides or [])
    result = capacity.bottlenecks(sections)
    crossings = []
    if train_length is not None:
        crossings = [capacity.crossing_time(train_length, block_length, section.speed) for section in result.sections]
    if figure:
        from otdispatch.report.capacity.formula_figures import draw_bottlenecks

        draw_bottlenecks(result, figure, overwrite=overwrite)
    if as_json:
        facts = asdict(result, dict_factory=_with_kmh)
        for section, time in zip(facts["sections"], crossings, strict=False):
            section["crossing_time"] = time
        emit_json({"course": course, **facts})
    else:
        origin = [f"These are the planned times of {course}."] if course else []
        show(formula_tables.sections(result, crossings), origin + formula_tables.savings(result))


def _read(
    file: Path, course: str | None, encoding: str | None, overrides: list[str]
) -> tuple[str | None, list["Section"]]:
    from otdispatch.capacity.sections_file import read_sections

    if file.suffix.lower() == ".toml":
        from otdispatch.capacity.line_capacity import planned_sections

        changes = [*overrides, *([f"model.encoding={encoding}"] if encoding else [])]
        return planned_sections(load_project(file, changes).model, course)
    if course or overrides:
        raise refuse("bad-value", "--course and --set are for a config.", "Leave them out, or name a .toml file.", file)
    sections, warnings = read_sections(file, encoding)
    warn_of_all(warnings)
    return None, sections


def _with_kmh(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return dict((f"{key}_kmh", value / KMH) if key.endswith("speed") else (key, value) for key, value in fields)
