"""Fit a course's timetable to its run: a pass at each station on the way, and a time at which it enters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from otdispatch.drafting.drawing import track_of
from otdispatch.drafting.line_model import Dwells
from otdispatch.drafting.routing.course_runs import CourseRun
from otdispatch.model import Call, Course, Model
from otdispatch.model.route_graph import RouteGraph
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.unhindered import running_times

# A call on the track, with its index among the course's own calls if it is one of them.
PlacedCall = tuple[Call, int | None]


def placed_calls(
    course_run: CourseRun, listed: Sequence[Call], route_graph: RouteGraph, model: Model
) -> list[PlacedCall]:
    """The course's calls, with a pass at each other station and border. Empty if the itinerary misses one of them."""
    visits = course_run.run.visits
    points = route_graph.locate([Call(visit.station, visit.stops) for visit in visits])
    wanted = {
        point: visit for point, visit in zip(points, visits, strict=True) if visit.call is not None or visit.at_border
    }
    if None in wanted or not points[0] or not points[-1]:
        return []
    placed: list[PlacedCall] = []
    for point in route_graph.points[route_graph.points.index(points[0]) : route_graph.points.index(points[-1]) + 1]:
        if (visit := wanted.get(point)) is None or visit.call is None:
            # A train can run over two of a station's tracks in a row, and still passes the station once.
            if not placed or placed[-1][0].station != point.station:
                placed.append((Call(point.station, False), None))
            continue
        if placed and placed[-1] == (Call(visit.station, False), None):
            placed.pop()
        call, track = (
            listed[course_run.calls[visit.call]],
            track_of(model.routes[route_graph.main[point.index].route].name),
        )
        # A planned track that the train could not be given is dropped.
        call = replace(call, station=visit.station, stops=visit.stops, track=track if track == call.track else "")
        if visit is visits[0]:
            call = replace(call, arrival=None, departure=call.last_time)
        elif visit is visits[-1] and call.stops:
            call = replace(call, arrival=call.first_time, departure=None)
        placed.append((call, course_run.calls[visit.call]))
    return placed


def with_entry_times(model: Model, dwells: Dwells, supplement: float) -> Iterator[Course]:
    """The courses, each entering as long before its first planned time as it needs to get there."""
    fleet = Fleet(model, SimulationSettings())
    for course in model.courses.values():
        first, *rest = course.calls
        index, timed = next((n, call) for n, call in enumerate(course.calls) if call.first_time is not None)
        if index:
            profile = fleet.profile(replace(course, calls=(replace(first, departure=0.0), *rest)), Fit(), alone=True)
            assert profile is not None
            standing = sum(dwells[course.id][1 : index + (timed.arrival is None)])
            needed = running_times(profile)[index] * (1 + supplement) + standing
            first = replace(first, departure=max(0.0, float(round((timed.first_time or 0.0) - needed))))
        yield replace(course, calls=(first, *rest))
