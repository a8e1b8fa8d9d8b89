"""The effects of each incident, over the scenarios in which it happened."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from otdispatch.incidents import Place
from otdispatch.project import Project
from otdispatch.settings import IncidentSettings
from otdispatch.study.incident_effects import DelayedTrain, IncidentEffect
from otdispatch.units import span

INCIDENT_COLUMNS = (
    *("incident", "what", "scenarios", "trains_touched", "delay_s"),
    *("recovery_s", "longest_recovery_s", "outlasts_timetable"),
)
TOUCHED_COLUMNS = ("incident", "what", "course", "share", "most_s", "at_exit_s")


def incidents(project: Project, effects: Sequence[IncidentEffect]) -> Iterator[Sequence[object]]:
    for number, what, own in _by_incident(project, effects):
        touched = fmean(len(effect.touched) for effect in own)
        delay = fmean(sum(touch.at_exit for touch in effect.touched) for effect in own)
        times = [effect.recovery for effect in own if effect.recovery is not None]
        recovery = (fmean(times), max(times)) if times else (None, None)
        yield number, what, len(own), touched, delay, *recovery, sum(effect.outlasts for effect in own)


def touched_trains(project: Project, effects: Sequence[IncidentEffect]) -> Iterator[Sequence[object]]:
    """The trains that each incident delayed, worst first, with mean delays over the scenarios in which it did."""
    for number, what, own in _by_incident(project, effects):
        by_course: dict[str, list[DelayedTrain]] = defaultdict(list)
        for touch in (touch for effect in own for touch in effect.touched):
            by_course[touch.course].append(touch)
        for course, touches in sorted(by_course.items(), key=lambda pair: -sum(touch.most for touch in pair[1])):
            most, at_exit = fmean(touch.most for touch in touches), fmean(touch.at_exit for touch in touches)
            yield number, what, course, len(touches) / len(own), most, at_exit


def _by_incident(
    project: Project, effects: Sequence[IncidentEffect]
) -> Iterator[tuple[int, str, list[IncidentEffect]]]:
    for number, incident in enumerate(project.settings.incidents, 1):
        if own := [effect for effect in effects if effect.number == number]:
            yield number, _described(incident, project.model.stations), own


def _described(incident: IncidentSettings, names: Mapping[str, str]) -> str:
    place = Place.of(incident).describe(names)
    where = f"{'at' if incident.station and not incident.track else 'on'} {place}"
    return {
        "closure": f"a closure of {place}",
        "speed": f"a limit of {incident.speed or 0:g} km/h {where}",
        "failure": f"a failure for {span(incident.duration or 0)} min {where}",
        "dwell": f"longer stops {where}",
    }[incident.kind]
