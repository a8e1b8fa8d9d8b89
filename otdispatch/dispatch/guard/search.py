"""Search for a sequence of moves that takes a train out of its zone, with any others that must move for it.

It begins with that train alone, and brings in those that the sequence found would run into. So a refusal is proved on
the few trains that cause it, and trains far away cost nothing.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from otdispatch.dispatch.constraints.wait_for import awaited
from otdispatch.dispatch.guard.closed_track import ClosedTrack
from otdispatch.dispatch.territory.movements import Move, StoppingPoint

# The most stopping points visited for one group of trains, about 10 ms. Deciding safety is NP-hard.
BUDGET = 8000
# The most visited, beside those, in all searches among the group's long trains alone.
_PROOF_BUDGET = 3 * BUDGET

# A train, and the moves that it makes while all others stand still.
Leg = tuple[str, list[Move]]
# What a train blocks at a point.
OccupiedAt = Callable[[str, StoppingPoint], frozenset[int]]
# For a few trains by themselves: whether they have been proved to lock up.
Proofs = dict[frozenset[tuple[str, StoppingPoint]], bool]
_Reach = dict[StoppingPoint, tuple[StoppingPoint, Move] | None]


@dataclass(frozen=True, slots=True)
class UnsafeState:
    """Trains for which no sequence was found; the one asked about comes first.

    `facing` are the trains that are nose to nose with it.
    """

    trains: tuple[str, ...]
    facing: tuple[str, ...]
    is_certain: bool


def find_sequence(
    train: str,
    point: StoppingPoint,
    holders: Mapping[int, Sequence[str]],
    point_of: Callable[[str], StoppingPoint],
    occupied_at: OccupiedAt,
    proofs: Proofs,
    gone: Collection[str] = (),
    closed: ClosedTrack | None = None,
) -> list[Leg] | UnsafeState:
    """The legs after which every train that has moved is out of the zone, by the ways that `closed` leaves it."""
    group, zone, is_clear = {train: point}, point.zone, holders.keys().isdisjoint

    def others_on(move: Move) -> Iterator[str]:
        for resource in holders.keys() & move.kept_clear:
            for other in holders[resource]:
                if other not in group and other not in gone and point_of(other).zone == zone:
                    yield other

    while True:
        search = _SequenceSearch(group, zone, occupied_at, is_clear, others_on, proofs, closed)
        if long := search.deadlocked_long_trains(train):
            return UnsafeState(long, tuple(other for other in search.facing(train) if other in long), True)
        if not search.solve():
            return UnsafeState(tuple(group), search.facing(train), search.budget > 0)
        contested = (move for _, moves in search.legs for move in moves if not is_clear(move.kept_clear))
        met = dict.fromkeys(other for move in contested for other in sorted(others_on(move)))
        if not met:
            return search.legs
        group |= {other: point_of(other) for other in list(met)[: len(group)]}


class _SequenceSearch:
    """A depth-first search for a sequence in which a group of trains can all leave a zone.

    Other trains are ignored, but a way that is clear of them is tried first.
    """

    def __init__(
        self,
        group: Mapping[str, StoppingPoint],
        zone: int,
        occupied_at: OccupiedAt,
        is_clear: Callable[[frozenset[int]], bool],
        others_on: Callable[[Move], Iterator[str]],
        proofs: Proofs,
        closed: ClosedTrack | None,
    ) -> None:
        self._proofs, self._closed, self._proof_budget = proofs, closed, _PROOF_BUDGET
        self._zone, self._is_clear, self._others_on, self.budget = zone, is_clear, others_on, BUDGET
        self._occupied_at = occupied_at
        self._places: dict[str, StoppingPoint] = {}
        self._occupied: dict[int, str] = {}
        self._rank = {train: number for number, train in enumerate(group)}
        self._tried: set[frozenset[tuple[str, StoppingPoint]]] = set()
        self.legs: list[Leg] = []
        for train, point in group.items():
            self._put(train, point)

    def solve(self) -> bool:
        """Whether a sequence was found within the budget. If so, it is in `legs`."""
        state = frozenset(self._places.items())
        if state in self._tried or self.budget <= 0:
            return False
        self._tried.add(state)
        done = len(self.legs)
        left, reaches = self._let_leave()
        if not self._places:
            return True
        if not left or frozenset(self._places.items()) not in self._tried:
            self._tried.add(frozenset(self._places.items()))
            for train, point in self._places_to_try(reaches):
                before = self._take_off(train)
                self._put(train, point)
                self.legs.append((train, _path(reaches[train], point)))
                if not self.deadlocked_long_trains(train) and self.solve():
                    return True
                self.legs.pop()
                self._take_off(train)
                self._put(train, before)
        del self.legs[done:]
        for train, point in left.items():
            self._put(train, point)
        return False

    def deadlocked_long_trains(self, train: str) -> tuple[str, ...]:
        """Long trains, this one first, that lock up by themselves, and so among others too.

        They have few places to pass each other, and that is far quicker to prove without the short ones.
        """
        places = self._places
        shortest = min(point.train_length for point in places.values())
        long = [other for other, point in places.items() if point.train_length > shortest]
        pairs = [[train, other] for other in long if other != train and train in long]
        for part in (*pairs, long) if len(long) > 1 else ():
            group = {other: places[other] for other in part}
            if (state := frozenset(group.items())) not in self._proofs and self._proof_budget > 0:
                search = _SequenceSearch(
                    group, self._zone, self._occupied_at, _always, self._others_on, self._proofs, self._closed
                )
                search._proof_budget = self._proof_budget
                self._proofs[state] = not search.solve() and search.budget > 0
                self._proof_budget = search._proof_budget - (BUDGET - search.budget)
            if self._proofs.get(state):
                return tuple(dict.fromkeys([train, *part]))
        return ()

    def facing(self, train: str) -> tuple[str, ...]:
        """The trains that are nose to nose with this one."""
        in_its_way = self._explore(train)[2]
        return tuple(other for other in self._rank if other in in_its_way and train in self._explore(other)[2])

    def _let_leave(self) -> tuple[dict[str, StoppingPoint], dict[str, _Reach]]:
        """Remove each train that can leave while all others stand.

        Returns them, and the points that each train of the smallest blocked group can reach.
        """
        left: dict[str, StoppingPoint] = {}
        stuck: dict[str, tuple[_Reach, set[str]]] = {}
        todo = sorted(self._places, key=self._rank.__getitem__)
        while todo:
            train = todo.pop()
            way_out, reach, blockers = self._explore(train)
            if way_out is None:
                stuck[train] = reach, blockers
                continue
            self.legs.append((train, _path(reach, way_out)))
            left[train] = self._take_off(train)
            for other in [other for other, (_, its_blockers) in stuck.items() if train in its_blockers]:
                del stuck[other]
                todo.append(other)
        group = _smallest_blocked_group({train: blockers for train, (_, blockers) in stuck.items()})
        return left, {train: stuck[train][0] for train in group}

    def _places_to_try(self, reaches: Mapping[str, _Reach]) -> list[tuple[str, StoppingPoint]]:
        """The moves to try, best first: a train that is in the way goes to the nearest track where it can be passed."""
        found: list[tuple[tuple[bool, bool, int, int], str, StoppingPoint]] = []
        shortest = min(point.train_length for point in self._places.values())
        for train, reach in reaches.items():
            is_clear = self._can_be_passed(train, self._places[train])
            places = [point for point, came in reach.items() if came and not _is_on_the_way(point, reach, shortest)]
            for point in places:
                is_passable, distance = self._can_be_passed(train, point), point.index - self._places[train].index
                found.append(((not is_passable, is_clear, distance, self._rank[train]), train, point))
        return [(train, point) for _, train, point in sorted(found, key=lambda entry: entry[0])]

    def _can_be_passed(self, train: str, point: StoppingPoint) -> bool:
        return not point.is_on_single_track and (
            not point.fouls_switch or self._occupied_at(train, point) != point.occupies
        )

    def _explore(self, train: str) -> tuple[StoppingPoint | None, _Reach, set[str]]:
        """A point beyond the zone if the train can reach one, all points that it can reach, and who blocks it."""
        occupied, zone, is_clear = self._occupied, self._zone, self._is_clear
        is_unoccupied, start = occupied.keys().isdisjoint, self._places[train]
        reach: _Reach = {}
        blockers: set[str] = set()
        stack: list[tuple[StoppingPoint, tuple[StoppingPoint, Move] | None]] = [(start, None)]
        past_others: list[tuple[StoppingPoint, tuple[StoppingPoint, Move] | None]] = []
        way_out = None
        while stack or past_others:
            point, came = (stack or past_others).pop()
            if point in reach:
                continue
            reach[point] = came
            if point.zone != zone:
                way_out = point
                break
            # No sequence may rely on a train's starting on an alternative, unless its stock stands there.
            moves = self._closed.moves_from(point) if self._closed else point.moves
            for move in (point.turn_round,) if point.turn_round else moves[::-1] if point.step else moves[:1]:
                needs = move.kept_clear
                if not is_unoccupied(needs) and (found := {occupied[r] for r in occupied.keys() & needs} - {train}):
                    blockers |= found
                elif is_clear(needs) or next(self._others_on(move), None) is None:
                    stack.append((move.to, (point, move)))
                else:
                    past_others.append((move.to, (point, move)))
        self.budget -= len(reach) + 1
        return way_out, reach, blockers

    def _put(self, train: str, point: StoppingPoint) -> None:
        self._places[train] = point
        self._occupied |= dict.fromkeys(self._occupied_at(train, point), train)

    def _take_off(self, train: str) -> StoppingPoint:
        point = self._places.pop(train)
        for resource in self._occupied_at(train, point):
            self._occupied.pop(resource, None)
        return point


def _always(_needs: frozenset[int]) -> bool:
    return True


def _smallest_blocked_group(blockers: Mapping[str, set[str]]) -> list[str]:
    """Trains that are blocked only by each other. One of them must move, and it seldom matters what others do first."""
    groups = ([*dict.fromkeys([train, *awaited(train, lambda other: sorted(blockers[other]))])] for train in blockers)
    return min(groups, key=len, default=[])


def _is_on_the_way(point: StoppingPoint, reach: _Reach, shortest: float) -> bool:
    """Whether a point need not be tried, as the train can reach the next and there is no place to pass between.

    `shortest` is the length of the shortest train that takes part.
    """
    if point.turn_round or not point.moves or point.moves[0].to not in reach:
        return False
    following = point.moves[0].to
    if following.longest_passed < shortest and (point.is_on_single_track or point.longest_passed < shortest):
        return True
    return len(point.moves) == 1 and not following.has_switch


def _path(reach: _Reach, point: StoppingPoint) -> list[Move]:
    moves = []
    while came := reach[point]:
        point, move = came
        moves.append(move)
    return moves[::-1]
