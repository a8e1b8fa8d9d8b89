"""A run on SUMO. SUMO moves the trains and watches for accidents; signalling and the timetable are kept here."""

from heapq import heappop, heappush
from math import floor, inf

import libsumo

from otdispatch.messages import Command, CommandName, Event, EventName
from otdispatch.model.trains import classify
from otdispatch.simulation.connections import Connections
from otdispatch.simulation.fleet import Fleet, Leg, TrainProfile
from otdispatch.simulation.interface import SimulationError
from otdispatch.simulation.interlocking import Interlocking
from otdispatch.simulation.reports import at_station, of_position, whole_second
from otdispatch.simulation.train import CLEAR, END, ENTER, EXIT, PASS, SimulatedTrain
from otdispatch.sumo import session
from otdispatch.sumo.driver import Driver
from otdispatch.sumo.network import Network
from otdispatch.sumo.vehicle import Vehicle
from otdispatch.units import clock

# A train does not leave its platform for a red signal that is nearer than this.
_SIGNAL_AT_PLATFORM = 100.0


class SumoSimulator:
    """A `Simulation`, to be used while `session.running`.

    SUMO's own rail signals are left out: they avoid deadlock in their own way, and can refuse a dispatcher for ever.
    """

    def __init__(self, fleet: Fleet, network: Network, *, allow_all: bool, now: float) -> None:
        self.now = now
        self.trains: dict[str, SimulatedTrain] = {}
        self._model, self._settings, self._network, self._allow_all = fleet.model, fleet.settings, network, allow_all
        self._drivers: dict[str, Driver] = {}
        self._interlocking, self._connections = Interlocking(), Connections()
        # The second that SUMO calls 0, and the one that it has reached. It lags while no train needs attention.
        self._origin = self._time = float(floor(now))
        self._queue: list[tuple[float, float, int, str]] = []
        self._due: dict[str, float] = {}
        self._events: list[Event] = []

    def add(self, profile: TrainProfile, delay: float = 0.0) -> SimulatedTrain:
        time = max(self.now, profile.entry_time + delay)
        train = SimulatedTrain(profile, len(self._drivers), time, profile.first_call + 1, tuple(profile.starts), [])
        train.phases = [(time, profile.offset, 0.0, 0.0, time, profile.offset)]
        train.allowed = None if self._allow_all else set()
        train.at_call, train.ready_at = profile.first_call, time
        if profile.id in self._model.courses:
            train_class = self._model.formation_of(profile.id).train_class
        else:
            train_class = classify("", profile.length, max(speed for _, speed in profile.first.limits))
        self.trains[profile.id] = train
        self._drivers[profile.id] = Driver(
            train, Vehicle(self._network, session.TRAIN_TYPES[train_class], profile.length)
        )
        self._connections.expect(profile)
        self._wake(train.id, time)
        return train

    @property
    def next_time(self) -> float:
        while self._queue and self._due.get(self._queue[0][-1]) != self._queue[0][0]:
            heappop(self._queue)
        return self._queue[0][0] if self._queue else inf

    def advance(self, until: float) -> list[Event]:
        while (time := self.next_time) <= until and time < inf:
            train = self.trains[heappop(self._queue)[-1]]
            del self._due[train.id]
            self._catch_up(time)
            try:
                self._attend(train)
            except libsumo.TraCIException as error:
                raise self._failure(f"SUMO refused an order ({error})", train) from None
        if self.now < until < inf:
            self.now = until
        events, self._events = self._events, []
        return events

    def command(self, command: Command) -> None:
        train = self.trains.get(command.train)
        if train is None or not train.running:
            return
        if command.name == CommandName.SET_ROUTE_ALLOWED:
            if train.allowed is not None:
                train.allowed.add(command.route)
            if train.waiting_since < inf:
                self._wake(train.id, self.now)
        elif command.name == CommandName.SET_ROUTE_DISALLOWED:
            routes = {route for route, _ in train.profile.legs} if train.allowed is None else train.allowed
            routes.discard(command.route)
            train.allowed = routes
        elif command.name == CommandName.SET_SEND_POSITION_REPORTS:
            train.report_every = max(1.0, command.time) if command.flag and command.time else inf
            train.report_at = self.now + 1 if command.flag else inf
            self._wake(train.id, train.report_at)

    def break_down(self, course: str, duration: float) -> None:
        self.trains[course].repair_at = self.now + duration
        self._wake(course, self.now)

    def remove(self, course: str) -> None:
        self._catch_up(whole_second(self.now))
        if self.trains[course].path:
            self._drivers[course].look(self._time)
        self._finish(self.trains[course])

    def _wake(self, course: str, time: float) -> None:
        """Attend to a train at that time, at the latest. Those that have waited longest for a route come first."""
        train = self.trains.get(course)
        if train and time < inf and (second := whole_second(max(time, self._time))) < self._due.get(course, inf):
            self._due[course] = second
            heappush(self._queue, (second, train.waiting_since, train.number, course))

    def _catch_up(self, time: float) -> None:
        if time > self._time:
            self._time = time
            if accident := session.step_to(time - self._origin):
                kind, vehicles = accident
                trains = [train for train in self.trains.values() if self._drivers[train.id].vehicle.id in vehicles]
                raise self._failure(f"SUMO reports {kind}", *trains)

    def _failure(self, what: str, *trains: SimulatedTrain) -> SimulationError:
        places = [f"{train.id} on route {place[0]}" for train in trains if (place := train.locate(self._time))]
        return SimulationError(f"The run failed at {clock(self._time)}. {what}: {' and '.join(places)}.")

    def _attend(self, train: SimulatedTrain) -> None:
        if not train.running:
            train.running = True
            self._events.append(Event(EventName.TRAIN_CREATED, self._time, train.id))
        if train.repair_at <= self._time:
            train.repair_at = inf
        if train.at_call is None:
            self._follow(train)
        if train.running and train.at_call is not None:
            self._dwell(train, train.at_call)
        if train.running and train.at_call is None:
            self._run(train)
        if train.running and train.report_at <= self._time:
            train.report_at = self._time + train.report_every
            self._events += of_position(train, EventName.TRAIN_POSITION_REPORT, self._time)
        self._wake(train.id, min(train.report_at, train.repair_at))

    def _follow(self, train: SimulatedTrain) -> None:
        """Report what a moving train has done since it was last looked at."""
        driver = self._drivers[train.id]
        was_moving, is_on_track = not driver.stands, driver.look(self._time)
        if not is_on_track and train.options:
            raise self._failure("A train passed a red signal", train)
        self._pass_marks(train)
        if not train.running:
            return
        if not is_on_track:
            self._finish(train)
        elif (index := driver.call_reached()) is not None:
            self._arrive(train, index)
        elif was_moving and driver.stands:
            self._events += of_position(train, EventName.TRAIN_STOPPED, self._time)

    def _pass_marks(self, train: SimulatedTrain) -> None:
        while train.running and train.marks and self._drivers[train.id].has_reached(train.marks[0][0]):
            _, kind, number, route = train.marks.pop(0)
            if kind == ENTER:
                self._events.append(Event(EventName.ROUTE_ENTRY, self._time, train.id, route))
            elif kind == PASS:
                train.next_call = number + 1
                self._report_call(train, EventName.TRAIN_PASS, number)
            elif kind == END:
                self._finish(train)
            else:
                self._release(train, number)
            if kind == EXIT:
                train.legs_behind -= train.legs_behind > 0
                self._leave(train, train.path.pop(0)[1])
                self._events.append(Event(EventName.ROUTE_EXIT, self._time, train.id, route))

    def _arrive(self, train: SimulatedTrain, index: int) -> None:
        self._report_call(train, EventName.TRAIN_ARRIVAL, index)
        if index == train.profile.last_call:
            self._finish(train)
            return
        call = train.profile.calls[index]
        planned = call.departure if call.departure is not None and train.profile.keeps_time else self._time
        train.at_call, train.next_call, train.ready_at = index, index + 1, max(self._time + call.min_dwell, planned)

    def _dwell(self, train: SimulatedTrain, index: int) -> None:
        """Let a train that stands at a call ask for its route out, and leave, when it is time."""
        driver = self._drivers[train.id]
        if train.repair_at < inf:
            train.ready_at = max(train.ready_at, train.repair_at)
        ready_at = self._connections.earliest_departure(train.profile, index, train.ready_at, self.trains)
        while train.options and (train.authority - driver.position < _SIGNAL_AT_PLATFORM or train.reverses_at(index)):
            if train.path and self._time < ready_at - self._settings.reservation_time:
                self._wake(train.id, ready_at - self._settings.reservation_time)
                return
            if not self._request(train):
                return
        if self._time < ready_at:
            self._wake(train.id, ready_at)
            return
        train.at_call, stops = None, train.profile.calls[index].stops
        self._events.append(
            at_station(train, EventName.TRAIN_DEPARTURE if stops else EventName.TRAIN_PASS, index, self._time)
        )
        if index == train.profile.first_call:
            self._tell_connections(train, index)
        if not stops:
            driver.enter_at_speed(self._time)

    def _run(self, train: SimulatedTrain) -> None:
        driver, is_broken_down = self._drivers[train.id], train.repair_at < inf
        ahead = self._settings.reservation_time, self._settings.reservation_distance
        while not is_broken_down and (
            train.waiting_since < inf or driver.distance_to_request(*ahead, driver.speed) <= 0
        ):
            if not self._request(train):
                break
        self._pass_marks(train)
        if train.running:
            driver.drive(is_broken_down=is_broken_down)
            has_asked = is_broken_down or train.waiting_since < inf
            to_request = inf if has_asked else driver.distance_to_request(*ahead, driver.highest_speed)
            seconds = 1.0 if driver.call_reached() is not None else driver.seconds_unattended(to_request)
            if seconds < inf:
                self._wake(train.id, self._time + max(1, floor(seconds)))

    def _request(self, train: SimulatedTrain) -> bool:
        """Reserve the first of its next routes that is allowed and free. Returns whether there was one."""
        train.waiting_since, retry_at = min(train.waiting_since, self._time), inf
        for leg in train.options:
            legs = (leg, *leg.together)
            if train.allowed is None or train.allowed.issuperset(taken.route for taken in legs):
                retry_at = min(retry_at, self._interlocking.free_at(train.id, leg))
                if retry_at <= self._time:
                    self._reserve(train, legs)
                    return True
        self._wake(train.id, retry_at)
        return False

    def _reserve(self, train: SimulatedTrain, legs: tuple[Leg, ...]) -> None:
        driver, train.waiting_since = self._drivers[train.id], inf
        for leg in legs:
            driver.take(leg, self._time)
            self._interlocking.lock(train.id, leg)
            self._events.append(Event(EventName.ROUTE_RESERVED, self._time, train.id, leg.route))
        if train.at_call is not None:
            # A train that starts part of the way along a route holds none of it behind its tail.
            for mark in [mark for mark in train.marks if mark[1] == CLEAR and mark[0] <= driver.position]:
                train.marks.remove(mark)
                self._release(train, mark[2])

    def _report_call(self, train: SimulatedTrain, name: EventName, index: int) -> None:
        self._events.append(at_station(train, name, index, self._time))
        self._tell_connections(train, index)

    def _tell_connections(self, feeder: SimulatedTrain, call: int | None) -> None:
        """A train has reached a call or, with None, has gone."""
        for course in self._connections.arrive(feeder.id, call, self._time):
            if course in self.trains and self.trains[course].running:
                self._wake(course, self._time)

    def _release(self, train: SimulatedTrain, section: int) -> None:
        free_at = self._time + self._settings.release_time
        for course in self._interlocking.release(train.id, section, free_at):
            self._wake(course, free_at)

    def _leave(self, train: SimulatedTrain, leg: Leg) -> None:
        for course in self._interlocking.leave(train.id, leg):
            self._wake(course, self._time + self._settings.release_time)

    def _finish(self, train: SimulatedTrain) -> None:
        self._drivers[train.id].vehicle.remove()
        del self.trains[train.id]
        self._due.pop(train.id, None)
        train.running = False
        for _, leg in train.path:
            self._leave(train, leg)
            for section, _ in leg.sections:
                self._release(train, section)
        self._tell_connections(train, None)
        self._events.append(Event(EventName.TRAIN_DELETED, self._time, train.id))
