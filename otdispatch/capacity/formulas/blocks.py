"""Trains at constant speed on blocks of equal length."""

from dataclasses import dataclass

from otdispatch.capacity.formulas.checks import not_negative, positive
from otdispatch.errors import refuse
from otdispatch.units import KMH


@dataclass(frozen=True, slots=True)
class TrainType:
    """A kind of train, by its constant speed and its length."""

    speed: float
    length: float


@dataclass(frozen=True, slots=True)
class Blocks:
    """A line's blocks. `fixed_time` is the part of a blocking time for route setting, sighting and release."""

    length: float
    fixed_time: float

    def headway(self, train: TrainType) -> float:
        """The least time between two trains of one type."""
        return self.fixed_time + (self.length + train.length) / train.speed


def check_mix(blocks: Blocks, slow: TrainType, fast: TrainType) -> None:
    """Refuse impossible figures for a line with slow and fast trains."""
    positive(
        block_length=blocks.length,
        slow_speed=slow.speed,
        slow_length=slow.length,
        fast_speed=fast.speed,
        fast_length=fast.length,
    )
    not_negative(fixed_time=blocks.fixed_time)
    if fast.speed < slow.speed:
        problem = f"The fast train ({fast.speed / KMH:g} km/h) is slower than the slow one ({slow.speed / KMH:g} km/h)."
        raise refuse("bad-value", problem, "Swap --fast-speed and --slow-speed.")
