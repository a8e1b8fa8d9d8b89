"""The line file: a railway and its traffic, short enough to type."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from otdispatch.errors import refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.own.line_checks import SHORTEST_SIDING, check_commas, check_places, check_services
from otdispatch.settings import Clock, Names, Number, Rate, Seconds, Settings, Share, Speed, Table
from otdispatch.units import parse_duration

VERSION = 3
# Below these seconds, a duration without a unit was probably meant as minutes, or `1:00` as an hour.
_SHORTEST_LIKELY = {"every": 90, "change_time": 30, "max_wait": 60, "turn_time": 60, "dwell": 10, "min_dwell": 5}


def _printable(name: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
        raise ValueError("remove the control characters")
    return name


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _siding(value: object, check: ValidatorFunctionWrapHandler) -> object:
    """`700` is short for `{ length = 700 }`. A fault in it must not name the key `length`, which nobody typed."""
    if isinstance(value, dict):
        return check(value)
    try:
        return check({"length": value})
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


Label = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
Name = Annotated[Label, Field(min_length=1)]
Length = Annotated[Number, Field(ge=1, le=10_000)]


class Siding(Table):
    length: Annotated[Length, Field(ge=SHORTEST_SIDING)]
    platform: bool = True


Sidings = Annotated[
    tuple[Annotated[Siding, WrapValidator(_siding)], ...], Field(max_length=20), BeforeValidator(_listed)
]


class LinePlace(Table):
    """A station or a halt. `speed` holds from here to the next place listed, and `single` to the next station."""

    code: Name
    name: Label = ""
    km: Annotated[Number, Field(ge=-20_000, le=20_000)]
    halt: bool = False
    sidings: Sidings = ()
    sidings_back: Sidings | None = None
    shared: Sidings = ()
    platforms: Annotated[int, Field(ge=1, le=20)] | None = None
    speed: Speed | None = None
    single: bool | None = None


class Branch(Table):
    """A branch line. Its kilometres count from the junction."""

    junction: Name
    side: Literal["end", "start"] = "end"
    speed: Speed | None = None
    single: bool | None = None
    flat: bool = False
    stations: Annotated[tuple[LinePlace, ...], Field(min_length=1)]


class LineTrainType(Table):
    category: Label = ""
    length: Length
    speed: Speed
    acceleration: Rate | None = None
    braking: Rate | None = None


class Times(Table):
    """What a course plans for one visit of a station."""

    arrival: Clock | None = None
    departure: Clock | None = None
    dwell: Seconds | None = None
    min_dwell: Seconds | None = None
    track: Label = ""


class LineConnection(Table):
    """A connection that a course keeps."""

    at: Name
    feeder: Name
    change_time: Seconds = 120.0
    max_wait: Seconds | None = None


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
    reverses_at: Names = ()
    # For each station, one table for each visit.
    times: dict[str, Annotated[tuple[Times, ...], BeforeValidator(_listed)]] = {}
    connections: Annotated[tuple[LineConnection, ...], BeforeValidator(_listed)] = ()
    turns_from: Name | None = None
    turn_time: Seconds = 300.0
    every: Seconds | None = None
    count: Annotated[int, Field(ge=1)] = 1


class LineFile(Table):
    version: int = VERSION
    name: Label = "Line"
    speed: Speed = 160.0
    siding_speed: Speed = 60.0
    single: bool = False
    wrong_line: bool = False
    block_length: Annotated[Number, Field(ge=200, le=100_000)] = 1500.0
    supplement: Share = 0.07
    stations: Annotated[tuple[LinePlace, ...], Field(min_length=2)]
    branches: tuple[Branch, ...] = ()
    types: dict[Name, LineTrainType]
    courses: tuple[Service, ...]

    def places(self) -> list[LinePlace]:
        return [*self.stations, *(place for branch in self.branches for place in branch.stations)]

    @property
    def is_two_way(self) -> bool:
        """Whether the two directions share or cross track anywhere."""
        return (
            self.single
            or any(place.single or place.shared or place.platforms for place in self.places())
            or any(branch.single or branch.flat for branch in self.branches)
            or any(service.reverses_at for service in self.courses)
        )


# Notes a fault: the key at which it lies, the problem and the remedy.
Complain = Callable[[toml.KeyPath, str, str], None]


def complainer(source: Source) -> Complain:
    def complain(place: toml.KeyPath, problem: str, remedy: str) -> None:
        source.fault("line-file", toml.line_of(source.text, place), problem, remedy)

    return complain


def read_line_file(path: Path, encoding: str | None = None, *, track_only: bool = False) -> tuple[Source, LineFile]:
    """With `track_only`, its courses and train types are ignored, and may be missing."""
    source, data = toml.read_toml(path, encoding)
    return source, line_file_of(source, data, track_only=track_only)


def line_file_of(source: Source, data: Mapping[str, Any], *, track_only: bool = False) -> LineFile:
    path, version = source.path, data.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        problem = f"It is a line file of version {version}, and this program reads up to {VERSION}."
        raise refuse("newer-format", problem, "Upgrade otdispatch.", path, toml.line_of(source.text, ["version"]))
    check_commas(source)
    # A line file may carry the tables of a config.
    own = {key: value for key, value in data.items() if key not in Settings.model_fields}
    if track_only:
        own |= {"types": {}, "courses": []}
    line = toml.validate(LineFile, own, str(path), source.text)
    limits.check_count(len(line.places()), limits.LINE_STATIONS, "stations", path)
    limits.check_count(sum(service.count for service in line.courses), limits.LINE_COURSES, "courses", path)
    kilometres = abs(line.stations[-1].km - line.stations[0].km) + sum(b.stations[-1].km for b in line.branches)
    limits.check_count(kilometres * 1000 / line.block_length, limits.LINE_BLOCKS, "blocks", path)
    check_places(line, complainer(source))
    check_services(line, complainer(source))
    warn_of_short_durations(source, line.courses, own["courses"])
    source.raise_faults()
    return line


def warn_of_short_durations(source: Source, services: Sequence[Service], typed: Sequence[Mapping[str, Any]]) -> None:
    """Warn of durations that probably lack a unit. `typed` has the services as they stand in the file."""
    for number, (service, table) in enumerate(zip(services, typed, strict=True)):
        if service.every and "count" not in table:
            problem = f"'{service.id}' has 'every' but no 'count', so it runs once."
            at = toml.line_of(source.text, ("courses", number, "every"))
            source.warn("no-count", at, problem, "Add the number of trains, as in count = 4.")
            continue
        for place, text in _durations(table, ("courses", number)):
            key, seconds = str(place[-1]), parse_duration(text)
            if 0 < seconds < _SHORTEST_LIKELY[key] and not re.search(r"[a-zA-Z]$|:.*:", text):
                code = "short-interval" if key == "every" else "short-duration"
                problem = f"'{service.id}' has {key} = {text}, which is {seconds:g} seconds."
                remedy = 'Give the unit, as in "20s", "3min" or "1h". 1:00 is one minute.'
                source.warn(code, toml.line_of(source.text, place), problem, remedy)


def _durations(typed: object, place: toml.KeyPath) -> Iterator[tuple[toml.KeyPath, str]]:
    if isinstance(typed, dict | list):
        for key, value in typed.items() if isinstance(typed, dict) else enumerate(typed):
            yield from _durations(value, (*place, key))
    elif place[-1] in _SHORTEST_LIKELY and isinstance(typed, str | int | float):
        yield place, typed.strip() if isinstance(typed, str) else f"{typed:f}".rstrip("0").rstrip(".")
