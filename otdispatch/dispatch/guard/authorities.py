"""What each train has been granted, and has yet to take.

The guard counts every train as standing at the end of its movement authority. The trains lag behind that, and always
catch up: none is sent to stand in the way of an earlier grant, so the oldest grant can always be taken. Two trains that
only cross each other's path end up the same whichever goes first, and that is left to OpenTrack.
"""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.guard.controls import Controls
from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step

_NO_ROUTES = frozenset[str]()


@dataclass(slots=True, eq=False)
class MovementAuthority:
    """How far a train may run. `reached` is where its own routes end, and the `untaken` grants lead on from there."""

    train: Train
    controls: Controls
    reached: StoppingPoint
    # The last step that the train is known to have reserved.
    front: Step | None = None
    untaken: list[Move] = field(default_factory=list)
    # The untaken steps whose routes were closed until granted.
    granted: tuple[Step, ...] = ()
    # When the train next asks for a route, if no event makes it ask sooner.
    asks_at: float = inf
    refusals: int = 0
    # After a restart: whether the train is only supposed to exist.
    is_presumed: bool = False

    @property
    def end(self) -> StoppingPoint:
        return self.untaken[-1].to if self.untaken else self.reached

    @property
    def ends_at_closed_route(self) -> bool:
        return self.end in self.controls.controlled

    @property
    def next_signal(self) -> StoppingPoint | None:
        """Where it next needs a grant, unless another train could cut in before that."""
        return self.controls.next_controlled(self.end)

    def point_on(self, step: Step) -> StoppingPoint | None:
        return self.controls.movements.on_step.get(step)

    @property
    def untaken_routes(self) -> list[str]:
        return [step.route for move in self.untaken for step in move.steps]


class MovementAuthorities:
    """All trains' movement authorities, and the routes withheld from them. Only the guard changes these.

    With `keeps_order`, as a plan needs, trains pass every place in the order of their grants.
    """

    def __init__(self, *, keeps_order: bool) -> None:
        self._keeps_order = keeps_order
        self._of: dict[str, MovementAuthority] = {}
        self._withheld: dict[str, set[str]] = {}
        # For each resource, the trains whose untaken moves need it.
        self._needed_by: dict[int, list[str]] = {}
        # The routes that have been opened or closed for each train, for the permissions.
        self.route_changes: list[tuple[str, list[str]]] = []
        # The trains that have been granted a start, with its first route.
        self.starts: list[tuple[Train, str]] = []

    def __iter__(self) -> Iterator[MovementAuthority]:
        return iter(self._of.values())

    def __len__(self) -> int:
        return len(self._of)

    def of(self, course: str) -> MovementAuthority | None:
        return self._of.get(course)

    def withheld(self, course: str) -> Set[str]:
        """The routes that stay closed for a train until they are granted."""
        return self._withheld.get(course, _NO_ROUTES)

    def granted(self, course: str) -> tuple[Step, ...]:
        authority = self._of.get(course)
        return authority.granted if authority else ()

    def ahead_on(self, move: Move, course: str) -> list[str]:
        """The other trains with an untaken grant that this move could block."""
        blocked = {resource for point in move.through for resource in point.occupies}
        if self._keeps_order:
            blocked |= move.takes
        found = {other for resource in self._needed_by.keys() & blocked for other in self._needed_by[resource]}
        return sorted(found - {course})

    def take_route_changes(self) -> list[tuple[str, list[str]]]:
        changes, self.route_changes = self.route_changes, []
        return changes

    def take_starts(self) -> list[tuple[Train, str]]:
        starts, self.starts = self.starts, []
        return starts

    def add(self, train: Train, controls: Controls, start: StoppingPoint, *, is_presumed: bool) -> MovementAuthority:
        authority = self._of[train.id] = MovementAuthority(train, controls, start, is_presumed=is_presumed)
        withheld = self._withheld[train.id] = set(controls.withheld).difference(
            controls.open_beyond(controls.movements.outside)
        )
        # One that is reported on its first route may still be waiting to be let onto it.
        if train.step and not train.step.index:
            withheld.discard(train.route)
        return authority

    def remove(self, course: str) -> None:
        if authority := self._of.pop(course, None):
            self.drop_grants(authority)
            del self._withheld[course]

    def grant(self, authority: MovementAuthority, move: Move) -> None:
        if authority.end.step is None:
            self.starts.append((authority.train, move.steps[0].route))
        authority.untaken.append(move)
        for resource in move.kept_clear:
            self._needed_by.setdefault(resource, []).append(authority.train.id)
        routes = [step.route for step in move.steps]
        if not authority.controls.routes.isdisjoint(routes):
            authority.granted += move.steps
            routes += authority.controls.open_beyond(move.to)
        self.open(authority.train.id, routes)

    def take(self, authority: MovementAuthority, step: Step) -> bool:
        """Note that a train has reserved or entered a step. False if it had no grant for that."""
        for number, current in enumerate(authority.untaken):
            if step in current.steps:
                for move in authority.untaken[: number + (step is current.steps[-1])]:
                    self._complete(authority, move)
                return True
        return False

    def drop_grants(self, authority: MovementAuthority, *, keep: int = 0) -> None:
        for move in authority.untaken[keep:]:
            self._remove_grant(authority, move)

    def open(self, course: str, routes: Iterable[str]) -> None:
        withheld = self._withheld.get(course)
        if withheld and (opened := [route for route in routes if route in withheld]):
            withheld.difference_update(opened)
            self.route_changes.append((course, opened))

    def open_all(self, course: str) -> None:
        self.open(course, sorted(self.withheld(course)))

    def close(self, authority: MovementAuthority, routes: list[str]) -> None:
        if routes := [route for route in routes if route in authority.controls.routes]:
            self._withheld[authority.train.id].update(routes)
            self.route_changes.append((authority.train.id, routes))

    def _complete(self, authority: MovementAuthority, move: Move) -> None:
        authority.reached = move.to
        self._remove_grant(authority, move)
        # A course that comes round again needs a new grant.
        uses = authority.train.schedule.route_graph.steps if authority.train.schedule else {}
        if again := [step.route for step in move.steps if uses[step.route][-1].index > step.index]:
            self.close(authority, again)

    def _remove_grant(self, authority: MovementAuthority, move: Move) -> None:
        authority.untaken.remove(move)
        if authority.granted:
            authority.granted = tuple(step for step in authority.granted if step not in move.steps)
        for resource in move.kept_clear:
            self._needed_by[resource].remove(authority.train.id)
            if not self._needed_by[resource]:
                del self._needed_by[resource]
