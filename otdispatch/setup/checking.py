"""Cross-check a project's files and timetable, and find out whether a dispatcher can act on it at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.opentrack.kinds import Kind, open_document
from otdispatch.formats.opentrack.runfile import Runfile
from otdispatch.model.opposing import opposing_routes
from otdispatch.project import Project
from otdispatch.project.timetable_check import timetable_warnings
from otdispatch.setup.overtaking_sites import Survey, survey
from otdispatch.setup.runfile_checks import runfile_findings
from otdispatch.study.scenarios import Scenarios


@dataclass(frozen=True, slots=True)
class Findings:
    """The result of `check`. With any of `failures`, the dispatcher can do nothing in a run."""

    survey: Survey
    failures: tuple[Fault, ...]
    warnings: tuple[Fault, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


def check(project: Project) -> Findings:
    """Check a project. Raises InputError if the rule, the runfile or the delay distributions cannot be read."""
    runfile = _read_other_files(project)
    found = survey(Territory(project.model, project.settings))
    failures, warnings = list(_reasons_for_no_overtaking(found)), [*project.warnings, *timetable_warnings(project)]
    if failures and opposing_routes(project.model):
        remedy = "Track is used in both directions, so the dispatcher still has work: it keeps trains from locking up."
        warnings += [replace(failures.pop(), remedy=remedy)]
    elif failures and project.settings.model.invented:
        warnings += [replace(failures.pop(), remedy="The timetable needs no siding, so the sketch has none.")]
    if runfile:
        more_failures, more_warnings = runfile_findings(runfile, project)
        failures += more_failures
        warnings += more_warnings
    return Findings(found, tuple(failures), tuple(warnings))


def _read_other_files(project: Project) -> Runfile | None:
    faults: list[Fault] = []
    runfile = None
    with _collecting(faults):
        runfile = _read_runfile(project)
    with _collecting(faults):
        project.method()
    with _collecting(faults):
        Scenarios(project, seed=0)
    if faults:
        raise InputError(*faults)
    return runfile


@contextmanager
def _collecting(faults: list[Fault]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults += error.faults


def _read_runfile(project: Project) -> Runfile | None:
    if not (name := project.settings.opentrack.runfile):
        return None
    document = open_document(project.path(name), project.settings.model.encoding)
    if Kind.RUNFILE not in document.kinds:
        problem = f"opentrack.runfile names this file, but it is {document.kinds[0].value}."
        raise refuse("wrong-file", problem, "Name a file with lines of Key#value#.", document.source.path)
    return Runfile.read(document.source)


def _reasons_for_no_overtaking(found: Survey) -> Iterator[Fault]:
    if not found.opportunities:
        remedy = "Give the slower courses an alternative itinerary through a siding, at a station that is not excluded."
        yield Fault("no-opportunity", "The model has no opportunity to overtake.", remedy)
    elif not any(site.can_wait for site in found.opportunities):
        yield Fault("no-overtaking", "No train can wait at any opportunity.", "Each opportunity lists the reasons.")
