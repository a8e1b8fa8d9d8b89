"""Bring a course's timetable entries into a shape that track can be laid under."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

from otdispatch.model import Call
from otdispatch.units import DAY

# A step of this much within one course is a wrong day offset.
_WRONG_DAY = 20 * 3600


def merged(calls: Sequence[Call]) -> tuple[list[Call], list[int]]:
    """Rows that follow each other at one station become one stop. Also returns each row's new number."""
    found: list[Call] = []
    numbers = []
    for call in calls:
        if found and found[-1].station == call.station:
            first = found[-1]
            found[-1] = replace(
                first,
                stops=True,
                arrival=call.arrival if first.first_time is None else first.first_time,
                departure=first.departure if call.last_time is None else call.last_time,
                min_dwell=max(first.min_dwell, call.min_dwell),
                track=first.track or call.track,
            )
        else:
            found.append(call)
        numbers.append(len(found) - 1)
    return found, numbers


def in_order(calls: Sequence[Call]) -> list[Call]:
    """Correct wrong day offsets, and leave out the fewest times so that the rest never run backwards."""
    slots = [time for call in calls for time in (call.arrival, call.departure)]
    times = {slot: time for slot, time in enumerate(slots) if time is not None}
    if all(0 <= later - earlier < _WRONG_DAY for earlier, later in pairwise(times.values())):
        return list(calls)
    middle = median_low(times.values())
    kept = _longest_rise({slot: time - DAY * round((time - middle) / DAY) for slot, time in times.items()})
    return [replace(call, arrival=kept.get(2 * n), departure=kept.get(2 * n + 1)) for n, call in enumerate(calls)]


def _longest_rise(times: dict[int, float]) -> dict[int, float]:
    # For each length, the slot at which the rise of that length ends earliest.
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


def obstacle(calls: Sequence[Call]) -> str | None:
    """Why no track can be laid for a course, if so."""
    if len(calls) < 2:
        return "it has fewer than two stations"
    return "it has no time" if all(call.first_time is None for call in calls) else None
