"""Track as a graph, whichever file it came from.

A node has two sides, each with a number of its own. A train that arrives at one side leaves by the other, so both legs
of a switch end on the same side.
"""

from dataclasses import dataclass, field
from enum import Enum

from otdispatch.errors import Fault
from otdispatch.formats.geography import Position


def side_of(node: int, side: int) -> int:
    """`side` is 0 or 1."""
    return 2 * node + side


def node_of(side: int) -> int:
    return side // 2


def other_side(side: int) -> int:
    return side ^ 1


class Usage(Enum):
    RUNNING = "running line"
    SIDING = "siding or crossover"
    YARD = "yard or industrial track"


@dataclass(frozen=True, slots=True)
class Edge:
    """Track without a switch. It runs forward from the first of its `ends`, which are sides of nodes.

    `speeds` and `usual` are for forward and backward. A speed of 0 is unknown, and so is the usual direction if neither
    is set. `traffic` is "passenger" or "freight" for track that is meant for only that.
    """

    ends: tuple[int, int]
    length: float
    speeds: tuple[float, float] = (0.0, 0.0)
    usage: Usage = Usage.RUNNING
    usual: tuple[bool, bool] = (False, False)
    traffic: str = ""
    name: str = ""
    shape: tuple[Position, ...] = ()


@dataclass(frozen=True, slots=True)
class Signal:
    """A main signal or block marker, `offset` metres from the start of its edge."""

    edge: int
    offset: float
    forward: bool


@dataclass(frozen=True, slots=True)
class StopPosition:
    """Where a track runs through a station. `track` is its name there."""

    edge: int
    offset: float
    track: str = ""
    has_platform: bool = True


@dataclass(slots=True, eq=False)
class Station:
    """A timetable may know it by its name or by one of its `codes`."""

    name: str
    codes: list[str] = field(default_factory=list)
    position: Position | None = None
    stops: list[StopPosition] = field(default_factory=list)


@dataclass(slots=True)
class TrackGraph:
    """`open_ends` are the ends of edges at which the file's track is cut, each with its name if it has one.

    `barred_turns` are pairs of edges that meet, but between which no train can pass, as on a diamond crossing.
    """

    file: str
    credit: str = ""
    edges: list[Edge] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    open_ends: dict[int, str] = field(default_factory=dict)
    barred_turns: set[frozenset[int]] = field(default_factory=set)
    warnings: list[Fault] = field(default_factory=list)
