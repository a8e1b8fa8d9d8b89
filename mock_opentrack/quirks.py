"""Turn the simulator's plain events into what captures of OpenTrack show."""

from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from random import Random

from mock_opentrack.faults import Faults
from otdispatch.messages import Event, EventName
from otdispatch.model import Model

_STOP_TYPES = ("stopUnknown", "stopUnexpected")


class Quirks:
    def __init__(self, model: Model, release_time: float, faults: Faults, random: Random) -> None:
        self._model, self._faults, self._random = model, faults, random
        self._release_time = round(release_time)
        self._later: list[tuple[float, int, Event]] = []
        self._numbers = count()
        self._routes: dict[str, list[str]] = {}
        self._has_stopped: set[str] = set()

    @property
    def is_done(self) -> bool:
        return not self._later

    def dress(self, events: list[Event], now: float) -> list[Event]:
        dressed: list[Event] = []
        while self._later and self._later[0][0] <= now:
            dressed.append(heappop(self._later)[2])
        for event in events:
            if event.name == EventName.TRAIN_STOPPED:
                event = replace(event, other={"stopType": self._random.choice(_STOP_TYPES)})
            follows_departure = (
                bool(dressed) and dressed[-1].name == EventName.TRAIN_DEPARTURE and dressed[-1].train == event.train
            )
            # The two come in either order.
            swap = event.name == EventName.ROUTE_ENTRY and follows_departure and self._random.random() < 0.5
            dressed.insert(len(dressed) - swap, event)
            dressed += self._consequences(event, now)
        if "ping" in self._faults and now % 60 == 0:
            dressed.append(Event(EventName.PING, now))
        if "time-steps-back" in self._faults:
            dressed = [replace(e, time=now - 1) if self._random.random() < 0.2 else e for e in dressed]
        return dressed

    def _consequences(self, event: Event, now: float) -> list[Event]:
        name, train = event.name, event.train
        if name == EventName.ROUTE_RESERVED:
            self._routes.setdefault(train, []).append(event.route)
        elif name == EventName.ROUTE_ENTRY:
            vertex = self._model.vertices[self._model.routes[event.route].vertices[0]]
            signal = {"signalID": f"{vertex.document}-{vertex.number}", "signalType": "Main/Distant"}
            return [Event(EventName.SIGNAL_PASSED, now, train, event.route, other={**signal})] if vertex.signal else []
        elif name == EventName.ROUTE_EXIT:
            self._routes[train].remove(event.route)
            self._delay(Event(EventName.ROUTE_RELEASED, now + self._release_time, train, event.route))
        elif name == EventName.TRAIN_ARRIVAL:
            self._has_stopped.add(train)
        elif name == EventName.TRAIN_DEPARTURE and train in self._has_stopped:
            self._delay(Event(EventName.TRAIN_PASS, now + 1, train, station=event.station, delay=0.0))
        elif name == EventName.TRAIN_DELETED:
            for route in self._routes.pop(train, []):
                self._delay(
                    Event(EventName.ROUTE_PART_RELEASED, now + self._release_time, train, route, other={"partID": "1"})
                )
                self._delay(Event(EventName.ROUTE_RELEASED, now + self._release_time + 2, train, route))
        return []

    def _delay(self, event: Event) -> None:
        heappush(self._later, (event.time or 0.0, next(self._numbers), event))
