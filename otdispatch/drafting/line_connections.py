"""Decide which feeder each course of a line file waits for, and at which visit of the station."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, product, takewhile

from otdispatch.errors import suggest
from otdispatch.formats.own.line_file import Complain, Service
from otdispatch.formats.timetables.connection_rows import planned_gap
from otdispatch.model import Course, CourseConnection

_ROUNDING = 1.0  # s, of calculated times
_TYPED_ROUNDING = 60.0  # s: typed times are often whole minutes


@dataclass(frozen=True, slots=True)
class _TypedConnection:
    """A connection or turn-round as typed, under its `key`."""

    key: str
    station: str
    feeder: str
    change_time: float
    max_wait: float | None

    @property
    def is_turn_round(self) -> bool:
        return self.key == "turns_from"


def repeat_id(course: str, repeat: int) -> str:
    """Repeats count up in twos, as train numbers of one direction do."""
    if not repeat:
        return course
    if match := re.search(r"[0-9]+$", course):
        return f"{course[: match.start()]}{int(match[0]) + 2 * repeat:0{len(match[0])}}"
    return f"{course} {repeat + 1}"


def with_connections(
    courses: Mapping[str, Course], services: Sequence[Service], complain: Complain
) -> dict[str, Course]:
    """The courses with the connections that their planned times fit, in place of any that they had.

    While times are missing, only the first repeat of a service is connected, at its first visit.
    """
    series: dict[str, list[str]] = {}
    for service in services:
        ids = [repeat_id(service.id, repeat) for repeat in range(service.count)]
        series |= dict.fromkeys(ids, ids)
    found: dict[str, list[CourseConnection]] = {}
    for number, service in enumerate(services):
        for typed in _typed_connections(service):
            at, first = ("courses", number, typed.key), courses[service.id]
            if typed.feeder not in courses:
                complain(at, f"There is no course '{typed.feeder}'.", suggest(typed.feeder, courses))
            elif (connection := _best_visits(first, courses[typed.feeder], typed)) is None:
                verb = "end" if typed.is_turn_round else "arrive and stop"
                problem = f"'{first.id}' cannot wait for '{typed.feeder}' at '{typed.station}'."
                complain(at, problem, f"It must leave from there, and another course must {verb} there.")
            else:
                found.setdefault(first.id, []).append(connection)
                # Feeders that were typed one by one are a series too, if their numbers count up.
                numbered = takewhile(courses.__contains__, (repeat_id(typed.feeder, repeat) for repeat in count()))
                feeders = dict.fromkeys([*series.get(typed.feeder, ()), *numbered] if service.count > 1 else ())
                repeats = [courses[key] for key in series[first.id]]
                for course, later in _pair_repeats(repeats, [courses[key] for key in feeders], connection, typed):
                    found.setdefault(course, []).append(later)
    return {key: replace(course, connections=tuple(found.get(key, ()))) for key, course in courses.items()}


def _typed_connections(service: Service) -> Iterator[_TypedConnection]:
    for wait in service.connections:
        yield _TypedConnection("connections", wait.at, wait.feeder, wait.change_time, wait.max_wait)
    if service.turns_from:
        yield _TypedConnection("turns_from", service.origin, service.turns_from, service.turn_time, None)


def _arrivals(feeder: Course, typed: _TypedConnection) -> list[int]:
    """The calls at which a feeder can bring what is waited for."""
    first = len(feeder.calls) - 1 if typed.is_turn_round else 1
    return [n for n, call in enumerate(feeder.calls) if n >= first and call.station == typed.station and call.stops]


def _best_visits(course: Course, feeder: Course, typed: _TypedConnection) -> CourseConnection | None:
    """Of the visits of both courses, the two at which the feeder arrives most shortly before the departure."""
    last = 1 if typed.is_turn_round else -1
    departures = [n for n, call in enumerate(course.calls[:last]) if call.station == typed.station]

    def misfit(visits: tuple[int, int]) -> tuple[bool, float]:
        gap = planned_gap(feeder.calls[visits[1]], course.calls[visits[0]]) or 0.0
        return gap < -_TYPED_ROUNDING, abs(gap)

    best = min(product(departures, _arrivals(feeder, typed)), key=misfit, default=None)
    if best is None or feeder is course:
        return None
    return CourseConnection(best[0], feeder.id, best[1], typed.change_time, typed.max_wait, typed.is_turn_round)


def _pair_repeats(
    repeats: Sequence[Course], feeders: Sequence[Course], first: CourseConnection, typed: _TypedConnection
) -> Iterator[tuple[str, CourseConnection]]:
    """Each later repeat waits for the last feeder that arrives in time for it. No feeder serves two repeats."""
    departures = [course.calls[first.call].last_time for course in repeats]
    named = next((feeder for feeder in feeders if feeder.id == first.feeder), None)
    if named is None or departures[0] is None or (named_arrival := named.calls[first.feeder_call].first_time) is None:
        return
    visit = _arrivals(named, typed).index(first.feeder_call)
    arrivals = sorted(
        (time, feeder.id, call)
        for feeder in feeders
        for call in _arrivals(feeder, typed)[visit : visit + 1]
        if (time := feeder.calls[call].first_time) is not None
    )
    times = [time for time, _, _ in arrivals]
    first_gap = departures[0] - named_arrival
    lead = min(first_gap, typed.change_time)
    # A user who names an earlier feeder than the last possible one wants that longer layover for every repeat.
    if times[bisect_right(times, departures[0] - lead + _ROUNDING) - 1] > named_arrival:
        lead = first_gap
    served = bisect_right(times, named_arrival) - 1
    for course, departure in zip(repeats[1:], departures[1:], strict=True):
        latest = (departure or 0.0) - lead
        index = bisect_right(times, latest + _ROUNDING) - 1
        if index <= served:
            continue
        # Where the series of feeders has ended, its last train is no feeder for a repeat that leaves much later.
        if index == len(times) - 1 and latest - times[index] >= times[index] - times[index - 1]:
            return
        served, (_, feeder, call) = index, arrivals[index]
        if feeder != course.id:
            yield course.id, replace(first, feeder=feeder, feeder_call=call)
