"""Turn a timetable into a model with invented track."""

from bisect import insort
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from otdispatch import progress
from otdispatch.drafting.sketch.entries import course_of, renumbered, usable_calls
from otdispatch.drafting.sketch.layout import SketchLayout
from otdispatch.drafting.sketch.network import ends_of_points, with_skipped_points
from otdispatch.drafting.sketch.rolling_stock import formations_for
from otdispatch.drafting.sketch.running import link_lengths, link_seconds, timings
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Formation, Model


@dataclass(frozen=True, slots=True)
class Sketched:
    """A sketched model. `left_out` maps courses to reasons; `lines` has each section's tracks and length."""

    model: Model
    left_out: dict[str, str]
    lines: list[tuple[int, float]]


def sketch_model(timetable: Timetable, supplement: float, stock: Mapping[str, Formation] | None = None) -> Sketched:
    """Invent track for a timetable. `stock` has the formations that the timetable names."""
    progress.note("network")
    listed, numbers, left_out = usable_calls(timetable)
    # Each course with every point that it runs through, and the indexes of its own calls among them.
    whole, places = with_skipped_points(listed, link_seconds(listed.values()))
    ends = ends_of_points(list(whole.values()))
    for course, calls in whole.items():
        for index in _reversals_without_stop(calls, ends):
            calls[index] = replace(calls[index], stops=True)
            if index not in places[course]:
                numbers[course] = [n + (places[course][n] > index) for n in numbers[course]]
                insort(places[course], index)
            problem = f"Course '{course}' must reverse at '{calls[index].station}', where it has no stop."
            timetable.warn("reverses", course, 0, problem, "It stops there in the sketch.")
    seconds, formations = link_seconds(whole.values()), formations_for(timetable, whole, stock or {})
    runs = {course: timings(calls, seconds, supplement) for course, calls in whole.items()}
    changes = {timetable.calls[key][wait.call].station for key, own in timetable.connections.items() for wait in own}
    turns = {c.feeder: key for key, own in timetable.connections.items() for c in own if c.is_turn_round}
    progress.note("tracks")
    lengths = link_lengths(runs.values(), timetable.distances)
    layout = SketchLayout(runs, formations, ends, lengths, changes, turns, stops_only=bool(timetable.distances))
    courses = {}
    for course in progress.counted("itineraries", whole):
        calls = whole[course]
        if calls[0].first_time is None:
            # A train is created at its first time, and only its first station is sure to have a track for that.
            calls[0] = replace(calls[0], departure=max(0.0, round(runs[course][0].departure)))
        own = [calls[index] for index in places[course]]
        courses[course] = course_of(timetable, course, formations[course], layout.itineraries(course), own)
    rows = {(course, row): (course, number) for course, own in numbers.items() for row, number in enumerate(own)}
    laid, stations = layout.drawing, {code: name for code, name in timetable.stations.items() if code in ends}
    used = {formation.name: formation for formation in formations.values()}
    model = Model(stations, laid.vertices, laid.routes, laid.itineraries, used, renumbered(courses, timetable, rows))
    return Sketched(model, left_out, [(len(section.lines), section.length) for section in layout.sections.values()])


def _reversals_without_stop(calls: Sequence[Call], ends: Mapping[str, Mapping[str, int]]) -> list[int]:
    return [
        index
        for index, (before, call, after) in enumerate(zip(calls, calls[1:], calls[2:], strict=False), 1)
        if not call.stops and ends[call.station][before.station] == ends[call.station][after.station]
    ]
