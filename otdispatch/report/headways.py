"""Derive the headway table, and write it for a spreadsheet."""

from pathlib import Path

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.formats.inputs import as_job
from otdispatch.formats.own.headways import COLUMNS
from otdispatch.project import AnyPath, Project
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.rules.headway_table import HeadwayTable, derive_spacings
from otdispatch.settings import Spacing


@as_job
def headways(project: Project, csv: AnyPath | None = None, *, overwrite: bool = False) -> list[Spacing]:
    """The table that the rule `headway-table` would use: the config's, or else the one derived from running times."""
    rule = project.settings.rule
    headway = rule.options.get("headway", HeadwayTable.declared["headway"].default)
    spacings = list(rule.spacings) or derive_spacings(Territory(project.model, project.settings), headway)
    if csv is not None:
        write_csv(Path(csv), list(COLUMNS), (list(row.model_dump().values()) for row in spacings), overwrite=overwrite)
    return spacings
