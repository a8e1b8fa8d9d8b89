"""Choose where a train waits that cannot get past a closure."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property

from otdispatch.dispatch.guard.closed_track import ClosedTrack
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import NOTHING, Move, MoveFilter, StoppingPoint
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# A train that has not entered counts from `_HORIZON` seconds before its entry time until `_MOST_OVERDUE` after it.
_MOST_OVERDUE, _HORIZON = 1800.0, 7200.0


class WaitingPlaces:
    """Chooses where a train waits for a closure to end. `point_of` says where a train's routes end.

    The best place blocks the fewest trains that could still run. Ties go to a station, then to the place farthest
    ahead, then to a siding.
    """

    def __init__(
        self, territory: Territory, traffic: Traffic, point_of: Callable[[Train], StoppingPoint | None]
    ) -> None:
        self._territory, self._traffic, self._point_of = territory, traffic, point_of
        self._chosen: dict[str, StoppingPoint] = {}

    @cached_property
    def _entries(self) -> list[tuple[float, str, StoppingPoint]]:
        graphs = self._territory.cached(MovementGraphs)
        return [(own.due_to_enter, own.course.id, graphs.of(own).outside) for own in self._territory.schedules()]

    def forget(self, course: str) -> None:
        self._chosen.pop(course, None)

    def moves_towards_best(
        self,
        course: str,
        here: StoppingPoint,
        closed: ClosedTrack,
        is_open: MoveFilter,
        now: float,
        until: float,
    ) -> set[Move]:
        """All moves that lead to the best place; none if the train should stay. The closure lasts `until` that time."""
        taken = self._taken_by_others(course, here)
        trains = self._trains_that_get_through(closed, now, until)
        trains = {start: count for start, count in trains.items() if _has_way(start, closed, taken)}
        ways = here.ways_ahead(lambda point, move: is_open(point, move) and taken.isdisjoint(move.needs))
        best: list[StoppingPoint] = []
        least = (len(self._entries) + 1, True, 0)
        for point in sorted(ways, key=self._rank):
            if (0, *self._rank(point)) <= least:
                blocked = taken | point.occupies
                cost = (
                    sum(n for start, n in trains.items() if not _has_way(start, closed, blocked)),
                    *self._rank(point),
                )
                if cost <= least:
                    best, least = [*best, point] if cost == least else [point], cost
        if trains:
            best = [point for point in best if point.step and not point.step.on_main] or best
        self._chosen[course], leading, moves = best[0], set(best), set[Move]()
        for point in sorted(ways, key=lambda point: -point.index):
            if onward := [move for move in ways[point] if move.to in leading]:
                leading.add(point)
                moves.update(onward)
        return moves

    def _taken_by_others(self, course: str, here: StoppingPoint) -> frozenset[int]:
        """The track on which other trains that are cut off will wait. Those behind this one choose after it."""
        taken = NOTHING
        for other, chosen in self._chosen.items():
            # After a restart, a train may be only presumed to exist.
            point = self._point_of(train) if (train := self._traffic.trains.get(other)) else None
            if point and other != course:
                taken |= point.occupies if chosen.index <= point.index or _follows(point, here) else chosen.occupies
        return taken

    def _trains_that_get_through(self, closed: ClosedTrack, now: float, until: float) -> dict[StoppingPoint, int]:
        """How many trains stand at each point, or will enter there while the closure lasts."""
        first, last = now - _MOST_OVERDUE, min(until, now + _HORIZON)
        points = list(filter(None, map(self._point_of, self._traffic.trains.values())))
        points += [p for due, course, p in self._entries if first <= due < last and course not in self._traffic.seen]
        return Counter(filter(closed.gets_through, points))

    def _rank(self, point: StoppingPoint) -> tuple[bool, int]:
        """A sort key: places clear of the line in a station, or outside the network, first; then the farthest ahead."""
        if point.step is None:
            return False, -point.index
        signal = self._territory.model.end_of(point.step.route)
        return not signal.station or point.is_on_single_track or point.fouls_switch, -point.index


def _has_way(start: StoppingPoint, closed: ClosedTrack, blocked: frozenset[int]) -> bool:
    """Whether a train can run from a point to the end of its course."""
    ways = start.ways_ahead(lambda point, move: move in closed.moves_from(point) and blocked.isdisjoint(move.needs))
    return any(not point.moves for point in ways)


def _follows(start: StoppingPoint, ahead: StoppingPoint) -> bool:
    """Whether a train has yet to run over the route on which another stands."""
    route = ahead.step.route if ahead.step else ""
    return any(point.step and point.step.route == route for point in start.ways_ahead(lambda *_: True))
