"""Fit speed caps and acceleration to running times, for models that have no speed limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from otdispatch.model import Course
from otdispatch.simulation.fleet import Fit, Fleet, stopping_pattern
from otdispatch.simulation.unhindered import running_times
from otdispatch.units import KMH

# For a course: the shortest time seen from leaving one call to reaching another, by their indexes.
Observed = Mapping[str, Mapping[tuple[int, int], float]]
# A section's first and last call, and the running time to aim for.
_Target = tuple[int, int, float]

_ACCELERATION_FACTORS = (1.0, 1.2, 1.5, 2.0)
_ROUNDS = 20
_CLOSE_ENOUGH = 0.5
# Acceleration is raised only while a section is missed by more than this, and raising it helps by as much.
_LEAST_IMPROVEMENT = 3.0
_LOWEST_CAP = 10 * KMH
# Where stops have only departures, time beyond that of a run at this speed is taken to be spent standing.
_SLOWEST_MEAN = 30 * KMH
# A train whose recorded time is this many times the planned one was hindered.
_HINDERED = 1.25


@dataclass(frozen=True, slots=True)
class Fitted:
    """A course's fit, with the errors before and after: simulated less target running time for each section."""

    fit: Fit = Fit()  # noqa: RUF009
    errors_before: tuple[float, ...] = ()
    errors: tuple[float, ...] = ()


class Calibration:
    """Fits each course to its running times: recorded ones where there are any, else planned less the supplement."""

    def __init__(self, fleet: Fleet, observed: Observed | None = None) -> None:
        self._fleet = fleet
        self._fitted: dict[object, Fitted] = {}
        self._fastest: dict[object, dict[int, float]] = {}
        # Courses that run alike pool their times, so that one unhindered run serves them all.
        self._shortest: dict[object, dict[tuple[int, int], float]] = {}
        for course, times in (observed or {}).items():
            pool = self._shortest.setdefault(stopping_pattern(fleet.model.courses[course]), {})
            pool |= {section: min(time, pool.get(section, time)) for section, time in times.items()}

    def of(self, course: Course) -> Fitted:
        targets = self._targets(course)
        key = self._fleet.pattern(course), targets
        if key not in self._fitted:
            self._fitted[key] = self._fit(course, targets)
        return self._fitted[key]

    def _targets(self, course: Course) -> tuple[_Target, ...]:
        profile = self._fleet.profile(course, Fit(), alone=True)
        if profile is None or not profile.keeps_time:
            return ()
        calls, recorded = course.calls, self._shortest.get(stopping_pattern(course), {})
        key = self._fleet.pattern(course), profile.first_call
        fastest = self._fastest.get(key) or self._fastest.setdefault(key, running_times(profile))
        timed = [profile.first_call, *(index for index in fastest if calls[index].first_time is not None)]
        points, stops = self._fleet.route_graphs.of(course).locate(calls), [c for c in calls[1:-1] if c.stops]
        has_only_departures = bool(stops) and all(call.arrival is None for call in stops)
        sections = []
        for first, last in pairwise(timed):
            # Where only one time of a stop is planned, its minimum dwell lies inside the section.
            dwell = sum(call.min_dwell for call in calls[first + 1 : last] if call.stops)
            own_dwell = calls[first].min_dwell * (calls[first].departure is None and first != profile.first_call)
            own_dwell += calls[last].min_dwell * (calls[last].arrival is None and last != profile.last_call)
            planned = (calls[last].first_time or 0.0) - (calls[first].last_time or 0.0) - dwell - own_dwell
            start, end = points[first], points[last]
            if has_only_departures and start and end:
                planned = min(planned, (end.position - start.position) / _SLOWEST_MEAN)
            sections.append((first, last, planned, recorded.get((first, last), 0.0) - dwell))
        # A timetable cannot hold more supplement than the train's fastest run leaves room for.
        room = sum(planned for _, _, planned, _ in sections) / max(1.0, fastest.get(timed[-1], 0.0))
        stretch = max(1.0, min(1 + self._fleet.settings.supplement, room))
        # A train that was plainly hindered in one section was most likely slowed in others too.
        slowest = 1.0 if any(seen > planned * _HINDERED for _, _, planned, seen in sections) else _HINDERED
        return tuple(
            (first, last, round(max(1.0, seen if 0 < seen <= planned * slowest else planned / stretch), 1))
            for first, last, planned, seen in sections
        )

    def _fit(self, course: Course, targets: tuple[_Target, ...]) -> Fitted:
        if not targets:
            return Fitted()
        before = self._errors(course, targets, Fit())
        best: Fitted | None = None
        for factor in _ACCELERATION_FACTORS:
            fit, errors = self._fit_caps(course, targets, factor)
            fitted = Fitted(fit, before, errors)
            if best and max(fitted.errors) > max(best.errors) - _LEAST_IMPROVEMENT:
                break
            best = fitted
            if max(fitted.errors) <= _LEAST_IMPROVEMENT:
                break
        return best or Fitted()

    def _fit_caps(self, course: Course, targets: tuple[_Target, ...], factor: float) -> tuple[Fit, tuple[float, ...]]:
        points = self._fleet.route_graphs.of(course).locate(course.calls)
        ends = [point.position for _, last, _ in targets if (point := points[last])]
        top = self._fleet.model.formation_of(course.id).top_speed
        caps = [top] * len(targets)
        for _ in range(_ROUNDS):
            fit = Fit(tuple(zip(ends, caps, strict=True)), factor)
            errors = self._errors(course, targets, fit)
            if all(abs(e) < _CLOSE_ENOUGH or (e > 0 and cap == top) for e, cap in zip(errors, caps, strict=True)):
                break
            ratios = [1 + error / target for error, (_, _, target) in zip(errors, targets, strict=True)]
            caps = [min(top, max(_LOWEST_CAP, cap * ratio**1.3)) for cap, ratio in zip(caps, ratios, strict=True)]
        return fit, errors

    def _errors(self, course: Course, targets: tuple[_Target, ...], fit: Fit) -> tuple[float, ...]:
        profile = self._fleet.profile(course, fit, alone=True)
        assert profile is not None
        times = {profile.first_call: 0.0} | running_times(profile)
        return tuple(times[last] - times[first] - target for first, last, target in targets)


def needs_calibration(fleet: Fleet) -> bool:
    """Whether to calibrate. A line file needs none: it gives speed limits, and its timetable is made from them."""
    return fleet.settings.calibrate and not all(route.speeds for route in fleet.model.routes.values())
