"""Turn a timetable into a model with invented track and trains."""

from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from otdispatch.drafting.sketch.entries import in_order, merged, obstacle
from otdispatch.drafting.sketch.layout import TOP_SPEED, TRAIN_LENGTH, Layout
from otdispatch.drafting.sketch.network import SkippedPoints, ends_of_points
from otdispatch.drafting.sketch.running import link_seconds, timings
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Connection, Course, Formation, Model

# Told of each change to the timetable: a code, the course, the number of its row, the problem and what is done.
Note = Callable[[str, str, int, str, str], None]

_STOPPING = Formation("Invented stopping train", "Regional", TRAIN_LENGTH, TOP_SPEED)
_FAST = Formation("Invented fast train", "Long-distance", TRAIN_LENGTH, TOP_SPEED)


@dataclass(frozen=True, slots=True)
class Sketched:
    """`left_out` maps courses to reasons. `lines` has the number of tracks of each section, with its length."""

    model: Model
    left_out: dict[str, str]
    lines: list[tuple[int, float]]


def sketch_model(timetable: Timetable, supplement: float, note: Note) -> Sketched:
    listed, numbers, left_out = _usable(timetable, note)
    skipped = SkippedPoints(list(listed.values()), link_seconds(listed.values()))
    # Each course with every point that it runs through, and the places of its own calls among them.
    whole: dict[str, list[Call]] = {}
    places: dict[str, list[int]] = {}
    for course, calls in listed.items():
        whole[course], places[course] = [calls[0]], [0]
        for before, call in pairwise(calls):
            whole[course] += [*(Call(code, False) for code in skipped.between(before.station, call.station)), call]
            places[course].append(len(whole[course]) - 1)
    ends = ends_of_points(list(whole.values()))
    for course, calls in whole.items():
        for index in _reversals_without_stop(calls, ends):
            calls[index] = replace(calls[index], stops=True)
            if index not in places[course]:
                numbers[course] = [n + (places[course][n] > index) for n in numbers[course]]
                insort(places[course], index)
            problem = f"Course '{course}' must reverse at '{calls[index].station}', where it has no stop."
            note("reverses", course, 0, problem, "It stops there in the sketch.")
    seconds = link_seconds(whole.values())
    runs = [timings(calls, seconds, supplement) for calls in whole.values()]
    changes = {timetable.calls[key][wait.call].station for key, own in timetable.connections.items() for wait in own}
    layout, fast = Layout(runs, ends, changes), _fast_courses(whole)
    courses = {}
    for number, (course, calls) in enumerate(whole.items()):
        if calls[0].first_time is None:
            # A train is created at its first time, and only its first station is sure to have a track for that.
            calls[0] = replace(calls[0], departure=max(0.0, round(runs[number][0].departure)))
        own = tuple(calls[index] for index in places[course])
        formation = _FAST if course in fast else _STOPPING
        courses[course] = Course(course, formation.name, layout.itineraries(number), own)
    for course, waits in timetable.connections.items():
        if course in courses:
            courses[course] = replace(courses[course], connections=tuple(_renumbered(course, list(waits), numbers)))
    laid, stations = layout.drawing, {code: name for code, name in timetable.stations.items() if code in ends}
    formations = {kind.name: kind for kind in (_STOPPING, _FAST)}
    model = Model(stations, laid.vertices, laid.routes, laid.itineraries, formations, courses)
    return Sketched(model, left_out, [(len(section.lines), section.length) for section in layout.sections.values()])


def _usable(timetable: Timetable, note: Note) -> tuple[dict[str, list[Call]], dict[str, list[int]], dict[str, str]]:
    """The courses that can be laid, the new number of each of their rows, and why the others cannot."""
    listed, numbers, left_out = {}, {}, {}
    for course, rows in timetable.calls.items():
        ordered = in_order(rows)
        calls, renumbering = merged(ordered)
        if reason := obstacle(calls):
            left_out[course] = reason
            note("left-out", course, 0, f"Course '{course}' cannot be laid: {reason}.", "It is left out.")
            continue
        listed[course], numbers[course] = calls, renumbering
        if changed := [index for index, row in enumerate(rows) if row != ordered[index]]:
            problem = f"The times of course '{course}' are out of order at '{rows[changed[0]].station}'."
            note("out-of-order", course, changed[0], problem, "The sketch corrects their day, or leaves them out.")
    return listed, numbers, left_out


def _reversals_without_stop(calls: Sequence[Call], ends: Mapping[str, Mapping[str, int]]) -> list[int]:
    return [
        index
        for index, (before, call, after) in enumerate(zip(calls, calls[1:], calls[2:], strict=False), 1)
        if not call.stops and ends[call.station][before.station] == ends[call.station][after.station]
    ]


def _fast_courses(courses: Mapping[str, Sequence[Call]]) -> set[str]:
    """Those that pass most of the places on their way where other trains stop."""
    served = {call.station for calls in courses.values() for call in calls[1:-1] if call.stops}
    stops = {key: Counter(c.stops for c in calls[1:-1] if c.station in served) for key, calls in courses.items()}
    return {key for key, counted in stops.items() if counted[False] > counted[True]}


def _renumbered(course: str, waits: Sequence[Connection], numbers: Mapping[str, Sequence[int]]) -> Iterator[Connection]:
    for wait in waits:
        if wait.feeder in numbers:
            yield replace(wait, call=numbers[course][wait.call], feeder_call=numbers[wait.feeder][wait.feeder_call])
