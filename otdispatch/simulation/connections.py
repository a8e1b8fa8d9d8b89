"""When the trains that wait for feeders may leave."""

from collections.abc import Mapping
from math import inf

from otdispatch.simulation.fleet import TrainProfile
from otdispatch.simulation.train import SimulatedTrain


class Connections:
    """Keeps the arrivals of feeders. One that takes no part in the run, or is taken out of it, is not waited for."""

    def __init__(self) -> None:
        # For each feeder, the courses that have a connection from it.
        self.connecting: dict[str, tuple[str, ...]] = {}
        self._arrivals: dict[tuple[str, int | None], float] = {}

    def copy(self) -> "Connections":
        clone = Connections()
        clone.connecting, clone._arrivals = dict(self.connecting), dict(self._arrivals)
        return clone

    def expect(self, profile: TrainProfile) -> None:
        for connection in profile.connections:
            self.connecting[connection.feeder] = (*self.connecting.get(connection.feeder, ()), profile.id)

    def arrive(self, feeder: str, call: int | None, time: float) -> tuple[str, ...]:
        """Note a feeder's arrival. Returns the courses that have a connection from it."""
        courses = self.connecting.get(feeder, ())
        if courses:
            self._arrivals[feeder, call] = time
        return courses

    def earliest_departure(
        self, profile: TrainProfile, call: int, ready_at: float, trains: Mapping[str, SimulatedTrain]
    ) -> float:
        """When a train may leave a call. Infinity while it waits, without a limit, for a feeder still to come."""
        for connection in profile.connections:
            if connection.call == call:
                feeder = trains.get(connection.feeder)
                arrival = self._arrivals.get((connection.feeder, connection.feeder_call))
                if arrival is None:
                    arrival = inf if feeder and feeder.next_call <= connection.feeder_call else -inf
                ready_at = max(ready_at, connection.departure(arrival, profile.calls[call]))
        return ready_at
