"""The line file: a railway and its traffic, short enough to type."""

import datetime
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from otdispatch.errors import refuse, suggest
from otdispatch.formats import limits
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.settings import Names, Number, Rate, Seconds, Share, Speed, Table
from otdispatch.units import parse_clock

VERSION = 1


def _clock(value: object) -> float:
    if not isinstance(value, str | datetime.time):
        raise ValueError('write a time of day, such as "07:05"')
    return parse_clock(str(value))


def _printable(name: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
        raise ValueError("remove the control characters")
    return name


Clock = Annotated[float, BeforeValidator(_clock)]
Label = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
Name = Annotated[Label, Field(min_length=1)]
Length = Annotated[Number, Field(ge=1, le=10_000)]
Sidings = Annotated[tuple[Annotated[Length, Field(ge=50)], ...], Field(max_length=20)]


class Place(Table):
    """A station or a halt. `speed` is the limit from here to the next place listed."""

    code: Name
    name: Label = ""
    km: Annotated[Number, Field(ge=-20_000, le=20_000)]
    halt: bool = False
    sidings: Sidings = ()
    sidings_back: Sidings | None = None
    speed: Speed | None = None


class Branch(Table):
    """Its kilometres count from the junction."""

    junction: Name
    side: Literal["end", "start"] = "end"
    speed: Speed | None = None
    stations: Annotated[tuple[Place, ...], Field(min_length=1)]


class TrainType(Table):
    category: Label = ""
    length: Length
    speed: Speed
    acceleration: Rate | None = None
    braking: Rate | None = None


class Times(Table):
    arrival: Clock | None = None
    departure: Clock | None = None
    dwell: Seconds | None = None
    min_dwell: Seconds | None = None


class Service(Table):
    """One course, or `count` of them at a fixed interval."""

    id: Name
    type: Name
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    departure: Clock
    stops: Names = ()
    dwell: Seconds = 60.0
    min_dwell: Seconds = 30.0
    times: dict[str, Times] = {}
    every: Seconds | None = None
    count: Annotated[int, Field(ge=1)] = 1


class LineFile(Table):
    version: int = VERSION
    name: Label = "Line"
    speed: Speed = 160.0
    siding_speed: Speed = 60.0
    block_length: Annotated[Number, Field(ge=200, le=100_000)] = 1500.0
    supplement: Share = 0.07
    stations: Annotated[tuple[Place, ...], Field(min_length=2)]
    branches: tuple[Branch, ...] = ()
    types: dict[Name, TrainType]
    courses: tuple[Service, ...]

    def places(self) -> list[Place]:
        return [*self.stations, *(place for branch in self.branches for place in branch.stations)]


Complain = Callable[[toml.Place, str, str], None]


def complainer(source: Source) -> Complain:
    def complain(place: toml.Place, problem: str, remedy: str) -> None:
        source.fault("line-file", toml.line_of(source.text, place), problem, remedy)

    return complain


def read_line_file(path: Path, encoding: str | None = None) -> tuple[Source, LineFile]:
    source, data = toml.read_toml(path, encoding)
    version = data.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        problem = f"It is a line file of version {version}, and this program reads up to {VERSION}."
        raise refuse("newer-format", problem, "Upgrade otdispatch.", path, toml.line_of(source.text, ["version"]))
    line = toml.validate(LineFile, data, str(path), source.text)
    limits.check_count(len(line.places()), limits.LINE_STATIONS, "stations", path)
    limits.check_count(sum(service.count for service in line.courses), limits.LINE_COURSES, "courses", path)
    kilometres = abs(line.stations[-1].km - line.stations[0].km) + sum(b.stations[-1].km for b in line.branches)
    limits.check_count(kilometres * 1000 / line.block_length, limits.LINE_BLOCKS, "blocks", path)
    _check_places(line, complainer(source))
    _check_services(line, complainer(source))
    source.raise_faults()
    return source, line


def _check_places(line: LineFile, complain: Complain) -> None:
    seen: dict[str, Place] = {}
    chains: list[tuple[toml.Place, Branch | None]] = [(("stations",), None)]
    chains += [(("branches", number, "stations"), branch) for number, branch in enumerate(line.branches)]
    for where, branch in chains:
        places = branch.stations if branch else line.stations
        if branch and (branch.junction not in seen or seen[branch.junction].halt):
            problem = f"The junction '{branch.junction}' is not a station listed before its branch."
            complain((*where[:2], "junction"), problem, suggest(branch.junction, seen))
        sense = 1 if branch or places[-1].km >= places[0].km else -1
        previous = 0.0 if branch else None
        for number, place in enumerate(places):
            at = (*where, number)
            if place.code in seen:
                complain(at, f"The code '{place.code}' is used twice.", "Give each station its own.")
            if previous is not None and (place.km - previous) * sense <= 0:
                remedy = "List stations in order along the line. A branch counts from 0 at its junction."
                complain((*at, "km"), f"'{place.code}' at km {place.km:g} is out of order.", remedy)
            is_end = number == len(places) - 1 or (number == 0 and not branch)
            if place.halt and (is_end or place.sidings or place.sidings_back):
                complain(
                    at,
                    f"'{place.code}' is a halt, so it cannot end a line or have sidings.",
                    "Remove 'halt'.",
                )
            seen[place.code], previous = place, place.km


def _check_services(line: LineFile, complain: Complain) -> None:
    places = {place.code: place for place in line.places()}
    for number, service in enumerate(line.courses):
        at = ("courses", number)
        if service.type not in line.types:
            complain((*at, "type"), f"There is no train type '{service.type}'.", suggest(service.type, line.types))
        if service.count > 1 and not service.every:
            complain((*at, "count"), f"'{service.id}' has a count but no interval.", 'Add, say, every = "30min".')
        named = [
            ("from", service.origin),
            ("to", service.destination),
            *(("times", code) for code in service.times),
        ]
        for key, code in named + [("stops", code) for code in service.stops if service.stops != ("all",)]:
            if code not in places:
                complain((*at, key), f"There is no station '{code}'.", suggest(code, places))
            elif key in ("from", "to") and places[code].halt:
                complain((*at, key), f"A course cannot begin or end at the halt '{code}'.", "Remove its 'halt'.")
