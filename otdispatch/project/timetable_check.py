"""What is wrong with a timetable before any train is late."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from otdispatch import progress
from otdispatch.errors import Fault
from otdispatch.model import Model
from otdispatch.model.trains import backward_steps
from otdispatch.model.turn_rounds import turn_rounds
from otdispatch.project.planned_times import Finding, odd_times
from otdispatch.project.project import Project
from otdispatch.project.trial_run import conflicts
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.simulation.calibration import Calibration, needs_calibration
from otdispatch.simulation.fleet import Fit, Fleet

# Timetable sizes, as routes run by all courses. Running the first takes up to a second, the second about twenty.
QUICK_SIZE = 1_200
LARGEST_RUN = 300_000


def timetable_warnings(project: Project, fits: Mapping[str, Fit] | None = None, *, quick: bool = False) -> list[Fault]:
    """Times that cannot be kept or are far too slow, and the conflicts of a run with no delays.

    `fits` spares a calibration that the caller has made already. With `quick`, a large timetable is not run.
    """
    model = project.model
    if quick and sum(_size(model, course) for course in model.courses) > QUICK_SIZE:
        return _warnings(project, odd_times(model, project.origins, None))
    part = _first_courses(model)
    warnings = _warnings(project, timetable_findings(project, fits))
    if part is not model:
        problem = f"Only the first {len(part.courses):,} of {len(model.courses):,} courses were run to find conflicts."
        warnings.append(Fault("partly-run", problem, "Check the later ones as a timetable of their own."))
    return warnings


def timetable_findings(project: Project, fits: Mapping[str, Fit] | None = None) -> list[Finding]:
    """What `timetable_warnings` rests on, with one finding for each course."""
    model, settings = project.model, project.settings.simulation
    fleet = Fleet(model, settings)
    findings = list(odd_times(model, project.origins, fleet))
    mistimed = {finding.course for finding in findings}
    findings += _shunted_stock(model)
    mistimed |= {course.id for course in model.courses.values() if backward_steps(course.calls)}
    part = _first_courses(model)
    if fits is None and needs_calibration(fleet):
        calibration = Calibration(fleet)
        fits = {c.id: calibration.of(c).fit for c in progress.counted("calibrating", part.courses.values())}
    progress.note("running the timetable")
    fleet = Fleet(part, settings, fits) if fits or part is not model else fleet
    return findings + _conflicts(replace(project, model=part), fleet, mistimed)


def _shunted_stock(model: Model) -> Iterator[Finding]:
    for turn in (turn for turn in turn_rounds(model).values() if not turn.platforms):
        why = f"'{turn.course}' cannot start from the track on which it arrives"
        if turn.makes_way_for:
            why = f"'{turn.makes_way_for}' would otherwise have no track in between"
        problem = (
            f"The stock of '{turn.feeder}' cannot stay at its platform at '{turn.station}' until it leaves as "
            f"'{turn.course}': {why}. It is assumed to wait on a siding that is not in the model."
        )
        remedy = "If there is no such siding, move one of the trains or give it another track."
        yield Finding("stock-shunted", turn.course, 0, problem, remedy)


def _conflicts(project: Project, fleet: Fleet, mistimed: set[str]) -> list[Finding]:
    """The conflicts of a run with no delays. The guard adds waits of its own, so it runs only after a deadlock."""
    found = conflicts(fleet, None, mistimed)
    if any(finding.code == "planned-deadlock" for finding in found):
        guarded = replace(project, settings=project.settings.with_rule(name=FIRST_COME, options={}, guard=True))
        return conflicts(fleet, guarded.dispatcher(), mistimed)
    return found


def _size(model: Model, course: str) -> int:
    return len(model.itineraries[model.courses[course].itineraries[0]])


def _first_courses(model: Model) -> Model:
    def start(course: str) -> float:
        return next((call.last_time for call in model.courses[course].calls if call.last_time is not None), 0.0)

    chosen, size = set[str](), 0
    for course in sorted(model.courses, key=start):
        if size > LARGEST_RUN:
            kept = {key: own for key, own in model.courses.items() if key in chosen}
            fed = {key: tuple(c for c in own.connections if c.feeder in chosen) for key, own in kept.items()}
            return replace(model, courses={key: replace(own, connections=fed[key]) for key, own in kept.items()})
        chosen.add(course)
        size += _size(model, course)
    return model


def _warnings(project: Project, findings: Iterable[Finding]) -> list[Fault]:
    """Findings as warnings. The repeats of one entry of a line file share one warning."""
    origins = project.origins
    alike: dict[object, list[Finding]] = {}
    for finding in findings:
        alike.setdefault((finding.code, origins.entry.get(finding.course, finding.course), finding.call), []).append(
            finding
        )
    warnings = []
    for first, *others in alike.values():
        again = f" The same holds for {len(others)} more, such as '{others[0].course}'." if others else ""
        warnings.append(origins.fault(first.code, first.course, first.call, first.problem + again, first.remedy))
    return warnings
