"""Run the trains on from the present in our simulator, with or without an order.

This takes long enough to fall behind the run. So each function is a generator that yields between slices of its work,
and returns its result at the end.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from math import inf
from typing import TypeAlias, TypeVar

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.dispatch.policies.desk.in_force import OrderInForce
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind
from otdispatch.messages import CALL_EVENTS, Event, EventName
from otdispatch.offline import drive
from otdispatch.rules.calibrated_fleet import CalibratedFleet
from otdispatch.rules.expected_arrival import ExpectedArrival
from otdispatch.rules.look_ahead.rollout import Rollouts
from otdispatch.rules.plan.rule import Planner

_T = TypeVar("_T")
Sliced: TypeAlias = Generator[None, None, _T]

# Where an order has no end, a forecast assumes one.
_OPEN_HOLD = 300.0  # s that the train stands
_OPEN_CLOSURE = 1800.0  # s from now
# A train that is later than this in entering is left out, as it may not run at all.
_LONGEST_OVERDUE = 1800.0
_SLICE = 30.0
_LOCATING = (*CALL_EVENTS, EventName.ROUTE_ENTRY, EventName.TRAIN_STOPPED, EventName.TRAIN_POSITION_REPORT)


@dataclass(slots=True)
class RunForecast:
    """The expected course of a run.

    `paths` have times with metres along each train's itinerary. `delays` are at exit, or where the forecast ends.
    """

    paths: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    delays: dict[str, float] = field(default_factory=dict)
    decisions: list[Decision] = field(default_factory=list)


def start_of_forecasts(core: Dispatcher, entering_within: float, order: DeskOrder | None = None) -> Sliced[Rollouts]:
    """The state to forecast from: the running trains and those due. Use it before the core handles another event."""
    running = [train.id for train in core.traffic.trains.values() if train.schedule]
    # Each train's speeds are fitted to its timetable when it is first needed.
    for course in running + _to_enter(core, entering_within, order):
        core.territory.cached(CalibratedFleet).profile(course)
        yield
    trains = [train for train in core.traffic.trains.values() if train.schedule]
    return Rollouts(core, trains, _to_enter(core, entering_within, order), entering_within, with_overdue=True)


def _to_enter(core: Dispatcher, within: float, order: DeskOrder | None) -> list[str]:
    """The courses that are due or a little overdue, that wait for their stock, or that an order names."""
    territory, traffic = core.territory, core.traffic
    orders = [own.order for own in core.desk.in_force] + ([order] if order else [])
    named = {course for own in orders for course in (own.train, own.first)}
    first, last = max(traffic.began_at, core.now - _LONGEST_OVERDUE), core.now + within
    return [
        schedule.course.id
        for schedule in filter(None, map(territory.schedule, sorted(territory.model.courses.keys() - traffic.seen)))
        if first <= schedule.due_to_enter <= last
        or schedule.course.id in named
        or any(c.is_turn_round and c.feeder in traffic.trains for c in schedule.course.connections)
    ]


class SimulationAhead:
    """A simulation of the run from the present, with or without an order. `core` is its dispatcher."""

    def __init__(self, core: Dispatcher, start: Rollouts, order: DeskOrder | None = None) -> None:
        self._began_at, self.forecast = core.now, RunForecast()
        # A release needs the waits that the first grants lead to. Any other order must come before those grants.
        is_release = order is not None and order.kind is OrderKind.RELEASE
        first = order.event() if order and not is_release else None
        self._simulator, self.core, output = start.branch(_quick_method(core), first, explains=True)
        self.core.traffic.count_as_seen(core.traffic.seen.difference(self._simulator.trains))
        self.forecast.decisions += output.decisions
        for course, train in self._simulator.trains.items():
            if (tracked := self.core.traffic.trains.get(course)) and train.running:
                self.forecast.paths[course] = [(tracked.moved_at, tracked.position)]
            # Else it would take its first route as it is created, before the guard or an order could close that.
            if not train.running:
                train.allowed = set()
        if order and is_release:
            self._handle(order.event())

    def run(self, seconds: float, *, while_in_force: int | None = None) -> Sliced[RunForecast]:
        """Simulate so many seconds, or only until the order numbered `while_in_force` has ended."""
        simulator, core, until = self._simulator, self.core, self._began_at
        while simulator.trains and until < self._began_at + seconds:
            if while_in_force and all(own.number != while_in_force for own in core.desk.in_force):
                break
            until += _SLICE
            drive(simulator, core, self._observe, until=until)
            self._end_open_orders(until)
            yield
        for course, train in core.traffic.trains.items():
            self.forecast.delays[course] = train.delay(until) or 0.0
            if (path := self.forecast.paths.get(course)) and not train.speed:
                path.append((until, path[-1][1]))
        return self.forecast

    def _observe(self, event: Event, output: Output | None) -> None:
        forecast, train = self.forecast, self.core.traffic.trains.get(event.train)
        forecast.decisions += [d for d in output.decisions if d.action != "no"] if output else ()
        if event.name == EventName.TRAIN_CREATED:
            self._simulator.allow_everything(event.train)
        if event.station and event.delay is not None:
            forecast.delays[event.train] = event.delay
        if train and train.step and event.name in _LOCATING:
            path = forecast.paths.setdefault(train.id, [])
            position = max(train.position, path[-1][1]) if path else train.position
            path.append((self.core.now, position))

    def _end_open_orders(self, now: float) -> None:
        for own in list(self.core.desk.in_force):
            if own.order.until is None and now >= self._assumed_end(own):
                for event in (*self._simulator.advance(now), Event(EventName.CLOCK, now)):
                    self._handle(event)
                self._handle(DeskOrder(OrderKind.CANCEL, number=own.number).event())

    def _assumed_end(self, own: OrderInForce) -> float:
        train = self.core.traffic.trains.get(own.order.train)
        if own.order.kind is OrderKind.HOLD and own.site and train and train.schedule:
            call = train.schedule.call_at.get(own.site.here.point)
            due = 0.0 if call is None else train.schedule.calls[call].last_time or 0.0
            return max(self._began_at, train.moved_at, due) + _OPEN_HOLD
        return self._began_at + _OPEN_CLOSURE if own.closure else inf

    def _handle(self, event: Event) -> None:
        output = self.core.handle(event)
        self._observe(event, output)
        for command in output.commands if output else ():
            self._simulator.command(command)


def forecast(core: Dispatcher, seconds: float) -> Sliced[RunForecast]:
    start = yield from start_of_forecasts(core, seconds)
    return (yield from SimulationAhead(core, start).run(seconds))


def _quick_method(core: Dispatcher) -> Method | None:
    """The rule for a forecast: a quick one in place of one that simulates or plans, which would take minutes."""
    if core.method is None or core.strategy is None:
        return core.method and Method()
    if isinstance(core.strategy, Planner):
        return Method(make_planner=core.strategy.follower)
    return Method(lambda _: ExpectedArrival()) if core.territory.settings.rule.name == "look-ahead" else core.method
