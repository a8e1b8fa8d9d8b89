"""A study of rules or of variants, as a page and as spreadsheets."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import plotly.graph_objects as go

from otdispatch.errors import Fault
from otdispatch.formats.output import file_name, unused
from otdispatch.project import AnyPath
from otdispatch.report.kit.page import LEGEND, Block, Link, PageTable, Section, label, write_page
from otdispatch.report.kit.palette import INK
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.report.study import incident_tables, variant_tables
from otdispatch.report.study import study_tables as tables
from otdispatch.report.study.answers import answers, leading_rule, robustness
from otdispatch.report.study.delay_fit import delay_fit_section
from otdispatch.report.study.extremes import extremes_of_rules, extremes_of_variants
from otdispatch.report.study.robustness_sections import colour_of, robustness_sections
from otdispatch.study.compare import Study
from otdispatch.study.figures.tables import StudyTables
from otdispatch.study.statistics import Estimate
from otdispatch.study.summary import GroupResult, RuleResult
from otdispatch.study.variants import VariantStudy

_Values = Callable[[RuleResult], list[tuple[str, Estimate]]]


def write_study(study: Study | VariantStudy, folder: AnyPath, *, title: str = "", diagrams: bool = True) -> list[Path]:
    """Write the page, and each of the study's tables as a spreadsheet, under names that are still free.

    With `diagrams`, the page leads to pages of the best and the worst scenarios, in a folder beside it.
    """
    page = unused(Path(folder) / "study.html")
    if isinstance(study, Study):
        _write_rules(study, page, title, diagrams=diagrams)
    else:
        _write_variants(study, page, title or ", ".join(study.variants), diagrams=diagrams)
    invented = any(own.project.settings.model.invented for own in study.tables.alternatives.values())
    files = [page]
    spreadsheets = {"study": study.tables.summary, "trains": study.tables.trains, **study.tables.robustness()}
    for name, table in spreadsheets.items():
        rows = (tuple(row.values()) for row in table)
        files.append(write_table(page.parent / f"{name.replace('_', '-')}.csv", table.columns, rows, invented=invented))
    return files


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], *, invented: bool) -> Path:
    """Write a spreadsheet. It may be passed on without its page, so each row says if the track is invented."""
    if invented:
        columns, rows = (*columns, "track"), ((*row, "invented") for row in rows)
    return write_csv(unused(path), columns, rows)


def warnings_section(warnings: Sequence[Fault]) -> Section:
    return Section("Warnings", list(map(str, warnings)))


def error_bars(estimates: Sequence[Estimate], ink: str = INK) -> dict[str, object]:
    return {"array": [estimate.half_width for estimate in estimates], "color": ink, "thickness": 1.2, "width": 4}


def _write_rules(study: Study, page: Path, title: str, *, diagrams: bool, back: Sequence[Link] = ()) -> None:
    own, axis = study.tables, "Change in delay, s per train"
    names = {rule: f"{tables.baseline_name(rule)} {tables.stuck_note(study, rule)}".strip() for rule in study.results}
    # Bars of runs that were cut off would dwarf the others, and mean nothing.
    ended = {rule: name for rule, name in names.items() if own.alternatives[rule].finished}
    overall = _bars(own, ended, lambda result: _changes(result.groups), axis)
    stuck = PageTable(*tables.stuck_trains(study))
    sections = [
        Section("Result", [*back, *answers(study), *tables.caveats_of(study), *tables.errors(study)]),
        _verdict(own, leading_rule(study)),
        warnings_section(study.warnings),
        _paired_differences(own, names, tables.baseline_name(study.baseline)),
        extremes_of_rules(study, page, draws=diagrams),
        *robustness_sections(own),
        *delay_fit_section(study.logged),
        Section("Overall", [f"{tables.MEASURE} Whiskers are 95% intervals.", overall]),
        Section("By category", [_bars(own, ended, lambda result: _changes(result.categories), axis)]),
        Section("Figures", [tables.MEASURE, PageTable(*tables.delays(study))]),
        Section("Holds and waits", [tables.PER_SCENARIO, PageTable(*tables.waiting(study))]),
        Section("Remarks", tables.remarks(study)),
        Section("Stuck runs", [stuck] if stuck.rows else []),
    ]
    subtitle = f"{study.scenarios} delay scenarios, the same for every rule; seed {study.seed}."
    write_page(page, f"Study of {title}" if title else "Study", sections, subtitle=subtitle)


def _write_variants(study: VariantStudy, page: Path, title: str, *, diagrams: bool) -> None:
    own, first, folder = study.tables, study.studies[study.baseline], unused(page.parent / "variants")
    links: list[Block] = ["Each variant has a page of its own, which compares the dispatching rules on it."]
    for name, one in study.studies.items():
        path = unused(folder / f"{file_name(name)}.html")
        _write_rules(one, path, name, diagrams=False, back=[Link("Back to the variants", f"../{page.name}")])
        links.append(Link(name, path.relative_to(page.parent).as_posix()))
    overview = PageTable(*variant_tables.overview(study))
    caveats = [*variant_tables.caveats(study), *variant_tables.errors(study)]
    sections = [
        Section("Result", [*variant_tables.answers(study), overview, variant_tables.MEASURE, *caveats]),
        _verdict(own, study.baseline),
        warnings_section(variant_tables.warnings({name: one.warnings for name, one in study.studies.items()})),
        _paired_differences(own, {name: name for name in study.variants}, study.baseline),
        extremes_of_variants(study, page, draws=diagrams),
        *robustness_sections(own),
        Section("Each variant", links),
    ]
    subtitle = f"{first.scenarios} delay scenarios, the same for every variant; seed {first.seed}."
    write_page(page, f"Study of {title}", sections, subtitle=f"{subtitle} {variant_tables.rules_used(study)}")


def _verdict(own: StudyTables, name: str) -> Section:
    return Section("Is the timetable robust?", [*robustness(own, name), *incident_tables.sentences(own, name)])


def _paired_differences(own: StudyTables, names: Mapping[str, str], baseline: str) -> Section:
    def differences(result: RuleResult) -> list[tuple[str, Estimate]]:
        return [(name, group.difference) for name, group in tables.distinct_groups(result)]

    compared = {
        key: name for key, name in names.items() if key != own.baseline and own.alternatives[key].result.compared
    }
    reading = (
        f"Each {own.subject} less {baseline}, scenario by scenario; below zero is better. Pairing removes the luck of "
        "the draw. A difference is clear if its whisker, the 95% interval, does not reach zero."
    )
    figure = _bars(own, compared, differences, f"Against {baseline}, s per train")
    return Section("Paired differences", [reading, figure] if compared else [])


def _changes(groups: Mapping[str, GroupResult]) -> list[tuple[str, Estimate]]:
    return [(name, group.change) for name, group in groups.items()]


def _bars(own: StudyTables, names: Mapping[str, str], values: _Values, axis: str) -> go.Figure:
    """A bar chart of the alternatives in `names`, which maps each to its name in the legend."""
    figure = go.Figure()
    for key, name in names.items():
        groups = dict(values(own.alternatives[key].result))
        figure.add_bar(
            name=label(name),
            x=list(map(label, groups)),
            y=[estimate.mean for estimate in groups.values()],
            error_y=error_bars(list(groups.values())),
            marker_color=colour_of(own, key),
            hovertext=list(map(tables.with_interval, groups.values())),
            hoverinfo="text+name",
        )
    figure.update_layout(height=380, bargap=0.35, showlegend=True, legend=LEGEND, xaxis_type="category")
    return figure.update_yaxes(title=label(axis))
