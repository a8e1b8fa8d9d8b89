"""Every key of a config, with its default and its bounds."""

import datetime
import re
from collections.abc import Iterable, Mapping
from math import inf
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from otdispatch.units import DAY, parse_clock, parse_duration, parse_number

_T = TypeVar("_T")


def _not_thousands(value: _T) -> _T:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*", value):
        raise ValueError(f"write {value.replace(',', '')} for thousands, or {value.replace(',', '.')} for decimals")
    return value


def _seconds(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write seconds, or text such as 4min")
    return parse_duration(_not_thousands(value)) if isinstance(value, str) else value


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number")
    try:
        return parse_number(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"'{value}' is not a number") from None


def _without_percent_sign(value: object) -> object:
    return value.strip().removesuffix("%").strip() if isinstance(value, str) else value


def _list(value: object) -> object:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return [value]
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _clock(value: object) -> float:
    if not isinstance(value, str | datetime.time):
        raise ValueError('write a time of day, such as "07:05"')
    return parse_clock(str(value))


Clock = Annotated[float, BeforeValidator(_clock)]
SignedSeconds = Annotated[float, BeforeValidator(_seconds)]
Seconds = Annotated[SignedSeconds, Field(ge=0, le=7 * DAY)]
Offset = Annotated[SignedSeconds, Field(ge=-DAY, le=DAY)]
Number = Annotated[float, BeforeValidator(_number)]
Speed = Annotated[Number, Field(ge=1, le=1000)]
Rate = Annotated[Number, Field(ge=0.01, le=100)]
Distance = Annotated[Number, Field(ge=0, le=10_000_000), BeforeValidator(_not_thousands)]
Share = Annotated[Number, Field(ge=0, le=1)]
Percent = Annotated[Number, Field(ge=0, le=1000), BeforeValidator(_without_percent_sign)]
Port = Annotated[int, Field(ge=0, le=65535)]
# Where a train stands at a stop: with its head or its middle at the station vertex, or at the signal.
StopPosition = Literal["head", "middle", "signal"]
Names = Annotated[tuple[str, ...], BeforeValidator(_list)]


class Table(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        defer_build=True,
    )


class ModelFiles(Table):
    """`[model]`: the files that hold the railway."""

    timetable: str | None = None
    rolling_stock: str | None = None
    infrastructure: str | None = None
    signals: str | None = None
    courses: str | None = None
    line: str | None = None
    encoding: str | None = None
    invented: bool = False
    provenance: str | None = None
    date: datetime.date | None = None


# The keys of `[opentrack]` that change the core's commands. The others are about the connection.
CORE_OPENTRACK_KEYS = frozenset({"allow_again_on_reserve", "reserves_past"})


class OpenTrackSettings(Table):
    """`[opentrack]`: how to reach and launch OpenTrack."""

    host: str = "127.0.0.1"
    port: Port = 9002
    listen_host: str = "127.0.0.1"
    listen_port: Port = 9004
    sync: Literal["react", "lock-step"] = "react"
    step: Annotated[Seconds, Field(ge=1, le=600, multiple_of=1)] = 5.0
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 1.0
    allow_again_on_reserve: bool = False
    reserves_past: Distance = 1000.0
    runfile: str | None = None
    executable: str | tuple[str, ...] | None = None
    launch_attempts: Annotated[int, Field(ge=1, le=20)] = 3
    launch_timeout: Annotated[Seconds, Field(gt=0)] = 120.0
    run_timeout: Annotated[Seconds, Field(gt=0)] = 3600.0
    scenario: Annotated[int, Field(ge=1, le=10**9)] = 1
    seed: Annotated[int, Field(ge=0, le=10**9)] = 0


class StationSettings(Table):
    """One station's entry in `[rule.stations]`."""

    threshold: Seconds | None = None
    extend_area: Distance = 0.0
    unelectrified: Names = ()
    platforms: dict[str, Distance] = {}

    def platform_length(self, *names: str) -> float | None:
        """The length given for a track under its name or a route's id, whichever of `names` comes first."""
        return next((self.platforms[name] for name in names if name in self.platforms), None)


class Spacing(Table):
    """A row of the headway table: what `behind` needs after `ahead` from `station` to `until`."""

    station: str
    until: str
    ahead: str
    behind: str
    seconds: Seconds


OFF_IN_EDITION_1 = frozenset({"guard", "count_earliness"})


class RuleSettings(Table):
    """`[rule]`: how trains are dispatched."""

    name: str = "expected-arrival"
    threshold: Seconds = 240.0
    cancel_margin: Seconds = 30.0
    max_wait: Annotated[Seconds, Field(gt=0)] = 600.0
    missing_times: Literal["skip", "interpolate"] = "skip"
    exclude: Names = ()
    electric: Names = ()
    stations: dict[str, StationSettings] = {}
    weights: dict[str, Annotated[Number, Field(ge=0, le=1e6)]] = {}
    priority: dict[str, Offset] = {}
    stopping_anyway: Offset = 0.0
    options: dict[str, SignedSeconds] = {}
    table: str | None = None
    spacings: tuple[Spacing, ...] = ()
    guard: bool = True
    bookings: bool = True
    count_earliness: bool = True
    effort: Annotated[int, Field(ge=1, le=1000)] = 1
    known_delays: dict[str, Seconds] = {}
    # 1 switches `guard` and `count_earliness` off, except where they are given.
    edition: Annotated[int, Field(ge=1, le=2)] = 2

    @model_validator(mode="after")
    def _apply_edition(self) -> Self:
        if self.edition == 1:
            vars(self).update(dict.fromkeys(OFF_IN_EDITION_1 - self.model_fields_set, False))
        return self

    def threshold_at(self, station: str) -> float:
        own = self.stations[station].threshold if station in self.stations else None
        return self.threshold if own is None else own

    def weight_of(self, names: Iterable[str]) -> float:
        """What a second of a train's delay counts, given its names."""
        weight = look_up(self.weights, names)
        return 1.0 if weight is None else weight

    def priority_of(self, names: Iterable[str]) -> float:
        """The seconds added to a train's expected arrival, given its names."""
        return look_up(self.priority, names) or 0.0


class Performance(Table):
    acceleration: Rate | None = None
    braking: Rate | None = None


class SimulationSettings(Table):
    """`[simulation]`: our own simulator."""

    line_speed: Speed = 200.0
    siding_speed: Speed = 60.0
    reservation_time: Seconds = 12.0
    reservation_distance: Distance = 0.0
    release_time: Seconds = 6.0
    stop_position: StopPosition = "head"
    keep_stock: bool = True
    trains: dict[str, Performance] = {}
    supplement: Share = 0.07
    calibrate: bool = True
    calibration_record: str | None = None


class EntryDelay(Table):
    share: Share | None = None
    mean: Seconds | None = None
    max: Seconds = 7200.0
    distribution: str | None = None


class RunningTime(Table):
    """By how many percent a train's running time from one station to the next is longer than its least."""

    share: Share = 1.0
    mean: Percent | None = None
    max: Percent = 100.0
    distribution: str | None = None

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (self.mean is None) == (self.distribution is None):
            raise ValueError("give either a mean, in percent, or a distribution")
        return self


class StudySettings(Table):
    """`[study]`: the scenarios and the figures of a study."""

    rules: Names = ()
    punctual: Seconds = 300.0
    cost: Annotated[Number, Field(ge=0)] = 0.0
    delays: dict[str, EntryDelay] = {}
    running_times: dict[str, RunningTime] = {}
    distributions: str | None = None


# Beside its kind, place, times and chance, the keys that an incident may have.
_INCIDENT_KEYS = {
    "closure": ("track", "duration"),
    "speed": ("track", "duration", "speed"),
    "failure": ("track", "duration", "train"),
    "dwell": ("track", "duration", "train", "share", "mean", "max", "distribution"),
}


class IncidentSettings(Table):
    """One of a config's `[[incidents]]`, which docs/incidents.md describes."""

    kind: Literal["closure", "speed", "failure", "dwell"]
    between: Names = ()
    station: str = ""
    track: str = ""
    start: Clock | None = Field(None, alias="from")
    until: Clock | None = None
    chance: Share = 1.0
    duration: Annotated[Seconds, Field(gt=0)] | None = None
    speed: Speed | None = None
    train: Names = ()
    share: Share | None = None
    mean: Seconds | None = None
    max: Seconds | None = None
    distribution: str | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key in ("track", "speed", "train", "share", "mean", "max", "distribution"):
            if getattr(self, key) not in (None, "", ()) and key not in _INCIDENT_KEYS[self.kind]:
                raise ValueError(f"remove '{key}', which an incident of the kind '{self.kind}' does not have")
        if self.between and (self.station or len(self.between) != 2 or self.between[0] == self.between[1]):
            raise ValueError('give two stations, as in between = ["A", "B"], or else one, as in station = "A"')
        if not (self.between or self.station) and (self.track or self.kind in ("closure", "speed")):
            raise ValueError('add its place, as in between = ["A", "B"] or station = "A"')
        if self.until is not None and self.until <= (self.start or 0.0):
            raise ValueError("make 'until' later than 'from'. Write 01:00 on the next day as 25:00")
        if self.kind == "speed" and self.speed is None:
            raise ValueError("add its speed in km/h, as in speed = 40")
        if self.kind == "failure" and self.duration is None:
            raise ValueError('add how long the train stands, as in duration = "20min"')
        if self.kind == "dwell" and [self.mean, self.distribution, self.duration].count(None) != 2:
            raise ValueError("say how much longer the stops are, with one of mean, distribution and duration")
        return self

    @model_serializer(mode="wrap")
    def _as_typed(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Stored settings are read like a config, so `from` keeps its name and times stay times of day."""
        fields = {"from" if key == "start" else key: value for key, value in serialize(self).items()}
        times = {key: round(time) for key in ("from", "until") if (time := fields.get(key)) is not None}
        return fields | {key: f"{t // 3600:02}:{t // 60 % 60:02}:{t % 60:02}" for key, t in times.items()}

    @property
    def begins_at_random(self) -> bool:
        """With a duration, it begins at any time in its period, unless `from` stands alone."""
        return self.duration is not None and (self.start is None or self.until is not None)

    @property
    def period(self) -> tuple[float, float]:
        """From when until when it applies, or may begin."""
        start = self.start or 0.0
        if self.kind in ("closure", "speed") and self.duration and not self.begins_at_random:
            return start, start + self.duration
        return start, inf if self.until is None else self.until


class Settings(Table):
    """A whole config. docs/config.md describes every key."""

    model: ModelFiles = ModelFiles()
    opentrack: OpenTrackSettings = OpenTrackSettings()
    rule: RuleSettings = RuleSettings()
    simulation: SimulationSettings = SimulationSettings()
    study: StudySettings = StudySettings()
    incidents: Annotated[tuple[IncidentSettings, ...], Field(max_length=1000)] = ()

    @property
    def may_close_track(self) -> bool:
        return any(incident.kind == "closure" for incident in self.incidents)

    @property
    def single_line_working(self) -> list[tuple[str, ...]]:
        """The pairs of stations between which one track may be closed, so that both directions share another."""
        return [own.between for own in self.incidents if own.kind == "closure" and own.between and own.track]

    def with_rule(self, **changes: object) -> "Settings":
        return self.model_copy(update={"rule": self.rule.model_copy(update=changes)})


def look_up(table: Mapping[str, _T], names: Iterable[str]) -> _T | None:
    """The entry for the first of a train's names that the table has, whatever the case."""
    folded = {key.casefold(): value for key, value in table.items()}
    return next((folded[name.casefold()] for name in names if name.casefold() in folded), None)
