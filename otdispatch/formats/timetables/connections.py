"""Leave out the connections that no run could keep, whatever file they come from."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from otdispatch.errors import Fault
from otdispatch.formats.origins import Origins
from otdispatch.formats.timetables.connection_rows import LEFT_OUT, planned_gap
from otdispatch.model import Course, Model
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.model.trains import CourseConnection
from otdispatch.units import span

# A feeder that is planned to come this much too late is another day's train, or a typing mistake.
_LATEST_FEEDER = 3600.0
_MOST_NAMED = 6

_Wait = tuple[str, CourseConnection]


def without_impossible_connections(model: Model, origins: Origins) -> tuple[Model, list[Fault]]:
    """The model with only the connections that can be kept, and a warning for each of the others."""
    kept = {course.id: list(dict.fromkeys(course.connections)) for course in model.courses.values()}
    if not any(kept.values()):
        return model, []
    warnings = []

    def leave_out(code: str, course: str, connection: CourseConnection, reason: str) -> None:
        kept[course].remove(connection)
        calls = model.courses[course].calls
        place = f" at '{calls[connection.call].station}'" if 0 <= connection.call < len(calls) else ""
        problem = f"Course '{course}' cannot wait for '{connection.feeder}'{place}: {reason}."
        line = origins.connections.get(course, {}).get(connection) or origins.line(course, connection.call)
        warnings.append(Fault(code, problem, LEFT_OUT, origins.file, line))

    for course, connection, reason in _impossible(model):
        leave_out("connection", course, connection, reason)
    for cycle in _cycles(kept):
        course, connection = min(cycle, key=lambda wait: _planned_gap_of(model, *wait))
        names = ", ".join(f"'{name}'" for name, _ in cycle[:_MOST_NAMED]) + ", ..." * (len(cycle) > _MOST_NAMED)
        leave_out("connection-ring", course, connection, f"the connections of {names} form a cycle")
    for course, connection in [(course, connection) for course, own in kept.items() for connection in own]:
        if (late := -_planned_gap_of(model, course, connection)) > _LATEST_FEEDER:
            leave_out("connection", course, connection, f"that is planned to arrive {span(late)} min after it leaves")
    _keep_one_turn_round(model, kept)
    courses = {key: replace(course, connections=tuple(kept[key])) for key, course in model.courses.items()}
    return replace(model, courses=courses), warnings


def _keep_one_turn_round(model: Model, kept: Mapping[str, list[CourseConnection]]) -> None:
    """Leave each course one turn-round in and one out. Where trains join or divide, the closest pair keeps it."""
    turns = [(course, connection) for course, own in kept.items() for connection in own if connection.is_turn_round]
    has_stock, gave_stock = set(), set()
    for course, connection in sorted(turns, key=lambda wait: abs(_planned_gap_of(model, *wait))):
        if course in has_stock or connection.feeder in gave_stock:
            kept[course][kept[course].index(connection)] = replace(connection, is_turn_round=False)
        else:
            has_stock.add(course)
            gave_stock.add(connection.feeder)


def _impossible(model: Model) -> Iterator[tuple[str, CourseConnection, str]]:
    route_graphs = RouteGraphs(model)

    @cache
    def reached(key: str) -> set[int]:
        """The calls that lie on a course's itinerary."""
        course = model.courses[key]
        return {number for number, point in enumerate(route_graphs.of(course).locate(course.calls)) if point}

    def reason(course: Course, connection: CourseConnection) -> str | None:
        if connection.feeder not in model.courses:
            return "that course does not run"
        for key, call in ((course.id, connection.call), (connection.feeder, connection.feeder_call)):
            if call not in reached(key):
                return f"the itinerary of '{key}' does not pass there"
        if connection.call == len(course.calls) - 1:
            return "it ends there"
        return None if not connection.call or course.calls[connection.call].stops else "it does not stop there"

    for course in model.courses.values():
        for connection in dict.fromkeys(course.connections):
            if found := reason(course, connection):
                yield course.id, connection, found


def _planned_gap_of(model: Model, course: str, connection: CourseConnection) -> float:
    arriving = model.courses[connection.feeder].calls[connection.feeder_call]
    return planned_gap(arriving, model.courses[course].calls[connection.call]) or 0.0


def _cycles(kept: Mapping[str, list[CourseConnection]]) -> Iterator[list[_Wait]]:
    """Find cycles of connections by a depth-first search. The caller must take one of each cycle out of `kept`.

    A connection is met once its feeder has no unmet connection at an earlier call. So two courses that wait for each
    other at one station are no cycle: both can arrive.
    """
    unmet = {course: sorted(own, key=lambda c: -c.call) for course, own in kept.items()}
    for start in kept:
        # Each course of the chain waits for the next. Its earliest unmet connection is the last of its list.
        chain = {start: None}
        while unmet[start]:
            course = next(reversed(chain))
            connection = unmet[course][-1]
            feeder = unmet[connection.feeder]
            if not feeder or feeder[-1].call >= connection.feeder_call:
                unmet[course].pop()
                if course != start:
                    chain.popitem()
            elif connection.feeder not in chain:
                chain[connection.feeder] = None
            else:
                cycle = [(name, unmet[name][-1]) for name in list(chain)[list(chain).index(connection.feeder) :]]
                yield cycle
                broken = next(name for name, own in cycle if own not in kept[name])
                unmet[broken].pop()
                while len(chain) > 1 and broken in chain:
                    chain.popitem()
