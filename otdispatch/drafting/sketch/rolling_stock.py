"""Each course's formation: the timetable's own where it has one, and else an invented one."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Formation
from otdispatch.model.trains import classify
from otdispatch.units import KMH

TRAIN_LENGTH = 150.0
_TOP_SPEEDS = tuple(speed * KMH for speed in (160, 200, 250, 300))
# From one stop to the next, a train averages at most this share of its top speed.
_AVERAGE_SHARE = 0.7
# Over fewer metres than this, times in whole minutes say little about speed. It is also a long way between stops.
_LONG_RUN = 20_000.0


def formations_for(
    timetable: Timetable, courses: Mapping[str, Sequence[Call]], stock: Mapping[str, Formation]
) -> dict[str, Formation]:
    """Each course's formation: from `stock` by name, or invented as fast as the fastest of its kind must be."""
    known = {key: stock[name] for key, name in timetable.formations.items() if key in courses and name in stock}
    served = {call.station for calls in courses.values() for call in calls[1:-1] if call.stops}
    kinds = {key: _kind(timetable, key, calls, served) for key, calls in courses.items() if key not in known}
    needed: dict[tuple[str, str], float] = defaultdict(float)
    for key, kind in kinds.items():
        needed[kind] = max(needed[kind], _highest_average(timetable, timetable.calls[key]) / _AVERAGE_SHARE)
    invented = {
        kind: Formation(*kind, TRAIN_LENGTH, next((top for top in _TOP_SPEEDS if top >= speed), _TOP_SPEEDS[-1]))
        for kind, speed in needed.items()
    }
    # A train type of the same name, typed by the user, replaces an invented one.
    return known | {key: stock.get(kind[0], invented[kind]) for key, kind in kinds.items()}


def _kind(timetable: Timetable, course: str, calls: Sequence[Call], served: set[str]) -> tuple[str, str]:
    """A name and a category. A fast train passes most places where others stop, or runs far between its stops."""
    category = timetable.categories.get(course, "")
    # A category says what class a train is of, if the answer is the same for a slow and a fast one.
    if classify(category, TRAIN_LENGTH, 0.0) == classify(category, TRAIN_LENGTH, _TOP_SPEEDS[-1]):
        return f"Invented {category} train", category
    stops = Counter(call.stops for call in calls[1:-1] if call.station in served)
    rows = timetable.calls[course]
    length = sum(timetable.distances.get((a.station, b.station), 0.0) for a, b in pairwise(rows))
    is_fast = stops[False] > stops[True] or length > _LONG_RUN * (stops[True] + 1)
    return ("Invented fast train", "Long-distance") if is_fast else ("Invented stopping train", "Regional")


def _highest_average(timetable: Timetable, calls: Sequence[Call]) -> float:
    speeds = [0.0]
    for a, b in pairwise(calls):
        metres = timetable.distances.get((a.station, b.station), 0.0)
        if metres >= _LONG_RUN and a.last_time is not None and b.first_time is not None and b.first_time > a.last_time:
            speeds.append(metres / (b.first_time - a.last_time))
    return max(speeds)
