"""A model's lines, one for each direction, with their sections and what the formulas make of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import inf, nextafter

from otdispatch.capacity.best_place import BestPlace, best_place
from otdispatch.capacity.formulas.slow_sections import scott
from otdispatch.capacity.line_sections import LineSection, SectionSurvey, is_station, is_within, steps_between
from otdispatch.model.route_graph import RouteGraph, TimingPoint
from otdispatch.simulation.fleet import Fleet

# Where two stations' kilometres differ from the track between them by more than this, a branch has begun to count anew.
_KILOMETRE_TOLERANCE = 1.5


@dataclass(frozen=True, slots=True)
class CorridorCapacity:
    """One direction of a line. `capacity` is trains a day of the present mix over the `busiest` section.

    On single track, that counts both ways. It `is_within_guideline` if the use of that section is within UIC Code
    406's. `trains_per_day` is Scott's figure for the `ruling` section. With one speed, or on single track, there is no
    `overtaking`. Kilometres are the model's own if it has them, and else count from the corridor's start.
    """

    origin: str
    destination: str
    length: float
    ruling: LineSection
    trains_per_day: float
    busiest: LineSection
    overtaking: BestPlace | None
    sections: tuple[LineSection, ...]
    capacity: float
    is_within_guideline: bool


def corridors(fleet: Fleet, window: float, operating_time: float) -> list[CorridorCapacity]:
    """All corridors: first the line of the course that runs furthest, and then what each other course adds."""
    survey = SectionSurvey(fleet, window)
    found, covered = [], set[tuple[str, str]]()
    legs = [(course, leg) for course in survey.runs for leg in _legs(fleet, course)]
    for course, leg in sorted(legs, key=lambda pair: (-round(_length(pair[1]), -2), -len(pair[1]))):
        links = [(a.station, b.station) for a, b in pairwise(leg)]
        if new := [index for index, link in enumerate(links) if link not in covered]:
            route_graph, stations = fleet.route_graphs.of(fleet.model.courses[course]), leg[new[0] : new[-1] + 2]
            found.append(_corridor(survey, route_graph, stations, operating_time))
            # A course that leaves stations out of its timetable adds no line.
            covered |= {(a.station, b.station) for n, a in enumerate(stations) for b in stations[n + 1 :]}
    return found


def _legs(fleet: Fleet, course: str) -> list[list[TimingPoint]]:
    """A course's stations, from one reversal to the next."""
    planned, profile = fleet.model.courses[course], fleet.profiles[course]
    route_graph = fleet.route_graphs.of(planned)
    points = [point for point in route_graph.locate(planned.calls)[profile.first_call :] if point]
    stations = [p for p in points if p in (points[0], points[-1]) or is_station(fleet.model, route_graph, p)]
    legs = [stations[:1]]
    for a, b in pairwise(stations):
        steps = steps_between(route_graph, a, b)
        if any(step.reverses for step in steps):
            legs.append([a] if a.station != b.station else [])
        # Two stations on one route have no signal between them, and make no section.
        legs[-1] += [b] if steps else []
    return legs


def _corridor(
    survey: SectionSurvey, route_graph: RouteGraph, stations: Sequence[TimingPoint], operating_time: float
) -> CorridorCapacity:
    times = [survey.running_times(route_graph, a, b) for a, b in pairwise(stations)]
    km = partial(_kilometre, survey.fleet.model.kilometres, stations)
    sections = tuple(
        survey.section(route_graph, a, b, own_times, (km(nextafter(a.position, inf)), km(b.position)))
        for (a, b), own_times in zip(pairwise(stations), times, strict=True)
    )
    busiest = max(sections, key=lambda section: section.use.share)
    is_single = 2 * sum(s.length for s in sections if s.is_single_track) > _length(stations)
    allowed = [scott(s.slowest_time, operating_time, single=s.is_single_track) for s in sections]
    return CorridorCapacity(
        origin=stations[0].station,
        destination=stations[-1].station,
        length=_length(stations),
        ruling=sections[allowed.index(min(allowed))],
        trains_per_day=min(allowed),
        busiest=busiest,
        overtaking=None if is_single else best_place(survey, route_graph, stations, sections, times, km),
        sections=sections,
        capacity=busiest.capacity,
        is_within_guideline=is_within(busiest.use.share, survey.window),
    )


def _kilometre(own: Mapping[str, float], stations: Sequence[TimingPoint], position: float) -> float:
    """The kilometre of a position. At a junction, it is that of the section that ends there."""
    if not all(point.station in own for point in stations):
        return (position - stations[0].position) / 1000
    a, b = next((pair for pair in pairwise(stations) if position <= pair[1].position), stations[-2:])
    first, last, length = own[a.station], own[b.station], (b.position - a.position) / 1000
    if abs(abs(last - first) - length) > _KILOMETRE_TOLERANCE:
        # One end is a junction, from which the branch counts.
        first, last = (0.0, last) if abs(last - length) < abs(first - length) else (first, 0.0)
    return round(first + (last - first) * (position - a.position) / (b.position - a.position), 3)


def _length(points: Sequence[TimingPoint]) -> float:
    return points[-1].position - points[0].position if points else 0.0
