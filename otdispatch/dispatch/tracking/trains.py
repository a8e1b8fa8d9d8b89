"""A running train: where it is, what it has reserved, and how late it is. Only tracking changes it."""

from dataclasses import dataclass, field

from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.model.route_graph import Step


@dataclass(slots=True, eq=False)
class Train:
    """A running train. It has no `schedule` if the model lacks it, and no `step` while it is off its itineraries."""

    id: str
    schedule: Schedule | None
    # Whether it has been followed from its creation. Otherwise what it was allowed before is unknown.
    is_from_start: bool = False
    route: str = ""
    step: Step | None = None
    # Metres along the main itinerary at `moved_at`, the last time that the train was seen to move.
    position: float = 0.0
    moved_at: float = 0.0
    speed: float = 0.0
    # The routes that it holds, in order, with their steps; the head is on `step`.
    held: dict[str, Step | None] = field(default_factory=dict)
    reserved_at: float = 0.0
    # On its present route: where and when it last reported standing, and how many route parts it has released.
    stood_at: float | None = None
    reported_at: float = 0.0
    parts_released: int = 0
    next_call: int = 0
    called_at: float = 0.0
    arrived_at: float | None = None
    reported_delay: float | None = None
    visits: tuple[StationVisit, ...] = ()

    @property
    def front(self) -> Step | None:
        """The last step that it has reserved or entered."""
        return self.held[next(reversed(self.held))] if self.held else self.step

    @property
    def is_outside(self) -> bool:
        """Whether the train has been created, but has no route yet."""
        return self.is_from_start and not self.held and not self.route

    def delay(self, now: float) -> float | None:
        """The last reported delay, or more if the train is overdue. At a stop, the delay of its earliest departure."""
        schedule = self.schedule
        if schedule is None or schedule.runs_backwards:
            return self.reported_delay
        if self.arrived_at is not None:
            call = schedule.calls[self.next_call - 1]
            if call.departure is not None:
                return max(now, call.earliest_departure(self.arrived_at)) - call.departure
        overdue = now - schedule.due_from[self.next_call]
        if self.reported_delay is None:
            is_at_origin = not self.step.index if self.step else bool(self.visits)
            return max(0.0, overdue) if self.next_call == 0 and is_at_origin else None
        return overdue if overdue > self.reported_delay else self.reported_delay


class TrainUpdate:
    """What an event has changed about one train. `visits` are those whose areas it concerns."""

    def __init__(
        self,
        train: Train,
        visits: tuple[StationVisit, ...] = (),
        route_taken: str = "",
        is_reservation: bool = False,
        *,
        is_new: bool = False,
        is_gone: bool = False,
    ) -> None:
        self.train = train
        self.visits = visits
        self.route_taken = route_taken
        self.is_reservation = is_reservation
        self.is_new = is_new
        self.is_gone = is_gone
