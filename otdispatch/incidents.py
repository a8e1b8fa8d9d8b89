"""Incidents as plain data, and the messages that carry them.

They name stations and not routes, so one incident applies to every variant of a line. Each has a `kind`, a `place`,
and the times `start` and `until`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import ClassVar

from otdispatch.messages import Attributes, Command, Event, EventName, PositionSpeed, set_dwell_time, set_position_speed
from otdispatch.settings import IncidentSettings


@dataclass(frozen=True, slots=True)
class Place:
    """A station or, with `to`, the line from there to another. With no `track`, all its tracks."""

    station: str = ""
    to: str = ""
    track: str = ""

    @staticmethod
    def of(incident: IncidentSettings) -> "Place":
        station, to = incident.between or (incident.station, "")
        return Place(station, to, incident.track)

    def describe(self, names: Mapping[str, str]) -> str:
        """As in "track 2 at Birch", given the stations' names."""
        station, to = (names.get(code) or code for code in (self.station, self.to))
        if self.to:
            return f"{f'track {self.track}' if self.track else 'the line'} between {station} and {to}"
        return f"track {self.track} at {station}" if self.track else station or "the whole network"


@dataclass(frozen=True, slots=True)
class Closure:
    """No train is let onto the place. Unless it `is_planned`, the dispatcher does not know of it before its start."""

    kind: ClassVar[str] = "closure"
    place: Place
    start: float = 0.0
    until: float = inf
    is_planned: bool = False


@dataclass(frozen=True, slots=True)
class SpeedRestriction:
    """A limit of `speed` m/s. Unless it `is_planned`, the dispatcher does not know of it before its start."""

    kind: ClassVar[str] = "speed"
    place: Place
    speed: float
    start: float = 0.0
    until: float = inf
    is_planned: bool = False


@dataclass(frozen=True, slots=True)
class LongerStop:
    """A course stands for at least `dwell` seconds at a station, at which it is planned to arrive at `start`."""

    kind: ClassVar[str] = "dwell"
    course: str
    station: str
    dwell: float
    start: float = 0.0

    @property
    def place(self) -> Place:
        return Place(self.station)

    @property
    def until(self) -> float:
        return self.start + self.dwell


@dataclass(frozen=True, slots=True)
class Failure:
    """A train brakes at `time`, and may go on `duration` seconds later."""

    kind: ClassVar[str] = "failure"
    course: str
    time: float
    duration: float

    @property
    def start(self) -> float:
        return self.time

    @property
    def until(self) -> float:
        return self.time + self.duration


@dataclass(frozen=True, slots=True)
class FailureAtPlace(Failure):
    """A failure `after` so many seconds from when the train reaches the station `at`, or with `leaves`, leaves it.

    So it strikes at the same place however the train is dispatched, and `time` is only when that is expected.
    """

    place: Place
    at: str
    leaves: bool = False
    after: float = 0.0


TrackIncident = Closure | SpeedRestriction
# The incidents that the dispatcher carries out itself, so that they work in OpenTrack too.
AnnouncedIncident = Closure | SpeedRestriction | LongerStop


def announcement(incident: AnnouncedIncident) -> Event:
    """The event by which a driver tells the core of an incident. A record keeps it like any other."""
    place = incident.place
    fields: dict[str, object] = {"kind": incident.kind, "station": place.station, "to": place.to, "track": place.track}
    if isinstance(incident, LongerStop):
        fields |= {"course": incident.course, "dwell": incident.dwell, "from": incident.start}
    else:
        fields |= {"from": incident.start, "until": incident.until, "planned": "1" * incident.is_planned}
        fields["speed"] = incident.speed if isinstance(incident, SpeedRestriction) else ""
    attributes: Attributes = {key: str(value) for key, value in fields.items() if value != ""}
    return Event(EventName.INCIDENT, other=attributes)


def announced(event: Event) -> AnnouncedIncident | None:
    """The incident in an `announcement`, or None if the event is damaged."""
    fields = {key: str(value) for key, value in (event.other or {}).items()}
    try:
        kind, place = fields["kind"], Place(fields["station"], fields.get("to", ""), fields.get("track", ""))
        start = _number(fields["from"])
        if kind == LongerStop.kind:
            return LongerStop(fields["course"], place.station, _number(fields["dwell"]), start)
        until, is_planned = inf if fields["until"] == "inf" else _number(fields["until"]), "planned" in fields
        if kind == SpeedRestriction.kind and (speed := _number(fields["speed"])):
            return SpeedRestriction(place, speed, start, until, is_planned)
        return Closure(place, start, until, is_planned) if kind == Closure.kind else None
    except (KeyError, ValueError):
        return None


def _number(text: str) -> float:
    if not 0 <= (number := float(text)) < inf:
        raise ValueError(text)
    return number


def position_speed(restriction: SpeedRestriction, route: str, first: float, last: float) -> Command:
    """Limit the speed of all trains on a route, between two offsets."""
    limit = PositionSpeed(route, first, last, restriction.speed, restriction.start, restriction.until)
    return set_position_speed(limit)


def dwell_time(stop: LongerStop) -> Command:
    return set_dwell_time(stop.course, stop.station, stop.dwell)
