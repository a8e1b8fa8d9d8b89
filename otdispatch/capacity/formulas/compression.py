"""What one or two fast trains cost a line that is full of freight trains.

After Neculcea, "Timetable compression consisting of two categories of trains, when the freight trains are
preponderant, on double track lines, equipped with block system". The first fast train leaves at time 0.
"""

import math
from dataclasses import dataclass

from otdispatch.capacity.formulas.checks import positive
from otdispatch.capacity.formulas.insertion import MixedLine, TrainPath, insert, least_lead, through_path
from otdispatch.errors import refuse

MOST_CONFIGURATIONS = 20_000
MOST_FREIGHT_TRAINS = 1_000
# The most runs of one train through one section that a family may need. That many take some seconds.
MOST_SECTION_RUNS = 2_000_000
# Times are rounded to this many decimals, so that floating-point error neither makes nor breaks a tie.
_DIGITS = 6


@dataclass(frozen=True, slots=True)
class Configuration:
    """One compressed timetable, whose freight trains leave `shift` earlier than in the first.

    `gap` is the time between two fast trains, or None if there is only one.
    """

    number: int
    shift: float
    gap: float | None
    overtakings: int
    reduction_time: float
    occupation: float
    reduction_coefficient: float


@dataclass(frozen=True, slots=True)
class Family:
    """Every timetable of one compression. `best` and `worst` hold configurations' numbers, ties included.

    `spread` is how their reduction times differ.
    """

    configurations: tuple[Configuration, ...]
    best: tuple[int, ...]
    worst: tuple[int, ...]
    spread: float
    freight_trains: int
    line: MixedLine

    def configuration(self, number: int) -> Configuration:
        if not 1 <= number <= len(self.configurations):
            problem = f"The configurations are numbered 1 to {len(self.configurations)}, and there is no {number}."
            raise refuse("bad-value", problem, "Change --draw.")
        return self.configurations[number - 1]

    def timetable(self, number: int) -> list[TrainPath]:
        """Every train of one configuration, in order of departure."""
        chosen = self.configuration(number)
        fast, freight = _timetable(self.line, chosen.shift, chosen.gap)
        earlier = [
            through_path(self.line.freight, freight[0].departure - count * self.line.headway, is_fast=False)
            for count in range(1, self.freight_trains - len(freight) + 1)
        ]
        return sorted([*earlier, *freight, *fast], key=lambda train: train.departure)


def occupation(freight_trains: int, headway: float, reduction_time: float) -> float:
    """The time from the first freight train's departure to the last one's."""
    return (freight_trains - 2) * headway + reduction_time


def reduction_coefficient(headway: float, reduction_time: float) -> float:
    """The freight paths that are lost."""
    return (reduction_time - headway) / headway


def compression(
    line: MixedLine,
    *,
    step: float = 60.0,
    fast_trains: int = 1,
    freight_trains: int | None = None,
    separation: float | None = None,
    gap_step: float | None = None,
) -> Family:
    """Every timetable that shifting the freight trains by `step` gives.

    A second fast train follows at every `gap_step` from one headway up to `separation`, by default the gap at which
    the two no longer disturb the same freight trains. By default there are just enough freight trains for all.
    """
    gap_step = step if gap_step is None else gap_step
    positive(step=step, gap_step=gap_step)
    if fast_trains not in (1, 2):
        raise refuse("bad-value", "One or two fast trains can be inserted.", "Change --fast-trains.")
    if fast_trains == 1 and (separation is not None or gap_step != step):
        raise refuse("bad-value", "--separation and --gap-step place a second fast train.", "Add --fast-trains 2.")
    count = _whole_steps(line.headway, step, "The headway", "--step")
    _check_size(line, count, 0.0)
    shifts = [number * step for number in range(count)]
    gaps = _gaps(line, shifts, separation, gap_step) if fast_trains == 2 else [None]
    found, needed = [], 0
    for gap in gaps:
        for shift in shifts:
            freight = _timetable(line, shift, gap)[1]
            needed = max(needed, len(freight))
            # Freight trains that leave between two fast ones keep their paths, so their time is not lost.
            lost = freight[-1].departure - freight[0].departure - (len(freight) - 2) * line.headway
            found.append((shift, gap, sum(len(train.overtaken_at) for train in freight), round(lost, _DIGITS)))
    trains = needed if freight_trains is None else freight_trains
    if not needed <= trains <= MOST_FREIGHT_TRAINS:
        problem = f"There must be {needed} to {MOST_FREIGHT_TRAINS:,} freight trains, the first and last undisturbed."
        raise refuse("bad-value", problem, "Change --freight-trains, or leave it out.")
    configurations = tuple(
        Configuration(n, *row, occupation(trains, line.headway, row[-1]), reduction_coefficient(line.headway, row[-1]))
        for n, row in enumerate(found, 1)
    )
    least, most = min(row[-1] for row in found), max(row[-1] for row in found)
    best, worst = (tuple(c.number for c in configurations if c.reduction_time == time) for time in (least, most))
    return Family(configurations, best, worst, most - least, trains, line)


def _timetable(line: MixedLine, shift: float, gap: float | None) -> tuple[list[TrainPath], list[TrainPath]]:
    fast = [through_path(line.fast, departure, is_fast=True) for departure in ([0.0] if gap is None else [0.0, gap])]
    return fast, insert(line, fast, -least_lead(line) - shift)


def _gaps(line: MixedLine, shifts: list[float], separation: float | None, gap_step: float) -> list[float | None]:
    if separation is None:
        apart = least_lead(line) + max(_timetable(line, shift, None)[1][-1].departure for shift in shifts)
        count = max(1, math.ceil(round((apart - line.headway) / gap_step, _DIGITS)))
    else:
        positive(separation=separation)
        if separation <= line.headway:
            raise refuse("bad-value", "The separation must be longer than the headway.", "Raise --separation.")
        count = _whole_steps(separation - line.headway, gap_step, "The separation less the headway", "--gap-step")
    _check_size(line, count * len(shifts), line.headway + count * gap_step)
    return [line.headway + number * gap_step for number in range(count)]


def _whole_steps(time: float, step: float, what: str, flag: str) -> int:
    if not math.isclose(time / step, round(time / step)):
        problem = f"{what}, {time:g} s, is not a whole number of steps of {step:g} s."
        raise refuse("bad-value", problem, f"Change {flag}.")
    return round(time / step)


def _check_size(line: MixedLine, configurations: int, longest_gap: float) -> None:
    """Refuse a family that is too large, before any of the work is done."""
    trains = math.ceil((least_lead(line) + longest_gap) / line.headway) + 2
    runs = configurations * trains * len(line.fast.times)
    if configurations > MOST_CONFIGURATIONS or trains > MOST_FREIGHT_TRAINS or runs > MOST_SECTION_RUNS:
        problem = (
            f"The family is too large to build: {configurations:,} timetables of up to {trains:,} freight trains, "
            f"or {runs:,} runs through a section. The limits are {MOST_CONFIGURATIONS:,}, {MOST_FREIGHT_TRAINS:,} "
            f"and {MOST_SECTION_RUNS:,}."
        )
        raise refuse("too-large", problem, "Raise --step, --gap-step or --headway.")
