"""Bring a course's timetable entries into a shape that track can be laid under."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

from otdispatch.formats.timetables.timetable import Timetable, merged_call
from otdispatch.model import Call, Course, Formation
from otdispatch.units import DAY

# A step of this many seconds within one course is a wrong day offset.
_WRONG_DAY = 20 * 3600

# A course, and the number of one of its calls.
CallKey = tuple[str, int]


def usable_calls(timetable: Timetable) -> tuple[dict[str, list[Call]], dict[str, list[int]], dict[str, str]]:
    """The courses that can be laid, the new number of each of their rows, and why the others cannot."""
    listed, numbers, left_out = {}, {}, {}
    for course, rows in timetable.calls.items():
        ordered = _in_order(rows)
        calls, renumbering = _merged(ordered)
        if reason := _obstacle(calls):
            left_out[course] = reason
            timetable.warn("left-out", course, 0, f"Course '{course}' cannot be laid: {reason}.", "It is left out.")
            continue
        listed[course], numbers[course] = calls, renumbering
        if changed := [index for index, row in enumerate(rows) if row != ordered[index]]:
            problem = f"The times of course '{course}' are out of order at '{rows[changed[0]].station}'."
            remedy = "The sketch corrects their day, or leaves them out."
            timetable.warn("out-of-order", course, changed[0], problem, remedy)
    return listed, numbers, left_out


def course_of(
    timetable: Timetable, key: str, formation: Formation, itineraries: tuple[str, ...], calls: Sequence[Call]
) -> Course:
    distribution, mean_delay = timetable.distributions.get(key, ""), timetable.mean_delays.get(key)
    return Course(key, formation.name, itineraries, tuple(calls), distribution, mean_delay=mean_delay)


def renumbered(
    courses: Mapping[str, Course], timetable: Timetable, rows: Mapping[CallKey, CallKey]
) -> dict[str, Course]:
    """The courses with the timetable's connections. `rows` says which call each row of the timetable has become."""
    connected = dict(courses)
    for course, connections in timetable.connections.items():
        for old in connections:
            if (own := rows.get((course, old.call))) and (feeder := rows.get((old.feeder, old.feeder_call))):
                new = replace(old, call=own[1], feeder=feeder[0], feeder_call=feeder[1])
                connected[own[0]] = replace(connected[own[0]], connections=(*connected[own[0]].connections, new))
    return connected


def _merged(calls: Sequence[Call]) -> tuple[list[Call], list[int]]:
    """Rows that follow each other at one station become one stop. Also returns each row's new number."""
    found: list[Call] = []
    numbers = []
    for call in calls:
        if found and found[-1].station == call.station:
            found[-1] = merged_call(found[-1], replace(call, stops=True))
        else:
            found.append(call)
        numbers.append(len(found) - 1)
    return found, numbers


def _in_order(calls: Sequence[Call]) -> list[Call]:
    """Correct wrong day offsets, and leave out the fewest times so that the rest never run backwards."""
    slots = [time for call in calls for time in (call.arrival, call.departure)]
    times = {slot: time for slot, time in enumerate(slots) if time is not None}
    if all(0 <= later - earlier < _WRONG_DAY for earlier, later in pairwise(times.values())):
        return list(calls)
    middle = median_low(times.values())
    kept = _longest_rise({slot: time - DAY * round((time - middle) / DAY) for slot, time in times.items()})
    return [replace(call, arrival=kept.get(2 * n), departure=kept.get(2 * n + 1)) for n, call in enumerate(calls)]


def _longest_rise(times: dict[int, float]) -> dict[int, float]:
    """The longest subsequence of the times that never falls."""
    # For each length, the last key of the subsequence of that length that ends at the earliest time.
    ends: list[int] = []
    before: dict[int, int | None] = {}
    for slot, time in times.items():
        length = bisect(ends, time, key=times.__getitem__)
        before[slot] = ends[length - 1] if length else None
        ends[length : length + 1] = [slot]
    kept: dict[int, float] = {}
    last: int | None = ends[-1]
    while last is not None:
        kept[last], last = times[last], before[last]
    return kept


def _obstacle(calls: Sequence[Call]) -> str | None:
    """Why no track can be laid for a course, if so."""
    if len(calls) < 2:
        return "it has fewer than two stations"
    return "it has no time" if all(call.first_time is None for call in calls) else None
