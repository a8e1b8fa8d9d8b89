"""One train's line in a diagram, in time and metres along its own way."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import inf
from operator import attrgetter, itemgetter
from typing import NamedTuple

from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.messages import EventName
from otdispatch.record.history import History, Trail
from otdispatch.record.journeys import Journey
from otdispatch.record.narration import standing, stood, wait_sentence
from otdispatch.record.waits.orders import Wait
from otdispatch.report.run.corridors import Stations, Stretch
from otdispatch.units import clock

# A time, and metres along a way or a corridor.
Spot = tuple[float, float]


class DrawnCall(NamedTuple):
    """A train at a station. Its times are equal if it only passed, and its `delay` is that as it leaves."""

    position: float
    arrival: float
    departure: float
    delay: float | None


class Stand(NamedTuple):
    """A wait, or an order for which the train did not stand. `kind` is a wait's cause, or "cancelled"."""

    start: float
    end: float
    position: float
    kind: str
    length: str
    story: list[str]

    @property
    def is_ordered(self) -> bool:
        return self.kind in ("hold", "wait")


class Stair(NamedTuple):
    """A route, closed to other trains from `start` to `end`."""

    start: float
    end: float
    first: float
    last: float


@dataclass(slots=True)
class Line:
    """`way` has true distances only if the model has the train, and then `is_measured`."""

    train: str
    category: str
    way: Stations
    is_measured: bool
    is_stuck: bool
    visits: list[DrawnCall]
    actual: list[Spot]
    planned: list[Spot] = field(default_factory=list)
    stands: list[Stand] = field(default_factory=list)
    stairs: list[Stair] = field(default_factory=list)


def line_of(history: History, trail: Trail, locked: Iterable[str]) -> Line:
    """`locked` are the trains that a deadlock names."""
    schedule, journey, is_stuck = trail.schedule, history.journey(trail.id), trail.id in locked
    if schedule is None:
        stays = [(code, [t.time for t in timings]) for code, timings in groupby(trail.timings, attrgetter("station"))]
        visits = [DrawnCall(number, times[0], times[-1], None) for number, (_, times) in enumerate(stays)]
        way = tuple((code, float(number)) for number, (code, _) in enumerate(stays))
        return Line(trail.id, trail.category, way, False, is_stuck, visits, _through(visits))
    way = tuple((point.station, point.position) for point in schedule.route_graph.points)
    places = [(wait, _position(wait, trail, way)) for wait in journey.waits]
    visits = _visits(trail, schedule, [(wait, place) for wait, place in places if wait.in_station])
    fixed = _through(visits) + [(time, place) for wait, place in places for time in (wait.start, wait.end)]
    positions = [position for _, position in way]
    actual = _with_crossings(_held_to(trail.path, fixed), positions)
    stands = list(_stands(history, trail, journey, places, actual))
    planned = [] if schedule.runs_backwards else _with_crossings(_planned(schedule), positions)
    return Line(trail.id, trail.category, way, True, is_stuck, visits, actual, planned, stands, _stairs(trail, history))


def place_of(position: float, stretch: Stretch) -> float:
    """Where metres along a way lie on a corridor; at the stretch's end if they lie beyond it."""
    return _between(stretch, position)


def project(spots: Sequence[Spot], stretch: Stretch) -> list[Spot]:
    first = bisect_left(spots, stretch[0][0], key=itemgetter(1))
    last = bisect_right(spots, stretch[-1][0], key=itemgetter(1))
    return [(time, place_of(position, stretch)) for time, position in spots[first:last]]


def _between(corners: Sequence[tuple[float, float]], x: float) -> float:
    index = bisect_left(corners, x, key=itemgetter(0))
    if index in (0, len(corners)):
        return corners[-bool(index)][1]
    (x0, y0), (x1, y1) = corners[index - 1 : index + 1]
    return y0 + (x - x0) / (x1 - x0) * (y1 - y0)


def _position(wait: Wait, trail: Trail, way: Stations) -> float:
    """A wait in a station is drawn on the station's line, wherever in it the signal is."""
    position = _between(trail.path, wait.start) if trail.path else way[0][1] if way else 0.0
    if wait.in_station:
        return min((p for code, p in way if code == wait.station), key=lambda p: abs(p - position), default=position)
    blocks = (b for b in reversed(trail.blocks) if b.route == wait.route and (b.entered or inf) <= wait.start)
    step = next((block.step for block in blocks), None)
    is_reported = any(time == wait.start for time, _ in trail.path)
    return step.end if step and not is_reported else position


def _visits(trail: Trail, schedule: Schedule, waits: Iterable[tuple[Wait, float]]) -> list[DrawnCall]:
    times: dict[float, list[float]] = {}
    due, passes = {}, {}
    for timing in trail.timings:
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


def _through(visits: Iterable[DrawnCall]) -> list[Spot]:
    return [(time, visit.position) for visit in visits for time in dict.fromkeys((visit.arrival, visit.departure))]


def _held_to(path: Iterable[Spot], fixed: Iterable[Spot]) -> list[Spot]:
    """A siding has its own distances, which must not take a train beyond the `fixed` spots before and after."""
    sure = dict(fixed)
    spots = sorted((dict(path) | sure).items())
    for sense, nearer in ((-1, min), (1, max)):
        limit = -sense * inf
        for index in range(len(spots))[::sense]:
            time, position = spots[index]
            limit = position if time in sure and sense < 0 else nearer(limit, position)
            spots[index] = time, limit
    # A report from near the station would draw the approach as part of the stand.
    taken = set(sure.values())
    return [(time, position) for time, position in spots if time in sure or position not in taken]


def _planned(schedule: Schedule) -> list[Spot]:
    return [
        (time, point.position)
        for call, point in zip(schedule.course.calls, schedule.points, strict=True)
        for time in dict.fromkeys((call.arrival, call.departure))
        if point and time is not None
    ]


def _with_crossings(spots: Sequence[Spot], positions: Sequence[float]) -> list[Spot]:
    """Add a spot wherever the line passes one of these positions, so that it can be cut or turned there."""
    filled = list(spots[:1])
    for (start, first), (end, last) in pairwise(spots):
        passed = positions[bisect_right(positions, first) : bisect_left(positions, last)]
        filled += [(start + (position - first) / (last - first) * (end - start), position) for position in passed]
        filled.append((end, last))
    return filled


def _stands(
    history: History, trail: Trail, journey: Journey, places: Sequence[tuple[Wait, float]], actual: Sequence[Spot]
) -> Iterator[Stand]:
    stations, told = history.model.stations, set[int]()
    position_of = {id(wait): position for wait, position in places}
    for order in journey.orders:
        story = [f"{clock(d.time)} {d.action} {d.sentence(stations)}" for d in order.decisions]
        for position, group in groupby(order.waits, lambda wait: position_of[id(wait)]):
            waits = list(group)
            told.update(map(id, waits))
            own = [f"{clock(wait.start)} stands {wait_sentence(trail.id, wait, stations)}" for wait in waits]
            yield Stand(waits[0].start, waits[-1].end, position, order.action, stood(waits), sorted(story + own))
        if not order.waits and actual:
            time = order.decisions[-1].time
            if not order.is_withdrawn:
                story.append(f"{trail.id} {standing([], journey).removeprefix('its ')}")
            yield Stand(
                time, time, _between(actual, time), "cancelled" if order.is_withdrawn else order.action, "", story
            )
    for wait, position in places:
        if id(wait) not in told:
            story = [f"{clock(wait.start)} stands {wait_sentence(trail.id, wait, stations)}"]
            yield Stand(wait.start, wait.end, position, wait.cause, stood([wait]), story)


def _stairs(trail: Trail, history: History) -> list[Stair]:
    """Where no reservation is reported, a route is taken to be set as the train enters the one before."""
    stairs, before = [], trail.entered
    for block in trail.blocks:
        if block.step:
            start = before if block.reserved is None else block.reserved
            end = block.released or block.left or history.end
            stairs.append(Stair(start, end, block.step.start, block.step.end))
        before = block.entered or before
    return stairs
