"""How long a train takes over each route when nothing hinders it, measured in the simulator.

Times count from the route's reservation, since that is what a dispatcher grants. A train that is kept at a signal then
loses about as long as it is kept: the run-up to the signal that it saves pays for its braking and starting.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from math import inf

from otdispatch.messages import Event, EventName, position_reports
from otdispatch.model.route_graph import RouteGraph, Step
from otdispatch.model.trains import next_call_at
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Leg, TrainProfile
from otdispatch.simulation.restrictions import lowered
from otdispatch.simulation.simulator import Simulator

# Between position reports this many seconds apart, a straight line is right to about ten metres.
_REPORT_EVERY = 10.0

# Each is a route, two offsets in it, and the speed that holds between them.
SlowSections = frozenset[tuple[str, float, float, float]]


@dataclass(slots=True)
class Timing:
    """The times of one step. `duration` lasts until the next is reserved or, if `is_last`, until the train leaves."""

    duration: float = 0.0
    is_last: bool = False
    # When each section is free for another train.
    clears: dict[int, float] = field(default_factory=dict)
    # For each call made while this is the last route reserved: its number, the arrival and the departure.
    calls: list[tuple[int, float, float]] = field(default_factory=list)
    # Where the head is on the route, and when.
    offsets: list[float] = field(default_factory=list)
    times: list[float] = field(default_factory=list)

    def time_at(self, offset: float) -> float:
        return _interpolate(self.offsets, self.times, offset) if self.offsets else 0.0


def measure(
    profile: TrainProfile, route_graph: RouteGraph, settings: SimulationSettings, pace: float, slow: SlowSections
) -> dict[Step, Timing]:
    """Run the main itinerary, and then as few mixtures of alternatives as cover them all.

    All of the train's motion takes `pace` times as long. Its stops and the signalling do not.
    """
    steps = {profile.legs[step.route, step.index]: step for uses in route_graph.steps.values() for step in uses}
    timings: dict[Leg, Timing] = {}
    for path in _paths(profile):
        measured = _run(profile, path, settings, pace, slow)
        for number, (leg, timing) in enumerate(zip(path, measured, strict=True)):
            if leg not in timings:
                timings[leg] = timing
                # A train that comes from a siding is still slow on the route after it.
                if number + 1 < len(path) and (usual := timings.get(path[number + 1])):
                    timing.duration += max(0.0, measured[number + 1].duration - usual.duration)
    return {steps[leg]: timing for leg, timing in timings.items()}


def _paths(profile: TrainProfile) -> Iterator[list[Leg]]:
    path = [profile.first]
    while path[-1].following:
        path.append(path[-1].following[0])
    planned, covered = _backwards(profile), set[Leg]()
    while not covered.issuperset(path):
        yield path
        covered.update(path)
        new: dict[Leg, int] = {}
        for leg in planned:
            new[leg] = (leg not in covered) + max((new[following] for following in leg.following), default=0)
        path = [max(profile.starts, key=new.__getitem__)]
        while path[-1].following:
            path.append(max(path[-1].following, key=new.__getitem__))


def _backwards(profile: TrainProfile) -> list[Leg]:
    """All legs, each after all that can follow it."""
    done: dict[Leg, None] = {}
    stack = list(profile.starts)
    while stack:
        if todo := [leg for leg in stack[-1].following if leg not in done]:
            stack += todo
        else:
            done[stack.pop()] = None
    return list(done)


def _run(
    profile: TrainProfile, path: Sequence[Leg], settings: SimulationSettings, pace: float, slow: SlowSections
) -> list[Timing]:
    chain: list[Leg] = []
    for leg in reversed(path):
        limits = tuple((end, speed / pace) for end, speed in leg.limits)
        limits = lowered(limits, (own[1:] for own in slow if own[0] == leg.route))
        chain.append(replace(leg, limits=limits, following=tuple(chain[-1:]), together=(), is_wrong_line=False))
    offset = profile.starts[path[0]]
    alone = replace(profile, starts={chain[-1]: offset}, entry_time=0.0, keeps_time=False, connections=())
    simulator = Simulator(settings, allow_all=True)
    simulator.add(replace(alone, acceleration=profile.acceleration / pace**2, braking=profile.braking / pace**2))
    events = simulator.advance(0.0)
    simulator.command(position_reports(profile.id, _REPORT_EVERY))
    return _Log(profile, path, [*events, *simulator.advance(inf)]).timings(settings.release_time)


class _Log:
    """The events of one measuring run, by the number of each leg on its path."""

    def __init__(self, profile: TrainProfile, path: Sequence[Leg], events: Sequence[Event]) -> None:
        self._profile, self._path = profile, path
        self._starts = list(accumulate((leg.length for leg in path), initial=0.0))
        self._reserved: list[float] = []
        self._left: list[float] = []
        self._marks: list[list[tuple[float, float]]] = []
        self._calls: list[dict[int, list[float]]] = [{} for _ in path]
        self._end = events[-1].time or 0.0
        call, front = profile.first_call - 1, 0
        for event in events:
            time = event.time or 0.0
            if event.name == EventName.ROUTE_RESERVED:
                self._reserved.append(time)
            elif event.name == EventName.ROUTE_EXIT:
                self._left.append(time)
            elif event.name == EventName.ROUTE_ENTRY:
                self._marks.append([(0.0 if self._marks else profile.starts[path[0]], time)])
            elif (
                event.name == EventName.TRAIN_POSITION_REPORT
                and self._marks
                and event.route == path[len(self._marks) - 1].route
            ):
                self._marks[-1].append((max(event.offset or 0.0, self._marks[-1][-1][0]), time))
            elif event.station:
                if event.name != EventName.TRAIN_DEPARTURE or call < profile.first_call:
                    call = call if (later := next_call_at(event.station, profile.calls, call + 1)) is None else later
                    front = len(self._reserved) - 1 if call > profile.first_call else 0
                self._calls[front].setdefault(call, []).append(time)

    def timings(self, release_time: float) -> list[Timing]:
        places = [self._starts[n] + offset for n, marks in enumerate(self._marks) for offset, _ in marks]
        times = [time for marks in self._marks for _, time in marks]
        timings = [Timing(is_last=True) for _ in self._path]
        for n, (leg, at, timing) in enumerate(zip(self._path, self._reserved, timings, strict=False)):
            timing.is_last = n + 1 == len(self._reserved)
            timing.duration = (self._end if timing.is_last else self._reserved[n + 1]) - at
            left = self._left[n] if n < len(self._left) else self._end
            for section, offset in leg.sections:
                place = self._starts[n] + offset + self._profile.length
                cleared = _interpolate(places, times, place) if places and place < places[-1] else left
                timing.clears[section] = min(cleared, left) + release_time - at
            timing.calls = [(call, seen[0] - at, seen[-1] - at) for call, seen in self._calls[n].items()]
            if n < len(self._marks):
                beyond = self._marks[n + 1][0][1] if n + 1 < len(self._marks) else self._end
                for offset, time in (*self._marks[n], (leg.length, beyond)):
                    timing.offsets.append(offset)
                    timing.times.append(time - at)
        return timings


def _interpolate(places: Sequence[float], times: Sequence[float], place: float) -> float:
    """When a place was first reached."""
    after = bisect_left(places, place)
    if after in (0, len(places)):
        return times[min(after, len(places) - 1)]
    share = (place - places[after - 1]) / (places[after] - places[after - 1])
    return times[after - 1] + share * (times[after] - times[after - 1])
