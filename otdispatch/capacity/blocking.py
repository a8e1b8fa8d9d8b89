"""The blocking times of a model's trains, each alone on the line, and how much of the time they fill."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf

from otdispatch.messages import EventName
from otdispatch.simulation.fleet import Fleet, TrainProfile
from otdispatch.simulation.simulator import Simulator

# A blocking-time stairway: for each piece of track, by its number, when a train closes it and when it is open again.
Stairway = dict[int, tuple[float, float]]
# A stairway, with the time at which the timetable has it begin.
TimedStairway = tuple[float, Stairway]


@dataclass(frozen=True, slots=True)
class Blocking:
    """One route's pieces of track, closed from `start` to `end`. `planned` is the start by the timetable's clock."""

    route: str
    pieces: tuple[int, ...]
    start: float
    end: float
    planned: float


@dataclass(frozen=True, slots=True)
class LoneRun:
    """A course on an empty line, with minimum dwells. `visits` holds each station, its arrival and its departure."""

    course: str
    visits: tuple[tuple[str, float, float], ...]
    blockings: tuple[Blocking, ...]

    def time_between(self, origin: str, destination: str) -> float | None:
        left = None
        for station, arrival, departure in self.visits:
            if station == destination and left is not None:
                return arrival - left
            if station == origin:
                left = departure
        return None


@dataclass(frozen=True, slots=True)
class WindowUse:
    """The trains of the busiest window, which begins at `start`, and the time that they need when pushed together."""

    start: float
    trains: int
    occupation: float
    share: float


def lone_run(fleet: Fleet, profile: TrainProfile) -> LoneRun:
    simulator = Simulator(fleet.settings, allow_all=True, now=profile.entry_time)
    simulator.add(replace(profile, keeps_time=False))
    pieces = {leg.route: tuple(number for number, _ in leg.sections) for leg in profile.legs.values()}
    visits: list[tuple[str, float, float]] = []
    blockings, reserved = [], dict[str, tuple[float, float]]()
    delay, is_standing = 0.0, False
    for event in simulator.advance(inf):
        time = event.time or 0.0
        if event.station:
            arrival = visits.pop()[1] if is_standing else time
            visits.append((event.station, arrival, time))
            delay, is_standing = event.delay or delay, event.name == EventName.TRAIN_ARRIVAL
        elif event.name == EventName.ROUTE_RESERVED:
            reserved[event.route] = (time, time - delay)
        elif event.name in (EventName.ROUTE_EXIT, EventName.TRAIN_DELETED):
            for route in [event.route] if event.route else list(reserved):
                if route in reserved:
                    start, planned = reserved.pop(route)
                    blockings.append(Blocking(route, pieces[route], start, time + fleet.settings.release_time, planned))
    return LoneRun(profile.id, tuple(visits), tuple(blockings))


def compressed_time(trains: Sequence[Stairway]) -> float:
    """UIC 406's compression: push the trains together in their order, and measure until the first could run again."""
    free_at: dict[int, float] = {}
    start = 0.0
    for train in (*trains, trains[0]):
        own_start = min(closed for closed, _ in train.values())
        shift = max([start - own_start, *(free_at[p] - closed for p, (closed, _) in train.items() if p in free_at)])
        free_at |= {piece: opened + shift for piece, (_, opened) in train.items()}
        start = own_start + shift
    return start


def stairways(run: LoneRun, pieces: Collection[int], routes: Collection[str] | None = None) -> list[TimedStairway]:
    """A stairway for each time that a run comes onto the `pieces`. With `routes`, only its use of those counts."""
    found: list[TimedStairway] = []
    is_inside = False
    for blocking in run.blockings:
        counts = routes is None or blocking.route in routes
        touched = {piece: (blocking.start, blocking.end) for piece in blocking.pieces if counts and piece in pieces}
        if touched and not is_inside:
            found.append((blocking.planned, {}))
        if touched:
            found[-1][1].update(touched)
        is_inside = bool(touched)
    return found


def busiest_window(trains: Iterable[TimedStairway], window: float) -> WindowUse:
    """The window in which these trains need most time. There must be at least one train."""
    ordered = sorted(trains, key=lambda train: train[0])
    starts, uses = [start for start, _ in ordered], []
    for first, start in enumerate(starts):
        inside = [stairway for _, stairway in ordered[first : bisect_left(starts, start + window)]]
        occupation = compressed_time(inside)
        uses.append(WindowUse(start, len(inside), occupation, occupation / window))
    return max(uses, key=lambda use: use.occupation)
