"""What became of each train in a run, gathered from its events and decisions.

A wait lasts from when a train stands, or would have left its stop, until it moves on. Every output takes it from here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from otdispatch.dispatch.decisions import Decision, Journal, Output
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.messages import CALL_EVENTS, Event
from otdispatch.model import Call, Model
from otdispatch.record.waits.occupation import Obstacle, RouteUsage, unexplained
from otdispatch.record.waits.orders import ORDER_ACTIONS, Wait, WaitOrder, add_decision, attribute_wait
from otdispatch.record.waits.stands import Stands
from otdispatch.settings import Settings
from otdispatch.wire_names import SET_POSITION_SPEED, SIM_STOPPED, TRAIN_ARRIVAL, TRAIN_CREATED, TRAIN_PASS

# Less than this is a driver's reaction, or the rounding of times. A worked-out time is less sure than a reported one.
SHORTEST_WAIT = 3.0
_SHORTEST_ESTIMATE = 10.0
# About as long as a train brakes. An order lifted, or track cleared, so shortly before a stand is still its cause.
_APPROACH = 45.0
# A train whose way has been free for longer than this stands for a reason of its own, such as a failure.
_REACTION = 90.0
# With nothing in the way, a shorter worked-out stand is more likely slow track, of which exports tell nothing.
_SHORTEST_FAILURE = 300.0


@dataclass(slots=True)
class Journey:
    """One train's delays and waits. `entry_delay` is how late it appeared, and `last_delay` its latest report.

    A train that was `removed` left the run short of its destination, and has not `arrived`. `measured` is false if the
    messages cannot show all of its waits. `call` is the number of the last call that it reached.
    """

    entry_delay: float | None = None
    last_delay: float | None = None
    arrived: bool = False
    holds: int = 0
    measured: bool = True
    call: int = -1
    waits: list[Wait] = field(default_factory=list)
    orders: list[WaitOrder] = field(default_factory=list)
    removed: bool = False

    @property
    def change(self) -> float | None:
        """Delay at exit less delay at entry. An early exit counts as on time."""
        if not self.arrived or self.entry_delay is None or self.last_delay is None:
            return None
        return max(0.0, self.last_delay) - self.entry_delay

    @property
    def stood(self) -> float:
        """Seconds of waiting in holds."""
        return sum((wait.length for wait in self.waits if wait.cause == "hold"), 0.0)

    @property
    def waited(self) -> float:
        """Seconds of waiting, whatever the cause."""
        return sum((wait.length for wait in self.waits), 0.0)


class Journeys:
    """Builds each train's journey from events and decisions.

    Without `entry_delays`, those count from a train's creation, or from its first report if that was missed.
    `reports_stands` promises a `trainStopped` for every stand at a signal, as our simulator gives. Route events are
    then needed only for the trains in `standing`, with the last entry before each arrival. A wait that nobody ordered
    names no other train.
    """

    def __init__(
        self, model: Model | Territory, entry_delays: Mapping[str, float] | None = None, *, reports_stands: bool = False
    ) -> None:
        territory = model if isinstance(model, Territory) else Territory(model, Settings())
        self._model, self._entry_delays, self._gets_route_events = territory.model, entry_delays, not reports_stands
        self.trains: dict[str, Journey] = {}
        self.now = 0.0
        self.traffic = Traffic(territory, Journal())
        self.occupation = RouteUsage(self._model)
        self._stands = Stands(self._model, self._add_wait, is_reported=reports_stands)
        self.standing, self.restrictions = self._stands.standing, self._stands.restrictions

    def observe(self, event: Event, output: Output | None = None) -> Call | None:
        """Take in any event, with the core's answer. Returns the timetable's call that the event is about, if any."""
        if event.time is not None and event.time > self.now:
            self.now = event.time
        call = self._track(event) if event.train else None
        if self._gets_route_events:
            self.occupation.follow(event, self.now)
        if event.name == SIM_STOPPED:
            self.finish()
        if output:
            self.follow_orders(output.decisions)
            for command in output.commands:
                if command.name == SET_POSITION_SPEED:
                    self.restrictions.obey(command)
        return call

    def observe_late(self, event: Event) -> None:
        """Take in a train's event that was held back while other trains' events went ahead."""
        latest, self.now = self.now, event.time or 0.0
        self._track(event)
        self.now = max(latest, self.now)

    def _track(self, event: Event) -> Call | None:
        name, course, now = event.name, event.train, self.now
        if name == TRAIN_CREATED and course in self.traffic.trains:
            self.traffic.delete(self.traffic.trains[course])
        before = self.traffic.trains.get(course)
        has_changed = self.traffic.track(event, now) is not None
        train = self.traffic.trains.get(course)
        if train is None:
            if before and (journey := self.trains.get(course)):
                journey.removed = _is_short_of_destination(before)
                journey.arrived = not journey.removed
                journey.measured = bool(self._stands.delete(course, now, is_unfinished=journey.removed))
            return None
        if name == TRAIN_CREATED:
            delay = None if self._entry_delays is None else self._entry_delays.get(course, 0.0)
            if delay is None and train.schedule and train.schedule.first_call is not None:
                delay = max(0.0, now - train.schedule.due_to_enter)
            self.trains[course] = Journey(delay)
            self._stands.create(train, now, delay or 0.0)
            return None
        if not has_changed:
            return None
        is_call = name in CALL_EVENTS and train.next_call > 0 and train.called_at == now
        was_reported = self._stands.is_reported
        call = self._note_call(train, event) if is_call else None
        self._stands.follow(train, event, train.next_call - 1 if call else None, now)
        if self._stands.is_reported != was_reported:
            self._drop_estimates()
        return call

    def _note_call(self, train: Train, event: Event) -> Call:
        journey, calls = self.trains.get(train.id) or self.trains.setdefault(train.id, Journey()), self._calls(train.id)
        journey.call = train.next_call - 1
        call = calls[journey.call]
        planned = call.last_time
        if event.name != TRAIN_PASS and journey.call < len(calls) - 1:
            planned = call.arrival if event.name == TRAIN_ARRIVAL else call.departure
        if planned is not None:
            is_empty = event.delay is None or (event.name == TRAIN_ARRIVAL and call.arrival is None)
            journey.last_delay = self.now - planned if is_empty else event.delay
            if journey.entry_delay is None:
                journey.entry_delay = max(0.0, journey.last_delay or 0.0)
        return call

    def follow_orders(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            if decision.action in ORDER_ACTIONS and (journey := self.trains.get(decision.train)):
                journey.holds += decision.action == "release"
                add_decision(journey.orders, decision, self._visit(decision.train, decision.station))

    def finish(self) -> None:
        """End the run, and count the waits of the trains that still stand."""
        for train, journey in self.trains.items():
            if (measured := self._stands.delete(train, self.now, is_unfinished=True)) is not None:
                journey.measured = measured

    def _calls(self, train: str) -> Sequence[Call]:
        return self._model.courses[train].calls if train in self._model.courses else ()

    def _visit(self, train: str, station: str) -> int | None:
        calls, start = self._calls(train), max(0, self.trains[train].call)
        return next((number for number in range(start, len(calls)) if calls[number].station == station), None)

    def _add_wait(self, train: str, wait: Wait, onward: Sequence[str]) -> None:
        """Name the cause of a wait, or of each part of it. `onward` are the routes that the train needed next."""
        journey = self.trains.setdefault(train, Journey())
        obstacles = self.occupation.obstacles(train, onward, wait.start - _APPROACH)
        ordered = (Obstacle(order.start, order.end, "") for order in journey.orders)
        parts, own = [wait], None
        if self._gets_route_events and onward and not wait.unfinished:
            free = unexplained(wait.start, wait.end, [*obstacles, *ordered], _REACTION)
            if free:
                own = replace(wait, start=free[0], end=free[1])
                parts = [replace(wait, end=own.start), own, replace(wait, start=own.end)]
        for part in parts:
            if part.length < (_SHORTEST_ESTIMATE if part.estimated else SHORTEST_WAIT):
                continue
            if part is not own:
                near = (o.other for o in reversed(obstacles) if o.start < part.end and o.end >= part.start - _APPROACH)
                part.other = next(near, "")
                attribute_wait(journey.orders, part, self._visit(train, part.station), _APPROACH)
            is_sure = part.unfinished or not part.estimated or self._stands.is_reported
            if is_sure or part.cause or part.other or part.length >= _SHORTEST_FAILURE:
                journey.waits.append(part)

    def _drop_estimates(self) -> None:
        """Drop the estimated stands: the simulator turns out to report stands, so those did not happen."""
        for journey in self.trains.values():
            for waits in (journey.waits, *(order.waits for order in journey.orders)):
                waits[:] = [wait for wait in waits if not wait.estimated]


def _is_short_of_destination(train: Train) -> bool:
    """Whether a train that leaves the run has neither reached its last call nor entered the route that leads there."""
    points = [(number, point) for number, point in enumerate(train.schedule.points) if point] if train.schedule else []
    if not points or not (train.step or train.next_call):
        return False
    last, point = points[-1]
    if train.next_call > last:
        return False
    if train.step is None:
        return True
    if train.step.following and train.step.index < point.index:
        return True
    # On its last route, only a missing arrival can tell, and only if its other stations were reported.
    is_stop = train.schedule is not None and train.schedule.calls[last].stops
    return is_stop and train.called_at > 0 and train.step.position_of(point.station) is not None
