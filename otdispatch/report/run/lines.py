"""One train's line in a diagram, in time and metres along its own itinerary."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import inf
from operator import attrgetter, itemgetter
from typing import NamedTuple

from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.messages import EventName
from otdispatch.model import Call
from otdispatch.model.route_graph import TimingPoint
from otdispatch.record.history import History, deadlock_cycle
from otdispatch.record.narration import standing, stood, wait_sentence
from otdispatch.record.trajectory import Trajectory
from otdispatch.record.waits.orders import Wait
from otdispatch.report.run.corridors import Stations, Stretch
from otdispatch.units import clock

# A time, and metres along an itinerary or a corridor.
PathPoint = tuple[float, float]


class DrawnCall(NamedTuple):
    """A train at a station. Its times are equal if it only passed, and its `delay` is that as it leaves."""

    position: float
    arrival: float
    departure: float
    delay: float | None


class DrawnWait(NamedTuple):
    """A wait, or an order for which the train did not stand, which has no `length`.

    `kind` is a wait's cause, "cancelled" or "expected". `story` is its tooltip, and `others` are the trains it is for.
    """

    start: float
    end: float
    position: float
    kind: str
    length: str
    story: list[str]
    others: list[str]

    @property
    def is_ordered(self) -> bool:
        return self.kind in ("hold", "wait")


class Deadlock(NamedTuple):
    """When and where a train stopped for good. `story` is its tooltip, and `others` are locked up with it."""

    time: float
    position: float
    story: list[str]
    others: list[str]


class BlockingStep(NamedTuple):
    """A step of a blocking-time stairway: the track from `first` to `last` is closed from `start` to `end`."""

    start: float
    end: float
    first: float
    last: float


@dataclass(slots=True)
class TrainLine:
    """A train's line in the diagram. If it `is_measured`, the model has the train and the distances are true."""

    train: str
    category: str
    itinerary: Stations
    is_measured: bool
    visits: list[DrawnCall]
    actual: list[PathPoint]
    planned: list[PathPoint] = field(default_factory=list)
    waits: list[DrawnWait] = field(default_factory=list)
    stairs: list[BlockingStep] = field(default_factory=list)
    deadlock: Deadlock | None = None


def line_of(history: History, trajectory: Trajectory) -> TrainLine:
    schedule, journey = trajectory.schedule, history.journey(trajectory.id)
    if schedule is None:
        stays = [
            (code, [t.time for t in timings]) for code, timings in groupby(trajectory.timings, attrgetter("station"))
        ]
        visits = [DrawnCall(number, times[0], times[-1], None) for number, (_, times) in enumerate(stays)]
        itinerary = tuple((code, float(number)) for number, (code, _) in enumerate(stays))
        return TrainLine(trajectory.id, trajectory.category, itinerary, False, visits, _path_through(visits))
    itinerary = tuple((point.station, point.position) for point in schedule.route_graph.points)
    positioned = [(wait, _position(wait, trajectory, itinerary)) for wait in journey.waits]
    visits = _visits(trajectory, schedule, [(wait, place) for wait, place in positioned if wait.in_station])
    fixed = _path_through(visits) + [(time, place) for wait, place in positioned for time in (wait.start, wait.end)]
    positions = [position for _, position in itinerary]
    actual = split_at(_merged_path(trajectory.path, fixed), positions)
    waits = list(_drawn_waits(history, trajectory, positioned, actual))
    path = planned_path(schedule.course.calls, schedule.points)
    planned = [] if schedule.runs_backwards else split_at(path, positions)
    stairs, deadlock = _stairs(trajectory, history), _deadlock(history, trajectory.id, actual)
    return TrainLine(
        trajectory.id, trajectory.category, itinerary, True, visits, actual, planned, waits, stairs, deadlock
    )


def last_move(points: Sequence[PathPoint]) -> float:
    """The time at which a line reaches its last position."""
    return next((later[0] for later, earlier in pairwise(reversed(points)) if later[1] != earlier[1]), points[0][0])


def _deadlock(history: History, train: str, actual: Sequence[PathPoint]) -> Deadlock | None:
    for warning in history.deadlocks:
        trains = [link.get("train", "") for link in deadlock_cycle(warning)]
        if train in trains and actual:
            waits = [wait for wait in history.journey(train).waits if wait.unfinished]
            since = waits[-1].start if waits else last_move(actual)
            story = [
                f"{train} stands here from {clock(since)}, in a deadlock that was reported at {clock(warning.time)}.",
                warning.because(history.model.stations),
            ]
            return Deadlock(since, interpolate(actual, since), story, [other for other in trains if other != train])
    return None


def project(points: Sequence[PathPoint], stretch: Stretch) -> list[PathPoint]:
    first = bisect_left(points, stretch[0][0], key=itemgetter(1))
    last = bisect_right(points, stretch[-1][0], key=itemgetter(1))
    return [(time, interpolate(stretch, position)) for time, position in points[first:last]]


def interpolate(corners: Sequence[tuple[float, float]], x: float) -> float:
    """The y of a polyline at an x, or that of its nearer end."""
    index = bisect_left(corners, x, key=itemgetter(0))
    if index in (0, len(corners)):
        return corners[-bool(index)][1]
    (x0, y0), (x1, y1) = corners[index - 1 : index + 1]
    return y0 + (x - x0) / (x1 - x0) * (y1 - y0)


def _position(wait: Wait, trajectory: Trajectory, itinerary: Stations) -> float:
    """Where to draw a wait. One in a station goes on the station's line, wherever the signal is."""
    position = interpolate(trajectory.path, wait.start) if trajectory.path else itinerary[0][1] if itinerary else 0.0
    if wait.in_station:
        return min(
            (p for code, p in itinerary if code == wait.station), key=lambda p: abs(p - position), default=position
        )
    blocks = (b for b in reversed(trajectory.blocks) if b.route == wait.route and (b.entered or inf) <= wait.start)
    step = next((block.step for block in blocks), None)
    is_reported = any(time == wait.start for time, _ in trajectory.path)
    return step.end if step and not is_reported else position


def _visits(trajectory: Trajectory, schedule: Schedule, waits: Iterable[tuple[Wait, float]]) -> list[DrawnCall]:
    times: dict[float, list[float]] = {}
    due, passes = {}, {}
    for timing in trajectory.timings:
        if timing.call is not None and (point := schedule.points[timing.call]):
            if timing.delay is not None:
                due[point.position] = timing.time - timing.delay
            if timing.name == EventName.TRAIN_PASS:
                passes[point.position] = [timing.time]
            else:
                times.setdefault(point.position, []).append(timing.time)
    for wait, position in waits:
        times.setdefault(position, []).extend((wait.start, wait.end))
    visits = sorted((passes | times).items())
    return [DrawnCall(at, min(own), max(own), max(own) - due[at] if at in due else None) for at, own in visits]


def _path_through(visits: Iterable[DrawnCall]) -> list[PathPoint]:
    return [(time, visit.position) for visit in visits for time in dict.fromkeys((visit.arrival, visit.departure))]


def _merged_path(path: Iterable[PathPoint], fixed: Iterable[PathPoint]) -> list[PathPoint]:
    """Merge reported positions with the `fixed` points of stops and waits, so that the line never runs backwards.

    A siding is not as long as the main track beside it, so a report from one can lie beyond the next fixed point.
    """
    certain = dict(fixed)
    points = sorted((dict(path) | certain).items())
    for sense, nearer in ((-1, min), (1, max)):
        limit = -sense * inf
        for index in range(len(points))[::sense]:
            time, position = points[index]
            limit = position if time in certain and sense < 0 else nearer(limit, position)
            points[index] = time, limit
    # A report from near the station would draw the approach as part of the stop.
    taken = set(certain.values())
    return [(time, position) for time, position in points if time in certain or position not in taken]


def planned_path(calls: Sequence[Call], points: Sequence[TimingPoint | None]) -> list[PathPoint]:
    return [
        (time, point.position)
        for call, point in zip(calls, points, strict=True)
        for time in dict.fromkeys((call.arrival, call.departure))
        if point and time is not None
    ]


def split_at(points: Sequence[PathPoint], positions: Sequence[float]) -> list[PathPoint]:
    """Add a point wherever the line passes one of these positions, so that it can be cut or turned there."""
    filled = list(points[:1])
    for (start, first), (end, last) in pairwise(points):
        passed = positions[bisect_right(positions, first) : bisect_left(positions, last)]
        filled += [(start + (position - first) / (last - first) * (end - start), position) for position in passed]
        filled.append((end, last))
    return filled


def _drawn_waits(
    history: History,
    trajectory: Trajectory,
    positioned: Sequence[tuple[Wait, float]],
    actual: Sequence[PathPoint],
) -> Iterator[DrawnWait]:
    journey, stations, drawn = history.journey(trajectory.id), history.model.stations, set[int]()
    position_of = {id(wait): position for wait, position in positioned}
    for order in journey.orders:
        story = [f"{clock(d.time)} {d.action} {d.sentence(stations)}" for d in order.decisions]
        for position, group in groupby(order.waits, lambda wait: position_of[id(wait)]):
            waits = list(group)
            drawn.update(map(id, waits))
            own = [f"{clock(wait.start)} stands {wait_sentence(trajectory.id, wait, stations)}" for wait in waits]
            start, end = waits[0].start, waits[-1].end
            yield DrawnWait(start, end, position, order.action, stood(waits), sorted(story + own), order.others)
        if not order.waits and actual:
            time = order.decisions[-1].time
            if not order.is_withdrawn:
                story.append(f"{trajectory.id} {standing([], journey).removeprefix('its ')}")
            kind, others = ("cancelled", []) if order.is_withdrawn else (order.action, order.others)
            yield DrawnWait(time, time, interpolate(actual, time), kind, "", story, others)
    for wait, position in positioned:
        if id(wait) not in drawn:
            story = [f"{clock(wait.start)} stands {wait_sentence(trajectory.id, wait, stations)}"]
            others = [wait.other] if wait.other else []
            yield DrawnWait(wait.start, wait.end, position, wait.cause, stood([wait]), story, others)


def _stairs(trajectory: Trajectory, history: History) -> list[BlockingStep]:
    """A train's blocking times. Without reservations, a route counts as set when the train enters the one before."""
    stairs, before = [], trajectory.entered
    for block in trajectory.blocks:
        if block.step:
            start = before if block.reserved is None else block.reserved
            end = block.released or block.left or history.end
            stairs.append(BlockingStep(start, end, block.step.start, block.step.end))
        before = block.entered or before
    return stairs
