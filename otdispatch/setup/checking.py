"""Cross-check a project's files, and find out whether it can order an overtaking at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.opentrack.kinds import Kind, open_document
from otdispatch.formats.opentrack.runfile import PORT_KEYS, Runfile
from otdispatch.project import Project
from otdispatch.setup.overtaking_sites import Survey, survey
from otdispatch.study.scenarios import Scenarios
from otdispatch.units import clock

_NEEDED_FOR_HOLDS = {"Use OTD-Communication": "1", "Route Setting and Reservation Mode": "2"}
_MESSAGE_SWITCHES = ("Train Messages", "Route Messages")
_THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")


@dataclass(frozen=True, slots=True)
class Findings:
    """With any of `failures`, no run can order an overtaking."""

    survey: Survey
    failures: tuple[Fault, ...]
    warnings: tuple[Fault, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


def check(project: Project) -> Findings:
    """Raises InputError if the rule, the runfile or the delay distributions cannot be read."""
    runfile = _read_other_files(project)
    found = survey(Territory(project.model, project.settings))
    failures, warnings = list(_dead_ends(found)), list(project.warnings)
    if runfile:
        failures += _contradictions(runfile, project)
        warnings += [*_switches(runfile, project), *_outside_the_run(runfile, project)]
    return Findings(found, tuple(failures), tuple(warnings))


def _read_other_files(project: Project) -> Runfile | None:
    faults: list[Fault] = []
    runfile = None
    with _noting(faults):
        runfile = _read_runfile(project)
    with _noting(faults):
        project.rule_factory()
    with _noting(faults):
        Scenarios(project, seed=0)
    if faults:
        raise InputError(*faults)
    return runfile


@contextmanager
def _noting(faults: list[Fault]) -> Iterator[None]:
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


def _dead_ends(found: Survey) -> Iterator[Fault]:
    if not found.opportunities:
        remedy = "Give the slower courses an alternative itinerary through a siding, at a station that is not excluded."
        yield Fault("no-opportunity", "The model has no opportunity to overtake.", remedy)
    elif not any(site.can_wait for site in found.opportunities):
        yield Fault("no-overtaking", "No train can wait at any opportunity.", "Each opportunity lists the reasons.")


def _contradictions(runfile: Runfile, project: Project) -> Iterator[Fault]:
    for key, name in PORT_KEYS.items():
        ours, theirs = getattr(project.settings.opentrack, key), runfile.get(name)
        if ours and theirs and runfile.port(name) != ours:
            problem = f"{name} is {theirs}, but opentrack.{key} is {ours}."
            yield Fault("runfile-differs", problem, "Make them the same.", runfile.file, runfile.line_of(name))


def _switches(runfile: Runfile, project: Project) -> Iterator[Fault]:
    wanted = _NEEDED_FOR_HOLDS | {key: "1" for key in _MESSAGE_SWITCHES if runfile.get(key) == "0"}
    for key, value in wanted.items():
        if (actual := runfile.get(key)) != value:
            problem = f"{key} is {actual or 'not set'}, and no train can be held unless it is {value}."
            remedy = f"If you start OpenTrack with this file yourself, write {key}#{value}#."
            yield Fault("runfile-setting", problem, remedy, runfile.file, runfile.line_of(key))
    server, host = runfile.get("OTD Server"), project.settings.opentrack.listen_host
    if server and server.lower() not in _THIS_COMPUTER and host in _THIS_COMPUTER:
        problem = f"OTD Server is {server}, but otdispatch listens only on {host}."
        remedy = f"Write OTD Server#{host}#, or set opentrack.listen_host."
        yield Fault("runfile-setting", problem, remedy, runfile.file, runfile.line_of("OTD Server"))


def _outside_the_run(runfile: Runfile, project: Project) -> Iterator[Fault]:
    start, stop = runfile.time("Start"), runfile.time("Stop")
    if start is None or stop is None:
        return
    times = {
        c.id: [t for call in c.calls if (t := call.first_time) is not None] for c in project.model.courses.values()
    }
    if outside := [course for course, own in times.items() if own and not start <= own[0] <= stop]:
        problem = (
            f"The run lasts from {clock(start)} to {clock(stop)}, and {len(outside)} of {len(times)} courses begin "
            f"outside that, such as '{outside[0]}' at {clock(times[outside[0]][0])}."
        )
        remedy = "If they should run, check the times and day offsets here and in the timetable."
        yield Fault("outside-run", problem, remedy, runfile.file, runfile.line_of("Start Time"))
