"""The result of one run of one scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from otdispatch.rules.look_ahead.scripted import HoldKey

# So that no saving of delay ever makes up for a stuck train.
_COST_OF_STUCK_TRAIN = 1e7


@dataclass(frozen=True, slots=True)
class DeadlockLink:
    """One train in a deadlock, the train that it waits for, and where."""

    train: str
    waits_for: str
    station: str


class StationDelays(NamedTuple):
    """A course's delay at each of its calls, or None where it has no planned time. A pass counts as a departure."""

    arrivals: tuple[int | None, ...]
    departures: tuple[int | None, ...]


class Loss(NamedTuple):
    """A course grew later between two of its calls, or at one. It is knock-on delay if `other` was in its way."""

    course: str
    first_call: int
    last_call: int
    seconds: int
    other: str


@dataclass(frozen=True, slots=True)
class Outcome:
    """The figures of one run.

    `delays` maps each course to its delays at entry and exit. A stuck train exits when the run ends. `holds` lists
    those carried through to a release. A wait is a stand at a red signal or in a hold; None says that waits were not
    measured. `stood` is the seconds in holds, and `ordered_waits` those in each other wait that the dispatcher ordered.
    `ring` is the cycle of a deadlock. `error` is the rule's, and `failure` says why there was no run at all. `record`
    is the run's record, where one was kept. Only a detailed run has `stations` and `losses`.
    """

    delays: dict[str, tuple[float, float]]
    stuck: tuple[str, ...] = ()
    holds: tuple[HoldKey, ...] = ()
    stood: float | None = 0.0
    siding_waits: int | None = 0
    main_waits: int | None = 0
    simulated_seconds: float = 0.0
    error: str = ""
    ring: tuple[DeadlockLink, ...] = ()
    missed_stops: tuple[tuple[str, str], ...] = ()
    record: str = ""
    failure: str = ""
    ordered_waits: tuple[float, ...] = ()
    stations: dict[str, StationDelays] = field(default_factory=dict, repr=False)
    losses: tuple[Loss, ...] = field(default=(), repr=False)

    @property
    def finished(self) -> bool:
        """Whether all trains arrived. Only then can delays be compared, as a stuck train's depends on the cut-off."""
        return not (self.stuck or self.failure)

    def change(self, course: str) -> float:
        """Delay at exit less delay at entry. An early exit counts as on time."""
        at_entry, at_exit = self.delays[course]
        return max(0.0, at_exit) - at_entry

    def cost(self, weights: Mapping[str, float]) -> float:
        return sum(weights[c] * self.change(c) for c in self.delays) + _COST_OF_STUCK_TRAIN * len(self.stuck)
