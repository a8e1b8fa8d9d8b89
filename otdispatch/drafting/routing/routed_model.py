"""Turn a timetable into a model on real track."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from otdispatch import progress
from otdispatch.drafting.line_model import Dwells
from otdispatch.drafting.routing.course_runs import CourseRun, CourseRuns
from otdispatch.drafting.routing.network import opposite
from otdispatch.drafting.routing.routed_calls import placed_calls, with_entry_times
from otdispatch.drafting.routing.router import LaidTrack, Router
from otdispatch.drafting.routing.stations import unused_name
from otdispatch.drafting.sketch.entries import CallKey, course_of, renumbered, usable_calls
from otdispatch.drafting.sketch.rolling_stock import formations_for
from otdispatch.drafting.sketch.sketch_model import Sketched
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.unhindered import complete_timetable

_Calls = Mapping[str, Sequence[Call]]

_OFF_THE_TRACK = "it has no station on this track"
_NO_WAY = "no track leads from its stop to its next one, or to a border"
_NO_TIME = "it has no time on this track"
_TOO_CLOSE = "two of its stations lie too close together on the track"


def routed_model(
    timetable: Timetable, router: Router, stock: Mapping[str, Formation], dwells: Dwells, supplement: float
) -> tuple[Sketched, LaidTrack]:
    """Lay a timetable on a router's track.

    `stock` has the formations that are known, and `dwells` the planned dwells of courses that lack times.
    """
    listed, numbers, left_out = usable_calls(timetable)

    def leave_out(key: str, course: str, reason: str) -> None:
        left_out[key] = reason
        if reason != _OFF_THE_TRACK:
            timetable.warn("left-out", course, 0, f"Course '{key}' cannot be laid: {reason}.", "It is left out.")

    runs = _runs(timetable, listed, formations_for(timetable, listed, stock), router)
    for course in (course for course in listed if course not in runs):
        is_near = any(call.station in router.stations.code_of for call in listed[course])
        leave_out(course, course, _NO_WAY if is_near else _OFF_THE_TRACK)
    _note_missed_calls(timetable, listed, runs.values(), router)
    laid = router.lay(course_run.run for course_run in runs.values())
    model = _without_courses(laid, router.names)
    route_graphs, courses, planned_dwells = RouteGraphs(model), {}, {}
    # For each call of the timetable, the call of the model that it has become.
    moved: dict[CallKey, CallKey] = {}
    for key, course_run in runs.items():
        draft = replace(
            course_of(timetable, course_run.course, course_run.run.formation, laid.itineraries[course_run.run], ()),
            id=key,
        )
        route_graph = route_graphs.of(draft)
        # Where a course comes to one station twice, an alternative there can be taken for a short cut, and is not used.
        usable = [name for name in draft.itineraries if all(r in route_graph.steps for r in model.itineraries[name])]
        placed = placed_calls(course_run, listed[course_run.course], route_graph, model)
        if all(call.first_time is None for call, _ in placed):
            leave_out(key, course_run.course, _NO_TIME if placed else _TOO_CLOSE)
            continue
        courses[key] = replace(draft, itineraries=tuple(usable), calls=tuple(call for call, _ in placed))
        typed = dwells.get(course_run.course)
        planned_dwells[key] = [
            typed[index] if typed and index is not None else call.min_dwell for call, index in placed
        ]
        moved |= {(course_run.course, index): (key, new) for new, (_, index) in enumerate(placed) if index is not None}
    rows = {(key, row): to for key in listed for row, n in enumerate(numbers[key]) if (to := moved.get((key, n)))}
    _note_dropped_tracks(timetable, listed, courses, moved)
    progress.note("running times")
    model = replace(model, courses=renumbered(courses, timetable, rows))
    model = replace(
        model, courses={course.id: course for course in with_entry_times(model, planned_dwells, supplement)}
    )
    model = complete_timetable(model, planned_dwells, SimulationSettings(), supplement)
    # Track that main itineraries use both ways counts as single, and the rest as half a double line.
    lines = [
        (1 if opposite(arc) in router.costs.used else 2, router.network.lengths[arc] / 2) for arc in router.costs.used
    ]
    return Sketched(model, left_out, lines), laid


def _runs(
    timetable: Timetable, listed: _Calls, formations: Mapping[str, Formation], router: Router
) -> dict[str, CourseRun]:
    """Each course's run. A course that leaves the track and comes back gets a second id for that."""
    feeders = {key: c.feeder for key, waits in timetable.connections.items() for c in waits if c.is_turn_round}
    finder, runs, ids = CourseRuns(router, listed, feeders), {}, set(listed)
    for course in progress.counted("itineraries", sorted(listed, key=lambda key: listed[key][0].first_time or 0)):
        for number, run in enumerate(finder.find(course, formations[course])):
            ids.add(key := unused_name(course, ids) if number else course)
            runs[key] = run
    return runs


def _note_missed_calls(timetable: Timetable, listed: _Calls, runs: Iterable[CourseRun], router: Router) -> None:
    """Warn where no track joins two calls that follow each other, though both are on the track."""
    code_of = router.stations.code_of
    joined: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for course_run in runs:
        joined[course_run.course].update(
            pairwise(visit.station for visit in course_run.run.visits if visit.call is not None)
        )
    told: set[tuple[str, str]] = set()
    for course, pairs in joined.items():
        for number, (a, b) in enumerate(pairwise(code_of.get(call.station) for call in listed[course])):
            if a and b and a != b and (a, b) not in pairs and (a, b) not in told:
                told.add((a, b))
                problem = f"No track leads from '{router.names[a]}' to '{router.names[b]}', as '{course}' needs."
                remedy = "Such a course is cut in two there, or loses one of the calls."
                timetable.warn("no-way", course, number, problem, remedy)


def _note_dropped_tracks(
    timetable: Timetable, listed: _Calls, courses: Mapping[str, Course], moved: Mapping[CallKey, CallKey]
) -> None:
    dropped = [
        (course, number, track)
        for (course, number), (key, new) in moved.items()
        if (track := listed[course][number].track) and not courses[key].calls[new].track
    ]
    if dropped:
        course, number, track = dropped[0]
        problem = f"Planned tracks that the file lacks, or that are out of a train's reach: {len(dropped):,}"
        problem += f", the first '{track}' for '{course}'."
        timetable.warn("planned-track", course, number, problem, "The trains take other tracks.")


def _without_courses(laid: LaidTrack, names: Mapping[str, str]) -> Model:
    drawing = laid.drawing
    used = {vertex.station for vertex in drawing.vertices.values()}
    stations = {code: name for code, name in names.items() if code in used}
    formations = {run.formation.name: run.formation for run in laid.itineraries}
    return Model(stations, drawing.vertices, drawing.routes, drawing.itineraries, formations, {})
