"""Work out who waits for whom from rows whose codes are only partly known."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import product
from math import inf

from otdispatch.formats.decoding.text import Source
from otdispatch.model.trains import Call, CourseConnection

LEFT_OUT = "The connection is left out."
# For each course that waits, its connections and their lines.
Connections = dict[str, dict[CourseConnection, int | None]]


class Role(Enum):
    """What a row says of its own course."""

    WAITS = "waits"
    FEEDS = "feeds"
    # It feeds if the other course has a row that says it waits. Otherwise the planned times decide.
    EITHER = "either"


@dataclass(frozen=True, slots=True)
class ConnectionRow:
    """A connection as a file states it, at one of its two courses.

    `call` is the number of the entry of `course`, which counts only if it agrees with `station`. `max_wait` counts from
    the planned departure or, with `counts_from_arrival`, from the feeder's planned arrival.
    """

    line: int | None
    course: str
    other: str
    station: str
    call: int | None
    role: Role
    change_time: float = 0.0
    max_wait: float | None = None
    counts_from_arrival: bool = False
    # It is a turn-round if it also leads from a last call to a first, and has no limit.
    may_turn_round: bool = True


def planned_gap(arriving: Call, leaving: Call) -> float | None:
    """The planned time from a feeder's arrival to the departure that waits for it, if both are known."""
    return None if leaving.last_time is None or arriving.first_time is None else leaving.last_time - arriving.first_time


def connections_of(source: Source, rows: Sequence[ConnectionRow], calls: Mapping[str, Sequence[Call]]) -> Connections:
    """Turn rows into connections. Two rows that state one connection from both sides give one.

    Rows on the same side stay apart: a train may both turn from its feeder, without a limit, and await its passengers.
    """
    sides: dict[tuple[str, str, str], list[ConnectionRow]] = {}
    for row in rows:
        sides.setdefault((row.course, row.other, row.station), []).append(row)
    found: dict[tuple[tuple[str, int, str, int], int], ConnectionRow] = {}
    # How often each course has stated each connection: its n-th row pairs with the other course's n-th.
    times_stated: Counter[tuple[str, tuple[str, int, str, int]]] = Counter()
    for row in rows:
        reason, other_side = _why_impossible(row, calls), sides.get((row.other, row.course, row.station), [])
        if reason or (meaning := min(_meanings(row, other_side, calls), default=None)) is None:
            reason = reason or "neither can wait there for the other to arrive"
            problem = f"{connection_name(row.course, row.other, row.station)} cannot be understood: {reason}."
            source.warn("connection", row.line, problem, LEFT_OUT)
            continue
        times_stated[row.course, meaning[1]] += 1
        key = meaning[1], times_stated[row.course, meaning[1]]
        first = found.get(key, row)
        max_wait = row.max_wait if first.max_wait is None else first.max_wait
        change_time, turns = max(first.change_time, row.change_time), first.may_turn_round or row.may_turn_round
        found[key] = replace(first, change_time=change_time, max_wait=max_wait, may_turn_round=turns)
    connections: Connections = {}
    for ((course, call, feeder, feeder_call), _), row in found.items():
        max_wait = row.max_wait
        if max_wait is not None and row.counts_from_arrival:
            max_wait = max(
                0.0, round(max_wait - (planned_gap(calls[feeder][feeder_call], calls[course][call]) or 0), 3)
            )
        turns = row.may_turn_round and max_wait is None and (call, feeder_call) == (0, len(calls[feeder]) - 1)
        connection = CourseConnection(call, feeder, feeder_call, row.change_time, max_wait, turns)
        connections.setdefault(course, {})[connection] = row.line
    return connections


def connection_name(course: str, other: str, station: str) -> str:
    return f"The connection between '{course}' and '{other}' at '{station}'"


def _why_impossible(row: ConnectionRow, calls: Mapping[str, Sequence[Call]]) -> str | None:
    for course in (row.course, row.other):
        if course not in calls:
            return f"the timetable has no course '{course}'"
        if all(call.station != row.station for call in calls[course]):
            return f"'{course}' has no entry there"
    return "a course cannot wait for itself" if row.course == row.other else None


def _visits(station: str, calls: Sequence[Call], rows: Sequence[ConnectionRow]) -> list[int]:
    visits = [number for number, call in enumerate(calls) if call.station == station]
    return [number for number in visits if any(row.call == number for row in rows)] or visits


def _meanings(
    row: ConnectionRow, other_side: Sequence[ConnectionRow], calls: Mapping[str, Sequence[Call]]
) -> Iterator[tuple[tuple[float, ...], tuple[str, int, str, int]]]:
    """Each possible meaning of a row: a rank, lowest for the likeliest, and (course, call, feeder, feeder's call).

    `other_side` has the rows in which the other course states a connection with this one at the same station.
    """
    role = Role.FEEDS if row.role is Role.EITHER and any(m.role is Role.WAITS for m in other_side) else row.role
    ours = [(row.course, number) for number in _visits(row.station, calls[row.course], [row])]
    theirs = [(row.other, number) for number in _visits(row.station, calls[row.other], other_side)]
    for (course, call), (feeder, feeder_call) in (*product(ours, theirs), *product(theirs, ours)):
        as_stated = (course == row.course) != (role is Role.FEEDS)
        # Whatever the code says, a course that ends here cannot wait, and one that begins here brings nobody.
        if call == len(calls[course]) - 1 or not (feeder_call or as_stated):
            continue
        if (gap := planned_gap(calls[feeder][feeder_call], calls[course][call])) is None:
            gap = inf
        against_code = role is not Role.EITHER and not as_stated
        yield (not feeder_call, against_code, gap < 0, not as_stated, abs(gap)), (course, call, feeder, feeder_call)
