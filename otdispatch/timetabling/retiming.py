"""Put waits into a timetable. Running times stay, and a train waits only in a station."""

from collections.abc import Container, Mapping
from dataclasses import replace
from math import ceil

from otdispatch.model import Call, Course, Model
from otdispatch.project import Project
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.unhindered import running_times
from otdispatch.study.calibrate import calibrate

# Times move in steps of this many seconds.
_STEP = 10
# A train that arrives later still stands for this long, if it was planned to, or for its minimum dwell.
_KEPT_DWELL = 60.0
# A new stop lasts at least so long. With no dwell at all, timetables would read it as a pass.
_SHORTEST_STOP = 10


class Retimer:
    """Moves courses later, allowing for the time that new stops cost. `pinned` courses do not move."""

    def __init__(self, project: Project, pinned: Container[str]) -> None:
        self._original, self._pinned = project.model, pinned
        self._fleet, self._fits = Fleet(project.model, project.settings.simulation), calibrate(project)[0]

    def with_waits(self, model: Model, waits: Mapping[str, Mapping[int, float]]) -> Model:
        """Each course leaves each of the calls in `waits` so many seconds later. Connections are kept."""
        courses = dict(model.courses)
        for course in sorted(courses.values(), key=lambda own: own.calls[0].last_time or 0.0):
            if course.id not in self._pinned:
                later = self._for_feeders(course, courses)
                for call, seconds in waits.get(course.id, {}).items():
                    later[call] = max(seconds, later.get(call, 0.0))
                courses[course.id] = self._retimed(course, later) if later else course
        return replace(model, courses=courses)

    def _for_feeders(self, course: Course, courses: Mapping[str, Course]) -> dict[int, float]:
        """How much later a course must leave each call to keep its change times, or the original ones if shorter."""
        later: dict[int, float] = {}
        for connection in course.connections:
            gaps = []
            for own in (self._original.courses, courses):
                arrival = own[connection.feeder].calls[connection.feeder_call].first_time
                departure = own[course.id].calls[connection.call].last_time
                gaps += [] if arrival is None or departure is None else [departure - arrival]
            if len(gaps) == 2 and (lacking := min(connection.change_time, gaps[0]) - gaps[1]) > 0:
                later[connection.call] = max(lacking, later.get(connection.call, 0.0))
        return later

    def _retimed(self, course: Course, later: Mapping[int, float]) -> Course:
        first = next(number for number, call in enumerate(course.calls) if call.last_time is not None)
        new_stops = [number for number in later if number > first and not course.calls[number].stops]
        stopping = replace(
            course, calls=tuple(_as_stop(c) if n in new_stops else c for n, c in enumerate(course.calls))
        )
        losses = self._losses(course, stopping) if new_stops else {}
        calls, shift, lost = [], 0.0, 0.0
        for number, call in enumerate(stopping.calls):
            shift, lost = shift + losses.get(number, lost) - lost, losses.get(number, lost)
            arrival = None if call.arrival is None else call.arrival + shift
            if call.stops and call.arrival is not None and call.departure is not None:
                spare = call.departure - call.arrival - max(call.min_dwell, _KEPT_DWELL)
                shift = max(0.0, shift - max(0.0, spare))
            if number in later:
                shift = max(shift + _SHORTEST_STOP * (number in new_stops), _STEP * ceil(later[number] / _STEP))
            departure = None if call.departure is None else call.departure + shift
            calls.append(
                replace(call, arrival=departure if number == first and arrival else arrival, departure=departure)
            )
        return replace(course, calls=tuple(calls))

    def _losses(self, course: Course, stopping: Course) -> dict[int, float]:
        """For each call, the whole seconds that braking and starting for the new stops have cost by then."""
        profiles = (
            self._fleet.profile(own, self._fits.get(course.id, Fit()), alone=True) for own in (course, stopping)
        )
        before, after = (running_times(profile) if profile else {} for profile in profiles)
        return {call: float(max(0, round(after[call] - before[call]))) for call in before if call in after}


def _as_stop(call: Call) -> Call:
    return replace(call, stops=True, arrival=call.first_time, departure=call.last_time)
