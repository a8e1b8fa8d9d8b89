"""What each incident does, found by playing the same scenario without it: which trains it delays, and how long."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from otdispatch.model import Course, Model
from otdispatch.settings import RuleSettings
from otdispatch.study.experiment import Experiment
from otdispatch.study.outcome import Outcome, StationDelays
from otdispatch.study.player import Job
from otdispatch.study.scenarios import Scenarios

# Each costs another run of every scenario in which it happens.
MOST_INCIDENTS = 10
# A train is touched where it is this many seconds later than without the incident.
TOUCHED = 60.0
# After so long with no train touched, later differences are put down to chance, and not to the incident.
_CALM = 600.0


class DelayedTrain(NamedTuple):
    """From `start` to `end`, a course was later than without the incident: by `most`, and by `at_exit` at its end."""

    start: float
    end: float
    course: str
    most: float
    at_exit: float


@dataclass(frozen=True, slots=True)
class IncidentEffect:
    """What the config's incident of that `number`, from 1, did in one scenario.

    `recovery` is the seconds from its end until no train is later for it; None if it has no end. If the delay
    `outlasts` the timetable, no more trains set out that it could have touched.
    """

    number: int
    scenario: int
    touched: tuple[DelayedTrain, ...]
    recovery: float | None
    outlasts: bool


def incident_effects(
    experiment: Experiment, rules: Mapping[str, RuleSettings], outcomes: Mapping[str, Sequence[Outcome]]
) -> dict[str, list[IncidentEffect]]:
    """The effects by rule, in the scenarios that finished with and without the incident.

    `outcomes` are the runs with all incidents.
    """
    effects: dict[str, list[IncidentEffect]] = {label: [] for label in rules}
    scenarios, jobs, about = experiment.scenarios, [], []
    if not (isinstance(scenarios, Scenarios) and experiment.executor.in_process):
        return effects
    for label, rule in rules.items() if experiment.project.settings.incidents else ():
        for scenario in (number for number, run in enumerate(outcomes[label], 1) if run.finished):
            whole = scenarios.scenario(scenario)
            for number, own in enumerate(scenarios.incidents(scenario)[:MOST_INCIDENTS], 1):
                if own:
                    others = tuple(other for other in whole.incidents if other not in own)
                    jobs.append(Job(label, rule, scenario, replace(whole, incidents=others), detailed=True))
                    about.append((number, max(incident.until for incident in own)))
    for job, (number, end), without in zip(jobs, about, experiment.run_jobs(jobs), strict=True):
        if without.finished:
            run, model = outcomes[job.label][job.scenario - 1], experiment.project.model
            effects[job.label].append(IncidentEffect(number, job.scenario, *_effect(model, run, without, end)))
    return effects


def _effect(
    model: Model, run: Outcome, without: Outcome, end: float
) -> tuple[tuple[DelayedTrain, ...], float | None, bool]:
    pairs = ((model.courses[c], run.stations[c], without.stations[c]) for c in run.stations if c in without.stations)
    touched, recovered = list[DelayedTrain](), end
    for touch in sorted(touch for pair in pairs for touch in _touch(*pair)):
        if touched and touch.start > recovered + _CALM:
            break
        touched.append(touch)
        recovered = max(recovered, touch.end)
    if end == inf:
        return tuple(touched), None, False
    last_entry = max(course.calls[0].last_time or 0.0 for course in model.courses.values() if course.calls)
    return tuple(touched), recovered - end, bool(touched) and recovered > last_entry


def _touch(course: Course, ours: StationDelays, theirs: StationDelays) -> Iterator[DelayedTrain]:
    """The time in which an incident delayed a course, if it did, counted from its last unaffected timing."""
    timings = [
        (planned + delay, max(0, delay) - max(0, other))
        for call, *delays in zip(course.calls, *ours, *theirs, strict=True)
        for planned, delay, other in ((call.first_time, *delays[::2]), (call.last_time, *delays[1::2]))
        if planned is not None and delay is not None and other is not None
    ]
    if later := [number for number, (_, extra) in enumerate(timings) if extra >= TOUCHED]:
        first, end = max(0, later[0] - 1), timings[later[-1]][0]
        start = timings[first][0] - max(0, timings[first][1])
        yield DelayedTrain(start, end, course.id, max(extra for _, extra in timings), timings[-1][1])
