"""What became of each train in a run, gathered from its events and decisions.

A wait lasts from when a train stands, or would have left its stop, until it moves on. Every output takes it from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.messages import CALL_EVENTS, Event, EventName
from otdispatch.model import Call, Model
from otdispatch.record.waits.orders import ORDER_ACTIONS, Order, Wait, file_decision, file_wait
from otdispatch.record.waits.stands import Stands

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
        self, model: Model, entry_delays: Mapping[str, float] | None = None, *, reports_stands: bool = False
    ) -> None:
        self._model, self._entry_delays = model, entry_delays
        self.trains: dict[str, Journey] = {}
        self._stands = Stands(model, self._file, is_reported=reports_stands)
        self.standing = self._stands.standing
        self.occupation = self._stands.occupation

    def observe(self, event: Event, output: Output | None = None) -> Call | None:
        """Take in any event, with the core's answer. Returns what `call` would."""
        call, name, train = None, event.name, event.train
        if name in CALL_EVENTS:
            call = self.call(event)
            if call and event.time is not None:
                self._stands.call(train, name, call, event.time)
        elif event.route:
            was_reported = self._stands.is_reported
            self._stands.on_route(event)
            if self._stands.is_reported != was_reported:
                self._drop_estimates()
        elif name == EventName.TRAIN_CREATED:
            delay = None if self._entry_delays is None else self._entry_delays.get(train, 0.0)
            self.trains[train] = Journey(delay)
            if event.time is not None:
                self._stands.create(train, event.time, delay or 0.0)
        elif name == EventName.TRAIN_DELETED and train in self.trains:
            self.trains[train].arrived = True
            self.trains[train].measured = self._stands.delete(train, event.time or 0.0)
        elif name == EventName.SIM_STOPPED and event.time is not None:
            self.finish(event.time)
        if output:
            self.follow_orders(output.decisions)
        return call

    def follow_orders(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            if decision.action in ORDER_ACTIONS and (journey := self.trains.get(decision.train)):
                journey.holds += decision.action == "release"
                file_decision(journey.orders, decision, self._visit(decision.train, decision.station))

    def finish(self, time: float) -> None:
        """The run or its record ends here. Counts the waits of the trains that still stand."""
        for train, journey in self.trains.items():
            if not journey.arrived and self._stands.follows(train):
                journey.measured = self._stands.delete(train, time, is_unfinished=True)

    def call(self, event: Event) -> Call | None:
        """Take in an arrival, departure or pass. Returns its call, unless it is an echo or not in the timetable."""
        course = self._model.courses.get(event.train)
        if course is None:
            return None
        journey, calls = self.trains.get(event.train) or self.trains.setdefault(event.train, Journey()), course.calls
        is_same = journey.call >= 0 and calls[journey.call].station == event.station
        if is_same and event.name == EventName.TRAIN_PASS:
            return None
        if not (is_same and event.name == EventName.TRAIN_DEPARTURE):
            for index in range(journey.call + 1, len(calls)):
                if calls[index].station == event.station:
                    journey.call = index
                    break
            else:
                return None
        call = calls[journey.call]
        is_last = journey.call == len(calls) - 1
        planned = call.last_time
        if event.name != EventName.TRAIN_PASS and not is_last:
            planned = call.arrival if event.name == EventName.TRAIN_ARRIVAL else call.departure
        if planned is not None and event.time is not None:
            is_reported = event.delay is not None and (
                event.name != EventName.TRAIN_ARRIVAL or call.arrival is not None
            )
            journey.last_delay = event.delay if is_reported else event.time - planned
            if journey.entry_delay is None:
                journey.entry_delay = max(0.0, journey.last_delay or 0.0)
        return call

    def _visit(self, train: str, station: str) -> int | None:
        course = self._model.courses.get(train)
        calls = course.calls if course else ()
        return next(
            (i for i in range(max(0, self.trains[train].call), len(calls)) if calls[i].station == station), None
        )

    def _file(self, train: str, wait: Wait, onward: str) -> None:
        """`onward` is the route by which the train moved on."""
        if wait.length < (_SHORTEST_ESTIMATE if wait.estimated else _SHORTEST_WAIT):
            return
        journey = self.trains.setdefault(train, Journey())
        wait.other = self.occupation.in_the_way(train, onward, wait.start - _APPROACH)
        is_ordered = file_wait(journey.orders, wait, self._visit(train, wait.station), _APPROACH)
        # A long time on a route with nothing in the way is slow track, of which exports tell nothing.
        if is_ordered or wait.other or wait.unfinished or not wait.estimated or self._stands.is_reported:
            journey.waits.append(wait)

    def _drop_estimates(self) -> None:
        """Stands turn out to be reported, so there were none before the first report."""
        for journey in self.trains.values():
            for waits in (journey.waits, *(order.waits for order in journey.orders)):
                waits[:] = [wait for wait in waits if not wait.estimated]
