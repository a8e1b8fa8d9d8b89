"""A study as a page and as spreadsheets."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from pathlib import Path

import plotly.graph_objects as go

from otdispatch.errors import Fault
from otdispatch.formats.output import unused
from otdispatch.project import AnyPath
from otdispatch.report.kit.page import Section, Table, label, write_page
from otdispatch.report.kit.palette import INK, colour
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.report.study import study_tables as tables
from otdispatch.report.study.delay_fit import delay_fit_section
from otdispatch.report.study.extremes import extremes
from otdispatch.study.compare import GroupResult, RuleResult, Study
from otdispatch.study.experiment import NONE
from otdispatch.study.statistics import Estimate

_GROUP_COLUMNS = ("rule", "kind", "group", "trains", "change_s", "change_low_s", "change_high_s")
_DIFFERENCE_COLUMNS = ("difference_s", "difference_low_s", "difference_high_s")
_RULE_COLUMNS = ("holds", "stood_s", "siding_waits", "main_waits", "stuck_runs", "share_of_hindsight")
_TRAIN_COLUMNS = ("rule", "scenario", "course", "entry_delay_s", "exit_delay_s", "change_s", "stuck")
_BASELINE_COLOUR = "#A0A0A0"


def write_study(study: Study, folder: AnyPath, *, title: str = "", diagrams: bool = True) -> list[Path]:
    """Write the page, the summary and every train's delays, under names that are still free.

    With `diagrams`, the page leads to pages of the best and the worst scenario, in a folder beside it.
    """
    folder, invented = Path(folder), study.project.settings.model.invented
    heading = f"Study of {title}" if title else "Study"
    subtitle = f"{study.scenarios} delay scenarios, the same for every rule; seed {study.seed}."
    columns = (*_GROUP_COLUMNS, *_DIFFERENCE_COLUMNS, "punctuality", *_RULE_COLUMNS, "baseline", "compared")
    sections = _sections(study, extremes(study, folder, draws=diagrams))
    return [
        write_page(unused(folder / "study.html"), heading, sections, subtitle=subtitle),
        write_table(folder / "study.csv", columns, _summary_rows(study), invented=invented),
        write_table(folder / "trains.csv", _TRAIN_COLUMNS, _train_rows(study), invented=invented),
    ]


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], *, invented: bool) -> Path:
    """A spreadsheet travels without its page, so each row says if the track is invented."""
    if invented:
        columns, rows = (*columns, "track"), ((*row, "invented") for row in rows)
    return write_csv(unused(path), columns, rows)


def warnings_section(warnings: Sequence[Fault]) -> list[Section]:
    return [Section("Warnings", list(map(str, warnings)))] if warnings else []


def error_bars(estimates: Sequence[Estimate], ink: str = INK) -> dict[str, object]:
    return {"array": [estimate.half_width for estimate in estimates], "color": ink, "thickness": 1.2, "width": 4}


def _sections(study: Study, scenarios: Sequence[Section]) -> list[Section]:
    overall = _bars(study, lambda result: _changes(result.groups), "Change in delay, s per train")
    by_category = _bars(study, lambda result: _changes(result.categories), "Change in delay, s per train")
    baseline = tables.baseline_name(study.baseline)
    differences = _bars(study, _differences, f"Against {baseline}, s per train")
    has_differences = any(result.compared for rule, result in study.results.items() if rule != study.baseline)
    stuck = Table(*tables.rings(study))
    paired = (
        f"Each rule less {baseline}, scenario by scenario. Pairing removes the luck of the draw, so judge by these "
        "intervals and not by whether those above overlap."
    )
    return [
        Section("Result", [*tables.verdicts(study), *tables.remarks(study), *tables.errors(study)]),
        *warnings_section(study.warnings),
        *scenarios,
        *delay_fit_section(study.logged),
        Section("Overall", [f"{tables.MEASURE} Whiskers are 95% intervals.", overall]),
        Section("By category", [by_category]),
        *([Section("Paired differences", [paired, differences])] if has_differences else []),
        Section("Figures", [tables.MEASURE, Table(*tables.delays(study))]),
        Section("Holds and waits", [tables.PER_SCENARIO, Table(*tables.waiting(study))]),
        *([Section("Stuck runs", [stuck])] if stuck.rows else []),
    ]


def _changes(groups: Mapping[str, GroupResult]) -> list[tuple[str, Estimate]]:
    return [(name, group.change) for name, group in groups.items()]


def _differences(result: RuleResult) -> list[tuple[str, Estimate]]:
    return [(name, group.difference) for name, group in tables.train_groups(result)]


def _bars(study: Study, values: Callable[[RuleResult], list[tuple[str, Estimate]]], axis: str) -> go.Figure:
    figure = go.Figure()
    for number, (rule, result) in enumerate(study.results.items()):
        # Bars of runs that were cut off would dwarf the others, and mean nothing.
        is_cut_off = not any(run.finished for run in study.outcomes[rule])
        if (rule == study.baseline or not result.compared) if values is _differences else is_cut_off:
            continue
        names, estimates = [label(name) for name, _ in values(result)], [value for _, value in values(result)]
        figure.add_bar(
            name=label(f"{tables.baseline_name(rule)} {tables.survivors(study, rule)}".strip()),
            x=names,
            y=[estimate.mean for estimate in estimates],
            error_y=error_bars(estimates),
            marker_color=_BASELINE_COLOUR if rule == NONE else colour(number - 1),
            hovertext=list(map(tables.with_interval, estimates)),
            hoverinfo="text+name",
        )
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    figure.update_layout(height=380, bargap=0.35, showlegend=True, legend=legend, xaxis_type="category")
    return figure.update_yaxes(title=axis)


def _summary_rows(study: Study) -> Iterator[Sequence[object]]:
    for rule, r in study.results.items():
        of_rule = (r.holds, r.stood, r.siding_waits, r.main_waits, r.stuck_runs, r.share_of_hindsight)
        for kind, groups in (("traffic", r.groups), ("category", r.categories)):
            for name, group in groups.items():
                estimates = (*astuple(group.change), *(astuple(group.difference) if r.compared else (None,) * 3))
                yield (
                    rule,
                    kind,
                    name,
                    group.trains,
                    *estimates,
                    group.punctuality,
                    *of_rule,
                    study.baseline,
                    r.compared,
                )


def _train_rows(study: Study) -> Iterator[Sequence[object]]:
    for rule, runs in study.outcomes.items():
        for number, run in enumerate(runs, 1):
            for course, delays in run.delays.items():
                yield (rule, number, course, *delays, run.change(course), course in run.stuck)
