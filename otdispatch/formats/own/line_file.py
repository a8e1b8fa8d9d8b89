"""The line file: a railway and its traffic, short enough to type."""

import unicodedata
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from otdispatch.formats.decoding import toml
from otdispatch.settings import Clock, Names, Number, Rate, Seconds, Share, Speed, Table

VERSION = 3
SHORTEST_SIDING = 50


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
