"""Scott's formula, and the sections that slow a route down.

After Mittal and Chaturvedi, "Impact of slow trains on rail network capacity: a case study in India".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from otdispatch.capacity.formulas.checks import not_negative, positive
from otdispatch.errors import refuse
from otdispatch.units import DAY, KMH

EFFICIENCY = 0.7
OPERATING_TIME = 450.0

# A section's first and last station, its length and its running time.
Section = tuple[str, str, float, float]


@dataclass(frozen=True, slots=True)
class RatedSection:
    """A section with its speed rated. `rank` is 1 for the slowest.

    `time_saved` is below 0 where the train beats the proposed speed already.
    """

    number: int
    origin: str
    destination: str
    length: float
    running_time: float
    speed: float
    rank: int
    is_bottleneck: bool
    proposed_speed: float
    proposed_time: float
    time_saved: float
    is_feasible: bool

    @property
    def name(self) -> str:
        return " - ".join(filter(None, (self.origin, self.destination))) or f"Section {self.number}"


@dataclass(frozen=True, slots=True)
class Bottlenecks:
    """A route's rated sections. `bottlenecks` holds the numbers of those slower than average, worst first.

    `time_saved` runs every section at its proposed speed; `time_saved_without_slowing` only those that it speeds up.
    """

    sections: tuple[RatedSection, ...]
    bottlenecks: tuple[int, ...]
    length: float
    running_time: float
    speed: float
    time_saved: float
    share_saved: float
    time_saved_without_slowing: float


def scott(
    running_time: float, operating_time: float = OPERATING_TIME, *, single: bool = False, efficiency: float = EFFICIENCY
) -> float:
    """Trains a day, from the slowest train's time on the ruling section. A single line has half."""
    positive(running_time=running_time)
    not_negative(operating_time=operating_time)
    if not 0 < efficiency <= 1:
        raise refuse("bad-value", "The efficiency must be above 0 and at most 1.", "Write 70% as --efficiency 0.7.")
    return DAY / (running_time + operating_time) * efficiency / (2 if single else 1)


def crossing_time(train_length: float, block_length: float, speed: float) -> float:
    """The time to cross a block, with a train's length to spare at each end."""
    positive(train_length=train_length, block_length=block_length, speed=speed)
    return (2 * train_length + block_length) / speed


def proposed_speed(length: float) -> float:
    metres = round(length, 3)
    return KMH * (50 if metres < 10_000 else 60 if metres == 10_000 else 70 if metres <= 20_000 else 100)


def bottlenecks(sections: Sequence[Section]) -> Bottlenecks:
    """Rate a route's sections, each given as its first station, last station, length and running time."""
    if not sections:
        raise refuse("bad-value", "There are no sections.", "Give at least one.")
    for number, (_, _, length, time) in enumerate(sections, 1):
        if not (0 < length < math.inf and 0 < time < math.inf):
            raise refuse("bad-value", f"Section {number} needs a length and a running time above 0.", "Correct it.")
    total_length, total_time = math.fsum(s[2] for s in sections), math.fsum(s[3] for s in sections)
    speeds = [length / time for _, _, length, time in sections]
    slowest_first = sorted(range(len(sections)), key=lambda index: round(speeds[index], 9))
    ranks = {index: rank for rank, index in enumerate(slowest_first, 1)}
    rated = []
    for index, (section, speed) in enumerate(zip(sections, speeds, strict=True)):
        proposed = proposed_speed(section[2])
        time = section[2] / proposed
        is_slow, is_feasible = _is_below(speed, total_length / total_time), not _is_below(speed, proposed)
        rated.append(
            RatedSection(
                index + 1, *section, speed, ranks[index], is_slow, proposed, time, section[3] - time, is_feasible
            )
        )
    saved = math.fsum(section.time_saved for section in rated)
    return Bottlenecks(
        tuple(rated),
        tuple(index + 1 for index in slowest_first if rated[index].is_bottleneck),
        total_length,
        total_time,
        total_length / total_time,
        saved,
        saved / total_time,
        math.fsum(section.time_saved for section in rated if not section.is_feasible),
    )


def _is_below(speed: float, limit: float) -> bool:
    return speed < limit and not math.isclose(speed, limit)
