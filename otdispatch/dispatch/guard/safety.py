"""The trains as they will stand once they have used their grants, and for each zone an order in which all can leave."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from otdispatch.dispatch.guard.movements import Move, StoppingPoint
from otdispatch.dispatch.guard.search import Leg, UnsafeState, find_order


@dataclass(slots=True, eq=False)
class _Turn:
    """A leg of the order. `needs` has each resource that it has yet to pass, with the number of its last such move."""

    train: str
    moves: list[Move]
    done: int = 0
    needs: dict[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.needs = {resource: number for number, move in enumerate(self.moves) for resource in move.needs}


class Safety:
    """The next move of a zone's order is never refused, so some train can always go on.

    A train is `doomed` if it was found where no order takes it out. It then has no part in the order.
    """

    def __init__(self) -> None:
        self.positions: dict[str, StoppingPoint] = {}
        self.holders: dict[int, list[str]] = {}
        self.doomed: dict[str, None] = {}
        self._orders: dict[int, list[_Turn]] = {}
        self._changed: dict[int, None] = {}
        # For each train's refused moves: the jam, and where its other trains stood. It holds until one of them moves.
        self._unsafe_moves: dict[str, dict[Move, tuple[UnsafeState, list[StoppingPoint | None]]]] = {}

    def standing_on(self, move: Move, train: str) -> list[str]:
        """The other trains in the way of a move."""
        holders = self.holders
        return sorted({other for resource in holders.keys() & move.needs for other in holders[resource]} - {train})

    def try_move(self, train: str, move: Move) -> UnsafeState | None:
        """Make a move over free track, unless the trains could then lock up."""
        if move.to.zone and not self._is_next_in_order(train, move):
            found = self._known_unsafe(train, move) or self._search(train, move.to)
            if isinstance(found, UnsafeState):
                self._unsafe_moves.setdefault(train, {})[move] = found, self._places_in(found)
                return found
            self._place(train, move.to)
            self._put_first(move.to.zone, found)
        else:
            self._place(train, move.to)
            if move.to.zone:
                self._follow_order(train, move)
        return None

    def force(self, train: str, position: StoppingPoint) -> UnsafeState | None:
        """Put a train where it has been found, whether or not that is safe."""
        self._place(train, position)
        found = self._search(train, position) if position.zone else []
        if isinstance(found, UnsafeState):
            self._order_afresh(position.zone)
            return found if train in self.doomed else None
        self._put_first(position.zone, found)
        return None

    def new_leaders(self) -> list[str]:
        """Who is first in each order that has changed. The search may have refused it the move that is now safe."""
        orders, self._changed = [self._orders.get(zone) for zone in self._changed], {}
        return [order[0].train for order in orders if order]

    def remove(self, train: str) -> None:
        self._place(train, None)

    def _known_unsafe(self, train: str, move: Move) -> UnsafeState | None:
        unsafe, places = self._unsafe_moves.get(train, {}).get(move, (None, None))
        return unsafe if unsafe and places == self._places_in(unsafe) else None

    def _places_in(self, unsafe: UnsafeState) -> list[StoppingPoint | None]:
        return [self.positions.get(train) for train in unsafe.trains[1:]]

    def _search(self, train: str, position: StoppingPoint, gone: Iterable[str] = ()) -> list[Leg] | UnsafeState:
        return find_order(train, position, self.holders, self.positions.__getitem__, frozenset(gone))

    def _is_next_in_order(self, train: str, move: Move) -> bool:
        """Whether the order has this move, and nobody before it who must pass where the train would then stand."""
        for turn in self._orders.get(move.to.zone, ()):
            if turn.train == train:
                return turn.moves[turn.done] is move
            if not turn.needs.keys().isdisjoint(move.to.holds):
                return False
        return False

    def _follow_order(self, train: str, move: Move) -> None:
        order = self._orders[move.to.zone]
        turn = next(turn for turn in order if turn.train == train)
        for resource in move.needs:
            if turn.needs[resource] == turn.done:
                del turn.needs[resource]
        turn.done += 1
        if turn.done == len(turn.moves):
            order.remove(turn)

    def _put_first(self, zone: int, legs: list[Leg]) -> None:
        """These trains leave while the others stand still, and without them the old order holds."""
        moved = {train for train, _ in legs}
        rest = [turn for turn in self._orders.get(zone, ()) if turn.train not in moved]
        self._orders[zone] = [*(_Turn(train, moves) for train, moves in legs), *rest]
        for train in moved:
            self.doomed.pop(train, None)

    def _order_afresh(self, zone: int) -> None:
        legs: list[Leg] = []
        for train in self._trains_in(zone):
            gone = {other for other, _ in legs}
            found = [] if train in gone else self._search(train, self.positions[train], gone)
            if isinstance(found, UnsafeState):
                self.doomed[train] = None
            else:
                legs += found
        self._orders[zone] = []
        self._put_first(zone, legs)

    def _trains_in(self, zone: int) -> Iterator[str]:
        return (train for train, position in self.positions.items() if position.zone == zone and position.step)

    def _place(self, train: str, position: StoppingPoint | None) -> None:
        holders, before = self.holders, self.positions.get(train)
        self._unsafe_moves.pop(train, None)
        self._changed |= {place.zone: None for place in (before, position) if place}
        if before:
            for resource in before.holds:
                holders[resource].remove(train)
                if not holders[resource]:
                    del holders[resource]
            if before.zone and (position is None or position.zone != before.zone):
                self._orders[before.zone] = [turn for turn in self._orders.get(before.zone, ()) if turn.train != train]
                self.doomed.pop(train, None)
        if position is None:
            self.positions.pop(train, None)
            return
        self.positions[train] = position
        for resource in position.holds:
            holders.setdefault(resource, []).append(train)

    def expect(self, train: str, outside: StoppingPoint) -> None:
        """A train outside blocks no track, but it may be a feeder that others wait for."""
        self.remove(train)
        self._place(train, outside)
