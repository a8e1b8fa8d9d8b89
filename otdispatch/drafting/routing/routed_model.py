"""Turn a timetable into a model on real track."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from otdispatch import progress
from otdispatch.drafting.drawing import track_of
from otdispatch.drafting.line_model import Dwells
from otdispatch.drafting.routing.router import LaidTrack, Router
from otdispatch.drafting.routing.runs import Run
from otdispatch.drafting.routing.stations import unused_name
from otdispatch.drafting.sketch.entries import Note, course_of, renumbered, usable_calls
from otdispatch.drafting.sketch.rolling_stock import formations_for
from otdispatch.drafting.sketch.sketch_model import Sketched
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Fit, Fleet
from otdispatch.simulation.unhindered import complete_timetable, running_times

OFF_THE_TRACK = "it has no station on this track"
_NO_WAY = "no track leads from its stop to its next one, or to a border"
_NO_TIME = "it has no time on this track"
_TOO_CLOSE = "two of its stations lie too close together on the track"


def routed_model(
    timetable: Timetable, router: Router, stock: Mapping[str, Formation], dwells: Dwells, supplement: float, note: Note
) -> tuple[Sketched, LaidTrack]:
    """`stock` has the formations that are known, and `dwells` the planned dwells of courses that lack times."""
    listed, numbers, left_out = usable_calls(timetable, note)
    formations = formations_for(timetable, listed, stock)
    # Each time that a course is on the track: the course, its run, and the number of its call at each visit.
    runs: dict[str, tuple[str, Run, list[int]]] = {}
    turns = {key: c.feeder for key, own in timetable.connections.items() for c in own if c.is_turn_round}
    ends_on: dict[str, int] = {}
    for course in progress.counted("itineraries", sorted(listed, key=lambda key: listed[key][0].first_time or 0)):
        calls = listed[course]
        found = list(router.finder.runs(calls, formations[course], ends_on.get(turns.get(course, ""))))
        if not found:
            is_near = any(call.station in router.stations.code_of for call in calls)
            left_out[course] = _NO_WAY if is_near else OFF_THE_TRACK
        for number, (run, own) in enumerate(found):
            runs[unused_name(course, {*runs, *listed}) if number else course] = course, run, own
            path = run.legs[-1].path
            ends_on[course] = path.arcs[path.index_at(run.visits[-1].distance)] >> 1
    laid = router.lay(run for _, run, _ in runs.values())
    drawing, used = (
        laid.drawing,
        {formation.name: formation for formation in (run.formation for _, run, _ in runs.values())},
    )
    model = Model({}, drawing.vertices, drawing.routes, drawing.itineraries, used, {})
    route_graphs, courses, planned_dwells = RouteGraphs(model), {}, {}
    moved: dict[tuple[str, int], tuple[str, int]] = {}
    for key, (course, run, own) in runs.items():
        indexes = [None if visit.call is None else own[visit.call] for visit in run.visits]
        draft = course_of(timetable, course, run.formation, laid.itineraries[run], _calls(run, indexes, listed[course]))
        points = route_graphs.of(draft).locate(draft.calls)
        if any(
            point is None and (index is not None or visit.at_border)
            for point, index, visit in zip(points, indexes, run.visits, strict=True)
        ):
            left_out[key] = _TOO_CLOSE
        elif all(call.first_time is None for call in draft.calls):
            left_out[key] = _NO_TIME
        else:
            kept = [
                (call, index, point) for call, index, point in zip(draft.calls, indexes, points, strict=True) if point
            ]
            main = route_graphs.of(draft).main
            calls = [_on_its_track(call, laid, main[point.index].route) for call, _, point in kept]
            courses[key] = replace(draft, id=key, calls=tuple(calls))
            typed = dwells.get(course)
            planned_dwells[key] = [
                typed[index] if typed and index is not None else call.min_dwell for call, index, _ in kept
            ]
            moved |= {(course, index): (key, new) for new, (_, index, _) in enumerate(kept) if index is not None}
    for course, reason in left_out.items():
        if reason in (_NO_WAY, _NO_TIME, _TOO_CLOSE):
            note("left-out", course, 0, f"Course '{course}' cannot be laid: {reason}.", "It is left out.")
    rows = {
        (course, row): moved[course, n]
        for course, own in numbers.items()
        for row, n in enumerate(own)
        if (course, n) in moved
    }
    on_track = {vertex.station for vertex in drawing.vertices.values()}
    stations = {code: name for code, name in router.names.items() if code in on_track}
    model = replace(model, stations=stations, courses=renumbered(courses, timetable, rows))
    progress.note("running times")
    model = replace(
        model, courses={course.id: course for course in _with_entry_times(model, planned_dwells, supplement)}
    )
    model = complete_timetable(model, planned_dwells, SimulationSettings(), supplement)
    return Sketched(model, left_out, _lines(router)), laid


def _calls(run: Run, indexes: Sequence[int | None], listed: Sequence[Call]) -> list[Call]:
    """The course's own calls, with a pass at each other station and at the borders."""
    calls = [
        Call(visit.station, False)
        if index is None
        else replace(listed[index], station=visit.station, stops=visit.stops)
        for visit, index in zip(run.visits, indexes, strict=True)
    ]
    calls[0] = replace(calls[0], arrival=None, departure=calls[0].last_time)
    if calls[-1].stops:
        calls[-1] = replace(calls[-1], arrival=calls[-1].first_time, departure=None)
    return calls


def _on_its_track(call: Call, laid: LaidTrack, route: str) -> Call:
    """A planned track that the train could not be given is dropped."""
    return call if call.track in ("", track_of(laid.drawing.routes[route].name)) else replace(call, track="")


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


def _lines(router: Router) -> list[tuple[int, float]]:
    """Track that main itineraries use both ways counts as single, and the rest as half a double line."""
    used, lengths = router.costs.used, router.network.lengths
    return [(1 if arc ^ 1 in used else 2, lengths[arc] / 2) for arc in used]
