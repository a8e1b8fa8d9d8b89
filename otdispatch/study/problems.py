"""A scenario as a problem in DISPLIB's format, for other people's solvers."""

from collections.abc import Mapping
from pathlib import Path

from otdispatch.formats.output import check_free
from otdispatch.planning.displib import write_problem
from otdispatch.project import Project
from otdispatch.rules.catalogue import PLAN
from otdispatch.rules.plan.builder import ProblemBuilder
from otdispatch.rules.plan.formulation import Formulation, Prices

# Costs are whole numbers. Where a weight is not, they count hundredths of a second.
_FINE_UNIT = 100


def write_scenario(project: Project, delays: Mapping[str, float], path: Path, *, overwrite: bool = False) -> list[str]:
    """Write a scenario as a DISPLIB problem. Returns the courses, in the order of the problem's trains."""
    check_free(path, overwrite=overwrite)
    formulation = scenario_problem(project, delays)
    write_problem(formulation.problem, path, overwrite=overwrite)
    return [start.schedule.course.id for start in formulation.starts]


def scenario_problem(project: Project, delays: Mapping[str, float]) -> Formulation:
    """The problem for these entry delays. Times are seconds since midnight, and the cost is weighted exit delay."""
    core = project.changed({"rule.name": PLAN}).dispatcher()
    is_whole = all(weight == round(weight) for weight in project.settings.rule.weights.values())
    builder = ProblemBuilder(core, delays, lambda point: point.moves)
    return builder.formulate(0.0, Prices(delay=1 if is_whole else _FINE_UNIT), to_the_end=True)
