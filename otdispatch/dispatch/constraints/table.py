"""The one table of everything that keeps a train from a route. Policies fill it; the guard and permissions read it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from math import inf
from typing import Any

from otdispatch.dispatch.territory.movements import Move, StoppingPoint


class Strength(Enum):
    """When the guard may set a constraint aside."""

    # As soon as the train would have to wait for it or, if it has a time `until`, then.
    PREFERENCE = 1
    # Only if trains would otherwise wait for each other for ever.
    OVERRULABLE = 2
    # Never.
    FIXED = 3


@dataclass(frozen=True, slots=True, eq=False)
class ConstraintSource:
    """Where constraints come from: a policy, or the guard itself."""

    name: str
    strength: Strength


@dataclass(slots=True, eq=False)
class Constraint:
    """A ban: `train` takes none of `routes`, or with None no route at all, until the constraint is withdrawn.

    One with a `signal` answers the train's request for a route there, and lapses when the train asks again. That is
    when one of the trains that it `waits_for` has moved, or at the time `until`. One without a signal closes its routes
    at once. `reason`, `numbers`, `station` and `track` are for reports.
    """

    source: ConstraintSource
    train: str
    reason: str
    routes: tuple[str, ...] | None = None
    waits_for: tuple[str, ...] = ()
    until: float = inf
    signal: StoppingPoint | None = None
    numbers: Mapping[str, Any] = field(default_factory=dict)
    station: str = ""
    track: str = ""

    def bars(self, move: Move) -> bool:
        routes = self.routes
        return routes is None or any(step.route in routes for step in move.steps)


class ConstraintTable:
    """All constraints in force, by train. It notes what has changed, for the guard and the permissions."""

    def __init__(self) -> None:
        self._closing: dict[str, list[Constraint]] = {}
        self._at_signal: dict[str, list[Constraint]] = {}
        self._overruled: dict[str, set[tuple[ConstraintSource, StoppingPoint]]] = {}
        # Each train's closed routes after each change, for the permissions.
        self.route_changes: list[tuple[str, dict[str, None]]] = []
        # The trains whose requests the guard should answer again.
        self.to_reconsider: dict[str, None] = {}

    def __iter__(self) -> Iterator[Constraint]:
        return iter([row for rows in (*self._closing.values(), *self._at_signal.values()) for row in rows])

    def __contains__(self, constraint: Constraint) -> bool:
        return constraint in self.of(constraint.train)

    def of(self, course: str) -> list[Constraint]:
        return [*self.closing(course), *self.at_signal(course)]

    def closing(self, course: str) -> Sequence[Constraint]:
        """The constraints that close some of a train's routes, wherever it is."""
        return self._closing.get(course, ())

    def at_signal(self, course: str) -> Sequence[Constraint]:
        """The constraints that answer a train's present request for a route."""
        return self._at_signal.get(course, ())

    def closed_routes(self, course: str) -> dict[str, None]:
        return {route: None for constraint in self.closing(course) for route in constraint.routes or ()}

    @property
    def closes_routes(self) -> bool:
        return bool(self._closing)

    def waits_for(self, course: str) -> tuple[str, ...]:
        """The trains for which a train's present request waits."""
        return tuple(other for constraint in self.at_signal(course) for other in constraint.waits_for)

    def take_route_changes(self) -> list[tuple[str, dict[str, None]]]:
        changes, self.route_changes = self.route_changes, []
        return changes

    def take_to_reconsider(self) -> dict[str, None]:
        courses, self.to_reconsider = self.to_reconsider, {}
        return courses

    def propose(self, constraint: Constraint, *, instead_of: Constraint | None = None) -> None:
        """Add a constraint, unless the guard has already overruled its source for this train at this signal."""
        course, signal = constraint.train, constraint.signal
        if signal is not None:
            if (constraint.source, signal) not in self._overruled.get(course, ()):
                self._at_signal.setdefault(course, []).append(constraint)
            return
        rows = self._closing.setdefault(course, [])
        if instead_of is None:
            rows.append(constraint)
        else:
            rows[rows.index(instead_of)] = constraint
        if instead_of is None or instead_of.routes != constraint.routes:
            self._note_closed_routes(course)

    def withdraw(self, constraint: Constraint) -> None:
        course = constraint.train
        if constraint.signal is not None:
            self.reopen(course)
        elif constraint in self.closing(course):
            self._closing[course].remove(constraint)
            if not self._closing[course]:
                del self._closing[course]
            self._note_closed_routes(course)

    def overrule(self, constraint: Constraint) -> None:
        """Withdraw a constraint against its policy's will, and refuse it at that signal from now on."""
        if constraint.signal is not None:
            self._overruled.setdefault(constraint.train, set()).add((constraint.source, constraint.signal))
        self.withdraw(constraint)

    def set_aside(self, constraint: Constraint) -> None:
        """Leave one constraint out of the answer to a train's present request."""
        self._at_signal[constraint.train].remove(constraint)

    def reopen(self, course: str) -> None:
        """Have a train ask for its route again, since the answer may have changed."""
        self.lapse(course)
        self.to_reconsider[course] = None

    def lapse(self, course: str) -> None:
        """Drop the constraints that answered a train's last request."""
        self._at_signal.pop(course, None)

    def forget(self, course: str) -> None:
        """Drop everything about a train that has gone."""
        self.lapse(course)
        self._closing.pop(course, None)
        self._overruled.pop(course, None)

    def _note_closed_routes(self, course: str) -> None:
        self.route_changes.append((course, self.closed_routes(course)))
        self.to_reconsider[course] = None
