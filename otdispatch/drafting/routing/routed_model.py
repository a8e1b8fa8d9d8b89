"""Turn a timetable into a model on real track."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from otdispatch import progress
from otdispatch.drafting.drawing import track_of
from otdispatch.drafting.line_model import Dwells
from otdispatch.drafting.routing.course_runs import CourseRun, CourseRuns
from otdispatch.drafting.routing.router import LaidTrack, Router
from otdispatch.drafting.routing.stations import unused_name
from otdispatch.drafting.sketch.entries import CallKey, Note, course_of, renumbered, usable_calls
from otdispatch.drafting.sketch.rolling_stock import formations_for
from otdispatch.drafting.sketch.sketch_model import Sketched
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.model.route_graph import RouteGraph, RouteGraphs
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.unhindered import complete_timetable, running_times

_OFF_THE_TRACK = "it has no station on this track"
_NO_WAY = "no track leads from its stop to its next one, or to a border"
_NO_TIME = "it has no time on this track"
_TOO_CLOSE = "two of its stations lie too close together on the track"

# A call on the track, with its index among the course's own calls if it is one of them.
_Placed = tuple[Call, int | None]


def routed_model(
    timetable: Timetable, router: Router, stock: Mapping[str, Formation], dwells: Dwells, supplement: float, note: Note
) -> tuple[Sketched, LaidTrack]:
    """`stock` has the formations that are known, and `dwells` the planned dwells of courses that lack times."""
    listed, numbers, left_out = usable_calls(timetable, note)

    def leave_out(key: str, course: str, reason: str) -> None:
        left_out[key] = reason
        if reason != _OFF_THE_TRACK:
            note("left-out", course, 0, f"Course '{key}' cannot be laid: {reason}.", "It is left out.")

    runs = _runs(timetable, listed, formations_for(timetable, listed, stock), router)
    for course in (course for course in listed if course not in runs):
        is_near = any(call.station in router.stations.code_of for call in listed[course])
        leave_out(course, course, _NO_WAY if is_near else _OFF_THE_TRACK)
    _note_missed_calls(runs.values(), listed, router, note)
    laid = router.lay(own.run for own in runs.values())
    model = _without_courses(laid, router.names)
    route_graphs, courses, planned_dwells = RouteGraphs(model), {}, {}
    moved: dict[CallKey, CallKey] = {}
    for key, own in runs.items():
        draft = replace(course_of(timetable, own.course, own.run.formation, laid.itineraries[own.run], ()), id=key)
        route_graph = route_graphs.of(draft)
        # Where a course comes to one station twice, an alternative there can be taken for a short cut, and is not used.
        usable = [name for name in draft.itineraries if all(r in route_graph.steps for r in model.itineraries[name])]
        placed = _placed_calls(own, listed[own.course], route_graph, model)
        if all(call.first_time is None for call, _ in placed):
            leave_out(key, own.course, _NO_TIME if placed else _TOO_CLOSE)
            continue
        courses[key], typed = (
            replace(draft, itineraries=tuple(usable), calls=tuple(call for call, _ in placed)),
            dwells.get(own.course),
        )
        planned_dwells[key] = [
            typed[index] if typed and index is not None else call.min_dwell for call, index in placed
        ]
        moved |= {(own.course, index): (key, new) for new, (_, index) in enumerate(placed) if index is not None}
    rows = {(key, row): to for key in listed for row, n in enumerate(numbers[key]) if (to := moved.get((key, n)))}
    progress.note("running times")
    model = replace(model, courses=renumbered(courses, timetable, rows))
    model = replace(model, courses={own.id: own for own in _with_entry_times(model, planned_dwells, supplement)})
    model = complete_timetable(model, planned_dwells, SimulationSettings(), supplement)
    # Track that main itineraries use both ways counts as single, and the rest as half a double line.
    lines = [(1 if arc ^ 1 in router.costs.used else 2, router.network.lengths[arc] / 2) for arc in router.costs.used]
    return Sketched(model, left_out, lines), laid


def _runs(
    timetable: Timetable, listed: Mapping[str, Sequence[Call]], formations: Mapping[str, Formation], router: Router
) -> dict[str, CourseRun]:
    """A course that leaves the track and comes back gets a second id for that."""
    feeders = {key: c.feeder for key, own in timetable.connections.items() for c in own if c.is_turn_round}
    finder, runs, ids = CourseRuns(router, listed, feeders), {}, set(listed)
    for course in progress.counted("itineraries", sorted(listed, key=lambda key: listed[key][0].first_time or 0)):
        for number, run in enumerate(finder.find(course, formations[course])):
            ids.add(key := unused_name(course, ids) if number else course)
            runs[key] = run
    return runs


def _note_missed_calls(
    runs: Iterable[CourseRun], listed: Mapping[str, Sequence[Call]], router: Router, note: Note
) -> None:
    """Warn where no track joins two calls that follow each other, though both are on the track."""
    code_of = router.stations.code_of
    joined: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for own in runs:
        joined[own.course].update(pairwise(visit.station for visit in own.run.visits if visit.call is not None))
    told: set[tuple[str, str]] = set()
    for course, pairs in joined.items():
        for number, (a, b) in enumerate(pairwise(code_of.get(call.station) for call in listed[course])):
            if a and b and a != b and (a, b) not in pairs and (a, b) not in told:
                told.add((a, b))
                problem = f"No track leads from '{router.names[a]}' to '{router.names[b]}', as '{course}' needs."
                note("no-way", course, number, problem, "Such a course is cut in two there, or loses one of the calls.")


def _without_courses(laid: LaidTrack, names: Mapping[str, str]) -> Model:
    drawing = laid.drawing
    used = {vertex.station for vertex in drawing.vertices.values()}
    stations = {code: name for code, name in names.items() if code in used}
    formations = {run.formation.name: run.formation for run in laid.itineraries}
    return Model(stations, drawing.vertices, drawing.routes, drawing.itineraries, formations, {})


def _placed_calls(own: CourseRun, listed: Sequence[Call], route_graph: RouteGraph, model: Model) -> list[_Placed]:
    """The course's calls, with a pass at each other station and border. Empty if the itinerary misses one of them."""
    visits = own.run.visits
    points = route_graph.locate([Call(visit.station, visit.stops) for visit in visits])
    wanted = {
        point: visit for point, visit in zip(points, visits, strict=True) if visit.call is not None or visit.at_border
    }
    if None in wanted or not points[0] or not points[-1]:
        return []
    placed: list[_Placed] = []
    for point in route_graph.points[route_graph.points.index(points[0]) : route_graph.points.index(points[-1]) + 1]:
        if (visit := wanted.get(point)) is None or visit.call is None:
            # A train can run over two of a station's tracks in a row, and still passes the station once.
            if not placed or placed[-1][0].station != point.station:
                placed.append((Call(point.station, False), None))
            continue
        if placed and placed[-1] == (Call(visit.station, False), None):
            placed.pop()
        call, track = listed[own.calls[visit.call]], track_of(model.routes[route_graph.main[point.index].route].name)
        # A planned track that the train could not be given is dropped.
        call = replace(call, station=visit.station, stops=visit.stops, track=track if track == call.track else "")
        if visit is visits[0]:
            call = replace(call, arrival=None, departure=call.last_time)
        elif visit is visits[-1] and call.stops:
            call = replace(call, arrival=call.first_time, departure=None)
        placed.append((call, own.calls[visit.call]))
    return placed


def _with_entry_times(model: Model, dwells: Dwells, supplement: float) -> Iterator[Course]:
    """A train enters as long before its first planned time as it needs to get there."""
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
