import pytest

from benchmarks.networks import random_delays, random_network
from otdispatch.planning.solver import solve
from otdispatch.project import Project
from otdispatch.rules.plan.paths import paths_of
from otdispatch.settings import Settings
from otdispatch.study.problems import scenario_problem


@pytest.mark.parametrize("seed", [2037, 2060, 2073])
def test_no_planned_move_needs_track_or_a_direction_lock_that_a_standing_train_holds(seed):
    model = random_network(seed, stations=(4, 8), trains=(6, 12), minutes=60)
    formulation = scenario_problem(Project(model, Settings()), random_delays(model, seed))
    plan = solve(formulation.problem, 200_000)
    moves = [
        (planned.goes, course, planned.move)
        for course, path in paths_of(formulation, plan).items()
        for planned in path.values()
    ]
    holds = {}
    for _, course, move in sorted(moves, key=lambda entry: entry[0]):
        holds.pop(course, None)
        if move:
            assert [other for other, held in holds.items() if held & move.needs] == []
            holds[course] = move.to.occupies
