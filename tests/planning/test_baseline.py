import pytest

from otdispatch.planning.checker import find_fault
from otdispatch.planning.solver import solve
from tests.support.problems import optimum, single_track, tangle

pytest.importorskip("ortools", reason="Only the benchmark's baseline needs it")
from benchmarks import cp_sat


def proved(problem):
    plan, is_proved = cp_sat.solve(problem, 200, 1)
    assert is_proved
    assert plan is None or find_fault(problem, plan) is None
    return plan and plan.cost


def test_the_baseline_agrees_with_exhaustive_search():
    for seed in range(25):
        assert proved(tangle(seed)) == optimum(tangle(seed)), seed


@pytest.mark.parametrize("release", [0, 40])
def test_the_solver_reaches_the_proved_optimum_on_single_track(release):
    problem = single_track(2, 5, 4, on_track=2, release=release)
    assert 0 < solve(problem, 50_000).cost == proved(problem)
