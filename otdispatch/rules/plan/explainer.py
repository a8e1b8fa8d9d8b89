"""What the other order of two trains would have cost, in the last plan that could still choose it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.planning.problem import Plan, Problem
from otdispatch.planning.solver import Solver
from otdispatch.rules.plan.formulation import Formulation
from otdispatch.rules.plan.paths import PlannedPaths

_WORK = 40_000


@dataclass(frozen=True, slots=True)
class _Solved:
    # The number of the train that runs each course.
    trains: dict[str, int]
    problem: Problem
    plan: Plan


class WaitExplainer:
    """Remembers which plan decided the order of two trains, so that a wait can be explained.

    A train often comes to wait long after the other was let onto the track, when no plan can reverse the order.
    """

    def __init__(self, standing_on: Callable[[Move, str], Sequence[str]]) -> None:
        self._standing_on = standing_on
        # For a train, the index of the step on which it waits, and the train that goes first: a plan and a resource.
        self._made: dict[tuple[str, int, str], tuple[_Solved, str]] = {}

    def note(self, formulation: Formulation, plan: Plan, paths: PlannedPaths) -> None:
        trains = {
            start.schedule.course.id: train for train, owners in enumerate(formulation.owners) for start in owners
        }
        solved = _Solved(trains, formulation.problem, plan)
        reached = {course: next(iter(path)).index for course, path in paths.items()}
        made = {key: choice for key, choice in self._made.items() if key[1] >= reached.get(key[0], inf)}
        for course, path in paths.items():
            for point, planned in path.items():
                in_the_way = (
                    self._standing_on(planned.move, course) if planned.move and planned.goes > planned.ready else ()
                )
                for other, (_, resource) in planned.after.items():
                    if other not in in_the_way:
                        made[course, point.index, other] = solved, resource
        self._made = made

    def cost_of_other_order(self, course: str, point: StoppingPoint, other: str) -> int | None:
        """The extra cost, in the problem's units. None if no plan put `other` first here, or the reverse fails."""
        if (choice := self._made.get((course, point.index, other))) is None:
            return None
        solved, resource = choice
        cost = Solver(solved.problem).cost_if_reversed(
            solved.plan, resource, solved.trains[other], solved.trains[course], _WORK
        )
        return None if cost is None else cost - solved.plan.cost
