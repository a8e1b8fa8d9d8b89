"""Which other trains compete for a piece of track: those that will soon ask for it, and those still on it."""

from bisect import bisect_left
from collections.abc import Iterator
from math import inf
from operator import itemgetter

from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.territory.movements import NOTHING, Move, StoppingPoint
from otdispatch.dispatch.tracking.running_times import likely_at
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# A train will soon ask for the track that begins within so many metres of the end of its grants.
_NEAR = 2000.0
# A near tie goes to the train on single track, as its wait would stop the other direction too.
_HEAD_START = 15.0
_TIME = itemgetter(0)


class ConflictPredictor:
    """Keeps an early grant from taking track that another train needs sooner."""

    def __init__(self, controls: NetworkControls, traffic: Traffic) -> None:
        self._movements, self._entries, self._traffic = controls.graphs, controls.entries, traffic
        self._next_entry = 0
        self._due: dict[str, float] = {}
        self._places: dict[str, StoppingPoint] = {}
        self._approaching: dict[int, set[str]] = {}

    def follow(self, course: str, point: StoppingPoint | None) -> None:
        """Note the point at which a train's grants end. None means that the train has gone."""
        before = self._places.get(course)
        if before is point:
            return
        old, new = _needs_soon(before), _needs_soon(point)
        for resource in old - new:
            self._approaching[resource].remove(course)
        for resource in new - old:
            self._approaching.setdefault(resource, set()).add(course)
        if point:
            self._places[course] = point
        else:
            del self._places[course]

    def needed_time(self, authority: MovementAuthority, signal: StoppingPoint, earliest: float) -> float:
        """When to count a route as needed: at the `earliest`, or at the likely time if another train comes sooner."""
        likely, point = _likely_to_ask(authority.train, signal), authority.end
        if likely <= earliest:
            return earliest
        self._expect_entries(likely)
        takes = NOTHING.union(*[move.takes for move in point.moves])
        others = {other for resource in takes for other in self._approaching.get(resource, ())} - {authority.train.id}
        for other in others:
            # Only a train that could use the track at once counts.
            for start, move in _moves_near(self._places[other], point.occupies):
                if not takes.isdisjoint(move.needs) and self._asks_at(other, start) < likely:
                    return likely
        return earliest

    def _expect_entries(self, until: float) -> None:
        entries = self._entries
        if self._next_entry == len(entries) or entries[self._next_entry][0] >= until:
            return
        first = max(self._next_entry, bisect_left(entries, self._traffic.began_at, key=_TIME))
        self._next_entry = max(first, bisect_left(entries, until, key=_TIME))
        for time, course, outside in entries[first : self._next_entry]:
            if course not in self._traffic.seen and course not in self._places:
                self._due[course] = time
                self.follow(course, outside)

    def _asks_at(self, course: str, point: StoppingPoint) -> float:
        if train := self._traffic.trains.get(course):
            return _likely_to_ask(train, point)
        return inf if course in self._traffic.seen else self._due.get(course, inf)

    def is_occupied(self, move: Move, course: str) -> bool:
        """Whether another train is still on the track where a move ends, though it may have its grant out."""
        return self._traffic.has_other_on(self._movements.routes_at_end_of(move), course)


def _likely_to_ask(train: Train, point: StoppingPoint) -> float:
    return likely_at(train, point.step) - _HEAD_START * point.is_on_single_track if point.step else -inf


def _needs_soon(point: StoppingPoint | None) -> frozenset[int]:
    if point is None:
        return NOTHING
    if point.needs_soon is None:
        point.needs_soon = NOTHING.union(*(move.needs for _, move in _moves_near(point, NOTHING)))
    return point.needs_soon


def _moves_near(start: StoppingPoint, blocked: frozenset[int]) -> Iterator[tuple[StoppingPoint, Move]]:
    distances, todo = {start: 0.0}, [start]
    for point in todo:
        for move in point.moves:
            if blocked.isdisjoint(move.needs):
                yield point, move
                distance = distances[point] + sum(step.length for step in move.steps)
                if distance < _NEAR and move.to not in distances:
                    distances[move.to] = distance
                    todo.append(move.to)
