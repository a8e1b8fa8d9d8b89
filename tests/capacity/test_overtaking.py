from itertools import combinations
from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otdispatch.capacity import Blocks, TrainType, overtaking
from otdispatch.errors import InputError
from otdispatch.units import DAY, KMH

BLOCKS, SLOW, FAST = Blocks(2000, 30), TrainType(60 * KMH, 400), TrainType(100 * KMH, 200)
seeded = settings(max_examples=50, derandomize=True, deadline=None, database=None)


@st.composite
def lines(draw):
    slow_speed, gain = draw(st.floats(20, 200)), draw(st.floats(1e-9, 200))
    slow = TrainType(slow_speed * KMH, draw(st.floats(20, 750)))
    fast = TrainType((slow_speed + gain) * KMH, draw(st.floats(20, 400)))
    return draw(st.integers(2, 25)), Blocks(draw(st.floats(300, 8000)), draw(st.floats(0, 120))), slow, fast


def column(result, name):
    return [round(getattr(position, name), 1) for position in result.positions]


def test_five_blocks_give_the_checked_headways_and_capacities():
    result = overtaking(5, BLOCKS, SLOW, FAST)
    assert column(result, "block") == [2, 3, 4, 5]
    assert column(result, "headway_slow_fast") == [174, 222, 270, 318]
    assert column(result, "headway_fast_slow") == [253.2, 157.2, 109.2, 109.2]
    assert column(result, "capacity") == [403.1, 453.7, 453.6, 402.7]
    assert result.best == (3, 4)


def test_six_blocks_give_the_checked_capacities():
    result = overtaking(6, BLOCKS, SLOW, FAST)
    assert column(result, "capacity") == [362.2, 402.5, 453.1, 402.3, 361.8]
    assert result.best == (4,)


def test_dwell_is_not_that_of_the_misprinted_equation():
    assert column(overtaking(5, BLOCKS, SLOW, FAST), "dwell") == [235.2] * 4


def test_with_no_overtaking_the_fast_train_follows_through_the_last_block():
    slow_fast, fast_slow = 12_400 / SLOW.speed - 10_000 / FAST.speed + 30, 109.2
    expected = (2 * DAY - 774 - 469.2 - slow_fast) / (slow_fast + fast_slow) + 2
    assert overtaking(6, BLOCKS, SLOW, FAST).capacity_without_overtaking == pytest.approx(expected)


@seeded
@given(lines())
def test_the_best_position_is_the_middle_whatever_the_speeds(line):
    n = line[0]
    assert overtaking(*line).best == ((n // 2 + 1,) if n % 2 == 0 else ((n + 1) // 2, (n + 3) // 2))


@seeded
@given(lines())
def test_mirrored_positions_have_equal_cycles(line):
    result, n = overtaking(*line), line[0]
    assert all(result.at(m).cycle == result.at(n + 2 - m).cycle for m in range(2, n + 1))


@seeded
@given(lines(), st.integers(0, 100))
def test_in_the_diagram_blocking_times_never_overlap_and_leave_no_slack(line, choice):
    passages = overtaking(*line).passages(2 + choice % (line[0] - 1))

    def least_gap(a, b):
        return min(max(x[0] - y[1], y[0] - x[1]) for x, y in zip(a.blocking, b.blocking, strict=True))

    assert min(least_gap(a, b) for a, b in combinations(passages, 2)) > -1e-6
    assert least_gap(*passages[:2]) == pytest.approx(0, abs=1e-6)
    assert min(least_gap(a, b) for a in passages[:2] for b in passages[2:]) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((6, BLOCKS, FAST, SLOW), "slower than the slow one"),
        ((6, BLOCKS, SLOW, SLOW), "no faster"),
        ((1, BLOCKS, SLOW, FAST), "2 to 5,000 blocks"),
        ((10**9, BLOCKS, SLOW, FAST), "2 to 5,000 blocks"),
        ((6, Blocks(0, 30), SLOW, FAST), "block length must be above 0"),
        ((6, Blocks(nan, 30), SLOW, FAST), "block length must be above 0"),
        ((6, Blocks(2000, -1), SLOW, FAST), "fixed time must be 0 or more"),
        ((6, BLOCKS, TrainType(10, 0), FAST), "--slow-length"),
        ((6, BLOCKS, SLOW, TrainType(inf, 200)), "fast speed is out of all proportion"),
        ((6, BLOCKS, SLOW, FAST, 600), "one slow train's run, 16:49 min"),
    ],
)
def test_impossible_input_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        overtaking(*arguments)
