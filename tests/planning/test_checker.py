from dataclasses import replace

import pytest

from otdispatch.planning.checker import find_fault
from otdispatch.planning.files import check_plan
from otdispatch.planning.problem import Delay, Operation, Plan, Problem, StartEvent, Use
from tests.support.problems import train, with_delays
from tests.support.processes import SAMPLES

PROBLEM = Problem(
    (
        (
            Operation(10, (1, 2), start_ub=0, resources=(Use("a", 5),)),
            Operation(10, (3,), resources=(Use("b"),)),
            Operation(10, (3,), resources=(Use("c"),)),
            Operation(start_lb=25),
        ),
        (Operation(5, (1,), resources=(Use("a"),)), Operation(5, (2,), resources=(Use("b"),)), Operation()),
    ),
    (Delay(0, 2, increment=100), Delay(0, 3, 25, 9, 7), Delay(1, 2, 20, 3), Delay(1, 2, 31, 1, 50)),
)
EVENTS = [(0, 0, 0), (10, 0, 1), (15, 1, 0), (25, 0, 3), (25, 1, 1), (30, 1, 2)]
COST = 7 + 3 * 10


def judged(events, cost=COST, problem=PROBLEM):
    return find_fault(problem, Plan(cost, tuple(StartEvent(*event) for event in events)))


def changed(number, *events):
    return [*EVENTS[:number], *events, *EVENTS[number + 1 :]]


def test_a_valid_plan_passes_only_at_its_cost():
    assert judged(EVENTS) is None
    assert judged(EVENTS, 36) == "The stated cost is 36, but the events cost 37."


@pytest.mark.parametrize(
    ("events", "fault"),
    [
        (changed(0, (1, 0, 0)), "events[0] (time 1, train 0, operation 0) starts after its start_ub, 0."),
        (changed(0), "not its operation 0"),
        (changed(1, (9, 0, 1)), "before its min_duration, 10"),
        (changed(1), "takes 'a', which train 0 still holds"),
        (changed(1, (10, 0, 3)), "before its start_lb, 25"),
        (changed(2, (14, 1, 0)), "takes 'a', which train 0 releases only at 15"),
        (changed(3, (25, 0, 2)), "no successor of operation 1"),
        (changed(3, (26, 0, 3)), "earlier than the event before it"),
        (changed(3, (25, 2, 0)), "names no operation"),
        (changed(3, (25, 0, 4)), "names no operation"),
        (changed(3, (25, -1, 0)), "names no operation"),
        (changed(5), "Train 1 does not reach its last operation, 2."),
        ([*EVENTS, EVENTS[-1]], "no successor of operation 2"),
        ([*EVENTS[:3], EVENTS[4], EVENTS[3], EVENTS[5]], "takes 'b', which train 0 still holds"),
        ([], "Train 0 does not reach"),
    ],
)
def test_each_kind_of_spoilt_plan_is_rejected(events, fault):
    assert fault in judged(events)


def test_trains_cannot_swap_places_within_a_second():
    problem = with_delays(train((5, "a"), (5, "b"), on_track=True), train((5, "b"), (5, "a"), on_track=True))
    events = [(0, 0, 0), (0, 1, 0), (5, 0, 1), (5, 1, 1), (10, 0, 2), (10, 1, 2)]
    assert "still holds" in judged(events, 0, problem)


def test_the_last_operation_never_lets_go():
    problem = Problem(((Operation(resources=(Use("a"),)),),) * 2)
    assert "still holds" in judged([(0, 0, 0), (999, 1, 0)], 0, problem)


def test_a_long_release_time_outlasts_the_same_trains_next_use():
    first = (Operation(1, (1,), resources=(Use("a", 50),)), Operation(1, (2,), resources=(Use("a"),)), Operation())
    problem = replace(PROBLEM, trains=(first, (Operation(resources=(Use("a"),)),)), objective=())
    assert "only at 51" in judged([(0, 0, 0), (1, 0, 1), (2, 0, 2), (50, 1, 0)], 0, problem)
    assert judged([(0, 0, 0), (1, 0, 1), (2, 0, 2), (51, 1, 0)], 0, problem) is None


@pytest.mark.skipif(not (SAMPLES / "displib").is_dir(), reason="DISPLIB's files have no licence, and are not here")
@pytest.mark.parametrize(
    ("name", "cost"), [("nor1_critical_0", 4133), ("smi_headway_4", 24797), ("swi_1", 0), ("wab_small_1", 17055)]
)
def test_published_solutions_are_accepted(name, cost):
    result = check_plan(SAMPLES / "displib" / f"{name}.json.gz", SAMPLES / "displib" / f"{name}.solution.json.gz")
    assert (result.fault, result.cost) == (None, cost)
