"""What a recorded run would have come to under other settings."""

from dataclasses import dataclass
from pathlib import Path

from otdispatch.simulation.scenario import Failure

# A simulated train agrees with the record if it ends within this many seconds of it.
AGREEMENT_SECONDS = 30.0
# With a smaller share of such trains, the user is warned.
POOR_AGREEMENT = 0.8


@dataclass(frozen=True, slots=True)
class TrainGain:
    """One train's delay at exit: as `recorded`, and as simulated `before` and `after` the change of settings.

    None says that it did not arrive. In the `gain`, an early exit counts as on time.
    """

    run: int
    train: str
    recorded: float | None
    before: float | None
    after: float | None
    gain: float | None


@dataclass(frozen=True, slots=True)
class Divergence:
    """Where a simulated train first differs from the record. `off` is how much later it is; None if it never comes."""

    run: int
    time: float
    train: str
    station: str
    off: float | None


@dataclass(frozen=True, slots=True)
class WhatIf:
    """The simulated effect of changing a recorded run's settings.

    `gain` is in seconds per train, over those that arrive in both simulated runs: above 0 is better. `agreement` is the
    share of the recorded trains that the simulation reproduces under the rule `baseline`. `failures` are the stands
    that nothing in the record explains.
    """

    gain: float | None
    agreement: float
    trains: list[TrainGain]
    baseline: str
    divergence: Divergence | None
    failures: list[Failure]
    record: Path | None
