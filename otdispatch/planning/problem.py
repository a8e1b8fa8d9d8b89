"""A dispatching problem and a plan for it, with DISPLIB's meaning. All numbers are whole and not negative."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


class Use(NamedTuple):
    """An operation's use of `resource`. Another train may take that only `release_time` after the operation's end."""

    resource: str
    release_time: int = 0


# Neither this nor a `Delay` is ever changed, but a frozen one would take four times as long to make.
@dataclass(slots=True, unsafe_hash=True)
class Operation:
    """A step of a train's run. It holds its resources until the train starts one of `successors`, later indices."""

    min_duration: int = 0
    successors: tuple[int, ...] = ()
    start_lb: int = 0
    start_ub: int | None = None
    resources: tuple[Use, ...] = ()


@dataclass(slots=True, unsafe_hash=True)
class Delay:
    """A term of the objective: starting the operation from `threshold` on costs `increment`, and `coeff` a second."""

    train: int
    operation: int
    threshold: int = 0
    coeff: int = 0
    increment: int = 0


@dataclass(frozen=True, slots=True)
class Problem:
    """Trains and their costs. Each runs from its first operation to its last, which has no successors and no end."""

    trains: tuple[tuple[Operation, ...], ...]
    objective: tuple[Delay, ...] = ()


class StartEvent(NamedTuple):
    """The start of an operation."""

    time: int
    train: int
    operation: int


@dataclass(frozen=True)
class Plan:
    """A solution. Trains take each resource in the order of `events`, also within one second."""

    cost: int
    events: tuple[StartEvent, ...]

    @cached_property
    def paths(self) -> dict[int, list[StartEvent]]:
        """Each train's events."""
        paths: dict[int, list[StartEvent]] = {}
        for event in self.events:
            paths.setdefault(event.train, []).append(event)
        return paths
