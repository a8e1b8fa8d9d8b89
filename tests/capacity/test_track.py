import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otdispatch.capacity import Blocks, TrainType, track
from otdispatch.errors import InputError

# Headways of 100 s and 160 s, and runs of 600 s and 1200 s.
DISTANCE, BLOCKS, SLOW, FAST = 24_000, Blocks(2000, 40), TrainType(20, 400), TrainType(40, 400)


def an_hour(**options):
    return track(DISTANCE, BLOCKS, SLOW, FAST, period=3600, **options)


def test_double_track_carries_each_type_at_its_own_headway():
    result = an_hour()
    assert (result.fast_headway, result.slow_headway, result.double_track) == (100, 160, 36 + 22.5)


def test_single_track_is_cleared_between_groups():
    single = an_hour(groups=(3, 2)).single_track
    assert (single.alternating.cycle, single.alternating.capacity) == (1800, 4)
    assert single.chosen_groups.capacity == pytest.approx(3600 * 5 / (2 * 100 + 160 + 600 + 1200))
    assert (single.equal_groups.fast, single.equal_groups.slow, single.equal_groups.cycle) == (21, 21, 7000)
    assert (single.best_groups.fast, single.best_groups.slow, single.best_groups.cycle) == (55, 1, 7200)


def test_on_one_track_of_two_a_fast_group_must_not_catch_the_slow_one():
    chosen = an_hour(groups=(3, 2)).same_direction.chosen_groups
    assert chosen.capacity == pytest.approx(3600 * 5 / (3 * 100 + 2 * 160 + 1200 - 600))


def test_with_sidings_slow_trains_run_at_a_whole_multiple_of_the_fast_headway():
    meets, overtaking = an_hour().single_track.with_sidings, an_hour().same_direction.with_sidings
    assert (meets.slow_headway, meets.capacity) == (200, 36 + 18)
    assert (meets.sidings, meets.whole_sidings, overtaking.sidings, overtaking.whole_sidings) == (9, 9, 3, 3)


def test_with_one_type_of_train_sidings_make_single_track_as_good_as_double():
    result = track(25_000, BLOCKS, SLOW, SLOW)
    assert result.single_track.with_sidings.capacity == result.double_track
    assert (result.single_track.with_sidings.whole_sidings, result.same_direction.with_sidings.whole_sidings) == (16, 0)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(2000, 30_000), st.integers(15, 30), st.integers(0, 30), st.integers(50, 3000))
def test_no_other_group_sizes_in_the_cycle_beat_the_best(distance, speed, gain, fast_length):
    result = track(distance, BLOCKS, TrainType(speed, 300), TrainType(speed + gain, fast_length), longest_cycle=4200)
    for shared in (result.single_track, result.same_direction):
        cycles = {
            (a + 1, b + 1): shared.alternating.cycle + a * result.fast_headway + b * result.slow_headway
            for a in range(60)
            for b in range(40)
        }
        most = max(86400 * sum(sizes) / cycle for sizes, cycle in cycles.items() if cycle <= 4200 + 1e-9)
        assert shared.best_groups.capacity == pytest.approx(most)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((0, BLOCKS, SLOW, FAST), {}, "distance must be above 0"),
        ((24, BLOCKS, SLOW, FAST), {}, "block is longer than the line"),
        ((DISTANCE, BLOCKS, FAST, SLOW), {}, "slower than the slow one"),
        ((DISTANCE, BLOCKS, SLOW, FAST), {"longest_cycle": 900}, "needs 30:00 min"),
        ((DISTANCE, BLOCKS, SLOW, FAST), {"longest_cycle": 1e8}, "more than 10,000 trains"),
        ((DISTANCE, BLOCKS, SLOW, FAST), {"groups": (0, 1)}, "--fast-group"),
    ],
)
def test_impossible_input_is_refused(arguments, options, words):
    with pytest.raises(InputError, match=words):
        track(*arguments, **options)
