"""Where each train is, what it has reserved and how late it runs."""

from dataclasses import dataclass, field, replace

from otdispatch.dispatch.territory.opportunities import Opportunity, Passage
from otdispatch.dispatch.territory.territory import Schedule, Territory
from otdispatch.messages import Event
from otdispatch.model.ways import Step

# The false trainPass comes a second after the departure that it echoes.
_ECHO_WINDOW = 60.0


@dataclass(slots=True, eq=False)
class Train:
    """A running train. One that the model lacks has no schedule; one off its itineraries has no step."""

    id: str
    schedule: Schedule | None
    route: str = ""
    step: Step | None = None
    # Metres along the main itinerary at `moved_at`, the last time that the train was seen to move.
    position: float = 0.0
    moved_at: float = 0.0
    speed: float = 0.0
    # The routes that it holds, in order, with their steps; the head is on `step`.
    held: dict[str, Step | None] = field(default_factory=dict)
    next_call: int = 0
    called_at: float = 0.0
    arrived_at: float | None = None
    reported_delay: float | None = None
    passages: tuple[Passage, ...] = ()
    # For each train that it follows closely, its own delay when it caught up.
    trailing: dict[str, float] = field(default_factory=dict)

    def copy(self) -> "Train":
        return replace(self, held=dict(self.held), trailing=dict(self.trailing))

    def delay(self, now: float) -> float | None:
        """The last true report, or more if the train is overdue. At a stop, that of its earliest departure."""
        schedule = self.schedule
        if schedule is None or schedule.runs_backwards:
            return self.reported_delay
        if self.arrived_at is not None:
            call = schedule.calls[self.next_call - 1]
            if call.departure is not None:
                return max(now, call.earliest_departure(self.arrived_at)) - call.departure
        overdue = now - schedule.due_from[self.next_call]
        if self.reported_delay is None:
            return max(0.0, overdue) if self.next_call == 0 and self.step and not self.step.index else None
        return overdue if overdue > self.reported_delay else self.reported_delay


class Traffic:
    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        self.trains: dict[str, Train] = {}
        self.areas: dict[Opportunity, dict[Train, Passage]] = {}
        self.holders: dict[str, list[Train]] = {}
        self.sees_reservations = False

    def add(self, train: Train) -> None:
        self.trains[train.id] = train
        for route in train.held:
            self.holders.setdefault(route, []).append(train)
        passages, train.passages = train.passages, ()
        self._set_areas(train, passages)

    def remove(self, train: Train) -> None:
        for route in list(train.held):
            self.release(train, route)
        self._set_areas(train, ())
        del self.trains[train.id]

    def reserve(self, train: Train, route: str) -> Step | None:
        if route not in train.held:
            last = next(reversed(train.held.values()), None) or train.step
            way = train.schedule.way if train.schedule else None
            train.held[route] = way.find(route, last.index if last else 0) if way else None
            self.holders.setdefault(route, []).append(train)
        return train.held[route]

    def release(self, train: Train, route: str) -> None:
        if route in train.held:
            del train.held[route]
            holders = self.holders[route]
            holders.remove(train)
            if not holders:
                del self.holders[route]

    def enter(self, train: Train, route: str, now: float) -> None:
        previous, step = train.step, self.reserve(train, route)
        if step and previous and step.index < previous.index:
            return
        if step and previous and now > train.moved_at and step.start - train.position > 200:
            train.speed = (step.start - train.position) / (now - train.moved_at)
        train.route, train.step, train.moved_at = route, step, now
        schedule = train.schedule
        if step is None or schedule is None:
            self._set_areas(train, ())
            return
        # At its origin a train may stand part of the way along its first route.
        train.position = step.start if previous else max(step.start, train.position)
        # Messages can be lost or switched off, so what lies well behind the train counts as left.
        while (rear := next(iter(train.held.items())))[1] is not step:
            if rear[1] is not None and rear[1].end + schedule.formation.length >= step.start:
                break
            self.release(train, rear[0])
        while train.next_call < len(schedule.calls):
            point = schedule.points[train.next_call]
            if point is None or point.index >= step.index - 1:
                break
            train.next_call, train.arrived_at = train.next_call + 1, None
        if train.arrived_at is not None and train.arrived_at < now and previous is not None:
            train.reported_delay, train.arrived_at = train.delay(now), None
        if schedule.areas[step.index] != train.passages:
            self._set_areas(train, schedule.areas[step.index])

    def report(self, train: Train, event: Event, now: float) -> None:
        """A position report, or word that the train stands at a signal."""
        if event.route != train.route:
            self.enter(train, event.route, now)
        if train.step and event.route == train.route and event.offset is not None:
            position = train.step.start + min(max(event.offset, 0.0), train.step.length)
            if position > train.position + 1:
                train.position, train.moved_at = position, now
            elif now > train.moved_at:
                train.speed = 0.0
        if event.name == "trainStopped":
            train.speed = 0.0
        elif event.delay is not None:
            train.reported_delay = event.delay

    def call(self, train: Train, event: Event, now: float) -> bool:
        """An arrival, departure or pass. False if it tells nothing."""
        schedule = train.schedule
        index = None if schedule is None else _call_index(train, schedule, event, now)
        if schedule is None or index is None:
            return False
        call, is_repeat = schedule.calls[index], index < train.next_call
        if event.name == "trainPass" and (is_repeat or (call.stops and not event.delay and index > 0)):
            if train.arrived_at is not None:
                train.reported_delay, train.arrived_at = train.delay(now), None
            return False
        planned = {"trainArrival": call.arrival, "trainDeparture": call.departure}.get(event.name, call.last_time)
        if planned is not None:
            # OpenTrack knows nothing of an interpolated time, so the delay that it gives there is empty.
            is_interpolated = schedule.course.calls[index].last_time is None
            train.reported_delay = now - planned if event.delay is None or is_interpolated else event.delay
        train.next_call, train.called_at, train.moved_at = index + 1, now, now
        train.arrived_at = now if event.name == "trainArrival" else None
        if event.name != "trainPass":
            train.speed = 0.0
        if point := schedule.points[index]:
            step = train.step
            offset = next((offset for offset, code in step.stations if code == call.station), None) if step else None
            train.position = max(train.position, step.start + offset if step and offset is not None else point.position)
        return True

    def _set_areas(self, train: Train, passages: tuple[Passage, ...]) -> None:
        for passage in train.passages:
            if passage.opportunity and passage not in passages:
                self.areas[passage.opportunity].pop(train, None)
        # A train that comes round to one opportunity again counts for the nearer visit.
        for passage in reversed(passages):
            if passage.opportunity:
                self.areas.setdefault(passage.opportunity, {})[train] = passage
        train.passages = passages


def _call_index(train: Train, schedule: Schedule, event: Event, now: float) -> int | None:
    """Which call an event is about. A course can visit a station twice."""
    calls, last = schedule.calls, train.next_call - 1
    later = None
    for index in range(train.next_call, len(calls)):
        if calls[index].station == event.station:
            later = index
            break
    if last >= 0 and calls[last].station == event.station:
        point = None if later is None else schedule.points[later]
        far_from_later = point is not None and train.step is not None and train.step.index < point.index - 1
        if later is None or far_from_later or train.arrived_at is not None or now - train.called_at < _ECHO_WINDOW:
            return last
    return later
