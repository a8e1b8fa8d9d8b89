from dataclasses import replace

import pytest

from otdispatch.errors import InputError
from otdispatch.planning.checker import find_fault
from otdispatch.planning.problem import Delay, Operation, Plan, Problem, StartEvent, Use
from otdispatch.planning.solver import Solver, solve
from tests.support.problems import moved_on, optimum, single_track, tangle, train, with_delays

WORK = 50_000


def solved(problem, work=WORK, **options):
    plan = solve(problem, work, **options)
    assert find_fault(problem, plan) is None
    return plan


def order_on(resource, problem, plan):
    return [e.train for e in plan.events if resource in dict(problem.trains[e.train][e.operation].resources)]


def overtaking(weights=(1, 1)):
    slow = train((100, "west"), (0, "main", "siding"), (600, "east"))
    fast = train((50, "west"), (0, "main"), (100, "east"), departs=100)
    return with_delays(slow, fast, weights=weights)


@pytest.mark.parametrize(("weights", "order", "cost"), [((1, 1), [1, 0], 150), ((10, 1), [0, 1], 550)])
def test_weights_decide_an_overtaking(weights, order, cost):
    plan = solved(overtaking(weights))
    assert (order_on("east", overtaking(), plan), plan.cost) == (order, cost)


def test_trains_on_the_track_meet_at_the_only_station():
    east = train((60, "west"), (0, "a", "b"), (60, "east"), on_track=True)
    west = train((200, "east"), (0, "a", "b"), (60, "west"), on_track=True)
    assert solved(with_delays(east, west)).cost == 140


def test_trains_cannot_swap_places():
    east, west = train((60, "a"), (60, "b"), on_track=True), train((60, "b"), (60, "a"), on_track=True)
    assert solve(with_delays(east, west), WORK) is None


def test_no_trains_cost_nothing():
    assert solve(Problem(()), WORK) == Plan(0, ())


@pytest.mark.parametrize("on_track", [0, 5])
@pytest.mark.parametrize("release", [0, 40])
def test_single_track_plans_are_valid_and_improve_with_work(on_track, release):
    problems = [single_track(seed, 14, on_track=on_track, release=release) for seed in range(3)]
    assert sum(solved(p, 100_000).cost for p in problems) < sum(solved(p, 1_000).cost for p in problems)


def test_a_crowded_single_track_is_untangled():
    for seed in range(3):
        crowd = single_track(seed, 40, 14)
        crowd = Problem(tuple(tuple(replace(o, start_lb=0) for o in run) for run in crowd.trains), crowd.objective)
        plan = solved(crowd, 100_000)
        for share in (0.2, 0.4, 0.6):
            problem = moved_on(crowd, plan.events[: int(share * len(plan.events))])
            assert sum(bool(run[0].resources) for run in problem.trains) >= 8
            solved(problem, 150_000)


def test_small_tangles_are_solved_exactly():
    for seed in range(120):
        problem = tangle(seed)
        plan = solve(problem, 10_000)
        assert (plan and plan.cost) == optimum(problem), seed
        assert plan is None or find_fault(problem, plan) is None, seed


def test_plain_python_and_machine_code_agree():
    for problem in (single_track(1, on_track=3, release=20), single_track(2), *(tangle(n, 5, 6) for n in range(12))):
        assert Solver(problem, compiled=False).solve(4_000, seed=3) == Solver(problem).solve(4_000, seed=3)


def test_a_start_that_is_not_beaten_stays_whole():
    problem = single_track(3, 5)
    first = solved(problem, 300_000)
    for seed in (1, 2, 3):
        assert solved(problem, seed=seed, start=first.events).paths == first.paths


def test_a_start_is_never_made_worse():
    problem = single_track(4, 20, on_track=4)
    good = solved(problem, 500_000)
    assert solved(problem, 1, start=good.events).cost == good.cost < solved(problem, 5_000).cost
    for seed in range(100):
        problem = tangle(seed, 6, 8, "abcdefgh")
        if plan := solve(problem, 3_000):
            assert solved(problem, 0, start=plan.events).paths == plan.paths, seed


def test_partial_stale_and_senseless_starts_give_valid_plans():
    for seed in range(15):
        problem = single_track(seed, 10, on_track=4)
        own, foreign = solved(problem, 5_000).events, solved(single_track(seed + 1, 12, on_track=2), 5_000).events
        backwards = [StartEvent(10**6 - time, number, operation) for time, number, operation in own]
        for start in (own[::3], own[: len(own) // 2], [e for e in own if e.train % 2], foreign, backwards):
            solved(problem, 20_000, start=start)


def test_the_other_order_has_its_cost():
    solver = Solver(overtaking())
    assert solver.cost_if_reversed(solver.solve(WORK), "east", 1, 0, 2_000) == 550


def test_the_other_order_may_be_impossible():
    ahead = train((60, "b"), (60, "c"), on_track=True)
    behind = train((10, "a"), (10, "b"), (10, "c"), on_track=True)
    solver = Solver(with_delays(ahead, behind))
    plan = solver.solve(WORK)
    assert [solver.cost_if_reversed(plan, resource, 0, 1, 2_000) for resource in "bc"] == [None, None]
    with pytest.raises(ValueError, match="does not follow"):
        solver.cost_if_reversed(plan, "c", 1, 0, 2_000)
    with pytest.raises(ValueError, match="not valid for this problem"):
        solver.cost_if_reversed(replace(plan, events=plan.events[1:]), "c", 0, 1, 2_000)


def test_numbers_that_could_overflow_are_refused():
    with pytest.raises(InputError, match="seconds of durations"):
        solve(Problem(((Operation(start_lb=10**30),),)), WORK)
    with pytest.raises(InputError, match="highest possible cost"):
        solve(replace(overtaking(), objective=(Delay(0, 1, coeff=10**15),)), WORK)


@pytest.mark.parametrize(
    ("operations", "delays", "fault"),
    [
        ((), (), "no last operation"),
        ((Operation(0, (1,)),), (), "no last operation"),
        *(((Operation(0, onward), Operation()), (), "does not lead") for onward in ((), (0, 1), (1, 2))),
        ((Operation(start_lb=-1),), (), "Operation 0 of train 0 has a negative"),
        ((Operation(resources=(Use("a", -1),)),), (), "Operation 0 of train 0 has a negative"),
        ((Operation(),), (Delay(0, 0, coeff=-1),), "negative"),
        ((Operation(),), (Delay(0, 1),), "names no operation"),
        ((Operation(),), (Delay(1, 0),), "names no operation"),
    ],
)
def test_a_misshapen_problem_never_reaches_the_machine_code(operations, delays, fault):
    with pytest.raises(ValueError, match=fault):
        Solver(Problem((operations,), delays))


def test_work_gives_the_same_plan_on_every_machine():
    """The figures are frozen, so a change to the search changes them."""
    plan = solved(single_track(5, 30, 10, on_track=5, release=20), 20_000, seed=7)
    assert (plan.cost, sum(event.time * event.operation for event in plan.events)) == (19868, 63245832)


def test_huge_numbers_that_cannot_matter_are_no_obstacle():
    problem = Problem(((Operation(start_ub=10**30),),), (Delay(0, 0, threshold=10**30, increment=5),))
    assert solved(problem).cost == 0
