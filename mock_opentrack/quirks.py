"""Turn the simulator's plain events into what captures of OpenTrack show."""

from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from random import Random

from mock_opentrack.faults import Faults
from otdispatch.messages import Attributes, Event, EventName, stop_attributes
from otdispatch.simulation.fleet import Fleet
from otdispatch.wire_names import StopType

_STOP_TYPES = (StopType.UNKNOWN, StopType.UNEXPECTED)


class Quirks:
    """Adds the events that OpenTrack sends and a simulator does not, and disturbs their order as OpenTrack does."""

    def __init__(self, fleet: Fleet, faults: Faults, random: Random) -> None:
        self._model, self._profiles, self._faults, self._random = fleet.model, fleet.profiles, faults, random
        self._release_time = round(fleet.settings.release_time)
        self._later: list[tuple[float, int, Event]] = []
        self._numbers = count()
        self._routes: dict[str, list[str]] = {}
        self._has_stopped: set[str] = set()
        # By the course of a turn-round: its feeder, and the feeder's route on which the stock stands.
        self._under_stock: dict[str, tuple[str, str]] = {}

    @property
    def is_done(self) -> bool:
        """Whether no event is still to be sent."""
        return not self._later

    def apply(self, events: list[Event], now: float) -> list[Event]:
        """What goes on the wire in the second `now`."""
        sent: list[Event] = []
        while self._later and self._later[0][0] <= now:
            sent.append(heappop(self._later)[2])
        for event in events:
            if event.name == EventName.TRAIN_STOPPED:
                event = replace(event, other=stop_attributes(self._random.choice(_STOP_TYPES)))
            follows_departure = (
                bool(sent) and sent[-1].name == EventName.TRAIN_DEPARTURE and sent[-1].train == event.train
            )
            # OpenTrack sends a departure and the entry into its route in either order.
            swap = event.name == EventName.ROUTE_ENTRY and follows_departure and self._random.random() < 0.5
            sent.insert(len(sent) - swap, event)
            sent += self._follow_ups(event, now)
        if "ping" in self._faults and now % 60 == 0:
            sent.append(Event(EventName.PING, now))
        if "time-steps-back" in self._faults:
            sent = [replace(e, time=now - 1) if self._random.random() < 0.2 else e for e in sent]
        return sent

    def _follow_ups(self, event: Event, now: float) -> list[Event]:
        name, train = event.name, event.train
        if name == EventName.ROUTE_RESERVED:
            self._routes.setdefault(train, []).append(event.route)
        elif name == EventName.ROUTE_ENTRY:
            vertex = self._model.vertices[self._model.routes[event.route].vertices[0]]
            signal: Attributes = {"signalID": f"{vertex.document}-{vertex.number}", "signalType": "Main/Distant"}
            return [Event(EventName.SIGNAL_PASSED, now, train, event.route, other=signal)] if vertex.signal else []
        elif name == EventName.ROUTE_EXIT:
            self._routes[train].remove(event.route)
            self._send_later(Event(EventName.ROUTE_RELEASED, now + self._release_time, train, event.route))
        elif name == EventName.TRAIN_ARRIVAL:
            self._has_stopped.add(train)
        elif name == EventName.TRAIN_DEPARTURE and train in self._has_stopped:
            # OpenTrack echoes a departure from an intermediate stop with a pass, whose delay is false.
            self._send_later(Event(EventName.TRAIN_PASS, now + 1, train, station=event.station, delay=0.0))
        elif name == EventName.TRAIN_DEPARTURE and train in self._under_stock:
            self._release_last_route(*self._under_stock.pop(train), now)
        elif name == EventName.TRAIN_DELETED:
            turn = self._profiles[train].turn_round if train in self._profiles else None
            for route in self._routes.pop(train, []):
                if turn and route in turn.platforms:
                    self._under_stock[turn.course] = train, route
                else:
                    self._release_last_route(train, route, now)
        return []

    def _release_last_route(self, train: str, route: str, now: float) -> None:
        """A route that a train never left is released in two steps."""
        time = now + self._release_time
        self._send_later(Event(EventName.ROUTE_PART_RELEASED, time, train, route, other={"partID": "1"}))
        self._send_later(Event(EventName.ROUTE_RELEASED, time + 2, train, route))

    def _send_later(self, event: Event) -> None:
        heappush(self._later, (event.time or 0.0, next(self._numbers), event))
