"""Planned times that a train could not keep even alone, or that are so slow that they must be mistyped."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from otdispatch import progress
from otdispatch.formats.origins import Origins
from otdispatch.model import Course, Model
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.model.trains import backward_steps
from otdispatch.simulation.calibration import needs_calibration
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.unhindered import running_times
from otdispatch.units import KMH, clock, span

# Times that are rounded to minutes can be off by this much.
TOLERANCE = 60.0
# Exports give no acceleration, so a time is too fast only if the strongest that calibration allows cannot keep it.
_STRONGEST_TRAIN = Fit(acceleration=2.0)
# A running time is too slow above twice the usual one plus a margin.
_SLOW_MARGIN = 300.0  # s
_MOST_DOUBLING = 1800.0  # s that the doubling may add, so that a mistyped hour is always found
# Where a stop lacks a time, a dwell this long may be hidden in the running time.
_HIDDEN_DWELL = 1200.0
_LONGEST_DWELL = 3600.0
# Exports have no speed limits, so the median of the planned times shows how slow a section is.
_ENOUGH_COURSES = 3
_SLOWEST_LINE = 10 * KMH  # the lowest speed that is believed where enough courses run
_SLOW_LINE = 40 * KMH  # and where fewer do
_SLOW_REMEDY = "Correct the time: every figure that counts this course depends on it."


@dataclass(frozen=True, slots=True)
class Finding:
    """Something wrong at a call of a course. In a conflict, the course is so many seconds `late` there."""

    code: str
    course: str
    call: int
    problem: str
    remedy: str
    late: float = 0.0


@dataclass(frozen=True, slots=True)
class _TimedSection:
    """From one timed call to the next.

    `fastest` includes the minimum dwell of stops that lack a time, and `hides_dwell` says that there are such stops.
    """

    first: int
    last: int
    length: float
    fastest: float
    hides_dwell: bool


def odd_times(model: Model, origins: Origins, fleet: Fleet | None) -> Iterator[Finding]:
    """Find the planned times that look wrong. With no fleet, trains are assumed to run at top speed throughout."""
    sections_of = _section_finder(model, fleet)
    courses = [course for course in model.courses.values() if not backward_steps(course.calls)]
    sections = {course.id: sections_of(course) for course in progress.counted("running times", courses)}
    has_limits = fleet is not None and all(route.speeds for route in model.routes.values())
    usual = {} if has_limits else _usual_times(courses, sections)
    for course in progress.counted("planned times", courses):
        yield from _too_fast(model, course, sections[course.id], origins)
        yield from _too_slow(model, course, sections[course.id], usual, origins)
        yield from _long_dwell(model, course)
        yield from _tight_connections(model, course)


def _section_finder(model: Model, fleet: Fleet | None) -> Callable[[Course], Sequence[_TimedSection]]:
    """A function that gives a course's sections. Courses that differ only in their times share them."""
    route_graphs = fleet.route_graphs if fleet else RouteGraphs(model)
    fit = _STRONGEST_TRAIN if fleet and needs_calibration(fleet) else Fit()
    own_performance = {name.casefold() for name in fleet.settings.trains} if fleet else set()
    known: dict[object, Sequence[_TimedSection]] = {}

    def find_sections(course: Course) -> Iterator[_TimedSection]:
        calls, points = course.calls, route_graphs.of(course).locate(course.calls)
        places = {n: point.position for n, point in enumerate(points) if point and calls[n].first_time is not None}
        if fleet is None:
            running = {n: place / model.formation_of(course.id).top_speed for n, place in places.items()}
        else:
            profile = fleet.profile(course, fit, alone=True)
            running = {profile.first_call: 0.0} | running_times(profile) if profile else {}
        for first, last in pairwise(n for n in places if n in running):
            # A stop with one time has its dwell on the side where the other is missing.
            inside = range(first + (calls[first].departure is not None), last + (calls[last].arrival is None))
            stops = [calls[n] for n in inside if calls[n].stops and 0 < n < len(calls) - 1]
            fastest = running[last] - running[first] + sum(call.min_dwell for call in stops)
            yield _TimedSection(first, last, places[last] - places[first], fastest, bool(stops))

    def sections_of(course: Course) -> Sequence[_TimedSection]:
        pattern = tuple((c.station, c.stops, c.min_dwell, c.arrival is None, c.departure is None) for c in course.calls)
        key = course.itineraries, course.formation, pattern, course.id.casefold() in own_performance and course.id
        if key not in known:
            known[key] = list(find_sections(course))
        return known[key]

    return sections_of


def _planned_time(course: Course, first: int, last: int) -> float:
    return (course.calls[last].first_time or 0.0) - (course.calls[first].last_time or 0.0)


def _end_stations(course: Course, section: _TimedSection) -> tuple[str, str]:
    return course.calls[section.first].station, course.calls[section.last].station


def _usual_times(
    courses: Sequence[Course], sections: Mapping[str, Sequence[_TimedSection]]
) -> dict[tuple[str, str], tuple[float, float]]:
    """Between two stations: the median planned time, and the lowest speed for which it is believed."""
    times = defaultdict(list)
    for course in courses:
        for section in sections[course.id]:
            times[_end_stations(course, section)].append(_planned_time(course, section.first, section.last))
    return {
        ends: (median_low(own), _SLOWEST_LINE if len(own) >= _ENOUGH_COURSES else _SLOW_LINE)
        for ends, own in times.items()
    }


def _too_fast(model: Model, course: Course, sections: Sequence[_TimedSection], origins: Origins) -> Iterator[Finding]:
    """The stretch over which the train would lose most. Small shortfalls add up, and slack makes up for them."""
    late, start, worst = 0.0, 0, (TOLERANCE, 0, 0)
    for section in sections:
        start = start if late else section.first
        late = max(0.0, late + section.fastest - _planned_time(course, section.first, section.last))
        worst = max(worst, (late, start, section.last))
        call = course.calls[section.last]
        if call.stops and call.arrival is not None and call.departure is not None:
            start = start if late else section.last
            late = max(0.0, late + call.min_dwell - (call.departure - call.arrival))
    late, first, last = worst
    if late > TOLERANCE:
        needed = _planned_time(course, first, last) + late
        planned = _planned_run_text(model, course, first, last, origins)
        problem = f"{planned}, but needs at least {_duration_text(needed)}."
        remedy = "Correct the times, or else the train's speed or the line's."
        yield Finding("too-fast", course.id, last, problem, remedy)


def _too_slow(
    model: Model,
    course: Course,
    sections: Sequence[_TimedSection],
    usual: Mapping[tuple[str, str], tuple[float, float]],
    origins: Origins,
) -> Iterator[Finding]:
    slow: list[_TimedSection] = []
    for section in sections:
        median, slowest = usual.get(_end_stations(course, section), (0.0, _SLOW_LINE))
        limit = max(_doubled(section.fastest), min(_doubled(median), section.length / slowest)) + _SLOW_MARGIN
        if _planned_time(course, section.first, section.last) > limit + _HIDDEN_DWELL * section.hides_dwell:
            slow.append(section)
        elif slow:
            break
    if slow:
        first, last, fastest = slow[0].first, slow[-1].last, sum(section.fastest for section in slow)
        planned = _planned_run_text(model, course, first, last, origins)
        problem = f"{planned}, which it could run in {_duration_text(fastest)}."
        # If only the first sections are slow, the first time is mistyped: a later one would cause a step back.
        suspect = first if slow[0] is sections[0] and slow[-1] is not sections[-1] else last
        yield Finding("too-slow", course.id, suspect, problem, _SLOW_REMEDY)


def _doubled(seconds: float) -> float:
    return seconds + min(seconds, _MOST_DOUBLING)


def _planned_run_text(model: Model, course: Course, first: int, last: int, origins: Origins) -> str:
    def end(call: int, time: float | None) -> str:
        line = origins.line(course.id, call) if origins.calls else None
        station = model.station_label(course.calls[call].station)
        return f"'{station}' ({clock(time or 0)}{f', line {line}' if line else ''})"

    ends = f"{end(first, course.calls[first].last_time)} to {end(last, course.calls[last].first_time)}"
    return f"Course '{course.id}' has {_duration_text(_planned_time(course, first, last))} from {ends}"


def _duration_text(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{span(seconds)} min"


def _long_dwell(model: Model, course: Course) -> Iterator[Finding]:
    for number, call in enumerate(course.calls[1:-1], 1):
        if call.arrival is not None and call.departure is not None and call.departure - call.arrival > _LONGEST_DWELL:
            times = f"from {clock(call.arrival)} to {clock(call.departure)}"
            problem = f"Course '{course.id}' stands at '{model.station_label(call.station)}' {times}."
            yield Finding("too-slow", course.id, number, problem, "If that is not meant, correct the time.")


def _tight_connections(model: Model, course: Course) -> Iterator[Finding]:
    for connection in course.connections:
        call, arrives = course.calls[connection.call], model.courses[connection.feeder].calls[connection.feeder_call]
        if call.last_time is None or arrives.first_time is None:
            continue
        if arrives.first_time + connection.change_time - call.last_time > TOLERANCE:
            problem = (
                f"Course '{course.id}' leaves '{call.station}' at {clock(call.last_time)}, but has to wait until "
                f"{span(connection.change_time)} min after '{connection.feeder}' arrives at "
                f"{clock(arrives.first_time)}."
            )
            remedy = "Correct the times or the connection."
            yield Finding("tight-connection", course.id, connection.call, problem, remedy)
