"""Train parts: each is a stretch of a train's run, or of one of its coupled portions."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.timetables.connection_rows import LEFT_OUT, ConnectionRow, Role
from otdispatch.formats.timetables.railml.periods import DAILY, Period, read_periods
from otdispatch.formats.timetables.times import read_time
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call
from otdispatch.units import DAY, parse_number

# railML has no place for the name of a delay distribution, but allows attributes of other namespaces.
DISTRIBUTION_ATTRIBUTE = "{urn:otdispatch}distribution"

_AMOUNT = r"(\d{1,9}(?:[.,]\d+)?)"
_DURATION = re.compile(rf"P(?:0+Y)?(?:0+M)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?")
_ROLES = {"IsWaitingFor": Role.WAITS, "IsExpectedBy": Role.FEEDS} | dict.fromkeys(
    ("turnaround", "join", "split", "meet", "none"), Role.EITHER
)
_PLANNED_SCOPES = ("scheduled", "calculated", "published")
# What would change a run and is not read: the element, the attribute that shows it, and what applies instead.
_NOT_READ = {
    "formationTT": (("speed", "length"), "The formation's own figures count."),
    "sectionTT": (("trackInfo",), "The itinerary decides the track between stations."),
    "trackRef": (("ref",), "The itinerary decides the track between stations."),
    "runTimes": (("minimalTime",), "Running times follow from the train and the planned times."),
    "stopDescription": (("onRequest",), "The train always stops."),
}


@dataclass(eq=False, slots=True)
class TrainPart:
    """A <trainPart>. In its `connections`, `call` counts within the part, and `other` is the id of a train or part."""

    id: str
    number: str
    line: int | None
    period: Period
    is_cancelled: bool
    formation: str
    category: str
    distribution: str
    has_days: bool = False
    mean_delay: float = 0.0
    rows: list[tuple[Call, int | None]] = field(default_factory=list)
    connections: list[tuple[ConnectionRow, Period]] = field(default_factory=list)


def is_true(element: Element, attribute: str) -> bool:
    return element.get(attribute, "").strip().lower() in ("true", "1")


def in_order(elements: list[Element], attribute: str) -> list[Element]:
    """Elements sorted by the number in an attribute, if all have one, and else as in the file."""
    with suppress(ValueError):
        return sorted(elements, key=lambda element: int(element.get(attribute, "")))
    return elements


class PartReader:
    """Reads the parts of one file. `stations` maps the ids of its `ocp` elements to station codes."""

    def __init__(self, source: Source, root: Element, timetable: Timetable, stations: Mapping[str | None, str]) -> None:
        self._source, self._timetable, self._stations = source, timetable, stations
        self._periods = read_periods(source, root)
        self._formations = _names(root, "rollingstock/formations/formation", "name")
        self._categories = _names(root, "timetable/categories/category", "name", "code")
        self._tracks = _names(root, "infrastructure/tracks/track", "code", "name")

    def read(self, element: Element) -> TrainPart:
        formation = next((e.get("formationRef") for e in element.iterchildren("{*}formationTT")), None)
        part = TrainPart(
            element.get("id", ""),
            element.get("trainNumber", "").strip(),
            line_of(element),
            self._period(element),
            is_true(element, "cancellation"),
            self._formations.get(formation, ""),
            self._categories.get(element.get("categoryRef"), ""),
            element.get(DISTRIBUTION_ATTRIBUTE, ""),
        )
        for entry in in_order(xml.find_all(element, "ocpsTT/ocpTT"), "sequence"):
            self._read_entry(part, entry)
        for child in element.iter(*(f"{{*}}{name}" for name in _NOT_READ)):
            attributes, instead = _NOT_READ[xml.local_name(child)]
            for attribute in attributes:
                if child.get(attribute, "").strip() not in ("", "false", "0"):
                    self._timetable.not_read(f"{attribute} of <{xml.local_name(child)}>", line_of(child), instead)
        return part

    def _period(self, parent: Element) -> Period:
        for reference in parent.iterchildren("{*}operatingPeriodRef"):
            if (key := reference.get("ref")) in self._periods:
                return self._periods[key]
            instead = "Their trains count as running on every day."
            self._timetable.not_read("Operating periods that are not defined", line_of(reference), instead)
        return DAILY

    def _read_entry(self, part: TrainPart, entry: Element) -> None:
        reference, line = entry.get("ocpRef"), line_of(entry)
        if reference not in self._stations:
            problem = f"An entry refers to station '{reference}', which is not defined."
            self._source.fault("dangling", line, problem, "Export the timetable again.")
        station, stops = self._stations.get(reference, reference or ""), entry.get("ocpType") != "pass"
        track, min_dwell, mean_delay = entry.get("trackInfo", "").strip(), 0.0, 0.0
        scopes: dict[str | None, Element] = {}
        for child in entry.iterdescendants():
            match xml.local_name(child):
                case "times" if child.get("arrival") or child.get("departure"):
                    scopes[child.get("scope")] = child
                case "stopTimes":
                    min_dwell = self._duration(child, "minimalTime") * stops
                case "trackInfo":
                    track = track or child.get("track", "").strip()
                case "connection" if not is_true(child, "nonConnection"):
                    self._timetable.connection_rows += 1
                    part.connections += self._connection(child, part, station)
                case "mean" if not child.get("departureDelay", "").startswith("-"):
                    mean_delay = self._duration(child, "departureDelay")
                case "stopDescription" if any(xml.local_name(e) == "operatingPeriodRef" for e in child):
                    self._timetable.not_read("Stops on certain days only", line, "The train stops on every day.")
        if not track and entry.get("trackRef") and not (track := self._tracks.get(entry.get("trackRef"), "")):
            self._timetable.not_read("trackRef to a track with no name", line, "The train has no planned track.")
        if not part.rows:
            part.mean_delay, mean_delay = mean_delay, 0.0
        delays = mean_delay * stops, entry.get(DISTRIBUTION_ATTRIBUTE, "")
        part.rows.append((Call(station, stops, *self._times(part, scopes), min_dwell, track, *delays), line))

    def _times(self, part: TrainPart, scopes: Mapping[str | None, Element]) -> tuple[float | None, float | None]:
        times = next((scopes[scope] for scope in _PLANNED_SCOPES if scope in scopes), None)
        if times is None:
            for scope, element in scopes.items():
                self._timetable.not_read(f"Times of scope '{scope}'", line_of(element), "Such an entry has no time.")
            return None, None
        part.has_days |= bool(times.get("arrivalDay") or times.get("departureDay"))
        return (
            read_time(self._source, line_of(times), times.get("arrival"), times.get("arrivalDay")),
            read_time(self._source, line_of(times), times.get("departure"), times.get("departureDay")),
        )

    def _duration(self, element: Element, attribute: str) -> float:
        text = element.get(attribute, "").strip() or "PT0S"
        try:
            return _seconds(text)
        except ValueError:
            self._source.fault("bad-time", line_of(element), f"'{text}' is not a duration.", "Write it as PT45S.")
            return 0.0

    def _connection(self, element: Element, part: TrainPart, station: str) -> Iterator[tuple[ConnectionRow, Period]]:
        other, line = element.get("trainPartRef") or element.get("trainRef") or "", line_of(element)
        try:
            role, change_time = (
                _ROLES[element.get("connOperation", "none")],
                _seconds(element.get("minConnTime") or "P"),
            )
            limit = _seconds(text) if (text := element.get("maxConnTime")) else None
        except (KeyError, ValueError) as error:
            what = "an operation that is read" if isinstance(error, KeyError) else "a duration such as PT3M"
            subject = f"A connection of '{part.number or part.id}' at '{station}'"
            self._source.warn(
                "connection", line, f"{subject} cannot be understood: '{error.args[0]}' is not {what}.", LEFT_OUT
            )
            return
        turns = element.get("connOperation") == "turnaround"
        row = ConnectionRow(
            line,
            "",
            other,
            station,
            len(part.rows),
            role,
            change_time,
            limit,
            counts_from_arrival=True,
            may_turn_round=turns,
        )
        yield row, self._period(element)


def _names(root: Element, path: str, *attributes: str) -> dict[str | None, str]:
    """By id, the first of these attributes that each element has."""
    return {
        e.get("id"): next(filter(None, map(e.get, attributes)), "") for e in xml.find_all(root, path) if e.get("id")
    }


@lru_cache
def _seconds(text: str) -> float:
    match = _DURATION.fullmatch(text.strip())
    if match is None:
        raise ValueError(text)
    return sum(parse_number(n or "0") * unit for n, unit in zip(match.groups(), (DAY, 3600, 60, 1), strict=True))
