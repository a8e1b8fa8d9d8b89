"""Events from OpenTrack and commands to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple

from otdispatch.units import KMH
from otdispatch.wire_names import SET_ROUTE_ALLOWED, TRAIN_ARRIVAL, TRAIN_DEPARTURE, TRAIN_PASS, StopType
from otdispatch.wire_names import CommandName as CommandName
from otdispatch.wire_names import EventName as EventName

Attributes = dict[str, str | float]


# The attribute under which a record keeps what a planner computed in a pause.
PLAN_UPDATE: Final = "thought"
# The attribute under which an agent that attaches is told of the orders from the desk that were in force.
DESK_STATE: Final = "orders"

# The events by which a train reports at a station.
CALL_EVENTS: Final = (TRAIN_ARRIVAL, TRAIN_DEPARTURE, TRAIN_PASS)

_NUMERIC: Final = frozenset({"time", "delay", "routeOffset"})
# About 30 years: beyond it, a number is damage and not a time or a distance.
_LARGEST_NUMBER: Final = 1e9


def _number(name: str, value: object) -> float:
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= _LARGEST_NUMBER:
        raise ValueError(f"{name}={value!r:.40} is not a finite number of a plausible size")
    return number


def _typed(attributes: Mapping[str, object]) -> Attributes:
    return {key: _number(key, value) if key in _NUMERIC else str(value) for key, value in attributes.items()}


def _take_number(attributes: Attributes, name: str) -> float | None:
    value = attributes.pop(name, None)
    return None if value is None else float(value)


@dataclass(slots=True, init=False)
class Event:
    """Something that happened. `other` keeps the attributes that have no field."""

    name: EventName
    time: float | None
    train: str
    route: str
    station: str
    delay: float | None
    offset: float | None
    other: Attributes | None

    # Written out, because mypyc cannot compile the one that a dataclass makes.
    def __init__(
        self,
        name: EventName,
        time: float | None = None,
        train: str = "",
        route: str = "",
        station: str = "",
        delay: float | None = None,
        offset: float | None = None,
        other: Attributes | None = None,
    ) -> None:
        self.name = name
        self.time = time
        self.train = train
        self.route = route
        self.station = station
        self.delay = delay
        self.offset = offset
        self.other = other

    @staticmethod
    def from_attributes(name: str, attributes: Mapping[str, object]) -> "Event":
        """Build an event from OTD attributes. Raises ValueError for a number that is not one."""
        rest = _typed(attributes)
        return Event(
            EventName(name),
            _take_number(rest, "time"),
            str(rest.pop("trainID", "")),
            str(rest.pop("routeID", "")),
            str(rest.pop("stationID", "")),
            _take_number(rest, "delay"),
            _take_number(rest, "routeOffset"),
            rest or None,
        )

    def attributes(self) -> Attributes:
        ids = {"trainID": self.train, "routeID": self.route, "stationID": self.station}
        numbers = {"routeOffset": self.offset, "time": self.time, "delay": self.delay}
        return {
            **{key: text for key, text in ids.items() if text},
            **{key: number for key, number in numbers.items() if number is not None},
            **(self.other or {}),
        }


@dataclass(slots=True, init=False, unsafe_hash=True)
class Command:
    """An order to OpenTrack. It is never changed, but a frozen one would take four times as long to make."""

    name: CommandName
    train: str
    route: str
    time: float | None
    other: tuple[tuple[str, str], ...]

    def __init__(
        self,
        name: CommandName,
        train: str = "",
        route: str = "",
        time: float | None = None,
        other: tuple[tuple[str, str], ...] = (),
    ) -> None:
        self.name = name
        self.train = train
        self.route = route
        self.time = time
        self.other = other

    @staticmethod
    def from_attributes(name: str, attributes: Mapping[str, object]) -> "Command":
        rest = _typed(attributes)
        train, route = str(rest.pop("trainID", "")), str(rest.pop("routeID", ""))
        time = _take_number(rest, "time")
        return Command(CommandName(name), train, route, time, tuple((key, str(value)) for key, value in rest.items()))

    def attributes(self) -> Attributes:
        ids = {"trainID": self.train, "routeID": self.route}
        found: Attributes = {key: text for key, text in (*ids.items(), *self.other) if text}
        return found if self.time is None else {**found, "time": self.time}

    @property
    def flag(self) -> bool:
        return dict(self.other).get("flag", "").lower() in ("1", "true")

    @property
    def station(self) -> str:
        return dict(self.other).get("stationID", "")

    @property
    def priority(self) -> int | None:
        text = dict(self.other).get("priority", "")
        return int(text) if text.isdecimal() else None


class PositionSpeed(NamedTuple):
    """A limit of `speed` m/s on a route between two offsets, for one `course` or for all."""

    route: str
    first: float
    last: float
    speed: float
    start: float
    until: float
    course: str = ""


PAUSE: Final = Command(CommandName.PAUSE_SIMULATION)
START: Final = Command(CommandName.START_SIMULATION)


def attach(time: float | None, left_at: float | None = None, memory: str = "", orders: str = "") -> Event:
    """The event for attaching in mid-run.

    An earlier agent may have left at the time `left_at`, with its core's checkpoint (`memory`) and the desk's `orders`.
    """
    left: Attributes = {"leftAt": str(left_at), "memory": memory, **({DESK_STATE: orders} if orders else {})}
    return Event(EventName.ATTACH, time, other=None if left_at is None else left)


def left_behind(event: Event) -> tuple[float, str, str]:
    """The `left_at`, `memory` and `orders` of an event for attaching. With no earlier agent, the time is infinity."""
    left = event.other or {}
    return float(left.get("leftAt", math.inf)), str(left.get("memory", "")), str(left.get(DESK_STATE, ""))


def allow(train: str, route: str) -> Command:
    return Command(SET_ROUTE_ALLOWED, train, route)


def disallow(train: str, route: str) -> Command:
    return Command(CommandName.SET_ROUTE_DISALLOWED, train, route)


def position_report(train: str) -> Command:
    """Ask for a single report."""
    return Command(CommandName.SET_SEND_POSITION_REPORTS, train, "", None, (("flag", "1"),))


def position_reports(train: str, interval: float | None) -> Command:
    """Ask for a report every `interval` seconds, or for no more."""
    return Command(CommandName.SET_SEND_POSITION_REPORTS, train, "", interval, (("flag", "1" if interval else "0"),))


def start_itinerary(train: str, priority: int) -> Command:
    """Have a train start on its itinerary of this priority. The main itinerary has 1."""
    return Command(CommandName.SET_PRIORITY_OF_START_ITINERARY, train, "", None, (("priority", str(priority)),))


def pause_at(time: float) -> Command:
    return Command(CommandName.SET_SIMULATION_PAUSE_TIME, time=time)


def set_dwell_time(train: str, station: str, seconds: float) -> Command:
    return Command(CommandName.SET_DWELL_TIME, train, "", seconds, (("stationID", station),))


def set_position_speed(limit: PositionSpeed) -> Command:
    fields = {"speed": f"{limit.speed / KMH:g}", "startRouteID": limit.route, "startRouteOffset": f"{limit.first:.1f}"}
    fields |= {"endRouteID": limit.route, "endRouteOffset": f"{limit.last:.1f}"}
    if limit.start > 0:
        fields["startTime"] = f"{limit.start:.0f}"
    if limit.until < math.inf:
        fields["endTime"] = f"{limit.until:.0f}"
    return Command(CommandName.SET_POSITION_SPEED, limit.course, other=tuple(fields.items()))


def read_position_speed(command: Command) -> PositionSpeed | None:
    """The limit in a `setPositionSpeed`. None if that is damaged, or spans several routes."""
    fields = dict(command.other)
    try:
        route, speed = fields["startRouteID"], float(fields["speed"]) * KMH
        first, last = float(fields["startRouteOffset"]), float(fields["endRouteOffset"])
        start, until = float(fields.get("startTime", "-inf")), float(fields.get("endTime", "inf"))
    except (KeyError, ValueError):
        return None
    is_valid = speed > 0 and fields.get("endRouteID") == route
    return PositionSpeed(route, first, last, speed, start, until, command.train) if is_valid else None


def stop_attributes(stop_type: StopType) -> Attributes:
    """What a `trainStopped` says beside the train's position."""
    return {"stopType": stop_type.value}


def motion_attributes(speed: float, acceleration: float) -> Attributes:
    """What a `trainPositionReport` says beside the train's position and delay."""
    return {"speed": f"{speed:.1f}", "acceleration": f"{acceleration:.2f}"}
