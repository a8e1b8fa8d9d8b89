"""Schedule freight trains, as close as headways allow, around fast trains whose times are fixed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf

from otdispatch.capacity.formulas.checks import not_negative, positive
from otdispatch.errors import refuse

MOST_SECTIONS = 500
_EPSILON = 1e-6


@dataclass(frozen=True, slots=True)
class Running:
    """One kind of train's time through each section without a stop, and what starting and braking add."""

    times: Sequence[float]
    starting: float = 0.0
    braking: float = 0.0


@dataclass(frozen=True, slots=True)
class MixedLine:
    """A line with freight and fast trains. `headway` is the least time between two freight trains.

    A freight train is at least `arrival_headway` ahead of a fast one, or at least `departure_headway` behind it.
    """

    freight: Running
    fast: Running
    headway: float
    arrival_headway: float
    departure_headway: float

    def __post_init__(self) -> None:
        freight, fast, flags = self.freight, self.fast, "Change --freight-times or --fast-times."
        if len(freight.times) != len(fast.times):
            problem = f"There are {len(freight.times)} freight times and {len(fast.times)} fast ones."
            raise refuse("bad-value", problem, "Give each kind of train one time for each section.")
        if not 1 <= len(fast.times) <= MOST_SECTIONS:
            raise refuse("bad-value", f"The line must have 1 to {MOST_SECTIONS} sections.", flags)
        positive(headway=self.headway, arrival_headway=self.arrival_headway, departure_headway=self.departure_headway)
        not_negative(
            freight_starting=freight.starting,
            freight_braking=freight.braking,
            fast_starting=fast.starting,
            fast_braking=fast.braking,
        )
        for number, (slow_time, fast_time) in enumerate(zip(freight.times, fast.times, strict=True), 1):
            positive(freight_times=slow_time, fast_times=fast_time)
            if fast_time > slow_time:
                raise refuse("bad-value", f"The fast train is slower than the freight in section {number}.", flags)
        if sum(fast.times) >= sum(freight.times):
            raise refuse("bad-value", "The fast train is no faster than the freight trains.", flags)


@dataclass(frozen=True, slots=True)
class TrainPath:
    """When a train enters and leaves each section. `overtaken_at` numbers the stations from 1."""

    is_fast: bool
    sections: tuple[tuple[float, float], ...]
    overtaken_at: tuple[int, ...] = ()

    @property
    def departure(self) -> float:
        return self.sections[0][0]


def through_path(running: Running, departure: float, *, is_fast: bool) -> TrainPath:
    """From a start at the first station to a stop at the last."""
    return TrainPath(is_fast, tuple(_section_times(running, 0, len(running.times), departure)))


def least_lead(line: MixedLine) -> float:
    """How long before a fast train a freight train must leave so as not to be overtaken."""
    freight, fast = through_path(line.freight, 0.0, is_fast=False), through_path(line.fast, 0.0, is_fast=True)
    pairs = zip(freight.sections, fast.sections, strict=True)
    return line.arrival_headway + max(max(ours[0] - theirs[0], ours[1] - theirs[1]) for ours, theirs in pairs)


def insert(line: MixedLine, fast: Sequence[TrainPath], first_departure: float) -> list[TrainPath]:
    """The freight trains from one that is not overtaken to the first that leaves after the last fast train."""
    trains = [through_path(line.freight, first_departure, is_fast=False)]
    while trains[-1].departure < fast[-1].departure:
        trains.append(_next_freight(line, fast, trains[-1]))
    return trains


def _next_freight(line: MixedLine, fast: Sequence[TrainPath], ahead: TrainPath) -> TrainPath:
    """The train behind `ahead`. It runs as far as it can before each fast train, and is overtaken there."""
    sections: list[tuple[float, float]] = []
    stops, ready = [], -inf
    for passed in range(len(fast) + 1):
        leaders = [(ahead, line.headway), *((train, line.departure_headway) for train in fast[:passed][-1:])]
        start = len(sections)
        end, departure = _furthest_stop(line, start, ready, leaders, fast[passed] if passed < len(fast) else None)
        if end > start:
            sections += _section_times(line.freight, start, end, departure)
            if end == len(line.freight.times):
                break
            stops.append(end + 1)
            ready = sections[-1][1]
    return TrainPath(False, tuple(sections), tuple(stops))


def _furthest_stop(
    line: MixedLine, start: int, ready: float, leaders: Sequence[tuple[TrainPath, float]], follower: TrainPath | None
) -> tuple[int, float]:
    """The furthest station at which a freight train can stop ahead of `follower`, and when it sets off for there."""
    freight, found = line.freight, (start, ready)
    # The departures that keep every headway so far, and the time from leaving to passing the last station.
    earliest, latest, elapsed = ready, inf, 0.0
    for section in range(start, len(freight.times)):
        enters_from = leaves_from = -inf
        for leader, headway in leaders:
            enters, leaves = leader.sections[section]
            enters_from, leaves_from = max(enters_from, enters + headway), max(leaves_from, leaves + headway)
        enters, leaves = follower.sections[section] if follower else (inf, inf)
        enters_by, leaves_by = enters - line.arrival_headway, leaves - line.arrival_headway
        earliest, latest = max(earliest, enters_from - elapsed), min(latest, enters_by - elapsed)
        if earliest > latest + _EPSILON:
            break
        elapsed += freight.times[section] + freight.starting * (section == start)
        stopping = elapsed + freight.braking
        departure = max(earliest, leaves_from - stopping)
        if departure <= min(latest, leaves_by - stopping) + _EPSILON:
            found = (section + 1, departure)
        earliest, latest = max(earliest, leaves_from - elapsed), min(latest, leaves_by - elapsed)
    return found


def _section_times(running: Running, start: int, end: int, departure: float) -> list[tuple[float, float]]:
    times = list(running.times[start:end])
    times[0] += running.starting
    times[-1] += running.braking
    return list(pairwise(accumulate(times, initial=departure)))
