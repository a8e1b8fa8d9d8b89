"""What became of each train in a run, gathered from its events and decisions.

A wait lasts from when a train stands, or would have left its stop, until it moves on. Every output takes it from here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from otdispatch.dispatch.decisions import Decision, Journal, Output
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.messages import CALL_EVENTS, Event, EventName
from otdispatch.model import Call, Model
from otdispatch.record.waits.occupation import Occupation
from otdispatch.record.waits.orders import ORDER_ACTIONS, Order, Wait, file_decision, file_wait
from otdispatch.record.waits.stands import Stands
from otdispatch.settings import Settings

# Less than this is a driver's reaction, or the rounding of times. A worked-out time is less sure than a reported one.
_SHORTEST_WAIT = 3.0
_SHORTEST_ESTIMATE = 10.0
# About as long as a train brakes. An order lifted, or track cleared, so shortly before a stand is still its cause.
_APPROACH = 45.0


@dataclass(slots=True)
class Journey:
    """`last_delay` is the latest true report. `measured` is false if the messages cannot show all of its waits."""

    entry_delay: float | None = None
    last_delay: float | None = None
    arrived: bool = False
    holds: int = 0
    measured: bool = True
    call: int = -1
    waits: list[Wait] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)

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
    """Without `entry_delays`, a train's entry delay is its first report.

    `reports_stands` promises a `trainStopped` for every stand at a signal, as our simulator gives. Route events are
    then needed only for the trains in `standing`, with the last entry before each arrival. A wait that nobody ordered
    names no other train.
    """

    def __init__(
        self, model: Model | Territory, entry_delays: Mapping[str, float] | None = None, *, reports_stands: bool = False
    ) -> None:
        territory = model if isinstance(model, Territory) else Territory(model, Settings())
        self._model, self._entry_delays, self._hears_every_route = territory.model, entry_delays, not reports_stands
        self.trains: dict[str, Journey] = {}
        self.now = 0.0
        self.traffic = Traffic(territory, Journal())
        self.occupation = Occupation(self._model)
        self._stands = Stands(self._model, self._file, is_reported=reports_stands)
        self.standing = self._stands.standing

    def observe(self, event: Event, output: Output | None = None) -> Call | None:
        """Take in any event, with the core's answer. Returns the timetable's call that the event is about, if any."""
        if event.time is not None and event.time > self.now:
            self.now = event.time
        call = self._track(event) if event.train else None
        if self._hears_every_route:
            self.occupation.follow(event.train, event, self.now)
        if event.name == EventName.SIM_STOPPED:
            self.finish()
        if output:
            self.follow_orders(output.decisions)
        return call

    def _track(self, event: Event) -> Call | None:
        name, course, now = event.name, event.train, self.now
        if name == EventName.TRAIN_CREATED and course in self.traffic.trains:
            self.traffic.delete(self.traffic.trains[course])
        is_news = self.traffic.track(event, now) is not None
        train = self.traffic.trains.get(course)
        if train is None:
            if is_news and (journey := self.trains.get(course)):
                journey.arrived, journey.measured = True, bool(self._stands.delete(course, now))
            return None
        if name == EventName.TRAIN_CREATED:
            delay = None if self._entry_delays is None else self._entry_delays.get(course, 0.0)
            self.trains[course] = Journey(delay)
            self._stands.create(train, now, delay or 0.0)
            return None
        if not is_news:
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
        if event.name != EventName.TRAIN_PASS and journey.call < len(calls) - 1:
            planned = call.arrival if event.name == EventName.TRAIN_ARRIVAL else call.departure
        if planned is not None:
            is_empty = event.delay is None or (event.name == EventName.TRAIN_ARRIVAL and call.arrival is None)
            journey.last_delay = self.now - planned if is_empty else event.delay
            if journey.entry_delay is None:
                journey.entry_delay = max(0.0, journey.last_delay or 0.0)
        return call

    def follow_orders(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            if decision.action in ORDER_ACTIONS and (journey := self.trains.get(decision.train)):
                journey.holds += decision.action == "release"
                file_decision(journey.orders, decision, self._visit(decision.train, decision.station))

    def finish(self) -> None:
        """The run or its record ends here. Counts the waits of the trains that still stand."""
        for train, journey in self.trains.items():
            if (measured := self._stands.delete(train, self.now, is_unfinished=True)) is not None:
                journey.measured = measured

    def _calls(self, train: str) -> Sequence[Call]:
        return self._model.courses[train].calls if train in self._model.courses else ()

    def _visit(self, train: str, station: str) -> int | None:
        calls, start = self._calls(train), max(0, self.trains[train].call)
        return next((number for number in range(start, len(calls)) if calls[number].station == station), None)

    def _file(self, train: str, wait: Wait, onward: Sequence[str]) -> None:
        """`onward` are the routes that the train needed to move on."""
        if wait.length < (_SHORTEST_ESTIMATE if wait.estimated else _SHORTEST_WAIT):
            return
        journey = self.trains.setdefault(train, Journey())
        wait.other = next(
            filter(None, (self.occupation.in_the_way(train, route, wait.start - _APPROACH) for route in onward)), ""
        )
        is_ordered = file_wait(journey.orders, wait, self._visit(train, wait.station), _APPROACH)
        # A long time on a route with nothing in the way is slow track, of which exports tell nothing.
        if is_ordered or wait.other or wait.unfinished or not wait.estimated or self._stands.is_reported:
            journey.waits.append(wait)

    def _drop_estimates(self) -> None:
        """Stands turn out to be reported, so there were none before the first report."""
        for journey in self.trains.values():
            for waits in (journey.waits, *(order.waits for order in journey.orders)):
                waits[:] = [wait for wait in waits if not wait.estimated]
