"""Rolling stock and timetable."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from otdispatch.units import KMH

TrainClass = Literal["long-distance", "regional", "freight"]

# Freight comes first, so that "express freight" is freight; regional next, for "regional express".
_PLAIN_NAMES: tuple[tuple[TrainClass, str], ...] = (
    ("freight", r"freight|cargo|goods|güter|gueter|náklad|naklad|\bfret\b|\bmerci\b"),
    ("regional", r"regio|local|commuter|suburban|stopping|s-bahn|osobn|nahverkehr|\b(rb|re|os)\b"),
    ("long-distance", r"long.?distance|express|inter.?city|euro.?city|high.?speed|fern|\b(ic|ec|ice|tgv)\b"),
)


@dataclass(frozen=True, slots=True)
class Formation:
    """A type of train. Only line files give acceleration and braking."""

    name: str
    category: str
    length: float
    top_speed: float
    acceleration: float | None = None
    braking: float | None = None

    @property
    def train_class(self) -> TrainClass:
        return classify(self.category, self.length, self.top_speed)


@lru_cache(maxsize=1024)
def classify(category: str, length: float, top_speed: float) -> TrainClass:
    """Class a train by its category's name where that is plain, and else by speed and length."""
    for train_class, pattern in _PLAIN_NAMES:
        if re.search(pattern, category.casefold()):
            return train_class
    speed = round(top_speed / KMH, 3)
    if speed <= 100 and length > 300:
        return "freight"
    return "long-distance" if speed >= 140 else "regional"


@dataclass(frozen=True, slots=True)
class Call:
    """One timetable entry: a stop or a pass. Either time may be missing. `track` is the planned track's name."""

    station: str
    stops: bool
    arrival: float | None = None
    departure: float | None = None
    min_dwell: float = 0.0
    track: str = ""
    # By how much a stop on the way is longer than its minimum dwell: on average, or by the distribution of this name.
    mean_delay: float = 0.0
    delay_distribution: str = ""

    @property
    def first_time(self) -> float | None:
        """When the train is planned to get here. A pass often has only a departure."""
        return self.departure if self.arrival is None else self.arrival

    @property
    def last_time(self) -> float | None:
        return self.arrival if self.departure is None else self.departure

    @property
    def reserve(self) -> float:
        """Planned dwell above the minimum."""
        if not self.stops or self.arrival is None or self.departure is None:
            return 0.0
        return max(0.0, self.departure - self.arrival - self.min_dwell)

    def earliest_departure(self, arrived_at: float) -> float:
        return max(self.departure or 0.0, arrived_at + self.min_dwell)


def backward_steps(calls: Sequence[Call]) -> list[int]:
    """The indexes of the calls at which time runs backwards."""
    found: list[int] = []
    latest = float("-inf")
    for index, call in enumerate(calls):
        for time in (call.arrival, call.departure):
            if time is not None:
                if time < latest and index not in found[-1:]:
                    found.append(index)
                latest = time
    return found


@dataclass(frozen=True, slots=True)
class CourseConnection:
    """A course waits at its call number `call` until `change_time` after the feeder has reached `feeder_call`.

    It waits until `max_wait` after its planned departure at most; None is for as long as it takes. In a turn-round, the
    course is run with the rolling stock of the feeder, which ends where the course begins.
    """

    call: int
    feeder: str
    feeder_call: int
    change_time: float
    max_wait: float | None = None
    is_turn_round: bool = False

    def departure(self, feeder_arrival: float, call: Call) -> float:
        """The earliest that this connection lets the course leave."""
        if self.max_wait is None or call.last_time is None:
            return feeder_arrival + self.change_time
        return min(feeder_arrival + self.change_time, call.last_time + self.max_wait)


@dataclass(frozen=True, slots=True)
class Course:
    """One train. Its first itinerary is the main one; the rest are alternatives, best first."""

    id: str
    formation: str
    itineraries: tuple[str, ...]
    calls: tuple[Call, ...]
    delay_distribution: str = ""
    connections: tuple[CourseConnection, ...] = ()
    # The mean entry delay that the timetable gives, in seconds.
    mean_delay: float | None = None


def next_call_at(station: str, calls: Sequence[Call], first: int) -> int | None:
    """The index of the next call at a station, from the index `first` on. A course can visit a station twice."""
    for index in range(first, len(calls)):
        if calls[index].station == station:
            return index
    return None
