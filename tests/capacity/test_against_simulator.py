"""The formulas against the simulator. Its headways are found by search, with no help from the formulas."""

from bisect import bisect_left

import pytest

from otdispatch.capacity import Blocks, MixedLine, Running, TrainType, compression, overtaking
from otdispatch.units import KMH
from tests.support.uniform_line import Trip, UniformLine

BLOCKS, SLOW, FAST = Blocks(2000, 30), TrainType(60 * KMH, 400), TrainType(100 * KMH, 200)


def least(works):
    return bisect_left(range(1024), True, key=works)


def is_unhindered(line, trip, times):
    """It gets every route when it would on an empty line."""
    return times == line.run(trip)[0]


def measure(line, block):
    """The least headways from slow to fast and back, and the least dwell, at which no train sees a red signal."""

    def pair(start, slow_fast, dwell):
        arrives = start + round((block - 1) * line.block_length / SLOW.speed)
        return Trip(SLOW, start, ((block, arrives + dwell),)), Trip(FAST, start + slow_fast)

    def runs_freely(*trips):
        return all(is_unhindered(line, *both) for both in zip(trips, line.run(*trips), strict=True))

    slow_fast = least(lambda gap: runs_freely(*pair(0, gap, 5000)))
    dwell = least(lambda time: time > 100 and runs_freely(*pair(0, slow_fast, time)))
    fast_slow = least(lambda gap: runs_freely(*pair(0, slow_fast, dwell), *pair(slow_fast + gap, slow_fast, dwell)))
    return slow_fast, fast_slow, dwell


def formula(count, block):
    position = overtaking(count, BLOCKS, SLOW, FAST).at(block)
    return position.headway_slow_fast, position.headway_fast_slow, position.dwell


@pytest.mark.parametrize(("count", "block"), [(n, m) for n in (5, 6) for m in range(2, n + 1)])
def test_the_simulator_needs_the_formulas_headways_and_dwell(count, block):
    measured = measure(UniformLine(count, BLOCKS.length, reservation_time=12, release_time=18), block)
    assert measured == pytest.approx(formula(count, block), rel=0.05)
    # What remains is the simulator's whole seconds, and the moment that starting and stopping still take.
    assert measured == pytest.approx(formula(count, block), abs=2)


def test_a_siding_that_runs_along_the_line_gives_the_slow_train_its_own_length_in_hand():
    measured = measure(UniformLine(5, BLOCKS.length, reservation_time=12, release_time=18, beside=True), 2)
    slow_fast, fast_slow, dwell = formula(5, 2)
    assert measured == pytest.approx((slow_fast, fast_slow - SLOW.length / SLOW.speed, dwell), abs=2)


def compressed_timetables_run_freely(cut, fast_trains):
    """Stations lie three blocks apart. Running into a siding takes the train's length, which counts as braking."""
    tail, spare = SLOW.length / SLOW.speed, 3 - cut
    freight, fast = (Running([3 * BLOCKS.length / t.speed] * 4, 0, extra) for t, extra in ((SLOW, tail + 1), (FAST, 0)))
    arrival = BLOCKS.length / FAST.speed + tail + BLOCKS.fixed_time
    mixed = MixedLine(freight, fast, BLOCKS.headway(SLOW) + spare, arrival + spare, BLOCKS.headway(FAST) + spare)
    second = {"separation": mixed.headway + 900, "gap_step": 450} if fast_trains == 2 else {}
    family = compression(mixed, step=mixed.headway / 3, fast_trains=fast_trains, **second)
    line = UniformLine(12, BLOCKS.length, reservation_time=12, release_time=18)
    for configuration in family.configurations:
        trips = [
            Trip(
                FAST if train.is_fast else SLOW,
                train.departure,
                tuple((3 * station - 2, train.sections[station - 1][0]) for station in train.overtaken_at),
            )
            for train in family.timetable(configuration.number)
        ]
        assert any(trip.waits for trip in trips)
        yield all(is_unhindered(line, *both) for both in zip(trips, line.run(*trips), strict=True))


@pytest.mark.parametrize("fast_trains", [1, 2])
def test_compressed_timetables_run_in_the_simulator_with_no_red_signal(fast_trains):
    assert all(compressed_timetables_run_freely(0, fast_trains))


def test_with_headways_ten_seconds_shorter_none_of_them_does():
    assert not any(compressed_timetables_run_freely(10, 1))
