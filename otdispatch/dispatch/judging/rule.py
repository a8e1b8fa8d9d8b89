"""The interface of a rule. A rule only decides who should wait for whom; the overtaking policy does the rest."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple


class StationTrack(NamedTuple):
    """A track that a train can take at the pair's station. A length that is not known is None."""

    name: str
    useful_length: float | None
    has_platform: bool
    platform_length: float | None


class Connection(NamedTuple):
    """At `station`, `train` leaves `change_time` after `feeder` has come, but waits `max_wait` at most."""

    station: str
    train: str
    feeder: str
    change_time: float
    max_wait: float | None


class Forecast(NamedTuple):
    """One train of a pair. `planned` and `expected` are its arrivals at the second point.

    `priority` and `stopping_anyway` are the seconds that the settings add to that before the lead is taken.
    """

    id: str
    category: str
    formation: str
    length: float
    top_speed: float
    distance: float
    planned: float
    delay: float
    reserve: float
    expected: float
    priority: float = 0.0
    stopping_anyway: float = 0.0
    stops_here: bool = False
    planned_track: str = ""
    tracks: tuple[StationTrack, ...] = ()
    connections: tuple[Connection, ...] = ()


class Pair(NamedTuple):
    """Two trains that approach one station. `held` is whether the one ahead is already held for the other."""

    now: float
    station: str
    second_point: str
    ahead: Forecast
    behind: Forecast
    threshold: float
    cancel_margin: float
    held: bool

    @property
    def lead(self) -> float:
        """How much earlier than the train ahead the one behind is due at the second point."""
        ahead, behind = self.ahead, self.behind
        terms = ahead.priority + ahead.stopping_anyway - behind.priority - behind.stopping_anyway
        return ahead.expected - behind.expected + terms


class Verdict(NamedTuple):
    """Whether the train ahead should wait. A new verdict is recorded when `hold` or `reason` changes."""

    hold: bool
    reason: str
    text: str = ""
    numbers: Mapping[str, Any] = MappingProxyType({})


class Option(NamedTuple):
    """A numeric setting that a rule declares, with the range in which `tune` searches it."""

    default: float
    low: float
    high: float


class Rule:
    """Decides whether a train should wait to be overtaken. Subclass it and write `decide`; each run gets a new one."""

    declared: ClassVar[Mapping[str, Option]] = {}

    def __init__(self, options: Mapping[str, float] | None = None) -> None:
        self.options = {name: option.default for name, option in self.declared.items()} | dict(options or {})

    def decide(self, pair: Pair) -> Verdict:
        """Called whenever a position or delay in the pair's area changes, and a siding could serve."""
        raise NotImplementedError(f"{type(self).__name__} has no decide method")


# What a slow rule answers until the simulation is paused for it.
UNDECIDED = Verdict(False, "undecided")
