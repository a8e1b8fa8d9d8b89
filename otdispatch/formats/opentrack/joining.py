"""Check the contents of the five exports against each other, and join them into one model."""

from collections.abc import Mapping
from dataclasses import replace

from otdispatch.errors import suggest
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.courses import CourseEntry
from otdispatch.formats.opentrack.trafit import Infrastructure
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Course, Formation, Model
from otdispatch.model.route_graph import RouteGraphs

_SAME_MODEL = "Export all five files from the same state of the model."
# Searching a long list for the nearest name is slow, so only the first faults get a suggestion.
_MOST_SUGGESTIONS = 20


def signal_key(vertex: str) -> str:
    """A vertex's key as OTML writes it, with underscores for the spaces in a document's name."""
    return vertex.replace(" ", "_")


def place_signals(source: Source, signals: Mapping[str, int | None], network: Infrastructure) -> None:
    keys = {signal_key(key): key for key in network.vertices}
    for written, line in signals.items():
        if key := written if written in network.vertices else keys.get(written):
            network.vertices[key] = replace(network.vertices[key], signal=True)
        else:
            problem = f"A signal stands on vertex '{written}', which the infrastructure lacks."
            source.fault("dangling", line, problem, _SAME_MODEL)


def check_references(
    source: Source,
    entries: Mapping[str, CourseEntry],
    formations: Mapping[str, Formation] | None,
    network: Infrastructure | None,
) -> None:
    def dangling(line: int | None, problem: str, name: str, known: Mapping[str, object]) -> None:
        hint = suggest(name, known) if len(source.faults) < _MOST_SUGGESTIONS else ""
        source.fault("dangling", line, problem, f"{hint} {_SAME_MODEL}".strip())

    for course, entry in entries.items():
        if not entry.is_complete:
            continue
        formation = formations.get(entry.formation) if formations else None
        if formations is not None and formation is None:
            problem = f"Course '{course}' uses train '{entry.formation}', which the rolling stock lacks."
            dangling(entry.line, problem, entry.formation, formations)
        elif formation and not (formation.length and formation.top_speed):
            problem = f"Course '{course}' uses train '{entry.formation}', which has no length or no top speed."
            source.fault("empty", entry.line, problem, "Complete the train in OpenTrack, and export again.")
        for name, line in entry.itineraries.items():
            if network and name not in network.itineraries:
                problem = f"Course '{course}' uses itinerary '{name}', which the infrastructure lacks."
                dangling(line, problem, name, network.itineraries)


def join_exports(
    courses_file: Source,
    timetable: Timetable,
    formations: Mapping[str, Formation],
    network: Infrastructure,
    entries: Mapping[str, CourseEntry],
) -> Model:
    courses: dict[str, Course] = {}
    on_network = dict.fromkeys(vertex.station for vertex in network.vertices.values() if vertex.station)
    for course, entry in entries.items():
        if course in timetable.not_running:
            continue
        itineraries = tuple(name for name in entry.itineraries if network.itineraries.get(name))
        if not itineraries or not entry.formation:
            lack = "train" if itineraries else "itinerary"
            problem = f"Course '{course}' has no {lack}."
            courses_file.warn(f"no-{lack}", entry.line, problem, "It is treated as an unknown train.")
            continue
        if course not in timetable.calls:
            problem = f"Course '{course}' has no timetable."
            courses_file.warn("no-timetable", entry.line, problem, "It is never held and never overtakes.")
        calls, distribution = timetable.calls.get(course, ()), timetable.distributions.get(course, "")
        connections = tuple(timetable.connections.get(course, ()))
        courses[course] = Course(
            course, entry.formation, itineraries, calls, distribution, connections, timetable.mean_delays.get(course)
        )
    if unused := [course for course in timetable.calls if course not in entries]:
        problem = f"The courses file lacks {len(unused)} of its courses, such as '{unused[0]}'."
        timetable.warn("no-course", unused[0], 0, problem, "They are treated as unknown trains.")
    stations = timetable.stations | {code: code for code in on_network if code not in timetable.stations}
    model = Model(stations, network.vertices, network.routes, network.itineraries, formations, courses)
    _check_itineraries(courses_file, model, entries, timetable)
    return model


def _check_itineraries(
    courses_file: Source, model: Model, entries: Mapping[str, CourseEntry], timetable: Timetable
) -> None:
    """Warn of alternatives and calls that do not fit a main itinerary, once for all courses that share it."""
    route_graphs = RouteGraphs(model)
    warned: set[tuple[str, str]] = set()
    for course in model.courses.values():
        graph, main = route_graphs.of(course), course.itineraries[0]
        for name in course.itineraries[1:]:
            if (main, name) not in warned and any(route not in graph.steps for route in model.itineraries[name]):
                problem = f"Alternative '{name}' of course '{course.id}' does not connect with '{main}'."
                line = entries[course.id].itineraries[name]
                courses_file.warn("loose-alternative", line, problem, "It is allowed, but is no siding.")
            warned.add((main, name))
        for number, (call, point) in enumerate(zip(course.calls, graph.locate(course.calls), strict=True)):
            if point is None and (main, call.station) not in warned:
                warned.add((main, call.station))
                problem = f"Course '{course.id}' calls at '{call.station}', which '{main}' does not pass there."
                timetable.warn("off-itinerary", course.id, number, problem, "No decision is made from that entry.")
