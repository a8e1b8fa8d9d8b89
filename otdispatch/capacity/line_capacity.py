"""The capacity methods on a user's own model."""

from dataclasses import dataclass
from itertools import pairwise

from otdispatch.capacity.corridors import CorridorCapacity, corridors
from otdispatch.capacity.formulas.checks import not_negative, positive
from otdispatch.capacity.formulas.slow_sections import OPERATING_TIME, Section
from otdispatch.capacity.line_sections import guideline
from otdispatch.errors import refuse, suggest
from otdispatch.model import Course, Model
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.project import Project
from otdispatch.simulation.fleet import Fleet
from otdispatch.study.calibrate import CalibrationReport, calibrate


@dataclass(frozen=True, slots=True)
class LineCapacity:
    """The result of `line_capacity`. `guideline` is the most of a `window` that UIC Code 406 recommends filling."""

    corridors: tuple[CorridorCapacity, ...]
    window: float
    calibration: CalibrationReport | None
    guideline: float


def line_capacity(project: Project, *, window: float = 3600.0, operating_time: float = OPERATING_TIME) -> LineCapacity:
    """Each line's ruling section, the share of its busiest `window` that trains use, and its best place to overtake."""
    positive(window=window)
    not_negative(operating_time=operating_time)
    fits, calibration = calibrate(project)
    found = corridors(Fleet(project.model, project.settings.simulation, fits), window, operating_time)
    if not found:
        raise refuse("no-trains", "No course runs from one station to another.", "See otdispatch check.")
    return LineCapacity(tuple(found), window, calibration, guideline(window))


def planned_sections(model: Model, course: str | None = None) -> tuple[str, list[Section]]:
    """A course and its sections by the timetable. By default it is the slowest of those that run furthest."""
    if course is not None and course not in model.courses:
        raise refuse("unknown-name", f"There is no course '{course}'.", suggest(course, model.courses))
    route_graphs = RouteGraphs(model)
    chosen = model.courses.values() if course is None else [model.courses[course]]
    found = {own.id: sections for own in chosen if (sections := _sections_of(model, route_graphs, own))}
    if not found:
        problem = "No course has" if course is None else f"Course '{course}' lacks"
        raise refuse("no-times", f"{problem} planned times that rise from station to station.", "See otdispatch check.")
    lengths = {name: sum(section[2] for section in sections) for name, sections in found.items()}
    furthest = max(lengths.values())
    slowest = max((c for c in found if lengths[c] >= 0.95 * furthest), key=lambda c: sum(s[3] for s in found[c]))
    return slowest, found[slowest]


def _sections_of(model: Model, route_graphs: RouteGraphs, course: Course) -> list[Section]:
    timed = [
        (model.station_name(call.station), point.position, call.first_time, call.last_time)
        for call, point in zip(course.calls, route_graphs.of(course).locate(course.calls), strict=True)
        if point and call.first_time is not None and call.last_time is not None
    ]
    sections = [(a[0], b[0], b[1] - a[1], b[2] - a[3]) for a, b in pairwise(timed)]
    return sections if all(length > 0 and time > 0 for _, _, length, time in sections) else []
