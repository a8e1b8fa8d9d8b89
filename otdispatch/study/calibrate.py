"""Calibrate a project's trains, and say how much error remains."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from otdispatch import progress
from otdispatch.errors import refuse
from otdispatch.model import Model
from otdispatch.project import Project
from otdispatch.record.history import histories
from otdispatch.record.reader import Record
from otdispatch.simulation.calibration import Calibration, Observed, needs_calibration
from otdispatch.simulation.fleet import Fit, Fleet


@dataclass(frozen=True, slots=True)
class CalibrationReport:
    """How well calibration fits. Errors are in seconds of running time between neighbouring timing points."""

    source: str
    sections: int
    rms_before: float
    rms: float
    worst: float
    worst_course: str

    @staticmethod
    def of(source: str, before: Iterable[float], errors: Sequence[tuple[float, str]]) -> "CalibrationReport":
        """Sum up the errors `before` calibration and the `errors` that remain, each with its course."""
        worst, course = max(errors, key=lambda entry: abs(entry[0]))
        return CalibrationReport(source, len(errors), _rms(before), _rms(e for e, _ in errors), round(worst, 2), course)

    def __str__(self) -> str:
        return (
            f"Calibrated to the {self.source}: over {self.sections} sections the error fell from "
            f"{self.rms_before:.1f} s to {self.rms:.1f} s (root mean square); "
            f"the worst is {self.worst:+.1f} s, for {self.worst_course}."
        )


_Calibrated = tuple[dict[str, Fit], CalibrationReport | None]
# The checks, the runs and the diagrams of one command all ask for the same fit.
_last: list[tuple[Model, object, _Calibrated]] = []


def calibrate(project: Project) -> _Calibrated:
    settings = project.settings.simulation
    record = settings.calibration_record if settings.calibrate else None
    observed = _observed(project, record) if record else None
    for model, inputs, result in _last:
        if model is project.model and inputs == (settings, observed):
            return result
    result = _fit(project, observed)
    _last[:] = [(project.model, (settings, observed), result)]
    return result


def _fit(project: Project, observed: Observed | None) -> _Calibrated:
    settings = project.settings.simulation
    fleet = Fleet(project.model, settings)
    if not (needs_calibration(fleet) or observed):
        return {}, None
    calibration = Calibration(fleet, observed)
    fitted = {
        course.id: calibration.of(course) for course in progress.counted("calibrating", project.model.courses.values())
    }
    errors = [(error, course) for course, result in fitted.items() for error in result.errors]
    if not errors:
        return {}, None
    source = "record" if observed else f"timetable less a supplement of up to {settings.supplement:.0%}"
    report = CalibrationReport.of(source, (e for result in fitted.values() for e in result.errors_before), errors)
    return {course: result.fit for course, result in fitted.items()}, report


def _rms(errors: Iterable[float]) -> float:
    values = list(errors)
    return round(math.sqrt(sum(value**2 for value in values) / len(values)), 2)


def _observed(project: Project, setting: str) -> Observed:
    """Each course's shortest recorded time between two neighbouring calls that have planned times."""
    record = Record(project.path(setting))
    record.header = replace(record.header, model=project.model)
    shortest: dict[str, dict[tuple[int, int], float]] = {}
    for trajectory in (each for history in histories(record) for each in history.trajectories.values()):
        timed = [(t.call, t.time) for t in trajectory.timings if t.call is not None and t.delay is not None]
        for (first, left), (last, arrived) in pairwise(timed):
            if first != last:
                times = shortest.setdefault(trajectory.id, {})
                times[first, last] = min(arrived - left, times.get((first, last), math.inf))
    if not shortest:
        remedy = "Record a run of this model with train messages on, or remove simulation.calibration_record."
        raise refuse("no-times", "It holds no running times of this model's courses.", remedy, record.path)
    return shortest
