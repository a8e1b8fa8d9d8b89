"""Times of day in a timetable: reading them, and putting them on their days."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from otdispatch.formats.decoding.text import Source
from otdispatch.model import Call
from otdispatch.units import DAY, parse_clock, parse_number

NO_TIME = ("", "HH:MM:SS", "XX:XX:XX")

# Without day offsets, a step back in a course's times may mean that it runs over midnight.
_SURELY_MIDNIGHT = 18 * 3600  # s: a longer step back always does
_LIKELY_MIDNIGHT = 6 * 3600  # s: a longer one does, unless one of its two times is mistyped
_CLOSE_TIMES = 3 * 3600  # s: such a time is mistyped if the times before and after it are this close
_MOST_DAYS = 1000


def times_of(calls: Sequence[Call]) -> list[float]:
    return [time for call in calls for time in (call.arrival, call.departure) if time is not None]


def shifted(call: Call, arrival_by: float, departure_by: float) -> Call:
    return replace(
        call,
        arrival=None if call.arrival is None else call.arrival + arrival_by,
        departure=None if call.departure is None else call.departure + departure_by,
    )


def across_midnight(calls: Sequence[Call]) -> list[Call]:
    """Put times of day on their days, which follow from their order."""
    days = iter(_days_of(times_of(calls)))
    moved = []
    for call in calls:
        shifts = [0 if time is None else next(days) * DAY for time in (call.arrival, call.departure)]
        moved.append(shifted(call, *shifts) if any(shifts) else call)
    return moved


def _days_of(times: Sequence[float]) -> list[int]:
    def is_outlier(index: int) -> bool:
        return 0 < index < len(times) - 1 and 0 <= times[index + 1] - times[index - 1] <= _CLOSE_TIMES

    days = [0] * len(times)
    for index in range(1, len(times)):
        back, day = times[index - 1] - times[index], days[index - 1]
        if back > _SURELY_MIDNIGHT or (back > _LIKELY_MIDNIGHT and not is_outlier(index) and not is_outlier(index - 1)):
            day += math.ceil((back - _LIKELY_MIDNIGHT) / DAY)
        elif day and -back > _SURELY_MIDNIGHT:
            # A time that runs back over midnight, or is written with hours past 24, must not become a day's wait.
            day = max(0, day - round(-back / DAY))
        days[index] = day
    return days


def read_time(source: Source, line: int | None, text: str | None, day: str | None = None) -> float | None:
    """A time of day and its day offset, as seconds. `HH:MM:SS` is OpenTrack's word for no time."""
    text = (text or "").strip()
    if text.upper() in NO_TIME:
        return None
    try:
        return parse_clock(text) + _day_offset(day) * DAY
    except ValueError:
        problem = f"'{text[:40]}'{f' on day {day!r:.40}' if day else ''} is not a time."
        source.fault("bad-time", line, problem, "Write it as 07:05:30, and a day offset as a whole number.")
        return None


@lru_cache
def _day_offset(text: str | None) -> float:
    days = parse_number((text or "").strip() or "0")
    if not days.is_integer() or abs(days) > _MOST_DAYS:
        raise ValueError(f"{days} is no day offset")
    return days
