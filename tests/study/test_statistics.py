import numpy as np
import pytest

from otdispatch.study.outcome import Outcome
from otdispatch.study.statistics import Estimate, differences, estimate, mean_changes


@pytest.mark.parametrize("scenarios", [4, 30])
def test_intervals_cover_a_known_difference_95_times_in_100(scenarios):
    random, trials = np.random.default_rng(1), 4000
    # The luck of a scenario is shared by both rules, and dwarfs their difference.
    luck = random.exponential(300, (trials, scenarios))
    dispatched = luck - 20 + random.normal(0, 15, luck.shape)
    intervals = [estimate(gains) for gains in (dispatched - luck).tolist()]
    assert sum(i.low <= -20 <= i.high for i in intervals) / trials == pytest.approx(0.95, abs=0.012)


def test_skewed_gains_are_covered_a_little_less_often():
    samples = np.random.default_rng(2).exponential(20, (4000, 30)).tolist()
    assert 0.91 < sum(i.low <= 20 <= i.high for i in map(estimate, samples)) / len(samples) < 0.95


def test_the_interval_is_students():
    result = estimate([1, 2, 3, 4, 5])
    assert (result.mean, result.half_width) == (3, pytest.approx(2.776 * 0.5**0.5, abs=0.001))


def test_one_scenario_gives_no_interval_and_proves_nothing():
    assert estimate([7]) == Estimate(7, None, None)
    assert not estimate([7]).is_above_zero


def test_an_early_exit_counts_as_on_time_and_trains_count_by_their_weight():
    outcome = Outcome({"early": (60, -45), "late": (0, 120)})
    assert mean_changes([outcome], {"early": 1, "late": 1}) == [30]
    assert mean_changes([outcome], {"early": 3, "late": 1}) == [-15]


def test_a_train_that_was_removed_from_one_run_counts_in_neither():
    whole, without = Outcome({"G": (0, 100), "IC": (0, 800)}), Outcome({"G": (0, 100)})
    assert differences([without], [whole], {"G": 1, "IC": 1}) == {0: 0}
