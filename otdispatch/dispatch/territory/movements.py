"""The track model that all stages share: where a course can stand, what it blocks there, and what it needs to go on.

Sections, direction locks and connections are all numbered resources. A train on single track holds its route's lock,
which opposing trains need free. A feeder holds its connection until it arrives, and the other train needs that free.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Final

from otdispatch.model.route_graph import Step
from otdispatch.model.sections import Section

NOTHING: Final = frozenset[int]()
# A train may stop this many metres short of its signal or its stop position.
STOPS_SHORT: Final = 20.0
# Events can be lost, so a train is searched for this many moves beyond its last known place.
_MOST_MISSED_MOVES: Final = 3


@dataclass(slots=True, eq=False)
class StoppingPoint:
    """A place where a train can stand: at its stop on `step`, or at the signal that ends the step.

    With no step, the train is outside the network, or is the stock of a turn-round waiting to start as this course. To
    get here it `needs` resources free and `takes` some of them. Standing here, it `occupies` some, at the worst.
    """

    step: Step | None
    needs: frozenset[int] = NOTHING
    takes: frozenset[int] = NOTHING
    occupies: frozenset[int] = NOTHING
    train_length: float = 0.0
    # Whether a train may not wait here, so that this point is granted only together with the next.
    may_not_wait: bool = False
    is_on_single_track: bool = False
    has_switch: bool = False
    # Whether its tail may be on the last switch that it has passed.
    fouls_switch: bool = False
    # At a plain passing loop: the longest of the timetable's trains that can be passed there.
    longest_passed: float = inf
    onward: list["StoppingPoint"] = field(default_factory=list, repr=False)
    moves: tuple["Move", ...] = field(default=(), repr=False)
    # The number of the zone in which a train here could be part of a deadlock, or 0.
    zone: int = 0
    # A cache of the resources that the moves just ahead need.
    needs_soon: frozenset[int] | None = field(default=None, repr=False)

    # The call made here, and the offset of the train's head if it stops with its head at the station vertex, with its
    # middle there, or at the signal.
    call: int | None = None
    head_offsets: tuple[float, ...] = ()
    # The resources held only if the train stops short, each with the head's offset at which it is cleared.
    occupied_if_short: tuple[tuple[int, float], ...] = ()
    # For each switch of the route, in order: the head's offset at which it is cleared.
    clear_of_switches: tuple[float, ...] = ()

    # At the end of a feeder whose stock stays: the move by which it becomes the next course's stock.
    turn_round: "Move | None" = field(default=None, repr=False)
    # For such stock: the point outside that it stands in for.
    replaces: "StoppingPoint | None" = field(default=None, repr=False)

    @property
    def index(self) -> int:
        return self.step.index if self.step else -1

    @property
    def is_outside(self) -> bool:
        return self.step is None and self.replaces is None

    def moves_to(self, step: Step) -> list["Move"]:
        """The moves by which a train has come from here onto a step; none if that is not close ahead."""
        paths: list[list[Move]] = [[move] for move in self.moves]
        for path in paths:
            if step in path[-1].steps:
                return path
            if len(path) < _MOST_MISSED_MOVES:
                paths += [[*path, move] for move in path[-1].to.moves]
        return []

    def ways_ahead(self, is_open: "MoveFilter") -> dict["StoppingPoint", list["Move"]]:
        """The points that a train can get to by open moves, nearest first, each with its open moves on."""
        ways: dict[StoppingPoint, list[Move]] = {}
        todo = [self]
        for point in todo:
            if point not in ways:
                ways[point] = [move for move in point.moves if is_open(point, move)]
                todo += [move.to for move in ways[point]]
        return ways

    def find_moves(self) -> None:
        self.moves = tuple(_moves_from(self))


@dataclass(slots=True, eq=False)
class Move:
    """The unit of a grant: a train's run from one stopping point to the next at which it may wait.

    `kept_clear` is where no train may be left standing for it: what it `needs`, and what it may turn out to.
    """

    through: tuple[StoppingPoint, ...]
    steps: tuple[Step, ...]
    needs: frozenset[int]
    takes: frozenset[int]
    to: StoppingPoint
    kept_clear: frozenset[int]

    @staticmethod
    def along(through: tuple[StoppingPoint, ...]) -> "Move":
        steps, last = tuple(point.step for point in through if point.step), through[-1]
        if len(through) == 1:
            return Move(through, steps, last.needs, last.takes, last, last.needs)
        needs, takes = NOTHING.union(*(p.needs for p in through)), NOTHING.union(*(p.takes for p in through))
        return Move(through, steps, needs, takes, last, needs)


MoveFilter = Callable[[StoppingPoint, Move], bool]


@dataclass(slots=True, eq=False)
class MovementGraph:
    """The stopping points of all courses that run alike.

    `barred` routes would make them miss a stop, or leave their stock where the next course cannot start.
    `unreachable` ones are in their itineraries, but lead to no point.
    """

    outside: StoppingPoint
    points: list[StoppingPoint]
    on_step: dict[Step, StoppingPoint]
    barred: frozenset[str]
    unreachable: frozenset[str]
    sections: Mapping[str, tuple[Section, ...]]

    def point_on(self, step: Step) -> StoppingPoint:
        """For a train that is found there, also on a step that it was never meant to take."""
        if step not in self.on_step:
            used = frozenset(section for section, _ in self.sections[step.route])
            point = self.on_step[step] = StoppingPoint(step, used, used, used)
            point.onward = [self.point_on(following) for following in step.following]
            point.find_moves()
            point.zone = max((onward.zone for onward in point.onward), default=0)
        return self.on_step[step]


def is_lock(resource: int) -> bool:
    """Whether a resource is a direction lock or a connection, not track. Those count down from -2, and sections up."""
    return resource < -1


def _moves_from(point: StoppingPoint) -> Iterator[Move]:
    stack: list[tuple[StoppingPoint, ...]] = [(onward,) for onward in reversed(point.onward)]
    while stack:
        through = stack.pop()
        if through[-1].may_not_wait and through[-1].onward:
            stack += [(*through, onward) for onward in reversed(through[-1].onward)]
        else:
            yield Move.along(through)
