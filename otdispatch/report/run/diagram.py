"""What a time-distance diagram shows, whichever library draws it."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.territory.territory import Schedule
from otdispatch.model.ways import Point
from otdispatch.record.history import History, Trail
from otdispatch.report.run.axis import Axis, Mark

_LONGEST_LABEL = 32


class Spot(NamedTuple):
    """A corner of a line. Only one at a station has a `station`, and perhaps a `delay`."""

    time: float
    place: float
    station: str = ""
    delay: float | None = None


# A train's line breaks into pieces where it changes strips.
Piece = list[Spot]


@dataclass(frozen=True, slots=True)
class TrainLine:
    train: str
    category: str
    planned: list[Piece]
    actual: list[Piece]

    @property
    def runs_down(self) -> bool:
        """Whether it runs from the top of the axis towards the bottom, on its longest piece."""
        runs = [piece[-1].place - piece[0].place for piece in self.planned or self.actual]
        return max(runs, key=abs, default=0.0) >= 0


@dataclass(slots=True)
class Wait:
    """A hold from its first decision to its last. One that was cancelled before it took effect is `withdrawn`."""

    train: str
    station: str
    decisions: list[Decision] = field(default_factory=list)
    withdrawn: bool = False
    start: float = 0.0
    end: float = 0.0
    place: float | None = None

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class Diagram:
    """`marks` lists the stations by their claim to a label: ends and junctions, opportunities, the rest."""

    def __init__(self, history: History) -> None:
        self.history, self.name = history, history.model.station_name
        trails = list(history.trails.values())
        ways = [trail.schedule.way for trail in trails if trail.schedule]
        self.axis = Axis(ways if len(ways) == len(trails) else history.territory.passages, history.model.stations)
        self.opportunities = {opportunity.station for opportunity in history.territory.opportunities}
        self.marks = sorted((mark for strip in self.axis.strips for mark in strip), key=self._rank)
        self.lines = [self._line(trail) for trail in trails]
        speeds = {t.category: t.schedule.formation.top_speed if t.schedule else 0.0 for t in sorted(trails, key=_speed)}
        self.categories = sorted(speeds, key=lambda category: (-speeds[category], category))
        self.waits = _waits(history.decisions, history.end)
        actual = {line.train: line.actual for line in self.lines}
        for wait in self.waits:
            wait.place = _place_at(actual.get(wait.train, []), wait.middle)
        times = [p[i].time for line in self.lines for p in (*line.planned, *line.actual) for i in (0, -1)]
        self.start, self.end = min([history.start, *times]), history.end

    def short_name(self, station: str) -> str:
        name = self.name(station)
        return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "..."

    def is_major(self, mark: Mark) -> bool:
        return self._rank(mark) < 2

    def labelled(self, least_gap: float) -> list[Mark]:
        """The marks that can be labelled when labels need this many metres of the axis."""
        places: list[float] = []
        chosen = []
        for mark in self.marks:
            index = bisect_left(places, mark.place)
            if all(abs(place - mark.place) >= least_gap for place in places[max(0, index - 1) : index + 1]):
                insort(places, mark.place)
                chosen.append(mark)
        return sorted(chosen, key=lambda mark: mark.place)

    def _rank(self, mark: Mark) -> int:
        return 0 if mark in (mark.strip[0], mark.strip[-1]) else 1 if mark.station in self.opportunities else 2

    def _line(self, trail: Trail) -> TrainLine:
        if trail.schedule is None:
            return TrainLine(trail.id, trail.category, [], self._between_stations(trail))
        points = trail.schedule.way.points
        planned, actual = _planned(trail.schedule), _actual(trail, trail.schedule)
        return TrainLine(trail.id, trail.category, self._project(points, planned), self._project(points, actual))

    def _project(self, points: Sequence[Point], along_way: Sequence[Spot]) -> list[Piece]:
        """Turn metres along a way into places on the axis, from one station to the next."""
        pieces: list[Piece] = []
        spots = _with_crossings(along_way, [point.position for point in points])
        for start, end in pairwise(points):
            link = self.axis.link(start.station, end.station)
            first = bisect_left(spots, start.position, key=lambda spot: spot.place)
            last = bisect_left(spots, end.position + 1e-6, key=lambda spot: spot.place)
            if link is None or first == last:
                continue
            scale = (link[1].place - link[0].place) / max(1.0, end.position - start.position)
            part = [s._replace(place=link[0].place + (s.place - start.position) * scale) for s in spots[first:last]]
            if pieces and abs(pieces[-1][-1].place - part[0].place) < 1:
                pieces[-1] += part[sum(spot.place == start.position for spot in spots[first:last]) :]
            else:
                pieces.append(part)
        return [piece for piece in pieces if len(piece) > 1]

    def _between_stations(self, trail: Trail) -> list[Piece]:
        pieces: list[Piece] = []
        for start, end in pairwise(trail.timings):
            if start.station == end.station:
                if pieces and pieces[-1][-1].station == end.station:
                    pieces[-1].append(pieces[-1][-1]._replace(time=end.time))
            elif link := self.axis.link(start.station, end.station):
                spot = Spot(start.time, link[0].place, start.station)
                if not pieces or pieces[-1][-1] != spot:
                    pieces.append([spot])
                pieces[-1].append(Spot(end.time, link[1].place, end.station))
        return pieces


def _place_at(pieces: Sequence[Piece], time: float) -> float | None:
    """Where a train's line is at a time, or nearest to it. At a junction it is in two strips; the upper one wins."""
    found = []
    for piece in pieces:
        times = [spot.time for spot in piece]
        place = float(np.interp(time, times, [spot.place for spot in piece]))
        found.append((max(times[0] - time, time - times[-1], 0.0), place))
    return min(found)[1] if found else None


def _speed(trail: Trail) -> float:
    return trail.schedule.formation.top_speed if trail.schedule else 0.0


def _planned(schedule: Schedule) -> list[Spot]:
    return [
        Spot(time, point.position, call.station)
        for call, point in zip(schedule.course.calls, schedule.points, strict=True)
        for time in dict.fromkeys((call.arrival, call.departure))
        if point and time is not None and not schedule.runs_backwards
    ]


def _actual(trail: Trail, schedule: Schedule) -> list[Spot]:
    spots = {time: Spot(time, position) for time, position in trail.path}
    for timing in trail.timings:
        if timing.call is not None and (point := schedule.points[timing.call]):
            spots[timing.time] = Spot(timing.time, point.position, timing.station, timing.delay)
    # A siding has its own distances, which must not take a train beyond the stations that it reports before and after.
    ordered = [spots[time] for time in sorted(spots)]
    for sense, nearer in ((1, max), (-1, min)):
        limit = -sense * inf
        for index in range(len(ordered))[::sense]:
            spot = ordered[index]
            limit = spot.place if spot.station else nearer(limit, spot.place)
            ordered[index] = spot._replace(place=limit)
    return ordered


def _with_crossings(spots: Sequence[Spot], positions: Sequence[float]) -> list[Spot]:
    """Add a spot wherever the line passes one of these positions, so that it can be cut there."""
    filled = list(spots[:1])
    for before, after in pairwise(spots):
        for position in positions[bisect_left(positions, before.place) : bisect_left(positions, after.place)]:
            if position > before.place:
                share = (position - before.place) / (after.place - before.place)
                filled.append(Spot(before.time + share * (after.time - before.time), position))
        filled.append(after)
    return filled


def _waits(decisions: Iterable[Decision], end: float) -> list[Wait]:
    waits: list[Wait] = []
    pending: dict[tuple[str, str], tuple[Wait, set[str]]] = {}
    for decision in decisions:
        key = decision.train, decision.station
        if decision.action == "hold" and key not in pending:
            waits.append(Wait(*key, start=end, end=end))
            pending[key] = waits[-1], set()
        if key not in pending or decision.action == "no":
            continue
        wait, overtakers = pending[key]
        wait.decisions.append(decision)
        (overtakers.add if decision.action == "hold" else overtakers.discard)(decision.other)
        if decision.action == "release" or not overtakers:
            wait.withdrawn = decision.action == "cancel"
            wait.start, wait.end = decision.time - decision.numbers.get("stood", 0.0), decision.time
            del pending[key]
    return waits
