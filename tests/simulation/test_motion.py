from itertools import accumulate, pairwise
from math import inf
from random import Random

import pytest
from pytest import approx

from otdispatch.simulation.motion import braking_time, plan, state_at, time_at


def test_run_between_two_stops_accelerates_cruises_and_brakes():
    # To 20 m/s in 40 s and 400 m, down in 20 s and 200 m, and 1,400 m between in 70 s.
    phases = plan(0, 0, 0, [(2000, 20)], 0, 0.5, 1.0)
    assert [time_at(phases, metres) for metres in (100, 400, 1800, 2000, 2001)] == approx([20, 40, 110, 130, inf])
    assert state_at(phases, 120) == approx((1950, 10, -1))
    assert braking_time(phases, 1200, 1.0) == approx(70)


def test_short_run_never_reaches_the_limit():
    assert state_at(plan(0, 0, 0, [(100, 50)], 0, 1.0, 1.0), 10)[:2] == approx((50, 10))


@pytest.mark.parametrize("seed", range(20))
def test_any_plan_is_continuous_and_keeps_every_limit(seed):
    random = Random(seed)
    limits = [(end, random.uniform(5, 50)) for end in accumulate(random.uniform(10, 2000) for _ in range(6))]
    phases = plan(0, 0, 0, limits, 0, random.uniform(0.1, 1), random.uniform(0.2, 1))
    for (start, _, speed, acceleration, until, end), following in pairwise(phases):
        assert (until, end, speed + acceleration * (until - start)) == approx(following[:3], abs=1e-3)
    for tick in range(200):
        position, speed, _ = state_at(phases, phases[-1][4] * tick / 200)
        assert speed <= next(limit for end, limit in limits if position <= end) + 1e-3
    assert state_at(phases, phases[-1][4])[:2] == approx((limits[-1][0], 0), abs=1e-3)
