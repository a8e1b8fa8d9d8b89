"""The ways that are left while some track is closed."""

from collections.abc import Sequence

from otdispatch.dispatch.territory.movements import Move, StoppingPoint


class ClosedTrack:
    """Tells which moves are left while some track is closed.

    Each of `stretches` is routes that no train may enter. A train that is on one of them may run to its end. `later` is
    what is still closed once the first of the closures has ended, or None if nothing is closed now.
    """

    def __init__(self, stretches: Sequence[frozenset[str]] = (), later: "ClosedTrack | None" = None) -> None:
        self._stretches, self.later = stretches, later
        self._routes = frozenset[str]().union(*stretches)
        self._gets_through: dict[StoppingPoint, bool] = {}
        self._moves_from: dict[StoppingPoint, tuple[Move, ...]] = {}

    def is_entered_by(self, point: StoppingPoint, move: Move) -> bool:
        closed = [step.route for step in move.steps if step.route in self._routes]
        # Stock that has turned round already stands on the route that it starts from.
        here = point.step.route if point.step else move.steps[0].route if point.replaces else ""
        return any(route in stretch and here not in stretch for route in closed for stretch in self._stretches)

    def gets_through(self, start: StoppingPoint) -> bool:
        """Whether a train can run from here to the end of its course."""
        known, stack = self._gets_through, [start]
        while start not in known:
            point = stack[-1]
            onward = [move.to for move in point.moves if not self.is_entered_by(point, move)]
            if unknown := [other for other in onward if other not in known]:
                stack += unknown
            else:
                known[stack.pop()] = not point.moves or any(known[other] for other in onward)
        return known[start]

    def leads_through(self, point: StoppingPoint, move: Move) -> bool:
        return not self.is_entered_by(point, move) and self.gets_through(move.to)

    def moves_from(self, point: StoppingPoint) -> tuple[Move, ...]:
        """The moves on which a train gets through soonest, by the wrong line only if it must.

        For a train that is cut off, they may lead onto closed track, so it may have to wait before it takes one.
        """
        if point not in self._moves_from:
            if self.later and not self.gets_through(point):
                return self.later.moves_from(point)
            moves = tuple(move for move in point.moves if self.leads_through(point, move))
            self._moves_from[point] = tuple(move for move in moves if not is_on_wrong_line(move)) or moves
        return self._moves_from[point]


def is_on_wrong_line(move: Move) -> bool:
    return any(step.is_wrong_line for step in move.steps)
