"""Reasons to doubt a study's figures: faults in its input, and courses that its runs show to be hours off."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from otdispatch.errors import Fault
from otdispatch.model import Model
from otdispatch.phrases import some
from otdispatch.project.timetable_check import timetable_warnings
from otdispatch.study.calibrate import calibrate
from otdispatch.study.logged.runs import ProjectOrRuns, project_of
from otdispatch.study.outcome import Outcome
from otdispatch.study.scenarios import distribution_warnings
from otdispatch.study.statistics import difference

FAR_OFF = "far-off"
# Dispatching costs a train minutes, and a wrong digit hours.
_HOUR = 3600.0
# A course that is far off in a few runs only is named if it makes this share of a rule's difference.
_DECISIVE_SHARE = 0.5
_MOST_NAMED = 5
_REMEDY = "Check its times, its formation and its entry delays before you trust the figures."


def input_warnings(source: ProjectOrRuns) -> list[Fault]:
    project = project_of(source)
    # Logged runs bring their own delays.
    lacking = distribution_warnings(project) if source is project else []
    return [*project.warnings, *timetable_warnings(project, calibrate(project)[0]), *lacking]


def outliers(
    model: Model, outcomes: Mapping[str, Sequence[Outcome]], baseline: Sequence[Outcome], weights: Mapping[str, float]
) -> list[Fault]:
    """A warning for each course that is furthest off, whatever the cause, and one for those that no figure counts."""
    found: dict[str, tuple[float, str]] = {}
    for rule, runs in outcomes.items():
        for course, off, problem in _far_off(rule, runs, baseline, weights):
            found.setdefault(course, (off, problem))
    worst = sorted(found, key=lambda course: -found[course][0])
    faults = [Fault(FAR_OFF, found[course][1], _REMEDY) for course in worst[:_MOST_NAMED]]
    if rest := worst[_MOST_NAMED:]:
        faults.append(Fault(FAR_OFF, f"Also an hour or more off: {some(rest)}."))
    counted = {course for runs in outcomes.values() for run in runs for course in run.delays}
    if lacking := [course for course in model.courses if course not in counted]:
        problem = f"The figures leave out {some(lacking)}, for want of a run or of usable planned times."
        faults.append(Fault("not-counted", problem, "See otdispatch check."))
    finished = [run for runs in outcomes.values() for run in runs if run.finished]
    if removed := [c for c in model.courses if c in counted and any(c not in run.delays for run in finished)]:
        problem = f"Removed on the way or absent in some runs, and in no figure of those: {some(removed)}."
        faults.append(Fault("not-counted", problem))
    return faults


def _far_off(
    rule: str, runs: Sequence[Outcome], baseline: Sequence[Outcome], weights: Mapping[str, float]
) -> Iterator[tuple[str, float, str]]:
    # Above 0 is time lost on the way, and below 0 an early exit. Delay that is made up is nothing odd.
    offs: dict[str, list[float]] = {}
    for run in runs:
        for course, (at_entry, at_exit) in run.delays.items() if run.finished else ():
            offs.setdefault(course, []).append(at_exit if at_exit < 0 else max(0.0, at_exit - at_entry))
    far = {course: off for course, own in offs.items() if abs(off := max(own, key=abs)) >= _HOUR}
    whole = difference(runs, baseline, weights).mean if far else 0.0
    for place, course in enumerate(sorted(far, key=lambda course: -abs(far[course]))):
        own, off = offs[course], far[course]
        what = f"loses up to {off / _HOUR:.1f} h on its way" if off > 0 else f"ends up to {-off / _HOUR:.1f} h early"
        count = sum(abs(each) >= _HOUR for each in own)
        problem = f"Course '{course}' {what}. It is an hour or more off in {count} of {len(own)} runs under {rule}."
        rest = whole
        # Leaving a course out costs a pass over all runs, and only a few can be half of a figure.
        if place < _MOST_NAMED:
            rest = difference(runs, baseline, {**weights, course: 0.0}).mean
        if abs(whole - rest) > _DECISIVE_SHARE * abs(whole):
            figures = f"Leaving it out turns that rule's difference from {whole:+.1f} to {rest:+.1f} s per train."
            yield course, abs(off), f"{problem} {figures}"
        elif median(map(abs, own)) >= _HOUR:
            yield course, abs(off), problem
