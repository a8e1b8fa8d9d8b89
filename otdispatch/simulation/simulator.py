"""The simulator: trains reserve routes first come, first served, and jump from event to event."""

from bisect import insort
from collections.abc import Iterable, Mapping
from copy import copy
from heapq import heappop, heappush
from math import ceil, inf

from otdispatch.messages import Command, Event
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.connections import Connections
from otdispatch.simulation.fleet import Leg, Runner
from otdispatch.simulation.interlocking import Interlocking
from otdispatch.simulation.motion import EPSILON, braking_time, state_at, time_at
from otdispatch.simulation.train import CLEAR, END, ENTER, EXIT, PASS, Train

# A train does not leave its platform for a red signal that is nearer than this.
_SIGNAL_AT_PLATFORM = 100.0


class Simulator:
    """Events carry the whole second in which they happen, as OpenTrack's do.

    With `allow_all`, trains need no permission; otherwise they take only routes allowed after their creation.
    """

    def __init__(self, settings: SimulationSettings, *, allow_all: bool, now: float = 0.0) -> None:
        self.now = now
        self.work = 0
        self.trains: dict[str, Train] = {}
        self._allow_all = allow_all
        self._reservation_time, self._release_time = settings.reservation_time, settings.release_time
        self._reservation_distance = settings.reservation_distance
        self._added = 0
        self._queue: list[tuple[float, float, int, int, str]] = []
        self._interlocking = Interlocking()
        self._events: list[Event] = []
        self._connections = Connections()

    def copy(self) -> "Simulator":
        twin = copy(self)
        twin.trains = {course: train.copy() for course, train in self.trains.items()}
        twin._queue, twin._events = list(self._queue), list(self._events)
        twin._interlocking = self._interlocking.copy()
        twin._connections = self._connections.copy()
        return twin

    def add_all(self, runners: Iterable[Runner], delays: Mapping[str, float]) -> None:
        for runner in runners:
            self.add(runner, delays.get(runner.id, 0.0))

    def add(self, runner: Runner, delay: float = 0.0) -> Train:
        """Have a course enter at its planned time plus a delay."""
        time, self._added = max(self.now, runner.entry_time + delay), self._added + 1
        standing = [(time, runner.offset, 0.0, 0.0, time, runner.offset)]
        train = Train(runner, self._added, time, runner.first_call + 1, tuple(runner.starts), standing)
        train.allowed = None if self._allow_all else set()
        train.at_call, train.ready_at = runner.first_call, time
        self.trains[runner.id] = train
        self._connections.expect(runner)
        self._schedule(train)
        return train

    def place(self, runner: Runner, legs: list[Leg], position: float, speed: float, next_call: int) -> Train:
        """Put a running train on legs that it holds. Its position counts from the start of the first."""
        train = self.add(runner)
        train.create_at, train.at_call, train.running, train.next_call = inf, None, True, next_call
        train.phases = [(self.now, position, speed, 0.0, self.now, position)]
        for leg in legs:
            self._take(train, leg, may_reverse=False)
        for mark in [mark for mark in train.marks if mark[0] <= position and mark[1] != END]:
            train.marks.remove(mark)
            if mark[1] in (CLEAR, EXIT):
                self._pass_mark(train, mark[1], mark[2], mark[3], self.now)
        self._events.clear()
        self._drive(train, self.now)
        self._schedule(train)
        return train

    def dwell(self, train: Train, call: int, ready_at: float) -> None:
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
                return float(ceil(queue[0][0] - EPSILON))
            heappop(queue)
        return inf

    def advance(self, until: float) -> list[Event]:
        queue, trains, limit = self._queue, self.trains, until + EPSILON
        while queue and queue[0][0] <= limit:
            time, _, _, version, course = heappop(queue)
            train = trains.get(course)
            if train is not None and train.version == version:
                self.work += 1
                self._act(train, time)
        if self.now < until < inf:
            self.now = until
        events, self._events = self._events, []
        return events

    def command(self, command: Command) -> None:
        """Obey a route or position command. One for a train that is not running is ignored."""
        train = self.trains.get(command.train)
        if train is None or not train.running:
            return
        if command.name == "setRouteAllowed":
            if train.allowed is not None:
                train.allowed.add(command.route)
            if train.request_at == inf and train.waiting_since < inf:
                self._wake(train, self.now)
        elif command.name == "setRouteDisallowed":
            if train.allowed is None:
                train.allowed = {route for route, _ in train.runner.legs}
            train.allowed.discard(command.route)
        elif command.name == "setSendPositionReports":
            train.report_every = max(1.0, command.time) if command.flag and command.time else inf
            train.report_at = self.now + 1 if command.flag else inf
            self._schedule(train)

    def break_down(self, course: str, duration: float) -> None:
        """Stop a running train as soon as it can brake, and let it go on after `duration`."""
        train = self.trains[course]
        position, speed, _ = state_at(train.phases, self.now)
        train.halt_at, train.repair_at = position + speed**2 / (2 * train.runner.braking), self.now + duration
        if train.at_call is None:
            train.plan(self.now, to_signal=True)
            train.request_at = train.waiting_since = inf
        else:
            self._stand(train, train.at_call, max(train.ready_at, train.repair_at), self.now)
        self._schedule(train)

    def remove(self, course: str) -> None:
        self._finish(self.trains[course], self.now)

    def _schedule(self, train: Train) -> None:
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
            heappush(self._queue, (time, train.waiting_since, train.number, train.version, train.runner.id))

    def _act(self, train: Train, time: float) -> None:
        if train.mark_at <= time and train.at_call is None:
            _, kind, number, route = train.marks.pop(0)
            if kind == END:
                self._finish(train, time)
                return
            self._pass_mark(train, kind, number, route, time)
        elif train.request_at <= time:
            self._request(train, time)
        elif not train.running:
            train.running, train.request_at = True, time
            self._events.append(Event("trainCreated", float(ceil(time - EPSILON)), train.runner.id))
        elif train.depart_at <= time:
            self._depart(train, time)
        elif train.at_call is None and train.stop_at <= time:
            if self._stop(train, time):
                return
        elif train.repair_at <= time:
            train.halt_at = train.repair_at = inf
            if train.at_call is None:
                self._drive(train, time)
        else:
            train.report_at = time + train.report_every
            self._report(train, "trainPositionReport", time)
        self._schedule(train)

    def _pass_mark(self, train: Train, kind: int, number: int, route: str, time: float) -> None:
        if kind == ENTER:
            self._events.append(Event("routeEntry", float(ceil(time - EPSILON)), train.runner.id, route))
        elif kind == PASS:
            train.next_call = number + 1
            self._station_event(train, "trainPass", number, time)
            self._feed(train, number, time)
        else:
            if waiting := self._interlocking.release(train.runner.id, number, time + self._release_time):
                self._wake_all(waiting, time)
            if kind == EXIT:
                train.legs_behind -= train.legs_behind > 0
                if waiting := self._interlocking.leave(train.runner.id, train.path.pop(0)[1]):
                    self._wake_all(waiting, time)
                self._events.append(Event("routeExit", float(ceil(time - EPSILON)), train.runner.id, route))

    def _request(self, train: Train, time: float) -> None:
        allowed, retry_at = train.allowed, inf
        train.request_at = inf
        for leg in train.options:
            if allowed is not None and (
                leg.route not in allowed or (leg.together and any(later.route not in allowed for later in leg.together))
            ):
                continue
            free_at = self._interlocking.free_at(train.runner.id, leg)
            if free_at <= time:
                self._grant(train, leg, time)
                return
            retry_at = min(retry_at, free_at)
        train.request_at = retry_at
        if train.waiting_since == inf:
            train.waiting_since = time
            if train.at_call is None:
                train.plan(time, to_signal=True)

    def _grant(self, train: Train, leg: Leg, time: float) -> None:
        as_planned = leg is train.options[0] and train.waiting_since == inf
        train.waiting_since = inf
        if not train.path:
            offset = train.runner.starts.get(leg, train.phases[0][1])
            train.phases = [(time, offset, 0.0, 0.0, time, offset)]
        for taken in (leg, *leg.together):
            self._take(train, taken)
            self._events.append(Event("routeReserved", float(ceil(time - EPSILON)), train.runner.id, taken.route))
        if train.at_call is not None:
            # A train that starts part of the way along a route holds none of it behind its tail.
            for mark in [mark for mark in train.marks if mark[1] == CLEAR and mark[0] <= train.phases[0][1]]:
                train.marks.remove(mark)
                self._pass_mark(train, CLEAR, mark[2], mark[3], time)
            self._stand(train, train.at_call, train.ready_at, time)
        elif as_planned and leg.turns_at is None and (train.authority < train.plan_end or train.stop_call is not None):
            self._time_request(train, time)
        else:
            self._drive(train, time)

    def _take(self, train: Train, leg: Leg, *, may_reverse: bool = True) -> None:
        if leg.turns_at is not None and train.path and may_reverse:
            train.reverse(leg, train.phases[-1][5])
        start, runner, marks = train.authority, train.runner, train.marks
        train.path.append((start, leg))
        train.authority, train.options = start + leg.length, leg.following
        insort(marks, (start, ENTER, 0, leg.route))
        for offset, call in leg.calls:
            if call >= train.next_call and not runner.calls[call].stops:
                insort(marks, (start + offset, PASS, call, leg.route))
        for section, offset in leg.sections:
            kind = EXIT if section == leg.sections[-1][0] else CLEAR
            insort(marks, (start + offset + runner.length, kind, section, leg.route))
        if not leg.following and not runner.calls[runner.last_call].stops:
            insort(marks, (train.authority, END, 0, leg.route))
        self._interlocking.lock(runner.id, leg)

    def _drive(self, train: Train, time: float) -> None:
        train.plan(time, to_signal=train.waiting_since < inf)
        if train.waiting_since == inf:
            self._time_request(train, time)

    def _time_request(self, train: Train, time: float) -> None:
        """Ask for the next route a little before the train would have to brake for its signal."""
        stops_first = train.stop_call is not None and train.plan_end <= train.authority + EPSILON
        if stops_first or not train.options or train.halt_at < inf:
            train.request_at = inf
            return
        if train.must_reverse:
            train.request_at = max(time, train.phases[-1][4])
            return
        request_at = min(braking_time(train.phases, train.authority, train.runner.braking), train.phases[-1][4])
        request_at -= self._reservation_time
        if self._reservation_distance:
            request_at = min(request_at, time_at(train.phases, train.authority - self._reservation_distance))
        train.request_at = request_at if request_at > time else time

    def _stop(self, train: Train, time: float) -> bool:
        """The train has come to a stand. True if that ends its run."""
        train.stop_at, index = inf, train.stop_call
        if index is None:
            self._report(train, "trainStopped", time)
            return False
        self._station_event(train, "trainArrival", index, time)
        self._feed(train, index, time)
        if index == train.runner.last_call:
            self._finish(train, time)
            return True
        call = train.runner.calls[index]
        planned = call.departure if call.departure is not None and train.runner.keeps_time else time
        self._stand(train, index, max(time + call.min_dwell, planned), time)
        return False

    def _stand(self, train: Train, call: int, ready_at: float, time: float) -> None:
        position = state_at(train.phases, time)[0]
        train.phases = [(time, position, 0.0, 0.0, time, position)]
        train.at_call, train.next_call, train.ready_at = call, call + 1, ready_at
        if train.runner.connections:
            ready_at = self._connections.earliest_departure(train.runner, call, ready_at, self.trains)
        if train.options and (train.authority - position < _SIGNAL_AT_PLATFORM or train.must_reverse):
            train.request_at, train.depart_at = max(time, ready_at - self._reservation_time), inf
        else:
            train.request_at, train.depart_at = inf, max(time, ready_at)

    def _feed(self, train: Train, call: int | None, time: float) -> None:
        """A train has reached a call or, with None, has gone. Those that wait for it can work out when to leave."""
        for course in self._connections.arrive(train.runner.id, call, time):
            waiting = self.trains.get(course)
            if waiting and waiting.at_call is not None and waiting.path:
                self._stand(waiting, waiting.at_call, waiting.ready_at, time)
                self._schedule(waiting)

    def _depart(self, train: Train, time: float) -> None:
        assert train.at_call is not None
        index, train.at_call, train.depart_at, train.halt_at = train.at_call, None, inf, inf
        stops = train.runner.calls[index].stops
        self._station_event(train, "trainDeparture" if stops else "trainPass", index, time)
        if index == train.runner.first_call:
            self._feed(train, index, time)
        if not stops:
            # It comes from outside the model, as fast as lets it stop at its first signal.
            position = train.phases[0][1]
            speed = (2 * train.runner.braking * (train.authority - position)) ** 0.5
            train.phases = [(time, position, speed, 0.0, time, position)]
        self._drive(train, time)

    def _finish(self, train: Train, time: float) -> None:
        for _, leg in train.path:
            self._wake_all(self._interlocking.leave(train.runner.id, leg), time)
            for section, _ in leg.sections:
                self._wake_all(self._interlocking.release(train.runner.id, section, time + self._release_time), time)
        del self.trains[train.runner.id]
        self._feed(train, None, time)
        self._events.append(Event("trainDeleted", float(ceil(time - EPSILON)), train.runner.id))

    def _wake_all(self, courses: Iterable[str], time: float) -> None:
        for course in courses:
            train = self.trains.get(course)
            if train and train.waiting_since < inf:
                self._wake(train, time + self._release_time)

    def _wake(self, train: Train, time: float) -> None:
        if time < train.request_at:
            train.request_at = time
            self._schedule(train)

    def _station_event(self, train: Train, name: str, index: int, time: float) -> None:
        call, second = train.runner.calls[index], float(ceil(time - EPSILON))
        planned = call.first_time if name == "trainArrival" else call.last_time
        if planned is not None:
            train.delay = second - planned
        delay = 0.0 if planned is None else train.delay
        self._events.append(Event(name, second, train.runner.id, "", call.station, delay))

    def _report(self, train: Train, name: str, time: float) -> None:
        if place := train.locate(time):
            route, offset, speed, acceleration = place
            event = Event(name, float(ceil(time - EPSILON)), train.runner.id, route, offset=round(offset, 1))
            if name == "trainStopped":
                event.other = {"stopType": "signal"}
            else:
                event.delay, event.other = (
                    train.delay,
                    {"speed": f"{speed:.1f}", "acceleration": f"{acceleration:.2f}"},
                )
            self._events.append(event)
