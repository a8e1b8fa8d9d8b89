"""When each course is at each of its points, and how far apart that puts them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from otdispatch.drafting.sketch.network import Link, link
from otdispatch.model import Call
from otdispatch.units import KMH

# For a link that no course times.
_USUAL_SECONDS = 120.0
# These are below what the invented trains can do, so that they keep their times.
_USUAL_SPEED = 80 * KMH  # from which distances are estimated
_HIGHEST_SPEED = 130 * KMH  # a distance is shortened if some course would need more
_RATE = 0.4  # m/s², to accelerate and to brake
# One mistyped time may neither shrink a link below this share of its usual length, nor stretch it across a country.
_SMALLEST_SHARE = 0.4
_LONGEST_LINK = 200_000.0


@dataclass(frozen=True, slots=True)
class CallTiming:
    """A call with both its times, planned or estimated. A train with time in hand can be there at `earliest`."""

    call: Call
    earliest: float
    arrival: float
    departure: float

    @property
    def latest(self) -> float:
        """When it leaves, if its minimum dwell is longer than the planned one."""
        return max(self.departure, self.arrival + self.call.min_dwell * self.call.stops)


def link_seconds(courses: Iterable[Sequence[Call]]) -> dict[Link, float]:
    """Each link's usual running time, from the courses that time it most closely."""
    seen: dict[Link, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    untimed: dict[Link, float] = {}
    for calls in courses:
        links = _links(calls)
        untimed |= dict.fromkeys(links, _USUAL_SECONDS)
        for first, last, running in _timed_spans(calls):
            for each in links[first:last]:
                seen[each][last - first].append(running / (last - first))
    return untimed | {each: max(1.0, median(spans[min(spans)])) for each, spans in seen.items()}


def timings(calls: Sequence[Call], seconds: Mapping[Link, float], supplement: float) -> list[CallTiming]:
    running = [seconds[each] for each in _links(calls)]
    for first, last, total in _timed_spans(calls):
        share = total / sum(running[first:last])
        running[first:last] = [time * share for time in running[first:last]]
    start = next(number for number, call in enumerate(calls) if call.first_time is not None)
    time = _arrival(calls[start]) - sum(running[:start]) - sum(map(_dwell, calls[:start]))
    found: list[CallTiming] = []
    left = time
    for call, onward in zip(calls, [*running, 0.0], strict=True):
        departure = time + _dwell(call) if call.departure is None else call.departure
        time = min(time, departure) if found else departure - call.min_dwell * call.stops
        found.append(CallTiming(call, min(time, left + (time - left) / (1 + supplement)), time, departure))
        left = departure if call.stops or len(found) == 1 else left
        time = departure + onward
    return found


def link_lengths(runs: Iterable[Sequence[CallTiming]], known: Mapping[tuple[str, str], float]) -> dict[Link, float]:
    """The `known` distances between stations, and for the other links what their running times suggest."""
    usual: dict[Link, list[float]] = defaultdict(list)
    most: dict[Link, float] = defaultdict(lambda: _LONGEST_LINK)
    for run in runs:
        stands = [0, *(n for n, timing in enumerate(run[1:-1], 1) if timing.call.stops), len(run) - 1]
        for first, last in pairwise(stands):
            start, total = run[first].departure, run[last].arrival - run[first].departure
            for here, there in pairwise(run[first : last + 1]):
                each, span = (
                    link(here.call.station, there.call.station),
                    (here.departure - start, there.arrival - start),
                )
                usual[each].append(_covered(*span, total, _USUAL_SPEED))
                most[each] = min(most[each], _covered(*span, total, _HIGHEST_SPEED))
    lengths = {each: min(_LONGEST_LINK, median(found)) for each, found in usual.items()}
    return {
        each: known.get(each) or known.get((each[1], each[0])) or max(min(length, most[each]), length * _SMALLEST_SHARE)
        for each, length in lengths.items()
    }


def _covered(start: float, end: float, total: float, top_speed: float) -> float:
    """The distance between two moments of a run that takes `total` from one stand to the next."""
    ramp = min(top_speed / _RATE, total / 2)

    def since_start(time: float) -> float:
        rising, falling = min(time, ramp), max(0.0, time - total + ramp)
        return _RATE * (rising**2 / 2 + ramp * (time - rising) - falling**2 / 2)

    return max(0.0, since_start(end) - since_start(start))


def _links(calls: Sequence[Call]) -> list[Link]:
    return [link(a.station, b.station) for a, b in pairwise(calls)]


def _timed_spans(calls: Sequence[Call]) -> Iterator[tuple[int, int, float]]:
    """From each timed call to the next: their numbers, and the time that is left for running."""
    for first, last in pairwise(number for number, call in enumerate(calls) if call.first_time is not None):
        leaves = _arrival(calls[first]) + _dwell(calls[first])
        yield first, last, max(0.0, _arrival(calls[last]) - leaves - sum(map(_dwell, calls[first + 1 : last])))


def _dwell(call: Call) -> float:
    if call.arrival is not None and call.departure is not None:
        return call.departure - call.arrival
    return call.min_dwell if call.stops else 0.0


def _arrival(call: Call) -> float:
    return (call.departure or 0.0) - _dwell(call) if call.arrival is None else call.arrival
