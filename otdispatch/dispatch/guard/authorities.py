"""What each train has been granted, and has yet to take.

The guard reckons with every train at the end of its grants. Reality lags behind that, and always catches up: no train
is sent to stand in the way of an earlier grant, so the oldest one can always be taken. Two trains that only cross each
other's way end up the same whichever goes first, and that is left to OpenTrack.
"""

from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.guard.controls import Controls
from otdispatch.dispatch.guard.movements import Move, StoppingPoint
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step

# With events lost, a train is looked for this many moves beyond where it was last heard of.
_MOVES_UNHEARD = 3


@dataclass(slots=True, eq=False)
class MovementAuthority:
    """`real` is where the train's own routes end, and the `untaken` moves lead on from there."""

    train: Train
    controls: Controls
    real: StoppingPoint
    front: Step | None = None
    untaken: list[Move] = field(default_factory=list)
    timer: float = inf
    waits_for: tuple[str, ...] = ()
    refusals: int = 0
    # For a train that may not exist, or not be able to start where it was told to.
    is_presumed: bool = False
    is_withdrawn: bool = False

    @property
    def position(self) -> StoppingPoint:
        return self.untaken[-1].to if self.untaken else self.real


class MovementAuthorities:
    """`changes` gathers the routes whose `withheld` has changed, for the permissions to carry out.

    With `keeps_order`, as a plan needs, trains pass every place in the order of their grants.
    """

    def __init__(self, *, keeps_order: bool) -> None:
        self._keeps_order = keeps_order
        self.of: dict[str, MovementAuthority] = {}
        self.changes: list[tuple[Train, list[str]]] = []
        self._needers: dict[int, list[str]] = {}

    def ahead_on(self, move: Move, train: str) -> list[str]:
        """The other trains with a grant that this move could spoil."""
        blocked = {resource for position in move.through for resource in position.holds}
        if self._keeps_order:
            blocked |= move.takes
        found = {other for resource in self._needers.keys() & blocked for other in self._needers[resource]}
        return sorted(found - {train})

    def grant(self, authority: MovementAuthority, move: Move) -> None:
        authority.untaken.append(move)
        for resource in move.needs:
            self._needers.setdefault(resource, []).append(authority.train.id)
        routes = [step.route for step in move.steps]
        if not authority.controls.routes.isdisjoint(routes):
            authority.train.granted += move.steps
            routes += authority.controls.open_beyond(move.to)
        self.open(authority.train, routes)

    def take(self, authority: MovementAuthority, step: Step) -> bool:
        """A train has reserved or entered a step. False if it had no grant for that."""
        number = next((number for number, move in enumerate(authority.untaken) if step in move.steps), None)
        if number is None:
            return False
        taken = authority.untaken[: number + (step is authority.untaken[number].steps[-1])]
        for move in taken:
            authority.real = move.to
            self._strike(authority, move)
            # A course that comes round again needs a new grant.
            uses = authority.train.schedule.route_graph.steps if authority.train.schedule else {}
            self.close(authority, [s.route for s in move.steps if uses[s.route][-1].index > s.index])
        return True

    def drop_grants(self, authority: MovementAuthority) -> None:
        for move in list(authority.untaken):
            self._strike(authority, move)

    def open(self, train: Train, routes: list[str]) -> None:
        if routes := [route for route in routes if route in train.withheld]:
            train.withheld.difference_update(routes)
            self.changes.append((train, routes))

    def close(self, authority: MovementAuthority, routes: list[str]) -> None:
        if routes := [route for route in routes if route in authority.controls.routes]:
            authority.train.withheld.update(routes)
            self.changes.append((authority.train, routes))

    def _strike(self, authority: MovementAuthority, move: Move) -> None:
        authority.untaken.remove(move)
        if authority.train.granted:
            authority.train.granted = tuple(step for step in authority.train.granted if step not in move.steps)
        for resource in move.needs:
            self._needers[resource].remove(authority.train.id)
            if not self._needers[resource]:
                del self._needers[resource]


def moves_to(start: StoppingPoint, step: Step) -> list[Move]:
    """The moves by which a train has come onto a step; none if that is not close ahead."""
    paths: list[list[Move]] = [[move] for move in start.moves]
    for path in paths:
        if step in path[-1].steps:
            return path
        if len(path) < _MOVES_UNHEARD:
            paths += [[*path, move] for move in path[-1].to.moves]
    return []
