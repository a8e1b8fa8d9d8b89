"""Where slow and fast trains that alternate should overtake.

After Sangphong, Siridhara and Ratanavaraha, "Analysis of appropriate overtaking position under equal block lengths".
The slow train waits where the block of the overtaking begins, in a siding that takes up no length of line.
"""

from dataclasses import dataclass
from fractions import Fraction

from otdispatch.capacity.formulas.blocks import Blocks, TrainType, check_mix
from otdispatch.errors import refuse
from otdispatch.units import DAY, span

MOST_BLOCKS = 5_000
_LONGEST_PERIOD = 366 * DAY


@dataclass(frozen=True, slots=True)
class OvertakingPosition:
    """Overtaking at one block. Headways are taken at the start of the line, and `cycle` is their sum."""

    block: int
    headway_slow_fast: float
    headway_fast_slow: float
    cycle: float
    dwell: float
    capacity: float


@dataclass(frozen=True, slots=True)
class BlockingPath:
    """One train in the blocking-time diagram."""

    is_fast: bool
    # The times and distances of the train's head.
    path: tuple[tuple[float, float], ...]
    # For each block, when the train closes it and when it is free again.
    blocking: tuple[tuple[float, float], ...]


@dataclass(frozen=True, slots=True)
class Overtaking:
    """The result of `overtaking`. `best` holds the blocks with the shortest cycle.

    Capacities are trains in the period, slow and fast together.
    """

    positions: tuple[OvertakingPosition, ...]
    best: tuple[int, ...]
    capacity_without_overtaking: float
    blocks: Blocks
    slow: TrainType
    fast: TrainType

    def at(self, block: int) -> OvertakingPosition:
        last = self.positions[-1].block
        if not 2 <= block <= last:
            raise refuse("bad-value", f"Trains overtake at blocks 2 to {last}, and not at {block}.", "Change --draw.")
        return self.positions[block - 2]

    def passages(self, block: int, pairs: int = 3) -> list[BlockingPath]:
        """Some pairs of trains at their least headways, for an overtaking at `block`."""
        position, found = self.at(block), []
        for pair in range(pairs):
            start = pair * position.cycle
            found.append(self._blocking_path(start, block, position.dwell, is_fast=False))
            found.append(self._blocking_path(start + position.headway_slow_fast, block, 0.0, is_fast=True))
        return found

    def _blocking_path(self, start: float, block: int, dwell: float, *, is_fast: bool) -> BlockingPath:
        train, length, count = self.fast if is_fast else self.slow, self.blocks.length, self.positions[-1].block
        entries = [start + n * length / train.speed + dwell * (n >= block - 1) for n in range(count + 1)]
        siding, leaves = (block - 1) * length, entries[block - 1]
        return BlockingPath(
            is_fast,
            ((start, 0.0), (leaves - dwell, siding), (leaves, siding), (entries[-1], count * length)),
            tuple((entry, entry + self.blocks.headway(train)) for entry in entries[:-1]),
        )


def overtaking(count: int, blocks: Blocks, slow: TrainType, fast: TrainType, period: float = DAY) -> Overtaking:
    """Headways, dwell and capacity for an overtaking at each of blocks 2 to `count`."""
    check_mix(blocks, slow, fast)
    if fast.speed == slow.speed:
        raise refuse("bad-value", "The fast train is no faster than the slow one.", "Raise --fast-speed.")
    if not 2 <= count <= MOST_BLOCKS:
        raise refuse("bad-value", f"The line must have 2 to {MOST_BLOCKS:,} blocks, not {count}.", "Change --blocks.")
    slow_run, fast_run = ((count * blocks.length + t.length) / t.speed + blocks.fixed_time for t in (slow, fast))
    dwell = (2 * blocks.length + fast.length) / fast.speed + slow.length / slow.speed + 2 * blocks.fixed_time
    if not slow_run + dwell <= period <= _LONGEST_PERIOD:
        problem = f"The period must lie between one slow train's run, {span(slow_run + dwell)} min, and a year."
        raise refuse("bad-value", problem, "Change --hours.")

    def capacity(slow_fast: float, fast_slow: float, waiting: float) -> float:
        return (period - slow_run - waiting + period - fast_run - slow_fast) / (slow_fast + fast_slow) + 2

    headways = {block: _headways(count, block, blocks, slow, fast) for block in range(2, count + 1)}
    shortest = min(map(sum, headways.values()))
    positions = tuple(
        OvertakingPosition(block, float(a), float(b), float(a + b), dwell, capacity(float(a), float(b), dwell))
        for block, (a, b) in headways.items()
    )
    best = tuple(block for block, pair in headways.items() if sum(pair) == shortest)
    # With no overtaking, the fast train catches up only beyond the last block.
    behind, ahead = _headways(count, count + 1, blocks, slow, fast)
    return Overtaking(positions, best, capacity(float(behind), float(ahead), 0.0), blocks, slow, fast)


def _headways(n: int, m: int, blocks: Blocks, slow: TrainType, fast: TrainType) -> tuple[Fraction, Fraction]:
    """Slow to fast and fast to slow, for overtaking at block m of n: the paper's equations 7, 9 and 10.

    They are exact fractions, so that rounding neither makes nor breaks a tie.
    """
    block, fixed = Fraction(blocks.length), Fraction(blocks.fixed_time)
    slow_block, slow_tail = block / Fraction(slow.speed), Fraction(slow.length) / Fraction(slow.speed)
    fast_block, fast_tail = block / Fraction(fast.speed), Fraction(fast.length) / Fraction(fast.speed)
    slow_fast = (m - 1) * slow_block + slow_tail - (m - 2) * fast_block + fixed
    if 2 * (m - 1) < n:
        return slow_fast, (n - 2 * m + 2) * slow_block + (2 * m - n - 1) * fast_block + fast_tail + fixed
    return slow_fast, fast_block + fast_tail + fixed
