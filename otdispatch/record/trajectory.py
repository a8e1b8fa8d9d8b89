"""One train's movements in a run: its path, its times at stations and its use of routes."""

from collections.abc import Container
from dataclasses import dataclass, field

from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.messages import EventName
from otdispatch.model.route_graph import Step

UNKNOWN_CATEGORY = "Not in the model"


@dataclass(frozen=True, slots=True)
class StationEvent:
    """An arrival, departure or pass, at the timetable's call numbered `call`."""

    time: float
    name: EventName
    station: str
    call: int | None = None
    delay: float | None = None


@dataclass(slots=True)
class Block:
    """A train's use of one route, which is `step` of its route graph. A time is None if no message gave it.

    `behind` is the train that left this track only just before it came. `allowed` is when the dispatcher's
    permission took effect, and `allowed_on_its_move` says that this answered the train's own progress.
    """

    route: str
    step: Step | None = None
    reserved: float | None = None
    entered: float | None = None
    left: float | None = None
    released: float | None = None
    behind: str = ""
    allowed: float | None = None
    allowed_on_its_move: bool = False


@dataclass(slots=True)
class Approach:
    """When a train came into the area before an overtaking station, and which other trains were there with it."""

    since: float
    others: dict[str, None] = field(default_factory=dict)


@dataclass(slots=True)
class Trajectory:
    """One train's movements. `path` holds times with metres along its main itinerary; none if the model lacks it.

    A train that was under way when the record began has a false `was_created`, and `entered` at its first event.
    """

    id: str
    schedule: Schedule | None
    entered: float
    left: float | None = None
    path: list[tuple[float, float]] = field(default_factory=list)
    timings: list[StationEvent] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    approaches: dict[StationVisit, Approach] = field(default_factory=dict)
    was_created: bool = True
    # The latest block on each route, and those that it may not have left yet.
    latest: dict[str, Block] = field(default_factory=dict)
    _open: list[Block] = field(default_factory=list)

    @property
    def category(self) -> str:
        formation = self.schedule.formation if self.schedule else None
        return formation.category or formation.train_class if formation else UNKNOWN_CATEGORY

    def extend_path(self, time: float, position: float) -> None:
        """Add a point. The path never steps back, as it could where a siding is longer than the main track."""
        path = self.path
        position = max(position, path[-1][1]) if path else position
        if path and (path[-1][0] == time or (len(path) > 1 and path[-2][1] == position)):
            path.pop()
        path.append((time, position))

    def add_block(self, block: Block) -> None:
        self.blocks.append(block)
        self._open.append(block)
        self.latest[block.route] = block

    def leave_blocks(self, held: Container[str], now: float) -> None:
        """Close the routes that it no longer holds: a `routeExit` can be lost, and none comes for the last route."""
        for block in self._open:
            if block.left is None and block.route not in held:
                block.left = now
        self._open = [block for block in self._open if block.left is None]
