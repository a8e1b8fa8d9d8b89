"""Shrinks costs that would overflow the kernel's 64-bit integers, such as large coefficients on Unix times."""

from dataclasses import dataclass, replace
from itertools import accumulate
from math import gcd

from otdispatch.planning.kernel.state import MOST_COST, cost_magnitude, time_horizon
from otdispatch.planning.problem import Delay, Operation, Problem


@dataclass(frozen=True, slots=True)
class ScaledProblem:
    """A problem with the same valid plans as the original, but smaller costs. Unless `is_exact`, they are rounded."""

    problem: Problem
    offset: int = 0
    factor: int = 1
    is_exact: bool = True

    def original_cost(self, cost: int) -> int:
        return self.offset + self.factor * cost


def scale_costs(problem: Problem) -> ScaledProblem:
    """Take out what every plan pays, divide by the greatest common divisor, and round only if that is not enough."""
    horizon = time_horizon(problem)
    if cost_magnitude(problem.objective, horizon) <= MOST_COST:
        return ScaledProblem(problem)
    offset, objective = _without_fixed_costs(problem)
    weights = [weight for delay in objective for weight in (delay.coeff, delay.increment)]
    factor = exact_factor = gcd(*weights) or 1
    while cost_magnitude(_divided(objective, factor), horizon) > MOST_COST and factor < max(weights):
        factor *= 2
    return ScaledProblem(
        replace(problem, objective=_divided(objective, factor)), offset, factor, factor == exact_factor
    )


def _without_fixed_costs(problem: Problem) -> tuple[int, list[Delay]]:
    """The cost that every plan pays, and the rest: up to its earliest start, an unavoidable operation's is fixed."""
    starts = [_earliest_starts(train) for train in problem.trains]
    # How far the operations before each one lead. Only if that is beyond it can it be bypassed.
    furthest = [list(accumulate((max(op.successors, default=0) for op in t), max, initial=0)) for t in problem.trains]
    offset, objective = 0, []
    for delay in problem.objective:
        start = starts[delay.train][delay.operation]
        if start >= delay.threshold and furthest[delay.train][delay.operation] <= delay.operation:
            offset += delay.coeff * (start - delay.threshold) + delay.increment
            delay = replace(delay, threshold=start, increment=0)
        objective.append(delay)
    return offset, objective


def _earliest_starts(train: tuple[Operation, ...]) -> list[int]:
    ready: dict[int, int] = {}
    starts = []
    for index, operation in enumerate(train):
        starts.append(max(ready.get(index, 0), operation.start_lb))
        end = starts[-1] + operation.min_duration
        for successor in operation.successors:
            ready[successor] = min(end, ready.get(successor, end))
    return starts


def _divided(objective: list[Delay], factor: int) -> tuple[Delay, ...]:
    """The objective divided by a factor, rounded up so that no delay becomes free."""
    return tuple(replace(d, coeff=-(-d.coeff // factor), increment=-(-d.increment // factor)) for d in objective)
