"""What a train's driver does: keep to the speed limits, and stop at platforms and at the last signal granted."""

from dataclasses import dataclass
from math import inf, sqrt

from otdispatch.simulation.fleet import Leg
from otdispatch.simulation.motion import Limit
from otdispatch.simulation.train import SimulatedTrain
from otdispatch.sumo.vehicle import TOLERANCE, Vehicle

# Below this speed, SUMO takes a train to stand.
_STANDING = 0.1


@dataclass(slots=True)
class _SpeedLimit:
    """A speed limit, which binds while the train's head is between these positions."""

    start: float
    end: float
    speed: float


class Driver:
    """Gives SUMO one train's speed limit and stopping point. SUMO decides how it accelerates and brakes.

    `position` and `speed` are as SUMO last reported them.
    """

    def __init__(self, train: SimulatedTrain, vehicle: Vehicle) -> None:
        self._train, self.vehicle = train, vehicle
        self.position, self.speed = train.profile.offset, 0.0
        self._limits: list[_SpeedLimit] = []
        self._top_speed = 0.0

    @property
    def stands(self) -> bool:
        return self.speed < _STANDING

    def has_reached(self, position: float) -> bool:
        return position <= self.position + TOLERANCE

    def take(self, leg: Leg, limits: tuple[Limit, ...], time: float) -> None:
        """Add a reserved leg to the train's track. The first leg places the train, and a later one may reverse it."""
        train, is_placed = self._train, False
        if not train.path:
            self._note(time, train.profile.starts[leg], 0.0, 0.0)
            self.vehicle.extend(leg.route, train.authority)
        elif leg.turns_at is not None:
            signal = train.authority - leg.turns_at
            train.reverse(leg, self.position)
            self.vehicle.reverse(signal, leg.route, train.authority)
            self._limits.clear()
        else:
            self.vehicle.extend(leg.route, train.authority)
            is_placed = True
        start = train.authority if self._limits else -inf
        for end, speed in limits:
            self._limits.append(_SpeedLimit(start, train.authority + end + train.profile.length, speed))
            start = train.authority + end
        train.take(leg)
        if not is_placed:
            self.vehicle.place(self.position)

    def enter_at_speed(self, time: float) -> None:
        """Bring the train in from outside the model, as fast as its speed limits and its first stop allow."""
        ahead = [(limit.start, limit.speed) for limit in self._limits if limit.end > self.position]
        ahead.append((min(self._next_call()[1], self._train.authority), 0.0))
        speed = min(sqrt(v**2 + 2 * self.vehicle.braking * max(0.0, at - self.position)) for at, v in ahead)
        self.vehicle.place(self.position, speed)
        self._note(time, self.position, speed, 0.0)

    def read_position(self, time: float) -> bool:
        """Ask SUMO where the train is. False if it has run off the end of its track."""
        state = self.vehicle.locate()
        self._note(time, *(state or (self._train.authority, self.speed, 0.0)))
        return state is not None

    def call_reached(self) -> int | None:
        """The timetable's next stop, once the train stands there."""
        call, position = self._next_call()
        return call if self.stands and self.has_reached(position) else None

    def drive(self, *, is_broken_down: bool) -> None:
        self._limits = [limit for limit in self._limits if limit.end > self.position]
        for limit in self._limits:
            if limit.speed < self.speed and limit.start - self.position <= self._braking_distance(
                self.speed, limit.speed
            ):
                limit.start = -inf
        binding = [limit.speed for limit in self._limits if self.has_reached(limit.start)]
        self._top_speed = 0.0 if is_broken_down else min(binding)
        self.vehicle.drive(self._stop_position(), self._top_speed)

    def distance_to_request(self, seconds_ahead: float, metres_ahead: float, speed: float) -> float:
        """How far it runs before it asks for the next route, a little before it would have to brake for the signal."""
        train = self._train
        if not train.options or self._next_call()[0] is not None:
            return inf
        to_signal = train.authority - self.position - TOLERANCE
        if train.must_reverse:
            return to_signal if self.stands else inf
        return to_signal - max(metres_ahead, self._braking_distance(speed, 0.0) + speed * seconds_ahead)

    @property
    def highest_speed(self) -> float:
        """The highest speed that the train can have before the driver next acts."""
        return max(self.speed, self._top_speed)

    def seconds_unattended(self, to_request: float) -> float:
        """For how long nothing can happen to the train. Asking SUMO every second would take most of a run's time."""
        position, speed, to_stop = self.position, self.highest_speed, self._stop_position() - self.position
        if self.stands and (to_stop <= TOLERANCE or not self._top_speed):
            return inf
        distances = [to_request, to_stop, *(mark[0] - TOLERANCE - position for mark in self._train.marks[:1])]
        for limit in self._limits:
            distances.append(limit.end - position)
            if limit.speed < speed and not self.has_reached(limit.start):
                distances.append(limit.start - position - self._braking_distance(speed, limit.speed))
        seconds = min(distances) / speed
        return seconds if self._top_speed else min(seconds, 1.0)

    def _braking_distance(self, speed: float, to_speed: float) -> float:
        """The braking distance, including the second that passes before SUMO acts on an order."""
        return (speed**2 - to_speed**2) / (2 * self.vehicle.braking) + speed

    def _next_call(self) -> tuple[int | None, float]:
        """The next stop of the timetable on the reserved routes, and its position."""
        train = self._train
        for start, leg in train.path[train.legs_behind :]:
            for offset, call in leg.calls:
                if call >= train.next_call and train.profile.calls[call].stops:
                    return call, start + offset
        return None, inf

    def _stop_position(self) -> float:
        return min(self._next_call()[1], self._train.authority if self._train.options else inf)

    def _note(self, time: float, position: float, speed: float, acceleration: float) -> None:
        self.position, self.speed = position, speed
        # Position reports are read from the phases.
        self._train.phases = [(time - 1e-3, position, speed, acceleration, time + 1, position)]
