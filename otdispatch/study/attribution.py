"""Delay attribution: how late each train was at each station, and who was in its way where it grew later.

It needs only a run's events and orders, so it works alike on every simulator.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Final, NamedTuple

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.messages import CALL_EVENTS, Event
from otdispatch.model import Course
from otdispatch.model.opposing import opposing_routes
from otdispatch.model.sections import route_sections
from otdispatch.record.waits.orders import WaitOrder
from otdispatch.study.outcome import Loss, StationDelays
from otdispatch.wire_names import ROUTE_ENTRY, ROUTE_EXIT, ROUTE_RESERVED, TRAIN_ARRIVAL, TRAIN_DELETED

# Events carry whole seconds.
_ROUNDING: Final = 2.0
# A train brakes for a signal, or gathers speed after it, for about this long. It loses no more than that by it.
_BRAKING: Final = 90.0
# A train that leaves this soon after the change time is over has waited for its connection.
_READY_TO_LEAVE: Final = 30.0
_REACHING: Final = 0
_LEAVING: Final = 1


@dataclass(slots=True)
class _DelayReport:
    time: float
    call: int
    side: int
    delay: float


class _Hindrance(NamedTuple):
    start: float
    end: float
    other: str


class _TrainProgress:
    def __init__(self, course: Course, now: float) -> None:
        self.course, self.entered = course, now
        self.call = 0
        self.timings: list[_DelayReport] = []
        self.hindrances: list[_Hindrance] = []
        # When it got its latest route, and since when it has been on single track, if it is.
        self.reserved_at, self.on_single_since = now, inf
        # When it left each route that it has had.
        self.left: dict[str, float] = {}


class DelayAttribution:
    """Follows a run's events, and splits each train's gain in delay into primary and knock-on delay."""

    def __init__(self, territory: Territory) -> None:
        self._model = territory.model
        self._sections, self._single = route_sections(self._model), opposing_routes(self._model)
        self._release_time = territory.settings.simulation.release_time + _ROUNDING
        self._trains: dict[str, _TrainProgress] = {}
        # For each section: who took it last, by which route, and since when it has not been free.
        self._holders: dict[int, tuple[_TrainProgress, str, float]] = {}
        self._gets_reservations = False

    def observe(self, event: Event) -> None:
        name, now, train = event.name, event.time, self._trains.get(event.train)
        if now is None:
            return
        if train is None:
            if course := self._model.courses.get(event.train):
                self._trains[course.id] = _TrainProgress(course, now)
                self.observe(event)
        elif name == ROUTE_RESERVED:
            self._gets_reservations = True
            self._take(train, event.route, now, self._release_time)
        elif name == ROUTE_EXIT:
            train.left[event.route] = now
        elif name == ROUTE_ENTRY:
            if not self._gets_reservations:
                self._take(train, event.route, now, _BRAKING)
        elif name in CALL_EVENTS:
            _note_timing(train, event, now)
        elif name == TRAIN_DELETED:
            train.left |= {route: now for route, left in train.left.items() if left > now}

    def _take(self, train: _TrainProgress, route: str, now: float, slack: float) -> None:
        """Note that a train got a route. If another left it under `slack` ago, it was waiting for that one."""
        if route in self._single:
            since = train.on_single_since = min(train.on_single_since, now)
        else:
            since, train.on_single_since = now, inf
        other, earliest, holders, taken = "", now, self._holders, (train, route, since)
        for section, _ in self._sections.get(route, ()):
            holder = holders.get(section)
            holders[section] = taken
            if holder and holder[0] is not train and now <= holder[0].left[holder[1]] + slack:
                other, earliest = holder[0].course.id, min(earliest, holder[2])
                holders[section] = train, route, min(since, holder[2])
        if other:
            train.hindrances.append(_Hindrance(max(earliest, train.reserved_at), now, other))
        train.reserved_at, train.left[route] = now, inf

    def station_delays(self, course: str) -> StationDelays:
        delays: list[int | None] = [None] * (2 * len(self._model.courses[course].calls))
        for timing in self._trains[course].timings if course in self._trains else ():
            delays[2 * timing.call + timing.side] = round(timing.delay)
        return StationDelays(tuple(delays[_REACHING::2]), tuple(delays[_LEAVING::2]))

    def losses(self, entry_delays: Mapping[str, float], orders: Mapping[str, Sequence[WaitOrder]]) -> Iterator[Loss]:
        """Each rise in a train's delay from one timing to the next. Running early counts as on time."""
        for course, entry_delay in entry_delays.items():
            if (train := self._trains.get(course)) is None or not train.timings:
                continue
            before = _DelayReport(train.entered, train.timings[0].call, _REACHING, entry_delay)
            for after in train.timings:
                if after.delay > before.delay and (lost := round(after.delay - max(0.0, before.delay))) > 0:
                    ordered = _ordered(orders.get(course, ()), before, after)
                    found = [*train.hindrances, *ordered, *self._feeders(train, before, after)]
                    other, most = _in_the_way(found, before, after)
                    if knock_on := min(lost, round(most)):
                        yield Loss(course, before.call, after.call, knock_on, other)
                    if lost > knock_on:
                        yield Loss(course, before.call, after.call, lost - knock_on, "")
                before = after

    def _feeders(self, train: _TrainProgress, before: _DelayReport, after: _DelayReport) -> Iterator[_Hindrance]:
        for connection in train.course.connections:
            feeder = self._trains.get(connection.feeder)
            if feeder and connection.call == after.call and after.side == _LEAVING:
                arrival = min((t.time for t in feeder.timings if t.call >= connection.feeder_call), default=inf)
                ready = connection.departure(arrival, train.course.calls[after.call])
                if ready + _READY_TO_LEAVE >= after.time:
                    yield _Hindrance(before.time, after.time, connection.feeder)


def _note_timing(train: _TrainProgress, event: Event, now: float) -> None:
    calls, number = train.course.calls, train.call
    last = len(calls) - 1
    while number <= last and calls[number].station != event.station:
        number += 1
    if number > last or (number == last and train.timings and train.timings[-1].call == last):
        return
    call, train.call = calls[number], number
    if number == last:
        side, planned = _REACHING, call.first_time
    elif event.name == TRAIN_ARRIVAL:
        side, planned = _REACHING, call.arrival
    else:
        side, planned = _LEAVING, call.last_time
    if planned is not None:
        train.timings.append(_DelayReport(now, number, side, now - planned if event.delay is None else event.delay))


def _ordered(orders: Iterable[WaitOrder], before: _DelayReport, after: _DelayReport) -> Iterator[_Hindrance]:
    """The hindrances caused by orders. A hold is ordered well ahead, but costs time only at its station."""
    for order in orders:
        if order.action == "wait" and order.others:
            yield _Hindrance(order.start, order.end, order.others[-1])
        elif order.others and before.call <= (order.visit or 0) <= after.call:
            yield _Hindrance(order.start, inf, order.others[-1])


def _in_the_way(hindrances: Iterable[_Hindrance], before: _DelayReport, after: _DelayReport) -> tuple[str, float]:
    """The train that hindered it longest between two timings, and the most that it can have lost to other trains."""
    costs: dict[str, float] = {}
    for start, end, other in hindrances:
        if start <= after.time + _BRAKING and end >= before.time - _BRAKING:
            costs[other] = costs.get(other, _BRAKING) + max(0.0, min(end, after.time) - max(start, before.time))
    return max(costs, key=lambda other: costs[other], default=""), sum(costs.values())
