"""Where trains will stand once they have used their grants, and for each zone a sequence in which all can leave."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

from otdispatch.dispatch.guard.closed_track import ClosedTrack
from otdispatch.dispatch.guard.search import Leg, OccupiedAt, Proofs, UnsafeState, find_sequence
from otdispatch.dispatch.territory.movements import NOTHING, Move, StoppingPoint


@dataclass(slots=True, eq=False)
class _PendingLeg:
    """A leg of a sequence. `needs` has each resource that it has yet to pass, with the index of its last such move."""

    train: str
    moves: list[Move]
    done: int = 0
    needs: dict[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.needs = {resource: number for number, move in enumerate(self.moves) for resource in move.kept_clear}


class SafeSequences:
    """The state of the banker's algorithm: where each train will stand, and a safe sequence of moves for each zone.

    The next move of a sequence is never refused, so some train can always go on. `occupied_at` tells what a train
    blocks at a point.
    """

    def __init__(self, occupied_at: OccupiedAt) -> None:
        self._occupied_at = occupied_at
        self.closed: ClosedTrack | None = None
        self._occupied: dict[str, frozenset[int]] = {}
        self._proofs: Proofs = {}
        self._moved: dict[str, None] = {}
        self.points: dict[str, StoppingPoint] = {}
        self._holders: dict[int, list[str]] = {}
        self._trapped: dict[str, None] = {}
        self._sequences: dict[int, list[_PendingLeg]] = {}
        self._changed: dict[int, None] = {}
        self._unsafe_moves: dict[tuple[str, Move], UnsafeState] = {}

    def standing_on(self, move: Move, train: str) -> list[str]:
        """The other trains in the way of a move."""
        holders = self._holders
        return sorted({other for resource in holders.keys() & move.needs for other in holders[resource]} - {train})

    def is_trapped(self, train: str) -> bool:
        """Whether no sequence was found in which a train can leave its zone. It then has no part in the sequence."""
        return train in self._trapped

    def try_move(self, train: str, move: Move) -> UnsafeState | None:
        """Make a move over free track, unless the trains could then lock up."""
        if move.to.zone and not self.is_next_in_sequence(train, move):
            if unsafe := self._unsafe_moves.get((train, move)):
                return unsafe
            # Under a closure, a sequence may count on track that has yet to open.
            unaffected = set() if self.closed else self._unaffected_by(train, move.to)
            if isinstance(found := self._search(train, move.to, unaffected), UnsafeState):
                self._unsafe_moves[train, move] = found
                return found
            self._place(train, move.to, move)
            self._put_first(move.to.zone, found, unaffected)
        else:
            self._place(train, move.to, move)
            if move.to.zone:
                self._follow_sequence(train, move)
        return None

    def force(self, train: str, point: StoppingPoint) -> UnsafeState | None:
        """Put a train where it has been found, whether or not that is safe."""
        self._place(train, point)
        found = self._search(train, point) if point.zone else []
        if isinstance(found, UnsafeState):
            self._find_afresh(point.zone)
            return found if train in self._trapped else None
        self._put_first(point.zone, found)
        return None

    def avoid(self, closed: ClosedTrack) -> None:
        """Take in a change to the closed track. Where no new sequence is found, the old one waits for the track."""
        self.closed = closed
        self._forget_proofs()
        for zone in list(self._sequences):
            self._find_afresh(zone, or_keep=True)

    def take_new_leaders(self) -> list[str]:
        """The first train of each sequence that has changed. A move that was refused to it may now be safe."""
        zones, self._changed = self._changed, {}
        return [sequence[0].train for zone in zones if (sequence := self._sequences.get(zone))] if zones else []

    def note_moved(self, train: str) -> None:
        self._moved[train] = None

    def take_moved(self) -> dict[str, None]:
        """The trains that have changed what others can be granted, since this was last called."""
        moved, self._moved = self._moved, {}
        return moved

    def hand_over(self, feeder: str, course: str, stock: StoppingPoint) -> None:
        """Turn a feeder's stock into the next course, which takes the feeder's place in the sequence."""
        legs = [leg for leg in self._sequences.get(stock.zone, ()) if leg.train == feeder]
        is_next = bool(legs) and legs[0].moves[legs[0].done].to is stock
        for leg in legs if is_next else ():
            leg.train = course
        self.remove(feeder)
        if is_next:
            self._place(course, stock)
            self._follow_sequence(course, legs[0].moves[legs[0].done])
        else:
            self.force(course, stock)

    def reassess(self, train: str) -> None:
        """Update what a train blocks, now that more is known of where it stands."""
        point = self.points.get(train)
        if point and (held := self._occupied_at(train, point)) != self._occupied[train]:
            self._forget_proofs()
            if held <= self._occupied[train]:
                self._place(train, point)
            else:
                self.force(train, point)

    def reassess_all(self, *, may_be_worse: bool) -> None:
        """Update what all trains block, since the assumed stop position has changed. A sequence may now be wrong."""
        self._forget_proofs()
        for train, point in list(self.points.items()):
            self._place(train, point)
        for zone in list(self._sequences) if may_be_worse else ():
            self._find_afresh(zone)

    def remove(self, train: str) -> None:
        self._proofs.clear()
        self._place(train, None)

    def _forget_proofs(self) -> None:
        self._unsafe_moves.clear()
        self._proofs.clear()

    def _forget_refusals(self, train: str, move: Move | None) -> None:
        """Drop the cached refusals that a train's move may have changed.

        A state that is proved unsafe stays so after another train's move, unless that move uses the track on which the
        refused train would stand.
        """
        for (asker, refused), unsafe in [item for item in self._unsafe_moves.items() if train in item[1].trains]:
            is_beside = (
                move is not None and move.to.zone == refused.to.zone and move.needs.isdisjoint(refused.to.occupies)
            )
            if asker == train or not (unsafe.is_certain and is_beside):
                del self._unsafe_moves[asker, refused]

    def _unaffected_by(self, train: str, point: StoppingPoint) -> set[str]:
        """The trains that can leave by the present sequence while this one stands at a point. No search needs them."""
        legs = [leg for leg in self._sequences.get(point.zone, ()) if leg.train != train]
        blocked = self._occupied_at(train, point)
        while blocked:
            waiting = {leg.train for leg in legs if not leg.needs.keys().isdisjoint(blocked)}
            legs = [leg for leg in legs if leg.train not in waiting]
            blocked = NOTHING.union(*(self._occupied[other] for other in waiting))
        return {leg.train for leg in legs}

    def _search(self, train: str, point: StoppingPoint, gone: Iterable[str] = ()) -> list[Leg] | UnsafeState:
        places, left = self.points.__getitem__, frozenset(gone)
        return find_sequence(
            train, point, self._holders, places, self._occupied_at, self._proofs, left, closed=self.closed
        )

    def is_next_in_sequence(self, train: str, move: Move) -> bool:
        """Whether the sequence has this move, and nobody before it who must pass where the train would then stand."""
        for leg in self._sequences.get(move.to.zone, ()):
            if leg.train == train:
                return leg.moves[leg.done] is move
            if not leg.needs.keys().isdisjoint(self._occupied_at(train, move.to)):
                return False
        return False

    def _follow_sequence(self, train: str, move: Move) -> None:
        sequence = self._sequences[move.to.zone]
        leg = next(leg for leg in sequence if leg.train == train)
        for resource in move.kept_clear:
            if leg.needs[resource] == leg.done:
                del leg.needs[resource]
        leg.done += 1
        if leg.done == len(leg.moves):
            sequence.remove(leg)

    def _put_first(self, zone: int, legs: list[Leg], after: Container[str] = ()) -> None:
        """Put legs at the front of a zone's sequence, behind only the trains `after`. The others keep their order."""
        moved, old = {train for train, _ in legs}, self._sequences.get(zone, ())
        self._sequences[zone] = [
            *(leg for leg in old if leg.train in after),
            *(_PendingLeg(train, moves) for train, moves in legs),
            *(leg for leg in old if leg.train not in after and leg.train not in moved),
        ]
        for train in moved:
            self._trapped.pop(train, None)

    def _find_afresh(self, zone: int, *, or_keep: bool = False) -> None:
        """Find a new sequence. If none exists, keep the old (`or_keep`) or let trains wait for closed track."""
        closed = self.closed
        legs, trapped = self._find_sequence(zone)
        while trapped and not or_keep and self.closed and self.closed.later:
            self.closed = self.closed.later
            self._proofs.clear()
            legs, trapped = self._find_sequence(zone)
        self.closed = closed
        if not (trapped and or_keep):
            self._trapped |= dict.fromkeys(trapped)
            self._sequences[zone] = []
            self._put_first(zone, legs)

    def _find_sequence(self, zone: int) -> tuple[list[Leg], list[str]]:
        """Legs for all trains in a zone, and the trains for which none were found."""
        legs: list[Leg] = []
        trapped = []
        for train in self._trains_in(zone):
            gone = {other for other, _ in legs}
            found = [] if train in gone else self._search(train, self.points[train], gone)
            if isinstance(found, UnsafeState):
                trapped.append(train)
            else:
                legs += found
        return legs, trapped

    def _trains_in(self, zone: int) -> Iterator[str]:
        return (train for train, point in self.points.items() if point.zone == zone and not point.is_outside)

    def _place(self, train: str, point: StoppingPoint | None, move: Move | None = None) -> None:
        holders, before = self._holders, self.points.get(train)
        if self._unsafe_moves:
            self._forget_refusals(train, move)
        self._moved[train] = None
        if before:
            self._changed[before.zone] = None
            for resource in self._occupied.pop(train):
                holders[resource].remove(train)
                if not holders[resource]:
                    del holders[resource]
            if before.zone and (point is None or point.zone != before.zone):
                self._sequences[before.zone] = [
                    leg for leg in self._sequences.get(before.zone, ()) if leg.train != train
                ]
                self._trapped.pop(train, None)
        if point is None:
            self.points.pop(train, None)
            return
        self.points[train], self._changed[point.zone] = point, None
        self._occupied[train] = self._occupied_at(train, point)
        for resource in self._occupied[train]:
            holders.setdefault(resource, []).append(train)

    def expect(self, train: str, outside: StoppingPoint) -> None:
        """Place a train outside the network. It blocks no track, but may be a feeder that others wait for."""
        self.remove(train)
        self._place(train, outside)
