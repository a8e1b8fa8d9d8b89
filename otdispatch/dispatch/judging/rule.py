"""What a rule sees and says. It only decides who should wait for whom; the holds do the rest."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple


class Forecast(NamedTuple):
    """One train of a pair. `planned` and `expected` are its arrivals at the second point."""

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


class Pair(NamedTuple):
    """Two trains in one area. `held` says that the one ahead is to wait for the other already."""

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
        return self.ahead.expected - self.behind.expected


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
    """Subclass this and write `decide`. Each run gets a new instance."""

    declared: ClassVar[Mapping[str, Option]] = {}

    def __init__(self, options: Mapping[str, float] | None = None) -> None:
        self.options = {name: option.default for name, option in self.declared.items()} | dict(options or {})

    def decide(self, pair: Pair) -> Verdict:
        """Called whenever a position or delay in the pair's area changes, and a siding could serve."""
        raise NotImplementedError(f"{type(self).__name__} has no decide method")


# What a slow rule answers until the simulation is paused for it.
UNDECIDED = Verdict(False, "undecided")
