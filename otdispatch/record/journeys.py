"""What became of each train in a run, gathered from its events and decisions."""

from collections.abc import Mapping
from dataclasses import dataclass

from otdispatch.dispatch.decisions import Output
from otdispatch.messages import CALL_EVENTS, Event
from otdispatch.model import Call, Model


@dataclass(slots=True)
class Journey:
    """`last_delay` is the latest true report; `stood` is the time from each stand in a hold to moving on."""

    entry_delay: float | None = None
    last_delay: float | None = None
    arrived: bool = False
    holds: int = 0
    stood: float = 0.0
    call: int = -1

    @property
    def change(self) -> float | None:
        """Delay at exit less delay at entry. An early exit counts as on time."""
        if not self.arrived or self.entry_delay is None or self.last_delay is None:
            return None
        return max(0.0, self.last_delay) - self.entry_delay


class Journeys:
    """Without `entry_delays`, a train's entry delay is its first report."""

    def __init__(self, model: Model, entry_delays: Mapping[str, float] | None = None) -> None:
        self._model, self._entry_delays = model, entry_delays
        self.trains: dict[str, Journey] = {}
        # A released train stands on until the line is clear.
        self.released_at: dict[str, float] = {}

    def observe(self, event: Event, output: Output | None = None) -> Call | None:
        """Take in any event, with the core's answer. Returns what `call` would."""
        call = None
        if event.name in CALL_EVENTS:
            call = self.call(event)
        elif event.name == "routeEntry" and event.train in self.released_at:
            since = self.released_at.pop(event.train)
            self.trains[event.train].stood += max(0.0, (event.time or since) - since)
        elif event.name == "trainCreated":
            self.trains[event.train] = Journey(
                None if self._entry_delays is None else self._entry_delays.get(event.train, 0.0)
            )
        elif event.name == "trainDeleted" and event.train in self.trains:
            self.trains[event.train].arrived = True
        for decision in output.decisions if output else ():
            if decision.action == "release" and (journey := self.trains.get(decision.train)):
                journey.holds += 1
                if stood := decision.numbers.get("stood", 0.0):
                    journey.stood += stood
                    self.released_at[decision.train] = decision.time
        return call

    def call(self, event: Event) -> Call | None:
        """Take in an arrival, departure or pass. Returns its call, unless it is an echo or not in the timetable."""
        course = self._model.courses.get(event.train)
        if course is None:
            return None
        journey, calls = self.trains.setdefault(event.train, Journey()), course.calls
        is_same = journey.call >= 0 and calls[journey.call].station == event.station
        if is_same and event.name == "trainPass":
            return None
        if not (is_same and event.name == "trainDeparture"):
            for index in range(journey.call + 1, len(calls)):
                if calls[index].station == event.station:
                    journey.call = index
                    break
            else:
                return None
        call = calls[journey.call]
        is_last = journey.call == len(calls) - 1
        planned = call.last_time
        if event.name != "trainPass" and not is_last:
            planned = call.arrival if event.name == "trainArrival" else call.departure
        if planned is not None and event.time is not None:
            is_reported = event.delay is not None and (event.name != "trainArrival" or call.arrival is not None)
            journey.last_delay = event.delay if is_reported else event.time - planned
            if journey.entry_delay is None:
                journey.entry_delay = max(0.0, journey.last_delay or 0.0)
        return call
