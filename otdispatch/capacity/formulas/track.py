"""Single against double track between two stations, with trains in groups or with sidings between.

After a time-space analysis of the State Railway of Thailand's lines. The fast train has priority.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from otdispatch.capacity.formulas.blocks import Blocks, TrainType, check_mix
from otdispatch.capacity.formulas.checks import positive
from otdispatch.errors import refuse
from otdispatch.units import DAY, span

MOST_TRAINS_IN_A_CYCLE = 10_000
# Quotients are rounded to this many decimals first, so that floating-point error cannot add or lose a train.
_DIGITS = 9


@dataclass(frozen=True, slots=True)
class Groups:
    """So many fast trains, then so many slow ones, once in each `cycle`."""

    fast: int
    slow: int
    cycle: float
    capacity: float


@dataclass(frozen=True, slots=True)
class WithSidings:
    """A track with enough sidings for slow trains `slow_headway` apart. `whole_sidings` is `sidings` rounded up."""

    sidings: float
    whole_sidings: int
    slow_headway: float
    capacity: float


@dataclass(frozen=True, slots=True)
class SharedTrack:
    """One track for both types: train by train, in the longest equal groups, in the best ones, and in those chosen."""

    alternating: Groups
    equal_groups: Groups
    best_groups: Groups
    chosen_groups: Groups | None
    with_sidings: WithSidings


@dataclass(frozen=True, slots=True)
class Tracks:
    """The result of `track`, in trains a period. On `double_track` and `single_track` the types run opposite ways."""

    fast_headway: float
    slow_headway: float
    double_track: float
    single_track: SharedTrack
    same_direction: SharedTrack


def track(
    distance: float,
    blocks: Blocks,
    slow: TrainType,
    fast: TrainType,
    *,
    longest_cycle: float = 7200.0,
    groups: tuple[int, int] | None = None,
    period: float = DAY,
) -> Tracks:
    """Compare ways to work the line between two stations `distance` apart. `groups` is fast trains, then slow."""
    check_mix(blocks, slow, fast)
    positive(distance=distance, longest_cycle=longest_cycle, hours=period / 3600)
    if groups:
        positive(fast_group=groups[0], slow_group=groups[1])
    if blocks.length > distance:
        raise refuse("bad-value", "A block is longer than the line.", "Both --distance and --block-length are metres.")
    fast_headway, slow_headway = blocks.headway(fast), blocks.headway(slow)
    if longest_cycle / min(fast_headway, slow_headway) > MOST_TRAINS_IN_A_CYCLE:
        problem = f"A cycle would hold more than {MOST_TRAINS_IN_A_CYCLE:,} trains."
        raise refuse("too-large", problem, "Lower --longest-cycle.")
    widened_headway = fast_headway * max(1, math.ceil(round(slow_headway / fast_headway, _DIGITS)))

    def shared(conflict_time: float, pair: float) -> SharedTrack:
        """The capacity of one track, where `pair` is the cycle of one train of each type.

        Each further train adds its headway. One siding is needed for each slow train that sets off within the
        `conflict_time` of a fast one.
        """

        def grouped(fast_count: int, slow_count: int) -> Groups:
            cycle = pair + (fast_count - 1) * fast_headway + (slow_count - 1) * slow_headway
            return Groups(fast_count, slow_count, cycle, period * (fast_count + slow_count) / cycle)

        spare = round(longest_cycle - pair, _DIGITS)
        if spare < 0:
            problem = f"One train of each type needs {span(pair)} min, which is more than the longest cycle."
            raise refuse("bad-value", problem, "Raise --longest-cycle.")
        equal, sidings = _largest_group(spare, fast_headway + slow_headway), conflict_time / widened_headway
        best = max((grouped(*sizes) for sizes in _candidate_sizes(spare, fast_headway, slow_headway)), key=_merit)
        capacity = period / fast_headway + period / widened_headway
        with_sidings = WithSidings(sidings, math.ceil(round(sidings, _DIGITS)), widened_headway, capacity)
        return SharedTrack(grouped(1, 1), grouped(equal, equal), best, groups and grouped(*groups), with_sidings)

    both_ways, catching_up = (
        distance / slow.speed + distance / fast.speed,
        distance / slow.speed - distance / fast.speed,
    )
    return Tracks(
        fast_headway,
        slow_headway,
        period / fast_headway + period / slow_headway,
        shared(both_ways, both_ways),
        shared(catching_up, catching_up + fast_headway + slow_headway),
    )


def _largest_group(spare: float, headway: float) -> int:
    return 1 + max(0, math.floor(round(spare / headway, _DIGITS)))


def _candidate_sizes(spare: float, fast_headway: float, slow_headway: float) -> Iterator[tuple[int, int]]:
    """The group sizes worth trying. Capacity is monotonic in each, so the fast group is one train or all that fit."""
    for slow_count in range(1, _largest_group(spare, slow_headway) + 1):
        yield 1, slow_count
        yield _largest_group(spare - (slow_count - 1) * slow_headway, fast_headway), slow_count


def _merit(groups: Groups) -> tuple[float, int]:
    """A sort key: capacity first, and among equals the most even groups."""
    return round(groups.capacity, 6), -abs(groups.fast - groups.slow)
