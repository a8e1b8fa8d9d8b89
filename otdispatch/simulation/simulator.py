"""The simulator: trains reserve routes first come, first served, and jump from event to event."""

from collections.abc import Iterable, Mapping
from heapq import heappop, heappush
from math import inf
from typing import Final

from otdispatch.messages import Command, CommandName, Event, EventName
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.connections import Connections
from otdispatch.simulation.fleet import Leg, TrainProfile
from otdispatch.simulation.interlocking import Interlocking
from otdispatch.simulation.motion import EPSILON, state_at, time_at, unplanned
from otdispatch.simulation.reports import at_station, of_position, whole_second
from otdispatch.simulation.reserving_past import reserve_past
from otdispatch.simulation.restrictions import SpeedRestrictions
from otdispatch.simulation.stock import awaits_stock, hand_over
from otdispatch.simulation.train import CLEAR, END, ENTER, EXIT, PASS, SimulatedTrain
from otdispatch.wire_names import (
    ROUTE_ENTRY,
    ROUTE_EXIT,
    ROUTE_RESERVED,
    SET_POSITION_SPEED,
    SET_ROUTE_ALLOWED,
    TRAIN_ARRIVAL,
    TRAIN_CREATED,
    TRAIN_DELETED,
    TRAIN_DEPARTURE,
    TRAIN_PASS,
    TRAIN_POSITION_REPORT,
    TRAIN_STOPPED,
)

# A train does not leave its platform for a red signal that is nearer than this.
_SIGNAL_AT_PLATFORM: Final = 100.0


class Simulator:
    """A discrete-event simulation of one run. `work` counts the events that it has processed.

    With `allow_all`, trains need no permission; otherwise they take only routes allowed after their creation.
    """

    def __init__(self, settings: SimulationSettings, *, allow_all: bool, now: float = 0.0) -> None:
        self.now = now
        self.work = 0
        # A fault for the mock: metres beyond a disallowed route within which a train reserves routes all the same.
        self.reserves_past = 0.0
        self.trains: dict[str, SimulatedTrain] = {}
        self._settings, self._allow_all = settings, allow_all
        self._reservation_time, self._release_time = settings.reservation_time, settings.release_time
        self._reservation_distance = settings.reservation_distance
        self._added = 0
        self._queue: list[tuple[float, float, int, int, str]] = []
        self._interlocking = Interlocking()
        self._events: list[Event] = []
        self._connections = Connections()
        self._restrictions = SpeedRestrictions()

    def copy(self) -> "Simulator":
        clone = Simulator(self._settings, allow_all=self._allow_all, now=self.now)
        clone.work, clone._added = self.work, self._added
        clone.trains = {course: train.copy() for course, train in self.trains.items()}
        clone._queue, clone._events = list(self._queue), list(self._events)
        clone._interlocking = self._interlocking.copy()
        clone._connections = self._connections.copy()
        clone._restrictions.on_route = self._restrictions.on_route
        return clone

    def add_all(self, profiles: Iterable[TrainProfile], delays: Mapping[str, float]) -> None:
        for profile in profiles:
            self.add(profile, delays.get(profile.id, 0.0))

    def add(self, profile: TrainProfile, delay: float = 0.0) -> SimulatedTrain:
        """Have a course enter at its planned time plus a delay."""
        self._added += 1
        train = self.trains[profile.id] = SimulatedTrain.entering(profile, self._added, self.now, delay)
        train.allowed = None if self._allow_all else set()
        self._connections.expect(profile)
        self._schedule(train)
        return train

    def place(
        self, profile: TrainProfile, legs: list[Leg], position: float, speed: float, next_call: int
    ) -> SimulatedTrain:
        """Put a running train on legs that it holds. Its position counts from the start of the first."""
        train = self.add(profile)
        train.create_at, train.at_call, train.running, train.next_call = inf, None, True, next_call
        train.phases = unplanned(self.now, position, speed)
        for leg in legs:
            train.take(leg)
            self._interlocking.lock(train.id, leg)
        for mark in [mark for mark in train.marks if mark[0] <= position and mark[1] != END]:
            train.marks.remove(mark)
            if mark[1] in (CLEAR, EXIT):
                self._pass_mark(train, mark[1], mark[2], mark[3], self.now)
        self._events.clear()
        self._drive(train, self.now)
        self._schedule(train)
        return train

    def dwell(self, train: SimulatedTrain, call: int, ready_at: float) -> None:
        """Have a placed train stand at a call until a given time."""
        self._stand(train, call, max(self.now, ready_at), self.now)
        self._schedule(train)

    @property
    def next_time(self) -> float:
        """The second of the next thing to happen; infinity when nothing can."""
        queue, trains = self._queue, self.trains
        while queue:
            train = trains.get(queue[0][4])
            if train is not None and train.version == queue[0][3]:
                return whole_second(queue[0][0])
            heappop(queue)
        return inf

    def advance(self, until: float) -> list[Event]:
        queue, trains, limit = self._queue, self.trains, until + EPSILON
        while queue and queue[0][0] <= limit:
            time, _, _, version, course = heappop(queue)
            train = trains.get(course)
            if train is None or train.version != version:
                continue
            self.work += 1
            if train.mark_at <= time and train.at_call is None:
                _, kind, number, route = train.marks.pop(0)
                self._pass_mark(train, kind, number, route, time)
            elif train.request_at <= time:
                self._request(train, time)
            else:
                self._act(train, time)
            if train.running:
                self._schedule(train)
        if self.now < until < inf:
            self.now = until
        events, self._events = self._events, []
        return events

    def command(self, command: Command) -> None:
        """Obey a command. One for a train that is not running is ignored."""
        train = self.trains.get(command.train)
        if command.name == SET_POSITION_SPEED:
            self._restrictions.obey(command)
        if train is None or not train.running:
            return
        train.obey(command, self.now)
        if command.name == SET_ROUTE_ALLOWED:
            if train.request_at == inf and train.waiting_since < inf:
                self._wake(train, self.now)
        elif command.name == CommandName.SET_SEND_POSITION_REPORTS:
            self._schedule(train)

    def allow_everything(self, course: str) -> None:
        """Allow a train all its routes, as if by a command for each."""
        train = self.trains[course]
        train.allowed = None
        if train.request_at == inf and train.waiting_since < inf:
            self._wake(train, self.now)

    def break_down(self, course: str, duration: float) -> None:
        """Stop a running train as soon as it can brake, and let it go on after `duration`."""
        train = self.trains[course]
        position, speed, _ = state_at(train.phases, self.now)
        train.halt_at = position + speed**2 / (2 * train.profile.braking)
        train.repair_at = max(self.now + duration, train.repair_at if train.repair_at < inf else 0.0)
        if train.at_call is None:
            train.plan(self.now, to_signal=True)
            train.request_at = train.waiting_since = inf
        else:
            self._stand(train, train.at_call, train.ready_at, self.now)
        self._schedule(train)

    def remove(self, course: str) -> None:
        self._finish(self.trains[course], self.now)

    def _schedule(self, train: SimulatedTrain) -> None:
        time = train.create_at if not train.running else train.request_at
        if train.at_call is None:
            train.mark_at = time_at(train.phases, train.marks[0][0]) if train.marks else inf
            if train.mark_at < time:
                time = train.mark_at
            if train.stop_at < time:
                time = train.stop_at
        elif train.depart_at < time:
            time = train.depart_at
        if train.report_at < time or train.repair_at < time:
            time = min(train.report_at, train.repair_at)
        train.version += 1
        if time < inf:
            heappush(self._queue, (time, train.waiting_since, train.number, train.version, train.id))

    def _act(self, train: SimulatedTrain, time: float) -> None:
        """Handle a train's rarer events: creation, departure, stop, repair and position report."""
        if not train.running:
            train.running, train.request_at = True, time
            self._events.append(Event(TRAIN_CREATED, whole_second(time), train.id))
        elif train.depart_at <= time:
            self._depart(train, time)
        elif train.at_call is None and train.stop_at <= time:
            self._stop(train, time)
        elif train.repair_at <= time:
            train.halt_at = train.repair_at = inf
            if train.at_call is None:
                self._drive(train, time)
        else:
            train.report_at = time + train.report_every
            self._events += of_position(train, TRAIN_POSITION_REPORT, time)

    def _pass_mark(self, train: SimulatedTrain, kind: int, number: int, route: str, time: float) -> None:
        if kind == ENTER:
            self._events.append(Event(ROUTE_ENTRY, whole_second(time), train.id, route))
        elif kind == PASS:
            train.next_call = number + 1
            self._report_call(train, TRAIN_PASS, number, time)
        elif kind == END:
            self._finish(train, time)
        else:
            if waiting := self._interlocking.release(train.id, number, time + self._release_time):
                self._wake_all(waiting, time)
            if kind == EXIT:
                if train.legs_behind:
                    train.legs_behind -= 1
                leg = train.path.pop(0)[1]
                if leg.opposing:
                    self._wake_all(self._interlocking.leave(train.id, leg), time)
                self._events.append(Event(ROUTE_EXIT, whole_second(time), train.id, route))

    def _request(self, train: SimulatedTrain, time: float) -> None:
        allowed, retry_at = train.allowed, inf
        train.request_at = inf
        for leg in train.options if train.path or not awaits_stock(train, self.trains) else ():
            if allowed is None and leg.is_wrong_line:
                continue
            if allowed is not None and (
                leg.route not in allowed or (leg.together and any(later.route not in allowed for later in leg.together))
            ):
                continue
            free_at = self._interlocking.free_at(train.id, leg)
            if free_at <= time:
                self._grant(train, leg, time)
                return
            retry_at = min(retry_at, free_at)
        train.request_at = retry_at
        if self.reserves_past:
            for route in reserve_past(train, self._interlocking, self.reserves_past, time):
                self._events.append(Event(ROUTE_RESERVED, whole_second(time), train.id, route))
        if train.waiting_since == inf:
            # Waiting trains are served in the order of this time.
            train.waiting_since = 0.0 if train.request_advance() else time
            if train.at_call is None:
                train.plan(time, to_signal=True)

    def _grant(self, train: SimulatedTrain, leg: Leg, time: float) -> None:
        as_planned = leg is train.options[0] and train.waiting_since == inf
        train.waiting_since = inf
        if not train.path:
            train.phases = unplanned(time, train.profile.starts.get(leg, train.phases[0][1]))
        for taken in (leg, *leg.together) if leg.together else (leg,):
            if taken.turns_at is not None and train.path:
                train.reverse(taken, train.phases[-1][5])
            if taken.route in self._restrictions.on_route:
                train.take(self._restrictions.applied(taken, train.id, time))
                as_planned = False
            else:
                train.take(taken)
            self._interlocking.lock(train.id, taken)
            self._events.append(Event(ROUTE_RESERVED, whole_second(time), train.id, taken.route))
        if train.spare_sections:
            self._release(train, train.give_up_spare_sections(), time)
        if train.at_call is not None:
            self._release(train, train.give_up_sections_behind(train.phases[0][1]), time)
            self._stand(train, train.at_call, train.ready_at, time)
        elif as_planned and leg.turns_at is None and (train.authority < train.plan_end or train.stop_call is not None):
            train.time_request(time, self._reservation_time, self._reservation_distance)
        else:
            self._drive(train, time)

    def _drive(self, train: SimulatedTrain, time: float) -> None:
        train.plan(time, to_signal=train.waiting_since < inf)
        if train.waiting_since == inf:
            train.time_request(time, self._reservation_time, self._reservation_distance)

    def _stop(self, train: SimulatedTrain, time: float) -> None:
        train.stop_at, index = inf, train.stop_call
        if index is None:
            self._events += of_position(train, TRAIN_STOPPED, time)
            return
        self._report_call(train, TRAIN_ARRIVAL, index, time)
        if index == train.profile.last_call:
            train.options = ()
            if train.profile.stay or train.repair_at < inf:
                self._stand(train, index, time + train.profile.stay, time)
            else:
                self._arrive(train, time)
            return
        call = train.profile.calls[index]
        planned = call.departure if call.departure is not None and train.profile.keeps_time else time
        self._stand(train, index, max(time + call.min_dwell, planned), time)

    def _stand(self, train: SimulatedTrain, call: int, ready_at: float, time: float) -> None:
        position = state_at(train.phases, time)[0]
        train.phases = unplanned(time, position)
        if train.repair_at < inf:
            ready_at = max(ready_at, train.repair_at)
        train.at_call, train.next_call, train.ready_at = call, call + 1, ready_at
        if train.profile.connections:
            ready_at = self._connections.earliest_departure(train.profile, call, ready_at, self.trains)
        if train.options and (train.authority - position < _SIGNAL_AT_PLATFORM or train.reverses_at(call)):
            request_at = ready_at - self._reservation_time - train.request_advance()
            train.request_at, train.depart_at = max(time, request_at), inf
        else:
            train.request_at, train.depart_at = inf, max(time, ready_at)

    def _report_call(self, train: SimulatedTrain, name: EventName, call: int, time: float) -> None:
        self._events.append(at_station(train, name, call, whole_second(time)))
        if train.id in self._connections.connecting:
            self._feed(train, call, time)

    def _feed(self, train: SimulatedTrain, call: int | None, time: float) -> None:
        """Wake the trains that wait for this one, which has reached a call or, with None, has gone."""
        for course in self._connections.arrive(train.id, call, time):
            waiting = self.trains.get(course)
            if waiting and waiting.at_call is not None and waiting.path:
                self._stand(waiting, waiting.at_call, waiting.ready_at, time)
                self._schedule(waiting)
            elif waiting and waiting.waiting_since < inf:
                self._wake(waiting, time)

    def _depart(self, train: SimulatedTrain, time: float) -> None:
        assert train.at_call is not None
        if train.at_call == train.profile.last_call != train.profile.first_call:
            self._arrive(train, time)
            return
        index, train.at_call, train.depart_at, train.halt_at = train.at_call, None, inf, inf
        stops = train.profile.calls[index].stops
        self._events.append(at_station(train, TRAIN_DEPARTURE if stops else TRAIN_PASS, index, whole_second(time)))
        if index == train.profile.first_call:
            self._feed(train, index, time)
        if not stops:
            # It comes from outside the model, as fast as lets it stop at its first signal.
            position = train.phases[0][1]
            speed = (2 * train.profile.braking * (train.authority - position)) ** 0.5
            train.phases = unplanned(time, position, speed)
        self._drive(train, time)

    def _arrive(self, train: SimulatedTrain, time: float) -> None:
        hand_over(train, self.trains, self._interlocking)
        self._finish(train, time)

    def _finish(self, train: SimulatedTrain, time: float) -> None:
        self._release(train, train.give_up_spare_sections(), time)
        for _, leg in train.path:
            self._wake_all(self._interlocking.leave(train.id, leg), time)
            self._release(train, [section for section, _ in leg.sections], time)
        del self.trains[train.id]
        train.running = False
        self._feed(train, None, time)
        self._events.append(Event(TRAIN_DELETED, whole_second(time), train.id))

    def _release(self, train: SimulatedTrain, sections: list[int], time: float) -> None:
        for section in sections:
            self._wake_all(self._interlocking.release(train.id, section, time + self._release_time), time)

    def _wake_all(self, courses: Iterable[str], time: float) -> None:
        for course in courses:
            train = self.trains.get(course)
            if train and train.waiting_since < inf:
                self._wake(train, time + self._release_time)

    def _wake(self, train: SimulatedTrain, time: float) -> None:
        if time < train.request_at:
            train.request_at = time
            self._schedule(train)
