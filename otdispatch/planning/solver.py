"""Solving within a budget of counted work: one thread, and the same result on every machine."""

from collections.abc import Iterable

from otdispatch.errors import RunError
from otdispatch.planning.checker import find_event_fault, find_fault
from otdispatch.planning.problem import Plan, Problem, StartEvent
from otdispatch.planning.search import PlanSearch, tabulate

_STEPS = 20
# A high temperature escapes local optima, but takes longer to cool.
_WORK_TO_COOL = 250  # for each operation and degree
_LOWEST_TEMPERATURE, _HIGHEST_TEMPERATURE = 0.3, 2.0


class Solver:
    """Solves one problem, keeping what is worked out once. With `compiled=False` it gives the same results, slowly."""

    def __init__(self, problem: Problem, *, compiled: bool = True) -> None:
        self._problem = problem
        self._compiled = compiled
        self._tables = tabulate(problem, compiled)

    def solve(self, work: int, seed: int = 0, start: Iterable[StartEvent] | None = None) -> Plan | None:
        """The best plan found, or None. `start` may be partial or stale; its paths and orders stay unless beaten."""
        given = Plan(0, tuple(map(StartEvent._make, start or ())))
        is_valid = find_event_fault(self._problem, given) is None
        search = PlanSearch(self._tables, seed, given if is_valid else given.events, self._compiled)
        if not search.is_possible:
            search = PlanSearch(self._tables, seed, (), self._compiled)
        elif given.events:
            search.prefer_present_tracks()
        self._anneal(search, work)
        plan = search.best()
        return plan and checked(self._problem, plan)

    def cost_if_reversed(self, plan: Plan, resource: str, first: int, second: int, work: int) -> int | None:
        """The lowest cost found with train `second` on the resource before train `first`, or None if none is found.

        The order is that of `second`'s first use after one of `first`'s. Both trains must still use the resource.
        """
        if fault := find_event_fault(self._problem, plan):
            raise ValueError(f"The plan is not valid for this problem. {fault}")
        ahead = None
        for _, train, operation in plan.events:
            if train in (first, second) and any(
                use.resource == resource for use in self._problem.trains[train][operation].resources
            ):
                number = self._tables.entry[train] + 1 + operation
                if train == first:
                    ahead = number
                elif ahead is not None:
                    break
        else:
            raise ValueError(f"Train {second} does not follow train {first} on {resource!r} in this plan.")
        if ahead == self._tables.root[first]:
            return None
        search = PlanSearch(self._tables, 0, plan, self._compiled)
        search.demand_order(number, ahead)
        self._anneal(search, work)
        return search.cost

    def _anneal(self, search: PlanSearch, work: int) -> None:
        temperature = min(
            _HIGHEST_TEMPERATURE, max(_LOWEST_TEMPERATURE, work / _WORK_TO_COOL / max(1, self._tables.operations))
        )
        for step in range(1, _STEPS + 1):
            if not search.is_over:
                search.advance(work * step // _STEPS - search.work, temperature * (_STEPS - step) / _STEPS)
        search.place_the_rest()


def solve(problem: Problem, work: int, seed: int = 0, start: Iterable[StartEvent] | None = None) -> Plan | None:
    return Solver(problem).solve(work, seed, start)


def checked(problem: Problem, plan: Plan) -> Plan:
    """Raise RunError unless the independent checker accepts the plan."""
    if fault := find_fault(problem, plan):
        raise RunError(f"The planner made a plan that is not valid, which is a fault in otdispatch. {fault}")
    return plan
