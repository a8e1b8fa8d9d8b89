import pytest

from otdispatch.planning.displib import write_problem
from otdispatch.planning.files import check_plan, plan
from otdispatch.planning.problem import Delay, Operation, Problem, Use

NOON = 1_750_000_000


@pytest.mark.parametrize("threshold", [NOON + 60, 0])
@pytest.mark.parametrize("coefficients", [(100_000, 900_000), (10**12, 9 * 10**12), (10**15 + 1, 9 * 10**15)])
def test_with_unix_times_and_large_coefficients_the_dearer_train_goes_first(tmp_path, threshold, coefficients):
    train = (Operation(0, (1,), 0, 0), Operation(60, (2,), NOON, None, (Use("bridge"),)), Operation())
    objective = tuple(Delay(number, 2, threshold, coeff) for number, coeff in enumerate(coefficients))
    write_problem(Problem((train, train), objective), tmp_path / "p.json")
    result = plan(tmp_path / "p.json", tmp_path / "s.json", seconds=0.1, jobs=1)
    assert result.cost == sum(coefficients) * (NOON + 60 - threshold) + 60 * coefficients[0]
    assert check_plan(tmp_path / "p.json", tmp_path / "s.json").fault is None
