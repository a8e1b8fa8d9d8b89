"""The trains as they will stand once they have used their grants, and for each zone an order in which all can leave."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

from otdispatch.dispatch.guard.closed_track import ClosedTrack
from otdispatch.dispatch.guard.search import Holds, Leg, Proofs, UnsafeState, find_order
from otdispatch.dispatch.territory.movements import NOTHING, Move, StoppingPoint


@dataclass(slots=True, eq=False)
class _PendingLeg:
    """A leg of the order. `needs` has each resource that it has yet to pass, with the number of its last such move."""

    train: str
    moves: list[Move]
    done: int = 0
    needs: dict[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.needs = {resource: number for number, move in enumerate(self.moves) for resource in move.kept_clear}


class SafeOrders:
    """The state of the banker's algorithm: where each train will stand, and for each zone an order in which all leave.

    The next move of a zone's order is never refused, so some train can always go on. `holds` tells what a train blocks
    at a point.
    """

    def __init__(self, holds: Holds) -> None:
        self._holds = holds
        self.closed: ClosedTrack | None = None
        self._held: dict[str, frozenset[int]] = {}
        self._proofs: Proofs = {}
        self._moved: dict[str, None] = {}
        self.points: dict[str, StoppingPoint] = {}
        self._holders: dict[int, list[str]] = {}
        self._doomed: dict[str, None] = {}
        self._orders: dict[int, list[_PendingLeg]] = {}
        self._changed: dict[int, None] = {}
        self._unsafe_moves: dict[tuple[str, Move], UnsafeState] = {}

    def standing_on(self, move: Move, train: str) -> list[str]:
        """The other trains in the way of a move."""
        holders = self._holders
        return sorted({other for resource in holders.keys() & move.needs for other in holders[resource]} - {train})

    def is_doomed(self, train: str) -> bool:
        """Whether no order was found in which a train can leave its zone. It then has no part in the order."""
        return train in self._doomed

    def try_move(self, train: str, move: Move) -> UnsafeState | None:
        """Make a move over free track, unless the trains could then lock up."""
        if move.to.zone and not self.is_next_in_order(train, move):
            if unsafe := self._unsafe_moves.get((train, move)):
                return unsafe
            # Under a closure, an order may count on track that has yet to open.
            unaffected = set() if self.closed else self._unaffected_by(train, move.to)
            if isinstance(found := self._search(train, move.to, unaffected), UnsafeState):
                self._unsafe_moves[train, move] = found
                return found
            self._place(train, move.to, move)
            self._put_first(move.to.zone, found, unaffected)
        else:
            self._place(train, move.to, move)
            if move.to.zone:
                self._follow_order(train, move)
        return None

    def force(self, train: str, point: StoppingPoint) -> UnsafeState | None:
        """Put a train where it has been found, whether or not that is safe."""
        self._place(train, point)
        found = self._search(train, point) if point.zone else []
        if isinstance(found, UnsafeState):
            self._order_afresh(point.zone)
            return found if train in self._doomed else None
        self._put_first(point.zone, found)
        return None

    def avoid(self, closed: ClosedTrack) -> None:
        """Take in a change to the closed track. Where no new order is found, the old one waits for the track."""
        self.closed = closed
        self._forget_proofs()
        for zone in list(self._orders):
            self._order_afresh(zone, or_keep=True)

    def take_new_leaders(self) -> list[str]:
        """The first train of each order that has changed. A move that was refused to it may now be safe."""
        zones, self._changed = self._changed, {}
        return [order[0].train for zone in zones if (order := self._orders.get(zone))] if zones else []

    def note_moved(self, train: str) -> None:
        self._moved[train] = None

    def take_moved(self) -> dict[str, None]:
        """The trains that have changed what others can be granted, since this was last called."""
        moved, self._moved = self._moved, {}
        return moved

    def hand_over(self, feeder: str, course: str, stock: StoppingPoint) -> None:
        """Turn a feeder's stock into the next course, which takes the feeder's place in the order."""
        legs = [leg for leg in self._orders.get(stock.zone, ()) if leg.train == feeder]
        is_next = bool(legs) and legs[0].moves[legs[0].done].to is stock
        for leg in legs if is_next else ():
            leg.train = course
        self.remove(feeder)
        if is_next:
            self._place(course, stock)
            self._follow_order(course, legs[0].moves[legs[0].done])
        else:
            self.force(course, stock)

    def reassess(self, train: str) -> None:
        """Update what a train blocks, now that more is known of where it stands."""
        point = self.points.get(train)
        if point and (held := self._holds(train, point)) != self._held[train]:
            self._forget_proofs()
            if held <= self._held[train]:
                self._place(train, point)
            else:
                self.force(train, point)

    def reassess_all(self, *, may_be_worse: bool) -> None:
        """Update what all trains block, since the assumed stop position has changed. An order may now be wrong."""
        self._forget_proofs()
        for train, point in list(self.points.items()):
            self._place(train, point)
        for zone in list(self._orders) if may_be_worse else ():
            self._order_afresh(zone)

    def remove(self, train: str) -> None:
        self._proofs.clear()
        self._place(train, None)

    def _forget_proofs(self) -> None:
        self._unsafe_moves.clear()
        self._proofs.clear()

    def _forget_refusals(self, train: str, move: Move | None) -> None:
        """Drop the cached refusals that a train's move may have changed.

        Every move from an unsafe state leads to another, so a proved refusal stands, unless the train has passed where
        the refused one would have been.
        """
        for (asker, refused), unsafe in [item for item in self._unsafe_moves.items() if train in item[1].trains]:
            is_beside = move is not None and move.to.zone == refused.to.zone and move.needs.isdisjoint(refused.to.holds)
            if asker == train or not (unsafe.is_certain and is_beside):
                del self._unsafe_moves[asker, refused]

    def _unaffected_by(self, train: str, point: StoppingPoint) -> set[str]:
        """The trains that can leave by the present order while this one stands at a point. No search needs them."""
        legs = [leg for leg in self._orders.get(point.zone, ()) if leg.train != train]
        blocked = self._holds(train, point)
        while blocked:
            waiting = {leg.train for leg in legs if not leg.needs.keys().isdisjoint(blocked)}
            legs = [leg for leg in legs if leg.train not in waiting]
            blocked = NOTHING.union(*(self._held[other] for other in waiting))
        return {leg.train for leg in legs}

    def _search(self, train: str, point: StoppingPoint, gone: Iterable[str] = ()) -> list[Leg] | UnsafeState:
        places, left = self.points.__getitem__, frozenset(gone)
        return find_order(train, point, self._holders, places, self._holds, self._proofs, left, closed=self.closed)

    def is_next_in_order(self, train: str, move: Move) -> bool:
        """Whether the order has this move, and nobody before it who must pass where the train would then stand."""
        for leg in self._orders.get(move.to.zone, ()):
            if leg.train == train:
                return leg.moves[leg.done] is move
            if not leg.needs.keys().isdisjoint(self._holds(train, move.to)):
                return False
        return False

    def _follow_order(self, train: str, move: Move) -> None:
        order = self._orders[move.to.zone]
        leg = next(leg for leg in order if leg.train == train)
        for resource in move.kept_clear:
            if leg.needs[resource] == leg.done:
                del leg.needs[resource]
        leg.done += 1
        if leg.done == len(leg.moves):
            order.remove(leg)

    def _put_first(self, zone: int, legs: list[Leg], after: Container[str] = ()) -> None:
        """Put legs at the front of a zone's order, behind only the trains `after`. The others keep their old order."""
        moved, old = {train for train, _ in legs}, self._orders.get(zone, ())
        self._orders[zone] = [
            *(leg for leg in old if leg.train in after),
            *(_PendingLeg(train, moves) for train, moves in legs),
            *(leg for leg in old if leg.train not in after and leg.train not in moved),
        ]
        for train in moved:
            self._doomed.pop(train, None)

    def _order_afresh(self, zone: int, *, or_keep: bool = False) -> None:
        """Find a new order for a zone. If none exists, keep the old (`or_keep`) or let trains wait for closed track."""
        closed = self.closed
        legs, doomed = self._find_order(zone)
        while doomed and not or_keep and self.closed and self.closed.later:
            self.closed = self.closed.later
            self._proofs.clear()
            legs, doomed = self._find_order(zone)
        self.closed = closed
        if not (doomed and or_keep):
            self._doomed |= dict.fromkeys(doomed)
            self._orders[zone] = []
            self._put_first(zone, legs)

    def _find_order(self, zone: int) -> tuple[list[Leg], list[str]]:
        """Legs for all trains in a zone, and the trains for which none were found."""
        legs: list[Leg] = []
        doomed = []
        for train in self._trains_in(zone):
            gone = {other for other, _ in legs}
            found = [] if train in gone else self._search(train, self.points[train], gone)
            if isinstance(found, UnsafeState):
                doomed.append(train)
            else:
                legs += found
        return legs, doomed

    def _trains_in(self, zone: int) -> Iterator[str]:
        return (train for train, point in self.points.items() if point.zone == zone and not point.is_outside)

    def _place(self, train: str, point: StoppingPoint | None, move: Move | None = None) -> None:
        holders, before = self._holders, self.points.get(train)
        if self._unsafe_moves:
            self._forget_refusals(train, move)
        self._moved[train] = None
        if before:
            self._changed[before.zone] = None
            for resource in self._held.pop(train):
                holders[resource].remove(train)
                if not holders[resource]:
                    del holders[resource]
            if before.zone and (point is None or point.zone != before.zone):
                self._orders[before.zone] = [leg for leg in self._orders.get(before.zone, ()) if leg.train != train]
                self._doomed.pop(train, None)
        if point is None:
            self.points.pop(train, None)
            return
        self.points[train], self._changed[point.zone] = point, None
        self._held[train] = self._holds(train, point)
        for resource in self._held[train]:
            holders.setdefault(resource, []).append(train)

    def expect(self, train: str, outside: StoppingPoint) -> None:
        """Place a train outside the network. It blocks no track, but may be a feeder that others wait for."""
        self.remove(train)
        self._place(train, outside)
