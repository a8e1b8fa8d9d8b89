"""A run on SUMO. SUMO moves the trains and watches for accidents, and this module keeps the timetable."""

from math import floor, inf

import libsumo

from otdispatch.messages import Command, CommandName, Event, EventName
from otdispatch.model.trains import classify
from otdispatch.simulation.connections import Connections
from otdispatch.simulation.fleet import Fleet, TrainProfile
from otdispatch.simulation.interface import SimulationError
from otdispatch.simulation.reports import at_station, of_position, whole_second
from otdispatch.simulation.restrictions import SpeedRestrictions
from otdispatch.simulation.train import END, ENTER, EXIT, PASS, SimulatedTrain
from otdispatch.sumo import session
from otdispatch.sumo.agenda import Agenda
from otdispatch.sumo.driver import Driver
from otdispatch.sumo.network import SumoNetwork
from otdispatch.sumo.signalling import Signalling
from otdispatch.sumo.vehicle import Vehicle
from otdispatch.units import clock

# A train does not leave its platform for a red signal that is nearer than this.
_SIGNAL_AT_PLATFORM = 100.0


class SumoSimulator:
    """A `Simulation` on SUMO. Use it inside `session.running`."""

    def __init__(self, fleet: Fleet, network: SumoNetwork, *, allow_all: bool, now: float) -> None:
        self.now = now
        self.trains: dict[str, SimulatedTrain] = {}
        self._model, self._settings, self._network, self._allow_all = fleet.model, fleet.settings, network, allow_all
        self._drivers: dict[str, Driver] = {}
        # The second that SUMO calls 0. Its clock lags behind `now` while no train needs attention.
        self._origin = float(floor(now))
        self._agenda, self._connections = Agenda(self._origin), Connections()
        self._signalling = Signalling(self.trains, self._agenda, fleet.settings.release_time)
        self._events: list[Event] = []
        self._restrictions = SpeedRestrictions()

    def add(self, profile: TrainProfile, delay: float = 0.0) -> SimulatedTrain:
        train = SimulatedTrain.entering(profile, len(self._drivers), self.now, delay)
        train.allowed = None if self._allow_all else set()
        if profile.id in self._model.courses:
            train_class = self._model.formation_of(profile.id).train_class
        else:
            train_class = classify("", profile.length, max(speed for _, speed in profile.first.limits))
        self.trains[profile.id] = train
        self._drivers[profile.id] = Driver(
            train, Vehicle(self._network, session.TRAIN_TYPES[train_class], profile.length)
        )
        self._connections.expect(profile)
        self._agenda.wake(train, train.create_at)
        return train

    @property
    def next_time(self) -> float:
        return self._agenda.next_time

    def advance(self, until: float) -> list[Event]:
        while (time := self.next_time) <= until and time < inf:
            train = self.trains[self._agenda.pop()]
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
        if command.name == CommandName.SET_POSITION_SPEED:
            self._restrictions.obey(command)
        if train is None or not train.running:
            return
        train.obey(command, self.now)
        if command.name == CommandName.SET_ROUTE_ALLOWED and train.waiting_since < inf:
            self._agenda.wake(train, self.now)
        elif command.name == CommandName.SET_SEND_POSITION_REPORTS:
            self._agenda.wake(train, train.report_at)

    def break_down(self, course: str, duration: float) -> None:
        train = self.trains[course]
        train.repair_at = max(self.now + duration, train.repair_at if train.repair_at < inf else 0.0)
        self._agenda.wake(train, self.now)

    def remove(self, course: str) -> None:
        self._catch_up(whole_second(self.now))
        if self.trains[course].path:
            self._drivers[course].read_position(self._time)
        self._finish(self.trains[course])

    @property
    def _time(self) -> float:
        return self._agenda.time

    def _catch_up(self, time: float) -> None:
        if time > self._time:
            self._agenda.time = time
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
        if train.running and train.at_call == train.profile.last_call != train.profile.first_call:
            self._stay(train)
        elif train.running and train.at_call is not None:
            self._dwell(train, train.at_call)
        if train.running and train.at_call is None:
            self._run(train)
        if train.running and train.report_at <= self._time:
            train.report_at = self._time + train.report_every
            self._events += of_position(train, EventName.TRAIN_POSITION_REPORT, self._time)
        if train.running:
            self._agenda.wake(train, min(train.report_at, train.repair_at))

    def _follow(self, train: SimulatedTrain) -> None:
        """Report what a moving train has done since it was last looked at."""
        driver = self._drivers[train.id]
        was_moving, is_on_track = not driver.stands, driver.read_position(self._time)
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
                self._signalling.release(train, [number])
            if kind == EXIT:
                train.legs_behind -= train.legs_behind > 0
                self._signalling.leave(train, train.path.pop(0)[1])
                self._events.append(Event(EventName.ROUTE_EXIT, self._time, train.id, route))

    def _arrive(self, train: SimulatedTrain, index: int) -> None:
        self._report_call(train, EventName.TRAIN_ARRIVAL, index)
        call, train.at_call, train.next_call = train.profile.calls[index], index, index + 1
        if index == train.profile.last_call:
            train.options, train.ready_at = (), self._time + train.profile.stay
        else:
            planned = call.departure if call.departure is not None and train.profile.keeps_time else self._time
            train.ready_at = max(self._time + call.min_dwell, planned)

    def _stay(self, train: SimulatedTrain) -> None:
        """A train at its destination leaves the run when its stay is over."""
        if train.repair_at < inf:
            train.ready_at = max(train.ready_at, train.repair_at)
        if self._time < train.ready_at:
            self._agenda.wake(train, train.ready_at)
        else:
            self._signalling.hand_over_platform(train)
            self._finish(train)

    def _dwell(self, train: SimulatedTrain, index: int) -> None:
        """Let a train that stands at a call ask for its route out, and leave, when it is time."""
        driver = self._drivers[train.id]
        if train.repair_at < inf:
            train.ready_at = max(train.ready_at, train.repair_at)
        ready_at = self._connections.earliest_departure(train.profile, index, train.ready_at, self.trains)
        while train.options and (train.authority - driver.position < _SIGNAL_AT_PLATFORM or train.reverses_at(index)):
            if train.path and self._time < ready_at - self._settings.reservation_time:
                self._agenda.wake(train, ready_at - self._settings.reservation_time)
                return
            if not self._request(train):
                return
        if self._time < ready_at:
            self._agenda.wake(train, ready_at)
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
                self._agenda.wake(train, self._time + max(1, floor(seconds)))

    def _request(self, train: SimulatedTrain) -> bool:
        """Ask for a train's next route. Returns whether it got one."""
        driver, legs = self._drivers[train.id], self._signalling.request(train)
        for leg in legs:
            driver.take(leg, self._restrictions.applied(leg, train.id, self._time).limits, self._time)
            self._events.append(Event(EventName.ROUTE_RESERVED, self._time, train.id, leg.route))
        if legs and train.at_call is not None:
            self._signalling.release_behind(train, driver.position)
        return bool(legs)

    def _report_call(self, train: SimulatedTrain, name: EventName, index: int) -> None:
        self._events.append(at_station(train, name, index, self._time))
        self._tell_connections(train, index)

    def _tell_connections(self, feeder: SimulatedTrain, call: int | None) -> None:
        """Tell the trains that wait for a feeder that it has reached a call or, with None, has gone."""
        for course in self._connections.arrive(feeder.id, call, self._time):
            if course in self.trains and self.trains[course].running:
                self._agenda.wake(self.trains[course], self._time)

    def _finish(self, train: SimulatedTrain) -> None:
        self._drivers[train.id].vehicle.remove()
        del self.trains[train.id]
        self._agenda.cancel(train.id)
        train.running = False
        self._signalling.release_all(train)
        self._tell_connections(train, None)
        self._events.append(Event(EventName.TRAIN_DELETED, self._time, train.id))
